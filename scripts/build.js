// Bundles every entry into dist/ and, unless --no-types is given, writes the type declarations beside them.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { createRequire } from "node:module";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { entries } from "./entries.js";

const { values } = parseArgs({
  options: { "no-types": { type: "boolean" }, outdir: { type: "string", default: "dist" } },
});

rmSync(values.outdir, { recursive: true, force: true });
await build({
  entryPoints: entries,
  outdir: values.outdir,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "neutral",
  target: "es2022",
  packages: "external",
  logLevel: "warning",
});
if (!values["no-types"]) {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--outDir", `${values.outdir}/types`], {
    stdio: "inherit",
  });
}
