import * as tracewell from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { echo, noise, slope } from "./series.js";

const { EuSN, F, grad, IPReservoir, LIF, link, LMS, LocalPlasticityReservoir, np, NVAR } = tracewell;
const { NumericalError, Reservoir, Ridge, RidgeCV, RLS, setSeed, Softmax, Softplus, SparseMatrix } = tracewell;

const small = { units: 8, rcConnectivity: 0.4, inputConnectivity: 1, seed: 3 };

describe.each(["Reservoir", "ES2N", "EuSN", "LIF", "IPReservoir", "LocalPlasticityReservoir"])("%s", (kind) => {
  const x = noise(12, 2);

  test("follows its seed, and in float32 stays there", () => {
    const wide = new tracewell[kind](small).run(x);
    expectClose(new tracewell[kind](small).run(x), wide, 0);
    const node = new tracewell[kind]({ ...small, dtype: "float32" });
    const narrow = node.run(x);
    expectClose(narrow, wide, 1e-4);
    const dtypes = tracewell.tree.leaves([node.params, node.state, narrow]).map(({ dtype }) => dtype);
    expect(new Set(dtypes)).toEqual(new Set(["float32"]));
  });
});

test.each(["Reservoir", "ES2N", "EuSN", "IPReservoir", "LocalPlasticityReservoir"])("%s is differentiable", (kind) => {
  const x = np.array(noise(12, 2));
  const node = new tracewell[kind](small).initialize(x);
  const loss = (gain) => node._run(node.state, x.mul(gain))[1].sum();
  expectClose(
    grad(loss)(0.8),
    slope((gain) => loss(gain).item(), 0.8),
    1e-6,
  );
});

test("setSeed settles the nodes that have no seed, and they differ from each other", () => {
  const pair = () => (setSeed(4), [0, 1].map(() => new Reservoir({ units: 10, inputDim: 1 }).params.W.toArray()));
  const [first, second] = [pair(), pair()];
  setSeed(null);
  expect(first).toEqual(second);
  expect(first[0]).not.toEqual(first[1]);
});

test("a reservoir has its spectral radius and input scaling", () => {
  const { W, Win } = new Reservoir({ ...small, inputDim: 2, sr: 0.7, inputScaling: np.array([2, 3]) }).params;
  expectClose(tracewell.spectralRadius(W), 0.7, 1e-9);
  expectClose(np.abs(np.array(Win.toArray())), Array(8).fill([2, 3]));
});

test("a reservoir too sparse to have a radius never holds infinity", () => {
  const out = new Reservoir({ units: 5, rcConnectivity: 0.02, sr: 1.2, seed: 1 }).run([1, 2, 3]);
  expect(out.toTypedArray().every(Number.isFinite)).toBe(true);
});

test("EuSN takes an Euler step with antisymmetric weights", () => {
  const node = new EuSN({
    W: [
      [0, 2],
      [0.5, 1],
    ],
    Win: [[1], [0]],
    epsilon: 0.1,
    gamma: 0.2,
    bias: 0.3,
  });
  node.state = { out: [1, -1] };
  expectClose(node.step(0.4), [1 + 0.1 * Math.tanh(-1.5 - 0.2 + 0.7), -1 + 0.1 * Math.tanh(-1.5 + 0.2 + 0.3)]);
  const sparse = new EuSN({ ...small, inputDim: 1 });
  expectClose(sparse.withParams({ W: sparse.params.W.toDense() }).run(noise(5)), sparse.run(noise(5)));
});

test("LIF spikes exactly, has a surrogate gradient, and inhibits from its first units", () => {
  const node = new LIF({ W: [[0]], Win: [[1]], surrogateSlope: 5 });
  const spikes = (x) => node._run(node.state, np.stack([x, np.array(0)]))[1].sum();
  expect([spikes(np.array(1.2)).item(), spikes(np.array(0.8)).item()]).toEqual([1, 0]);
  expectClose(grad(spikes)(np.array(1.2)), 1 / (1 + 5 * 0.2) ** 2);
  for (const rcConnectivity of [0.5, 1]) {
    const columns = new LIF({ ...small, rcConnectivity, inputDim: 1, inhibitory: 0.3 }).params.W.T.toArray();
    expect(columns.map((column) => column.some((w) => w < 0))).toEqual([true, true, ...Array(6).fill(false)]);
  }
});

test("NVAR's history is state, so it does not leak from one series into the next", () => {
  const node = new NVAR({ delay: 2, order: 2 });
  const last = node
    .run([
      [[7], [8]],
      [[1], [2]],
    ])[1]
    .toArray();
  expect(last).toEqual([
    [1, 0, 1, 0, 0],
    [2, 1, 4, 2, 1],
  ]);
  expectClose(node.reset().step(1), [1, 0, 1, 0, 0]);
});

test("a local rule sees the running activity, and makes no new synapses", () => {
  const W = [
    [0, 0.5],
    [0, 0],
  ];
  const node = new LocalPlasticityReservoir({ W, Win: [[1], [2]], bias: 0, localRule: "hebbian", eta: 0.1 });
  node.fit([1, 1]);
  expectClose(node.params.W, [
    [0, 0.5 + 0.1 * 2 * (1 + 0.5 * Math.tanh(2))],
    [0, 0],
  ]);
});

test("intrinsic plasticity brings the activity to the spread asked for", () => {
  const node = new IPReservoir({ ...small, sr: 0.5, sigma: 0.2, learningRate: 2e-3, epochs: 4 }).fit(noise(500));
  expectClose(np.std(node.run(noise(300, 1, 2))), 0.2, 0.03);
});

test("softplus and softmax do not overflow", () => {
  expectClose(new Softplus().step([800, -800]), [800, 0]);
  expectClose(new Softmax().step([800, 800, 0]), [0.5, 0.5, 0]);
});

test("F takes its size from its function", () => {
  expectClose(new F((x) => np.concatenate([x, x.mul(x)], 0)).run([2, 3]), [
    [2, 4],
    [3, 9],
  ]);
  expectClose(new F({ f: (x) => x.sum() }).step([2, 3]), [5]);
  expect(() => new F((x) => x.toArray()).run([1])).toThrow("F is tracing has no numbers");
  expect(() => new F((x) => [x]).run([1])).toThrow("F: f must return an array");
});

describe("readouts", () => {
  test("ridge 0 on repeated columns predicts, or says to raise ridge", () => {
    const x = [
      [1, 1],
      [2, 2],
      [3, 3],
    ];
    let outcome;
    try {
      outcome = new Ridge().fit(x, [1, 2, 3]).run(x);
    } catch (error) {
      return expect(error.message).toMatch(/ridge/);
    }
    expectClose(outcome, [[1], [2], [3]], 1e-6);
  });

  test("both solvers agree, beside each other in one model", () => {
    const [direct, iterative] = ["cholesky", "iterative"].map((name) => new Ridge({ name, solver: name, ridge: 1 }));
    const x = noise(400);
    const model = link(new Reservoir({ units: 40, seed: 1 }), [direct, iterative]).fit(x, echo(x), { warmup: 5 });
    const out = model.run(noise(20, 1, 2));
    expectClose(out.iterative, out.cholesky, 1e-5);
    expect([direct.report, iterative.report.solver]).toEqual([{ solver: "cholesky", passes: 1 }, "iterative"]);
    expect(iterative.report.passes).toBeGreaterThan(1);
  });

  test("RidgeCV validates on blocks of time, series after series, and refits with the best", () => {
    const [x, y] = [noise(40, 6), noise(40, 1, 5)];
    const ridges = [1e-6, 1, 1e3];
    const halves = [
      [0, 20],
      [20, 40],
    ];
    const errors = ridges.map((ridge) => {
      const held = halves.map((test, i) => {
        const node = new Ridge({ ridge }).fit(x.slice(...halves[1 - i]), y.slice(...halves[1 - i]));
        return node
          .run(x.slice(...test))
          .sub(y.slice(...test))
          .pow(2)
          .mean()
          .item();
      });
      return (held[0] + held[1]) / 2;
    });
    const quarters = (rows) => [0, 10, 20, 30].map((at) => rows.slice(at, at + 10));
    const node = new RidgeCV({ ridges, folds: 2 }).fit(quarters(x), quarters(y));
    expectClose(node.report.errors, errors, 1e-9);
    expect(node.report.ridge).toBe(ridges[errors.indexOf(Math.min(...errors))]);
    expectClose(node.params, new Ridge({ ridge: node.report.ridge }).fit(x, y).params, 1e-9);
  });

  test("RLS converges in a float32 model with its default alpha", () => {
    const x = noise(300);
    const model = link(new Reservoir({ units: 20, sr: 0.5, seed: 1, dtype: "float32", inputScaling: 0.1 }), new RLS());
    const out = model.partialFit(x, x);
    expect(out.dtype).toBe("float32");
    expectClose(out.toArray().slice(-20), x.slice(-20), 0.01);
  });

  test("a learner that diverges says so and keeps its weights", () => {
    const node = new LMS({ learningRate: 10 });
    node.partialFit([1], [1]);
    const { params } = node;
    expect(() => node.partialFit(Array(400).fill(5), Array(400).fill(1))).toThrow(NumericalError);
    expect(node.params).toBe(params);
  });
});

test("a readout goes on learning after its weights are set from a number or a sparse matrix", () => {
  const readout = new LMS({ learningRate: 0.5, inputDim: 2, outputDim: 2 });
  readout.params = { bias: 1, Wout: SparseMatrix.fromDense(np.eye(2)) };
  readout.partialFit([[1, 0]], [[4, 3]]);
  expect(readout.params.bias.toArray()).toEqual([2, 2]);
  expect(readout.params.Wout.toArray().flat()).toEqual([2, 1, 0, 1]);
});
