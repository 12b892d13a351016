// The largest modulus of an eigenvalue, with derivatives of every order. Complex arithmetic is done in reals: a vector is
// its real part followed by its imaginary part, and a number is the pair `[real, imag]`.
import type { ArrayLike, NDArray } from "../../array.js";
import * as ops from "../../ops.js";
import { concatenate, div, elementwise as op, mul, neg, select, sub, times } from "../../ops.js";
import { eigvals } from "../../primitives/decompositions.js";
import { flipped } from "../../primitives/triangular.js";
import { bind } from "../../trace.js";
import { customJvp } from "../../transforms/custom.js";
import { checkSurplus } from "../../warnings.js";
import { solve } from "./solve.js";
import { epsilonOf, onStacks, stackAnd } from "./stacks.js";

/** Inverse iteration is shifted off the eigenvalue by so many epsilons of it, lest the matrix be exactly singular. */
const OFFSET = 16;
const ITERATIONS = 3;

const entry = (x: NDArray, i: number): NDArray => ops.reshape(ops.sliceAxis(x, 0, i, 1), []);
const largestMagnitude = (x: NDArray): NDArray => ops.reduce("reduceMax", op("abs", x));

/** The length of a vector, without squaring its scale. */
function lengthOf(x: NDArray): NDArray {
  const largest = op("stopGradient", largestMagnitude(x));
  const scaled = div(x, select(op("eq", largest, 0), 1, largest));
  return mul(largest, op("sqrt", ops.reduce("reduceSum", mul(scaled, scaled))));
}

/** The real matrix that acts as `real + i · imag`. */
function realForm(real: NDArray, imag: NDArray): NDArray {
  return concatenate([concatenate([real, neg(imag)], 1), concatenate([imag, real], 1)], 0);
}

/** The real form of `(a - value · I) / |value|`. */
function shifted(a: NDArray, value: NDArray): NDArray {
  const identity = ops.identity(a.shape[0], a.dtype);
  return div(realForm(sub(a, mul(entry(value, 0), identity)), mul(neg(entry(value, 1)), identity)), lengthOf(value));
}

/** `[value[2], vector[2n, 1]]`: an eigenvalue of the largest modulus, and its eigenvector of length 1. */
function dominantPair(a: NDArray): NDArray[] {
  const parts = bind(eigvals, [a], {}).map((part) => ops.sliceAxis(part, 0, 0, 1));
  const value = concatenate(parts, 0);
  const system = shifted(a, mul(value, 1 + OFFSET * epsilonOf(a)));
  // Any start will do that has no pattern which an eigenvector might be orthogonal to.
  let vector = op("cos", ops.convert(ops.positions([2 * a.shape[0], 1], 0), a.dtype));
  for (let i = 0; i < ITERATIONS; i++) {
    const next = solve(system, vector);
    vector = div(next, lengthOf(next));
  }
  return [value, vector];
}

// The tangents solve the bordered system (A - λI) ẋ - λ̇ x = -Ȧ x with xᴴ ẋ = 0, which is regular if λ is simple.
function differentiablePair(matrix: NDArray): NDArray[] {
  return customJvp(dominantPair, ([a], [t]) => {
    const [n] = a.shape;
    const [value, vector] = differentiablePair(a);
    const halves = [0, n].map((start) => ops.sliceAxis(vector, 0, start, n));
    const border = realForm(halves[0], halves[1]);
    const zeros = (columns: number): NDArray => ops.full({ shape: [2, columns], dtype: a.dtype }, 0);
    const system = concatenate(
      [concatenate([shifted(a, value), neg(border)], 1), concatenate([flipped(border), zeros(2)], 1)],
      0,
    );
    const moved = solve(system, concatenate([...halves.map((half) => neg(times(t, half))), zeros(1)], 0));
    return [
      [value, vector],
      [ops.reshape(ops.sliceAxis(moved, 0, 2 * n, 2), [2]), div(ops.sliceAxis(moved, 0, 0, 2 * n), lengthOf(value))],
    ];
  })(matrix);
}

/**
 * The largest modulus among the eigenvalues of each matrix of `a[..., n, n]`. It has a derivative where one simple
 * eigenvalue, or one complex pair, has that modulus.
 */
export function spectralRadius(a: ArrayLike): NDArray {
  checkSurplus("np.linalg.spectralRadius", arguments, 1);
  return onStacks(stackAnd("spectralRadius", [a]), (matrix) => [
    matrix.size ? lengthOf(differentiablePair(matrix)[0]) : ops.full({ shape: [], dtype: matrix.dtype }, 0),
  ])[0];
}
