import { inspect } from "node:util";
import { deepESN, ESN, F, feedback, HostNode, Identity, link, merge, Model, Node, np } from "tracewell";
import { OptionError, Reservoir, Ridge, RidgeCV, RLS, ShapeError, Tanh } from "tracewell";
import { expect, test } from "vitest";
import { warningsOf } from "../warnings.js";

const x = Array.from({ length: 30 }, (_, t) => [Math.sin(t / 3)]);
const fitted = () => new ESN({ units: 20, ridge: 1, feedback: true, seed: 1 }).fit(x, x);

test("nodes and models print as their nodes", () => {
  const model = fitted();
  expect(String(model)).toBe('ESN [Reservoir (2 → 20), Ridge "readout" (20 → 1)]');
  expect(inspect(model)).toMatch(
    /^ESN {\n {2}0: Reservoir .*units: 20.*\n.*ridge: 1.* fitted\n.*1 → 0 \(delay 1\)\n}$/,
  );
  expect(inspect(new Ridge())).toBe('Ridge { fitBias: true, ridge: 0, solver: "auto" } not fitted');
  expect(inspect(link(...Array.from({ length: 99 }, () => new Tanh()))).length).toBeLessThan(400);
});

test("reset takes a state", () => {
  const model = fitted();
  const { state, reservoir } = model;
  const expected = model.run(x).toArray();
  expect(model.reset(state).run(x).toArray()).toEqual(expected);
  const out = np.ones([20]);
  expect(reservoir.reset({ out }).state.out.toArray()).toEqual(out.toArray());
  model.reset({ readout: { out: np.array([7]) } });
  expect([model.readout.state.out.item(), reservoir.state.out.sum().item()]).toEqual([7, 0]);
  expect(() => model.readout.reset([1, 2])).toThrow(ShapeError);
  expect(model.readout.state.out.item()).toBe(7);
  expect(warningsOf(() => model.reset(true))).toEqual([expect.stringMatching(/reset .* ignores true/)]);
});

test("surplus arguments are named", () => {
  class Own extends Node {}
  const model = fitted();
  const more = { rate: 1 };
  const calls = [
    () => new Own({}, more),
    () => new F(np.tanh, more),
    () => new Ridge({}, more),
    () => new ESN({ units: 20 }, more),
    () => feedback({ from: new Tanh(), to: new Tanh() }, more),
    () => model.step(1, more),
    () => model.run(x, {}, more),
    () => model.fit(x, x, {}, more),
    () => model.generate(1, {}, more),
    () => model.readout._step(model.readout.state, np.ones([20]), more),
  ];
  for (const call of calls) expect(warningsOf(call)).toEqual([expect.stringMatching(/ignores { rate }/)]);
});

test("a target or an option that a call has no use for is named", () => {
  const model = link(new Tanh(), [new Ridge({ name: "slow" }), new RLS({ name: "fast" })]).fit(x, x);
  expect(warningsOf(() => model.partialFit(x, { slow: x, fast: x }))).toEqual([
    expect.stringMatching(/"slow".*ignores/),
  ]);
  const alone = new Reservoir({ units: 10, inputDim: 0, seed: 1 });
  expect(warningsOf(() => alone.generate(2, { from: alone }))).toEqual([
    expect.stringMatching(/ignores the option from/),
  ]);
});

test("lists and matrices among the options are copied", () => {
  const [Wout, ridges, out] = [[[2]], [1], [5]];
  const [readout, chooser] = [new Ridge({ Wout }), new RidgeCV({ ridges })];
  const host = new HostNode({ state: { out }, step: (state) => state.out });
  for (const list of [Wout[0], ridges, out]) list.fill(9);
  expect([readout.step(1).item(), chooser.fit(x, x).report.ridge, host.step(0).item()]).toEqual([2, 1, 5]);
});

test("one label for each series says what to do", () => {
  for (const labels of [[0, 1], np.eye(2), [[[0]], [[1]]]]) {
    expect(() => new Ridge().fit([x, x], labels)).toThrow(/one label for each.*reduce: "last"/);
  }
});

test("absurd counts are refused at once", () => {
  const [from, to] = [new Tanh(), new Tanh()];
  const calls = [
    () => deepESN({ layers: 1e8, units: 5 }),
    () => new RidgeCV({ folds: 1e8 }),
    () => fitted().generate(1e9),
    () => feedback({ from, to, delay: 1e9 }),
    () => new Model({ nodes: [from, to], edges: [{ from, to, delay: 1e9 }] }),
  ];
  for (const call of calls) expect(call).toThrow(OptionError);
});

test("a long chain, built a node at a time, runs", () => {
  let model = new Identity();
  for (let i = 0; i < 300; i++) model = link(model, new F((v) => v.add(1)));
  expect(model.run([1, 2]).toArray()).toEqual([[301], [302]]);
});

test("only a delayed edge that closes a loop is feedback", () => {
  const [a, b, c] = [1, 2, 3].map((seed) => new Reservoir({ units: 10, seed }));
  const model = merge(link(a, b), feedback({ from: b, to: a }), feedback({ from: b, to: c }));
  expect([model.inputs, model.outputs].map((nodes) => nodes.map((node) => node.options.seed))).toEqual([[1], [3]]);
});
