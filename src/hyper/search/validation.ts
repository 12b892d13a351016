// Validation for time series: a model is only ever scored on rows later than all those it was fitted to.
import { dataOf, NDArray } from "../../trace/array.js";
import { ShapeError } from "../../trace/errors.js";
import { np } from "../../trace/index.js";
import { checkOptions, checkValue, describe, is, type Rules } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";
import { countBetween, LIMITS } from "./limits.js";

export interface SplitOptions {
  /** At most 1,000,000. Default 3. */
  folds?: number;
  /** Rows in each validation block. The blocks end the series. Default: together they take half of it. */
  size?: number;
  /** Rows left out between training and validation. For targets `h` steps ahead, give `h - 1`. Default 0. */
  gap?: number;
  /** The most rows to train on, the latest ones. Default: all earlier rows. */
  window?: number;
}

/** Two ranges of rows, each `[start, stop]` without `stop`. */
export interface TimeSplit {
  readonly train: readonly [number, number];
  readonly validation: readonly [number, number];
}

/** What validation needs of a node or a model. */
export interface Fittable {
  fit(x: NDArray, y: NDArray, options: { warmup: number }): unknown;
  run(x: NDArray): unknown;
}

export interface ValidationOptions extends SplitOptions {
  /** Passed to `fit`. Default 0. */
  warmup?: number;
  /** The loss of one fold, from two `[time, outputs]` arrays. Default: the RMSE over the targets that are not NaN. */
  metric?: (truth: NDArray, prediction: NDArray) => number | NDArray;
}

type Series = NDArray | readonly number[] | readonly (readonly number[])[] | Float64Array | Float32Array;

const rules: Rules<SplitOptions> = {
  folds: countBetween(1, LIMITS.folds),
  size: is.count(1),
  gap: is.count(0),
  window: is.count(1),
};

const fittable = is.rule("a model", (value) => is.function.accepts((value as Fittable | undefined)?.fit));
const scalar = is.rule("one number", (value) => typeof value === "number" || value instanceof NDArray);

/** Folds over `length` rows, earliest first. In each, all training rows come before all validation rows. */
export function timeSplits(length: number, options?: SplitOptions): TimeSplit[] {
  checkSurplus("timeSplits", arguments, 2);
  checkValue("timeSplits", "length", length, is.count(0));
  const { folds = 3, gap = 0, window = length, ...rest } = checkOptions("timeSplits", options, rules);
  const size = rest.size ?? Math.max(1, Math.floor(length / (2 * folds)));
  if (folds * size + gap >= length) {
    throw new ShapeError(
      `${folds} folds of ${size} rows and a gap of ${gap} leave none of the ${length} rows to train on. ` +
        `Lower folds, size or gap.`,
    );
  }
  return Array.from({ length: folds }, (_, fold) => {
    const start = length - (folds - fold) * size;
    return { train: [Math.max(0, start - gap - window), start - gap], validation: [start, start + size] };
  });
}

function toSeries(name: string, series: unknown): NDArray {
  const array = Array.isArray(series) || ArrayBuffer.isView(series) ? np.array(series as Series) : series;
  if (array instanceof NDArray && array.ndim === 1) return array.reshape([array.size, 1]);
  if (array instanceof NDArray && array.ndim === 2) return array;
  throw new ShapeError(`validationLoss: ${name} must be one series, [time, features], but is ${describe(array)}.`);
}

function knownRmse(truth: NDArray, prediction: NDArray): number {
  const [wanted, got] = [dataOf(truth), dataOf(prediction)];
  let [sum, count] = [0, 0];
  for (let i = 0; i < wanted.length; i++) {
    if (Number.isNaN(wanted[i])) continue;
    sum += (wanted[i] - got[i]) ** 2;
    count++;
  }
  return Math.sqrt(sum / count);
}

/**
 * The mean loss over the folds of {@link timeSplits}. For each, a new model from `makeModel` is fitted to the training
 * rows of `x` and `y` (`[time, features]`), runs on through the gap, and is scored on the validation rows.
 */
export function validationLoss(makeModel: () => Fittable, x: Series, y: Series, options?: ValidationOptions): number {
  checkSurplus("validationLoss", arguments, 4);
  const maker = is.rule("a function that makes a new model", is.function.accepts);
  checkValue("validationLoss", "makeModel", makeModel, maker);
  const own = { warmup: is.count(0), metric: is.function };
  const { warmup = 0, metric = knownRmse, ...split } = checkOptions("validationLoss", options, { ...rules, ...own });
  const [inputs, targets] = [toSeries("x", x), toSeries("y", y)];
  if (inputs.shape[0] !== targets.shape[0]) {
    throw new ShapeError(`validationLoss: x has ${inputs.shape[0]} rows but y has ${targets.shape[0]}.`);
  }
  const rows = (series: NDArray, [start, stop]: readonly number[]): NDArray => np.slice(series, [start, stop]);

  const losses = timeSplits(inputs.shape[0], split).map(({ train, validation }) => {
    const model = makeModel();
    checkValue("validationLoss", "the result of makeModel", model, fittable);
    model.fit(rows(inputs, train), rows(targets, train), { warmup });
    const output = toSeries("the model's output", model.run(rows(inputs, [train[1], validation[1]])));
    const [truth, prediction] = [rows(targets, validation), rows(output, [validation[0] - train[1], output.shape[0]])];
    if (String(truth.shape) !== String(prediction.shape)) {
      throw new ShapeError(
        `validationLoss: the model gave ${describe(prediction)} for targets that are ${describe(truth)}.`,
      );
    }
    const loss = metric(truth, prediction);
    checkValue("validationLoss", "the result of metric", loss, scalar);
    return typeof loss === "number" ? loss : Number(loss.item());
  });
  return losses.reduce((sum, loss) => sum + loss) / losses.length;
}
