// An echo state network that learns the next value and is fed its own forecasts. Noise on its training inputs teaches it
// to return to the attractor after a small error (Jaeger, 2001).
import { isKnown, range } from "../../io/steps.js";
import { jit } from "../../kernels/jit.js";
import type { Reservoir } from "../../nodes/reservoir.js";
import { Ridge } from "../../nodes/ridge.js";
import { dataOf } from "../../trace/array.js";
import { Generator } from "../../trace/generator.js";
import { np, scan, vmap, type NDArray } from "../../trace/index.js";
import { clamp, interpolate } from "../statistics.js";
import type { Method } from "./member.js";
import { gather, lastState, reservoirFor, statesOf, toReadout } from "./reservoirs.js";
import type { Readout, ReservoirSettings } from "./reservoirs.js";

export interface ClosedLoopSettings {
  readonly reservoir: ReservoirSettings;
  /** The standard deviation of the training noise, as a share of the series'. */
  readonly noise: number;
  /** The ridge for each training row. */
  readonly ridge: number;
}

export interface ClosedLoopParams extends Omit<ClosedLoopSettings, "ridge">, Readout {}

type Loop = (states: NDArray, Wout: NDArray, bias: NDArray) => [states: NDArray, values: NDArray];

const MOST_ROWS = 4000;
/** The reservoir has forgotten whatever came this many steps before. */
const MEMORY = 500;
/** The loop is compiled for this many origins and steps, and called as often as needed. */
const [BATCH, CHUNK] = [4, 20];
/** A forecast that goes this share of the data's range beyond it is withdrawn. A lesser excess is cut off. */
const MARGIN = 0.2;

const loops = /* @__PURE__ */ new WeakMap<Reservoir, Loop>();

function loopOf(reservoir: Reservoir): Loop {
  const generate: Loop = (start, Wout, bias) => {
    const step = (out: NDArray): [NDArray, NDArray] => {
      const value = out.matmul(Wout).add(bias);
      return [reservoir._step({ out }, value).out, value];
    };
    return scan(step, start, null, { length: CHUNK });
  };
  if (!loops.has(reservoir)) loops.set(reservoir, jit(vmap(generate, { inAxes: [0, null, null] })));
  return loops.get(reservoir)!;
}

/** Keeps each row of `table` within the range that `x` had up to its origin. */
function confine(table: Float64Array, x: Float64Array, origins: readonly number[], horizon: number): void {
  let [low, high, t] = [Infinity, -Infinity, 0];
  origins.forEach((origin, i) => {
    for (; t <= origin; t++) [low, high] = [Math.min(low, x[t]), Math.max(high, x[t])];
    const row = table.subarray(i * horizon, (i + 1) * horizon);
    const margin = MARGIN * (high - low);
    const stays = row.every((value) => value >= low - margin && value <= high + margin);
    row.set(row.map((value) => (stays ? clamp(value, low, high) : NaN)));
  });
}

export const closedLoop: Method<ClosedLoopSettings, ClosedLoopParams> = {
  fit({ reservoir, noise, ridge: ridgeARow }, input) {
    const x = input.x.subarray(-MOST_ROWS);
    const random = new Generator(reservoir.seed);
    const noisy = interpolate(x).map((value) => value + noise * random.normal());
    const warmup = Math.min(100, Math.floor(x.length / 10));
    const known = range(0, x.length - 1).filter((t) => isKnown(x[t + 1]));
    const rows = known.slice(Math.min(warmup, known.length >> 1));
    const ridge = ridgeARow * rows.length;
    const states = gather(rows, [statesOf(reservoir, noisy, 1), reservoir.units]);
    const { params } = new Ridge({ ridge }).fit(states, gather(rows, [x.subarray(1), 1]));
    return { reservoir, noise, ...toReadout(params, ridge) };
  },

  forecast(params, { x }, origins, horizon) {
    const { units } = params.reservoir;
    const filled = interpolate(x);
    const from = Math.max(0, origins[0] - MEMORY);
    const states = statesOf(params.reservoir, filled.slice(from, origins.at(-1)! + 1), 1);
    const loop = loopOf(reservoirFor(params.reservoir, 1));
    const [Wout, bias] = [np.array(params.Wout, { shape: [units, 1] }), np.array(params.bias)];
    const table = new Float64Array(origins.length * horizon);
    for (let i = 0; i < origins.length; i += BATCH) {
      const rows = range(i, i + BATCH).map((j) => origins[Math.min(j, origins.length - 1)] - from);
      let batch = gather(rows, [states, units]);
      for (let lead = 0; lead < horizon; lead += CHUNK) {
        const [after, values] = loop(batch, Wout, bias);
        const count = Math.min(CHUNK, horizon - lead);
        for (let j = 0; j < BATCH && i + j < origins.length; j++)
          table.set(dataOf(values).subarray(j * CHUNK, j * CHUNK + count), (i + j) * horizon + lead);
        batch = after;
      }
    }
    confine(table, filled, origins, horizon);
    return table;
  },

  next({ reservoir, Wout, bias }, _, filled) {
    const xs = np.expandDims(filled.slice([Math.max(0, filled.size - 1 - MEMORY), null]), 1);
    return lastState(reservoir, xs).matmul(np.array(Wout)).add(bias[0]);
  },
};
