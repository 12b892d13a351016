import { Generator } from "../trace/generator.js";
import { Update } from "../kernels/runtime/machine.js";
import { diagonal, dot, type HeapMatrix, type Workspace } from "./workspace.js";

/** Applies an approximate inverse of `H = XᵀX + ridge · I` to each row of a float64 matrix, in place. */
export type Preconditioner = (vectors: HeapMatrix) => HeapMatrix;

/** The inverse of `FᵀF + ridge · I`, written as `(I - basisᵀ · basis) / ridge`. */
export interface LowRank {
  /** `[rank, features]` in float64, with the strongest directions first. */
  readonly basis: HeapMatrix;
  /** `Σ λ / (λ + ridge)` over the eigenvalues `λ` of `FᵀF`: about how many of them exceed the ridge. */
  readonly dimension: number;
  /** What the last rows of `F` add to the others, over the ridge. It estimates the eigenvalues that `F` leaves out. */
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

/** How many test vectors each row goes into: enough that rows with a direction to themselves are told apart. */
const MIXED = 4;

/**
 * Rows `F` such that `FᵀF` is the randomized Nyström approximation of `aᵀa`, where `a` is a sketch. They are `a`
 * projected onto an orthonormal basis, a form in which no rounding error can make `FᵀF` exceed `aᵀa` by much.
 */
export function compress(space: Workspace, a: HeapMatrix, rank: number): HeapMatrix {
  if (rank >= a.rows) return space.clone(a, "float64");
  return space.scoped(() => {
    // Mixtures of the rows are better test vectors than noise, by half a power iteration.
    const mixtures = space.zeros(a.dtype, rank, a.columns);
    const random = new Generator(1);
    for (let i = 0; i < a.rows * MIXED; i++) {
      space.add(mixtures.view(random.integer(rank), 1), a.view(Math.floor(i / MIXED), 1), random.normal());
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
 * Makes `rough` exact on the span of the rows `q`, given their `images` under `H` (the balancing preconditioner).
 * A sketch errs most on the strongest directions, so this is worth several passes. Overwrites both matrices.
 */
export function deflate(space: Workspace, rough: Preconditioner, q: HeapMatrix, images: HeapMatrix): Preconditioner {
  const factor = space.product(q, images.T);
  const squares = diagonal(factor);
  if (!space.cholesky(factor, (i) => 1e-9 * squares[i])) return rough;
  // Now q · H · qᵀ = I.
  space.solve(factor, q);
  space.solve(factor, images);
  return (vectors) => {
    space.scoped(() => {
      const exact = space.product(vectors, q.T);
      space.add(vectors, space.product(exact, images), -1);
      rough(vectors);
      space.product(vectors, images.T, exact, Update.subtract);
      space.add(vectors, space.product(exact, q));
    });
    return vectors;
  };
}
