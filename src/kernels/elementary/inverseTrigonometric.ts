// asin, acos and atan2. Each is a multiple of π/4 plus an odd function of some t with |t| ≤ ½.
import type { Algebra, Float, Mask, Operand } from "./algebra.js";
import { coefficients } from "./coefficients.js";
import { fastTwoSum, polynomial } from "./steps.js";

/** `eighths · π/4 + t + t · z · series(z)`. */
function angle(algebra: Algebra, eighths: Operand, t: Float, z: Float, series: "asin" | "atan"): Float {
  const { add, mul, madd, dtype } = algebra;
  const [high, low] = coefficients[dtype].quarterPi;
  const tail = madd(mul(t, z), polynomial(algebra, z, coefficients[dtype][series]), mul(eighths, low));
  const [sum, error] = fastTwoSum(algebra, mul(eighths, high), t);
  return add(sum, add(tail, error));
}

/** Beyond ½, acos|x| = 2 · asin(√z) for z = (1 − |x|) / 2. There `t` is 2√z; elsewhere it is |x|, and `z` is x². */
function reduceArcsine(algebra: Algebra, x: Float): { far: Mask; t: Float; z: Float } {
  const { add, mul, madd, abs, sqrt, lt, select } = algebra;
  const size = abs(x);
  const far = lt(0.5, size);
  const z = select(far, madd(size, -0.5, 0.5), mul(x, x));
  const root = sqrt(z);
  return { far, t: select(far, add(root, root), size), z };
}

export function asin(algebra: Algebra, x: Float): Float {
  const { neg, select, flipSign } = algebra;
  const { far, t, z } = reduceArcsine(algebra, x);
  return flipSign(angle(algebra, select(far, 2, 0), select(far, neg(t), t), z, "asin"), x);
}

export function acos(algebra: Algebra, x: Float): Float {
  const { neg, lt, select, flipSign } = algebra;
  const { far, t, z } = reduceArcsine(algebra, x);
  const eighths = select(far, select(lt(x, 0), 4, 0), 2);
  return angle(algebra, eighths, flipSign(select(far, t, neg(t)), x), z, "asin");
}

/** Reflects the point into the first octant. Near the diagonal, atan(a / b) = π/4 + atan((a − b) / (a + b)). */
export function atan2(algebra: Algebra, y: Float, x: Float): Float {
  const { add, sub, mul, div, abs, lt, eq, or, select, flipSign } = algebra;
  const [across, up] = [abs(x), abs(y)];
  const steep = lt(across, up);
  const [a, b] = [select(steep, across, up), select(steep, up, across)];
  const diagonal = or(lt(b, add(a, a)), eq(a, Infinity));
  // Halving keeps the sum from overflowing.
  const factor = select(lt(1, b), 0.5, 1);
  const [smallA, smallB] = [mul(a, factor), mul(b, factor)];
  const ratio = div(select(diagonal, sub(smallA, smallB), a), select(diagonal, add(smallA, smallB), b));
  const t = select(eq(a, b), 0, ratio);
  // The angle is π/2 ± (π/2 − θ) if the point is flat, and π/2 ± θ if it is steep, for θ in the first octant.
  const inOctant = select(diagonal, 1, 0);
  const eighths = sub(2, flipSign(select(steep, inOctant, sub(2, inOctant)), x));
  const signed = flipSign(select(steep, sub(0, t), t), x);
  return flipSign(angle(algebra, eighths, signed, mul(t, t), "atan"), y);
}
