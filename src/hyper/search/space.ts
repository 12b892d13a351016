// Search spaces are plain data, so that a log can hold one and a resumed search can compare it.
import { OptionError } from "../../trace/errors.js";
import { checkOptions, checkValue, describe, is } from "../../trace/options.js";
import { checkSurplus, tolerateOptions, warn } from "../../trace/warnings.js";
import { normalCdf, normalQuantile } from "./gaussian.js";

/** What a parameter may be: something that JSON carries unchanged, to a log or to another machine. */
export type ParamValue = number | string | boolean | null;
export type Params = Record<string, ParamValue>;

/** Makes a dimension discrete. */
export interface StepOptions {
  /** Only multiples of this are tried. Default: any number. */
  readonly step?: number;
}

/** Numbers from `low` to `high`, both included. */
export interface Range extends StepOptions {
  readonly kind: "uniform" | "logUniform" | "integer" | "logInteger";
  readonly low: number;
  readonly high: number;
}

/** Numbers around `center`. `spread` is their standard deviation, or for "logNormal" the factor that stands for one. */
export interface Bell extends StepOptions {
  readonly kind: "normal" | "logNormal";
  readonly center: number;
  readonly spread: number;
}

export interface Choice<Value extends ParamValue = ParamValue> {
  readonly kind: "choice";
  readonly values: readonly Value[];
}

export type Dimension = Range | Bell | Choice;

/** For each parameter, where to look or a fixed value. */
export type Space = Readonly<Record<string, Dimension | ParamValue>>;

/** The parameters that a space yields, with their types. */
export type ParamsOf<S extends Space> = {
  -readonly [Name in keyof S]: S[Name] extends Choice<infer Value>
    ? Value
    : S[Name] extends Range | Bell
      ? number
      : S[Name];
};

const paramValue = is.rule(
  "a finite number, a string, a boolean or null",
  (value) => value === null || Number.isFinite(value) || ["string", "boolean"].includes(typeof value),
);
const bounds = { uniform: is.number, logUniform: is.positive, integer: is.integer, logInteger: is.count(1) };

const stepRules = { step: is.positive };

const isBell = (dimension: Dimension): dimension is Bell =>
  dimension.kind === "normal" || dimension.kind === "logNormal";
const isWhole = ({ kind }: Range | Bell): boolean => kind === "integer" || kind === "logInteger";
const isLog = ({ kind }: Range | Bell): boolean => kind.startsWith("log");

/** Rounding to twelve digits turns 0.0010000000000000002 into 0.001. */
const tidy = (value: number): number => (Number.isInteger(value) ? value : Number(value.toPrecision(12)));

/** The least and the greatest value of a dimension. */
function endsOf(dimension: Range | Bell): [number, number] {
  const { step } = dimension;
  if (isBell(dimension)) return [isLog(dimension) ? (step ?? Number.MIN_VALUE) : -Number.MAX_VALUE, Number.MAX_VALUE];
  const { low, high } = dimension;
  if (!step) return [low, high];
  return [tidy(Math.ceil(tidy(low / step)) * step), tidy(Math.floor(tidy(high / step)) * step)];
}

function range({ kind, low, high, step }: Range, owner: string = kind): Range {
  checkValue(owner, "low", low, bounds[kind]);
  checkValue(owner, "high", high, bounds[kind]);
  if (low >= high) throw new OptionError(`${owner}: low must be below high, but they are ${low} and ${high}.`);
  if (step === undefined) return { kind, low, high };
  const stepped = { kind, low, high, step };
  checkValue(owner, "step", step, isWhole(stepped) ? is.count(1) : is.positive);
  const [first, last] = endsOf(stepped);
  if (first < last && Number.isFinite(last - first)) return stepped;
  throw new OptionError(
    `${owner}: there must be two or more multiples of step ${step} from ${low} to ${high}. Change step.`,
  );
}

function bell({ kind, center, spread, step }: Bell): Bell {
  if (kind === "normal") {
    checkValue(kind, "mean", center, is.number);
    checkValue(kind, "deviation", spread, is.positive);
  } else {
    checkValue(kind, "median", center, is.positive);
    checkValue(
      kind,
      "factor",
      spread,
      is.rule("a number above 1", () => Number.isFinite(spread) && spread > 1),
    );
  }
  if (step === undefined) return { kind, center, spread };
  checkValue(kind, "step", step, is.positive);
  return { kind, center, spread, step };
}

/** Real numbers, evenly from `low` to `high`. */
export function uniform(low: number, high: number, options?: StepOptions): Range {
  checkSurplus("uniform", arguments, 3);
  return range({ kind: "uniform", low, high, step: tolerateOptions("uniform", options, stepRules).step });
}

/** Positive numbers from `low` to `high`, with the same weight on each decade. */
export function logUniform(low: number, high: number, options?: StepOptions): Range {
  checkSurplus("logUniform", arguments, 3);
  return range({ kind: "logUniform", low, high, step: tolerateOptions("logUniform", options, stepRules).step });
}

/** Whole numbers from `low` to `high`, both included; with `log` (default false), the same weight on each decade. */
export function integer(low: number, high: number, options?: StepOptions & { log?: boolean }): Range {
  checkSurplus("integer", arguments, 3);
  const { log, step } = checkOptions("integer", options, { log: is.boolean, ...stepRules });
  return range({ kind: log ? "logInteger" : "integer", low, high, step }, "integer");
}

/** Normally distributed numbers, of this mean and standard deviation. */
export function normal(mean: number, deviation: number, options?: StepOptions): Bell {
  checkSurplus("normal", arguments, 3);
  return bell({ kind: "normal", center: mean, spread: deviation, ...checkOptions("normal", options, stepRules) });
}

/** Positive numbers whose logarithm is normal: 68% of them lie between `median / factor` and `median · factor`. */
export function logNormal(median: number, factor: number, options?: StepOptions): Bell {
  checkSurplus("logNormal", arguments, 3);
  return bell({ kind: "logNormal", center: median, spread: factor, ...checkOptions("logNormal", options, stepRules) });
}

/** One of `values`, which have no order. To choose among functions or matrices, choose among their names. */
export function choice<const Value extends ParamValue>(values: readonly Value[]): Choice<Value> {
  checkSurplus("choice", arguments, 1);
  checkValue("choice", "values", values, is.listOf(paramValue));
  if (!values.length || new Set(values).size < values.length) {
    throw new OptionError(`choice takes one or more values, all different, but got ${describe(values)}.`);
  }
  return { kind: "choice", values: [...values] };
}

/** A space as the samplers take it: a fixed value is a choice of one. */
export type Dimensions = Readonly<Record<string, Dimension>>;

function toDimension(name: string, given: unknown): Dimension {
  if (paramValue.accepts(given)) return choice([given as ParamValue]);
  const dimension = given as Dimension | undefined;
  if (dimension?.kind === "choice") return choice(dimension.values);
  if (dimension && isBell(dimension)) return bell(dimension);
  if (dimension && Object.hasOwn(bounds, dimension.kind)) return range(dimension);
  throw new OptionError(
    `search: the space's "${name}" is ${describe(given)}. Give a fixed value, or use uniform, logUniform, integer, ` +
      `normal, logNormal or choice from "tracewell/hyper".`,
  );
}

/** Checks `space`, and sorts it by name so that the order in which it was written changes no result. */
export function toDimensions(space: Space): Dimensions {
  const isRecord = (value: unknown): boolean => Object.prototype.toString.call(value) === "[object Object]";
  if (!isRecord(space) || !Object.keys(space).length) {
    throw new OptionError(`search: the space must be like { sr: uniform(0.1, 2) } but is ${describe(space)}.`);
  }
  const names = Object.keys(space).sort();
  return Object.fromEntries(
    names.map((name) => {
      const [given, dimension] = [space[name], toDimension(name, space[name])];
      const ignored = typeof given === "object" ? Object.keys(given ?? {}).filter((key) => !(key in dimension)) : [];
      if (ignored.length) warn("argument", `search ignores { ${ignored.join(", ")} } in the space's "${name}".`);
      return [name, dimension];
    }),
  );
}

/** The distance between a dimension's values, or 0 if it is continuous. */
const stepOf = (dimension: Range | Bell): number => dimension.step ?? (isWhole(dimension) ? 1 : 0);

/** `value` on the scale, linear or logarithmic, on which the dimension is uniform or normal. */
const scaled = (dimension: Range | Bell, value: number): number => (isLog(dimension) ? Math.log(value) : value);

/** The dimension's value that is nearest to a point on its scale. */
function nearest(dimension: Range | Bell, point: number): number {
  const value = isLog(dimension) ? Math.exp(point) : point;
  const [step, [low, high]] = [stepOf(dimension), endsOf(dimension)];
  const rounded = step ? tidy(Math.round(value / step) * step) : Number(value.toPrecision(12));
  // Adding zero turns -0, which JSON loses, into 0.
  return Math.min(high, Math.max(low, rounded)) + 0;
}

/** The bounds of a range on its scale. A discrete one extends by half a step, so that its ends get their full share. */
function scaledBounds(range: Range, margin = stepOf(range) / 2): number[] {
  const [low, high] = endsOf(range);
  return [scaled(range, low - margin), scaled(range, high + margin)];
}

const interpolate = ([from, to]: number[], position: number): number => from * (1 - position) + to * position;

/** The quantile function of `dimension`: it maps a uniform `position` from 0 to 1 to the dimension's distribution. */
export function valueAt(dimension: Dimension, position: number): ParamValue {
  if (dimension.kind === "choice") {
    return dimension.values[Math.min(dimension.values.length - 1, Math.floor(position * dimension.values.length))];
  }
  if (!isBell(dimension)) return nearest(dimension, interpolate(scaledBounds(dimension), position));
  const [center, spread] = [scaled(dimension, dimension.center), scaled(dimension, dimension.spread)];
  return nearest(dimension, center + spread * normalQuantile(position));
}

/** The inverse of {@link valueAt}. */
export function positionOf(dimension: Dimension, value: ParamValue): number {
  if (dimension.kind === "choice") return (dimension.values.indexOf(value) + 0.5) / dimension.values.length;
  const point = scaled(dimension, value as number);
  if (isBell(dimension)) {
    return normalCdf((point - scaled(dimension, dimension.center)) / scaled(dimension, dimension.spread));
  }
  const [from, to] = scaledBounds(dimension);
  return (point - from) / (to - from);
}

/**
 * Every value of a choice, or up to `points` values: evenly spread over a range, ends included, or for a normal
 * distribution, the medians of equally likely slices.
 */
export function gridOf(dimension: Dimension, points: number): readonly ParamValue[] {
  if (dimension.kind === "choice") return dimension.values;
  const pointAt = (i: number): ParamValue =>
    isBell(dimension)
      ? valueAt(dimension, (i + 0.5) / points)
      : nearest(dimension, interpolate(scaledBounds(dimension, 0), i / (points - 1)));
  return [...new Set(Array.from({ length: points }, (_, i) => pointAt(i)))];
}
