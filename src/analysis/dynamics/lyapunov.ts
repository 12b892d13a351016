// Lyapunov exponents by the method of Benettin et al. (1980): a few perturbations follow the orbit, and at each step a
// QR factorization makes them orthonormal again. The exponents are the mean logarithms of the diagonal of R.
import { sourceOf } from "../../kernels/streaming/sequenceSource.js";
import { scanChunks } from "../../kernels/streaming/scanChunks.js";
import type { Model } from "../../model/model.js";
import type { Feed } from "../../driver/graph.js";
import { countUpTo } from "../../driver/limits.js";
import type { AnyNode } from "../../nodes/base/node.js";
import type { Data } from "../../driver/runnable.js";
import { dataOf, wrap } from "../../trace/array.js";
import { allocate } from "../../trace/dtype.js";
import { NumericalError, OptionError } from "../../trace/errors.js";
import { Generator } from "../../trace/generator.js";
import { np, type Arrays, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, is } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";
import { readDrive, readSystem, type ClosedLoopOptions } from "./system.js";
import { dimensionOf, isSinglePrecision, pushColumns, toVector } from "./tangents.js";

export interface ConditionalLyapunovOptions {
  /** How many exponents, from the largest down. Default: one for each float of the state, up to 10. */
  readonly count?: number;
  /** The time that one step stands for; the exponents are per unit of it. Default 1. */
  readonly dt?: number;
  /** Steps taken first and not measured, while the orbit and the perturbations settle. Default 100. */
  readonly warmup?: number;
}

export interface LyapunovOptions extends ConditionalLyapunovOptions {
  /** How many steps are measured, after the warmup. Default 10,000. */
  readonly steps?: number;
}

const rules = { count: is.count(), dt: is.positive, warmup: countUpTo(1e8, 0) };
const WARMUP = 100;

/** The exponents of `step`, averaged over orbits that each start from `state` and may have inputs. */
function spectrum<State>(
  owner: string,
  step: (state: State, inputs: Feed) => State,
  state: State,
  orbits: readonly { length: number; inputs: Feed }[],
  { count: wanted, dt = 1, warmup = WARMUP }: ConditionalLyapunovOptions,
): number[] {
  const size = dimensionOf(state);
  const count = wanted ?? Math.min(size, 10);
  if (count > size) throw new OptionError(`${owner}: count is ${count} but the state has only ${size} floats.`);
  // Start from random directions: coordinate axes could lie in an invariant subspace and miss the largest exponents.
  const generator = new Generator(0);
  const draws = allocate("float64", size * count, `${owner}: the perturbations`).map(() => generator.normal());
  const randomBasis = wrap(draws, [size, count]);

  const follow = (carry: unknown, inputs: Feed): [unknown, NDArray[]] => {
    const [current, basis] = carry as [State, NDArray];
    const [next, moved] = pushColumns((point) => step(point, inputs), current, basis);
    // A perturbation that the step has wiped out starts again in a random direction.
    const [q, r] = np.linalg.qr(moved.add(randomBasis.mul(1e-30)));
    return [
      [next, q],
      [np.abs(np.diag(r)), np.linalg.norm(r), np.abs(toVector(next)).sum()],
    ];
  };

  // When the map collapses a direction, only rounding error remains, and its logarithm would look like a finite
  // exponent.
  const single = isSinglePrecision(state);
  const noise = single ? 1e-6 : 1e-14;
  const [sums, collapsed] = [new Float64Array(count), new Float64Array(count)];
  let measured = 0;
  const init: unknown = [state, np.linalg.qr(randomBasis)[0]];
  const sources = orbits.map(({ length, inputs }) => sourceOf(inputs, length));
  for (const chunk of scanChunks(follow, init, sources)) {
    const [stretches, norms, extents] = chunk.ys.map(dataOf);
    for (let t = 0; t < chunk.count; t++) {
      if (!Number.isFinite(norms[t] + extents[t])) {
        throw new NumericalError(
          `${owner}: the ${Number.isFinite(extents[t]) ? "derivative of the step" : "state"} is not finite at step ` +
            `${chunk.start + t + 1}. Exponents need a bounded, smooth orbit: start nearer the attractor, or, ` +
            `if a trained model diverges, fit it with a larger ridge.`,
        );
      }
      if (chunk.start + t < warmup) continue;
      measured++;
      for (let i = 0; i < count; i++) {
        const stretch = stretches[t * count + i];
        sums[i] += Math.log(stretch);
        if (stretch < noise * Math.max(1, norms[t])) collapsed[i]++;
      }
    }
  }
  // In float32, a direction that has not collapsed occasionally falls below that threshold by chance.
  const byChance = single ? measured / 10 : 0;
  const exponents = Array.from(sums, (sum, i) => (collapsed[i] > byChance ? -Infinity : sum / measured / dt));
  return exponents.sort((a, b) => b - a);
}

/**
 * The largest Lyapunov exponents of a pure map, largest first, along its orbit from `state`: an array, or a tree whose
 * integers are carried but not perturbed. A direction that one step flattens has the exponent `-Infinity`.
 */
export function lyapunovSpectrum<State>(
  step: (state: Arrays<State>) => NoInfer<State | Arrays<State>>,
  state: State,
  options?: LyapunovOptions,
): number[];
/** The exponents of a trained model in closed loop, from its present state, which stays as it is. */
export function lyapunovSpectrum(model: Model | Model<string>, options?: LyapunovOptions & ClosedLoopOptions): number[];
export function lyapunovSpectrum(...args: unknown[]): number[] {
  const owner = "lyapunovSpectrum";
  const [{ step, state }, options] = readSystem<LyapunovOptions>(owner, args, { ...rules, steps: countUpTo(1e8) });
  const { steps = 10_000, warmup = WARMUP } = options;
  return spectrum(owner, step, state, [{ length: warmup + steps, inputs: new Map() }], options);
}

/**
 * The exponents of a node or model while the series `x` drive it, largest first. If the first is negative, it forgets
 * where it started: it has the echo state property for this input. Its state stays as it is.
 */
export function conditionalLyapunovSpectrum(
  model: AnyNode | Model | Model<string>,
  x: Data,
  options?: ConditionalLyapunovOptions,
): number[] {
  checkSurplus("conditionalLyapunovSpectrum", arguments, 3);
  const owner = "conditionalLyapunovSpectrum";
  const given = checkOptions(owner, options, rules);
  const episodes = readDrive(owner, model, x, given.warmup ?? WARMUP, "warmup");
  const graph = model._graph;
  return spectrum(owner, (state, inputs) => graph.advance(state, inputs), graph.state, episodes, given);
}

/**
 * The Kaplan-Yorke estimate of an attractor's dimension: `j + (λ₁ + … + λⱼ) / |λⱼ₊₁|`, where `j` is the most exponents
 * whose sum is not negative. They must reach a negative sum.
 */
export function kaplanYorkeDimension(exponents: readonly number[]): number {
  checkSurplus("kaplanYorkeDimension", arguments, 1);
  const owner = "kaplanYorkeDimension";
  checkValue(owner, "exponents", exponents, is.listOf(is.either(is.number, is.oneOf(-Infinity))));
  let sum = 0;
  for (const [j, exponent] of exponents.toSorted((a, b) => b - a).entries()) {
    if (sum + exponent < 0) return j + sum / -exponent;
    sum += exponent;
  }
  throw new OptionError(
    `${owner} needs exponents whose sum is negative, but these ${exponents.length} add up to ${sum}, so the dimension ` +
      `is at least ${exponents.length}. Compute more of them, with a larger count.`,
  );
}
