import { RidgeFit } from "../solvers/fit.js";
import type { TypedArray } from "../trace/dtype.js";
import { ShapeError } from "../trace/errors.js";
import { np, vmap, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import type { FitContext, Fitter, InitContext, Initial, State } from "../driver/vertex.js";
import { Node, type Definition, type NodeOptions } from "./base/node.js";
import { required } from "./base/options.js";
import type { ReadoutParams } from "./base/readout.js";
import { linearFitter, ridgeDefinition, type RidgeOptions } from "./ridge.js";

export interface LocalRidgeOptions extends NodeOptions, Pick<RidgeOptions, "ridge" | "fitBias" | "solver"> {
  /** Into how many equal runs the inputs are divided, and the outputs too. */
  readonly regions: number;
  /**
   * Whether one readout, fitted to the rows of all regions, serves them all. It suits a system whose laws are the same
   * everywhere, and then needs less data. Default false.
   */
  readonly shared?: boolean;
}

const { ridge, fitBias, solver } = ridgeDefinition.rules;

/** @internal */
export const localRidgeDefinition: Definition<LocalRidgeOptions> = {
  kind: "LocalRidge",
  rules: { ridge, fitBias, solver, regions: countUpTo(LIMITS.units), shared: is.boolean },
  settle(given, label) {
    required(label, given, "regions", "8");
    return { defaults: { ridge: 0, fitBias: true, solver: "auto", shared: false } };
  },
};

/** The columns of one region, out of `count` rows that have `regions` runs of `width` columns. */
function columnsOf(rows: TypedArray, count: number, regions: number, width: number, region: number): TypedArray {
  const part = rows.slice(0, count * width);
  for (let row = 0; row < count; row++) {
    const from = (row * regions + region) * width;
    part.set(rows.subarray(from, from + width), row * width);
  }
  return part;
}

/**
 * A ridge readout for each region, from that region's run of the inputs to its run of the outputs:
 *
 *     yᵢ = xᵢ · Woutᵢ + biasᵢ
 *
 * `Wout` is `[regions, features, outputs]` and `bias` is `[regions, outputs]`; with `shared` they lack the first axis.
 */
export class LocalRidge extends Node<ReadoutParams, LocalRidgeOptions> {
  constructor(options: LocalRidgeOptions) {
    checkSurplus("LocalRidge", arguments, 1);
    super(options, localRidgeDefinition);
  }

  _init(inputDim: number, { outputDim }: InitContext): Initial<ReadoutParams> {
    const { regions, shared } = this.options;
    const [features, outputs] = [inputDim / regions, outputDim! / regions];
    if (!Number.isInteger(features) || !Number.isInteger(outputs)) {
      throw new ShapeError(
        `${this} cannot divide ${inputDim} inputs and ${outputDim} outputs into ${regions} equal regions. Change regions.`,
      );
    }
    const zeros = (...own: number[]): NDArray => {
      const shape = shared ? own : [regions, ...own];
      return this._defer(shape, () => np.zeros(shape));
    };
    return { params: { Wout: zeros(features, outputs), bias: zeros(outputs) }, state: { out: np.zeros([outputDim!]) } };
  }

  _step(_state: State, x: NDArray): State {
    const { regions, shared } = this.options;
    const axis = shared ? null : 0;
    const read = (own: NDArray, Wout: NDArray, bias: NDArray): NDArray => own.matmul(Wout).add(bias);
    const readAll = vmap(read, { inAxes: [0, axis, axis] });
    return { out: np.ravel(readAll(x.reshape([regions, -1]), this.params.Wout, this.params.bias)) };
  }

  /** @internal */
  override _fitter(context: FitContext): Fitter {
    const { regions, shared, ridge, fitBias, solver } = this.options as Required<LocalRidgeOptions>;
    const { inputDim, outputDim, dtype } = this._current;
    const [features, outputs] = [inputDim / regions, outputDim / regions];
    // Each step of the reservoirs makes a row for every region.
    const rows = shared ? context.rows * regions : context.rows;
    const problem = { ...context, owner: String(this), features, outputs, rows, dtype, ridge, fitBias, solver };
    const create = (): Fitter => linearFitter(problem, new RidgeFit(problem), true);
    if (shared) {
      const fitter = create();
      return { ...fitter, add: (x, y, count) => fitter.add(x, y, count * regions) };
    }

    const fitters: Fitter[] = [];
    let unsolved = [...Array(regions).keys()];
    return {
      anyOrder: true,
      add(x, y, count) {
        // The rows may be views on kernel memory, which a fitter can move. So all are copied before any is added.
        const parts = unsolved.map((i) => [
          columnsOf(x, count, regions, features, i),
          columnsOf(y, count, regions, outputs, i),
        ]);
        unsolved.forEach((region, i) => void (fitters[region] ??= create()).add(parts[i][0], parts[i][1], count));
      },
      endPass: () => (unsolved = unsolved.filter((region) => !fitters[region].endPass())).length === 0,
      release: () => fitters.forEach((fitter) => fitter.release!()),
      result() {
        const fitted = fitters.map((fitter) => fitter.result().params as ReadoutParams);
        return {
          params: { Wout: np.stack(fitted.map(({ Wout }) => Wout)), bias: np.stack(fitted.map(({ bias }) => bias)) },
        };
      },
    };
  }
}
