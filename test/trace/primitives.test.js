import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import { callback } from "../../src/trace/callback.js";
import { checkpoint, cond, customJvp, customVjp, jvp, np, scan, whileLoop } from "../../src/trace/index.js";
import { subprograms } from "../../src/trace/ir/program.js";
import * as ops from "../../src/trace/ops.js";
import { erfinv, threefry } from "../../src/trace/primitives/bits.js";
import { convolve } from "../../src/trace/primitives/convolution.js";
import { elementwiseRules } from "../../src/trace/primitives/elementwise.js";
import { checkOverflow } from "../../src/trace/primitives/overflow.js";
import { blockedQr } from "../../src/trace/primitives/qr.js";
import { fft } from "../../src/trace/primitives/fft.js";
import { build, bind, replay, traceFlat } from "../../src/trace/trace.js";
import { Draw } from "../programs.js";
import {
  backendsAgree,
  expectAgreement,
  interpreted,
  jvpMatchesDifferences,
  vjpIsTranspose,
  vmapMatchesLoop,
} from "./laws.js";

// A generator is (s, v, float) => [f, ...args]. `s` draws the structure and `v` the values, so that the members of a
// batch can share the first. `float` is the float dtype to use.
const numeric = (s, float) => s.pick([float, float, "int32"]);
const anyType = (s, float) => s.pick([float, float, "int32", "bool"]);

/** An elementwise primitive, with the range of each operand. Some operands are scalars. */
const each = (name, dtypeOf, ...ranges) => [
  name,
  (s, v, float) => {
    const [shape, dtype] = [s.shape(), dtypeOf(s, float)];
    return [
      (...xs) => ops.elementwise(name, ...xs),
      ...ranges.map((range) => v.array(s.integer(4) ? shape : [], dtype, ...range)),
    ];
  },
];
const real = (_, float) => float;
const [wide, positive, unit] = [
  [-3, 3],
  [0.3, 3],
  [-0.9, 0.9],
];

const elementwise = [
  ...["neg", "abs", "sign"].map((name) => each(name, numeric, wide)),
  ...["floor", "ceil", "round", "exp", "expm1", "sin", "cos", "sinh", "cosh", "tanh", "logistic"].map((name) =>
    each(name, real, wide),
  ),
  ...["sqrt", "log"].map((name) => each(name, real, positive)),
  each("erf", real, wide),
  ...["log1p", "tan", "asin", "acos"].map((name) => each(name, real, unit)),
  ...["add", "sub", "mul", "max", "min", "lt", "le"].map((name) => each(name, numeric, wide, wide)),
  ...["div", "atan2", "logaddexp"].map((name) => each(name, real, wide, positive)),
  ...["eq", "ne"].map((name) => each(name, anyType, wide, wide)),
  ...["and", "or", "xor"].map((name) => each(name, (s) => s.pick(["bool", "int32"]), wide, wide)),
  ...["shiftLeft", "shiftRight"].map((name) => each(name, () => "int32", wide, wide)),
  each("mod", numeric, wide, positive),
  each("pow", real, positive, wide),
];

const reduction = (name, least) => (s, v, float) => {
  const shape = s.shape(1 + s.integer(3), least);
  const surely = s.integer(shape.length);
  const axes = [...shape.keys()].filter((axis) => s.flip() || axis === surely);
  return [(x) => ops.reduce(name, x, axes), v.array(shape, numeric(s, float))];
};

function windowIn(s, shape) {
  const steps = shape.map((_, axis) => s.pick(axis ? [1, 1, -1, 2, -2] : [-1, 2, 3]));
  const starts = shape.map((length) => s.integer(length));
  const room = (length, i) => Math.ceil((steps[i] > 0 ? length - starts[i] : starts[i] + 1) / Math.abs(steps[i]));
  return { starts, steps, sizes: shape.map((length, i) => (length ? room(length, i) - +!s.integer(4) : 0)) };
}

/** A well-conditioned matrix, whose eigenvalues are far apart. */
const dominant = (v, n, float) =>
  v
    .array([n, n], float)
    .div(1 + 2 * n)
    .add(np.diag(np.arange(2, n + 2, { dtype: float })));

const softSquare = customJvp(
  (x, k) => x.square().mul(k),
  ([x, k], [dx, dk]) => [softSquare(x, k), x.mul(dx.mul(k).mul(2).add(x.mul(dk)))],
);
const scaledSine = customVjp(
  (x, k) => np.sin(x).mul(k),
  (x, k) => [scaledSine(x, k), { x, k }],
  ({ x, k }, g) => [np.cos(x).mul(k).mul(g), np.sin(x).mul(g).sum()],
);

const generators = {
  ...Object.fromEntries(elementwise),
  select(s, v, float) {
    const [shape, dtype] = [s.shape(), anyType(s, float)];
    return [ops.select, ...["bool", dtype, dtype].map((type) => v.array(s.integer(4) ? shape : [], type))];
  },
  // Finite differences cannot see it, so its effect is cancelled here, and tested with the transforms.
  stopGradient: (s, v, float) => [
    (x) => x.add(ops.elementwise("stopGradient", np.floor(x))),
    v.array(s.shape(), float),
  ],
  convert(s, v, float) {
    const [from, to] = s.shuffle([...new Set([float, "float64", "int32", "bool"])]);
    return [(x) => ops.convert(x, to), v.array(s.shape(), from, -9, 9)];
  },
  iota: (s, v, float) => [(x) => x.add(ops.iota(x.size)), v.array([s.size()], numeric(s, float))],
  broadcast(s, v, float) {
    const shape = s.shape(1 + s.integer(3));
    const added = s.integer(shape.length);
    const axes = [...shape.keys()].filter((axis) => s.flip() && axis !== added);
    return [
      (x) => ops.broadcast(x, shape, axes),
      v.array(
        axes.map((axis) => shape[axis]),
        anyType(s, float),
      ),
    ];
  },
  cumulative(s, v, float) {
    const params = { operation: s.pick(["add", "mul"]), reverse: s.flip() };
    return [(x) => ops.cumulative(x, params), v.array(s.shape(1 + s.integer(3)), numeric(s, float))];
  },
  reshape(s, v, float) {
    const shape = s.shape();
    const target = s.shuffle([...shape, 1]);
    return [(x) => ops.reshape(x, target), v.array(shape, anyType(s, float))];
  },
  transpose(s, v, float) {
    const axes = s.pick([
      [1, 0],
      [0, 2, 1],
      [1, 2, 0],
      [2, 0, 1],
      [2, 1, 0],
    ]);
    return [(x) => ops.transpose(x, axes), v.array(s.shape(axes.length), anyType(s, float))];
  },
  slice(s, v, float) {
    const shape = s.shape(1 + s.integer(3));
    const window = windowIn(s, shape);
    return [(x) => ops.slice(x, window), v.array(shape, anyType(s, float))];
  },
  embed(s, v, float) {
    const shape = s.shape(1 + s.integer(3));
    const window = windowIn(s, shape);
    return [(x) => ops.embed(x, shape, window), v.array(window.sizes, anyType(s, float))];
  },
  concatenate(s, v, float) {
    const [shape, dtype] = [s.shape(1 + s.integer(3)), anyType(s, float)];
    const axis = s.integer(shape.length);
    return [
      (...xs) => ops.concatenate(xs, axis),
      ...[0, 1, 2].slice(s.integer(2)).map(() => v.array(shape.with(axis, s.size()), dtype)),
    ];
  },
  gather(s, v, float) {
    const shape = [s.size(1), ...s.shape(s.integer(2))];
    return [ops.gather, v.array(shape, anyType(s, float)), v.indices(s.shape(s.integer(3)), -2, shape[0] + 2)];
  },
  scatter(s, v, float) {
    const [shape, points, dtype] = [s.shape(1 + s.integer(3), 1), s.shape(s.integer(3)), numeric(s, float)];
    const window = s.flip() ? windowIn(s, shape) : ops.leadingAxes(shape, 0);
    const axes = s.shuffle([...shape.keys()]).slice(0, s.integer(3));
    const params = { ...window, axes, mode: s.pick(["set", "set", "add", "add", "max", "min"]), unique: !axes.length };
    const indices = axes.map((axis, i) => v.indices(i && s.flip() ? [] : points, -1, window.sizes[axis] + 1));
    const updates = [...(axes.length ? points : []), ...window.sizes.filter((_, axis) => !axes.includes(axis))];
    return [(x, y, ...at) => ops.scatter(x, y, at, params), v.array(shape, dtype), v.array(updates, dtype), ...indices];
  },
  sparseProduct(s, v, float) {
    const [rows, columns, count] = [s.size(1), s.size(1), s.integer(30)];
    const pattern = [rows, columns].map((length) => v.indices([count], 0, length));
    return [
      (...xs) => ops.sparseProduct(...xs, rows),
      v.array([count], float),
      ...pattern,
      v.array([columns, ...s.shape(s.integer(3))], float),
    ];
  },
  reduceSum: reduction("reduceSum", 0),
  reduceMax: reduction("reduceMax", 1),
  reduceMin: reduction("reduceMin", 1),
  contract(s, v, float) {
    const letters = s.shuffle([..."bijk"]).slice(0, 1 + s.integer(4));
    const [extents, dtype] = [{ b: s.integer(4), i: s.size(), j: s.size(), k: s.size() }, numeric(s, float)];
    const [left, right, out] = ["bij", "bjk", "bik"].map((own) =>
      s.shuffle(letters.filter((letter) => own.includes(letter))).join(""),
    );
    const operands = [left, right].map((own) =>
      v.array(
        [...own].map((letter) => extents[letter]),
        dtype,
      ),
    );
    return [(a, b) => ops.contract(a, b, { left, right, out }), ...operands];
  },
  scan(s, v, float) {
    const [shape, length, reverse] = [s.shape(s.integer(3)), s.integer(5), s.flip()];
    const step =
      (k) =>
      ([a, b, n], x) => [
        [b, np.sin(a.mul(k).add(x)), n.add(1)],
        [a.sum(), k],
      ];
    const f = (k, a, b, xs) => scan(step(k), [a, b, np.array(0, { dtype: "int32" })], xs, { reverse }).flat();
    return [f, ...[[], shape, shape, [length, ...shape]].map((own) => v.array(own, float))];
  },
  cond(s, v, float) {
    const shape = s.shape();
    const f = (p, a, b) =>
      cond(
        p,
        (x) => [np.sin(x).mul(b), b],
        (x) => [np.exp(x), np.ones([], { dtype: float })],
        a,
      );
    return [f, v.array([], "bool"), v.array(shape, float), v.array([], float)];
  },
  while(s, v, float) {
    const shape = s.shape();
    const f = (n, k, a, b) =>
      whileLoop(
        ([i]) => i.less(n),
        ([i, x, y]) => [i.add(2), y, np.sin(x.mul(k))],
        [n.mul(0), a, b],
      );
    return [f, v.array([], "int32"), ...[[], shape, shape].map((own) => v.array(own, float))];
  },
  cholesky: (s, v, float) => [ops.cholesky, dominant(v, s.size(), float)],
  solveLower(s, v, float) {
    const [n, transposed] = [s.size(), s.flip()];
    return [(l, b) => ops.solveLower(l, b, transposed), dominant(v, n, float), v.array([n, s.size()], float)];
  },
  lu(s, v, float) {
    const n = s.size(1);
    return [(a) => bind(ops.core.lu, [a], {}), v.array([n, n + 1], float)];
  },
  solve(s, v, float) {
    const n = s.size(1);
    return [np.linalg.solve, np.roll(dominant(v, n, float), v.integer(n), 0), v.array([n, s.size(1)], float)];
  },
  eigh: (s, v, float) => [np.linalg.eigh, dominant(v, s.size(), float)],
  svd: (s, v, float) => [s.pick([np.linalg.svd, np.linalg.svdvals]), v.array([s.size(), s.size()], float)],
  qr(s, v, float) {
    const [n, vectors] = [s.size(1), s.flip()];
    const tall = np.concatenate([dominant(v, n, float), v.array([s.size(), n], float)]);
    return [(a) => bind(blockedQr, [a], { vectors }), tall];
  },
  eigvals: (s, v, float) => [(a) => Object.values(np.linalg.eigvals(a)), dominant(v, s.size(), float)],
  argsort: (s, v, float) => [(x) => np.argsort(x, 0), v.array(s.shape(1 + s.integer(3)), anyType(s, float))],
  fft(s, v, float) {
    const [kind, n] = [s.pick(["complex", "real", "hermitian"]), 1 + s.integer(20)];
    const shape = [kind === "hermitian" ? (n >> 1) + 1 : n, ...s.shape(s.integer(2))];
    return [
      (...xs) => bind(fft, xs, { kind, n }),
      ...(kind === "real" ? [0] : [0, 1]).map(() => v.array(shape, float)),
    ];
  },
  convolution(s, v, float) {
    const rank = 1 + s.integer(2);
    const [sizes, taps, strides, dilations] = [3, 3, 2, 2].map((most) =>
      Array.from({ length: rank }, () => 1 + s.integer(most)),
    );
    const [groups, batch, channels, features] = [2, 2, 2, 5].map((most) => 1 + s.integer(most));
    const extents = sizes.map((size, i) => (size - 1) * strides[i] + (taps[i] - 1) * dilations[i] + 1 + s.integer(2));
    return [
      (x, kernels) => convolve(x, kernels, { sizes, strides, dilations }),
      v.array([groups, batch, channels, ...extents], float),
      v.array([groups, features, channels, ...taps], float),
    ];
  },
  threefry(s, v) {
    const shape = s.shape();
    return [
      (...xs) => bind(threefry, xs, {}),
      ...[0, 1, 2, 3].map(() => v.indices(s.flip() ? shape : [], -(2 ** 31), 2 ** 31)),
    ];
  },
  erfinv: (s, v, float) => [(x) => bind(erfinv, [x], {}), v.array(s.shape(), float, -0.99, 0.99)],
  checkOverflow: (s, v) => [
    (x) => bind(checkOverflow, [x, x.astype("float64")], { owner: "test" }),
    v.array(s.shape(), "int32"),
  ],
  checkpoint: (s, v, float) => [
    checkpoint((x, k) => [np.sin(x.mul(k)), np.exp(k)]),
    v.array(s.shape(), float),
    v.array([], float),
  ],
  custom: (s, v, float) => [s.pick([softSquare, scaledSine]), v.array(s.shape(), float), v.array([], float)],
  adjoint(s, v, float) {
    const shape = s.shape();
    return [
      (x, k, dx, dk) => jvp(scaledSine, [x, k], [dx, dk])[1],
      ...[shape, [], shape, []].map((own) => v.array(own, float)),
    ];
  },
  callback: (s, v, float) => [
    (x, y) => callback("difference", (a, b) => [a.sub(b)], [x], [x, y]),
    v.array(s.shape(), float),
    v.array([], float),
  ],
};

/** The modes that a primitive refuses, and how. */
const refusals = {
  callback: { forward: /plain JavaScript/, reverse: /plain JavaScript/ },
  lu: { forward: /no derivative/, reverse: /no derivative/ },
  eigvals: { forward: /no derivative/, reverse: /no derivative/ },
  while: { reverse: /cannot go through whileLoop/ },
};

function problemOf(name, seed, float, member = 0) {
  const [f, ...args] = generators[name](new Draw(seed), new Draw(seed + 1 + member), float);
  return { f: (...xs) => [f(...xs)].flat(), args, tolerance: float === "float32" ? 2e-5 : 1e-12 };
}

const namesIn = (program) =>
  program.equations.flatMap(({ primitive, params }) => [primitive.name, ...subprograms(params).flatMap(namesIn)]);
const runs = fc.readConfigureGlobal().numRuns / 10;
const forAll = (law) =>
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.nat())), (seed) => void law(seed, new Draw(seed - 1))),
    { numRuns: runs },
  );

test("every primitive has a generator", () => {
  const modules = import.meta.glob(["../../src/trace/primitives/*.ts", "../../src/trace/*.ts"], { eager: true });
  const exported = Object.values(modules).flatMap(Object.values);
  const primitives = [...Object.values(ops.core), ...exported.filter((value) => value?.infer && value.batch)];
  expect([...new Set(primitives.map(({ name }) => name))].sort()).toEqual(Object.keys(generators).sort());
});

describe.each(Object.keys(generators))("%s", (name) => {
  const differentiating = (mode, law) =>
    forAll((seed, draw) => {
      const problem = problemOf(name, seed, "float64");
      if (refusals[name]?.[mode]) expect(() => law(draw, problem)).toThrow(refusals[name][mode]);
      else law(draw, problem);
    });

  test("is what its generator uses, on every backend", () =>
    forAll((seed, draw) => {
      const problem = problemOf(name, seed, draw.pick(["float64", "float32"]));
      expect(namesIn(traceFlat(name, problem.args, (xs) => problem.f(...xs), true).program)).toContain(name);
      backendsAgree(problem);
    }));
  test("has a JVP that matches finite differences", () => differentiating("forward", jvpMatchesDifferences));
  test("has a VJP that is its transpose", () => differentiating("reverse", vjpIsTranspose));
  test("batches like a loop", () =>
    forAll((seed, draw) => {
      const members = [0, 1, 2].slice(draw.integer(3)).map((member) => problemOf(name, seed, "float64", member));
      vmapMatchesLoop(
        draw,
        members[0],
        members.map(({ args }) => args),
      );
    }));
});

test.each(["cholesky", "solveLower", "lu"])("the fallback of %s agrees with it", (name) =>
  forAll((seed) => {
    const { f, args } = problemOf(name, seed, "float64");
    const { params } = build(args, (xs) => f(...xs)).equations.at(-1);
    const emulated = (...xs) =>
      replay(
        build(xs, (ys) => ops.core[name].fallback(ys, params)),
        xs,
      );
    for (const operands of [args, args.map((x) => x.neg())]) {
      expectAgreement(interpreted(emulated)(...operands), interpreted(f)(...operands), 1e-12);
    }
  }),
);

test.each(["float64", "float32", "int32"])("every backend agrees on elementwise work at the edges of %s", (dtype) => {
  const floats = [0, -0, 0.5, -0.5, 1, -1, 2.5, -3, 1e-30, 100, -100, 1e30, -1e30, Infinity, -Infinity, NaN];
  const edges = np.array(dtype === "int32" ? [0, 1, -1, 7, -7, 31, 32, 2 ** 31 - 1, -(2 ** 31)] : floats, { dtype });
  const names = elementwise.map(([name]) => name).filter((name) => elementwiseRules[name].takes.includes(dtype));
  const f = (...xs) => [
    ...names.map((name) => ops.elementwise(name, ...xs.slice(0, elementwiseRules[name].partials.length))),
    ...["float64", "float32", "int32", "bool"].map((to) => xs[0].astype(to)),
  ];
  const args = [np.repeat(edges, edges.size), np.tile(edges, edges.size)];
  const expected = interpreted(f)(...args);
  for (const backend of ["js", "wasm"]) {
    const found = jit(f, { backend })(...args);
    expectAgreement(found, expected, dtype === "float32" ? 1e-6 : 1e-14, () => `${backend}: ${[...names.entries()]}`);
  }
});
