import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { afterAll, expect, test } from "vitest";
import { ESN, F, FormatError, np, readMetadata, serialize } from "tracewell";
import { load, save } from "tracewell/node";
import { expectClose, plain } from "../../close.js";
import { warningsOf } from "../../warnings.js";
import { code, kinds, series, zoo } from "./zoo.js";

const root = fs.mkdtempSync(join(tmpdir(), "tracewell-"));
afterAll(() => fs.rmSync(root, { recursive: true }));

const here = (path) => new URL(path, import.meta.url);
const json = (path) => JSON.parse(fs.readFileSync(here(path), "utf8"));
const esn = (seed) => new ESN({ units: 20, ridge: 0.1, seed }).fit(series(20), series(20, 1));

test("a model goes on bit for bit in a new process", () => {
  const [model, path, script] = [zoo(), join(root, "zoo.safetensors"), join(root, "continue.mjs")];
  save(model, path, code);
  const contents = `
    import { load, save } from "tracewell/node";
    import { code, series } from "./zoo.js";
    const model = load(process.argv[2], code);
    model.run(series(10, 30));
    model.node("RLS").partialFit([[1, 2, 3, 4]], [[1, 2]]);
    save(model, process.argv[2], code);`;
  const [index, node, resolveDir] = ["../../../src/index.ts", "../../../src/node.ts", "."]
    .map(here)
    .map((url) => fileURLToPath(url));
  const alias = { tracewell: index, "tracewell/node": node };
  // Minified, as an application would be: no name in a file may come from a class's own.
  buildSync({
    stdin: { contents, resolveDir },
    alias,
    outfile: script,
    bundle: true,
    minify: true,
    format: "esm",
    platform: "node",
  });
  execFileSync(process.execPath, [script, path]);
  model.run(series(10, 30));
  model.node("RLS").partialFit([[1, 2, 3, 4]], [[1, 2]]);
  expect(fs.readFileSync(path).equals(serialize(model, code))).toBe(true);
});

test("save replaces a file whole, through a link, and keeps its mode", () => {
  const folder = fs.mkdtempSync(join(root, "save-"));
  const [path, link] = [join(folder, "model"), join(folder, "link")];
  save(esn(1), pathToFileURL(path));
  fs.chmodSync(path, 0o600);
  fs.symlinkSync(path, link);
  const reader = fs.openSync(path);
  save(esn(2), link);
  expect(fs.readFileSync(reader).equals(serialize(esn(1)))).toBe(true);
  fs.closeSync(reader);
  expect(plain(load(path).params)).toEqual(plain(esn(2).params));
  expect([fs.lstatSync(link).isSymbolicLink(), fs.statSync(path).mode & 0o777]).toEqual([true, 0o600]);

  expect(() => save(new F(np.sin), path)).toThrow(FormatError);
  expect(() => save(esn(1), folder)).toThrow("not a regular file");
  expect(() => save(esn(1), join(folder, "absent", "model"))).toThrow(/Cannot save .*absent.*ENOENT/);
  expect(fs.readFileSync(path).equals(serialize(esn(2)))).toBe(true);
  expect(fs.readdirSync(folder).sort()).toEqual(["link", "model"]);
});

test("load names the file that it refuses", () => {
  const path = join(root, "short");
  fs.writeFileSync(path, serialize(esn(1)).subarray(0, -1));
  expect(() => load(path)).toThrow(`Cannot load ${path}: it is truncated`);
  expect(() => load(join(root, "absent"))).toThrow("ENOENT");
  expect(() => load(3)).toThrow("path must be");
});

// The version-1 files stand for those that users hold. Never write them again.
test("a file of version 1 still opens, runs and learns", () => {
  const model = load(here("version-1.safetensors"), code);
  const expected = json("version-1.json");
  expect(readMetadata(fs.readFileSync(here("version-1.safetensors")))).toEqual({ written: "0.1.0" });
  expect(model.nodes.map(({ name }) => name).sort()).toEqual(expected.names);
  expectClose(model.run(series(5, 30)), expected.outputs, 1e-9);
  expectClose(model.node("RLS").partialFit([[1, 2, 3, 4]], [[1, 2]]), expected.learned, 1e-9);
  expect(model.node("Reservoir").options.lr).toEqual(kinds.Reservoir.lr);
});

test("so does one that was saved before any data, with options of every type", () => {
  const train = () => ({ predict: () => [7] });
  const model = load(here("version-1-unfitted.safetensors"), { ...code, functions: { train } });
  expect([model.constructor, model.initialized]).toEqual([ESN, false]);
  expect(model.reservoir.options).toEqual({
    dtype: "float32",
    numbers: [NaN, -Infinity, -0],
    long: Array(40).fill(0.5),
    map: new Map([[1, { typed: new Int32Array([3]) }]]),
  });
  expectClose(model.fit([1, 2], [3, 4]).run([5]), [[7]]);
});

test.each(json("reservoirpy/expected.json"))("$file, trained in ReservoirPy, runs as it does there", (recorded) => {
  let model;
  // One file has a threshold that its rule does not use.
  const warnings = warningsOf(() => (model = load(here(`reservoirpy/${recorded.file}`))));
  for (const message of warnings) expect(message).toMatch("bcmTheta has no effect");
  expectClose(model.run(recorded.x), recorded.y, 1e-9);
});
