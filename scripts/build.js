// Builds the package twice, and writes the type declarations unless --no-types is given.
//   dist/*.js      a few large chunks, for Node, which is slow to load many files
//   dist/modules/  one file for each source file, for bundlers, which drop the files that a program does not use
// Every entry in package.json chooses between the two by the same condition, so a program gets one copy of the state.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { relative, resolve, sep } from "node:path";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { compileClosuresEagerly } from "./eagerClosures.js";
import { entries } from "./entries.js";
import { prepareForTreeShaking } from "./treeShaking.js";

const { values } = parseArgs({
  options: { "no-types": { type: "boolean" }, outdir: { type: "string", default: "dist" } },
});
const { sideEffects } = JSON.parse(readFileSync("package.json", "utf8"));
const common = { format: "esm", platform: "neutral", target: "es2022", logLevel: "warning" };
const withSlashes = (path) => path.replaceAll(sep, "/");

/** Applies `prepareForTreeShaking`, and fails if package.json would let a bundler drop a module's effects. */
const treeShaking = {
  name: "tree-shaking",
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const file = withSlashes(relative(".", path));
      const { code, hasEffects } = prepareForTreeShaking(file, readFileSync(path, "utf8"));
      const names = [`./${file}`, file.replace(/^src(.*)\.ts$/, "./dist/modules$1.js")];
      if (hasEffects && !names.every((name) => sideEffects.includes(name))) {
        const text = `${file} has effects on import. Remove them, or add ${names.join(" and ")} to "sideEffects".`;
        return { errors: [{ text }] };
      }
      return { contents: code, loader: "ts" };
    });
  },
};

/** Bundles the folder `plot` alone, with the page's own document in place of linkedom's. */
const plotInBrowser = {
  name: "plot-in-browser",
  setup({ onResolve }) {
    onResolve({ filter: /^\.\/document\.js$/ }, () => ({ path: resolve("src/plot/document.browser.ts") }));
    onResolve({ filter: /^\.\.\// }, ({ path }) => ({ path, external: true }));
  },
};

const modules = readdirSync("src", { recursive: true })
  .map((file) => `src/${withSlashes(file)}`)
  .filter((file) => file.endsWith(".ts") && !file.startsWith("src/cli/") && !file.endsWith(".browser.ts"));

rmSync(values.outdir, { recursive: true, force: true });
await Promise.all([
  build({
    ...common,
    // `forecastEach` starts its workers on this file, which is no entry of the package.
    entryPoints: { ...entries, "forecast-worker": "src/forecastWorker.ts" },
    outdir: values.outdir,
    bundle: true,
    splitting: true,
    packages: "external",
  }),
  build({ ...common, entryPoints: modules, outdir: `${values.outdir}/modules`, plugins: [treeShaking] }),
  build({
    ...common,
    entryPoints: [entries.plot],
    outfile: `${values.outdir}/modules/plot/index.browser.js`,
    bundle: true,
    packages: "external",
    plugins: [plotInBrowser, treeShaking],
  }),
]);
for (const name of readdirSync(values.outdir).filter((name) => name.endsWith(".js"))) {
  const path = resolve(values.outdir, name);
  writeFileSync(path, compileClosuresEagerly(readFileSync(path, "utf8")));
}
if (!values["no-types"]) {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--outDir", `${values.outdir}/types`], {
    stdio: "inherit",
  });
}
