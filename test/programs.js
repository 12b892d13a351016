// Random programs for tests that compare backends and transforms. It uses nothing of Node, so browsers can run it too.
import fc from "fast-check";
import { Generator } from "../src/trace/generator.js";
import { checkpoint, cond, np, random, scan, SparseMatrix, whileLoop } from "../src/trace/index.js";

export const isFloat = (x) => x.dtype.startsWith("float");
const sizeOf = (shape) => shape.reduce((a, b) => a * b, 1);

/** Seeded choices of sizes, shapes and values. Sizes are mostly odd, so that SIMD loops have tails. */
export class Draw extends Generator {
  pick(items) {
    return items[this.integer(items.length)];
  }
  flip() {
    return this.integer(2) === 0;
  }
  size(least = 0) {
    return Math.max(least, this.pick([0, 1, 1, 2, 2, 3, 3, 3, 4, 5, 5, 7, 8, 9, 17]));
  }
  shape(rank = this.pick([0, 1, 1, 2, 2, 2, 3]), least = 0) {
    const shape = Array.from({ length: rank }, () => this.size(least));
    return sizeOf(shape) <= 200 ? shape : this.shape(rank, least);
  }
  shuffle(items) {
    return items
      .map((item) => [this.uniform(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  }
  /** Floats lie between `low` and `high`, and whole numbers are small. */
  array(shape, dtype = "float64", low = -1.5, high = 1.5) {
    const value = { bool: () => this.integer(2), int32: () => this.integer(13) - 6 }[dtype];
    const values = Array.from({ length: sizeOf(shape) }, value ?? (() => low + (high - low) * this.uniform()));
    return np.array(values, { dtype, shape });
  }
  indices(shape, low, high) {
    const values = Array.from({ length: sizeOf(shape) }, () => low + this.integer(high - low));
    return np.array(values, { dtype: "int32", shape });
  }
  /** One selection for `np.slice` on an axis of `length`. */
  selection(length) {
    const bound = () => (this.flip() ? null : this.integer(2 * length + 1) - length);
    if (length && !this.integer(5)) return this.integer(2 * length) - length;
    return this.flip() ? [null, null, this.pick([1, -1, 2])] : [bound(), bound(), this.pick([1, 1, -1, 2, -3])];
  }
}

/**
 * What one step can build from. Rounding differs between backends, so only `exact` values, which no rounding has
 * touched, reach a comparison or an index. Values are kept near 1, so that errors do not grow.
 */
class Step extends Draw {
  constructor(seed, scope) {
    super(seed);
    Object.assign(this, scope);
  }
  /** An earlier value, more often a recent one, or a fresh constant if none fits. */
  value(fits = () => true) {
    const found = this.values.filter(fits);
    if (found.length) return found[Math.max(this.integer(found.length), this.integer(found.length))];
    return this.array(this.shape(2, 1), this.floats[0]);
  }
  float(x = this.value()) {
    return isFloat(x) ? x : x.astype(this.pick(this.floats)).mul(0.2);
  }
  /** A value with an axis that is not empty, and that axis. */
  withAxis(fits = () => true) {
    const x = this.value((y) => y.ndim && y.size && fits(y));
    return [x, this.integer(x.ndim)];
  }
  /** An earlier value, cut or repeated to `shape`. */
  shaped(shape, fits = () => true) {
    const x = this.value((y) => y.size && fits(y));
    if (String(x.shape) === String(shape)) return x;
    return np
      .tile(x.ravel(), Math.ceil(sizeOf(shape) / x.size))
      .slice([0, sizeOf(shape)])
      .reshape(shape);
  }
  /** A value that broadcasts to the shape of `x`. */
  beside(x, fits) {
    const tail = x.shape.slice(this.flip() ? 0 : this.integer(x.ndim + 1));
    return this.shaped(
      tail.map((extent) => (this.integer(5) ? extent : 1)),
      fits,
    );
  }
  isExact = (x) => !isFloat(x) || !this.rounded.has(x);
  mask(x) {
    return this.above(this.beside(x, this.isExact));
  }
  above(x) {
    return x.greater(isFloat(x) ? 0.125 : 0);
  }
  /** `f(x)`, which only moves elements, and so keeps an exact value exact. */
  moved(x, f) {
    const y = f(x);
    if (this.isExact(x)) this.kept.add(y);
    return y;
  }
  /** A few more steps on `inputs`, which may also use what lies outside. The result has the type of `like`. */
  nested(inputs, like, seed) {
    // A copy, since a function that is run untraced gets the very arrays from outside.
    inputs = inputs.map((x) => x.add(0));
    inputs.forEach((x) => this.rounded.add(x));
    const { rounded, floats, names } = this;
    const inner = new Step(seed, {
      values: [...this.values, ...inputs],
      rounded,
      floats,
      names,
      depth: this.depth + 1,
    });
    const steps = Array.from({ length: 1 + inner.integer(3) }, () => [inner.integer(1e3), inner.integer(1e9)]);
    inner.run(steps);
    const last = inner.values.findLast((x) => x.size) ?? like;
    return np.tanh(
      inner
        .float(inner.shaped(like.shape, (x) => x === last))
        .astype(like.dtype)
        .add(like),
    );
  }
  run(steps) {
    const { values, rounded, floats, depth, names } = this;
    for (const [kind, seed] of steps) {
      const allowed = depth < 2 ? names : names.filter((name) => !(name in nesting));
      const step = new Step(seed, { values, rounded, floats, depth, names, kept: new Set() });
      for (const y of [kinds[allowed[kind % allowed.length]](step)].flat()) {
        if (!step.kept.has(y) && !values.includes(y)) rounded.add(y);
        if (y.size <= 2000) values.push(y);
      }
    }
  }
}

const positive = (x) => x.square().add(0.5);
const inside = (x) => np.tanh(x).mul(0.9);

// prettier-ignore
const unary = [
  np.negative, np.abs, np.sin, np.cos, np.tanh, np.sigmoid, np.softplus, np.relu, np.arctan,
  ...[np.exp, np.expm1, np.tan, np.sinh, np.cosh, np.arcsin, np.arccos, np.log1p].map((f) => (x) => f(inside(x))),
  ...[np.sqrt, np.log, np.reciprocal].map((f) => (x) => f(positive(x))),
];

// prettier-ignore
const binary = [
  np.add, np.subtract, np.maximum, np.minimum, np.logaddexp, (a, b) => a.mul(np.tanh(b)), (a, b) => a.div(positive(b)),
  (a, b) => np.arctan2(a, positive(b)), (a, b) => positive(inside(a)).pow(np.sin(b)),
];

/** Some places of `x`: a window, or one or two neighbouring axes with indices, some of them repeated or out of range. */
function selectionsIn(s, x, counter) {
  const selections = x.shape.map((length) => (s.integer(3) ? s.pick([null, s.integer(length)]) : s.selection(length)));
  const [first, points] = [s.integer(x.ndim), s.pick([[], [], [], [2], [3], [2, 2]])];
  for (let axis = first; axis < Math.min(x.ndim, first + s.pick([0, 1, 1, 1, 2])); axis++) {
    const whole = s
      .shaped(points, s.isExact)
      .mul(4)
      .astype("int32")
      .add(counter.mul(s.integer(4)));
    selections[axis] = whole.mod(x.shape[axis] + 2).sub(1);
  }
  return selections;
}

/**
 * Updates of two arrays of one type, mixed with all that can go wrong in place: reads of older versions, swaps,
 * conditions and inner loops. It returns the two arrays, and a scalar made of what it read.
 */
function updating(scope, seed, [a, b], counter, depth = 0) {
  const s = new Step(seed, scope);
  const versions = [a, b];
  const read = (x = s.pick(versions)) => np.sin(x.at(...selectionsIn(s, x, counter)).get());
  const scalar = () => read().sum().mul(0.1);
  const updated = (x) => {
    const selections = selectionsIn(s, x, counter);
    const old = s
      .pick(versions)
      .at(...selections)
      .get();
    return x.at(...selections)[s.pick(["set", "add"])](s.flip() ? np.cos(old).mul(0.5) : scalar());
  };
  const flag = () => s.shaped([], s.isExact).astype("int32").add(counter).mod(2).equal(0);
  const inner =
    (own) =>
    (pair, i = counter) =>
      updating(scope, own, pair, i, depth + 1).slice(0, 2);
  const moves = [
    () => [updated(a), b],
    () => [updated(updated(a)), updated(b)],
    () => [b, updated(a)],
    () => [updated(a), s.flip() ? a : np.tanh(a)],
    () => [updated(a.ravel().reshape(a.shape)), b],
    () => [np.where(s.flip() ? flag() : s.mask(a), ...s.shuffle([updated(a), s.flip() ? a : updated(a)])), b],
    () => cond(flag(), inner(s.integer(1e9)), s.flip() ? (pair) => pair : inner(s.integer(1e9)), [a, b]),
    (step = inner(s.integer(1e9))) => scan((pair, i) => [step(pair, i), null], [a, b], s.indices([2], 0, 5))[0],
    (step = inner(s.integer(1e9)), limit = flag().astype("int32").add(1)) =>
      whileLoop(
        ([i]) => i.less(limit),
        ([i, pair]) => [i.add(1), step(pair, i)],
        [limit.mul(0), [a, b]],
      )[1],
  ].slice(0, depth > 1 ? 6 : s.names.includes("whileLoop") ? 9 : 8);
  const early = read(a);
  for (let count = 1 + s.integer(3 - depth); count > 0; count--) versions.push(...([a, b] = s.pick(moves)()));
  return [a, b, early.sum().mul(0.1).add(scalar())];
}

const nesting = {
  updatesInLoop(s) {
    const shape = s.pick([[s.size(2) + 6], [s.size(2), s.size(2)], [3, s.size(1), 4]]);
    const [first, seed] = [s.float(s.shaped(shape)), s.integer(1e9)];
    const { values, rounded, floats, names } = s;
    const step = (pair, i) => {
      const [a, b, read] = updating({ values, rounded, floats, names }, seed, pair, i);
      return [[a, b], read];
    };
    const start = [first, s.float(s.shaped(shape)).astype(first.dtype)];
    return scan(step, start, s.indices([3], 0, 9), { reverse: s.flip() }).flat();
  },
  scan(s) {
    const [start, xs, seed] = [s.float(), s.float(s.value((x) => x.ndim && x.shape[0] < 10)), s.integer(1e9)];
    const other = s.float(s.shaped(start.shape)).astype(start.dtype);
    // The carries swap places, and an output is a carry: both catch a buffer that is reused too early.
    const step = ([a, b], x) => [
      [b, s.nested([a, b, x], a, seed)],
      [a, x.sum()],
    ];
    return scan(step, [start, other], xs, { reverse: s.flip(), checkpoint: s.flip() }).flat();
  },
  cond(s) {
    const [x, first, second] = [s.float(), s.integer(1e9), s.integer(1e9)];
    const other = s.flip() ? (y) => y : (y) => s.nested([y], y, second);
    return cond(s.above(s.shaped([], s.isExact)), (y) => s.nested([y], y, first), other, x);
  },
  whileLoop(s) {
    const [x, seed, limit] = [s.float(), s.integer(1e9), s.shaped([], s.isExact).abs().mul(2).clip(0, 3)];
    const start = [np.array(0, { dtype: "int32" }), x];
    return whileLoop(
      ([i]) => i.astype(limit.dtype).less(limit),
      ([i, y]) => [i.add(1), s.nested([y], y, seed)],
      start,
    );
  },
  checkpoint(s) {
    const seed = s.integer(1e9);
    return checkpoint((y) => s.nested([y], y, seed))(s.float());
  },
};

const kinds = {
  unary: (s) => s.pick(unary)(s.float()),
  binary(s) {
    const a = s.float();
    const operands = [a, s.integer(4) ? s.float(s.beside(a)) : s.float(s.array([], a.dtype))];
    return s.pick(binary)(...s.shuffle(operands));
  },
  chain: (s) => s.pick(unary)(s.float().mul(0.75).add(0.25)),
  convert: (s) => s.float().astype(s.pick(s.floats)),
  stepped: (s) =>
    s.pick([np.floor, np.ceil, np.round, np.sign, (x) => x.mod(0.5)])(
      s.float(s.value((x) => isFloat(x) && s.isExact(x))),
    ),
  whole(s) {
    const a = s.value(s.isExact).astype("int32");
    const b = s.beside(a, s.isExact).astype("int32");
    return s.pick([np.add, np.subtract, np.multiply, np.maximum, np.minimum, np.mod])(a, b).mod(-7).add(3);
  },
  logic(s) {
    const a = s.value(s.isExact);
    const compared = s.pick([np.less, np.greaterEqual, np.equal, np.notEqual])(
      a.astype(s.floats[0]),
      s.beside(a, s.isExact).astype(s.floats[0]),
    );
    return s.pick([np.logicalAnd, np.logicalOr, np.logicalXor, (x) => np.logicalNot(x)])(compared, s.mask(a));
  },
  where(s) {
    const a = s.value();
    return np.where(s.mask(a), a, s.beside(a));
  },
  transpose: (s) => s.moved(s.value(), (x) => x.transpose(s.shuffle([...x.shape.keys()]))),
  reshape: (s) => s.moved(s.value(), (x) => x.reshape(s.pick([[x.size], s.shuffle([...x.shape]), [1, x.size]]))),
  slice: (s) => s.moved(s.value(), (x) => x.slice(...x.shape.map((length) => s.selection(length)))),
  broadcast(s) {
    const x = s.value((y) => y.ndim < 3);
    const at = s.integer(x.ndim + 1);
    return s.moved(x, () => np.broadcastTo(np.expandDims(x, at), x.shape.toSpliced(at, 0, s.size())));
  },
  concatenate(s) {
    const [x, axis] = s.withAxis();
    return np.concatenate(s.shuffle([x, s.shaped(x.shape.with(axis, s.size())), x]).slice(s.integer(2)), axis);
  },
  roll(s) {
    const [x, axis] = s.withAxis();
    return s.moved(x, () => np.roll(x, s.integer(7) - 3, axis));
  },
  reduce(s) {
    const x = s.value();
    const axes = [...x.shape.keys()].filter(() => s.integer(3));
    if (x.size && s.flip()) return s.pick([np.max, np.min])(x, axes, { keepdims: s.flip() });
    return isFloat(x) ? x.sum(axes).div(1 + x.size / 8) : x.sum(axes).mod(5);
  },
  argmax(s) {
    const [x, axis] = s.withAxis(s.isExact);
    return x.argmax(axis);
  },
  softmax(s) {
    const [x, axis] = s.withAxis();
    return np.softmax(s.float(x), axis);
  },
  cumsum(s) {
    const [x, axis] = s.withAxis();
    return s.float(x).cumsum(axis).div(x.shape[axis]);
  },
  matmul(s) {
    const a = s.value((x) => x.ndim);
    const inner = a.shape.at(-1);
    const b = s.pick([
      () => s.shaped([inner]),
      () => s.shaped([inner, s.size()]),
      () => s.shaped([s.size(), inner]).T,
      () => s.shaped([...a.shape.slice(0, -2), inner, s.size()]),
    ])();
    const product = a.matmul(b);
    return isFloat(product) ? product.div(1 + inner) : product.mod(5);
  },
  outer: (s) => np.outer(s.float(s.shaped([s.size()])), np.tanh(s.float(s.shaped([s.size()])))),
  sparse(s) {
    const x = s.float(s.value((y) => y.size && y.ndim && y.ndim < 3));
    const [rows, count] = [s.size(1), s.integer(40)];
    const entries = [s.indices([count], 0, rows), s.indices([count], 0, x.shape[0]), s.array([count], x.dtype)];
    const fixed = SparseMatrix.fromEntries([rows, x.shape[0]], ...entries);
    const matrix = s.flip() ? fixed : fixed.withValues(np.tanh(s.float(s.shaped([fixed.nnz]))));
    return (s.flip() ? matrix.matmul(x) : np.matmul(matrix.matmul(x).T, matrix)).mul(0.1);
  },
  gather(s) {
    const [x, axis] = s.withAxis();
    const indices = s
      .shaped(s.shape(s.integer(3)), s.isExact)
      .mul(4)
      .astype("int32")
      .mod(x.shape[axis]);
    return s.moved(x, () => x.take(indices, axis));
  },
  scatter(s) {
    const x = s.float(s.withAxis()[0]);
    const places = x.at(s.shaped([s.size()], s.isExact).mul(4).astype("int32").mod(x.shape[0]));
    return places[s.pick(["add", "add", "set", "min", "max"])](
      s.float(s.beside(places.get())).astype(x.dtype).mul(0.25),
    );
  },
  update(s) {
    const x = s.float();
    const places = x.at(...x.shape.map((length) => s.selection(length)));
    return places.set(s.float(s.beside(places.get())).astype(x.dtype));
  },
  linalg(s) {
    const n = 1 + s.integer(5);
    const m = np.tanh(s.float(s.shaped([n, n])));
    const [a, b] = [m.div(n).add(np.eye(n, { dtype: m.dtype }).mul(2)), s.float(s.shaped([n, s.size()]))];
    const { cholesky, qr, solve, solveTriangular } = np.linalg;
    return s.pick([
      () => solveTriangular(cholesky(a), b, { lower: true, transposed: s.flip() }),
      () => solve(a, b),
      () => qr(a.add(0.01))[1].square(),
    ])();
  },
  random: (s) =>
    s.pick([random.uniform, random.normal])(random.key(s.shaped([], s.isExact).astype("int32")), s.shape(), {
      dtype: s.floats[0],
    }),
  ...nesting,
};

/** The kinds of step, which the option `without` of `realize` names. */
export const stepKinds = Object.keys(kinds);

/** Recipes for programs: plain data, so that fast-check can shrink and print them. */
export const recipes = fc.record({
  seed: fc.noShrink(fc.noBias(fc.nat())),
  steps: fc.array(fc.noShrink(fc.noBias(fc.tuple(fc.nat(999), fc.nat()))), { minLength: 1, maxLength: 8, size: "max" }),
});

/**
 * `{ f, args, tolerance }` for a recipe. `f(...args)` gives a list of arrays, and the first two arguments are floats.
 * `floats` are the float dtypes that may occur; `without` are kinds of step to leave out.
 * Call `f` through a transform: it tells values apart by identity, and an eager `cond` or `scan` may return its very
 * operand, which changes the later steps.
 */
export function realize({ seed, steps }, { floats = ["float64", "float32"], without = [] } = {}) {
  const draw = new Draw(seed);
  const used = draw.integer(3) ? [draw.pick(floats)] : floats;
  const dtypes = [draw.pick(used), draw.pick(used), draw.pick([...used, "int32", "bool"])];
  const args = dtypes.map((dtype, i) => draw.array(draw.shape(undefined, +!i), dtype));
  const names = stepKinds.filter((name) => !without.includes(name));
  const f = (...inputs) => {
    const scope = new Step(seed, { values: [...inputs], rounded: new Set(), floats: used, depth: 0, names });
    scope.run(steps);
    // Some values are results and others are not, so that they are fused away.
    return scope.values.filter((_, i, all) => i === all.length - 1 || !scope.integer(3));
  };
  return { f, args, tolerance: used.includes("float32") ? 1e-4 : 1e-11 };
}

/** How two lists of arrays differ, or `undefined` if they agree within `tolerance` (relative above 1). */
export function disagreement(actual, expected, tolerance) {
  if (actual.length !== expected.length) return `${actual.length} results, expected ${expected.length}`;
  for (const [i, wanted] of expected.entries()) {
    const [found, type] = [actual[i], (x) => `${x.dtype}[${x.shape}]`];
    if (type(found) !== type(wanted)) return `result ${i} is ${type(found)}, expected ${type(wanted)}`;
    const [a, b] = [found.toTypedArray(), wanted.toTypedArray()];
    const allowed = (y) => (isFloat(wanted) && Number.isFinite(y) ? tolerance * Math.max(1, Math.abs(y)) : 0);
    const at = b.findIndex((y, k) => !Object.is(a[k], y) && !(Math.abs(a[k] - y) <= allowed(y)));
    if (at >= 0) return `element ${at} of result ${i}, ${type(wanted)}, is ${a[at]}, expected ${b[at]}`;
  }
}
