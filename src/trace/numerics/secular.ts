// The eigenproblem of `D + z zᵀ` for a diagonal `D`, whose eigenvalues are the roots of the secular equation
//
//     f(λ) = 1 + Σ z[j]² / (D[j] - λ) = 0.
//
// Each root is found as an offset from the nearer pole, so that its distances to all poles have full relative accuracy.

/** Rational interpolation takes about four steps. The limit only bounds the bisection that guards it. */
const MAX_STEPS = 400;
/** Convergence is quadratic, so a relative step as small as this leaves an error far below rounding. */
const LAST_STEP = 1e-9;

interface SecularProblem {
  /** Rising and distinct. */
  readonly poles: Float64Array;
  /** None is zero. */
  readonly z: Float64Array;
  /** Whether `D` and `λ` are the squares of the poles and of the roots, as for singular values. */
  readonly squared: boolean;
}

/** Writes `D[j] - D[origin]` to `shifted`. */
function shiftPoles({ poles, squared }: SecularProblem, origin: number, shifted: Float64Array): void {
  const pole = poles[origin];
  for (let j = 0; j < poles.length; j++) shifted[j] = squared ? (poles[j] - pole) * (poles[j] + pole) : poles[j] - pole;
}

/** Finds root `i`, which lies above pole `i`. Writes `D[j] - λ` to `gaps`, and returns the root. */
function findRoot(problem: SecularProblem, i: number, gaps: Float64Array): number {
  const { poles, z, squared } = problem;
  const count = poles.length;
  const isLast = i === count - 1;
  // The terms up to `split` are modelled by one pole, and the others by the next (Li's "middle way").
  const split = isLast ? i - 1 : i;
  let origin = i;
  shiftPoles(problem, origin, gaps);
  let low = 0;
  let high = isLast ? 2 * z.reduce((sum, x) => sum + x * x, 0) : gaps[i + 1];
  let x = high / 2;
  for (let step = 0; count > 1 && step < MAX_STEPS; step++) {
    let below = 0;
    let belowSlope = 0;
    for (let j = 0; j <= split; j++) {
      const ratio = z[j] / (gaps[j] - x);
      below += z[j] * ratio;
      belowSlope += ratio * ratio;
    }
    let above = 0;
    let aboveSlope = 0;
    for (let j = count - 1; j > split; j--) {
      const ratio = z[j] / (gaps[j] - x);
      above += z[j] * ratio;
      aboveSlope += ratio * ratio;
    }
    const f = 1 + below + above;
    if (Math.abs(f) <= 2 * Number.EPSILON * (1 + Math.abs(below) + Math.abs(above))) break;
    if (!step && !isLast && f < 0) {
      shiftPoles(problem, ++origin, gaps);
      x = -x;
      high = 0;
    }
    if (f < 0) low = x;
    else high = x;

    // The model is `constant + near / (0 - x) + far / (other - x)`, and its root solves a quadratic.
    const toBelow = gaps[split] - x;
    const toAbove = gaps[split + 1] - x;
    const constant = f - belowSlope * toBelow - aboveSlope * toAbove;
    const near = (origin === split ? belowSlope : aboveSlope) * x * x;
    const other = gaps[origin === split ? split + 1 : split];
    const b = constant * other + belowSlope * toBelow * toBelow + aboveSlope * toAbove * toAbove;
    const q = (b + (b > 0 ? 1 : -1) * Math.sqrt(Math.abs(b * b - 4 * constant * near * other))) / 2;
    let next = b > 0 === isLast ? q / constant : (near * other) / q;
    if (Math.abs(next - x) <= LAST_STEP * Math.abs(x)) {
      x = next;
      break;
    }
    if (!(next > low && next < high)) next = (low + high) / 2;
    if (next === low || next === high) break;
    x = next;
  }
  for (let j = 0; j < count; j++) gaps[j] -= x;
  return squared ? Math.sqrt(poles[origin] ** 2 + x) : poles[origin] + x;
}

/**
 * Returns the roots in rising order, and writes their eigenvectors, not normalized, to the rows of `vectors[count, count]`.
 * They are computed from the `z` for which the rounded roots are exact, which keeps them orthogonal however close the
 * roots are (Gu and Eisenstat, 1994).
 */
export function solveSecular(problem: SecularProblem, vectors: Float64Array): Float64Array {
  const count = problem.poles.length;
  const [roots, shifted, exact] = [new Float64Array(count), new Float64Array(count), new Float64Array(count).fill(1)];
  for (let i = 0; i < count; i++) {
    const gaps = vectors.subarray(i * count, (i + 1) * count);
    roots[i] = findRoot(problem, i, gaps);
    shiftPoles(problem, i, shifted);
    shifted[i] = -1;
    for (let j = 0; j < count; j++) exact[j] *= gaps[j] / shifted[j];
  }
  for (let j = 0; j < count; j++) exact[j] = Math.sign(problem.z[j]) * Math.sqrt(exact[j]);
  for (let row = 0; row < count * count; row += count)
    for (let j = 0; j < count; j++) vectors[row + j] = exact[j] / vectors[row + j];
  return roots;
}
