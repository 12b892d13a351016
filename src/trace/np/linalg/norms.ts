import type { ArrayLike, NDArray } from "../../array.js";
import { ShapeError } from "../../errors.js";
import * as ops from "../../ops.js";
import { elementwise as op, mul } from "../../ops.js";
import { is } from "../../options.js";
import { formatShape } from "../../shape.js";
import { checkSurplus } from "../../warnings.js";
import { isMapped } from "../iteration.js";
import { reduction, type ReductionOptions } from "../reductions.js";

export interface NormOptions extends ReductionOptions {
  /** The power `p` of the vector norm, or `Infinity` for the largest magnitude. Default 2, or Frobenius for a matrix. */
  ord?: number;
}

const normOver = reduction<NormOptions>(
  "linalg.norm",
  "float",
  (x, axes, { ord }, owner) => {
    if (ord !== undefined && axes.length > 1) {
      throw new ShapeError(
        `${owner} takes ord for vectors, not shape ${formatShape(x.shape)}. Give one axis, or ravel it.`,
      );
    }
    const sum = (terms: NDArray): NDArray => ops.reduce("reduceSum", terms, axes);
    if ((ord ?? 2) === 2) return op("sqrt", sum(mul(x, x)));
    const sizes = op("abs", x);
    if (ord === Infinity && x.size) return ops.reduce("reduceMax", sizes, axes);
    return ord === 1 || !x.size ? sum(sizes) : op("pow", sum(op("pow", sizes, ord!)), 1 / ord!);
  },
  { ord: is.either(is.positive, is.oneOf(Infinity)) },
);

/** The length of a vector, or of each along `axis`. Over several axes it is the Frobenius norm, and takes no `ord`. */
export function norm(x: ArrayLike, options?: NormOptions): NDArray {
  if (isMapped("np.linalg.norm", arguments)) return norm(x);
  checkSurplus("np.linalg.norm", arguments, 2);
  // Unlike the other reductions it takes no bare axis, which NumPy would read as `ord`.
  return normOver(x, undefined, options);
}
