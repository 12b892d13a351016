import { OptionError } from "../trace/errors.js";
import { is } from "../trace/options.js";
import { defineInitializer, type InitializerFactory } from "./define.js";
import { type DegreeOptions, degreeRules, randomWeights, type Sampler } from "./scatter.js";
import { denseWeights, sideOf } from "./weights.js";

const between =
  (low: number, high: number): Sampler =>
  (generator) =>
    low + (high - low) * generator.uniform();

const signs =
  (p: number): Sampler =>
  (generator) =>
    generator.uniform() < p ? 1 : -1;

/** What `normal`, `uniform` and `bernoulli` draw by default. */
export const defaultSamplers = {
  normal: (generator) => generator.normal(),
  uniform: between(-1, 1),
  bernoulli: signs(0.5),
} satisfies Record<string, Sampler>;

const exponential: Sampler = (generator) => -Math.log(1 - generator.uniform());

/** Standard forms, under SciPy's names. */
const standardSamplers = {
  uniform: between(0, 1),
  norm: defaultSamplers.normal,
  expon: exponential,
  laplace: (generator) => exponential(generator) - exponential(generator),
  cauchy: (generator) => Math.tan(Math.PI * (generator.uniform() - 0.5)),
} satisfies Record<string, Sampler>;

/** Weights uniform between `low` (default -1) and `high` (default 1). */
export const uniform: InitializerFactory<DegreeOptions & { low?: number; high?: number }> = defineInitializer(
  "uniform",
  { ...degreeRules, low: is.number, high: is.number },
  (request) => {
    const { low = -1, high = 1 } = request.options;
    if (high < low) throw new OptionError(`${request.owner}: high must be at least low, ${low}, but is ${high}.`);
    return randomWeights(request, between(low, high));
  },
);

/** Normal weights of mean `loc` (default 0) and standard deviation `scale` (default 1). */
export const normal: InitializerFactory<DegreeOptions & { loc?: number; scale?: number }> = defineInitializer(
  "normal",
  { ...degreeRules, loc: is.number, scale: is.nonNegative },
  (request) => {
    const { loc = 0, scale = 1 } = request.options;
    return randomWeights(request, (generator) => loc + scale * generator.normal());
  },
);

/** Weights that are 1 with probability `p` (default 0.5), and otherwise -1. */
export const bernoulli: InitializerFactory<DegreeOptions & { p?: number }> = defineInitializer(
  "bernoulli",
  { ...degreeRules, p: is.between(0, 1) },
  (request) => randomWeights(request, signs(request.options.p ?? 0.5)),
);

/** A distribution of weights: `loc + scale · z`, for `z` from `dist`. */
export interface DistributionOptions {
  /** A distribution by its SciPy name, or a function that makes one weight from seeded numbers. Default "uniform". */
  dist?:
    "uniform" | "norm" | "expon" | "laplace" | "cauchy" | ((random: { uniform(): number; normal(): number }) => number);
  /** Default 0. */
  loc?: number;
  /** Default 1. */
  scale?: number;
}

/** The options of `randomSparse`. */
export interface RandomSparseOptions extends DegreeOptions, DistributionOptions {}

export const distributionRules = {
  dist: is.either(is.oneOf(...Object.keys(standardSamplers)), is.function),
  loc: is.number,
  scale: is.nonNegative,
};

export function samplerOf({ dist = "uniform", loc = 0, scale = 1 }: DistributionOptions): Sampler {
  const sample = typeof dist === "string" ? standardSamplers[dist] : dist;
  return (generator) => loc + scale * sample(generator);
}

/** Weights `loc + scale · z`, for `z` from the standard form of `dist`. As in SciPy, "uniform" is from 0 to 1. */
export const randomSparse: InitializerFactory<RandomSparseOptions> = defineInitializer(
  "randomSparse",
  { ...degreeRules, ...distributionRules },
  (request) => randomWeights(request, samplerOf(request.options)),
);

/**
 * Uniform weights in `±sr · √(3 / (connectivity · units))`, whose spectral radius nears `sr` as the matrix grows, with
 * no eigenvalue computed; in ±1 without `sr`. Gallicchio, Micheli and Pedrelli, "Fast Spectral Radius Initialization
 * for Recurrent Neural Networks" (2020).
 */
export const fastSpectralInitialization: InitializerFactory<DegreeOptions> = defineInitializer(
  "fastSpectralInitialization",
  degreeRules,
  (request) => {
    const units = sideOf(request.owner, request.shape);
    const { sr, connectivity = 1, degree = connectivity * units } = request.options;
    const bound = sr == null ? 1 : sr * Math.sqrt(3 / degree);
    return randomWeights(request, between(-bound, bound));
  },
  { scalesItself: true },
);

/** A dense array of ones, whatever the connectivity. */
export const ones: InitializerFactory = defineInitializer("ones", {}, ({ owner, shape }) => ({
  shape,
  values: denseWeights(owner, shape).values.fill(1),
}));

/** A dense array of zeros. */
export const zeros: InitializerFactory = defineInitializer("zeros", {}, ({ owner, shape }) =>
  denseWeights(owner, shape),
);
