// The package as users get it. The git URL installs what is committed, so commit before running this.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { launch, open } from "../browser/chromium.js";
import { codeBlocks, root } from "../docs/blocks.js";

const scratch = mkdtempSync(join(tmpdir(), "tracewell-package-"));
const example = codeBlocks().find(({ file }) => file === "README.md").code;
const entries = Object.keys(JSON.parse(readFileSync(join(root, "package.json"))).exports)
  .filter((entry) => entry !== "./package.json")
  .map((entry) => `tracewell${entry.slice(1)}`);

// Without what `npm run` sets, a nested npm behaves as it does in a user's shell.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV|VITEST)/.test(name)));

function run(cwd, command, ...args) {
  try {
    return execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: "pipe" });
  } catch (cause) {
    throw new Error(`${command} ${args.join(" ")}\n${cause.stdout}${cause.stderr}`, { cause });
  }
}

const errorIn = (printed) => Number(/error: (\S+)/.exec(printed)[1]);

let tarball;
beforeAll(
  () => (tarball = join(scratch, run(root, "npm", "pack", "--pack-destination", scratch).trim().split("\n").at(-1))),
);
afterAll(() => rmSync(scratch, { recursive: true }));

test("publint and are-the-types-wrong find nothing", () => {
  expect(run(root, "npx", "publint", "run", "--strict", tarball)).toContain("All good");
  expect(run(root, "npx", "attw", tarball, "--profile", "esm-only", "--format", "ascii")).toContain(
    "node16 (from ESM)",
  );
});

describe.each(["tarball", "git"])("installed from %s", (source) => {
  const home = join(scratch, source);
  const bundle = (contents) =>
    buildSync({ stdin: { contents, resolveDir: home }, bundle: true, minify: true, format: "esm", write: false })
      .outputFiles[0].text;

  beforeAll(() => {
    mkdirSync(home);
    writeFileSync(join(home, "package.json"), JSON.stringify({ private: true, type: "module" }));
    run(home, "npm", "install", "--no-audit", "--no-fund", source === "git" ? `git+${pathToFileURL(root)}` : tarball);
  });

  test("the README's example runs", () => {
    writeFileSync(join(home, "example.js"), example);
    expect(errorIn(run(home, process.execPath, "example.js"))).toBeLessThan(0.01);
  });

  test("the command forecasts", () => {
    const season = (month) => 50 + 10 * Math.sin((month * Math.PI) / 6);
    writeFileSync(
      join(home, "data.csv"),
      ["sales", ...Array.from({ length: 240 }, (_, month) => season(month))].join("\n"),
    );
    const printed = run(
      home,
      "npx",
      "--no",
      "tracewell",
      "forecast",
      "data.csv",
      "--column",
      "sales",
      "--horizon",
      "12",
      "--json",
    );
    const { forecast } = JSON.parse(printed);
    expect(forecast).toHaveLength(12);
    forecast.forEach((value, month) => expect(value).toBeCloseTo(season(month), 0));
  });

  test("every entry loads, and its declarations compile", () => {
    const imports = entries.map((entry, i) => `export * as entry${i} from "${entry}";`).join("\n");
    expect(run(home, process.execPath, "--input-type=module", "-e", imports)).toBe("");
    writeFileSync(join(home, "typed.ts"), `${imports}\n${example}`);
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    expect(
      run(
        home,
        process.execPath,
        tsc,
        "--noEmit",
        "--strict",
        "--module",
        "nodenext",
        "--target",
        "es2022",
        "typed.ts",
      ),
    ).toBe("");
  });

  test("a browser bundle of the example runs in Chromium", async () => {
    const browser = await launch([]);
    onTestFinished(() => browser.close());
    const capture = "globalThis.printed = []; console.log = (...parts) => printed.push(parts.join(' '));";
    const { page, complaints } = await open(browser, capture + bundle(example));
    await page.waitForFunction(() => globalThis.printed?.length === 2);
    expect(errorIn(await page.evaluate(() => globalThis.printed[0]))).toBeLessThan(0.01);
    expect(complaints).toEqual([]);
  });
});
