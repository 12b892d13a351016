// What users import, bundled by esbuild and by Vite. Each bundle is measured, and run to show that it lacks nothing.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as esbuild from "esbuild";
import * as vite from "vite";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { launch, open } from "../browser/chromium.js";
import { root } from "../docs/blocks.js";
import { sandbox } from "../docs/sandbox.js";

let box;
beforeAll(async () => (box = await sandbox()));
afterAll(() => box.remove());

function write(name, code) {
  writeFileSync(join(box.folder, name), code);
  return join(box.folder, name);
}

/** Each makes one minified module for browsers, and lists the files that have code in it. */
const bundlers = {
  async esbuild(entry, conditions) {
    const options = { bundle: true, minify: true, format: "esm", write: false, metafile: true, conditions };
    const { outputFiles, metafile } = await esbuild.build({ entryPoints: [entry], ...options });
    const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs);
    return { code: outputFiles[0].text, files: inputs.filter(([, use]) => use.bytesInOutput).map(([file]) => file) };
  },
  async Vite(entry, conditions = []) {
    const { output } = await vite.build({
      root: box.folder,
      configFile: false,
      logLevel: "error",
      resolve: { conditions: [...vite.defaultClientConditions, ...conditions] },
      build: { write: false, modulePreload: false, rolldownOptions: { input: entry } },
    });
    const [{ code, modules }] = output;
    return { code, files: Object.keys(modules).filter((file) => modules[file].renderedLength) };
  },
};

/** Counts the WebAssembly modules that a program compiles, in `compiled`. */
const countModules = `let compiled = 0;
WebAssembly.Module = new Proxy(WebAssembly.Module, { construct: (Module, args) => (compiled++, new Module(...args)) });`;

function run(code) {
  return JSON.parse(execFileSync(process.execPath, [write("bundle.mjs", code)], { encoding: "utf8" }));
}

const kilobytes = (code) => gzipSync(code, { level: 9 }).length / 1000;
const unusedNp = /np\/(einsum|linalg|matrices)/;
const arrays = `
  ${countModules}
  const slope = jit(grad((x) => np.sin(x).mul(x).sum()))(np.array([0, Math.PI]));
  const byJit = compiled;
  const product = np.ones([200, 200]).matmul(np.ones([200, 200]));
  const rows = [...np.array([[1, 2], [3, 4]]).T.at(0, 0).set(9)].map((row) => row.cumsum().get(1).item());
  console.log(JSON.stringify([slope.get(1).item(), product.mean().item(), rows, byJit > 0, compiled > byJit]));`;
const arraysPrint = [expect.closeTo(-Math.PI, 12), 200, [12, 6], true, true];

/**
 * `limits` are in KB, minified and gzipped. They lie just above today's sizes, so that growth is noticed. `without`
 * matches the files that must not be in the bundle.
 */
const programs = {
  ESN: {
    code: `import { ESN } from "tracewell";
      const wave = (from) => Array.from({ length: 400 }, (_, t) => [Math.sin((t + from) / 5)]);
      const model = new ESN({ units: 50, sr: 0.9, ridge: 1e-8, seed: 1 }).fit(wave(0), wave(1), { warmup: 50 });
      console.log(model.run(wave(400)).sub(wave(401)).abs().max().item());`,
    prints: expect.closeTo(0, 2),
    without: [unusedNp, /immer|saving|analysis|topologies|crossValidation|gpu|nodes\/(lif|rls|nvar)/],
    limits: { esbuild: 141, Vite: 134 },
  },
  "np, grad and jit": {
    code: `import { grad, jit, np } from "tracewell"; ${arrays}`,
    prints: arraysPrint,
    without: [/modules\/(driver|nodes|solvers|initializers)|random/],
    // esbuild keeps all of a namespace that is imported by name.
    withoutInVite: [unusedNp],
    limits: { esbuild: 133, Vite: 94 },
  },
  "tracewell/np, grad and jit": {
    code: `import { grad, jit } from "tracewell"; import * as np from "tracewell/np"; ${arrays}`,
    prints: arraysPrint,
    without: [unusedNp],
    limits: { esbuild: 99, Vite: 94 },
  },
  "one function of np.linalg": {
    code: `import { np } from "tracewell";
      console.log(np.linalg.solve([[2, 1], [1, 3]], [3, 4]).sum().item());`,
    prints: expect.closeTo(2, 12),
    without: [/modules\/driver/],
    withoutInVite: [/numerics\/(eigenvalues|symmetric)/],
    limits: { esbuild: 131, Vite: 93 },
  },
  "a dataset": {
    code: `import { logisticMap } from "tracewell/datasets";
      console.log(logisticMap(3, { r: 2, x0: 0.25 }).sum().item());`,
    prints: 0.25 + 0.375 + 0.46875,
    without: [unusedNp, /kernels|flows|japaneseVowels/],
    limits: { esbuild: 35, Vite: 33 },
  },
};

const plot = `import { plotForecast } from "tracewell/plot";
  globalThis.svg = plotForecast([1, 2, 3], [1, 2, 4], { title: "Sales" });`;

describe.each(Object.keys(bundlers))("%s", (bundler) => {
  const bundle = (code, conditions) => bundlers[bundler](write("main.js", code), conditions);

  test.for(Object.keys(programs))("%s", async (name, { annotate }) => {
    const { code: source, prints, without, withoutInVite = [], limits } = programs[name];
    const { code, files } = await bundle(source);
    await annotate(`${kilobytes(code)} KB`);
    expect(run(code)).toEqual(prints);
    const unwanted = bundler === "Vite" ? [...without, ...withoutInVite] : without;
    expect(files.filter((file) => unwanted.some((pattern) => pattern.test(file)))).toEqual([]);
    expect(kilobytes(code)).toBeLessThan(limits[bundler]);
  });

  test("ESN is no larger than the README says", async () => {
    const stated = Number(/`ESN` is (\d+) KB/.exec(readFileSync(join(root, "README.md"), "utf8"))[1]);
    expect(kilobytes((await bundle(programs.ESN.code)).code)).toBeLessThan(stated + 0.5);
  });

  test("a page plots without linkedom", async ({ annotate }) => {
    const { code, files } = await bundle(plot);
    await annotate(`${kilobytes(code)} KB`);
    expect(files.filter((file) => /linkedom|kernels/.test(file))).toEqual([]);
    expect(kilobytes(code)).toBeLessThan(135);
    const browser = await launch([]);
    onTestFinished(() => browser.close());
    const { page, complaints } = await open(browser, code);
    expect(await page.evaluate(() => globalThis.svg)).toMatch(/^<svg.*Sales.*<path/s);
    expect(complaints).toEqual([]);
  });

  test("a page exports a model, and runs the exported module", async () => {
    const { code } = await bundle(`import { EuSN } from "tracewell";
      import { exportC, exportJavaScript } from "tracewell/export";
      const node = new EuSN({ units: 20, inputDim: 1, inputConnectivity: 1, seed: 1 });
      const url = URL.createObjectURL(new Blob([exportJavaScript(node)], { type: "text/javascript" }));
      globalThis.header = exportC(node).header;
      globalThis.outputs = import(/* @vite-ignore */ url).then(({ create }) => [create().step(0.5)[3], node.step(0.5).get(3).item()]);`);
    const browser = await launch([]);
    onTestFinished(() => browser.close());
    const { page, complaints } = await open(browser, code);
    const [header, [exported, own]] = await page.evaluate(async () => [globalThis.header, await globalThis.outputs]);
    expect(header).toContain("void model_step(");
    expect(exported / own).toBeCloseTo(1, 12);
    expect(complaints).toEqual([]);
  });

  test("without a document, plots need the condition worker", async () => {
    const source = `import { plotActivity } from "tracewell/plot";
      try { console.log(JSON.stringify(plotActivity([1, 2, 3]))); } catch (error) { console.log(JSON.stringify(error.message)); }`;
    expect(run((await bundle(source)).code)).toContain('add "worker"');
    expect(run((await bundle(source, ["worker"])).code)).toMatch(/^<svg/);
  });

  test("all entries share one copy of the package", async () => {
    const { code, files } = await bundle(`
      import * as main from "tracewell";
      import * as np from "tracewell/np";
      import * as datasets from "tracewell/datasets";
      import * as hyper from "tracewell/hyper";
      import * as io from "tracewell/io";
      import * as plot from "tracewell/plot";
      globalThis.kept = [main, np, datasets, hyper, io, plot];
      console.log(np.sin === main.np.sin && datasets.lorenz(3) instanceof main.NDArray);`);
    expect(run(code)).toBe(true);
    expect(files.filter((file) => /tracewell\/dist\/(?!modules)/.test(file))).toEqual([]);
  });
});

test("every entry gives the chunks to Node and the modules to all others", () => {
  const { "./package.json": _, ...entries } = JSON.parse(readFileSync(join(root, "package.json"))).exports;
  for (const { types, node, ...others } of Object.values(entries)) {
    expect(node).toMatch(/^\.\/dist\/\w+\.js$/);
    for (const file of Object.values(others)) expect(file).toMatch(/^\.\/dist\/modules\//);
  }
});
