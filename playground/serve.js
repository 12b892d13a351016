// `npm run playground`: builds the page into playground/build and serves it.
import { fileURLToPath } from "node:url";
import { InvalidArgumentError, program } from "commander";
import { buildSite, serveSite } from "./site.js";

function parsePort(text) {
  if (/^\d+$/.test(text) && Number(text) < 2 ** 16) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 0 to 65535.");
}

const { port, buildOnly } = program
  .name("npm run playground --")
  .option("--port <number>", "where to listen; 0 takes any free port", parsePort, 8123)
  .option("--build-only", "write the static site and stop")
  .parse()
  .opts();

const folder = fileURLToPath(new URL("build", import.meta.url));
const { hasGpuJs } = await buildSite(folder);
console.log(`Built ${folder}`);
if (!hasGpuJs) console.log("For the GPU backends, first run: npm ci --ignore-scripts --prefix test/browser");
if (!buildOnly) {
  const { url } = await serveSite(folder, { port }).catch(({ message }) =>
    program.error(`Cannot serve the page: ${message}. Choose another port: npm run playground -- --port 0`),
  );
  console.log(`The playground is at ${url} (Ctrl+C stops it)`);
}
