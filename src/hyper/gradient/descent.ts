// Minimization in a box, for few and costly evaluations whose gradients cannot always be trusted.

/** A function's value and gradient at a point. Either may be NaN or infinite. */
export interface Slope {
  readonly value: number;
  readonly gradient: readonly number[];
}

/** One side of the box, which holds 0. */
export interface Side {
  readonly low: number;
  readonly high: number;
  /** The way towards tamer ground, taken where the gradient is of no use. */
  readonly retreat: number;
}

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/** A slope that is steeper than this holds over too short a distance to follow. */
const EXPLODED = 20;
const [FIRST_REACH, LONGEST_REACH, SHORTEST_REACH] = [0.5, 2, 0.01];

const dot = (a: readonly number[], b: readonly number[]): number => a.reduce((sum, x, i) => sum + x * b[i], 0);
const along = (from: readonly number[], share: number, way: readonly number[]): number[] =>
  from.map((x, i) => x + share * way[i]);
const largest = (vector: readonly number[]): number => vector.reduce((most, x) => Math.max(most, Math.abs(x)), 0);
const isTame = ({ value, gradient }: Slope): boolean => Number.isFinite(value) && largest(gradient) < EXPLODED;

/** A step, and the change in the gradient over it. */
type Secant = readonly [step: number[], change: number[]];

/** The inverse of the BFGS Hessian times `gradient`, by Nocedal's two loops. The newest secant comes first. */
function precondition(gradient: number[], secants: readonly Secant[]): number[] {
  if (secants.length === 0) return gradient.map((g) => g / 2);
  const [[s, y], ...older] = secants;
  const alpha = dot(s, gradient) / dot(s, y);
  const inner = precondition(along(gradient, -alpha, y), older);
  return along(inner, alpha - dot(y, inner) / dot(s, y), s);
}

/**
 * Projected BFGS from the origin, with no step longer than a reach that follows its success. It yields each point
 * that it wants evaluated, and ends where it finds no way down.
 */
export function* descend(box: readonly Side[]): Generator<number[], void, Slope> {
  const inside = (point: number[]): number[] => point.map((x, i) => clamp(x, box[i].low, box[i].high));
  const retreat = box.map((side) => side.retreat);
  let point = box.map(() => 0);
  let here = yield point;
  let secants: Secant[] = [];
  for (let reach = FIRST_REACH; ;) {
    // Steps that fail however short they are mean rough ground too.
    if (!isTame(here) || reach < SHORTEST_REACH) {
      const next = inside(along(point, 1, retreat));
      if (largest(along(next, -1, point)) === 0) return;
      [point, here, secants, reach] = [next, yield next, [], FIRST_REACH];
      continue;
    }
    const { gradient } = here;
    const pinned = point.map((x, i) => (gradient[i] > 0 ? x <= box[i].low : x >= box[i].high));
    const free = (vector: readonly number[]): number[] => vector.map((x, i) => (pinned[i] ? 0 : x));
    const usable = secants.map(([s, y]): Secant => [free(s), free(y)]).filter(([s, y]) => dot(s, y) > 1e-12);
    const way = precondition(free(gradient), usable);
    if (largest(way) < SHORTEST_REACH / 10) return;
    const next = inside(along(point, -Math.min(usable.length ? 1 : Infinity, reach / largest(way)), way));
    const step = along(next, -1, point);
    const there = yield next;
    // A step that fails still shows the curvature.
    if (isTame(there)) secants = [[step, along(there.gradient, -1, gradient)], ...secants.slice(0, 11)];
    if (isTame(there) && there.value < here.value) {
      [point, here, reach] = [next, there, Math.min(LONGEST_REACH, 2 * reach)];
    } else reach = Math.min(reach, largest(step)) / 2;
  }
}
