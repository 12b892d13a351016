// The search direction of L-BFGS in a box (Nocedal and Wright, "Numerical Optimization", 7.2 and 16.7).

export type Vector = readonly number[];

/** A function's value and gradient at a point. Either may be NaN or infinite. */
export interface Evaluation {
  readonly value: number;
  readonly gradient: Vector;
}

/** The bounds of one coordinate. */
export interface Interval {
  readonly low: number;
  readonly high: number;
}

/** A step, and the change in the gradient over it. */
export type Secant = readonly [step: Vector, change: Vector];

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));
export const maxAbs = (vector: Vector): number => vector.reduce((most, x) => Math.max(most, Math.abs(x)), 0);
export const addScaled = (from: Vector, scale: number, direction: Vector): number[] =>
  from.map((x, i) => x + scale * direction[i]);
export const project = (point: Vector, box: readonly Interval[]): number[] =>
  point.map((x, i) => clamp(x, box[i].low, box[i].high));

export function dot(a: Vector, b: Vector): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** The gradient and the secants in the coordinates that are free: not held at a bound by the gradient. */
export function restrictToFree(
  point: Vector,
  gradient: Vector,
  secants: readonly Secant[],
  box: readonly Interval[],
): [gradient: Vector, secants: readonly Secant[]] {
  const held = point.map((x, i) => (gradient[i] > 0 ? x <= box[i].low : x >= box[i].high));
  if (!held.includes(true)) return [gradient, secants];
  const free = (vector: Vector): Vector => vector.map((x, i) => (held[i] ? 0 : x));
  return [free(gradient), secants.map(([s, y]) => [free(s), free(y)])];
}

/**
 * The inverse BFGS Hessian times `gradient`, by the two-loop recursion from `scale` times the identity. The newest
 * secant comes first, and each must show positive curvature.
 */
export function precondition(gradient: Vector, secants: readonly Secant[], scale: number): Vector {
  if (secants.length === 0) return gradient.map((g) => g * scale);
  const [[s, y], ...older] = secants;
  const curvature = dot(s, y);
  const alpha = dot(s, gradient) / curvature;
  const inner = precondition(addScaled(gradient, -alpha, y), older, scale);
  return addScaled(inner, alpha - dot(y, inner) / curvature, s);
}
