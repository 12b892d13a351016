// Learning rates that change with the step. The names and the order of the arguments are Optax's.
import { np, type NDArray } from "../trace/index.js";
import { checkValue, is, type Rule } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";

/** The learning rate after `step` updates, as a scalar. It can be traced. */
export type Schedule = (step: NDArray | number) => NDArray;

function checkAll(owner: string, rule: Rule, values: Record<string, number>): void {
  for (const [name, value] of Object.entries(values)) checkValue(owner, name, value, rule);
}

const progress = (step: NDArray | number, steps: number): NDArray => np.clip(np.divide(step, steps), 0, 1);
const halfCosine = (share: NDArray, from: number, to: number): NDArray =>
  np.add(
    to,
    np
      .cos(share.mul(Math.PI))
      .add(1)
      .mul((from - to) / 2),
  );

/** A straight line from `start` to `end` over `steps` updates, and `end` after them. */
export function linearSchedule(start: number, end: number, steps: number): Schedule {
  checkSurplus("linearSchedule", arguments, 3);
  checkAll("linearSchedule", is.nonNegative, { start, end });
  checkAll("linearSchedule", is.count(), { steps });
  return (step) => np.add(start, progress(step, steps).mul(end - start));
}

/** `start · rate^(step / steps)`. */
export function exponentialDecay(start: number, steps: number, rate: number): Schedule {
  checkSurplus("exponentialDecay", arguments, 3);
  checkAll("exponentialDecay", is.positive, { start, steps, rate });
  return (step) => np.power(rate, np.divide(step, steps)).mul(start);
}

/** Half a cosine from `start` to `alpha · start` over `steps` updates, and constant after them. */
export function cosineDecaySchedule(start: number, steps: number, alpha = 0): Schedule {
  checkSurplus("cosineDecaySchedule", arguments, 3);
  checkAll("cosineDecaySchedule", is.nonNegative, { start, alpha });
  checkAll("cosineDecaySchedule", is.count(), { steps });
  return (step) => halfCosine(progress(step, steps), start, alpha * start);
}

/** A line from `start` to `peak` over `warmup` updates, then half a cosine that reaches `end` after `steps` in all. */
export function warmupCosineDecaySchedule(
  start: number,
  peak: number,
  warmup: number,
  steps: number,
  end = 0,
): Schedule {
  const owner = "warmupCosineDecaySchedule";
  checkSurplus(owner, arguments, 5);
  checkAll(owner, is.nonNegative, { start, peak, end });
  checkAll(owner, is.count(), { warmup });
  checkAll(owner, is.count(warmup + 1), { steps });
  const rise = linearSchedule(start, peak, warmup);
  return (step) =>
    np.where(
      np.less(step, warmup),
      rise(step),
      halfCosine(progress(np.subtract(step, warmup), steps - warmup), peak, end),
    );
}
