// What needs Node alone. test/c compiles and runs the same cases as C.
import * as tracewell from "tracewell";
import { exportC, exportJavaScript } from "tracewell/export";
import { expect, test } from "vitest";
import * as catalog from "../../src/nodes/catalog.js";
import { builtIn, faultOf, functionCases, modelCases, randomCases } from "./cases.js";

const { BackendError, ESN, GraphError, HostNode, link, np, OptionError, Reservoir, Ridge, StateError } = tracewell;

/** The exports of a module's text, which can reach nothing but JavaScript's own globals. */
function load(text) {
  const names = [...text.matchAll(/^export \w+ (\w+)/gm)].map((match) => match[1]);
  return new Function(`"use strict";${text.replace(/^export /gm, "")};return { ${names} };`)();
}

const x = np.sin(np.arange(60).mul(0.3)).reshape([60, 1]);
const fitted = (options) => new ESN({ units: 40, ridge: 1e-3, seed: 1, ...options }).fit(x, x);

test("functions agree with the interpreter as JavaScript", () => {
  const faults = [...functionCases(), ...randomCases(40, 1)].map((each) => {
    const results = load(exportJavaScript(each.subject, each.options)).call(
      ...each.leaves.map((leaf) => leaf.toTypedArray()),
    );
    return faultOf(each, Array.isArray(results) ? results : [results]);
  });
  expect(faults.filter(Boolean)).toEqual([]);
});

test("models agree with the interpreter as JavaScript, and again after a reset", () => {
  const faults = modelCases().flatMap((each) => {
    const model = load(exportJavaScript(each.subject, each.options)).create();
    const run = () =>
      each.rows.flatMap(({ input, target }) => [...(target ? model.learn(input, target) : model.step(input))]);
    return [faultOf(each, [run()]), (model.reset(), faultOf(each, [run()]))];
  });
  expect(faults.filter(Boolean)).toEqual([]);
});

test("the cases have every built-in node that can be traced", () => {
  expect([...Object.keys(builtIn), "EstimatorNode", "HostNode"].sort()).toEqual(Object.keys(catalog).sort());
});

test("the text is a module whose instances are independent, and check their input", async () => {
  const model = fitted();
  const text = exportJavaScript(model);
  const { create, inputSize, outputSize } = await import(`data:text/javascript,${encodeURIComponent(text)}`);
  const [a, b] = [create(), create()];
  const first = a.step(0.5);
  for (const bad of [[1, 2], undefined]) expect(() => b.step(bad)).toThrow(/must have 1 values/);
  for (const bad of ["1", { a: 1 }, [null]]) expect(() => b.step(bad)).toThrow(/must be a number/);
  expect(a.step([0.5])).not.toEqual(first);
  expect(b.step(Float32Array.of(0.5))).toEqual(first);
  expect(first[0]).toBeCloseTo(model.step(0.5).item(), 10);
  expect([inputSize, outputSize, text.includes("import")]).toEqual([1, 1, false]);
});

test("a model without inputs runs on its feedback", () => {
  const [reservoir, readout] = [new Reservoir({ units: 30, seed: 1 }), new Ridge({ ridge: 1e-3 })];
  const model = tracewell
    .merge(link(reservoir, readout), tracewell.feedback({ from: readout, to: reservoir }))
    .fit(null, x);
  expect(load(exportJavaScript(model)).create().step()[0]).toBeCloseTo(model.step().item(), 10);
});

test("float32 C has no double, and sparse weights take six bytes each", () => {
  const { header, source } = exportC(fitted({ units: 200, dtype: "float32" }), { name: "esn" });
  expect(header + source).not.toMatch(/double|\d\.\d+(?![\def])/);
  expect(header).toContain("void esn_step(esn_state *state, const float *input, float *output);");
  expect(Number(/ESN_CONSTANT_BYTES (\d+)/.exec(header)[1])).toBeLessThan(6 * 4000 + 3 * 4 * 200);
  expect(source.match(/^static (?!const|inline).*/gm)).toBeNull();
});

test("a learner's weights are updated in place", () => {
  const wide = np.ones([2, 100]);
  const { header } = exportC(new tracewell.RLS().initialize(wide, x.slice([0, 2])), { learn: true });
  expect(Number(/MODEL_STATE_BYTES (\d+)/.exec(header)[1])).toBeLessThan(17 * 100 ** 2);
});

test("work on the weights alone is done at export", () => {
  const weights = np.array([1, 2, 3]);
  const f = (u) => tracewell.scan((sum, w) => [sum.add(np.exp(w)), null], u, np.log(weights))[0].mul(np.tanh(weights));
  expect(exportC(f, { args: [np.zeros([3])] }).source).not.toMatch(/tanh|log/);
});

test("names that users chose appear nowhere", () => {
  const name = "*/ chosen(); /*\n`${chosen}`";
  const Chosen = class extends tracewell.Node {
    _init = () => ({ params: { [name]: np.ones([1]) }, state: { out: np.zeros([1]), [name]: np.ones([1]) } });
    _step = (state, u) => ({ out: u.add(state[name]), [name]: u.mul(this.params[name]) });
  };
  const exports = [
    [new Chosen({ name }).initialize(x)],
    [(record) => ({ [name]: record[name] }), { args: [{ [name]: 1 }] }],
  ];
  for (const args of exports)
    expect(JSON.stringify([exportC(...args), exportJavaScript(...args)])).not.toMatch(/chosen/i);
});

test.each(["", "2fast", "a-b", "a b", "é", "int", "math", "a\n", 3])("the name %j is refused", (name) => {
  expect(() => exportC(np.sin, { name, args: [1] })).toThrow(/name must be a C identifier/);
});

test.each([exportC, exportJavaScript])("%o says what cannot be exported", (exporter) => {
  const host = link(new Reservoir({ units: 20, seed: 1 }), new HostNode({ name: "rounder", step: (_, u) => u }));
  const refusals = [
    [[host.initialize(x)], BackendError, /HostNode "rounder", which calls back into JavaScript/],
    [[new Reservoir({ units: 5 })], StateError, /has seen no data/],
    [[new Ridge().initialize(x, x)], StateError, /has not been fitted/],
    [[fitted(), { learn: true }], GraphError, /no node that learns online/],
    [[fitted(), { inputs: [] }], GraphError, /each node that takes data/],
    [[fitted(), { outputs: "nobody" }], GraphError, /has no node "nobody"/],
    [[fitted(), { outputs: [] }], GraphError, /outputs lists no node/],
    [[fitted(), { args: [1] }], OptionError, /args is for a function/],
    [[np.sin], OptionError, /needs example arguments/],
    [[np.sin, { args: [1], learn: true }], OptionError, /learn is for a model/],
    [[{}], OptionError, /a node, a model or a function/],
  ];
  for (const [args, type, message] of refusals) {
    expect(() => exporter(...args)).toThrow(type);
    expect(() => exporter(...args)).toThrow(message);
  }
});
