// Search spaces are plain data, so that a log can hold one and a resumed search can compare it.
import { OptionError } from "../../trace/errors.js";
import { checkOptions, checkValue, describe, is } from "../../trace/options.js";
import { checkSurplus, warn } from "../../trace/warnings.js";

/** What a parameter may be: something that JSON carries unchanged, to a log or to another machine. */
export type ParamValue = number | string | boolean | null;
export type Params = Record<string, ParamValue>;

/** Numbers from `low` to `high`, both included. */
export interface Range {
  readonly kind: "uniform" | "logUniform" | "integer" | "logInteger";
  readonly low: number;
  readonly high: number;
}

export interface Choice<Value extends ParamValue = ParamValue> {
  readonly kind: "choice";
  readonly values: readonly Value[];
}

export type Dimension = Range | Choice;

/** For each parameter, where to look or a fixed value. */
export type Space = Readonly<Record<string, Dimension | ParamValue>>;

/** The parameters that a space yields, with their types. */
export type ParamsOf<S extends Space> = {
  -readonly [Name in keyof S]: S[Name] extends Choice<infer Value> ? Value : S[Name] extends Range ? number : S[Name];
};

const paramValue = is.rule(
  "a finite number, a string, a boolean or null",
  (value) => value === null || Number.isFinite(value) || ["string", "boolean"].includes(typeof value),
);
const bounds = { uniform: is.number, logUniform: is.positive, integer: is.integer, logInteger: is.count(1) };

function range(kind: Range["kind"], low: number, high: number, owner: string = kind): Range {
  checkValue(owner, "low", low, bounds[kind]);
  checkValue(owner, "high", high, bounds[kind]);
  if (low >= high) throw new OptionError(`${owner}: low must be below high, but they are ${low} and ${high}.`);
  return { kind, low, high };
}

/** Real numbers, evenly from `low` to `high`. */
export function uniform(low: number, high: number): Range {
  checkSurplus("uniform", arguments, 2);
  return range("uniform", low, high);
}

/** Positive numbers from `low` to `high`, with the same weight on each decade. */
export function logUniform(low: number, high: number): Range {
  checkSurplus("logUniform", arguments, 2);
  return range("logUniform", low, high);
}

/** Whole numbers from `low` to `high`, both included; with `log` (default false), the same weight on each decade. */
export function integer(low: number, high: number, options?: { log?: boolean }): Range {
  checkSurplus("integer", arguments, 3);
  const { log } = checkOptions("integer", options, { log: is.boolean });
  return range(log ? "logInteger" : "integer", low, high, "integer");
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
  if (dimension && Object.hasOwn(bounds, dimension.kind)) return range(dimension.kind, dimension.low, dimension.high);
  throw new OptionError(
    `search: the space's "${name}" is ${describe(given)}. Give a fixed value, or use uniform, logUniform, integer ` +
      `or choice from "tracewell/hyper".`,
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

const isWhole = ({ kind }: Range): boolean => kind === "integer" || kind === "logInteger";
const isLog = ({ kind }: Range): boolean => kind === "logUniform" || kind === "logInteger";

/** The bounds of a range on the scale, linear or logarithmic, on which it is uniform. Integer ranges extend by 0.5. */
function scaledBounds(range: Range, margin = isWhole(range) ? 0.5 : 0): number[] {
  return [range.low - margin, range.high + margin].map((end) => (isLog(range) ? Math.log(end) : end));
}

function interpolate(range: Range, [from, to]: number[], position: number): number {
  const even = from * (1 - position) + to * position;
  const value = isLog(range) ? Math.exp(even) : even;
  // Rounding to twelve digits turns 0.0010000000000000002 into 0.001. Adding zero turns -0, which JSON loses, into 0.
  const tidy = isWhole(range) ? Math.round(value) : Number(value.toPrecision(12));
  return Math.min(range.high, Math.max(range.low, tidy)) + 0;
}

/** The quantile function of `dimension`: it maps a uniform `position` from 0 to 1 to the dimension's distribution. */
export function valueAt(dimension: Dimension, position: number): ParamValue {
  if (dimension.kind !== "choice") return interpolate(dimension, scaledBounds(dimension), position);
  return dimension.values[Math.min(dimension.values.length - 1, Math.floor(position * dimension.values.length))];
}

/** The inverse of {@link valueAt}. */
export function positionOf(dimension: Dimension, value: ParamValue): number {
  if (dimension.kind === "choice") return (dimension.values.indexOf(value) + 0.5) / dimension.values.length;
  const [from, to] = scaledBounds(dimension);
  return ((isLog(dimension) ? Math.log(value as number) : (value as number)) - from) / (to - from);
}

/** Every value of a choice, or up to `points` evenly spread values of a range, ends included. */
export function gridOf(dimension: Dimension, points: number): readonly ParamValue[] {
  if (dimension.kind === "choice") return dimension.values;
  return [
    ...new Set(
      Array.from({ length: points }, (_, i) => interpolate(dimension, scaledBounds(dimension, 0), i / (points - 1))),
    ),
  ];
}
