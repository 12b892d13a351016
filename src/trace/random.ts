// Random numbers as pure functions of a key, so that they can be traced. The same seed gives the same numbers as JAX.
import { isTraced, NDArray, wrap, type ArrayLike } from "./array.js";
import type { DType, FloatType } from "./dtype.js";
import { DTypeError, OptionError } from "./errors.js";
import { axisAndOptions, axisOf, type Axis } from "./np/axes.js";
import { asArray } from "./np/creation.js";
import { less } from "./np/elementwise.js";
import { isMapped } from "./np/iteration.js";
import { broadcastTo, stack } from "./np/manipulation.js";
import { promote } from "./np/promotion.js";
import { argmax } from "./np/reductions.js";
import * as ops from "./ops.js";
import { add, convert, elementwise as op, mul, sub } from "./ops.js";
import { checkOptions, checkValue, describe, is } from "./options.js";
import { erfinv, threefry } from "./primitives/bits.js";
import { orderOf } from "./primitives/sorting.js";
import { checkAxis, checkShape, formatType, sameType, sizeOf, type Shape } from "./shape.js";
import { bind, buildAndCall } from "./trace.js";
import { checkSurplus, tolerateOptions } from "./warnings.js";

export interface DrawOptions {
  /** Default `"float64"`. */
  dtype?: FloatType;
}

export interface UniformOptions extends DrawOptions {
  /** Default 0. It broadcasts to the shape. */
  minval?: ArrayLike;
  /** Default 1. It broadcasts to the shape. */
  maxval?: ArrayLike;
}

export interface RandintOptions {
  /** The numbers are drawn as int32 and converted. Default `"int32"`. */
  dtype?: Exclude<DType, "bool">;
}

export interface CategoricalOptions {
  /** The axis of the categories. Default: the last. */
  axis?: number;
  /** The shape of the result, to which the other axes of the logits broadcast. Default: theirs. */
  shape?: Shape | number;
}

const isFloatType = is.oneOf("float64", "float32");

/** Whole numbers as int32. Those that are not traced must fit. */
function asInt32(owner: string, name: string, given: ArrayLike): NDArray {
  const x = asArray(owner, given);
  if (isTraced(x) || x.toTypedArray().every((value) => value === (value | 0))) return convert(x, "int32");
  throw new OptionError(`${owner}: ${name} must hold int32 whole numbers but is ${describe(given)}.`);
}

function checkKey(owner: string, from: NDArray): NDArray {
  if (from instanceof NDArray && sameType(from, { shape: [2], dtype: "int32" })) return from;
  throw new DTypeError(
    `${owner} takes one key, an int32[2], but got ${from instanceof NDArray ? formatType(from) : describe(from)}. ` +
      `Make it with random.key(seed), and use vmap for many keys.`,
  );
}

/** Hashes each counter under the key with Threefry, giving two 32-bit words for each. */
function hash(owner: string, from: NDArray, counters: NDArray): NDArray[] {
  const words = [0, 1].map((i) => ops.reshape(ops.sliceAxis(checkKey(owner, from), 0, i, 1), []));
  return bind(threefry, [...words, ops.full({ shape: [], dtype: "int32" }, 0), counters], {});
}

function draw(owner: string, from: NDArray, shape: Shape | number): NDArray[] {
  const extents = checkShape(owner, shape);
  return hash(owner, from, ops.reshape(ops.iota(sizeOf(extents)), extents));
}

const bits = (owner: string, from: NDArray, shape: Shape | number): NDArray => op("xor", ...draw(owner, from, shape));

/** Uniform in [0, 1), with as many bits as the dtype's mantissa has. */
function unit(owner: string, from: NDArray, shape: Shape | number, dtype: FloatType = "float64"): NDArray {
  const top = (word: NDArray, count: number, scale: number): NDArray =>
    mul(convert(op("shiftRight", word, 32 - count), dtype), 2 ** -scale);
  if (dtype === "float32") return top(bits(owner, from, shape), 23, 23);
  const [high, low] = draw(owner, from, shape);
  // Flipping the sign bit and adding a half reads the word as unsigned.
  return add(add(mul(convert(op("xor", high, -(2 ** 31)), dtype), 2 ** -32), 0.5), top(low, 20, 52));
}

/** `f(from)`, as one kernel if the draw is large enough to pay for compiling it. */
function fused(owner: string, from: NDArray, shape: Shape | number, f: (from: NDArray) => NDArray): NDArray {
  if (isTraced(checkKey(owner, from)) || sizeOf(checkShape(owner, shape)) < 200_000) return f(from);
  return buildAndCall([from], ([own]) => [f(own)])[0];
}

function splitKey(owner: string, from: NDArray, count = 2): NDArray {
  return stack(draw(owner, from, count), -1);
}

/** The key of a seed, a whole number or a scalar array. It is an int32 array of shape `[2]`. Use each key once. */
export function key(seed: number | NDArray): NDArray {
  checkSurplus("random.key", arguments, 1);
  if (seed instanceof NDArray && isTraced(seed) && !seed.ndim) {
    if (seed.dtype !== "float64") {
      const word = convert(seed, "int32");
      return stack([ops.neg(op("shiftRight", word, 31)), word]);
    }
    const high = op("floor", mul(seed, 2 ** -32));
    const low = convert(sub(sub(seed, mul(high, 2 ** 32)), 2 ** 31), "int32");
    return stack([convert(high, "int32"), op("xor", low, -(2 ** 31))]);
  }
  const value = seed instanceof NDArray && !seed.ndim ? seed.item() : (seed as number);
  checkValue("random.key", "the seed", value, is.integer);
  return wrap(Int32Array.of(Math.floor(value / 2 ** 32), value), [2]);
}

/** `count` (default 2) new keys, as the rows of a `[count, 2]` array. It unpacks: `const [a, b] = split(key)`. */
export function split(from: NDArray, count = 2): NDArray {
  if (isMapped("random.split", arguments)) return split(from);
  checkSurplus("random.split", arguments, 2);
  checkValue("random.split", "the count", count, is.count(0));
  return splitKey("random.split", from, count);
}

/** A new key for each whole number `data`, such as the index of a step. */
export function foldIn(from: NDArray, data: number | NDArray): NDArray {
  checkSurplus("random.foldIn", arguments, 2);
  return stack(hash("random.foldIn", from, asInt32("random.foldIn", "the data", data)), -1);
}

/** Uniform from `minval` up to `maxval`. The shape defaults to that of a scalar. */
export function uniform(from: NDArray, shape: Shape | number = [], options?: UniformOptions): NDArray {
  if (isMapped("random.uniform", arguments)) return uniform(from);
  checkSurplus("random.uniform", arguments, 3);
  const owner = "random.uniform";
  const rules = { dtype: isFloatType, minval: is.anything, maxval: is.anything };
  const { dtype, minval = 0, maxval = 1 } = checkOptions(owner, options, rules);
  const u = fused(owner, from, shape, (own) => unit(owner, own, shape, dtype));
  if (minval === 0 && maxval === 1) return u;
  const [low, high] = [minval, maxval].map((bound) => broadcastTo(asArray(owner, bound, u.dtype), u.shape));
  return add(mul(u, sub(high, low)), low);
}

/** Standard normal. The shape defaults to that of a scalar. */
export function normal(from: NDArray, shape: Shape | number = [], options?: DrawOptions): NDArray {
  if (isMapped("random.normal", arguments)) return normal(from);
  checkSurplus("random.normal", arguments, 3);
  const owner = "random.normal";
  const { dtype } = checkOptions(owner, options, { dtype: isFloatType });
  const aboveMinusOne = 2 ** (dtype === "float32" ? -24 : -53) - 1;
  return fused(owner, from, shape, (own) =>
    mul(bind(erfinv, [add(mul(unit(owner, own, shape, dtype), 2), aboveMinusOne)], {})[0], Math.SQRT2),
  );
}

/** Bools that are true with probability `p` (default 0.5). The shape defaults to that of `p`. */
export function bernoulli(from: NDArray, p: ArrayLike = 0.5, shape?: Shape | number): NDArray {
  if (isMapped("random.bernoulli", arguments)) return bernoulli(from);
  checkSurplus("random.bernoulli", arguments, 3);
  if (typeof p === "number") checkValue("random.bernoulli", "p", p, is.between(0, 1));
  const [chance] = promote("random.bernoulli", [p], "float");
  const u = unit("random.bernoulli", from, shape ?? chance.shape, chance.dtype as FloatType);
  return less(u, broadcastTo(chance, u.shape));
}

/** int32 from `minval` up to, but without, `maxval`. The two are less than 2³¹ apart. */
export function randint(
  from: NDArray,
  shape: Shape | number,
  minval: ArrayLike,
  maxval: ArrayLike,
  options?: RandintOptions,
): NDArray {
  checkSurplus("random.randint", arguments, 5);
  const owner = "random.randint";
  const { dtype = "int32" } = tolerateOptions(owner, options, { dtype: is.oneOf("int32", "float32", "float64") });
  const bounds = [minval, maxval].map((bound) => asInt32(owner, "each bound", bound));
  // Scalar bounds stay scalars, so that the remainders below are by one number.
  const staysScalar = bounds.every(({ ndim }) => !ndim) && sizeOf(checkShape(owner, shape)) > 0;
  const [low, high] = staysScalar ? bounds : bounds.map((bound) => broadcastTo(bound, shape));
  const width = ops.select(op("lt", low, high), sub(high, low), 0);
  if (!isTraced(width) && width.toTypedArray().some((value) => value < 1)) {
    throw new OptionError(`${owner}: maxval must be above minval, and by less than 2³¹.`);
  }
  const span = op("max", width, 1);
  // The remainder of a word read as unsigned, without leaving int32.
  const rest = (word: NDArray): NDArray =>
    op("mod", sub(add(mul(op("mod", op("shiftRight", word, 1), span), 2), op("and", word, 1)), span), span);
  const [upper, lower] = [...splitKey(owner, from)].map((half) => rest(bits(owner, half, shape)));
  const root = op("mod", 2 ** 16, span);
  return convert(add(low, rest(add(mul(upper, rest(mul(root, root))), lower))), dtype);
}

/** int32 indices along an axis of `logits`, each with a probability in proportion to `exp(logits)`. */
export function categorical(
  from: NDArray,
  logits: ArrayLike,
  axis?: number | CategoricalOptions,
  options?: CategoricalOptions,
): NDArray {
  checkSurplus("random.categorical", arguments, 4);
  const owner = "random.categorical";
  const given = axisAndOptions(owner, axis, options, { shape: is.anything });
  const [own] = promote(owner, [logits], "float");
  const fromBack = checkAxis(owner, given.axis ?? -1, own.ndim) - own.ndim;
  const shape = checkShape(owner, given.shape ?? own.shape.toSpliced(fromBack, 1));
  const x = broadcastTo(own, shape.toSpliced(shape.length + 1 + fromBack, 0, own.shape.at(fromBack)!));
  const u = unit(owner, from, x.shape, x.dtype as FloatType);
  return argmax(sub(x, op("log", ops.neg(op("log", op("max", u, 2 ** -126))))), fromBack);
}

/** The slices of `x` along an axis (default 0) in a random order; for a number, the int32 numbers below it. */
export function permutation(from: NDArray, x: number | ArrayLike, axis?: Axis): NDArray {
  checkSurplus("random.permutation", arguments, 3);
  const owner = "random.permutation";
  let rows = typeof x === "number" ? ops.iota(checkShape(owner, x)[0]) : asArray(owner, x);
  checkValue(
    owner,
    "x",
    rows,
    is.rule("a JavaScript number or an array with rows", () => rows.ndim > 0),
  );
  const at = checkAxis(owner, axisOf(owner, axis, 0), rows.ndim);
  rows = ops.moveAxis(rows, at, 0);
  const [length] = rows.shape;
  // Sort by random 32-bit keys, in enough rounds that a tie is unlikely to survive all of them.
  let [rest, own] = splitKey(owner, from);
  for (let left = 3 * Math.log2(length); left > 0; left -= 32, [rest, own] = splitKey(owner, rest)) {
    rows = ops.gather(rows, orderOf(op("xor", bits(owner, own, length), -(2 ** 31))));
  }
  return ops.moveAxis(rows, 0, at);
}
