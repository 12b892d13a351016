// The adaptive solver. Derivatives treat the sizes of its steps as constants, and never see a rejected step.
import type { NDArray } from "../array.js";
import { evalJvp } from "../ir/jvp.js";
import { splitList } from "../lists.js";
import * as np from "../np/index.js";
import { elementwise, full } from "../ops.js";
import { custom, derivative } from "../primitives/wrappers.js";
import { bind, build, replay } from "../trace.js";
import { boundedLoop, int } from "./boundedLoop.js";
import { Status } from "./failure.js";
import { DORMAND_PRINCE, increment, rateAt, rungeKutta, scaled } from "./rungeKutta.js";
import type { Field, Progress, State, Stepper } from "./rungeKutta.js";

interface Tolerances {
  readonly rtol: number;
  readonly atol: number;
}

/** The solver at time `t`, with what it needs to interpolate over its latest step. */
interface Carry extends Progress {
  readonly y: State;
  readonly rate: State;
  /** The signed size to try next. */
  readonly proposal: NDArray;
  readonly steps: NDArray;
  readonly latest: { t: NDArray; h: NDArray; y: State; rate: State; quartic: State };
}

const [SAFETY, MIN_FACTOR, MAX_FACTOR] = [0.9, 0.2, 10];
/** A step is too small if it hardly changes the time, or has been rejected so often. */
const [MIN_RELATIVE_STEP, MAX_REJECTIONS] = [1e-15, 64];

/**
 * A negligible error says nothing about the derivatives, which move even where the state rests, as at an equilibrium.
 * Steps then grow no further than to cover the whole span in `RESTING_STEPS`.
 */
const [NEGLIGIBLE_ERROR, RESTING_STEPS] = [1e-4, 64];

const frozen = (x: NDArray): NDArray => elementwise("stopGradient", x);
const scalar = (value: number): NDArray => full({ shape: [], dtype: "float64" }, value);

/** The root mean square of `values`, in units of the tolerance for a state of these `magnitudes`. */
function norm(values: State, magnitudes: State, { rtol, atol }: Tolerances): NDArray {
  const squares = values.map((value, i) => {
    const tolerance = np
      .abs(magnitudes[i])
      .astype("float64")
      .mul(rtol)
      .add(atol || 1e-100);
    return np.square(value.astype("float64").div(tolerance)).sum();
  });
  const size = values.reduce((sum, value) => sum + value.size, 0);
  return np.sqrt(squares.reduce((sum, square) => sum.add(square), scalar(0)).div(size || 1));
}

/** The size of the first step, by the rule of Hairer, Nørsett and Wanner (II.4). */
function firstStep(field: Field, t: NDArray, span: NDArray, y: State, rate: State, tolerances: Tolerances): NDArray {
  const [size, speed] = [norm(y, y, tolerances), norm(rate, y, tolerances)];
  const guess = np.where(np.less(np.minimum(size, speed), 1e-5), 1e-6, size.div(np.maximum(speed, 1e-5)).mul(0.01));
  const trial = np.minimum(guess, np.maximum(np.abs(span), 1e-300));
  const h = trial.mul(np.sign(span));
  const ahead = rateAt(
    field,
    y.map((x, i) => x.add(scaled(rate[i], h))),
    t.add(h),
  );
  const bend = norm(
    ahead.map((x, i) => x.sub(rate[i])),
    y,
    tolerances,
  ).div(trial);
  const estimate = np.minimum(trial.mul(100), np.power(np.maximum(speed, bend).mul(100), -1 / 5));
  const usable = np.where(np.greater(estimate, 0), estimate, np.abs(span));
  return frozen(np.maximum(usable, np.abs(t).mul(100 * MIN_RELATIVE_STEP)).mul(np.sign(span)));
}

/**
 * Tries steps from the size `first` down until one meets the tolerances. Gives its size, its error in units of the
 * tolerance (above 1 if none does), the new state, its derivative, and the quartic term of the dense output.
 */
function acceptedStep(
  { program, constants }: Field,
  { t, y, rate }: Carry,
  first: NDArray,
  tolerances: Tolerances,
): [h: NDArray, error: NDArray, y: State, rate: State, quartic: State] {
  const operands = [first, t, ...y, ...rate, ...constants];
  const attempt = build(operands, (inputs) => {
    const [[h, from], before, slope, captured] = splitList(inputs, 2, y.length, y.length);
    const [after, rates] = rungeKutta(DORMAND_PRINCE, { program, constants: captured }, from, h, before, slope);
    const magnitudes = after.map((x, i) => np.maximum(np.abs(x), np.abs(before[i])));
    // Adding x - x makes the error NaN where the state has overflowed.
    const errors = increment(h, DORMAND_PRINCE.error, rates).map((e, i) => e.add(after[i].sub(after[i])));
    const error = frozen(norm(errors, magnitudes, tolerances));
    const quartic = increment(h, DORMAND_PRINCE.dense, rates);
    return [h, np.where(np.isnan(error), Infinity, error), ...after, ...rates.at(-1)!, ...quartic];
  });
  const search = build(operands, ([size, from, ...rest]) => {
    const shouldRetry = ([tries, h, error]: NDArray[]): NDArray => {
      const canShrink = np.logicalAnd(
        np.less(tries, MAX_REJECTIONS),
        np.greater(np.abs(h), np.abs(from).mul(MIN_RELATIVE_STEP)),
      );
      return np.logicalOr(np.equal(tries, 0), np.logicalAnd(np.greater(error, 1), canShrink));
    };
    const retry = ([tries, h, error]: NDArray[]): NDArray[] => [
      tries.add(1),
      ...replay(attempt, [np.where(np.equal(tries, 0), h, resized(h, error)), from, ...rest]),
    ];
    const blank = attempt.outputs.slice(1).map((type) => full(type, 0));
    return boundedLoop(MAX_REJECTIONS, shouldRetry, retry, [int(0), size, ...blank]).slice(1);
  });
  const accept = (primals: readonly NDArray[]): NDArray[] =>
    bind(custom, primals, {
      body: search,
      [derivative](given, tangents) {
        const results = accept(given);
        return [results, evalJvp(attempt, [frozen(results[0]), ...given.slice(1)], [null, ...tangents.slice(1)])[1]];
      },
    });
  const [[h, error], after, slope, quartic] = splitList(accept(operands), 2, y.length, y.length);
  return [h, error, after, slope, quartic];
}

/** The size that should meet the tolerances, after a step of size `h` had this error. */
const resized = (h: NDArray, error: NDArray): NDArray =>
  h.mul(np.clip(np.power(error, -1 / 5).mul(SAFETY), MIN_FACTOR, MAX_FACTOR));

/** The state at a time within the latest step, to fourth order. */
function interpolate({ y, rate, latest }: Carry, target: NDArray): State {
  const share = target.sub(latest.t).div(latest.h);
  const rest = np.subtract(1, share);
  return y.map((end, i) => {
    const linear = end.sub(latest.y[i]);
    const quadratic = scaled(latest.rate[i], latest.h).sub(linear);
    const cubic = linear.sub(scaled(rate[i], latest.h)).sub(quadratic);
    const higher = quadratic.add(scaled(cubic.add(scaled(latest.quartic[i], rest)), share));
    return latest.y[i].add(scaled(linear.add(scaled(higher, rest)), share));
  });
}

/** Dormand-Prince from `t0` to `end`, beyond which it never evaluates the field. */
export function dopri5(
  field: Field,
  y0: State,
  [t0, end]: NDArray[],
  status: NDArray,
  { maxSteps, ...tolerances }: Tolerances & { maxSteps: number },
): Stepper<Carry> {
  const span = frozen(end.sub(t0));
  const restingSize = np.abs(span).div(Math.min(RESTING_STEPS, maxSteps / 4));
  const nextSize = (h: NDArray, error: NDArray): NDArray => {
    const limit = np.where(np.less(error, NEGLIGIBLE_ERROR), np.maximum(np.abs(h), restingSize), Infinity);
    return np.clip(resized(h, error), limit.neg(), limit);
  };
  const step = (carry: Carry): Carry => {
    const { t, y, rate, proposal, steps } = carry;
    const left = frozen(end.sub(t));
    const first = np.where(np.less(np.abs(proposal), np.abs(left)), proposal, left);
    const [h, error, after, slope, quartic] = acceptedStep(field, carry, first, tolerances);
    // The last step ends on the last time exactly, whatever the sum rounds to.
    const reached = np.where(np.equal(h, left), frozen(end).add(t.sub(frozen(t))), t.add(h));
    const failed = np.logicalOr(np.greater(error, 1), np.equal(reached, t));
    return {
      t: np.where(failed, t, reached),
      y: after,
      rate: slope,
      proposal: nextSize(h, error),
      steps: steps.add(1),
      status: np.where(failed, Status.stepTooSmall, carry.status),
      latest: { t, h, y, rate, quartic },
    };
  };
  const rate = rateAt(field, y0, t0);
  const proposal = firstStep(field, t0, span, y0, rate, tolerances);
  const latest = { t: t0, h: scalar(1), y: y0, rate, quartic: y0.map((x) => full(x, 0)) };
  return {
    start: { t: t0, y: y0, rate, proposal, steps: int(0), status, latest },
    advance(before, target) {
      const isShort = ({ t, status }: Carry): NDArray =>
        np.logicalAnd(np.equal(status, Status.ok), np.greater(target.sub(t).mul(np.sign(span)), 0));
      const goesOn = (carry: Carry): NDArray => np.logicalAnd(isShort(carry), np.less(carry.steps, maxSteps));
      const after = boundedLoop(maxSteps, goesOn, step, before);
      return [
        { ...after, status: np.where(isShort(after), Status.outOfSteps, after.status) },
        interpolate(after, target),
      ];
    },
  };
}
