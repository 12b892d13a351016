// Minimization in a box, for few and costly evaluations whose gradients cannot always be trusted.

/** A function's value and gradient at a point. Either may be NaN or infinite. */
export interface Evaluation {
  readonly value: number;
  readonly gradient: readonly number[];
}

/** The bounds of one coordinate. They include 0. */
export interface Interval {
  readonly low: number;
  readonly high: number;
  /** The step to take along this coordinate when the gradient is unusable. */
  readonly fallbackStep: number;
}

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/** A larger gradient counts as exploded: it describes the function over too short a distance to be followed. */
const MAX_GRADIENT = 20;
const [INITIAL_RADIUS, MAX_RADIUS, MIN_RADIUS] = [0.5, 2, 0.01];

const dot = (a: readonly number[], b: readonly number[]): number => a.reduce((sum, x, i) => sum + x * b[i], 0);
const addScaled = (from: readonly number[], scale: number, direction: readonly number[]): number[] =>
  from.map((x, i) => x + scale * direction[i]);
const maxAbs = (vector: readonly number[]): number => vector.reduce((most, x) => Math.max(most, Math.abs(x)), 0);
const isReliable = ({ value, gradient }: Evaluation): boolean =>
  Number.isFinite(value) && maxAbs(gradient) < MAX_GRADIENT;

/** A step, and the change in the gradient over it. */
type Secant = readonly [step: number[], change: number[]];

/** The inverse BFGS Hessian times `gradient`, by the two-loop recursion. The newest secant comes first. */
function precondition(gradient: number[], secants: readonly Secant[]): number[] {
  if (secants.length === 0) return gradient.map((g) => g / 2);
  const [[s, y], ...older] = secants;
  const alpha = dot(s, gradient) / dot(s, y);
  const inner = precondition(addScaled(gradient, -alpha, y), older);
  return addScaled(inner, alpha - dot(y, inner) / dot(s, y), s);
}

/**
 * Projected BFGS from the origin, with a trust radius that doubles after a successful step and shrinks after a failed
 * one. It yields each point to be evaluated, and returns when it finds no descent direction.
 */
export function* minimize(box: readonly Interval[]): Generator<number[], void, Evaluation> {
  const project = (point: number[]): number[] => point.map((x, i) => clamp(x, box[i].low, box[i].high));
  const fallbackStep = box.map((interval) => interval.fallbackStep);
  let point = box.map(() => 0);
  let current = yield point;
  let secants: Secant[] = [];
  for (let radius = INITIAL_RADIUS; ;) {
    // If even the shortest steps fail, the gradient is as unusable as if it had exploded.
    if (!isReliable(current) || radius < MIN_RADIUS) {
      const next = project(addScaled(point, 1, fallbackStep));
      if (maxAbs(addScaled(next, -1, point)) === 0) return;
      [point, current, secants, radius] = [next, yield next, [], INITIAL_RADIUS];
      continue;
    }
    const { gradient } = current;
    const atBound = point.map((x, i) => (gradient[i] > 0 ? x <= box[i].low : x >= box[i].high));
    const free = (vector: readonly number[]): number[] => vector.map((x, i) => (atBound[i] ? 0 : x));
    const usable = secants.map(([s, y]): Secant => [free(s), free(y)]).filter(([s, y]) => dot(s, y) > 1e-12);
    const direction = precondition(free(gradient), usable);
    if (maxAbs(direction) < MIN_RADIUS / 10) return;
    const next = project(
      addScaled(point, -Math.min(usable.length ? 1 : Infinity, radius / maxAbs(direction)), direction),
    );
    const step = addScaled(next, -1, point);
    const trial = yield next;
    // A step that fails still shows the curvature.
    if (isReliable(trial)) secants = [[step, addScaled(trial.gradient, -1, gradient)], ...secants.slice(0, 11)];
    if (isReliable(trial) && trial.value < current.value) {
      [point, current, radius] = [next, trial, Math.min(MAX_RADIUS, 2 * radius)];
    } else radius = Math.min(radius, maxAbs(step)) / 2;
  }
}
