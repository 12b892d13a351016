// Operands for the elementary functions: dense where they bend, of every size, and where their reductions are hardest.
import { Generator } from "../../../src/trace/generator.js";

export const formats = {
  float32: { mantissa: 23, smallest: -149, largest: 128 },
  float64: { mantissa: 52, smallest: -1074, largest: 1024 },
};

// prettier-ignore
const EDGES = [
  0, 0.5, 1, 2, 3, 2.5, 200, 1e-10, 1e-40, 1.4e-45, 5e-324, 1e-310, 88.72, 89.41, 103.9, 709.78, 710.47, 745.1, 2 ** 24 - 1,
  2 ** 53 - 1, 3.4028234663852886e38, 1e300, Number.MAX_VALUE, Infinity, NaN,
].flatMap((x) => [x, -x]);

/** The floats of each precision that come nearest to a multiple of π/2. */
const NEAR_RIGHT_ANGLES = [16367173 * 2 ** 72, 6381956970095103 * 2 ** 797, 45.553093477052, 14461176.67027838];

/** The operands of `name`, as one list each: the edges, and `count` draws of each of several kinds. */
export function samplesFor(name, dtype, count, seed = 1) {
  const { mantissa, smallest, largest } = formats[dtype];
  const random = new Generator(seed);
  const between = (low, high) => low + (high - low) * random.uniform();
  const signed = (x) => (random.uniform() < 0.5 ? -x : x);
  const sized = (low, high) => signed(between(1, 2) * 2 ** Math.floor(between(low, high)));
  const any = () => sized(smallest, largest);
  const near = (x) => x * (1 + sized(-mantissa - 1, -2));
  const inRange = () => between(smallest - 2, largest + 2) * Math.LN2;
  const withResultInRange = (x) => [x, inRange() / Math.log(x)];
  const withMultiple = (b) => [b * Math.round(sized(0, 30)), b];

  const unary = [any, () => between(-1, 1), () => between(-4, 4), () => sized(-30, 30), () => near(signed(1))];
  const kinds = {
    angles: [...unary, () => (Math.PI / 2) * Math.round(sized(0, 13)), () => (Math.PI / 2) * Math.round(sized(13, 24))],
    others: [...unary, inRange, () => between(-20, 20)],
    pairs: [
      () => [any(), any()],
      () => [between(-4, 4), between(-4, 4)],
      () => [sized(-10, 20), sized(-10, 4)],
      () => [between(-4, 4), Math.round(between(-40, 40))],
      ...(name === "pow"
        ? [() => Math.abs(any()), () => between(0.5, 2), () => near(1)].map((base) => () => withResultInRange(base()))
        : [() => withMultiple(any()), () => withMultiple(between(0, 4))]),
    ],
  };
  const draw = (list) => list.flatMap((kind) => Array.from({ length: count }, kind));
  if (["pow", "atan2", "mod", "logaddexp"].includes(name)) {
    const pairs = [...EDGES.flatMap((a) => EDGES.map((b) => [a, b])), ...draw(kinds.pairs)];
    return [0, 1].map((i) => pairs.map((pair) => pair[i]));
  }
  return [
    [...EDGES, ...NEAR_RIGHT_ANGLES, ...draw(["sin", "cos", "tan"].includes(name) ? kinds.angles : kinds.others)],
  ];
}

/** How many units in the last place `actual` is from `exact + low`. A wrong NaN or sign of zero is infinitely far. */
export function ulpsBetween(actual, exact, dtype, { low = 0, scale = exact } = {}) {
  const { mantissa, smallest } = formats[dtype];
  const rounded = dtype === "float32" ? Math.fround(exact) : exact;
  if (!Number.isFinite(rounded) || (rounded === 0 && actual === 0 && scale === exact))
    return Object.is(actual, rounded) ? 0 : Infinity;
  const ulp = 2 ** Math.max(smallest, Math.floor(Math.log2(Math.abs(scale))) - mantissa);
  return Number.isNaN(actual) ? Infinity : Math.abs((actual - exact) / ulp - low / ulp);
}

/** What the error of `name` is measured against. `logaddexp` rounds a − b, and its last addition may cancel. */
export function scaleOf(name, exact, [a, b]) {
  if (name !== "logaddexp") return exact;
  const gap = Math.abs(a - b);
  return Math.max(Math.abs(exact), Math.abs(Math.max(a, b)), gap * Math.exp(-gap) || 0) || exact;
}
