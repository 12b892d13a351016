// The reservoirs of the ensemble. Their weights follow from their settings, so all series share them and none is saved.
import { uniform } from "../../initializers/public.js";
import { Reservoir } from "../../nodes/reservoir.js";
import { dataOf, wrap } from "../../trace/array.js";
import { np, type NDArray } from "../../trace/index.js";

export interface ReservoirSettings {
  readonly units: number;
  readonly lr: number;
  readonly sr: number;
  readonly inputScaling: number;
  readonly seed: number;
}

/** A linear readout: `[features, outputs]` and `[outputs]`. */
export interface Readout {
  readonly Wout: Float64Array;
  readonly bias: Float64Array;
  readonly ridge: number;
}

const MOST_KEPT = 64;
const drawn = /* @__PURE__ */ new Map<string, Reservoir>();

export function reservoirFor({ units, lr, sr, inputScaling, seed }: ReservoirSettings, inputs: number): Reservoir {
  const key = String([units, lr, sr, inputScaling, seed, inputs]);
  if (!drawn.has(key)) {
    if (drawn.size >= MOST_KEPT) drawn.clear();
    // The bias breaks the symmetry of tanh, without which a rise and a fall could only be mirror images.
    const connections = { Win: uniform, bias: uniform, inputConnectivity: 1, rcConnectivity: Math.min(1, 8 / units) };
    const reservoir = new Reservoir({ units, lr, sr, inputScaling, seed, ...connections });
    drawn.set(key, reservoir.initialize(np.zeros([1, inputs])));
  }
  return drawn.get(key)!;
}

/** The states, `[time, units]`, from rest along `rows` of `inputs` numbers each. */
export function statesOf(settings: ReservoirSettings, rows: Float64Array, inputs: number): Float64Array {
  const xs = wrap(rows, [rows.length / inputs, inputs]);
  return dataOf(reservoirFor(settings, inputs).reset().run(xs)) as Float64Array;
}

/** The last of those states, as a traced function of `xs`. */
export function lastState(settings: ReservoirSettings, xs: NDArray): NDArray {
  return reservoirFor(settings, xs.shape[1])
    ._run({ out: np.zeros([settings.units]) }, xs)[1]
    .get(-1);
}

/** The chosen `rows` of matrices that stand side by side, each given with its width. */
export function gather(rows: readonly number[], ...parts: [data: Float64Array, width: number][]): NDArray {
  const width = parts.reduce((total, [, one]) => total + one, 0);
  const matrix = new Float64Array(rows.length * width);
  let at = 0;
  for (const t of rows) {
    for (const [data, one] of parts) for (let j = t * one; j < (t + 1) * one; j++) matrix[at++] = data[j];
  }
  return wrap(matrix, [rows.length, width]);
}

export function toReadout({ Wout, bias }: { Wout: NDArray; bias: NDArray }, ridge: number): Readout {
  return { Wout: Float64Array.from(dataOf(Wout)), bias: Float64Array.from(dataOf(bias)), ridge };
}
