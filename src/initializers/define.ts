import type { FloatType } from "../trace/dtype.js";
import { NumericalError, OptionError, ShapeError } from "../trace/errors.js";
import { Generator } from "../trace/generator.js";
import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import type { Matrix } from "../trace/sparse.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import { deriveSeed, freshSeed } from "./seed.js";
import { radiusOf } from "./radius/index.js";
import { toGraph, toMatrix, type Weights } from "./weights.js";

export const connectivityRule = is.rule(
  "above 0 and at most 1 (for no connections, pass 0 as the weights)",
  (value) => is.between(0, 1).accepts(value) && value !== 0,
);

/** What a node tells an initializer. Each is also an option of every initializer, and then wins over the node's. */
export interface InitializerContext {
  /** The share of entries that are not zero, for the initializers that scatter them. Default 1, a dense array. */
  connectivity?: number;
  /** The spectral radius to scale a square matrix to; `null` leaves it as drawn. */
  sr?: number | null;
  /** A factor for all entries, or one for each column (input); `null` leaves them as drawn. Excludes `sr`. */
  inputScaling?: number | readonly number[] | null;
  /** Default "float64". Weights are drawn and scaled in float64 and rounded last. */
  dtype?: FloatType;
  /** The same seed gives the same weights, on every backend. Default: the next of `setSeed`'s stream. */
  seed?: number;
}

/** Makes weights of a shape: `[units, units]` for `W`, `[units, inputs]` for `Win`, `[units]` for a bias. */
export type Initializer = (shape: readonly number[], context?: InitializerContext) => Matrix;

/** Takes options and gives an initializer. It may stand for that initializer with its defaults. */
export type InitializerFactory<Options = object> = (options?: Options & InitializerContext) => Initializer;

/** One draw of unscaled weights. */
export interface Request<Options> {
  readonly owner: string;
  readonly shape: readonly number[];
  readonly options: Options & InitializerContext & { seed: number };
  readonly generator: Generator;
}

type Draw<Options> = (request: Request<Options>) => Weights;

/** An initializer that also takes `owner`, the name to use in its errors. */
type Builder = (owner: string, shape: readonly number[], context?: InitializerContext) => Matrix;

/** The builder of each built-in initializer and factory. A function that is not here is a user's. */
export const builders = new WeakMap<object, Builder>();

/** The factory and options that each of our initializers was made from, which is how a file holds it. */
export const recipes = new WeakMap<object, [factory: object, options: object]>();

/** The factories whose pattern does not follow `connectivity`. */
const patterned = new WeakSet<object>();

/** Whether `spec` is a built-in initializer that would ignore the node's `value` for `option`. */
export function overrides(spec: unknown, option: string, value: unknown): boolean {
  if (typeof spec !== "function") return false;
  const [factory, options] = recipes.get(spec) ?? [spec, {}];
  if (option in options) return String((options as Record<string, unknown>)[option]) !== String(value);
  return option === "connectivity" && (patterned.has(factory) || "degree" in options);
}

const contextRules: Rules<InitializerContext> = {
  connectivity: connectivityRule,
  sr: is.either(is.nonNegative, is.oneOf(null)),
  inputScaling: is.either(is.number, is.listOf(is.number), is.oneOf(null)),
  dtype: is.oneOf("float64", "float32"),
  seed: is.integer,
};

/**
 * The most draws in search of a nonzero spectral radius. Even a small, sparse matrix has one in 10 to 20% of its draws.
 */
const DRAWS = 400;

function scaleColumns(owner: string, weights: Weights, scaling: number | readonly number[]): Weights {
  const { shape, values, pattern } = weights;
  const width = shape.at(-1) ?? 1;
  if (typeof scaling === "number") {
    for (let k = 0; k < values.length; k++) values[k] *= scaling;
  } else if (scaling.length === width) {
    for (let k = 0; k < values.length; k++) values[k] *= scaling[pattern ? pattern.columns[k] : k % width];
  } else {
    throw new ShapeError(
      `${owner}: inputScaling has ${scaling.length} factors for the ${width} inputs of shape ${formatShape(shape)}. ` +
        `Give one for each input, or one number for all.`,
    );
  }
  return weights;
}

/** The first draw that has a spectral radius, scaled to `sr`. */
function scaleRadius(owner: string, draw: (attempt: number) => Weights, sr: number): Weights {
  for (let attempt = 0, work = 0; attempt < DRAWS && work < 1e6; attempt++) {
    const weights = draw(attempt);
    const radius = radiusOf(toGraph(owner, weights));
    if (radius || !sr) return scaleColumns(owner, weights, sr && sr / radius);
    work += weights.values.length + weights.shape[0];
  }
  throw new NumericalError(
    `${owner} has spectral radius zero, so no factor scales it to sr ${sr}: its connections form no cycle, or cancel. ` +
      `Raise the connectivity, or leave it unscaled, as in initializers.line({ sr: null }).`,
  );
}

/** Checks the request, draws, and scales. With `scalesItself`, `sr` is left to `draw`. */
export function builder<Options>(draw: Draw<Options>, own: Options, scalesItself = false): Builder {
  return (owner, shape, context) => {
    checkValue(owner, "shape", shape, is.listOf(is.count(0)));
    const given = { ...checkOptions(owner, context, contextRules), ...own };
    const { sr, inputScaling, dtype = "float64", seed: first = freshSeed() } = given;
    if (sr != null && inputScaling != null) {
      throw new OptionError(`${owner} got both sr and inputScaling, and each sets its scale. Set one to null.`);
    }
    const attempt = (index: number): Weights => {
      const seed = index ? deriveSeed(first, index) : first;
      return draw({ owner, shape, options: { ...given, seed }, generator: new Generator(seed) });
    };
    const weights = sr == null || scalesItself ? attempt(0) : scaleRadius(owner, attempt, sr);
    return toMatrix(owner, inputScaling == null ? weights : scaleColumns(owner, weights, inputScaling), dtype);
  };
}

/** What sets a few initializers apart. */
interface Traits<Options> {
  /** Whether `draw` applies `sr`. */
  readonly scalesItself?: boolean;
  /** Checks and copies the options that are nested too deeply for the rules. */
  readonly settle?: (options: Options) => Options;
}

/** The factory of the initializer `name`, which takes the options of `rules` beside those of the context. */
export function defineInitializer<Options extends object>(
  name: string,
  rules: NoInfer<Rules<Options>>,
  draw: NoInfer<Draw<Options>>,
  { scalesItself, settle }: NoInfer<Traits<Options>> = {},
): InitializerFactory<Options> {
  // An initializer follows `connectivity` exactly if it also takes `degree`.
  const scatters = "degree" in rules;
  const factory: InitializerFactory<Options> = function (options) {
    checkSurplus(name, arguments, 1);
    const all = { ...contextRules, ...rules } as Rules<Options & InitializerContext>;
    const given = checkOptions(name, options, all);
    const checked = { ...given, ...settle?.(given) };
    if ("connectivity" in checked && (!scatters || "degree" in checked))
      warnOfNoEffect(name, "connectivity", scatters ? "with degree" : "on its pattern");
    if ("direction" in checked && !("degree" in checked)) warnOfNoEffect(name, "direction", "without degree");
    const build = builder(draw, checked, scalesItself);
    const initializer: Initializer = function (shape, context) {
      checkSurplus(name, arguments, 2);
      return build(name, shape, context);
    };
    builders.set(initializer, (owner, shape, context) => build(`${owner} (${name})`, shape, context));
    recipes.set(initializer, [factory, checked]);
    return initializer;
  };
  builders.set(factory, (...request) => builders.get(factory())!(...request));
  if (!scatters) patterned.add(factory);
  return factory;
}
