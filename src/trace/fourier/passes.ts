// Fourier transforms as elementwise work, slices and concatenations, which every backend compiles. The arrays are
// `[length, width]`, and each column is transformed.
import { wrap, type NDArray } from "../array.js";
import { allocate, type DType } from "../dtype.js";
import * as ops from "../ops.js";
import { range } from "../shape.js";
import { cached, chirpOf, fastLength, radicesOf, rootOfUnity, rootsOfUnity, type Parts } from "./plan.js";
import { chirpFilter, exchanged } from "./reference.js";

type Pair = Parts<NDArray>;

const each = ([real, imag]: Pair, f: (part: NDArray) => NDArray): Pair => [f(real), f(imag)];
const plus = (a: Pair, b: Pair): Pair => [ops.add(a[0], b[0]), ops.add(a[1], b[1])];
const minus = (a: Pair, b: Pair): Pair => [ops.sub(a[0], b[0]), ops.sub(a[1], b[1])];
const scaled = (x: Pair, factor: number): Pair => each(x, (part) => ops.mul(part, factor));
/** `a + i · b` and `a − i · b`. */
const plusTurned = (a: Pair, b: Pair): Pair => [ops.sub(a[0], b[1]), ops.add(a[1], b[0])];
const minusTurned = (a: Pair, b: Pair): Pair => [ops.add(a[0], b[1]), ops.sub(a[1], b[0])];

const rowsOf = (x: Pair, start: number, count: number): Pair => each(x, (part) => ops.sliceAxis(part, 0, start, count));
const joined = (pieces: readonly Pair[]): Pair => [
  ops.concatenate(
    pieces.map(([real]) => real),
    0,
  ),
  ops.concatenate(
    pieces.map(([, imag]) => imag),
    0,
  ),
];

function padded(x: Pair, length: number): Pair {
  const [rows, width] = x[0].shape;
  return rows === length ? x : each(x, (part) => ops.embed(part, [length, width], { starts: [0, 0], steps: [1, 1] }));
}

/** Each row of `x` times its entry of a table, which is computed in float64 and rounded once. */
function timesTable([real, imag]: Pair, key: string, make: () => Parts): Pair {
  const { shape, dtype } = real;
  const table = cached(`${key} ${shape[0]} ${dtype}`, shape[0], (): Pair => {
    const [cos, sin] = make();
    return [constantOf(cos, shape[0], dtype), constantOf(sin, shape[0], dtype)];
  });
  const [cos, sin] = each(table, (part) => ops.broadcast(part, shape, [0]));
  return [ops.sub(ops.mul(real, cos), ops.mul(imag, sin)), ops.add(ops.mul(real, sin), ops.mul(imag, cos))];
}

function constantOf(values: Float64Array, count: number, dtype: DType): NDArray {
  const data = allocate(dtype, count);
  data.set(values.subarray(0, count));
  return wrap(data, [count]);
}

/** The transform across 2, 4 or an odd number of arrays. */
function butterfly(x: readonly Pair[]): Pair[] {
  const radix = x.length;
  if (radix === 2) return [plus(x[0], x[1]), minus(x[0], x[1])];
  if (radix === 4) {
    const [[a, b], [c, d]] = [butterfly([x[0], x[2]]), butterfly([x[1], x[3]])];
    return [plus(a, c), minusTurned(b, d), minus(a, c), plusTurned(b, d)];
  }
  // The terms j and radix − j have conjugate roots: their sum meets the cosine, and their difference the sine.
  const half = range(radix >> 1, 1);
  const [sums, differences] = [plus, minus].map((combine) => half.map((j) => combine(x[j], x[radix - j])));
  const results = [sums.reduce(plus, x[0])];
  for (const k of half) {
    const roots = half.map((j) => rootOfUnity(j * k, radix));
    const even = sums.map((sum, j) => scaled(sum, roots[j][0])).reduce(plus, x[0]);
    const odd = differences.map((difference, j) => scaled(difference, roots[j][1])).reduce(plus);
    [results[k], results[radix - k]] = [plusTurned(even, odd), minusTurned(even, odd)];
  }
  return results;
}

/**
 * Stockham's algorithm, which needs no reordering. Between passes the array is `[done, rest]`, and each column is the
 * transform of `done` evenly spaced elements. A pass reads and writes whole runs of a row, so its loop is vectorized.
 */
function stockham(x: Pair, radices: readonly number[]): Pair {
  const { shape, size } = x[0];
  let done = 1;
  for (const radix of radices) {
    const rest = size / done / radix;
    const rows = each(x, (part) => ops.reshape(part, [done, radix * rest]));
    const twiddled = range(radix).map((j) => {
      const run = each(rows, (part) => ops.sliceAxis(part, 1, j * rest, rest));
      if (j === 0 || done === 1) return run;
      return timesTable(run, `twiddles ${j}/${radix}`, () => rootsOfUnity(done, done * radix, (l) => j * l));
    });
    x = joined(butterfly(twiddled));
    done *= radix;
  }
  return each(x, (part) => ops.reshape(part, shape));
}

/**
 * The first `outputs` terms of the transform of length `n`, of `x` followed by zeros. A length with a large prime factor
 * takes Bluestein's algorithm: as 2jk = j² + k² − (k − j)², the transform is a convolution with a chirp, and that can
 * be padded to a convenient length.
 */
export function complexTransform(x: Pair, n: number, outputs = n): Pair {
  const radices = radicesOf(n);
  if (radices) return rowsOf(stockham(padded(x, n), radices), 0, outputs);
  const inputs = x[0].shape[0];
  const length = fastLength(inputs + outputs - 1);
  const chirped = (y: Pair): Pair => timesTable(y, `chirp ${n}`, () => chirpOf(n));
  const spectrum = complexTransform(chirped(x), length);
  const filtered = timesTable(spectrum, `filter ${n} ${inputs} ${outputs}`, () =>
    chirpFilter(n, inputs, outputs, length),
  );
  return chirped(exchanged(complexTransform(exchanged(filtered), length, outputs)));
}

/** `inner`, with `ends` for the terms of a half spectrum that are their own mirror images: the first, and `n / 2`. */
export function withEnds(inner: NDArray, ends: NDArray | number, n: number): NDArray {
  const k = ops.positions(inner.shape, 0);
  const isEnd = ops.elementwise("or", ops.elementwise("eq", k, 0), ops.elementwise("eq", ops.add(k, k), n));
  return ops.select(isEnd, ends, inner);
}

/**
 * `(z[k] + z*[h − k]) − i · exp(−2πi · k / n) · (z[k] − z*[h − k])` for `count` values of k, where z has the terms
 * from 0 to h = n / 2. It leads from the transform of `even + i · odd` elements to twice that of all, and back.
 */
function untangled(z: Pair, n: number, count: number): Pair {
  const width = z[0].shape[1];
  const [real, imag] = rowsOf(z, 0, count);
  const mirror = each(z, (part) => ops.slice(part, { starts: [n / 2, 0], sizes: [count, width], steps: [-1, 1] }));
  const difference: Pair = [ops.sub(real, mirror[0]), ops.add(imag, mirror[1])];
  const turned = timesTable(difference, `roots ${n}`, () => rootsOfUnity(count, n));
  return minusTurned([ops.add(real, mirror[0]), ops.sub(imag, mirror[1])], turned);
}

/** The terms from 0 to `n / 2` of the transform of real columns. An even length takes a transform of half of it. */
export function realTransform(x: NDArray): Pair {
  const [n, width] = x.shape;
  const half = n >> 1;
  if (n % 2) {
    const [real, imag] = complexTransform([x, ops.full(x, 0)], n, half + 1);
    return [real, withEnds(imag, 0, n)];
  }
  const alternate = (start: number): NDArray =>
    ops.slice(x, { starts: [start, 0], sizes: [half, width], steps: [2, 1] });
  const z = complexTransform([alternate(0), alternate(1)], half);
  return scaled(untangled(joined([z, rowsOf(z, 0, 1)]), n, half + 1), 0.5);
}

/** `n` times the real columns of length `n` whose `realTransform` is `x`. */
export function hermitianTransform([real, imag]: Pair, n: number): NDArray {
  // The inverse transform is the conjugate of the transform of the conjugate.
  const conjugate: Pair = [real, withEnds(ops.neg(imag), 0, n)];
  if (n % 2)
    return complexTransform(
      each(conjugate, (part) => withEnds(ops.mul(part, 2), part, n)),
      n,
    )[0];
  const [half, width] = [n / 2, real.shape[1]];
  const [even, odd] = complexTransform(untangled(conjugate, n, half), half);
  const pairs = [even, ops.neg(odd)].map((part) => ops.reshape(part, [half, 1, width]));
  return ops.reshape(ops.concatenate(pairs, 1), [n, width]);
}
