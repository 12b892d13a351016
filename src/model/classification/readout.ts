// The classifier's readout, which often has far more features than there are series.
import { Ridge, RidgeCV } from "../../nodes/ridge.js";
import { np, type NDArray } from "../../trace/index.js";

/** Directions with less than this share of the largest eigenvalue hold only rounding errors. */
const RANK_TOLERANCE = 1e-13;

/**
 * A readout fitted to `x`, `[rows, features]`, and `y`. A list of ridges is chosen from by shuffled folds. The weights
 * lie in the span of the centred rows, so with more features than rows it solves in coordinates of that span.
 */
export function fitReadout(x: NDArray, y: NDArray, ridge: number | readonly number[]): Ridge {
  const [rows, features] = x.shape;
  const fit = (inputs: NDArray): Ridge | RidgeCV =>
    (typeof ridge === "number"
      ? new Ridge({ ridge })
      : new RidgeCV({ ridges: ridge, shuffle: true, folds: Math.min(rows, 10) })
    ).fit(inputs, y);
  const withWeights = (fitted: Ridge | RidgeCV, params = fitted.params): Ridge =>
    new Ridge({
      ridge: fitted instanceof RidgeCV ? fitted.report!.ridge : fitted.options.ridge,
      inputDim: features,
      outputDim: y.shape[1],
    }).withParams(params);
  if (features <= rows) return withWeights(fit(x));

  const mean = x.mean(0);
  const centred = x.sub(mean);
  const [values, vectors] = np.linalg.eigh(centred.matmul(centred.T));
  const kept = np.greater(values, values.max().mul(RANK_TOLERANCE));
  const lengths = np.sqrt(np.where(kept, values, 1));
  const directions = np.where(kept, vectors, 0);
  const fitted = fit(directions.mul(lengths));
  const Wout = centred.T.matmul(directions.div(lengths).matmul(fitted.params.Wout));
  return withWeights(fitted, { Wout, bias: fitted.params.bias.sub(mean.matmul(Wout)) });
}
