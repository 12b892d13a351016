import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { afterAll, beforeAll, expect, test } from "vitest";
import { entries } from "../../scripts/entries.js";
import { codeBlocks, pages, root } from "./blocks.js";
import { sandbox } from "./sandbox.js";

const blocks = codeBlocks();
const runnable = blocks.filter(({ needs }) => !needs);

let box;
beforeAll(async () => (box = await sandbox()), 60_000);
afterAll(() => box.remove());

test.each([...new Set(runnable.map(({ file }) => file))])("the code in %s runs", async (page) => {
  await expect(box.run(runnable.filter(({ file }) => file === page))).resolves.not.toMatch(
    /\[object Object\]|undefined/,
  );
});

test("the architecture page shows what its code prints", async () => {
  const page = "docs/architecture.md";
  const shown = [...readFileSync(join(root, page), "utf8").matchAll(/<!-- output -->\s*```text\n([^]*?)```/g)];
  expect(shown.map(([, text]) => text).join("")).toBe(await box.run(runnable.filter(({ file }) => file === page)));
});

test("the code in the manual and the examples has no type errors", () => {
  const sources = new Map(
    blocks.map(({ file, line, code }) => [
      join(root, `${file}.line-${line}.ts`).replaceAll("\\", "/"),
      `${code}\nexport {};`,
    ]),
  );
  for (const name of readdirSync(join(root, "examples")).filter((file) => file.endsWith(".ts"))) {
    const path = join(root, "examples", name).replaceAll("\\", "/");
    sources.set(path, readFileSync(path, "utf8"));
  }
  const paths = Object.entries(entries).map(([name, source]) => [
    name === "index" ? "tracewell" : `tracewell/${name}`,
    [join(root, source)],
  ]);
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    types: ["node"],
    paths: Object.fromEntries(paths),
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (name) => sources.get(name) ?? readFile(name);
  const program = ts.createProgram([...sources.keys()], options, host);
  const problems = [...sources.keys()].flatMap((name) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(name)),
  );
  expect(ts.formatDiagnostics(problems, host)).toBe("");
});

test.each(pages())("the links in %s lead somewhere", (page) => {
  const prose = readFileSync(join(root, page), "utf8").replace(/^```[^]*?^```|`[^`\n]*`/gm, "");
  const targets = [...prose.matchAll(/\]\((?!https?:)([^)#]+)[^)]*\)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
});
