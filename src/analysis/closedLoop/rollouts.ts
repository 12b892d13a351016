import type { Feed, Graph } from "../../driver/graph.js";
import { countUpTo, LIMITS } from "../../driver/limits.js";
import { evenlySpaced, forecastAlong, windowsFrom } from "../../driver/rollout.js";
import { loopSource } from "../../driver/run.js";
import { runnableRule, type NodeReference, type Runnable } from "../../driver/runnable.js";
import { readSeries, type Series, type SeriesList } from "../../driver/series.js";
import { checkFitted, initializeGraph } from "../../driver/sizing.js";
import { required } from "../../nodes/base/options.js";
import { ShapeError } from "../../trace/errors.js";
import { np, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, is, type Rules } from "../../trace/options.js";
import { formatShape } from "../../trace/shape.js";
import { checkSurplus, warnOfNoEffect } from "../../trace/warnings.js";

export interface RolloutOptions {
  /** How many steps each forecast has. */
  readonly horizon: number;
  /** How many forecasts to make in each series, evenly spaced; or the rising rows that they predict first. Default 20. */
  readonly starts?: number | readonly number[];
  /** How many rows drive the model before the first of the evenly spaced forecasts. Default 100. */
  readonly warmup?: number;
  /** The node whose output is the next input, as in `generate`. */
  readonly from?: NodeReference;
}

/** Forecasts beside what came true. Those of several series follow one another. */
export interface Rollouts {
  /** The row of its series that each forecast predicts first. */
  readonly starts: readonly number[];
  /** `[starts, horizon, features]`. */
  readonly predicted: NDArray;
  /** `[starts, horizon, features]`. */
  readonly truth: NDArray;
  /** `[features]`: the standard deviation of each feature over all the series. */
  readonly scale: NDArray;
}

const OWNER = "rollouts";

const rules: Rules<RolloutOptions> = {
  horizon: countUpTo(LIMITS.keptSteps),
  starts: is.either(
    is.count(),
    is.rule("a rising list of rows from 1 on", (list) => {
      const rows = list as number[];
      return is.listOf(is.count()).accepts(list) && rows.length > 0 && rows.every((row, i) => !(row <= rows[i - 1]));
    }),
  ),
  warmup: is.count(),
  from: is.anything,
};

function startsIn(length: number, { horizon, starts = 20, warmup = 100 }: RolloutOptions): readonly number[] {
  const needed = typeof starts === "number" ? warmup : starts.at(-1)!;
  if (needed + horizon > length) {
    throw new ShapeError(
      `${OWNER} needs ${needed} rows before a forecast and ${horizon} to compare it with, but a series has only ` +
        `${length}. Lower horizon or ${typeof starts === "number" ? "warmup" : "starts"}.`,
    );
  }
  return typeof starts === "number" ? evenlySpaced(warmup, length - horizon, starts) : starts;
}

/** The nodes that take an input from outside, whatever else they get. */
const receiversOf = (graph: Graph): Graph["vertices"] =>
  graph.vertices.filter(
    (vertex) => graph.into(vertex).reduce((sum, { from }) => sum + from.current.outputDim, 0) < vertex.current.inputDim,
  );

/**
 * Closed-loop forecasts from many points of `series`, `[time, features]`, side by side. The model must have been fitted
 * to predict its next input, or to run on feedback alone. From the state that it has, it is driven by the true rows up
 * to each start, and sees none after that. It stays as it is, and may be a `withParams` copy with traced parameters.
 */
export function rollouts(
  model: Runnable | Runnable<string>,
  series: Series | SeriesList,
  options: RolloutOptions,
): Rollouts {
  checkSurplus(OWNER, arguments, 3);
  checkValue(OWNER, "the first argument", model, runnableRule);
  const given = checkOptions(OWNER, options, rules);
  required(OWNER, given, "horizon", "100");
  if (given.warmup !== undefined && Array.isArray(given.starts))
    warnOfNoEffect(OWNER, "warmup", "with a list of starts");
  const graph = model._graph;
  initializeGraph(graph);
  checkFitted(graph);
  const [source, receivers] = [loopSource(graph, given.from), receiversOf(graph)];
  const all = readSeries({ subject: `${OWNER}: the series`, dtype: "float64" }, series).series;
  if (all[0].shape[1] !== source.current.outputDim) {
    throw new ShapeError(
      `${OWNER}: ${source.label} predicts ${source.current.outputDim} features but the series has shape ` +
        `${formatShape(all[0].shape)}. Time goes first.`,
    );
  }
  const parts = all.map((rows) => {
    const starts = startsIn(rows.shape[0], given);
    // A step on row `t` predicts row `t + 1`. Without an input, step `t` is the one that predicts row `t`.
    const lag = receivers.length > 0 ? 1 : 0;
    const inputs: Feed = new Map(receivers.map((vertex) => [vertex, rows]));
    const steps = { inputs, targets: new Map([[source, np.slice(rows, [lag])]]) };
    const predicted = forecastAlong(
      graph,
      steps,
      starts.map((start) => start - lag),
      given.horizon,
      given.from,
    );
    return { starts, predicted, truth: windowsFrom(rows, starts, given.horizon) };
  });
  return {
    starts: parts.flatMap(({ starts }) => starts),
    predicted: np.concatenate(parts.map(({ predicted }) => predicted)),
    truth: np.concatenate(parts.map(({ truth }) => truth)),
    scale: np.std(np.concatenate(all), 0),
  };
}
