// Bundling for browsers, and serving on loopback.
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { build } from "esbuild";
import { entries } from "../../scripts/entries.js";

const root = join(import.meta.dirname, "../..");
const installed = join(import.meta.dirname, "node_modules");

/** The folder of gpu.js, which the root package does not install. */
export function gpuJs() {
  if (existsSync(join(installed, "gpu.js"))) return join(installed, "gpu.js");
  throw new Error("gpu.js is not installed. Run: npm ci --ignore-scripts --prefix test/browser");
}

/** One minified module from TypeScript `contents`, whose paths start at the project's root. */
export async function bundle(contents, { external = [] } = {}) {
  const own = Object.entries(entries).map(([name, source]) => [
    name === "index" ? "tracewell" : `tracewell/${name}`,
    join(root, source),
  ]);
  const { outputFiles } = await build({
    stdin: { contents, loader: "ts", resolveDir: root },
    alias: Object.fromEntries(own),
    nodePaths: [join(gpuJs(), "..")],
    external,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    write: false,
  });
  return outputFiles[0].text;
}

/** Serves `files`, a record of texts by path, with `headers` on each. */
export async function serve(files, { headers = {}, port = 0 } = {}) {
  const server = createServer(({ url }, response) => {
    const [path] = url.split("?");
    if (!Object.hasOwn(files, path)) return response.writeHead(path === "/favicon.ico" ? 204 : 404).end();
    const type = extname(path) === ".js" ? "text/javascript" : "text/html";
    response.writeHead(200, { "Content-Type": `${type}; charset=utf-8`, ...headers }).end(files[path]);
  });
  await new Promise((resolve, reject) => server.on("error", reject).listen(port, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

export const isolation = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};
