// A linear reservoir with a nonlinear readout, in closed loop. The reservoir is a chain of leaky units, each following
// the one before, so its state is a smoothed delay embedding (the gamma memory of de Vries and Principe, 1992):
//
//     h[0] ← x        h[k] ← h[k] + lr · (h[k - 1] - h[k])
//
// The readout is kernel ridge regression of the next change on that state. Far from every state that it has seen it
// predicts no change, so it strays less often than an echo state network, and errs in other places.
import { isKnown, least, range } from "../../io/steps.js";
import { jit } from "../../kernels/jit.js";
import { dataOf, wrap } from "../../trace/array.js";
import { np, scan, type NDArray } from "../../trace/index.js";
import { eigh } from "../../trace/np/linalg/eigen.js";
import { cholesky, solveTriangular } from "../../trace/np/linalg/solve.js";
import { interpolate, thin } from "../statistics.js";
import { CHUNK, feedBack, MEMORY, type Loop } from "./feedback.js";
import type { Method } from "./member.js";
import { gather } from "./reservoirs.js";

/** The chain reaches about `units / lr` steps back. */
export interface Chain {
  readonly units: number;
  readonly lr: number;
}

export interface KernelLoopSettings {
  readonly reservoir: Chain;
  /** How much the last unit counts in the distance between states, beside the first. */
  readonly fade: number;
  /** From 0, which leaves the principal axes of the states as they are, to 1, which gives them equal spreads. */
  readonly whitening: number;
  /** The kernel's length scale, as a multiple of the spread of the states. */
  readonly width: number;
}

export interface KernelLoopParams {
  readonly reservoir: Chain;
  readonly ridge: number;
  /** `[units, units]`: from a state to the point at which the kernel sees it. */
  readonly projection: Float64Array;
  /** `[examples, units]` and `[examples]`: the points of the training states, and their weights in the readout. */
  readonly points: Float64Array;
  readonly weights: Float64Array;
}

type Operands = { lr: NDArray; projection: NDArray; points: NDArray; weights: NDArray };

const MOST_ROWS = 4000;
/** The fit takes the cube of their number. */
const MOST_EXAMPLES = 512;
/** From exact simulations to noise. The choice among them is made on a sample of the examples. */
const RIDGES = [1e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 10];
const SAMPLE = 128;
/** The examples are padded to a multiple of this, so that few loops are compiled. */
const PADDING = 256;

/** The states, `[time, units]`, of a chain that starts settled at the first value. */
function statesOf({ units, lr }: Chain, x: Float64Array): Float64Array {
  const states = new Float64Array(x.length * units).fill(x[0]);
  for (let t = 1; t < x.length; t++) {
    states[t * units] = x[t];
    for (let k = (t - 1) * units + 1; k < t * units; k++)
      states[k + units] = states[k] + lr * (states[k - 1] - states[k]);
  }
  return states;
}

/** One step of the same, traced, for `states[batch, units]` and `values[batch, 1]`. */
function advance(states: NDArray, values: NDArray, lr: NDArray | number): NDArray {
  const [ahead, behind] = [states.slice(null, [0, -1]), states.slice(null, [1, null])];
  return np.concatenate([values, behind.add(ahead.sub(behind).mul(lr))], 1);
}

/** Matérn's kernel of order 5/2 between the rows of `a` and `b`. It extrapolates more tamely than the Gaussian. */
function matern(a: NDArray, b: NDArray): NDArray {
  const squares = np.expandDims(a.square().sum(1), 1).add(b.square().sum(1)).sub(a.matmul(b.T).mul(2));
  // The root has no derivative at 0.
  const r = np.sqrt(np.abs(squares).mul(5).add(1e-12));
  return r.div(3).add(1).mul(r).add(1).mul(r.neg().exp());
}

/** The values, `[batch, 1]`, that follow `states`. */
function readOut(states: NDArray, { projection, points, weights }: Operands): NDArray {
  return matern(states.matmul(projection), points)
    .matmul(weights)
    .add(states.slice(null, [0, 1]));
}

const generate = /* @__PURE__ */ jit((start: NDArray, operands: Operands): [NDArray, NDArray] => {
  const step = (states: NDArray): [NDArray, NDArray] => {
    const values = readOut(states, operands);
    return [advance(states, values, operands.lr), values.slice(null, 0)];
  };
  const [states, values] = scan(step, start, null, { length: CHUNK });
  return [states, values.T];
});

/**
 * The weights with which the kernel at `points` gives `targets`, and the deviance of that Gaussian process at its
 * likeliest scale: -2 times the logarithm of its marginal likelihood, up to a constant.
 */
const regress = /* @__PURE__ */ jit((points: NDArray, targets: NDArray, ridge: NDArray) => {
  const identity = np.eye(targets.size);
  const factor = cholesky(matern(points, points).add(identity.mul(ridge)));
  const whitened = solveTriangular(factor, targets, { lower: true });
  const logDeterminant = factor.mul(identity).sum(1).log().sum().mul(2);
  return {
    weights: solveTriangular(factor, whitened, { lower: true, transposed: true }),
    deviance: whitened.square().sum().add(1e-30).log().mul(targets.size).add(logDeterminant),
  };
});

function projectionOf(states: NDArray, { fade, whitening, width }: KernelLoopSettings): NDArray {
  const [count, units] = states.shape;
  const fading = np.power(fade, np.linspace(0, 1, units));
  const faded = states.mul(fading);
  // The series is standardized, so the moments about 0 serve as covariances.
  const [eigenvalues, axes] = eigh(faded.T.matmul(faded).div(count));
  // An axis that holds only rounding errors must not be magnified.
  const variances = np.abs(eigenvalues).add(eigenvalues.max().mul(1e-8)).add(1e-12);
  const scales = np.power(variances, -whitening / 2);
  const spread = np.sqrt(variances.mul(scales.square()).sum());
  return np
    .expandDims(fading, 1)
    .mul(axes)
    .mul(scales.div(spread.mul(width)));
}

function toOperands({ reservoir: { units, lr }, projection, points, weights }: KernelLoopParams): Operands {
  const count = PADDING * Math.ceil(weights.length / PADDING);
  const padded = (rows: Float64Array, width: number): NDArray => {
    const data = new Float64Array(count * width);
    data.set(rows);
    return wrap(data, [count, width]);
  };
  return {
    lr: np.array(lr),
    projection: np.array(projection, { shape: [units, units] }),
    points: padded(points, units),
    weights: padded(weights, 1),
  };
}

export const kernelLoop: Method<KernelLoopSettings, KernelLoopParams> = {
  fit(settings, input) {
    const { reservoir } = settings;
    const x = input.x.subarray(-MOST_ROWS);
    const known = range(0, x.length - 1).filter((t) => isKnown(x[t + 1]));
    const warmup = Math.min(Math.ceil(reservoir.units / reservoir.lr), known.length >> 2);
    const rows = thin(known.slice(warmup), MOST_EXAMPLES);
    const filled = interpolate(x);
    const states = statesOf(reservoir, filled);
    const projection = projectionOf(gather(rows, [states, reservoir.units]), settings);
    const examples = (some: readonly number[]): [points: NDArray, changes: NDArray] => [
      gather(some, [states, reservoir.units]).matmul(projection),
      np.array(some.map((t) => filled[t + 1] - filled[t])),
    ];
    const sample = examples(thin(rows, SAMPLE));
    // A sparse sample takes fine detail for noise, so its likeliest ridge is too large.
    const ridge = least(RIDGES, (one) => dataOf(regress(...sample, np.array(one)).deviance)[0]) / 10;
    const [points, changes] = examples(rows);
    const { weights } = regress(points, changes, np.array(ridge));
    const copy = (array: NDArray): Float64Array => Float64Array.from(dataOf(array));
    return { reservoir, ridge, projection: copy(projection), points: copy(points), weights: copy(weights) };
  },

  forecast(params, { x }, origins, horizon) {
    const operands = toOperands(params);
    const loop: Loop = {
      statesOf: (values) => statesOf(params.reservoir, values),
      generate: (states) => generate(states, operands),
    };
    return feedBack(loop, interpolate(x), origins, horizon);
  },

  next(params, _, filled) {
    const { units, lr } = params.reservoir;
    const values = filled.slice([Math.max(0, filled.size - 1 - MEMORY), null]).reshape([-1, 1, 1]);
    const step = (states: NDArray, value: NDArray): [NDArray, null] => [advance(states, value, lr), null];
    const [states] = scan(step, np.ones([1, units]).mul(values.get(0)), values);
    return readOut(states, toOperands(params)).reshape([]);
  },
};
