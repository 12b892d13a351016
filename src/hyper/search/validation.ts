// Validation for time series: a model is only ever scored on rows later than all those it was fitted to.
import { readDataset } from "../../driver/dataset.js";
import type { Graph, GraphState } from "../../driver/graph.js";
import { evenlySpaced, forecastAlong, statesBefore, windowsFrom, type Steps } from "../../driver/rollout.js";
import { loopSource } from "../../driver/run.js";
import { runnableRule, type Runnable } from "../../driver/runnable.js";
import { allFinite, type SeriesList } from "../../driver/series.js";
import { isRecord } from "../../driver/vertex.js";
import { dataOf, NDArray } from "../../trace/array.js";
import { GraphError, ShapeError } from "../../trace/errors.js";
import { np, tree } from "../../trace/index.js";
import { checkOptions, checkValue, describe, is, type Rules } from "../../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../../trace/warnings.js";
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
  /**
   * Scores closed-loop forecasts of this many steps instead of single steps, so `y` must be the next `x`. The metric
   * gets them one after the other. The loss is infinite if one diverges.
   */
  horizon?: number;
  /** How many such forecasts start in each validation block, evenly spaced. Default 10. */
  starts?: number;
  /** The name of the readout whose output is the next input, as in `generate`. */
  from?: string;
}

type Series = NDArray | readonly number[] | readonly (readonly number[])[] | Float64Array | Float32Array;

/** One series or several, or a record of them by the names of nodes. */
type Data = Series | SeriesList | Readonly<Record<string, Series | SeriesList>>;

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

/** The series of each node by its name, or under `undefined` those of all. */
type Columns = Map<string | undefined, NDArray[]>;

function toSeries(name: string, series: unknown): NDArray {
  const array = Array.isArray(series) || ArrayBuffer.isView(series) ? np.array(series as Series) : series;
  if (array instanceof NDArray && array.ndim === 1) return array.reshape([array.size, 1]);
  if (array instanceof NDArray && array.ndim === 2) return array;
  throw new ShapeError(
    `validationLoss: ${name} must be one series, [time, features], or a list of such, but is ${describe(array)}.`,
  );
}

/** One series or several. A list of flat lists or flat arrays is the rows of one. */
function toList(name: string, data: unknown): NDArray[] {
  const axesOf = (value: unknown): number =>
    value instanceof NDArray
      ? value.ndim
      : Array.isArray(value)
        ? 1 + axesOf(value[0])
        : Number(ArrayBuffer.isView(value));
  if (axesOf(data) !== 3) return [toSeries(name, data)];
  const all =
    data instanceof NDArray ? Array.from({ length: data.shape[0] }, (_, i) => data.get(i)) : (data as unknown[]);
  return all.map((one, i) => toSeries(`series ${i} of ${name}`, one));
}

function toColumns(name: string, data: unknown): Columns {
  if (!isRecord(data) || Object.keys(data).length === 0) return new Map([[undefined, toList(name, data)]]);
  return new Map(Object.entries(data).map(([key, own]) => [key, toList(`${name}.${key}`, own)]));
}

/** The length of each series, which must be the same in all the inputs and targets. */
function lengthsOf(inputs: Columns, targets: Columns): number[] {
  const named = (name: string, columns: Columns): [string, number[]][] =>
    [...columns].map(([key, all]) => [key === undefined ? name : `${name}.${key}`, all.map(({ shape }) => shape[0])]);
  const [[first, lengths], ...others] = [...named("x", inputs), ...named("y", targets)];
  const odd = others.find(([, own]) => String(own) !== String(lengths));
  if (!odd) return lengths;
  throw new ShapeError(
    `validationLoss: ${first} has ${lengths.join(", ")} rows but ${odd[0]} has ${odd[1].join(", ")}.`,
  );
}

/** What `pick` takes from each node's series, in the form that a model's calls take: alone, or in a record by name. */
function select<Part>(columns: Columns, pick: (all: NDArray[]) => Part): Part | Record<string, Part> {
  if (columns.has(undefined)) return pick(columns.get(undefined)!);
  return Object.fromEntries([...columns].map(([key, all]) => [key, pick(all)]));
}

const rows = (series: NDArray, start: number, stop: number): NDArray => np.slice(series, [start, stop]);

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

/** One series in one fold. */
interface Case extends TimeSplit {
  readonly inputs: Columns;
  readonly targets: Columns;
  readonly index: number;
}

/** The truth and the prediction, for each output that is scored. */
type Comparison = [truth: NDArray, prediction: NDArray][];

function graphOf(model: Fittable): Graph {
  const expected = "a node or a model of this library, to take several series or a horizon";
  checkValue("validationLoss", "the result of makeModel", model, is.rule(expected, runnableRule.accepts));
  return (model as Runnable)._graph;
}

/** The rows from `start` to `stop` of one series, as the driver reads them. */
function stepsOf(graph: Graph, { inputs, targets, index }: Case, start: number, stop: number): Steps {
  const [x, y] = [inputs, targets].map((columns) => select(columns, (all) => rows(all[index], start, stop)));
  const [episode] = readDataset(graph, x, y, true).episodes;
  return { inputs: episode.inputs, targets: episode.targets };
}

/** Puts a model that was fitted to several series into the state that it had at the end of this one's training rows. */
function rewind(model: Fittable, series: Case): void {
  const graph = graphOf(model);
  const [start, stop] = series.train;
  (model as Runnable).reset();
  const stacked = statesBefore(graph, graph.state, stepsOf(graph, series, start, stop), [stop - start]);
  graph.state = tree.map((leaf) => leaf.get(0), stacked) as GraphState;
}

function openLoop(model: Fittable, { inputs, targets, index, train, validation }: Case): Comparison {
  const x = select(inputs, (all) => rows(all[index], train[1], validation[1])) as NDArray;
  const result = targets.has(undefined)
    ? model.run(x)
    : (model as Runnable).run(x, { outputs: [...targets.keys()] as string[] });
  return [...targets].map(([key, all]) => {
    const output = toSeries(
      "the model's output",
      key === undefined ? result : (result as Record<string, unknown>)[key],
    );
    return [rows(all[index], ...validation), rows(output, validation[0] - train[1], output.shape[0])];
  });
}

function closedLoop(model: Fittable, series: Case, { horizon = 1, starts = 10, from }: ValidationOptions): Comparison {
  const graph = graphOf(model);
  const [origin, [first, stop]] = [series.train[1], series.validation];
  if (horizon > stop - first) {
    throw new ShapeError(
      `validationLoss: horizon is ${horizon} but a validation block has only ${stop - first} rows. Lower horizon, or raise size.`,
    );
  }
  const steps = stepsOf(graph, series, origin, stop);
  const places = evenlySpaced(first - origin, stop - origin - horizon, starts);
  const source = loopSource(graph, from);
  const target = steps.targets.get(source);
  if (!target)
    throw new GraphError(
      `validationLoss: ${source.label} feeds the closed loop but has no target. Set from to a readout.`,
    );
  const flat = (forecasts: NDArray): NDArray => forecasts.reshape([-1, forecasts.shape[2]]);
  return [[flat(windowsFrom(target, places, horizon)), flat(forecastAlong(graph, steps, places, horizon, from))]];
}

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value) / values.length;

/**
 * The mean loss over the folds of {@link timeSplits}. For each, a new model from `makeModel` is fitted to the training
 * rows of `x` and `y` (`[time, features]`), runs on through the gap, and is scored on the validation rows. Several
 * series are each split in time, and scored together. Several outputs, as a record by name, give the mean of their losses.
 */
export function validationLoss(makeModel: () => Fittable, x: Data, y: Data, options?: ValidationOptions): number {
  checkSurplus("validationLoss", arguments, 4);
  const maker = is.rule("a function that makes a new model", is.function.accepts);
  checkValue("validationLoss", "makeModel", makeModel, maker);
  const own = { warmup: is.count(0), metric: is.function, horizon: is.count(), starts: is.count(), from: is.anything };
  const given = checkOptions("validationLoss", options, { ...rules, ...own });
  const { warmup = 0, metric = knownRmse, horizon, folds, size, gap, window } = given;
  for (const name of ["starts", "from"])
    if (name in given && !horizon) warnOfNoEffect("validationLoss", name, "without horizon");
  const [inputs, targets] = [toColumns("x", x), toColumns("y", y)];
  const splits = lengthsOf(inputs, targets).map((length) => timeSplits(length, { folds, size, gap, window }));
  const several = splits.length > 1;

  const lossOf = (truth: NDArray, prediction: NDArray): number => {
    if (String(truth.shape) !== String(prediction.shape)) {
      throw new ShapeError(
        `validationLoss: the model gave ${describe(prediction)} for targets that are ${describe(truth)}.`,
      );
    }
    if (horizon && !allFinite(dataOf(prediction))) return Infinity;
    const loss = metric(truth, prediction);
    checkValue("validationLoss", "the result of metric", loss, scalar);
    return typeof loss === "number" ? loss : Number(loss.item());
  };
  const losses = splits[0].map((_, fold) => {
    const cases = splits.map((all, index): Case => ({ ...all[fold], inputs, targets, index }));
    const model = makeModel();
    checkValue("validationLoss", "the result of makeModel", model, fittable);
    const training = (all: NDArray[]): NDArray | NDArray[] =>
      several ? cases.map(({ train }, i) => rows(all[i], ...train)) : rows(all[0], ...cases[0].train);
    model.fit(select(inputs, training) as NDArray, select(targets, training) as NDArray, { warmup });
    const comparisons = cases.map((series) => {
      if (several) rewind(model, series);
      return horizon ? closedLoop(model, series, given) : openLoop(model, series);
    });
    const joined = (output: number, side: number): NDArray =>
      np.concatenate(comparisons.map((one) => one[output][side]));
    return mean(comparisons[0].map((_, output) => lossOf(joined(output, 0), joined(output, 1))));
  });
  return mean(losses);
}
