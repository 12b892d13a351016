import { NumericalError, ShapeError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import type { Series } from "../driver/series.js";
import type { Fitter, Initial, State } from "../driver/vertex.js";
import { Node, type NodeOptions } from "./base/node.js";

export interface ScalerOptions extends NodeOptions {
  /** "standard" (the default) gives each feature mean 0 and standard deviation 1. "minMax" fits it into `range`. */
  readonly method?: "standard" | "minMax";
  /** For "minMax". Default `[0, 1]`. */
  readonly range?: readonly [number, number];
}

export interface ScalerParams {
  /** The input that becomes 0, `[inputDim]`. */
  readonly offset: NDArray;
  /** The change of input that becomes 1, `[inputDim]`. */
  readonly scale: NDArray;
}

/** The running statistics of one feature. Welford's update keeps the variance accurate beside a large mean. */
class Summary {
  count = 0;
  mean = 0;
  squares = 0;
  least = Infinity;
  most = -Infinity;

  add(value: number): void {
    const deviation = value - this.mean;
    this.mean += deviation / ++this.count;
    this.squares += deviation * (value - this.mean);
    this.least = Math.min(this.least, value);
    this.most = Math.max(this.most, value);
  }
}

function scalingOf({ method, range: [low, high] = [0, 1] }: ScalerOptions, summary: Summary): [number, number] {
  const { count, mean, squares, least, most } = summary;
  // A constant feature has no spread to divide by, so it is only shifted.
  if (method === "standard") return [mean, Math.sqrt(squares / count) || 1];
  const scale = (most - least) / (high - low) || 1;
  return [least - low * scale, scale];
}

const rangeRule = is.rule("[low, high], with low below high", (value) => {
  const ends = value as number[];
  return is.listOf(is.number).accepts(value) && ends.length === 2 && ends[0] < ends[1];
});

/**
 * Scales each feature by what `fit` saw of it after the warmup. It needs no targets, and keeps no rows.
 *
 *     y = (x - offset) / scale
 */
export class Scaler extends Node<ScalerParams, ScalerOptions> {
  override readonly supervised = false;

  constructor(options?: ScalerOptions) {
    checkSurplus("Scaler", arguments, 1);
    const rules = { method: is.oneOf("standard", "minMax"), range: rangeRule };
    super(options, { kind: "Scaler", rules, settle: () => ({ defaults: { method: "standard" } }) });
    const { method, range } = this.options;
    if (range && method !== "minMax") warnOfNoEffect(String(this), "range", 'unless method is "minMax"');
  }

  _init(inputDim: number): Initial<ScalerParams> {
    const zeros = this._defer([inputDim], () => np.zeros([inputDim]));
    return {
      params: { offset: zeros, scale: this._defer([inputDim], () => np.ones([inputDim])) },
      state: { out: zeros },
    };
  }

  _step(_state: State, x: NDArray): State {
    return { out: x.sub(this.params.offset).div(this.params.scale) };
  }

  /** Scaled values, `[..., inputDim]`, back in the units of the input. For one feature, a flat series will do. */
  inverse(scaled: Series): NDArray {
    checkSurplus("Scaler: inverse", arguments, 1);
    if (!this._vertex.snapshot?.fitted) throw this._vertex.notFitted();
    const y = np.array(scaled as NDArray, { dtype: this.dtype });
    if (y.shape.at(-1) !== this.inputDim && (this.inputDim !== 1 || y.ndim > 1)) {
      throw new ShapeError(`${this}: inverse takes [..., ${this.inputDim}] but got ${formatShape(y.shape)}.`);
    }
    return y.mul(this.params.scale).add(this.params.offset);
  }

  /** @internal The parameters that a fit to `[time, inputDim]` rows gives, as a function that can be differentiated. */
  _paramsFor(rows: NDArray): ScalerParams {
    const { method, range: [low, high] = [0, 1] } = this.options;
    const [least, most] = [rows.min(0), rows.max(0)];
    const orOne = (spread: NDArray): NDArray => np.where(np.equal(least, most), 1, spread);
    if (method === "standard") {
      const offset = rows.mean(0);
      return { offset, scale: np.sqrt(orOne(rows.sub(offset).square().mean(0))) };
    }
    const scale = orOne(most.sub(least).div(high - low));
    return { offset: least.sub(scale.mul(low)), scale };
  }

  /** @internal */
  override _fitter(): Fitter {
    const summaries = Array.from({ length: this.inputDim! }, () => new Summary());
    const width = summaries.length;
    return {
      add(x, _y, count) {
        for (let k = 0; k < count * width; k++) summaries[k % width].add(x[k]);
      },
      endPass: () => true,
      result: () => {
        if (!summaries.every(({ squares }) => Number.isFinite(squares))) {
          throw new NumericalError(
            `${this} needs finite values to fit, but its input diverged or is too large to square.`,
          );
        }
        const scalings = summaries.map((summary) => scalingOf(this.options, summary));
        const [offset, scale] = [0, 1].map((i) => np.array(scalings.map((pair) => pair[i])));
        return { params: { offset, scale } };
      },
    };
  }
}
