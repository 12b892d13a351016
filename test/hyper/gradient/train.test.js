import { describe, expect, test } from "vitest";
import { deserialize, ESN, grad, HostNode, link, mse, Node, np, NumericalError, Reservoir, Ridge } from "tracewell";
import { serialize, Softmax, StateError, TraceError } from "tracewell";
import { adam, clipByGlobalNorm, sgd, train } from "tracewell/hyper";
import { compilations } from "../../../src/kernels/runtime/kernel.js";
import { expectClose, plain } from "../../close.js";

class Smooth extends Node {
  _init(inputDim) {
    return { params: { rate: np.array(this.options.rate) }, state: { out: np.zeros([inputDim]) } };
  }
  _step(state, x) {
    return { out: state.out.add(x.sub(state.out).mul(this.params.rate)) };
  }
}

const wave = (length, phase = 0) =>
  np.sin(np.arange(length).astype("float64").mul(0.4).add(phase)).reshape([length, 1]);
const [X, Y] = [wave(120), wave(120, 1.2)];
const small = { units: 12, rcConnectivity: 0.3, inputConnectivity: 0.5, sr: 0.8, lr: 0.5, seed: 1 };

describe("optimizers", () => {
  const twoSteps = (optimizer) => {
    let params = { a: np.array([1, 2]) };
    let state = optimizer.init(params);
    for (const g of [
      [1, -2],
      [3, 0],
    ])
      [params, state] = optimizer.update(params, { a: np.array(g) }, state);
    return params.a;
  };

  test("sgd keeps momentum", () => {
    expectClose(twoSteps(sgd({ learningRate: 0.1, momentum: 0.5 })), [1 - 0.1 - 0.35, 2 + 0.2 + 0.1]);
  });

  test("adam follows its equations", () => {
    const second = (g, h) => (0.09 * g + 0.1 * h) / 0.19 / Math.sqrt((0.000999 * g * g + 0.001 * h * h) / 0.001999);
    expectClose(twoSteps(adam({ learningRate: 0.1 })), [0.9 - 0.1 * second(1, 3), 2.1 - 0.1 * second(-2, 0)], 1e-8);
    expect(() => adam({ b1: 1 })).toThrow(/below 1/);
  });

  test("clipping shortens only what is too long, also where float32 squares overflow", () => {
    expectClose(clipByGlobalNorm({ a: 3, b: [4] }, 1), { a: 0.6, b: [0.8] });
    expectClose(clipByGlobalNorm([0, 0.5], 1), [0, 0.5]);
    expectClose(clipByGlobalNorm(np.array([3e30, 4e30], { dtype: "float32" }), 5), [3, 4], 1e-6);
  });
});

describe("train", () => {
  test("recovers the parameter of a custom node", () => {
    const target = new Smooth({ rate: 0.3 }).run(X);
    const node = new Smooth({ rate: 0.8 });
    const seen = [];
    const options = { optimizer: sgd({ learningRate: 0.3 }), epochs: 30, onProgress: (now) => seen.push(now) };
    const { model, history } = train(node, X, target, options);
    expect(model).toBe(node);
    expectClose(node.params.rate, 0.3, 1e-6);
    expect(seen).toEqual(history.map((loss, i) => ({ loss, done: i + 1, total: 30 })));
  });

  test("takes one step for each window, the last being short, and carries the state but not the gradient", () => {
    const node = new Smooth({ rate: 0.5 }).initialize(X);
    let [rate, state] = [node.params.rate, node.state];
    for (const start of [0, 50, 100]) {
      const [x, y] = [X, Y].map((series) => np.slice(series, [start, start + 50]));
      const run = (value) => node.withParams({ rate: value })._run(state, x);
      const slope = grad((value) => np.square(run(value)[1].sub(y)).mean())(rate);
      [[state], rate] = [run(rate), rate.sub(slope.mul(0.1))];
    }
    train(node, X, Y, { optimizer: sgd({ learningRate: 0.1 }), epochs: 1, clip: null });
    expectClose([node.params.rate, node.state], [rate, state]);
  });

  test("clips, and scores neither the warmup nor missing targets", () => {
    const node = new Smooth({ rate: 0.5 });
    const output = new Smooth({ rate: 0.5 }).run(X);
    const target = np.concatenate([np.slice(Y, [0, 80]), np.full([40, 1], NaN)]);
    const optimizer = sgd({ learningRate: 1, momentum: 0.9 });
    const { history } = train(node, X, target, { optimizer, epochs: 1, window: 40, warmup: 50, clip: 1e-3 });
    expectClose(history, [mse(np.slice(Y, [50, 80]), np.slice(output, [50, 80]))]);
    expectClose(Math.abs(node.params.rate.item() - 0.5), 1e-3);
  });

  test.each(["float64", "float32"])(
    "trains the chosen parameters of a %s model with feedback, and no others",
    (dtype) => {
      const model = new ESN({ ...small, dtype, feedback: true }).initialize(X, Y);
      const before = model.reservoir.params;
      const params = new Map([
        [model.reservoir, ["W", "lr"]],
        ["readout", ["Wout", "bias"]],
      ]);
      const { history } = train(model, X, Y, {
        params,
        optimizer: adam({ learningRate: 0.02 }),
        epochs: 40,
        warmup: 10,
      });
      expect(history.at(-1)).toBeLessThan(history[0] / 20);
      const after = model.reservoir.params;
      expect([after.Win, after.bias]).toEqual([before.Win, before.bias]);
      expect(plain(after.W.columns)).toEqual(plain(before.W.columns));
      expect(plain(after.W.values)).not.toEqual(plain(before.W.values));
      expect(after.W.dtype).toBe(dtype);
      expectClose(deserialize(serialize(model)).run(X), model.run(X));
    },
  );

  test("keeps a leak rate from 0 to 1", () => {
    const node = new Reservoir({ W: [[0]], Win: [[1]], lr: 0.9 });
    train(node, X, Y.mul(5), { params: ["lr"], optimizer: sgd({ learningRate: 1 }) });
    expect(node.params.lr.item()).toBe(1);
  });

  test("classifies series of many lengths with a loss of one's own, in one kernel", () => {
    const xs = Array.from({ length: 8 }, (_, i) => np.full([5 + i, 1], i < 4 ? -1 : 1));
    const ys = xs.map(({ shape }, i) =>
      np
        .full([shape[0], 2], NaN)
        .at(-1)
        .set(np.array(i < 4 ? [1, 0] : [0, 1])),
    );
    const loss = (target, output) => target.mul(np.log(output)).sum().neg();
    const fit = (learningRate, seed) => {
      const model = link(new Reservoir(small), new Ridge(), new Softmax());
      return train(model, xs, ys, { loss, seed, optimizer: adam({ learningRate }) });
    };
    const { model, history } = fit(0.05);
    expect(np.argmax(model.reset().run(xs, { reduce: "last" }), 1).toArray()).toEqual([0, 0, 0, 0, 1, 1, 1, 1]);
    const before = compilations();
    expect(fit(0.05).history).toEqual(history);
    expect(fit(0.05, 1).history).not.toEqual(history);
    expect(fit(0.01).history).not.toEqual(history);
    expect(compilations()).toBe(before);
  });

  test("leaves the model as it was when it fails", () => {
    const model = new ESN({ ...small, ridge: 1 }).fit(X, Y);
    const before = plain([model.params, model.state]);
    const wild = { optimizer: sgd({ learningRate: 1e100 }), clip: null };
    expect(() => train(model, X, Y, wild)).toThrow(NumericalError);
    const stop = () => {
      throw new Error("stopped");
    };
    expect(() => train(model, X, Y, { onProgress: stop })).toThrow("stopped");
    expect(plain([model.params, model.state])).toEqual(before);
    const fresh = new ESN(small);
    expect(() => train(fresh, X, Y, wild)).toThrow(/train diverged/);
    expect(fresh.reservoir.initialized).toBe(false);
  });

  test("refuses bad arguments", () => {
    const model = new ESN(small);
    expect(() => train(model, X, Y, { params: ["wout"] })).toThrow(/Did you mean "Wout"/);
    expect(() => train(model, X, Y, { params: { readout: ["W"] } })).toThrow(/"readout" has no parameter "W"/);
    expect(() => train(model, X, Y, { params: ["W"] })).toThrow(StateError);
    expect(() => train(model, X, Y, { optimizer: adam })).toThrow(/such as adam\(\)/);
    expect(() => train(model, X, wave(100))).toThrow(/100 steps but/);
    expect(() => train(model, X)).toThrow(/no targets/);
    expect(() => train(new Reservoir(small), X, Y)).toThrow(/12 outputs but its target has 1/);
    const opaque = link(new Smooth({ rate: 0.5 }), new HostNode({ step: (x) => x, outputDim: 1 }));
    expect(() => train(opaque, X, Y)).toThrow(TraceError);
  });
});

test("steps that are not scored stay out of the gradient, even where the loss has no slope", () => {
  const node = new Smooth({ rate: 0.5 });
  const distance = (target, output) => np.sqrt(np.square(output.sub(target)));
  train(node, [0, 0, 2], [0, NaN, 3], { loss: distance, warmup: 1, epochs: 1, clip: null, optimizer: sgd() });
  expectClose(node.params.rate, 0.52);
});

test("an optimizer must return its params and state as a pair", () => {
  const optimizer = { init: () => null, update: (params, _, state) => ({ params, state }) };
  expect(() => train(new Smooth({ rate: 0.5 }), X, Y, { optimizer })).toThrow("must be [params, state]");
});
