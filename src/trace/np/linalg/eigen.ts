// Eigenvalues and eigenvectors.
import type { ArrayLike, NDArray } from "../../array.js";
import { is } from "../../options.js";
import * as primitives from "../../primitives/decompositions.js";
import { flipped, mirrored } from "../../primitives/triangular.js";
import { bind } from "../../trace.js";
import { checkSurplus } from "../../warnings.js";
import { symmetrized } from "./solve.js";
import { onStacks, optionsOf, stackAnd } from "./stacks.js";

export interface EighOptions {
  /** Read the lower (`"L"`) or the upper (`"U"`) triangle alone, as NumPy does. Default: the mean of the two. */
  UPLO?: "L" | "U";
}

function symmetricEigen(name: string, a: ArrayLike, { UPLO }: EighOptions, vectors: boolean): NDArray[] {
  return onStacks(stackAnd(name, [a]), (matrix) => {
    const symmetric = UPLO ? mirrored(UPLO === "L" ? matrix : flipped(matrix)) : symmetrized(matrix);
    return bind(primitives.eigh, [symmetric], { vectors });
  });
}

/**
 * `[values, vectors]` of the symmetric `(a + aᵀ) / 2`, for each matrix of `a[..., n, n]`. The eigenvalues rise, and the
 * eigenvectors are columns, each with its largest entry positive. The derivative of the vectors needs distinct values.
 */
export function eigh(a: ArrayLike, options?: EighOptions): [values: NDArray, vectors: NDArray] {
  const checked = optionsOf("eigh", arguments, options, { UPLO: is.oneOf("L", "U") });
  return symmetricEigen("eigh", a, checked, true) as [NDArray, NDArray];
}

/** The values of `eigh` alone, as `[..., n]`. */
export function eigvalsh(a: ArrayLike, options?: EighOptions): NDArray {
  return symmetricEigen(
    "eigvalsh",
    a,
    optionsOf("eigvalsh", arguments, options, { UPLO: is.oneOf("L", "U") }),
    false,
  )[0];
}

/** The eigenvalues of each matrix of `a[..., n, n]`, largest modulus first. They have no derivative. */
export function eigvals(a: ArrayLike): { real: NDArray; imag: NDArray } {
  checkSurplus("np.linalg.eigvals", arguments, 1);
  const [real, imag] = onStacks(stackAnd("eigvals", [a]), (matrix) => bind(primitives.eigvals, [matrix], {}));
  return { real, imag };
}
