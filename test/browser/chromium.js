import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { serve } from "./site.js";

const quiet = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-quic",
  "--disable-sync",
  "--no-first-run",
];

/** WebGPU and WebGL in software, so that no GPU is needed and results are the same everywhere. */
const softwareGpu = [
  "--enable-unsafe-webgpu",
  "--enable-unsafe-swiftshader",
  "--use-angle=swiftshader",
  "--use-webgpu-adapter=swiftshader",
];

function executablePath() {
  const names = ["chromium", "chromium-browser", "google-chrome", "chrome.exe"];
  const candidates = names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)));
  const path = process.env.CHROMIUM || candidates.find(existsSync);
  if (!path) throw new Error("Chromium is not on PATH. Install it, or set CHROMIUM to its executable.");
  return path;
}

export function launch(flags = softwareGpu) {
  return chromium.launch({ executablePath: executablePath(), args: [...quiet, ...flags] });
}

const blank = `<!doctype html><body><script type="module" src="/main.js"></script>`;

/**
 * Opens a page that runs the module `script`, with any further `files`. `complaints` collects its uncaught errors and
 * what it warns of.
 */
export async function open(browser, script, { headers, files } = {}) {
  const site = await serve({ "/": blank, "/main.js": script, ...files }, { headers });
  const page = await browser.newPage();
  const complaints = [];
  page.on("close", site.close);
  page.on("pageerror", (error) => complaints.push(String(error)));
  page.on("console", (message) => {
    // Chromium remarks that reading a WebGL texture waits for the GPU.
    if (["warning", "error"].includes(message.type()) && !message.text().includes("GPU stall due to ReadPixels"))
      complaints.push(message.text());
  });
  await page.goto(site.url);
  return { page, complaints };
}
