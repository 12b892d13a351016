import {
  ES2N,
  F,
  grad,
  jacobian,
  jit,
  link,
  Node,
  np,
  Reservoir,
  Ridge,
  setBackend,
  ShapeError,
  TraceError,
  update,
  vmap,
} from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { echo, noise, slope } from "./series.js";

class Smooth extends Node {
  _init(inputDim) {
    return { params: { rate: np.array(0.5) }, state: { out: np.zeros([inputDim]) } };
  }
  _step(state, x) {
    return { out: state.out.add(x.sub(state.out).mul(this.params.rate)) };
  }
}

const pool = (options) => new Reservoir({ units: 6, rcConnectivity: 0.5, inputConnectivity: 1, seed: 1, ...options });

describe("a custom node", () => {
  test("runs, steps and resets", () => {
    const node = new Smooth({ name: "s" });
    expect([node.initialized, node.inputDim]).toEqual([false, undefined]);
    expectClose(node.run([4, 4]), [[2], [3]]);
    expectClose(node.step(4), [3.5]);
    expectClose(node.reset().step([4]), [2]);
    expect([node.initialized, node.inputDim, node.outputDim, String(node)]).toEqual([true, 1, 1, 'Smooth "s"']);
  });

  test("resets to the state that it started from, zero or not", () => {
    class Product extends Node {
      _init = () => ({ state: { out: np.ones([1]) } });
      _step = ({ out }, x) => ({ out: out.mul(x) });
    }
    const node = new Product();
    node.run([2, 3]);
    expectClose(node.reset().run([5]), [[5]]);
  });

  test.each([
    [
      "private fields",
      class extends Smooth {
        #gain = 1;
        _step(state, x) {
          return super._step(state, x.mul(this.#gain));
        }
      },
    ],
    [
      "a step that is an arrow function",
      class extends Smooth {
        _step = (state, x) => super._step(state, x);
      },
    ],
  ])("with %s is differentiated in its parameters, and copied", (_, Kind) => {
    const node = new Kind().initialize([0]);
    const total = (rate) =>
      node
        .withParams({ rate })
        ._run(node.state, np.array([[4], [4]]))[1]
        .sum();
    expectClose(grad(total)(np.array(0.5)), 8);
    expectClose(node.withParams({ rate: 1 }).withParams({ rate: 0.25 }).run([4]), [[1]]);
    expectClose(node.run([4]), [[2]]);
  });

  test("keeps its own options, nested parameters and integer state", () => {
    class Counter extends Node {
      _init() {
        const params = { line: { slope: this.options.slope, offset: [np.array(1)] } };
        return { params, state: { out: np.zeros([1]), count: np.array(0, { dtype: "int32" }) } };
      }
      _step({ count }, x) {
        const { slope, offset } = this.params.line;
        return { out: x.mul(slope).add(offset[0]).add(count), count: count.add(1) };
      }
    }
    const node = new Counter({ slope: 2 });
    expectClose(node.run([[[1], [1]], [[2]], [[3], [3]]]), [[[3], [4]], [[5]], [[7], [8]]]);
    expect([node.state.count.dtype, node.state.count.item()]).toEqual(["int32", 2]);
    node.params = update(node.params, (draft) => (draft.line.slope = 0));
    expectClose(node.step(9), [3]);
  });

  test("takes the precision of the model that it is in", () => {
    const node = new Smooth();
    const out = link(pool({ dtype: "float32" }), node).run([1, 2]);
    expect([out.dtype, node.params.rate.dtype, node.state.out.dtype]).toEqual(["float32", "float32", "float32"]);
  });

  test("learns offline through _fit, with or without targets", () => {
    class Centre extends Node {
      supervised = false;
      _init = (size) => ({ params: { mean: np.zeros([size]) }, state: { out: np.zeros([size]) } });
      _fit = (x) => ({ mean: x.mean(0) });
      _step = (_, x) => ({ out: x.sub(this.params.mean) });
    }
    class Gain extends Node {
      _init = (size) => ({ params: { gain: np.zeros([size]) }, state: { out: np.zeros([size]) } });
      _fit = (x, y) => ({ gain: x.mul(y).sum(0).div(x.mul(x).sum(0)) });
      _step = (_, x) => ({ out: x.mul(this.params.gain) });
    }
    const alone = new Centre();
    expect(() => alone.run([1])).toThrow("Centre has not been fitted. Call fit(x) first.");
    expectClose(alone.fit([100, 1, 2, 3], null, { warmup: 1 }).state.out, [1]);
    const model = link(new Centre(), new Gain()).fit([9, 10, 11, 10], [-3, 0, 3, NaN]);
    expectClose(model.run([12]), [[6]]);
  });

  test("learns online through _learn, with a learner that outlives reset", () => {
    class Average extends Node {
      _init(_, { outputDim }) {
        const out = np.zeros([outputDim]);
        return { params: { mean: out }, learner: { seen: np.array(0) }, state: { out } };
      }
      _step() {
        return { out: this.params.mean };
      }
      _learn(_state, _x, y) {
        const seen = this.learner.seen.add(1);
        const mean = this.params.mean.add(y.sub(this.params.mean).div(seen));
        return { state: { out: mean }, params: { mean }, learner: { seen } };
      }
    }
    const node = new Average();
    expectClose(node.partialFit([0, 0, 0], [2, NaN, 4]), [[2], [2], [3]]);
    expectClose(node.reset().partialFit([0], [9]), [[5]]);
    expectClose(node.learner.seen, 3);
  });

  test.each([
    [
      "changes a shape",
      (state, x) => ({ out: np.concatenate([state.out, x], 0) }),
      ShapeError,
      /Bad: "out".*\[1\].*\[2\]/,
    ],
    ["returns an array", (_, x) => x, ShapeError, /Bad: the state from _step must be a record \{ out \}/],
    ["adds an entry", (_, x) => ({ out: x, more: x }), ShapeError, /\{ out \} but is \{ out, more \}/],
    ["branches in JavaScript", (state, x) => (x > 0 ? state : { out: x }), TraceError, /np\.where/],
  ])("whose step %s is refused and left as it was", (_, step, kind, message) => {
    class Bad extends Smooth {
      _step = step;
    }
    const node = new Bad();
    for (const call of [() => node.run([1]), () => node.step(1)]) {
      expect(call).toThrow(kind);
      expect(call).toThrow(message);
    }
    expect(node.initialized).toBe(false);
  });
});

describe("the pure calls", () => {
  test("are bound, change nothing, and agree with run", () => {
    const node = pool({ inputDim: 2, lr: 0.4 });
    const { _step, _run, state } = node;
    const x = np.array(noise(5, 2));
    const [last, outputs] = _run(state, x);
    expectClose(jit(_step)(state, x.get(0)).out, outputs.get(0));
    expect(node.state).toBe(state);
    expectClose(node.run(x), outputs);
    expectClose(node.state, last);
  });

  test("give Jacobians and batches", () => {
    const node = new ES2N({ units: 4, proximity: 0.7, rcConnectivity: 0.6, inputConnectivity: 1, seed: 2 });
    node.run(noise(5));
    const exact = jacobian(node._step, { argnums: 1 })(node.state, np.array([0.3])).out.toArray();
    const unit = (i) => (x) => node._step(node.state, np.array([x])).out.toArray()[i];
    expectClose(
      exact,
      [0, 1, 2, 3].map((i) => [slope(unit(i), 0.3)]),
      1e-8,
    );
    const batch = np.array([noise(4, 1, 1), noise(4, 1, 2), noise(4, 1, 3)]);
    expectClose(vmap(node._run, { inAxes: [null, 0] })(node.state, batch)[1], node.run(batch));
  });

  test("differentiate in the leak rate and in the scale of a sparse W", () => {
    const node = pool({ inputDim: 1, lr: 0.4 });
    const x = np.array(noise(20));
    const losses = [(lr) => ({ lr }), (scale) => ({ W: node.params.W.mul(scale) })].map(
      (change) => (value) => node.withParams(change(value))._run(node.state, x)[1].sum(),
    );
    for (const loss of losses) {
      expectClose(
        grad(loss)(np.array(0.6)),
        slope((value) => loss(np.array(value)).item(), 0.6),
        1e-7,
      );
    }
  });

  test("are the way in for traced values", () => {
    const node = pool({ inputDim: 1 });
    expect(() => grad((x) => node.run(x).sum())(np.ones([3, 1]))).toThrow(/traced.*use _step or _run/);
    expect(() => grad((lr) => node.withParams({ lr }).run([1]).sum())(0.5)).toThrow(/traced parameters/);
    expect(() => grad((lr) => ((node.params = { lr }), lr))(0.5)).toThrow(/cannot keep traced params/);
    expect(node.params.lr.item()).toBe(1);
  });
});

describe("step", () => {
  test("equals run, in any mixture", () => {
    const x = noise(9, 2);
    const node = pool({ lr: 0.5 });
    const mixed = [node.step(x[0]), node.step(np.array(x[1])), ...node.run(x.slice(2, 7)).toArray()];
    mixed.push(node.step(Float64Array.from(x[7])), node.step(x[8]));
    expectClose(mixed, pool({ lr: 0.5 }).run(x));
  });

  test("is never stale", () => {
    const [reservoir, readout] = [pool(), new Ridge({ ridge: 0.1 })];
    const x = noise(30);
    const model = link(reservoir, readout).fit(x, echo(x));
    const changes = [
      () => model.fit(x, x),
      () => readout.fit(noise(20, 6), noise(20)),
      () => (reservoir.params = { lr: 0.3 }),
      () => (reservoir.state = { out: np.ones([6]) }),
      () => reservoir.run(x),
      () => (model.params = update(model.params, (draft) => (draft.get(readout).bias = [5]))),
      () => model.reset(),
      () => expect(() => model.reset().step(NaN)).toThrow("NaN"),
      () => setBackend("js"),
      () => setBackend("wasm"),
    ];
    for (const change of changes) {
      model.step(0.1);
      change();
      const expected = model._step(model.state, np.array([0.7]))[1].get(readout).out;
      expectClose(model.step(0.7), expected);
    }
  });

  test("cannot be fooled by changing params or state in place", () => {
    const node = pool();
    node.step(1);
    expect(() => (node.params.lr = np.array(0.1))).toThrow(TypeError);
    expect(() => (node.state.out = np.ones([6]))).toThrow(TypeError);
  });
});

describe("params", () => {
  test("are checked when replaced", () => {
    const node = pool({ inputDim: 1 });
    expect(() => node.withParams({ Lr: 1 })).toThrow('has no parameter "Lr". Did you mean "lr"?');
    expect(() => node.withParams({ W: np.ones([2, 2]) })).toThrow('"W" must have shape [6, 6] but has shape [2, 2]');
    expect(() => (node.state = { out: [1] })).toThrow("must keep its shape [6]");
    const dense = node.withParams({ W: node.params.W.toDense(), lr: np.ones([6]) });
    expectClose(dense.run([1, 2]), node.run([1, 2]));
  });

  test("update copies what changes, shares the rest, and freezes nothing", () => {
    const key = new F((x) => x);
    const tree = { kept: { a: np.array(1) }, map: new Map([[key, { b: [np.array(2)] }]]) };
    const next = update(tree, (draft) => void (draft.map.get(key).b[0] = np.array(3)));
    expect([tree.map.get(key).b[0].item(), next.map.get(key).b[0].item()]).toEqual([2, 3]);
    expect(next.kept).toBe(tree.kept);
    expect([tree.kept, next, key].some(Object.isFrozen)).toBe(false);
    expect(update({ a: 1 }, (draft) => ({ a: draft.a + 1 }))).toEqual({ a: 2 });
  });

  test("options rebuild a node, and a change of one keeps its pattern", () => {
    const node = new Reservoir({ units: 20, inputDim: 1 });
    expect(node.options).toMatchObject({ sr: 1, lr: 1, rcConnectivity: 0.1, activation: "tanh", dtype: "float64" });
    expectClose(new Reservoir(node.options).params, node.params, 0);
    expectClose(node._withOptions({ sr: 0.5 }).params.W, node.params.W.mul(0.5));
    const given = new Reservoir({ W: [[1]], Win: [[1]] });
    expectClose(new Reservoir(given.options).params, given.params, 0);
  });
});
