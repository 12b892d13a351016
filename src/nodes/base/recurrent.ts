import { dataOf } from "../../trace/array.js";
import { OptionError } from "../../trace/errors.js";
import { np, SparseMatrix, type NDArray } from "../../trace/index.js";
import { is, type Rules } from "../../trace/options.js";
import type { Matrix } from "../../trace/sparse.js";
import { warnOfNoEffect } from "../../trace/warnings.js";
import { overrides } from "../../initializers/define.js";
import { initialize, type WeightSpec } from "../../initializers/initialize.js";
import { bernoulli, normal } from "../../initializers/public.js";
import { countUpTo, LIMITS } from "../../driver/limits.js";
import type { TrainingNoise } from "../../driver/vertex.js";
import { Node, type Definition, type NodeOptions } from "./node.js";
import { deriveSeed, freshSeed } from "../../initializers/seed.js";
import { connectivityRule } from "../../initializers/define.js";
import { agreedSize, givenShape, oneOrEach, required, weightsRule } from "./options.js";

/** One number for all, or one for each. */
export type OneOrEach = number | readonly number[] | Float64Array | Float32Array | NDArray;

/** The options that all reservoirs share. */
export interface RecurrentOptions extends NodeOptions {
  /** The number of units. Needed unless `W` is a matrix. */
  readonly units?: number;
  /** The spectral radius that `W` is scaled to, or null to leave it as drawn. Default 1. */
  readonly sr?: number | null;
  /** The factor on `Win`: one for all inputs, or one for each. Default 1. */
  readonly inputScaling?: OneOrEach;
  /** The share of the entries of `Win` that are not zero. Default 0.1. */
  readonly inputConnectivity?: number;
  /** The share of the entries of `W` that are not zero. Default 0.1. */
  readonly rcConnectivity?: number;
  /** `[units, units]`. A matrix is used as given, so it excludes `sr` and `rcConnectivity`. */
  readonly W?: WeightSpec;
  /** `[units, inputDim]`. A matrix is used as given, so it excludes `inputScaling` and `inputConnectivity`. */
  readonly Win?: WeightSpec;
  /** The standard deviation of the noise that `fit` adds to the input, feedback included. Default 0. */
  readonly inputNoise?: OneOrEach;
  /** The standard deviation of the noise that `fit` adds to the units after each step. Default 0. */
  readonly stateNoise?: OneOrEach;
  /** The same seed gives the same weights and noise. By default a fresh one; see `setSeed`. */
  readonly seed?: number;
}

export interface RecurrentParams {
  readonly W: Matrix;
  readonly Win: Matrix;
}

const recurrentRules: Rules<Omit<RecurrentOptions, keyof NodeOptions>> = {
  units: countUpTo(LIMITS.units),
  sr: is.either(is.nonNegative, is.oneOf(null)),
  inputScaling: oneOrEach(is.number, "input"),
  inputConnectivity: connectivityRule,
  rcConnectivity: connectivityRule,
  W: weightsRule,
  Win: weightsRule,
  inputNoise: oneOrEach(is.nonNegative, "input"),
  stateNoise: oneOrEach(is.nonNegative, "unit"),
  seed: is.integer,
};

/** @internal The rule for a rate from 0 to 1, such as `lr`. */
export const rateRule = oneOrEach(is.between(0, 1), "unit");

/** The options that shape each matrix while it is drawn, with their defaults. */
const drawing = { W: { sr: 1, rcConnectivity: 0.1 }, Win: { inputScaling: 1, inputConnectivity: 0.1 } };

/** @internal The definition of a reservoir that has these options beside the shared ones. */
export function recurrent<Options extends RecurrentOptions>(
  kind: string,
  rules: Rules<Omit<Options, keyof RecurrentOptions>>,
  own: Partial<Options>,
): Definition<Options> {
  const settle: Definition<Options>["settle"] = (given, label) => {
    const defaults: Record<string, unknown> = { dtype: "float64", ...drawing.W, ...drawing.Win, ...own };
    for (const matrix of ["W", "Win"] as const) {
      if (given[matrix] === undefined || typeof given[matrix] === "function") continue;
      for (const option of Object.keys(drawing[matrix])) {
        delete defaults[option];
        if (((given as Record<string, unknown>)[option] ?? null) === null) continue;
        throw new OptionError(
          `${label} got both ${option} and explicit weights ${matrix}, which are used as given. ` +
            `Leave out ${option}, or pass an initializer as ${matrix}.`,
        );
      }
    }
    for (const matrix of ["W", "Win"] as const) {
      for (const [option, usual] of Object.entries(drawing[matrix])) {
        // `node.options` includes the defaults, and must rebuild the node without a warning.
        const value = (given as Record<string, unknown>)[option] ?? usual;
        if (value === usual || value === (own as Record<string, unknown>)[option]) continue;
        if (overrides(given[matrix], option.endsWith("Connectivity") ? "connectivity" : option, value))
          warnOfNoEffect(label, option, `with this initializer of ${matrix}, which settles that itself`);
      }
    }
    const [W, Win] = [given.W, given.Win].map(givenShape);
    if (!W) required(label, given, "units", "100");
    const outputDim = agreedSize(
      label,
      ["units", given.units],
      ["outputDim", given.outputDim],
      ["the number of rows of W", W?.[0]],
      ["the number of columns of W", W?.[1]],
      ["the number of rows of Win", Win?.[0]],
      ["the length of stateNoise", givenShape(given.stateNoise)?.[0]],
    );
    const inputDim = agreedSize(label, ["inputDim", given.inputDim], ["the number of columns of Win", Win?.[1]]);
    Object.assign(defaults, { units: outputDim, seed: given.seed ?? freshSeed() });
    return { defaults: defaults as Partial<Options>, sizes: { inputDim, outputDim } };
  };
  return { kind, rules: { ...recurrentRules, ...rules } as Definition<Options>["rules"], settle };
}

/** Each of a reservoir's weights has its own stream of the seed, so that changing one leaves the others. */
const streams = ["Win", "W", "bias", "O", "noise", "plasticity"];

/** The base of all reservoirs: units with recurrent weights `W` and input weights `Win`. */
export abstract class Recurrent<Params extends RecurrentParams, Options extends RecurrentOptions> extends Node<
  Params,
  Options
> {
  get units(): number {
    return this.options.units!;
  }

  override _trainingNoise(): TrainingNoise | undefined {
    const { inputNoise, stateNoise } = this.options;
    if (!inputNoise && !stateNoise) return undefined;
    const state = { [this._noisyEntry()]: stateNoise };
    return { seed: this._seedOf("noise"), input: inputNoise, state };
  }

  /** @internal The entry of the state that gets `stateNoise`. */
  protected _noisyEntry(): string {
    return "out";
  }

  /** @internal The seed of one of the `streams`. */
  protected _seedOf(stream: string): number {
    return deriveSeed(this.options.seed!, streams.indexOf(stream));
  }

  /** @internal */
  protected _draw(name: string, spec: WeightSpec, shape: readonly number[], context: object = {}): Matrix {
    const drawn = { ...context, dtype: this.options.dtype, seed: this._seedOf(name) };
    return this._defer(shape, () => initialize(String(this), name, spec, shape, drawn));
  }

  /** @internal `W` and `Win`, from the options or else from these initializers. */
  protected _connections(inputDim: number, W: WeightSpec = normal, Win: WeightSpec = bernoulli): RecurrentParams {
    const { units, options } = this;
    const { sr, rcConnectivity, inputScaling, inputConnectivity } = options;
    const scaling = typeof inputScaling === "object" ? np.array(inputScaling).toArray() : inputScaling;
    return {
      W: this._draw("W", options.W ?? W, [units, units], { sr: sr ?? undefined, connectivity: rcConnectivity }),
      Win: this._draw("Win", options.Win ?? Win, [units, inputDim], {
        inputScaling: scaling,
        connectivity: inputConnectivity,
      }),
    };
  }

  /** @internal Explicit weights have none: their empty columns are taken to be meant. */
  _unconnectedInputs({ Win }: RecurrentParams): number[] {
    const drawn = this.options.Win === undefined || typeof this.options.Win === "function";
    if (!drawn || !(Win instanceof SparseMatrix)) return [];
    const connected = new Set(dataOf(Win.columns));
    return [...Array(Win.shape[1]).keys()].filter((input) => !connected.has(input));
  }

  /** @internal A bias of shape `[units]`. */
  protected _bias(spec: WeightSpec): NDArray {
    const bias = this._draw("bias", spec, [this.units], { connectivity: 1 });
    return bias instanceof SparseMatrix ? bias.toDense() : bias;
  }

  /** @internal A hyperparameter as an array of shape `[]` or `[units]`. */
  protected _perUnit(name: string, value: OneOrEach): NDArray {
    const array = np.array(value);
    agreedSize(String(this), ["units", this.units], [`the length of ${name}`, array.shape.at(0)]);
    return array;
  }

  /** `W · h + Win · x`: what each unit gets from the others and from the input. */
  protected drive(h: NDArray, x: NDArray): NDArray {
    return this.params.W.matmul(h).add(this.params.Win.matmul(x));
  }
}

/** @internal `(1 - rate) · from + rate · to`. */
export const blend = (from: NDArray, to: NDArray, rate: NDArray): NDArray =>
  from.mul(rate.neg().add(1)).add(to.mul(rate));
