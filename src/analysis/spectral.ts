import { radiusOf } from "../initializers/radius/index.js";
import { type MatrixLike, readMatrix, toGraph, toWeights } from "../initializers/weights.js";
import { checkOptions, is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";

function leakyRadius(subject: string, W: MatrixLike, lr: number): number {
  const weights = toWeights(subject, readMatrix(subject, W, "float64"));
  return radiusOf(toGraph(subject, { ...weights, values: weights.values.map((value) => lr * value) }, 1 - lr));
}

/** The largest modulus among the eigenvalues of `W[units, units]`, dense or sparse, to a relative 1e-6 or better. */
export function spectralRadius(W: MatrixLike): number {
  checkSurplus("spectralRadius", arguments, 1);
  return leakyRadius("spectralRadius: W", W, 1);
}

/** The spectral radius of `lr·W + (1 - lr)·I`, which governs a leaky reservoir near rest. `lr` defaults to 1. */
export function effectiveSpectralRadius(W: MatrixLike, options?: { lr?: number }): number {
  checkSurplus("effectiveSpectralRadius", arguments, 2);
  const { lr = 1 } = checkOptions("effectiveSpectralRadius", options, { lr: is.between(0, 1) });
  return leakyRadius("effectiveSpectralRadius: W", W, lr);
}
