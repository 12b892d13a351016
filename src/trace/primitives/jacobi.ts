// Jacobi's method as a traced program, for a batch of small matrices: batching it puts one matrix in each lane of a vector.
// It takes the rotations of `numerics/jacobi.ts`, and keeps the conventions of `numerics/decompositions.ts`.
import { dataOf, wrap, type NDArray } from "../array.js";
import type { Primitive } from "../ir/program.js";
import { repeat } from "../lists.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, gather, mul, select, sub } from "../ops.js";
import { FLOOR, MAX_SWEEPS } from "../numerics/jacobi.js";
import { bind } from "../trace.js";
import { whileLoop } from "../transforms/control.js";
import { scan } from "../transforms/scan.js";
import { nonlinear, single } from "./define.js";
import { householder } from "./householder.js";
import { flipped } from "./triangular.js";

const abs = (x: NDArray): NDArray => op("abs", x);
const length = (x: NDArray, y: NDArray | number): NDArray =>
  op("sqrt", add(mul(x, x), typeof y === "number" ? y * y : mul(y, y)));
/** `x / y` where `holds`, and elsewhere `otherwise`. It never computes 0 / 0, at which `setDebugNaNs` would stop. */
const quotientWhere = (holds: NDArray, x: NDArray, y: NDArray, otherwise: number): NDArray =>
  div(select(holds, x, otherwise), select(holds, y, 1));
/** A vector with one element for each row of a matrix of `shape`, repeated along the row. */
const byRow = (x: NDArray, shape: readonly number[]): NDArray => ops.broadcast(x, shape, [0]);
const diagonalOf = (a: NDArray): NDArray => gather(a, ops.iota(a.shape[0]), ops.iota(a.shape[0]));

/** A round-robin tournament: for each round, the partner of each of `n` indices. One that sits out is its own partner. */
function tournament(n: number): NDArray {
  const rounds = n - 1 + (n % 2);
  const partners = new Int32Array(rounds * n).map((_, at) => {
    const [round, i] = [Math.floor(at / n), at % n];
    if (i === rounds) return round;
    return i === round && n % 2 === 0 ? rounds : (2 * round - i + rounds) % rounds;
  });
  return wrap(partners, [rounds, n]);
}

/** `x[i] = cos[i] · x[i] + sin[i] · x[partner[i]]`, for every row. */
function rotateRows(x: NDArray, partners: NDArray, [cos, sin]: NDArray[]): NDArray {
  return add(mul(byRow(cos, x.shape), x), mul(byRow(sin, x.shape), gather(x, partners)));
}

/** How large an entry between these two diagonal entries must be to count. */
function threshold(first: NDArray, last: NDArray, floor: NDArray): NDArray {
  return add(mul(Number.EPSILON / 4, add(abs(first), abs(last))), floor);
}

/** The cosines and sines, for the rows and for the columns, that zero the entries between partners. */
function rotationsFor(a: NDArray, partners: NDArray, floor: NDArray, symmetric: boolean): [NDArray[], NDArray[]] {
  const own = ops.iota(partners.size);
  const [p, q] = [op("min", own, partners), op("max", own, partners)];
  const [first, last, upper] = [gather(a, p, p), gather(a, q, q), gather(a, p, q)];
  const lower = symmetric ? upper : gather(a, q, p);
  const counts = op("and", op("ne", p, q), op("lt", threshold(first, last, floor), op("max", abs(upper), abs(lower))));
  const isAbove = (x: NDArray): NDArray => op("and", counts, op("lt", floor, abs(x)));
  const signed = (cos: NDArray, sin: NDArray): NDArray[] => [cos, select(op("eq", own, p), sin, ops.neg(sin))];
  const diagonalizing = (gap: NDArray, off: NDArray): NDArray[] => {
    const root = length(gap, off);
    const tan = quotientWhere(isAbove(off), off, add(gap, select(op("lt", gap, 0), ops.neg(root), root)), 0);
    const cos = div(1, length(tan, 1));
    return [cos, mul(tan, cos)];
  };
  if (symmetric) {
    const [cos, sin] = diagonalizing(sub(first, last), mul(2, upper));
    return [signed(cos, sin), signed(cos, sin)];
  }
  // One rotation of the rows makes each 2 × 2 block symmetric first.
  const [trace, skew] = [add(first, last), sub(lower, upper)];
  const [isSkew, norm] = [isAbove(skew), length(trace, skew)];
  const [c, s] = [quotientWhere(isSkew, trace, norm, 1), quotientWhere(isSkew, skew, norm, 0)];
  const [cos, sin] = diagonalizing(
    add(mul(c, sub(first, last)), mul(s, add(lower, upper))),
    mul(2, add(mul(c, upper), mul(s, last))),
  );
  return [signed(sub(mul(c, cos), mul(s, sin)), add(mul(s, cos), mul(c, sin))), signed(cos, sin)];
}

/**
 * Rotates the square `start` until it is diagonal. Returns `[diagonal]` if `sides` is 0, `[diagonal, right]` if it is 1,
 * and `[diagonal, right, left]` if it is 2. The rows of `right` and `left` are the vectors.
 */
function diagonalize(start: NDArray, symmetric: boolean, sides: number): NDArray[] {
  const { shape } = start;
  const [n] = shape;
  const floor = mul(FLOOR, ops.reduce("reduceMax", abs(start)));
  const offDiagonal = op("ne", ops.positions(shape, 0), ops.positions(shape, 1));
  const round = ([a, ...bases]: NDArray[], partners: NDArray): [NDArray[], null] => {
    const [rows, columns] = rotationsFor(a, partners, floor, symmetric);
    const rotated = flipped(rotateRows(flipped(rotateRows(a, partners, rows)), partners, columns));
    const isZeroed = op("and", offDiagonal, op("eq", byRow(partners, shape), ops.positions(shape, 1)));
    const turned = bases.map((basis, i) => rotateRows(basis, partners, i ? rows : columns));
    return [[select(isZeroed, 0, rotated), ...turned], null];
  };
  const isUnsettled = (a: NDArray): NDArray => {
    const diagonal = diagonalOf(a);
    const excess = sub(abs(a), threshold(byRow(diagonal, shape), ops.broadcast(diagonal, shape), floor));
    return op("lt", 0, ops.reduce("reduceMax", select(offDiagonal, excess, 0)));
  };
  const identity = ops.identity(n, "float64");
  const [, a, ...bases] = whileLoop<NDArray[]>(
    ([sweep, a]) => op("and", op("lt", sweep, MAX_SWEEPS), isUnsettled(a)),
    ([sweep, ...matrices]) => [add(sweep, 1), ...scan(round, matrices, tournament(n))[0]],
    [ops.full({ shape: [], dtype: "int32" }, 0), start, ...repeat(identity, sides)],
  );
  return [diagonalOf(a), ...bases];
}

/** For each row of `flags`, the position of the first that holds. */
function firstWhere(flags: NDArray): NDArray {
  return ops.reduce("reduceMin", select(flags, ops.positions(flags.shape, 1), flags.shape[1]), [1]);
}

/** The positions that put `keys` in rising order, found by comparing all pairs, which needs no branch. */
function risingOrder(keys: NDArray): NDArray {
  const shape = [keys.size, keys.size];
  const [own, other] = [byRow(keys, shape), ops.broadcast(keys, shape)];
  const before = select(ops.underDiagonal(shape, -1), op("le", other, own), op("lt", other, own));
  const ranks = ops.reduce("reduceSum", ops.convert(before, "int32"), [1]);
  return firstWhere(op("eq", ops.positions(shape, 0), ops.broadcast(ranks, shape)));
}

/** For each row, the sign of its first entry of the largest magnitude. */
function peakSigns(rows: NDArray): NDArray {
  const sizes = abs(rows);
  const place = firstWhere(op("eq", sizes, byRow(ops.reduce("reduceMax", sizes, [1]), rows.shape)));
  const isPeak = op("eq", ops.positions(rows.shape, 1), byRow(place, rows.shape));
  return op("sign", ops.reduce("reduceSum", select(isPeak, rows, 0), [1]));
}

const scaleRows = (rows: NDArray, factors: NDArray): NDArray => mul(rows, byRow(factors, rows.shape));

/** Converts to float64, and lets a backend that has none refuse the decomposition by name. */
const widen: Primitive<ops.NoParams> = {
  ...single<ops.NoParams>({
    name: "widen",
    infer: ([{ shape }]) => ({ shape, dtype: "float64" }),
    evaluate: (out, [x]) => out.set(dataOf(x)),
    expand: ([x]) => [ops.convert(x, "float64")],
    jvp: ([tangent]) => tangent && ops.convert(tangent, "float64"),
    transpose: nonlinear,
    batch: (inputs) => bind(widen, inputs, {})[0],
  }),
  needsFloat64: { owner: "svd or eigh", remedy: "write it with products, as power iteration does" },
};

/**
 * `decompose` in float64, of `a` scaled so that no square leaves the range. Its first result is scaled back. If an entry
 * is not finite, all results are NaN.
 */
function inRange(a: NDArray, decompose: (scaled: NDArray) => NDArray[]): NDArray[] {
  const [wide] = bind(widen, [a], {});
  const peak = ops.reduce("reduceMax", abs(wide));
  const isFinite = op("lt", peak, Infinity);
  const scale = select(op("lt", 1e100, peak), 2 ** -700, select(op("lt", peak, 1e-100), 2 ** 700, ops.full(peak, 1)));
  const [values, ...vectors] = decompose(select(isFinite, mul(wide, scale), 0));
  return [div(values, scale), ...vectors].map((x) => ops.convert(select(isFinite, x, NaN), a.dtype));
}

/** `[values, vectors]` of the symmetric `a`, or `[values]`. */
export function eighByJacobi(a: NDArray, vectors: boolean): NDArray[] {
  return inRange(a, (scaled) => {
    const [values, basis] = diagonalize(scaled, true, Number(vectors));
    const order = risingOrder(values);
    if (!vectors) return [gather(values, order)];
    return [gather(values, order), flipped(gather(scaleRows(basis, peakSigns(basis)), order))];
  });
}

/** The reduced `[s, u, vt]`, or `[s]`. */
export function svdByJacobi(a: NDArray, vectors: boolean): NDArray[] {
  const [m, n] = a.shape;
  return inRange(a, (scaled) => {
    const [square, q] = m === n ? [scaled] : householder(m < n ? flipped(scaled) : scaled);
    const [diagonal, short, left] = diagonalize(square, false, vectors ? 2 : 0);
    const order = risingOrder(ops.neg(abs(diagonal)));
    const values = gather(abs(diagonal), order);
    if (!vectors) return [values];
    const positive = scaleRows(left, select(op("lt", diagonal, 0), -1, ops.full(diagonal, 1)));
    const long = q ? ops.times(positive, flipped(q)) : positive;
    const [ut, vt] = m < n ? [short, long] : [long, short];
    const signs = peakSigns(vt);
    const arranged = (rows: NDArray): NDArray => gather(scaleRows(rows, signs), order);
    return [values, flipped(arranged(ut)), arranged(vt)];
  });
}
