// Unblocked factorizations and substitution, in place. A matrix is row-major, starts at an index of an array, and has its
// elements `step` apart, so that it can be one member of an interleaved batch.
import type { TypedArray } from "../dtype.js";

/** Replaces the lower triangle of `a[n, n]` by its Cholesky factor. From the first pivot that is not positive it is NaN. */
export function factorCholesky(data: TypedArray, n: number, a: number, step: number): void {
  for (let i = 0; i < n; i++) {
    const row = a + i * n * step;
    for (let j = 0; j <= i; j++) {
      const above = a + j * n * step;
      const column = j * step;
      let sum = 0;
      for (let k = 0; k < column; k += step) sum += data[row + k] * data[above + k];
      const rest = data[row + column] - sum;
      data[row + column] = j < i ? rest / data[above + column] : rest > 0 ? Math.sqrt(rest) : NaN;
    }
  }
}

/** Replaces `b[n, width]` in `data` by `l⁻¹ · b` or `l⁻ᵀ · b`. It reads `l`, in `factors`, along its rows both ways. */
// prettier-ignore
export function substituteLower(
  factors: TypedArray, data: TypedArray, n: number, width: number, l: number, b: number, step: number, transposed: boolean,
): void {
  const stride = width * step;
  for (let done = 0; done < n; done++) {
    const i = transposed ? n - 1 - done : done;
    const row = l + i * n * step;
    for (let column = b; column < b + stride; column += step) {
      let known = 0;
      if (!transposed) for (let j = 0; j < i; j++) known += factors[row + j * step] * data[column + j * stride];
      const solved = (data[column + i * stride] - known) / factors[row + i * step];
      data[column + i * stride] = solved;
      if (transposed) for (let j = 0; j < i; j++) data[column + j * stride] -= factors[row + j * step] * solved;
    }
  }
}

/** LU with partial pivoting of the first `n` columns of `a[n, n + 1]`. The last column only follows the row exchanges. */
export function factorLu(data: TypedArray, n: number, a: number, step: number): void {
  const stride = (n + 1) * step;
  const end = a + n * stride;
  for (let top = a, column = 0; top < end; top += stride, column += step) {
    let best = top;
    for (let row = top; row < end; row += stride)
      if (Math.abs(data[row + column]) > Math.abs(data[best + column])) best = row;
    for (let j = 0; j < stride; j += step) {
      const held = data[top + j];
      data[top + j] = data[best + j];
      data[best + j] = held;
    }
    for (let row = top + stride; row < end; row += stride) {
      data[row + column] /= data[top + column];
      const multiplier = data[row + column];
      for (let j = column + step; j < n * step; j += step) data[row + j] -= multiplier * data[top + j];
    }
  }
}
