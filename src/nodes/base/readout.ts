import { SparseMatrix, np, type NDArray } from "../../trace/index.js";
import { is, type Rules } from "../../trace/options.js";
import type { InitContext, Initial, State } from "../../driver/vertex.js";
import { initialize, type WeightSpec } from "../../initializers/initialize.js";
import { Node, type Definition, type NodeOptions } from "./node.js";
import { agreedSize, givenShape, weightsRule } from "./options.js";

/** The options that all linear readouts share. */
export interface ReadoutOptions extends NodeOptions {
  /** Whether the bias is learned. Default true. */
  readonly fitBias?: boolean;
  /** The weights before any training, `[inputDim, outputDim]`. Default 0. */
  readonly Wout?: WeightSpec;
  /** The bias before any training, `[outputDim]`. Default 0. */
  readonly bias?: WeightSpec;
}

export interface ReadoutParams {
  readonly Wout: NDArray;
  readonly bias: NDArray;
}

/** @internal The definition of a readout that has these options beside the shared ones. */
export function readout<Options extends ReadoutOptions>(
  kind: string,
  rules: Rules<Omit<Options, keyof ReadoutOptions>>,
  own: Partial<Options>,
): Definition<Options> {
  return {
    kind,
    rules: { fitBias: is.boolean, Wout: weightsRule, bias: weightsRule, ...rules } as Definition<Options>["rules"],
    settle(given, label) {
      const [Wout, bias] = [given.Wout, given.bias].map(givenShape);
      const inputDim = agreedSize(label, ["inputDim", given.inputDim], ["the number of rows of Wout", Wout?.[0]]);
      const outputDim = agreedSize(
        label,
        ["outputDim", given.outputDim],
        ["the number of columns of Wout", Wout?.[1]],
        ["the length of bias", bias?.[0]],
      );
      return { defaults: { fitBias: true, ...own }, sizes: { inputDim, outputDim } };
    },
  };
}

/** `y = x · Wout + bias`. Readouts differ in how they learn these. */
export abstract class Readout<Params extends ReadoutParams, Options extends ReadoutOptions> extends Node<
  Params,
  Options
> {
  /** @internal The starting weights and state, with `own` among the parameters. */
  protected _start(inputDim: number, context: InitContext, own: Omit<Params, keyof ReadoutParams>): Initial<Params> {
    const [outputDim, dtype] = [context.outputDim!, context.dtype];
    const weights = (name: keyof ReadoutParams, shape: number[]): NDArray => {
      const matrix = this._defer(shape, () =>
        initialize(String(this), name, this.options[name] ?? 0, shape, { dtype }),
      );
      return matrix instanceof SparseMatrix ? matrix.toDense() : matrix;
    };
    return {
      params: { Wout: weights("Wout", [inputDim, outputDim]), bias: weights("bias", [outputDim]), ...own } as Params,
      state: { out: np.zeros([outputDim]) },
      fitted: this._learn !== undefined || this.options.Wout !== undefined,
    };
  }

  _step(_state: State, x: NDArray): State {
    return { out: x.matmul(this.params.Wout).add(this.params.bias) };
  }
}
