import { Generator } from "../trace/generator.js";
import { Update } from "../kernels/runtime/machine.js";
import { diagonal, dot, type HeapMatrix, type Workspace } from "./workspace.js";

/** Applies an approximate inverse of `H = XᵀX + ridge · I` to each row of a float64 matrix, in place. */
type Preconditioner = (vectors: HeapMatrix) => HeapMatrix;

/** The inverse of `FᵀF + ridge · I`, written as `(I - basisᵀ · basis) / ridge`. */
export interface LowRank {
  /** `[rank, features]` in float64, with the strongest directions first. */
  readonly basis: HeapMatrix;
  /** The effective dimension, `Σ λ / (λ + ridge)` over the eigenvalues of `FᵀF`: about how many exceed the ridge. */
  readonly dimension: number;
  /** An estimate of the eigenvalues that `F` omits, divided by the ridge. It comes from the last Cholesky pivots. */
  readonly tail: number;
}

/** The Woodbury form for the rows `f`, which it overwrites. Undefined if rounding errors swamp the ridge. */
export function lowRank(space: Workspace, f: HeapMatrix, ridge: number): LowRank | undefined {
  const factor = space.product(f, f.T);
  const factored = space.cholesky(factor, () => ridge);
  const last = diagonal(factor).slice(-8);
  if (factored) space.solve(factor, f);
  space.free(factor);
  return factored
    ? { basis: f, dimension: dot(f.data, f.data), tail: dot(last, last) / last.length / ridge - 1 }
    : undefined;
}

/** How many test vectors each row is mixed into. With fewer, rows that alone span a direction could be confounded. */
const MIXTURES_PER_ROW = 4;

/**
 * Returns `F` such that `FᵀF` is the randomized Nyström approximation of `aᵀa`. `F` is the projection of the sketch `a`
 * onto an orthonormal basis, so rounding errors cannot make `FᵀF` much larger than `aᵀa`.
 */
export function nystrom(space: Workspace, a: HeapMatrix, rank: number): HeapMatrix {
  if (rank >= a.rows) return space.clone(a, "float64");
  return space.scoped(() => {
    // Mixtures of the rows are better test vectors than noise, by half a power iteration.
    const mixtures = space.zeros(a.dtype, rank, a.columns);
    const random = new Generator(1);
    for (let i = 0; i < a.rows * MIXTURES_PER_ROW; i++) {
      space.add(mixtures.view(random.integer(rank), 1), a.view(Math.floor(i / MIXTURES_PER_ROW), 1), random.normal());
    }
    const range = space.as("float64", space.product(mixtures, a.T));
    // Cholesky QR, shifted so that it cannot break down. Each round brings the rows 1e6 times nearer to independence.
    for (let round = 0; round < (a.dtype === "float32" ? 1 : 3); round++) {
      const factor = space.product(range, range.T);
      const squares = diagonal(factor);
      if (space.cholesky(factor, (i) => 1e-15 * rank * squares[i] || 1)) space.solve(factor, range);
    }
    return space.as("float64", space.product(space.as(a.dtype, range), a));
  });
}

export function invertLowRank(space: Workspace, { basis }: LowRank, ridge: number): Preconditioner {
  return (vectors) => {
    space.scoped(() => {
      const inside = space.product(space.product(vectors, basis.T), basis);
      space.add(vectors, inside, -1);
    });
    const { data } = vectors;
    for (let i = 0; i < data.length; i++) data[i] /= ridge;
    return vectors;
  };
}

/**
 * Makes `preconditioner` exact on the span of the rows `q`, given `images = q · H` (balancing deflation). A sketch is
 * least accurate in the dominant directions, so this saves several passes. Overwrites `q` and `images`.
 */
export function deflate(
  space: Workspace,
  preconditioner: Preconditioner,
  q: HeapMatrix,
  images: HeapMatrix,
): Preconditioner {
  const factor = space.product(q, images.T);
  const squares = diagonal(factor);
  if (!space.cholesky(factor, (i) => 1e-9 * squares[i])) return preconditioner;
  // Now q · H · qᵀ = I.
  space.solve(factor, q);
  space.solve(factor, images);
  return (vectors) => {
    space.scoped(() => {
      const exact = space.product(vectors, q.T);
      space.add(vectors, space.product(exact, images), -1);
      preconditioner(vectors);
      space.product(vectors, images.T, exact, Update.subtract);
      space.add(vectors, space.product(exact, q));
    });
    return vectors;
  };
}
