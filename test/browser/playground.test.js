import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { buildSite, serveSite } from "../../playground/site.js";
import { launch } from "./chromium.js";
import { serve } from "./site.js";

const scratch = mkdtempSync(join(tmpdir(), "playground-"));
let browser, site, page, faults;

beforeAll(async () => {
  [browser] = await Promise.all([launch(), buildSite(join(scratch, "full"))]);
  site = await serveSite(join(scratch, "full"));
});
afterEach(async () => {
  await page?.close();
  expect(faults).toEqual([]);
});
afterAll(async () => {
  await browser?.close();
  site?.close();
  rmSync(scratch, { recursive: true });
});

const text = (id) => page.locator(`#${id}`).textContent();
const number = async (id) => Number(await text(id));
const slider = (name) => page.getByRole("slider", { name: new RegExp(`^${name} `) });
const chart = async () => decodeURIComponent(await page.locator("#chart").getAttribute("src"));
const settled = () => page.waitForFunction(() => !document.querySelector("[aria-busy=true]"));

/** Opens the page. Uncaught errors and requests to any other place are faults. */
async function visit(url = site.url, options = {}) {
  page = await browser.newPage(options);
  page.setDefaultTimeout(120_000);
  faults = [];
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on(
    "request",
    (request) => request.url().replace("blob:", "").startsWith(new URL(url).origin) || faults.push(request.url()),
  );
  await page.goto(url);
  await settled();
}

async function move(name, position) {
  await slider(name).fill(String(position));
  await settled();
}

async function pick(name, contents) {
  const chooser = page.waitForEvent("filechooser");
  await page.getByRole("button", { name: "Open a file" }).click();
  await (await chooser).setFiles({ name, mimeType: "text/csv", buffer: Buffer.from(contents) });
  await settled();
}

async function switchTo(backend) {
  await page.getByRole("radio", { name: backend }).check();
  await settled();
}

const wave = (steps) => Array.from({ length: steps }, (_, t) => Math.sin(t / 3) + 0.3 * Math.sin(t * t));
const csv = (name, values) => [name, ...values].join("\n");

test("the command builds the page, prints its address and serves it isolated", async () => {
  const child = spawn(process.execPath, ["playground/serve.js", "--port", "0"], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    let url;
    for await (const line of createInterface(child.stdout)) if ((url = line.match(/http:\S+/)?.[0])) break;
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    await visit(url);
    expect(await page.evaluate(() => crossOriginIsolated)).toBe(true);
    expect(await text("ran")).toBe("wasm");
    expect((await fetch(`${url}serve.js`)).status).toBe(404);
  } finally {
    if (child.kill()) await once(child, "exit");
  }
});

describe("fitting", () => {
  test("beats the baseline on every dataset", async () => {
    await visit();
    const titles = await page.locator("#source option").allTextContents();
    expect(titles).toHaveLength(5);
    for (const label of titles) {
      await page.getByLabel("Series").selectOption({ label });
      await settled();
      expect(await chart()).toContain(label);
      expect(await number("model-error")).toBeLessThan(0.8 * (await number("baseline-error")));
    }
  });

  test("follows every slider from the keyboard, and shows the loop of that model", async () => {
    await visit();
    const errors = [await text("model-error")];
    for (const name of ["horizon", "units", "sr", "lr", "inputScaling", "ridge"]) {
      await slider(name).press("PageUp");
      await settled();
      expect(await text("model-error"), name).not.toBe(errors.at(-1));
      expect(await slider(name).getAttribute("aria-valuetext")).toBe(await text(`${name}-value`));
      errors.push(await text("model-error"));
    }
    const units = await text("units-value");
    expect(await text("ir")).toMatch(new RegExp(`scan\\([^]*float64\\[${units}\\] = tanh`));
    expect(await text("code")).toContain(`< ${units};`);
    expect(await text("summary")).toContain(`Error ${errors.at(-1)}`);
  });

  test("scores the last quarter against the last value", async () => {
    await visit();
    const values = wave(400);
    await pick("wave.csv", csv("y", values));
    await move("horizon", 7);
    const misses = values.slice(307).map((value, i) => (value - values[300 + i]) ** 2);
    const expected = Math.sqrt(misses.reduce((sum, miss) => sum + miss) / misses.length);
    expect(await text("caption")).toBe("All 93 held-out steps.");
    expect(await number("baseline-error")).toBe(Number(expected.toPrecision(3)));
  });

  test("aborts a stale fit, and ends on the newest settings", async () => {
    await visit();
    await pick("long.csv", csv("y", wave(25_000)));
    expect(await text("warnings")).toContain("last 20000 of these 25000 rows");
    await switchTo("js");
    await page.evaluate(() => {
      const size = document.getElementById("size");
      globalThis.sizes = [];
      new MutationObserver(() => globalThis.sizes.push(size.textContent)).observe(size, { childList: true });
    });
    await slider("units").fill("1000");
    await page.waitForFunction(() => document.getElementById("progress").value > 0);
    await move("units", 30);
    expect(await page.evaluate(() => globalThis.sizes)).toEqual(["30 units, 20000 steps"]);
  });
});

describe("tune", () => {
  const tuned = async () => {
    await page.getByRole("button", { name: "Tune" }).click();
    await settled();
    return Promise.all(["sr", "lr", "inputScaling", "ridge"].map((name) => slider(name).inputValue()));
  };

  test("moves the sliders and lowers the held-out error", async () => {
    await visit();
    await move("units", 50);
    const [error, ridge] = [await number("model-error"), await slider("ridge").inputValue()];
    expect((await tuned()).at(-1)).not.toBe(ridge);
    expect(await text("tuning")).toMatch(/^Tuned in \d+ steps/);
    expect(await number("model-error")).toBeLessThan(error / 2);
  });

  test("never sees the held-out steps", async () => {
    const outcomes = [];
    for (const factor of [1, 50]) {
      await visit();
      await pick(
        "wave.csv",
        csv(
          "y",
          wave(400).map((value, t) => (t > 300 ? factor * value : value)),
        ),
      );
      await move("horizon", 5);
      await move("units", 20);
      outcomes.push([await tuned(), await text("tuning")]);
      await page.close();
    }
    expect(outcomes[0][1]).toMatch(/^Tuned/);
    expect(outcomes[1]).toEqual(outcomes[0]);
  });

  test("stops for its button, and for a slider", async () => {
    await visit();
    await move("units", 600);
    await page.getByRole("button", { name: "Tune" }).click();
    await page.getByRole("button", { name: "Stop" }).click();
    await settled();
    expect(await text("tuning")).toMatch(/^Stopped/);
    await page.getByRole("button", { name: "Tune" }).click();
    await move("units", 20);
    expect([await text("tune"), await text("tuning")]).toEqual(["Tune", ""]);
  });
});

describe("files", () => {
  test("a dropped file's names stay text, and its gaps are reported", async () => {
    await visit();
    const name = "<img src=x onerror=alert(1)>";
    const rows = wave(200).map((value, t) => `${t},${t === 50 || t === 180 ? "NA" : value}`);
    const dataTransfer = await page.evaluateHandle(
      ([name, contents]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([contents], `${name}.csv`));
        return transfer;
      },
      [name, csv(`step,${name}`, rows)],
    );
    await page.dispatchEvent("h1", "drop", { dataTransfer });
    await settled();
    expect(await page.getByLabel("Column", { exact: true }).inputValue()).toBe(name);
    expect(await text("warnings")).toContain(`Column "${name}" has no value on lines 52 and 182`);
    expect(await number("model-error")).toBeGreaterThan(0);
    expect(await page.locator("img").count()).toBe(1);
    expect(await chart()).not.toContain("<img");
    await page.locator("#chart").evaluate((image) => image.decode());
  });

  test("the option that an error names can be set", async () => {
    await visit();
    const rows = wave(60).map((value, t) => `01/${(t % 12) + 1}/${2001 + Math.floor(t / 12)},${value}`);
    await pick("monthly.csv", csv("date,level", rows));
    expect(await text("read-error")).toMatch(/^monthly\.csv could not be read.*dayFirst/);
    expect(await page.locator("#chart").isVisible()).toBe(false);
    await page.getByLabel("dayFirst").selectOption("true");
    await settled();
    expect(await text("read-error")).toBe("");
    expect(await chart()).toContain("2005");
  });

  test("a series that cannot be fitted says why, and the page recovers", async () => {
    await visit();
    await pick("flat.csv", csv("y", Array(100).fill(3)));
    expect(await text("fit-error")).toContain("constant");
    await pick("short.csv", csv("y", wave(60)));
    await move("horizon", 11);
    expect(await text("fit-error")).toContain("Lower the horizon to 10 or less");
    expect(await page.locator("#chart").isVisible()).toBe(false);
    await move("horizon", 10);
    expect([await text("fit-error"), await text("caption")]).toEqual(["", "All 5 held-out steps."]);
  });

  test("a trend is noticed, and forecast from changes as it cannot be from levels", async () => {
    await visit();
    await pick(
      "rising.csv",
      csv(
        "y",
        Array.from({ length: 400 }, (_, t) => t / 2 + 5 * Math.sin(t / 2)),
      ),
    );
    expect(await page.getByLabel("It has a trend").isChecked()).toBe(true);
    const onChanges = await number("model-error");
    await page.getByLabel("It has a trend").uncheck();
    await settled();
    expect(await number("model-error")).toBeGreaterThan(5 * onChanges);
  });
});

describe("backends", () => {
  test("each runs, says so, and agrees with wasm", async () => {
    await visit();
    await pick("wave.csv", csv("y", wave(120)));
    await move("units", 20);
    const error = await number("model-error");
    for (const backend of ["js", "webgpu", "webgl2"]) {
      await switchTo(backend);
      expect([await text("fit-error"), await text("ran")]).toEqual(["", backend]);
      expect((await number("model-error")) / error).toBeCloseTo(1, 2);
    }
  });

  test("on a plain host that forbids eval, built without gpu.js, the page says what it has", async () => {
    const folder = join(scratch, "plain");
    await buildSite(folder, { gpuFrom: scratch });
    const files = readdirSync(folder).map((name) => [`/sub/${name}`, readFileSync(join(folder, name), "utf8")]);
    const headers = { "Content-Security-Policy": "script-src 'self' 'wasm-unsafe-eval'" };
    const host = await serve(Object.fromEntries(files), { headers });
    try {
      await visit(`${host.url}sub/index.html`);
      await page.getByText("built without gpu.js").waitFor();
      expect(await page.getByRole("radio", { disabled: true }).count()).toBe(2);
      await switchTo("js");
      expect([await text("ran"), await text("ran-detail")]).toEqual(["wasm", "float64, 1 thread"]);
    } finally {
      host.close();
    }
  });
});

test.each([320, 800, 1400])("at %i pixels nothing overflows, and every control has a name", async (width) => {
  await visit(site.url, { viewport: { width, height: 800 } });
  await pick(`${"long".repeat(40)}.csv`, csv("name".repeat(40), ["NA", ...wave(100)]));
  await page.getByText("Reading options").click();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
  const tree = await page.locator("main").ariaSnapshot();
  expect(tree).toContain('slider "sr spectral radius"');
  expect(tree).not.toMatch(/- (slider|combobox|button|radio|checkbox|textbox|spinbutton|img)\b(?! ")/);
});
