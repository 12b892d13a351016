import type { NDArray } from "../array.js";
import * as np from "../np/index.js";
import { boundedLoop, int } from "./boundedLoop.js";
import { Status } from "./failure.js";
import { rateAt, rungeKutta, type Field, type Progress, type State, type Stepper } from "./rungeKutta.js";

const CLASSIC = /* @__PURE__ */ (() => ({
  nodes: [1 / 2, 1 / 2, 1, 1],
  rows: [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}))();

interface Carry extends Progress {
  readonly y: State;
  readonly steps: NDArray;
}

/** The classic Runge-Kutta method, in equal steps of at most `stepSize` from each time to the next, or else in one. */
export function rk4(
  field: Field,
  y0: State,
  t0: NDArray,
  status: NDArray,
  { stepSize, maxSteps }: { stepSize?: number; maxSteps: number },
): Stepper<Carry> {
  return {
    start: { t: t0, y: y0, steps: int(0), status },
    advance(before, target) {
      const span = target.sub(before.t);
      // The slack keeps a quotient such as 0.3 / 0.1, or one of times rounded to float32, from costing a step more.
      const parts = stepSize ? np.maximum(np.ceil(np.abs(span).div(stepSize).sub(1e-4)), 1) : np.array(1);
      const h = span.div(parts);
      const isShort = ({ steps, status }: Carry): NDArray =>
        np.logicalAnd(np.equal(status, Status.ok), np.less(steps.sub(before.steps), parts));
      const step = ({ t, y, steps, status }: Carry): Carry => {
        const [next] = rungeKutta(CLASSIC, field, t, h, y, rateAt(field, y, t));
        const isFinite = next.reduce((all, x) => np.logicalAnd(all, np.all(np.isfinite(x))), np.array(true));
        return {
          t: np.where(isFinite, t.add(h), t),
          y: next,
          steps: steps.add(1),
          status: np.where(isFinite, status, Status.notFinite),
        };
      };
      const goesOn = (carry: Carry): NDArray => np.logicalAnd(isShort(carry), np.less(carry.steps, maxSteps));
      const after = boundedLoop(stepSize ? maxSteps : 1, goesOn, step, before);
      const status = np.where(isShort(after), Status.outOfSteps, after.status);
      return [{ ...after, status, t: np.where(np.equal(status, Status.ok), target, after.t) }, after.y];
    },
  };
}
