// A series described by the linear model that predicts its next step (Chen et al., 2013; Bianchi et al., 2021).
import { jit } from "../../kernels/jit.js";
import { differentiableRidge } from "../../solvers/differentiable.js";
import { dataOf, wrap } from "../../trace/array.js";
import { allocate } from "../../trace/dtype.js";
import { DataError } from "../../trace/errors.js";
import { np, type NDArray } from "../../trace/index.js";

/** How many pairs of consecutive steps a series has. */
function pairsIn({ shape }: NDArray): number {
  if (shape[0] > 1) return shape[0] - 1;
  throw new DataError(
    `Classifier: a model of a series needs two steps of it, but one has only one. Remove it, or use the mean state.`,
  );
}

/**
 * The weights and bias, as one vector, of the ridge regression of `y[t + 1]` on `x[t]`. Both are `[time, features]`, and
 * `used`, `[time - 1, 1]`, is 1 for the pairs that count and 0 for padding.
 */
export function nextStepModel(x: NDArray, y: NDArray, ridge: NDArray, used = np.ones([pairsIn(x), 1])): NDArray {
  const pairs = [np.slice(x, [0, -1]), np.slice(y, [1])].map((rows) => rows.astype("float64"));
  const means = pairs.map((rows) => rows.mul(used).sum(0).div(used.sum()));
  const [before, after] = pairs.map((rows, i) => rows.sub(means[i]).mul(used));
  const { Wout } = differentiableRidge(before, after, ridge, false);
  return np.concatenate([np.ravel(Wout), means[1].sub(means[0].matmul(Wout))]);
}

/** `rows`, followed by zeros up to `length` rows. */
function padded(rows: NDArray, length: number): NDArray {
  const data = new Float64Array(length * rows.shape[1]);
  data.set(dataOf(rows));
  return wrap(data, [length, rows.shape[1]]);
}

/** `nextStepModel` of each series, as rows. Lengths are padded to powers of two, so that few kernels are compiled. */
export function nextStepModels(xs: readonly NDArray[], ys: readonly NDArray[], ridge: number): NDArray {
  const compiled = jit(nextStepModel);
  const width = (xs[0].shape[1] + 1) * ys[0].shape[1];
  const rows = allocate("float64", xs.length * width, "Classifier: a table of features");
  xs.forEach((x, i) => {
    const pairs = Math.max(16, 2 ** Math.ceil(Math.log2(pairsIn(x))));
    const used = wrap(new Float64Array(pairs).fill(1, 0, pairsIn(x)), [pairs, 1]);
    rows.set(dataOf(compiled(padded(x, pairs + 1), padded(ys[i], pairs + 1), np.array(ridge), used)), i * width);
  });
  return wrap(rows, [xs.length, width]);
}
