import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { transformSync } from "esbuild";
import { root } from "./blocks.js";

const run = promisify(execFile);

/** A temporary folder in which a fresh build of the package is installed. */
export async function sandbox() {
  const folder = mkdtempSync(join(tmpdir(), "tracewell-docs-"));
  const installed = join(folder, "node_modules/tracewell");
  mkdirSync(installed, { recursive: true });
  copyFileSync(join(root, "package.json"), join(installed, "package.json"));
  symlinkSync(join(root, "node_modules"), join(installed, "node_modules"), "junction");
  await run(process.execPath, ["scripts/build.js", "--no-types", "--outdir", join(installed, "dist")], { cwd: root });

  return {
    folder,
    /** Runs blocks in one process, each in an empty folder, and resolves to what they printed. */
    async run(blocks, env = {}) {
      const steps = blocks.map(({ file, line, code }) => {
        const home = mkdtempSync(join(folder, "block-"));
        const script = join(home, `${file.replace(/\W/g, "-")}-${line}.mjs`);
        writeFileSync(script, transformSync(code, { loader: "ts", target: "node20" }).code);
        return `process.chdir(${JSON.stringify(home)}); await import("${pathToFileURL(script)}");`;
      });
      const main = join(mkdtempSync(join(folder, "main-")), "main.mjs");
      writeFileSync(main, [`(await import("tracewell")).setWarnings("error");`, ...steps].join("\n"));
      return (await run(process.execPath, [main], { env: { ...process.env, ...env } })).stdout;
    },
    remove: () => rmSync(folder, { recursive: true }),
  };
}
