import * as tracewell from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { echo, noise, slope, wave } from "../nodes/series.js";

const { deepESN, ESN, F, feedback, grad, Identity, Input, jacobian, link, merge, Model, np, Output } = tracewell;
const { Reservoir, Ridge, RLS, scan, update } = tracewell;

const pool = (options) => new Reservoir({ units: 6, rcConnectivity: 0.5, inputConnectivity: 1, seed: 1, ...options });
const times = (factor, name) => new F({ f: (x) => x.mul(factor), name });

describe("edges", () => {
  test.each([
    [1, [0, 1, 2, 3]],
    [3, [0, 0, 0, 1]],
  ])("a delay of %i from an untrained node", (delay, expected) => {
    const model = feedback({ from: new Input(), to: new Output(), delay });
    expectClose([...model.run([1, 2, 3]).toArray().flat(), model.step(4).item()], expected);
  });

  test("a self-loop accumulates", () => {
    const sum = new F((x) => x.sum());
    expectClose(feedback({ from: sum, to: sum }).run([1, 2, 3]), [[1], [3], [6]]);
  });

  test("a loop between reservoirs equals stepping them by hand", () => {
    const [a, b, handA, handB] = [1, 2, 1, 2].map((seed) => pool({ seed }));
    let back = Array(6).fill(0);
    const expected = noise(5).map((x) => (back = handB.step(handA.step([...x, ...back])).toArray()));
    expectClose(merge(link(a, b), feedback({ from: b, to: a })).run(noise(5)), expected);
  });

  test("an input is the external one, then undelayed parents, then delayed ones, each in edge order", () => {
    const [a, b, all] = [times(10, "a"), times(100, "b"), new Identity({ name: "all" })];
    const edges = [
      [a, 2],
      [b, 0],
      [b, 1],
      [a, 0],
    ].map(([from, delay]) => ({ from, to: all, delay }));
    const out = new Model({ nodes: [all, a, b], edges }).run({ a: [1, 2, 3], b: [4, 5, 6], all: [7, 8, 9] });
    expectClose(out.get(2), [9, 600, 30, 10, 500]);
  });

  test("lists fan in and out, models nest, and an edge counts once", () => {
    const [a, b, c] = [times(1), times(2, "b"), times(3, "c")];
    expectClose(link(a, [b, c]).step(1), { b: [2], c: [3] });
    const model = link(merge(link(a, b), link(a, [b, c])), new Identity());
    expectClose(model.step(1), [2, 3]);
    expect([model.nodes.length, model.edges.length, model.inputs]).toEqual([4, 4, [a]]);
  });

  test("a model built on another goes on from its delayed values", () => {
    const inner = feedback({ from: new Identity(), to: new Identity() });
    inner.run([5]);
    expectClose(link(inner, times(2)).run([6, 7]), [[10], [12]]);
  });

  test("names are only ever data", () => {
    const names = ["__proto__", "constructor", '"); throw 1; //'];
    const out = link(
      new Input(),
      names.map((name, i) => times(i, name)),
    ).run([2]);
    expect(Object.entries(out).map(([name, value]) => [name, value.item()])).toEqual(names.map((n, i) => [n, 2 * i]));
  });

  const [a, b, c] = ["a", "b", "c"].map((name) => new Identity({ name }));
  test.each([
    [() => link(a, b, c, a), 'cycle without a delay: Identity "a" → Identity "b" → Identity "c" → Identity "a"'],
    [() => link(a, new Identity({ name: "a" })), 'two nodes named "a"'],
    [() => link(a), "two or more"],
    [() => link(a, Ridge), "takes nodes, models and lists of them, but got a function"],
    [() => link(new Output(), a), "an Output has no children"],
    [() => new Model({ nodes: [a], edges: [{ from: a, to: b }] }), 'Identity "b" is not among them'],
    [() => new Model({ nodes: [] }), "at least one node"],
    [() => feedback({ from: a, to: b, delay: 0 }), "delay must be a whole number of 1 or more"],
    [() => feedback({ from: a }), "to must be a node"],
    [() => feedback({ from: a, to: a }).run([1]), "Give a node on that loop the option outputDim"],
    [() => link(a, [b, new Identity()]).run([1]), "has no name"],
    [() => link([a, b], c).run({ a: [1] }), 'Identity "b" was given no input'],
    [() => link(pool(), pool({ inputDim: 2 })).run([1]), "takes 2 features a step but got 6: 6 from Reservoir"],
  ])("%s is refused", (call, message) => {
    expect(call).toThrow(tracewell.TracewellError);
    expect(call).toThrow(message);
  });
});

describe("pure calls", () => {
  const x = noise(30);
  const fitted = () => new ESN({ reservoir: pool({ lr: 0.5 }), ridge: 0.1, feedback: true }).fit(x, echo(x));

  test("_run gives every node's activity, and _step can be scanned", () => {
    const model = fitted();
    const { _step, _run, state, reservoir, readout } = model;
    const [last, activity] = _run(state, new Map([[reservoir, np.array(x)]]));
    expectClose(scan((carry, row) => [_step(carry, row), null], state, np.array(x))[0], last);
    expectClose(model.run(x), activity.get(readout));
    expectClose(model.state[0], last[0]);
    model.state = state;
    expectClose(model.run(x, { outputs: reservoir }), activity.get(reservoir));
  });

  test("a Jacobian goes from one node's input to another's output", () => {
    const model = fitted();
    const input = (value) => new Map([[model.reservoir, np.array([value])]]);
    const [, byNode] = jacobian(model._step, { argnums: 1 })(model.state, input(0.2));
    const output = (value) => model._step(model.state, input(value))[1].get(model.readout).out.item();
    expectClose(byNode.get(model.readout).out.get(model.reservoir), [[slope(output, 0.2)]], 1e-8);
  });

  test("a gradient has the structure of params, and goes through feedback", () => {
    const model = fitted();
    const loss = (params) => model.withParams(params)._run(model.state, np.array(x))[1].get(model.readout).sum();
    const at = (lr) => update(model.params, (draft) => (draft.get(model.reservoir).lr = np.array(lr)));
    expectClose(
      grad(loss)(model.params).get(model.reservoir).lr,
      slope((lr) => loss(at(lr)).item(), 0.5),
      1e-7,
    );
  });

  test("withParams makes an independent model that answers to both sets of nodes", () => {
    const model = fitted();
    const before = model.state;
    const copy = model.withParams(new Map([[model.readout, { bias: [0.5] }]]));
    expect(copy).toBeInstanceOf(ESN);
    expectClose([copy.readout.params.bias, copy.params.get(model.readout).bias], [[0.5], [0.5]]);
    expectClose(copy.params.get(copy.readout).bias, [0.5]);
    const pure = copy._run(copy.state, np.array(x))[1];
    expect(pure.get(copy.readout)).toBe(pure.get(model.readout));
    expectClose(copy.run(x), pure.get(copy.readout));
    expectClose(model.state, before, 0);
    expect(model.readout.params.bias.item()).not.toBe(0.5);
  });

  test("a clone goes on bit for bit, and can be rebuilt with other options", () => {
    const model = fitted();
    expectClose(model._clone().run(x), model.run(x), 0);
    const rebuilt = model._clone((node) => node._withOptions({}));
    expect(rebuilt.initialized).toBe(false);
    expectClose(rebuilt.fit(x, echo(x)).run(x), fitted().run(x), 0);
  });
});

describe("generate", () => {
  const options = { units: 30, lr: 0.5, sr: 0.8, inputConnectivity: 1, ridge: 1e-8, seed: 2 };
  const forecaster = (more) => new ESN({ ...options, ...more }).fit(wave(300), wave(300, 1), { warmup: 50 });

  test("continues the series that it was fitted on", () => {
    expectClose(forecaster().generate(40), wave(40, 301), 1e-3);
    expectClose(forecaster({ returnReservoirActivity: true }).generate(5).readout, wave(5, 301), 1e-3);
  });

  test("equals feeding step its own output, and the pure closed loop", () => {
    const [model, twin] = [forecaster(), forecaster()];
    const pure = model._closedLoop()(model.state)[1].get(model.readout).out;
    let last = twin.readout.state.out;
    const stepped = Array.from({ length: 6 }, () => (last = twin.step(last)));
    expectClose([...model.generate(2).toArray(), ...model.generate(4).toArray()], stepped, 1e-10);
    expectClose(pure, stepped[0], 1e-10);
  });

  test("drives a model that has feedback and no input", () => {
    const model = new ESN({ ...options, feedback: true }).fit(null, wave(300), { warmup: 50 });
    expectClose([...model.generate(20).toArray(), model.step()], wave(21, 300), 1e-3);
  });
});

describe("shorthands", () => {
  test("ESN hands each option to its node, and runs in float32 throughout", () => {
    const options = { units: 10, lr: 0.3, bias: 0.1, ridge: 2, fitBias: false, solver: "cholesky", dtype: "float32" };
    const model = new ESN({ ...options, inputToReadout: true, feedback: true, seed: 1 }).fit(noise(20), noise(20));
    expect(model.reservoir.options).toMatchObject({ units: 10, lr: 0.3, bias: 0.1 });
    expect(model.readout.options).toMatchObject({ ridge: 2, fitBias: false, solver: "cholesky" });
    expect([model.reservoir.inputDim, model.readout.inputDim]).toEqual([2, 11]);
    const pure = () => tracewell.makeIR(model._step)(model.state, np.ones([1], { dtype: "float32" }));
    expect(String(pure())).not.toMatch(/64/);
    expect([model.run([1]).dtype, model.step(1).dtype]).toEqual(["float32", "float32"]);
  });

  test("ESN takes ready weights, or ready nodes", () => {
    const given = new ESN({ W: [[0]], Win: [[1]], activation: "identity", Wout: [[2]], readoutBias: [1] });
    expectClose(given.run([3]), [[7]]);
    const readout = new RLS();
    expect(new ESN({ units: 5, readout }).readout).toBe(readout);
  });

  test("deepESN reads every layer of a stack", () => {
    const x = noise(40);
    const shared = { units: 6, rcConnectivity: 0.5, inputConnectivity: 1, ridge: 0.1, seed: 1 };
    const model = deepESN({ ...shared, layers: [{}, { lr: 0.5 }, { units: 4 }] });
    const layers = [1, 2, 3].map((i) => new Reservoir(model.node(`reservoir${i}`).options));
    expect(new Set(layers.map(({ options }) => options.seed)).size).toBe(3);
    const byHand = merge(link(...layers), link(layers, new Ridge({ ridge: 0.1 })));
    expectClose(model.fit(x, echo(x)).run(x), byHand.fit(x, echo(x)).run(x));
    expect([model.node("readout").inputDim, deepESN({ units: 5, layers: 2 }).nodes.length]).toEqual([16, 3]);
  });
});
