// The L-BFGS of `minimize` with a trust radius in place of its line search, for few and costly evaluations whose
// gradients cannot always be trusted.
import { addScaled, dot, maxAbs, precondition, project, restrictToFree } from "../../optimize/lbfgs.js";
import type { Evaluation, Interval, Secant } from "../../optimize/lbfgs.js";

/** The bounds of one coordinate. They include 0. */
export interface Coordinate extends Interval {
  /** The step to take along this coordinate when the gradient is unusable. */
  readonly fallbackStep: number;
}

/** A larger gradient counts as exploded: it describes the function over too short a distance to be followed. */
const MAX_GRADIENT = 20;
const [INITIAL_RADIUS, MAX_RADIUS, MIN_RADIUS] = [0.5, 2, 0.01];

const isReliable = ({ value, gradient }: Evaluation): boolean =>
  Number.isFinite(value) && maxAbs(gradient) < MAX_GRADIENT;

/**
 * Projected BFGS from the origin, with a trust radius that doubles after a successful step and shrinks after a failed
 * one. It yields each point to be evaluated, and returns when it finds no descent direction.
 */
export function* descendCautiously(box: readonly Coordinate[]): Generator<number[], void, Evaluation> {
  const fallbackStep = box.map((interval) => interval.fallbackStep);
  let point = box.map(() => 0);
  let current = yield point;
  let secants: Secant[] = [];
  for (let radius = INITIAL_RADIUS; ;) {
    // If even the shortest steps fail, the gradient is as unusable as if it had exploded.
    if (!isReliable(current) || radius < MIN_RADIUS) {
      const next = project(addScaled(point, 1, fallbackStep), box);
      if (maxAbs(addScaled(next, -1, point)) === 0) return;
      [point, current, secants, radius] = [next, yield next, [], INITIAL_RADIUS];
      continue;
    }
    const { gradient } = current;
    const [freeGradient, freeSecants] = restrictToFree(point, gradient, secants, box);
    const usable = freeSecants.filter(([s, y]) => dot(s, y) > 1e-12);
    const direction = precondition(freeGradient, usable, 1 / 2);
    if (maxAbs(direction) < MIN_RADIUS / 10) return;
    const next = project(
      addScaled(point, -Math.min(usable.length ? 1 : Infinity, radius / maxAbs(direction)), direction),
      box,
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
