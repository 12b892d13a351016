// Values and gradients that python/record/jax_values.py recorded from JAX.
import { expect, onTestFinished, test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import * as tw from "../../src/trace/index.js";
import { expectAgreement } from "./laws.js";
import { recordedCases, withGradients } from "./recorded.js";

const { np, random, grad, jvp, vmap, cond, scan } = tw;
const cases = recordedCases("jax.json");

const straightThrough = tw.customJvp(np.round, ([x], [t]) => [straightThrough(x), t.mul(x.cos())]);
const clipGradient = tw.customVjp(
  (x) => x,
  (x) => [x, null],
  (_, g) => [g.clip(-0.5, 0.5)],
);
const recur = (w, start, xs, reverse = false) =>
  scan((h, x) => [w.matmul(h).add(x).tanh(), h.sum()], start, xs, { reverse });
const branch = (w, x) =>
  cond(
    x.greater(0),
    (y) => w.mul(y.sqrt()),
    (y) => w.mul(w).mul(y),
    x,
  );
const halve = (x) =>
  tw.whileLoop(
    (y) => y.greater(1),
    (y) => y.div(2).add(x.sin().div(8)),
    x,
  );

const draws = {
  key: (key) => key,
  split: (key) => random.split(key, 3),
  foldIn: (key) => random.foldIn(key, 12345),
  uniform: (key) => random.uniform(key, [2, 2], { minval: -2, maxval: 3 }),
  uniform32: (key) => random.uniform(key, [3], { dtype: "float32" }),
  normal: (key) => random.normal(key, [5]),
  bernoulli: (key) => random.bernoulli(key, 0.3, [9]),
  randint: (key) => random.randint(key, [4], -3, [4, 1000, 70000, 2 ** 31 - 4]),
  categorical: (key) => random.categorical(key, np.zeros([5, 3]).add([0, 0.5, 1])),
  permutation: (key) => random.permutation(key, 2000).slice([0, 5]),
};

/** For the names that have a setting after a space. */
const families = {
  einsum:
    (text) =>
    (...xs) =>
      np.einsum(text, ...xs),
  solveTriangular:
    ([lower, transposed]) =>
    (a, b) =>
      np.linalg.solveTriangular(a, b, { lower: lower === "1", transposed: transposed === "1" }),
  rowNorms: (ord) => (a) => np.linalg.norm(a, { ord: ord === "inf" ? Infinity : Number(ord), axis: 1 }),
  random: (name) => (seed) => draws[name](random.key(tw.stopGradient(seed))),
};

const overLastAxis = ["sum", "mean", "prod", "max", "min", "var", "std", "logsumexp"].map((name) => [
  `${name}Last`,
  (x) => np[name](x, -1, { keepdims: true }),
]);

const functions = {
  ...np,
  ...np.linalg,
  ...Object.fromEntries(overLastAxis),
  cube: (x) => x.pow(3),
  guardedSqrt: (x) => np.where(x.greater(0), x.sqrt(), 0),
  halve: (x) => x.mul(0.5),
  truncate: (x) => x.astype("int32"),
  narrow: (x) => x.astype("float32"),
  cumsumRows: (x) => x.cumsum(0),
  secondDiff: (x) => np.diff(x, { n: 2, axis: 0 }),
  backwards: (x) => x.slice([null, null, -1], [-1, 0, -2]),
  lastRow: (x) => x.get(-1),
  nothing: (x) => x.slice([2, 1]),
  beyond: (x) => x.slice([-9, 9], [1, -1]),
  rollBack: (x) => np.roll(x, -5, 1),
  stackLast: (x) => np.stack([x, x.mul(2)], -1),
  joinEmpty: (x) => np.concatenate([x, x.slice([0, 0]), x.slice([1])]),
  tile: (x) => np.tile(x, [2, 1, 2]),
  repeat: (x) => np.repeat(x, 2, 1),
  splitEven: (x) => np.split(x, 2, -1),
  splitAt: (x) => np.split(x, [1, 3], 1),
  diagAbove: (x) => np.diag(x, 2),
  diagBelow: (x) => np.diag(x.get(0), -1),
  tril: (x) => np.tril(x, -1),
  triu: (x) => np.triu(x, 1),
  padConstant: (x) =>
    np.pad(
      x,
      [
        [1, 0],
        [0, 2],
      ],
      { value: 7 },
    ),
  padEdge: (x) => np.pad(x, 1, { mode: "edge" }),
  padWrap: (x) => np.pad(x, [4, 1], { mode: "wrap" }),
  padReflect: (x) => np.pad(x, [1, 5], { mode: "reflect" }),
  setWindow: (x) => x.at([1], [null, null, -2]).set(x.slice(0, [0, 2])),
  addElement: (x) => x.at(-1, 2).add(x.get(0, 0)),
  takeColumns: (x, i) => x.take(i, 1),
  setRows: (x, i, y) => x.at(i).set(y),
  addColumns: (x, i, y) => x.at(null, i).add(y),
  addPoints: (x, i, j) => x.at(i, j).add(x.get(0, 0)),
  eighSquared: (a) => [np.linalg.eigh(a)[0], np.linalg.eigh(a)[1].square()],

  closure: (x) => x.mul(grad((y) => x.add(y))(1)),
  closureTwice: (x) =>
    grad((y) =>
      x
        .mul(y)
        .sin()
        .mul(grad((z) => z.mul(z).mul(y).mul(x))(y)),
    )(x),
  closureForward: (x) => jvp((y) => y.mul(grad((z) => z.mul(y).exp())(x)), [x], [x])[1],
  third: grad(grad(grad(np.tanh))),
  stopped: (x) => x.mul(tw.stopGradient(x.exp())),
  straightThrough: (x) => grad((y) => straightThrough(y.mul(x)).mul(y))(x),
  clipGradient: (x) => clipGradient(x.mul(2)).square(),
  checkpoint: grad(tw.checkpoint((x) => x.sin().mul(x).sin())),
  foriLoop: (x) => tw.foriLoop(1, 4, (i, y) => y.mul(i).sin().add(x), x),
  recur,
  recurBackwards: (...xs) => recur(...xs, true),
  recurMapped: vmap(recur, { inAxes: [null, 0, 1] }),
  recurHessian: tw.hessian((...xs) => recur(...xs)[0].sum(), { argnums: 1 }),
  recurJacobian: tw.jacfwd(recur),
  branchMapped: vmap(branch, { inAxes: [null, 0] }),
  whileSlopes: (x) => vmap(tw.jacfwd(halve))(tw.stopGradient(x)),
  solveHessian: tw.hessian((a, b) => np.linalg.solve(a, b).square().sum()),
};

test("at least 200 cases are recorded", () => expect(cases.length).toBeGreaterThanOrEqual(200));

test.each(cases)("%#: $name", ({ name, args, values, gradients }) => {
  // Some cases record how int32 wraps and saturates.
  if (["multiply", "truncate"].includes(name)) tw.setWarnings("ignore", "overflow");
  onTestFinished(() => void tw.setWarnings("error"));
  const [family, setting] = name.split(" ");
  const f = (...xs) => tw.tree.leaves((setting ? families[family](setting) : functions[name])(...xs));
  expectAgreement(f(...args), values, 1e-10);
  expectAgreement(jit(withGradients(f))(...args), [...values, ...gradients], 1e-10);
});
