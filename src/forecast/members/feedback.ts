// Forecasting in closed loop: a model of the next value is fed its own forecasts, and must stay in the data's range.
import { range } from "../../io/steps.js";
import { dataOf } from "../../trace/array.js";
import type { NDArray } from "../../trace/index.js";
import { clamp } from "../statistics.js";
import { gather } from "./reservoirs.js";

/** A reservoir with its readout. */
export interface Loop {
  /** The states, `[time, units]`, along some values. */
  statesOf(values: Float64Array): Float64Array;
  /** From several states, `[batch, units]`: those `CHUNK` steps later, and the values on the way. */
  generate(states: NDArray): [states: NDArray, values: NDArray];
}

/** A reservoir has forgotten whatever came this many steps before. */
export const MEMORY = 500;
/** A loop is compiled for this many steps and `BATCH` origins, and called as often as needed. */
export const CHUNK = 20;
const BATCH = 4;
/** A forecast that goes this share of the data's range beyond it is withdrawn. A lesser excess is cut off. */
const MARGIN = 0.2;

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

/** `[origins, horizon]`: the loop's forecasts of `x`, which has no gaps. */
export function feedBack(loop: Loop, x: Float64Array, origins: readonly number[], horizon: number): Float64Array {
  const from = Math.max(0, origins[0] - MEMORY);
  const past = x.slice(from, origins.at(-1)! + 1);
  const states = loop.statesOf(past);
  const table = new Float64Array(origins.length * horizon);
  for (let i = 0; i < origins.length; i += BATCH) {
    const rows = range(i, i + BATCH).map((j) => origins[Math.min(j, origins.length - 1)] - from);
    let batch = gather(rows, [states, states.length / past.length]);
    for (let lead = 0; lead < horizon; lead += CHUNK) {
      const [after, values] = loop.generate(batch);
      const count = Math.min(CHUNK, horizon - lead);
      for (let j = 0; j < BATCH && i + j < origins.length; j++)
        table.set(dataOf(values).subarray(j * CHUNK, j * CHUNK + count), (i + j) * horizon + lead);
      batch = after;
    }
  }
  confine(table, x, origins, horizon);
  return table;
}
