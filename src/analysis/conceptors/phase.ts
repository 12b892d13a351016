// A recalled pattern starts at a phase of its own, so it is compared with the original at the phase that fits best.
import { readSeries, type Series } from "../../driver/series.js";
import { dataOf, wrap, type NDArray } from "../../trace/array.js";
import { ShapeError } from "../../trace/errors.js";
import { checkOptions, is } from "../../trace/options.js";
import { formatShape } from "../../trace/shape.js";
import { checkSurplus } from "../../trace/warnings.js";

export interface AlignOptions {
  /** Into how many phases each step is divided. 1 tries whole steps only. Default 64. */
  readonly resolution?: number;
}

/** The rows, relative to the one at or before a point, through which the interpolating polynomial goes. */
const STENCIL = [-2, -1, 0, 1, 2, 3];

/** The weight of each row of the stencil, for a point `fraction` of a step after row 0. */
const lagrangeWeights = (fraction: number): number[] =>
  STENCIL.map((own) =>
    STENCIL.reduce((weight, other) => (other === own ? weight : (weight * (fraction - other)) / (own - other)), 1),
  );

/**
 * The stretch of `pattern` that is closest to `recalled`, with its shape `[steps, features]`. It may begin between two
 * rows, where it is interpolated. `pattern` must be longer by a period and five steps, to hold every phase.
 */
export function alignPhase(pattern: Series, recalled: Series, options?: AlignOptions): NDArray {
  checkSurplus("alignPhase", arguments, 3);
  const { resolution = 64 } = checkOptions("alignPhase", options, { resolution: is.count() });
  const [whole, part] = Object.entries({ pattern, recalled }).map(([name, given]) => {
    const { form, series } = readSeries({ subject: `alignPhase: ${name}`, dtype: "float64" }, given);
    if (form === "one") return series[0];
    throw new ShapeError(`alignPhase: ${name} must be one series but is a list of ${series.length}.`);
  });
  const [length, width] = [whole.shape[0] - STENCIL.length + 1, whole.shape[1]];
  if (part.shape[1] !== width || part.shape[0] > length) {
    throw new ShapeError(
      `alignPhase needs a pattern with the features of the recalled series and at least 5 more steps, but got ` +
        `${formatShape(whole.shape)} and ${formatShape(part.shape)}.`,
    );
  }
  const [source, wanted] = [dataOf(whole), dataOf(part)];
  let best = { squares: Infinity, values: new Float64Array(wanted.length) };
  for (let phase = 0; phase < resolution; phase++) {
    const weights = lagrangeWeights(phase / resolution);
    const shifted = new Float64Array(length * width).map((_, i) =>
      weights.reduce((sum, w, k) => sum + w * source[i + k * width], 0),
    );
    for (let start = 0; start + wanted.length <= shifted.length; start += width) {
      let squares = 0;
      for (let i = 0; i < wanted.length && squares < best.squares; i++)
        squares += (shifted[start + i] - wanted[i]) ** 2;
      if (squares < best.squares) best = { squares, values: shifted.slice(start, start + wanted.length) };
    }
  }
  return wrap(best.values, [...part.shape]);
}
