// Explicit Runge-Kutta steps on lists of arrays. Times and step sizes are float64 scalars, whatever the state's dtype.
import type { NDArray } from "../array.js";
import type { Program } from "../ir/program.js";
import { replay } from "../trace.js";

/** The leaves of a state, or of its time derivative. */
export type State = NDArray[];

/** A traced vector field. Its program is (constants, state, time) → (derivative). */
export interface Field {
  readonly program: Program;
  readonly constants: readonly NDArray[];
}

/** A Butcher tableau without its first stage. The last row gives the result of the step. */
interface Tableau {
  readonly nodes: readonly number[];
  readonly rows: readonly (readonly number[])[];
}

/** A solver as a step of `scan` over the times: `advance` reaches `target`, and gives the state there. */
export interface Stepper<Carry extends Progress> {
  readonly start: Carry;
  advance(carry: Carry, target: NDArray): [Carry, State];
}

export interface Progress {
  readonly t: NDArray;
  readonly status: NDArray;
}

/** Dormand and Prince's pair of orders 5 and 4 (Hairer, Nørsett and Wanner, "Solving ODEs I", II.5 and II.6). */
export const DORMAND_PRINCE = /* @__PURE__ */ (() => ({
  nodes: [1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1],
  rows: [
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
  ],
  /** The weights of the difference between the two orders. */
  error: [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
  /** The weights of the quartic term of the dense output. */
  dense: [
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
  ],
}))();

export const rateAt = ({ program, constants }: Field, y: State, t: NDArray): State =>
  replay(program, [...constants, ...y, t]);

/** `x` times a float64 scalar, in the dtype of `x`. */
export const scaled = (x: NDArray, factor: NDArray): NDArray => x.mul(factor.astype(x.dtype));

/** `h · Σ weights[i] · rates[i]`. */
export function increment(h: NDArray, weights: readonly number[], rates: readonly State[]): State {
  return rates[0].map((_, leaf) => {
    const terms = weights.flatMap((weight, i) => (weight ? [rates[i][leaf].mul(weight)] : []));
    return scaled(
      terms.reduce((sum, term) => sum.add(term)),
      h,
    );
  });
}

/** One step of size `h` from `y`, whose derivative is `rate`. Gives the new state, and each stage's derivative. */
export function rungeKutta(
  tableau: Tableau,
  field: Field,
  t: NDArray,
  h: NDArray,
  y: State,
  rate: State,
): [State, State[]] {
  const rates = [rate];
  let next = y;
  tableau.rows.forEach((row, stage) => {
    next = increment(h, row, rates).map((change, leaf) => y[leaf].add(change));
    rates.push(rateAt(field, next, t.add(h.mul(tableau.nodes[stage]))));
  });
  return [next, rates];
}
