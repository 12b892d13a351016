import { DecisionTreeClassifier, DecisionTreeRegression } from "ml-cart";
import KNN from "ml-knn";
import LinearRegression from "ml-regression-multivariate-linear";
import { EstimatorNode, F, feedback, grad, HostNode, link, merge, np, Reservoir, Ridge, TraceError } from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { echo, noise } from "./series.js";

const pool = () => new Reservoir({ units: 6, sr: 0.5, rcConnectivity: 0.5, inputConnectivity: 1, seed: 1 });

describe("HostNode", () => {
  test("keeps its state by the same rules as any node", () => {
    const step = ({ total }, [x]) => ({ total: [total[0] + x], out: [total[0] + x, x] });
    const node = new HostNode({ step, state: { total: [10] }, outputDim: 2 });
    expectClose(node.run([[[1], [2]], [[5]], [[3]]]), [
      [
        [11, 1],
        [13, 2],
      ],
      [[15, 5]],
      [[13, 3]],
    ]);
    expectClose(node.step(1), [14, 1]);
    expectClose(node.reset().step(1), [11, 1]);
  });

  test("stands inside a feedback loop like its traced twin, and is called once a step", () => {
    let calls = 0;
    const host = new HostNode({ step: (_, x) => (calls++, x.map(Math.sin)) });
    const x = noise(40);
    const [mixed, traced] = [host, new F(np.sin)].map((middle) => {
      const [reservoir, readout] = [pool(), new Ridge({ ridge: 0.1 })];
      const model = merge(link(reservoir, middle, readout), feedback({ from: readout, to: reservoir }));
      return model.fit(x, echo(x)).run(x.slice(0, 10));
    });
    expectClose(mixed, traced, 1e-10);
    expect(calls).toBe(50);
  });

  test("cannot be differentiated, and the error names it", () => {
    const model = link(pool(), new HostNode({ name: "rounding", step: (_, x) => x.map(Math.round) })).initialize([0]);
    const loss = (x) => model._run(model.state, x)[1].get(model.node("rounding")).sum();
    expect(() => grad(loss)(np.ones([3, 1]))).toThrow(TraceError);
    expect(() => grad(loss)(np.ones([3, 1]))).toThrow('HostNode "rounding"');
  });

  test("that throws or answers wrongly leaves the model as it was", () => {
    const answers = { 1: () => [1], 2: () => [1, 2], 3: () => [NaN], 4: () => model.run([1]), 5: () => undefined };
    const model = link(new HostNode({ step: (_, [x]) => answers[x]() }), pool());
    model.run([1]);
    const before = model.state;
    expect(() => model.run([1, 2])).toThrow("HostNode must give 1 numbers as out but gave 2");
    expect(() => model.run([1, 3])).toThrow("NaN");
    expect(() => model.run([1, 4])).toThrow("in use by a call");
    expect(() => model.step(5)).toThrow(/HostNode.*undefined/);
    expectClose(model.state, before, 0);
  });
});

describe("EstimatorNode", () => {
  test("around a linear regression equals Ridge, with feedback and after a refit", () => {
    const x = noise(60);
    const y = echo(x).map(([value], t) => [value, Math.sin(t)]);
    const estimator = new EstimatorNode({ train: (a, b) => new LinearRegression(a, b), multiOutput: true });
    const [mine, theirs] = [new Ridge(), estimator].map((readout) => {
      const reservoir = pool();
      const model = merge(link(reservoir, readout), feedback({ from: readout, to: reservoir }));
      const first = [model.fit(x, y, { warmup: 3 }).run(x.slice(0, 4)), model.step(0.5)];
      return [first, model.fit(x, y.toReversed()).step(0.5)];
    });
    expectClose(theirs, mine, 1e-6);
  });

  const points = noise(60, 2);
  const labels = points.map(([a, b]) => [Number(a > 0), Number(b > 0)]);
  const corners = [
    [0.7, 0.7],
    [-0.7, 0.7],
    [-0.7, -0.7],
  ];

  test.each([
    ["nearest neighbours", { train: (x, y) => new KNN(x, y, { k: 3 }) }],
    ["a classification tree", { create: () => new DecisionTreeClassifier() }],
    ["a regression tree", { create: () => new DecisionTreeRegression() }],
  ])("around %s has one estimator for each output", (_, options) => {
    const node = new EstimatorNode(options).fit(points, labels);
    const direct = [0, 1].map((j) => {
      const column = labels.map((row) => row[j]);
      const estimator = options.train?.(points, column) ?? options.create();
      estimator.train?.(points, column);
      return estimator.predict(corners);
    });
    expectClose(node.run(corners).T, direct);
    expect(direct[0]).not.toEqual(direct[1]);
    expect(node.estimators).toHaveLength(2);
  });

  test("says what it needs", () => {
    expect(() => new EstimatorNode({})).toThrow("needs either create or train");
    expect(() => new EstimatorNode({ create: () => ({}) }).fit([1], [1])).toThrow("a method predict");
    const node = new EstimatorNode({ name: "knn", train: (x, y) => new KNN(x, y) });
    expect(() => node.run(points)).toThrow('EstimatorNode "knn" has not been fitted');
    node.fit(points, labels);
    expect(() => grad((x) => node._step(node.state, x).out.sum())(np.ones([2]))).toThrow('EstimatorNode "knn"');
  });
});
