// The eigenproblem of `D + z zᵀ` for a diagonal `D`, whose eigenvalues are the roots of the secular equation
//
//     f(λ) = 1 + Σ z[j]² / (D[j] - λ) = 0.
//
// Each root is found as an offset from the nearer pole, so that its distances to all poles have full relative accuracy.

/** Rational interpolation takes about four steps. The limit only bounds the bisection that guards it. */
const MAX_STEPS = 400;
/** Convergence is quadratic, so a relative step as small as this leaves an error far below rounding. */
const LAST_STEP = 1e-9;

export interface SecularProblem {
  /** Distinct. */
  readonly poles: Float64Array;
  /** None is zero. */
  readonly z: Float64Array;
  /** Whether `D` and `λ` are the squares of the poles and of the roots, as for singular values. */
  readonly squared: boolean;
}

/** Root `i` is `offsets[i]` away from the element of `D` for the pole `origins[i]`. */
export interface Roots {
  readonly origins: Float64Array;
  readonly offsets: Float64Array;
}

/** The loops over every pair of a root and a pole, which a machine may have with vectors. */
export interface SecularLoops {
  /**
   * For each root `i` that is flagged as `pending`, writes four numbers from `out[4 i]` on: the sum of the terms of `f` up to
   * `min(i, count - 2)` and its slope, and then those of the other terms.
   */
  sums(problem: SecularProblem, roots: Roots, pending: Uint8Array, out: Float64Array): void;
  /** Writes the `z²` for which the roots are exact: `Πᵢ (λ[i] - D[j])` over the product of `D[i] - D[j]` for i ≠ j. */
  weights(problem: SecularProblem, roots: Roots, out: Float64Array): void;
  /** Writes to row `i` of `out` the unit vector along `z[j] / (D[j] - λ[i])`, with -1 in place of element `head`, if any. */
  vectors(problem: SecularProblem, roots: Roots, head: number, out: Float64Array): void;
}

/** The difference between the elements of `D` for two poles. */
const distance = (pole: number, origin: number, squared: boolean): number =>
  squared ? (pole - origin) * (pole + origin) : pole - origin;

export const scalarLoops: SecularLoops = {
  sums({ poles, z, squared }, { origins, offsets }, pending, out) {
    const count = poles.length;
    for (let i = 0; i < count; i++) {
      if (!pending[i]) continue;
      const [origin, offset, split] = [origins[i], offsets[i], Math.min(i, count - 2)];
      // Both sums run from the small terms to the large.
      let sum = 0;
      let slope = 0;
      for (let j = 0; j <= split; j++) {
        const ratio = z[j] / (distance(poles[j], origin, squared) - offset);
        sum += z[j] * ratio;
        slope += ratio * ratio;
      }
      out[4 * i] = sum;
      out[4 * i + 1] = slope;
      sum = slope = 0;
      for (let j = count - 1; j > split; j--) {
        const ratio = z[j] / (distance(poles[j], origin, squared) - offset);
        sum += z[j] * ratio;
        slope += ratio * ratio;
      }
      out[4 * i + 2] = sum;
      out[4 * i + 3] = slope;
    }
  },
  weights({ poles, squared }, { origins, offsets }, out) {
    for (let j = 0; j < poles.length; j++) {
      const pole = poles[j];
      let product = 1;
      for (let i = 0; i < poles.length; i++) {
        const gap = distance(pole, origins[i], squared) - offsets[i];
        product *= i === j ? -gap : gap / distance(pole, poles[i], squared);
      }
      out[j] = product;
    }
  },
  vectors({ poles, z, squared }, { origins, offsets }, head, out) {
    const count = poles.length;
    for (let i = 0, row = 0; i < count; i++, row += count) {
      const [origin, offset] = [origins[i], offsets[i]];
      let squares = 0;
      for (let j = 0; j < count; j++) {
        const element = j === head ? -1 : z[j] / (distance(poles[j], origin, squared) - offset);
        out[row + j] = element;
        squares += element * element;
      }
      const scale = 1 / Math.sqrt(squares);
      for (let j = row; j < row + count; j++) out[j] *= scale;
    }
  },
};

/** Finds all the roots together, a step at a time. Root `i` lies above pole `i`, and the poles must rise. */
function findRoots(problem: SecularProblem, loops: SecularLoops): Roots {
  const { poles, z, squared } = problem;
  const count = poles.length;
  const [origins, offsets] = [new Float64Array(poles), new Float64Array(count)];
  const [low, high, sums] = [new Float64Array(count), new Float64Array(count), new Float64Array(4 * count)];
  for (let i = 0; i < count; i++) {
    high[i] = i < count - 1 ? distance(poles[i + 1], poles[i], squared) : 2 * z.reduce((sum, x) => sum + x * x, 0);
    offsets[i] = high[i] / 2;
  }

  /** Improves root `i` from its sums, and returns whether it needs another step. */
  function improve(i: number, isFirstStep: boolean): boolean {
    const [below, belowSlope, above, aboveSlope] = [sums[4 * i], sums[4 * i + 1], sums[4 * i + 2], sums[4 * i + 3]];
    const f = 1 + below + above;
    if (Math.abs(f) <= 2 * Number.EPSILON * (1 + Math.abs(below) + Math.abs(above))) return false;
    const isLast = i === count - 1;
    if (isFirstStep && !isLast && f < 0) {
      origins[i] = poles[i + 1];
      offsets[i] = -offsets[i];
      high[i] = 0;
    }
    const x = offsets[i];
    (f < 0 ? low : high)[i] = x;

    // The terms up to `split` are modelled by one pole, and the others by the next (Li's "middle way"). The model is
    // `constant + near / (0 - x) + far / (other - x)`, and its root solves a quadratic.
    const split = isLast ? i - 1 : i;
    const isBelow = origins[i] === poles[split];
    const other = distance(poles[isBelow ? split + 1 : split], origins[i], squared);
    const toBelow = (isBelow ? 0 : other) - x;
    const toAbove = (isBelow ? other : 0) - x;
    const constant = f - belowSlope * toBelow - aboveSlope * toAbove;
    const near = (isBelow ? belowSlope : aboveSlope) * x * x;
    const b = constant * other + belowSlope * toBelow * toBelow + aboveSlope * toAbove * toAbove;
    const q = (b + (b > 0 ? 1 : -1) * Math.sqrt(Math.abs(b * b - 4 * constant * near * other))) / 2;
    let next = b > 0 === isLast ? q / constant : (near * other) / q;
    const hasConverged = Math.abs(next - x) <= LAST_STEP * Math.abs(x);
    if (!hasConverged && !(next > low[i] && next < high[i])) next = (low[i] + high[i]) / 2;
    if (!hasConverged && (next === low[i] || next === high[i])) return false;
    offsets[i] = next;
    return !hasConverged;
  }

  // A lone root is `z²`, where the search starts.
  const pending = new Uint8Array(count).fill(1);
  for (let step = 0, left = count > 1 ? count : 0; left && step < MAX_STEPS; step++) {
    loops.sums(problem, { origins, offsets }, pending, sums);
    for (let i = 0; i < count; i++) {
      if (!pending[i] || improve(i, !step)) continue;
      pending[i] = 0;
      left--;
    }
  }
  return { origins, offsets };
}

/**
 * Returns the roots in rising order, for rising poles. Writes their eigenvectors to the rows of `right[count, count]`, with
 * the elements in the given `order`. They are computed from the `z` for which the rounded roots are exact, which keeps them
 * orthogonal however close the roots are (Gu and Eisenstat, 1994). If `squared`, they are the right singular vectors of
 * `e₀ zᵀ + diag(poles)`, and `left` gets the left ones.
 */
export function solveSecular(
  problem: SecularProblem,
  loops: SecularLoops,
  order: readonly number[],
  [right, left]: Float64Array[],
): number[] {
  const { squared } = problem;
  const roots = findRoots(problem, loops);
  const count = order.length;
  const [weights, poles, z] = [new Float64Array(count), new Float64Array(count), new Float64Array(count)];
  loops.weights(problem, roots, weights);
  order.forEach((j, place) => {
    poles[place] = problem.poles[j];
    z[place] = Math.sign(problem.z[j]) * Math.sqrt(weights[j]);
  });
  loops.vectors({ poles, z, squared }, roots, -1, right);
  if (left) {
    for (let j = 0; j < count; j++) z[j] *= poles[j];
    loops.vectors({ poles, z, squared }, roots, order.indexOf(0), left);
  }
  const { origins, offsets } = roots;
  return order.map((_, i) => (squared ? Math.sqrt(origins[i] ** 2 + offsets[i]) : origins[i] + offsets[i]));
}
