// What is exported in the tests of both languages, with the interpreter's results.
import fc from "fast-check";
import * as tracewell from "tracewell";
import { programs } from "../../bench/suite/index.js";
import { elementwise } from "../../src/trace/ops.js";
import { elementwiseRules } from "../../src/trace/primitives/elementwise.js";
import { Draw, disagreement, realize, recipes } from "../programs.js";

const { grad, jit, link, np, Reservoir, Ridge, RLS, SparseMatrix, tree, vmap } = tracewell;

/** A function's case: its arguments' leaves and the results that they must give. */
function functionCase(label, f, args, tolerance = 1e-11) {
  const expected = tree.leaves(jit(f, { backend: "interpreter" })(...args));
  return { label, subject: f, options: { args }, leaves: tree.leaves(args), expected, tolerance };
}

/** Random programs, and the gradient of every third. */
export function randomCases(count, seed) {
  return fc.sample(recipes, { numRuns: count, seed }).map((recipe, i) => {
    const { f, args, tolerance } = realize(recipe, { without: i % 3 ? [] : ["whileLoop"] });
    const loss = (...inputs) =>
      f(...inputs).reduce((sum, y) => sum.add(np.sin(y.astype("float64")).sum()), np.array(0));
    return functionCase(JSON.stringify(recipe), i % 3 ? f : grad(loss), args, i % 3 ? tolerance : 30 * tolerance);
  });
}

/** The benchmark's research programs at a small size. Their `jit` is replaced, to get at each function. */
export function researchCases() {
  return Object.entries(programs).map(([name, program]) => {
    const asCase =
      (f) =>
      (...args) => ({ item: () => functionCase(name, f, args, 1e-8) });
    return program({ ...tracewell, jit: asCase }, "float64", { small: true })();
  });
}

const stencil = tracewell.defineKernel({
  body(k, u, jumps) {
    const [i] = k.index;
    const far = k.sum(6, (j) => u.at(i.add(jumps.at(j))).mul(u.padded(i.sub(jumps.at(j.add(2))))));
    return np.tanh(u.wrapped(i.mul(jumps.at(i))).add(far));
  },
});

const FLOATS = [NaN, -Infinity, -3e9, -100, -2.5, -1, -0.5, -0, 0, 1e-30, 0.5, 1, 1.5, 3, 2 ** 31, Infinity];
const EDGES = {
  float64: FLOATS,
  float32: FLOATS,
  int32: [-(2 ** 31), -65537, -33, -7, -1, 0, 1, 3, 31, 32, 46341, 2 ** 31 - 1],
  bool: [0, 1],
};
const toleranceOf = (dtype) => (dtype === "float32" ? 1e-5 : 1e-12);

/** Every operation and conversion on every pair of awkward values. */
function edgeCases() {
  return Object.entries(EDGES).map(([dtype, values]) => {
    const pairs = [values.flatMap((a) => values.map(() => a)), values.flatMap(() => values)];
    const rules = Object.entries(elementwiseRules).filter(
      ([name, { takes }]) => takes.includes(dtype) && name !== "select",
    );
    const f = (a, b) => [
      ...rules.map(([name, { partials }]) => elementwise(name, ...[a, b].slice(0, partials.length))),
      ...Object.keys(EDGES).map((to) => a.astype(to)),
      a.equal(a),
      // The sign of a zero shows in its reciprocal.
      ...(dtype.startsWith("float") ? [np.minimum, np.maximum].map((op) => np.reciprocal(op(a, b))) : []),
      ...(dtype === "bool" ? [] : [a.sum(), a.max(), a.slice([-5, null]).min()]),
      np.argsort(b),
    ];
    return functionCase(
      `edges of ${dtype}`,
      f,
      pairs.map((list) => np.array(list, { dtype })),
      toleranceOf(dtype),
    );
  });
}

export function functionCases() {
  const draw = new Draw(5);
  const wild = np.array([-(2 ** 31), -8, -1, 0, 6, 7, 1e6, 2 ** 31 - 1], { dtype: "int32" });
  const lookUp = (x, i) => [
    x.take(i, 0),
    x.at(i, i).get(),
    ...["set", "add", "min", "max"].map((mode) => x.at(i)[mode](0.25)),
    x.at(i.add(i), i.mul(i)).add(1),
    grad((y) => y.take(i, 1).square().sum())(x),
  ];
  const linalg = (m, b) => {
    const a = m.matmul(m.T).add(np.eye(9));
    return [
      np.linalg.cholesky(a),
      np.linalg.solve(m, b),
      np.linalg.cholesky(m),
      grad((c) => np.linalg.solve(c, b).sum())(a),
    ];
  };
  const entries = [draw.indices([900], 0, 300), draw.indices([900], 0, 70_000), draw.array([900])];
  const wide = SparseMatrix.fromEntries([300, 70_000], ...entries);
  const weights = draw.array([6, 6]);
  return [
    ...edgeCases(),
    functionCase(
      "a kernel and its gradient",
      (u, jumps) => [stencil(u, jumps), grad((v) => stencil(v, jumps).sum())(u)],
      [draw.array([11]), wild],
    ),
    functionCase("indices out of range", lookUp, [draw.array([7, 3]), wild]),
    functionCase(
      "sorting",
      (...xs) => xs.map((x) => [np.sort(x, 0), np.argsort(x, -1)]),
      [[1], [2], [37, 3], [5, 64]].map((shape) => draw.array(shape, "int32")),
    ),
    functionCase("factorizations", linalg, [draw.array([9, 9]), draw.array([9, 2])], 1e-9),
    functionCase("a batch of solves", vmap(np.linalg.solve), [draw.array([5, 3, 3]), draw.array([5, 3])], 1e-9),
    functionCase("indices of one, two and four bytes", (x) => wide.matmul(np.sin(np.arange(70_000).mul(x))), [0.3]),
    functionCase("work on weights alone", (x) => [np.tanh(weights.matmul(weights)).matmul(x), weights.T], [
      draw.array([6]),
    ]),
    functionCase(
      "trees and unused arguments",
      ({ a, b }, unused, mode) => ({ y: mode === "sum" ? a.add(b) : unused, a }),
      [{ b: 2, a: draw.array([2, 2]) }, np.zeros([0]), "sum"],
    ),
    functionCase("a long float32 sum", (x) => x.sum(), [draw.array([5000], "float32")], 1e-5),
  ];
}

const STEPS = 12;

/**
 * A model's case: rows of inputs, and what a copy of the model makes of them. With `learn`, every third step does not
 * learn and one target is missing. `feed` turns a row into the model's input.
 */
function modelCase(label, make, { width = 2, targets = 0, skips = true, feed = (row) => row, ...options } = {}) {
  const [subject, copy] = [make(), make()];
  const draw = new Draw(3);
  const rows = Array.from({ length: STEPS }, (_, t) => ({
    input: [...draw.array([width]).toTypedArray()],
    target: options.learn && t % 3 ? [...draw.array([targets]).toTypedArray()] : undefined,
  }));
  if (targets && skips) rows[4].target[0] = NaN;
  const previous = tracewell.getBackend();
  tracewell.setBackend("interpreter");
  const outputs = rows.map(({ input, target }) => {
    const learns = target && !target.some(Number.isNaN);
    const result = learns
      ? copy.partialFit([input], targets ? [target] : undefined)
      : options.outputs
        ? copy.run([input], { outputs: options.outputs })
        : copy.step(feed(input));
    return np.concatenate(
      (result instanceof tracewell.NDArray ? [result] : Object.values(result)).map((y) => y.ravel()),
    );
  });
  tracewell.setBackend(previous);
  const expected = [np.stack(outputs)];
  return {
    label,
    subject,
    options,
    rows,
    expected,
    tolerance: expected[0].dtype === "float32" || label.includes("mixed") ? 1e-4 : 1e-10,
  };
}

const x = new Draw(1).array([40, 2]);
const y = np.sin(x.cumsum(0));
const units = { units: 9, rcConnectivity: 0.4, inputConnectivity: 1, seed: 3 };

class Counter extends tracewell.Node {
  _init(inputDim) {
    const state = {
      out: np.zeros([inputDim]),
      count: np.array(0, { dtype: "int32" }),
      odd: np.array(false),
      none: np.zeros([0]),
    };
    return { params: { gain: np.arange(inputDim).add(1) }, state };
  }
  _step({ count, odd, none, out }, input) {
    const next = np.where(odd, np.flip(out, 0), input.mul(np.exp(this.params.gain)).add(count.astype(input.dtype)));
    return { out: next, count: count.add(1), odd: np.logicalNot(odd), none };
  }
}

/** The options of each built-in node that can be traced. */
export const builtIn = {
  ...Object.fromEntries(
    ["Reservoir", "ES2N", "EuSN", "LIF", "IPReservoir", "LocalPlasticityReservoir"].map((kind) => [kind, units]),
  ),
  ...Object.fromEntries(
    ["Identity", "Input", "Output", "ReLU", "Sigmoid", "Softmax", "Softplus", "Tanh", "RLS", "LMS"].map((kind) => [
      kind,
      {},
    ]),
  ),
  F: { f: (u) => np.sin(u).add(u.sum()) },
  NVAR: { delay: 3, order: 2, strides: 2 },
  Ridge: { ridge: 1e-3 },
  RidgeCV: {},
  ContinuousReservoir: units,
  ResidualReservoir: units,
  HAGReservoir: { units: 8, target: 0.9, spread: 0.1, weightIncrement: 0.1, minWindow: 4, seed: 3 },
  Delay: { delay: [0, 3] },
  Scaler: {},
  SpikeEncoder: { offset: 0.4, seed: 3 },
  SpikeFilter: { tau: 3 },
  Square: { mode: "preceding" },
  PCA: { components: 1 },
  LocalReservoirs: { ...units, regions: 2, overlap: 1, inputConnectivity: 1, includeInput: true },
  LocalRidge: { regions: 2, ridge: 0.1 },
  ConceptorNetwork: { units: 4, patterns: 2, outputDim: 2 },
};

function trained(node) {
  if (node._fitter || node._learn) node.fit(x, node.supervised ? y : undefined);
  node.run(x);
  return node;
}

/** A conceptor network starts as zeros, which would make its case say nothing. */
function withWeights(node) {
  const draw = new Draw(7);
  if (node instanceof tracewell.ConceptorNetwork)
    node.params = tree.map(({ shape, dtype }) => draw.array(shape, dtype, -0.6, 0.6), node.params);
  return node;
}

export function modelCases() {
  const nodes = Object.entries(builtIn).flatMap(([kind, options]) =>
    ["float64", "float32"].flatMap((dtype) => {
      const make = () => withWeights(trained(new tracewell[kind]({ ...options, dtype })));
      const { _learn, supervised } = new tracewell[kind](options);
      const learning = _learn
        ? [modelCase(`${kind} learning in ${dtype}`, make, { learn: true, targets: supervised ? 2 : 0 })]
        : [];
      return [modelCase(`${kind} in ${dtype}`, make), ...learning];
    }),
  );
  const twoByTwo = () => {
    const [a, b] = ["a", "b"].map((name) => new Reservoir({ ...units, name }));
    const [first, second] = ["first", "second"].map((name) => new Ridge({ ridge: 1e-2, name }));
    return link([a, b], [first, second]).fit(
      { a: x, b: x.slice(null, [0, 1]) },
      { first: y, second: y.slice(null, [1, 2]) },
    );
  };
  const delayed = () => {
    const [reservoir, readout] = [new Reservoir(units), new Ridge({ ridge: 1e-2 })];
    return tracewell
      .merge(link(reservoir, readout), tracewell.feedback({ from: readout, to: reservoir, delay: 3 }))
      .fit(x, y);
  };
  const esn = (options) => () => new tracewell.ESN({ ...units, ridge: 1e-2, ...options }).fit(x, y);
  const chain = (dtype) => () =>
    link(new Reservoir({ ...units, dtype, name: "pool" }), new RLS({ dtype: "float64", name: "readout" })).initialize(
      x,
      y,
    );
  return [
    ...nodes,
    modelCase("an ESN with feedback", esn({ feedback: true, dtype: "float32" })),
    modelCase("a dense ESN", esn({ units: 70, rcConnectivity: 1 })),
    modelCase("a large ESN", esn({ units: 300, rcConnectivity: 0.02 })),
    modelCase("delayed feedback", delayed),
    modelCase("two inputs and outputs", twoByTwo, {
      width: 3,
      inputs: ["b", "a"],
      feed: (row) => ({ b: row.slice(0, 1), a: row.slice(1) }),
    }),
    modelCase("chosen outputs", chain("float64"), { outputs: ["readout", "pool"] }),
    modelCase("learning in mixed precision", chain("float32"), { learn: true, targets: 2 }),
    modelCase("a custom kernel", () =>
      trained(link(new Reservoir(units), new tracewell.F({ f: (u) => stencil(u, np.arange(9).astype("int32")) }))),
    ),
    modelCase("two learners", () => link(new tracewell.IPReservoir(units), new tracewell.LMS()).initialize(x, y), {
      learn: true,
      targets: 2,
      skips: false,
    }),
    modelCase("a custom node", () => trained(new Counter())),
  ];
}

/** What is wrong with the flat `results` of a case, if anything. */
export function faultOf({ label, expected, tolerance }, results) {
  const arrays = results.map((values, i) =>
    np.array([...values], { dtype: expected[i].dtype, shape: expected[i].shape }),
  );
  const fault = disagreement(arrays, expected, tolerance);
  return fault && `${label}: ${fault}`;
}
