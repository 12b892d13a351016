// A series as a forecasting task: what the model sees, what it must predict, and how that is scored.
import { rmse } from "tracewell";
import type { Experiment, HeldOut, Prediction } from "../protocol.js";
import { baselinesOf } from "./baselines.js";

const TRAINING_SHARE = 0.75;
const FEWEST = { training: 20, heldOut: 5 };

export interface Task {
  /** The series, with the last value repeated where one is missing. */
  readonly levels: Float64Array;
  /** What standardized the inputs. */
  readonly input: { readonly mean: number; readonly deviation: number };
  readonly x: Float64Array;
  /** The change over the horizon, so that a model that predicts 0 is the last-value baseline. */
  readonly y: Float64Array;
  readonly warmup: number;
  /** The size of one unit of `y`, in the units of the series. */
  readonly scale: number;
  /** The inputs that follow `x`. */
  readonly rest: Float64Array;
  /** Turns the model's outputs for `rest` into a forecast. */
  score(outputs: ArrayLike<number>): HeldOut;
}

/** The mean and standard deviation of the values that are not missing. */
function moments(values: Float64Array): [mean: number, deviation: number] {
  const known = values.filter(Number.isFinite);
  const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
  return [mean, Math.sqrt(known.reduce((sum, value) => sum + (value - mean) ** 2, 0) / known.length)];
}

/** Whether the mean of the training steps drifts by more than their deviation, from one half to the other. */
export function hasTrend(values: Float64Array): boolean {
  const training = values.subarray(0, Math.floor(TRAINING_SHARE * values.length));
  const half = training.length >> 1;
  return Math.abs(moments(training.subarray(half))[0] - moments(training.subarray(0, half))[0]) > moments(training)[1];
}

/** Nothing after the first forecast's origin takes part in scaling, training or tuning. */
export function taskOf({ values: all, trend, settings: { horizon } }: Experiment): Task {
  const first = all.findIndex(Number.isFinite);
  const values = first < 0 ? new Float64Array() : all.slice(first, all.findLastIndex(Number.isFinite) + 1);
  const origin = Math.floor(TRAINING_SHARE * values.length);
  const [taught, end] = [origin - horizon + 1, values.length - horizon];
  const longest = Math.min(origin + 1 - FEWEST.training, values.length - origin - FEWEST.heldOut);
  if (horizon > longest) {
    const wayOut = longest > 0 ? `Lower the horizon to ${longest} or less.` : "Choose a longer series.";
    throw new Error(`${values.length} steps are too few to fit and test a forecast at horizon ${horizon}. ${wayOut}`);
  }

  let last = NaN;
  const levels = values.map((value) => (last = Number.isFinite(value) ? value : last));
  const inputs = trend ? levels.map((level, t) => level - levels[Math.max(0, t - 1)]) : levels;
  const changes = values.slice(horizon, origin + 1).map((later, t) => later - levels[t]);
  if (!moments(levels.subarray(0, origin + 1))[1]) {
    throw new Error("This column is constant over the steps that train the model. Choose another column.");
  }
  const [mean, deviation] = moments(inputs.subarray(0, origin + 1));
  const input = { mean, deviation: deviation || 1 };
  const scaled = inputs.map((value) => (value - mean) / input.deviation);
  const scale = moments(changes)[1] || 1;

  return {
    levels,
    input,
    x: scaled.slice(0, taught),
    y: changes.map((change) => change / scale),
    warmup: Math.min(100, Math.floor(taught / 10)),
    scale,
    rest: scaled.slice(taught, end),
    score(outputs) {
      const start = origin + horizon;
      const truth = values.slice(start);
      const known = (line: Float64Array): Float64Array => line.filter((_, i) => Number.isFinite(truth[i]));
      function scored(predict: (t: number) => number): Prediction {
        const line = truth.map((_, i) => predict(start + i));
        return { values: line, error: rmse(known(truth), known(line)) };
      }
      const model = scored((t) => levels[t - horizon] + scale * outputs[t - horizon - taught]);
      const baselines = baselinesOf(levels, origin, horizon).map(({ name, predict }) => ({ name, ...scored(predict) }));
      return { start: first + start, truth, model, baselines: baselines.sort((a, b) => a.error - b.error) };
    },
  };
}
