// Builds the playground as a static site, and serves a built one.
import { once } from "node:events";
import { readdir, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));

/** The browser build of the gpu.js that `folder` would import, if there is one. */
function findGpuJs(folder) {
  try {
    return createRequire(join(folder, "package.json")).resolve("gpu.js/dist/gpu-browser.js");
  } catch {
    return undefined;
  }
}

/** As in the package's build for browsers: plots use the page's own document, which saves bundling linkedom. */
const plotInBrowser = {
  name: "plot-in-browser",
  setup({ onResolve }) {
    onResolve({ filter: /^\.\/document\.js$/ }, () => ({ path: join(here, "../src/plot/document.browser.ts") }));
  },
};

/**
 * Writes the site to `outdir`, and says whether gpu.js is in it. The names of the package's entries resolve to its
 * source, through tsconfig.json.
 */
export async function buildSite(outdir, { gpuFrom = join(here, "../test/browser") } = {}) {
  await rm(outdir, { recursive: true, force: true });
  const gpuJs = findGpuJs(gpuFrom);
  const sources = { index: "index.html", style: "style.css", page: "page/main.ts", worker: "worker/main.ts" };
  await build({
    entryPoints: Object.entries(sources).map(([out, source]) => ({ out, in: join(here, source) })),
    outdir,
    tsconfig: join(here, "tsconfig.json"),
    loader: { ".html": "copy" },
    ...(gpuJs ? { alias: { "gpu.js": gpuJs } } : { external: ["gpu.js"] }),
    define: { HAS_GPU_JS: String(Boolean(gpuJs)) },
    plugins: [plotInBrowser],
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    target: "es2022",
    logLevel: "warning",
  });
  return { hasGpuJs: Boolean(gpuJs) };
}

const types = { ".html": "text/html", ".css": "text/css", ".js": "text/javascript" };

/** With these a page may share memory between workers, and so use every core. */
const isolation = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" };

/** Serves the files now in `folder`, and nothing else, on loopback. Port 0 takes any that is free. */
export async function serveSite(folder, { port = 0 } = {}) {
  const files = new Map();
  for (const name of await readdir(folder)) {
    const file = { body: await readFile(join(folder, name)), type: `${types[extname(name)]}; charset=utf-8` };
    files.set(name === "index.html" ? "/" : `/${name}`, file);
  }
  const server = createServer(({ url }, response) => {
    const file = files.get(url.split("?")[0]);
    if (!file) return void response.writeHead(404).end("Not found");
    response.writeHead(200, { "content-type": file.type, "cache-control": "no-cache", ...isolation });
    response.end(file.body);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}/`, close: () => server.close().closeAllConnections() };
}
