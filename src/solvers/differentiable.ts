import { np, stopGradient, type NDArray } from "../trace/index.js";
import { solveTriangular } from "../trace/np/linalg/solve.js";
import { tracedCholesky } from "./jitter.js";

/** Ridge regression of `y[rows, outputs]` on `x[rows, features]` in float64, as operations that can be differentiated. */
export function differentiableRidge(
  x: NDArray,
  y: NDArray,
  ridge: NDArray,
  fitBias: boolean,
): { Wout: NDArray; bias: NDArray } {
  const [xMean, yMean] = [x, y].map((rows) => (fitBias ? rows.mean(0) : np.zeros([rows.shape[1]])));
  const [a, b] = [x.sub(xMean), y.sub(yMean)];
  const fixed = stopGradient(a);
  const [factor, jitter] = tracedCholesky(fixed.T.matmul(fixed), stopGradient(ridge));
  const solve = (rhs: NDArray): NDArray =>
    solveTriangular(factor, solveTriangular(factor, rhs, { lower: true }), { lower: true, transposed: true });
  // Only one step of iterative refinement is differentiated. By the implicit function theorem its derivative is that of
  // the exact solution, and it costs rows × features, where a derivative through the Gram matrix costs rows × features².
  const initial = stopGradient(solve(a.T.matmul(b)));
  const residual = a.T.matmul(b.sub(a.matmul(initial))).sub(initial.mul(np.expandDims(jitter.add(ridge), 1)));
  const Wout = initial.add(solve(residual));
  return { Wout, bias: yMean.sub(xMean.matmul(Wout)) };
}
