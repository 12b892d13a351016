// Conceptors (Jaeger, 2014): symmetric matrices with eigenvalues from 0 to 1, which say how much of each direction of the
// state space a pattern uses. This file is the public namespace `conceptors`.
import { dataOf } from "../../trace/array.js";
import { DataError, ShapeError } from "../../trace/errors.js";
import { np, type ArrayLike, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue } from "../../trace/options.js";
import { formatShape, sameShape } from "../../trace/shape.js";
import { checkSurplus } from "../../trace/warnings.js";
import { apertureRule } from "./rules.js";

export interface ConceptorOptions {
  /** The larger, the weaker the directions that the conceptor lets through. It may be traced. Default 10. */
  readonly aperture?: number | NDArray;
}

/** The arguments of `owner` as square matrices of one size. */
function read(owner: string, ...given: ArrayLike[]): NDArray[] {
  const all = given.map((one) => np.array(one));
  const size = all[0].shape[0];
  if (size > 0 && all.every(({ shape }) => sameShape(shape, [size, size]))) return all;
  throw new ShapeError(
    `conceptors.${owner} takes square matrices of one size but got ${all.map(({ shape }) => formatShape(shape)).join(" and ")}. ` +
      `Make one with conceptors.fromStates.`,
  );
}

const identityLike = ({ shape, dtype }: NDArray): NDArray => np.eye(shape[0], { dtype });

/** Removes the asymmetry that rounding leaves. */
const symmetric = (matrix: NDArray): NDArray => matrix.add(matrix.T).div(2);

/** `R (R + aperture⁻² I)⁻¹`, `[units, units]`, where `R` is the mean of `h hᵀ` over `states`, `[time, units]`. */
export function fromStates(states: ArrayLike, options?: ConceptorOptions): NDArray {
  const owner = "conceptors.fromStates";
  checkSurplus(owner, arguments, 2);
  const { aperture = 10 } = checkOptions(owner, options, { aperture: apertureRule });
  const given = np.array(states);
  if (given.ndim !== 2 || !given.size) {
    throw new ShapeError(`${owner} takes states of shape [time, units] but got ${formatShape(given.shape)}.`);
  }
  // aperture⁻² is often below the rounding errors of a float32 correlation matrix.
  const rows = given.astype("float64");
  const R = rows.T.matmul(rows).div(rows.shape[0]).mul(np.square(aperture));
  return symmetric(np.linalg.solve(R.add(identityLike(R)), R)).astype(
    given.dtype === "float32" ? "float32" : "float64",
  );
}

/** The conceptor whose aperture is `factor` times that of `C`: `C (C + factor⁻² (I - C))⁻¹`. */
export function adapt(C: ArrayLike, factor: number | NDArray): NDArray {
  checkSurplus("conceptors.adapt", arguments, 2);
  checkValue("conceptors.adapt", "factor", factor, apertureRule);
  const [own] = read("adapt", C);
  return symmetric(np.linalg.solve(own.add(not(own).div(np.square(factor))), own));
}

/** `I - C`: the directions that `C` leaves out. */
export function not(C: ArrayLike): NDArray {
  checkSurplus("conceptors.not", arguments, 1);
  const [own] = read("not", C);
  return identityLike(own).sub(own);
}

/** `(C⁻¹ + B⁻¹ - I)⁻¹`, or its limit where they are singular: the directions that both let through. */
export function and(C: ArrayLike, B: ArrayLike): NDArray {
  checkSurplus("conceptors.and", arguments, 2);
  const [a, b] = read("and", C, B);
  // The same matrix is C (C + B - B C)⁻¹ B. The middle one is singular only in directions that
  // both factors send to zero, so a shift just above rounding makes it solvable and changes nothing else.
  const shift = identityLike(a).mul(a.dtype === "float32" || b.dtype === "float32" ? 1e-5 : 1e-13);
  return symmetric(a.matmul(np.linalg.solve(a.add(b).sub(b.matmul(a)).add(shift), b)));
}

/** `not(and(not(C), not(B)))`: the conceptor of the two patterns' correlation matrices added together. */
export function or(C: ArrayLike, B: ArrayLike): NDArray {
  checkSurplus("conceptors.or", arguments, 2);
  const [a, b] = read("or", C, B);
  return not(and(not(a), not(b)));
}

/** The share of the state space that `C` takes: the mean of its eigenvalues, as a scalar array. */
export function quota(C: ArrayLike): NDArray {
  checkSurplus("conceptors.quota", arguments, 1);
  return np.diag(read("quota", C)[0]).mean();
}

/** `trace(C B) / (‖C‖ ‖B‖)`, as a scalar array: 1 for equal conceptors, and 0 for those that share no direction. */
export function similarity(C: ArrayLike, B: ArrayLike): NDArray {
  checkSurplus("conceptors.similarity", arguments, 2);
  const [a, b] = read("similarity", C, B);
  return a
    .mul(b)
    .sum()
    .div(np.linalg.norm(a).mul(np.linalg.norm(b)));
}

/** `hᵀ C h` for a state `[units]` or each of `[time, units]`: how well it fits the pattern of `C`. */
export function evidence(C: ArrayLike, states: ArrayLike): NDArray {
  checkSurplus("conceptors.evidence", arguments, 2);
  const [[own], rows] = [read("evidence", C), np.array(states)];
  if (rows.shape.at(-1) === own.shape[0]) return rows.matmul(own).mul(rows).sum(-1);
  throw new ShapeError(`conceptors.evidence takes states of ${own.shape[0]} units but got ${formatShape(rows.shape)}.`);
}

/**
 * The factor for `adapt`, from 2⁻¹⁰ to 2²⁰, at which the squared norm of the conceptor grows fastest with the logarithm of
 * the aperture. It needs no runs of a network, and cannot be traced.
 */
export function bestFactor(C: ArrayLike): number {
  checkSurplus("conceptors.bestFactor", arguments, 1);
  const [own] = read("bestFactor", C);
  // Eigenvalues within rounding of 0 or 1 do not move with the aperture.
  const margin = own.dtype === "float32" ? 1e-5 : 1e-12;
  const values = Array.from(dataOf(np.linalg.eigh(own)[0])).filter((s) => s > margin && s < 1 - margin);
  if (values.length === 0) throw new DataError("conceptors.bestFactor: C is a projection, which no aperture changes.");
  const growth = (factor: number): number =>
    values.map((s) => s / (s + (1 - s) / factor ** 2)).reduce((sum, s) => sum + s * s * (1 - s), 0);
  const factors = Array.from({ length: 241 }, (_, i) => 2 ** (i / 8 - 10));
  const growths = factors.map(growth);
  return factors[growths.indexOf(Math.max(...growths))];
}
