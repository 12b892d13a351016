// Projected L-BFGS with a line search, on plain vectors.
import { addScaled, dot, maxAbs, precondition, project, restrictToFree } from "./lbfgs.js";
import type { Evaluation, Interval, Secant, Vector } from "./lbfgs.js";

export interface Iterate extends Evaluation {
  readonly point: Vector;
}

interface Problem {
  evaluate(point: Vector): Iterate;
  readonly box: readonly Interval[];
  /** The relative rounding error of the arithmetic in `evaluate`. */
  readonly epsilon: number;
  readonly tolerance: number;
  readonly maxIterations: number;
  readonly memory: number;
}

/** The constants of the Wolfe conditions. */
const [DECREASE, CURVATURE] = [1e-4, 0.9];
const MAX_TRIALS = 40;

export const isFiniteAt = ({ value, gradient }: Evaluation): boolean => Number.isFinite(value + maxAbs(gradient));

/** Searches the projection of a ray for a point that meets the weak Wolfe conditions, or else for any lower one. */
function lineSearch({ evaluate, box, epsilon }: Problem, from: Iterate, direction: Vector): Iterate | undefined {
  let best: Iterate | undefined;
  for (let trials = 0, length = 1, short = 0, long = Infinity; trials < MAX_TRIALS; trials++) {
    const point = project(addScaled(from.point, length, direction), box);
    const last = (best ?? from).point;
    if (point.every((x, i) => Math.abs(x - last[i]) <= (epsilon / 2) * Math.abs(x))) break;
    const step = addScaled(point, -1, from.point);
    const slope = dot(from.gradient, step);
    const trial = evaluate(point);
    const rise = isFiniteAt(trial) ? trial.value - from.value : Infinity;
    const endSlope = dot(trial.gradient, step);
    // Where rounding hides the decrease, the slope still shows it (Hager and Zhang's approximate Wolfe conditions).
    const hidden = Math.abs(rise) <= 4 * epsilon * Math.abs(from.value) && Math.abs(endSlope) <= -CURVATURE * slope;
    if (slope < 0 && (rise <= DECREASE * slope || hidden)) {
      if (endSlope >= CURVATURE * slope) return trial;
      [best, short] = [trial, length];
      length = long === Infinity ? 4 * length : (short + long) / 2;
    } else {
      long = length;
      // The minimum of the parabola through both values and the first slope, kept well inside the bracket.
      const share = best || !(slope < 0) ? 0.5 : Math.min(0.5, Math.max(0.1, slope / (2 * (slope - rise))));
      length = short + share * (long - short);
    }
  }
  return best;
}

/** Descends from `start`, where the value and the gradient must be finite. */
export function descend(problem: Problem, start: Iterate): { last: Iterate; converged: boolean; iterations: number } {
  const { box, epsilon, maxIterations, memory } = problem;
  let [last, secants, iterations]: [Iterate, Secant[], number] = [start, [], 0];
  let threshold: number | undefined;
  /** Whether the latest quasi-Newton step promised no more than rounding can hide. */
  let atRoundoff = false;
  for (let stalls = 0; ;) {
    const [gradient, free] = restrictToFree(last.point, last.gradient, secants, box);
    const steepness = maxAbs(gradient);
    threshold ??= problem.tolerance * Math.min(1, steepness);
    if (steepness <= threshold || stalls === 5) return { last, converged: true, iterations };
    if (iterations === maxIterations) return { last, converged: false, iterations };

    const usable = free.filter(([s, y]) => dot(s, y) > 1e-10 * Math.sqrt(dot(s, s) * dot(y, y)));
    const scale = usable.length ? dot(...usable[0]) / dot(usable[0][1], usable[0][1]) : 1 / steepness;
    const direction = precondition(gradient, usable, scale).map((d) => -d);
    const next = lineSearch(problem, last, direction);
    if (!next) {
      atRoundoff ||=
        usable.length > 0 &&
        (-dot(gradient, direction) <= 1e3 * epsilon * Math.abs(last.value) ||
          maxAbs(direction) <= 1e2 * epsilon * maxAbs(last.point));
      if (!usable.length) return { last, converged: atRoundoff, iterations };
      secants = [];
      continue;
    }
    const isFlat = last.value - next.value <= 4 * epsilon * Math.abs(last.value);
    stalls = isFlat ? stalls + 1 : 0;
    atRoundoff &&= last.value - next.value <= 1e3 * epsilon * Math.abs(last.value);
    const secant: Secant = [addScaled(next.point, -1, last.point), addScaled(next.gradient, -1, last.gradient)];
    [last, secants] = [next, [secant, ...secants.slice(0, memory - 1)]];
    iterations++;
  }
}
