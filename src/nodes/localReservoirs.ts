import { wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { ShapeError } from "../trace/errors.js";
import { np, vmap, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import type { Initial, State, TrainingNoise } from "../driver/vertex.js";
import { activate } from "./activations.js";
import type { Definition } from "./base/node.js";
import { required } from "./base/options.js";
import { blend, Recurrent, recurrent } from "./base/recurrent.js";
import { reservoirDefinition, type ReservoirOptions, type ReservoirParams } from "./reservoir.js";

/** `units` and the other options of a `Reservoir` are those of one region. `Win` is `[units, window]`. */
export interface LocalReservoirsOptions extends ReservoirOptions {
  /** Into how many equal runs of neighbouring inputs the field is divided. */
  readonly regions: number;
  /** How many inputs on each side of a region its reservoir also sees. Default 0. */
  readonly overlap?: number;
  /** What lies beyond the ends of the field: its other end, zeros, or copies of its last value. Default "periodic". */
  readonly boundary?: "periodic" | "zero" | "edge";
  /** Whether each region's output has its window of the input after its units. Default false. */
  readonly includeInput?: boolean;
}

const oneRegion = recurrent<LocalReservoirsOptions>(
  "LocalReservoirs",
  {
    ...reservoirDefinition.rules,
    regions: countUpTo(LIMITS.units),
    overlap: countUpTo(LIMITS.units, 0),
    boundary: is.oneOf("periodic", "zero", "edge"),
    includeInput: is.boolean,
  },
  { lr: 1, bias: 0, activation: "tanh", overlap: 0, boundary: "periodic", includeInput: false },
);

/** @internal */
export const localReservoirsDefinition: Definition<LocalReservoirsOptions> = {
  ...oneRegion,
  // The sizes of the node are those of the whole field, which one region's matrices do not settle.
  settle(given, label) {
    required(label, given, "regions", "8");
    const { defaults } = oneRegion.settle!({ ...given, inputDim: undefined, outputDim: undefined }, label);
    return { defaults };
  },
};

/**
 * One reservoir for each region of a field along a line, which sees its own inputs and `overlap` more on each side
 * (Pathak, Hunt, Girvan, Lu and Ott, 2018):
 *
 *     hᵢ ← (1 - lr) · hᵢ + lr · f(W · hᵢ + Win · windowᵢ(x) + bias)
 *
 * The regions have the same weights and step together under `vmap`. The output is theirs, one after the other, as
 * `LocalRidge` reads it.
 */
export class LocalReservoirs extends Recurrent<ReservoirParams, LocalReservoirsOptions> {
  constructor(options: LocalReservoirsOptions) {
    checkSurplus("LocalReservoirs", arguments, 1);
    super(options, localReservoirsDefinition);
  }

  _init(inputDim: number): Initial<ReservoirParams> {
    const { regions, lr, bias, includeInput } = this.options;
    if (inputDim % regions !== 0) {
      throw new ShapeError(`${this} cannot divide ${inputDim} inputs into ${regions} equal regions. Change regions.`);
    }
    const window = windowSize(this.options, inputDim);
    const outputs = [regions * (this.units + (includeInput ? window : 0))];
    return {
      params: { ...this._connections(window), bias: this._bias(bias!), lr: this._perUnit("lr", lr!) },
      state: { out: this._defer(outputs, () => np.zeros(outputs)) },
    };
  }

  _step({ out }: State, x: NDArray): State {
    const { regions, activation, includeInput } = this.options;
    const { bias, lr } = this.params;
    const stepRegion = (before: NDArray, window: NDArray): NDArray => {
      const h = np.slice(before, [0, this.units]);
      const next = blend(h, activate(activation!, this.drive(h, window).add(bias)), lr);
      return includeInput ? np.concatenate([next, window]) : next;
    };
    return { out: np.ravel(vmap(stepRegion)(out.reshape([regions, -1]), windowsOf(this.options, x))) };
  }

  override _trainingNoise(): TrainingNoise | undefined {
    const noise = super._trainingNoise();
    const { stateNoise, regions } = this.options;
    if (!noise || !stateNoise) return noise;
    const perUnit = np.broadcastTo(stateNoise, [this.units]);
    const perRegion = np.concatenate([perUnit, np.zeros([this._current.outputDim / regions - this.units])]);
    return { ...noise, state: { out: np.tile(perRegion, regions) } };
  }

  /** @internal The inputs at the places of a window that no unit reads, unless a neighbour's window has them too. */
  override _unconnectedInputs(params: ReservoirParams): number[] {
    const { regions, overlap = 0 } = this.options;
    const window = params.Win.shape[1];
    const size = window - 2 * overlap;
    const unread = new Set(super._unconnectedInputs(params));
    const read = new Set([...Array(window).keys()].filter((i) => !unread.has(i)).map((i) => modulo(i - overlap, size)));
    return [...Array(regions * size).keys()].filter((input) => !read.has(input % size));
  }
}

const modulo = (i: number, n: number): number => ((i % n) + n) % n;

const windowSize = ({ regions, overlap = 0 }: LocalReservoirsOptions, inputDim: number): number =>
  inputDim / regions + 2 * overlap;

/** `[regions, window]`: what each region sees of the field `x`. */
function windowsOf(options: LocalReservoirsOptions, x: NDArray): NDArray {
  const { regions, overlap = 0, boundary } = options;
  const [points, window] = [x.size, windowSize(options, x.size)];
  const source = (point: number): number => {
    if (point >= 0 && point < points) return point;
    if (boundary === "periodic") return modulo(point, points);
    return boundary === "zero" ? points : point < 0 ? 0 : points - 1;
  };
  const indices = allocate("int32", regions * window).map((_, i) =>
    source(Math.floor(i / window) * (points / regions) + (i % window) - overlap),
  );
  const field = boundary === "zero" ? np.concatenate([x, np.zeros([1], { dtype: x.dtype })]) : x;
  return np.take(field, wrap(indices, [regions, window]), 0);
}
