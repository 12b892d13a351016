// What every kind of member of the ensemble provides.
import type { NDArray } from "../../trace/index.js";

/** A series in a member's view. */
export interface Input {
  /** Standardized. NaN is a missing value. */
  readonly x: Float64Array;
  /** The step of `x[0]` on the calendar. */
  readonly first: number;
  readonly covariates: readonly Float64Array[];
}

/** What a fit may know beside the series. */
export interface Context {
  readonly horizon: number;
  /** The periods of the seasons that the series has, shortest first. */
  readonly periods: readonly number[];
  /** If errors grow with the level of the series: at each step, the inverse of their usual size. */
  readonly precision?: Float64Array;
}

/** A kind of model. `Params` is JSON, with `Float64Array`s, and is saved as it is. */
export interface Method<Settings, Params> {
  fit(settings: Settings, input: Input, context: Context): Params;
  /**
   * `[origins, horizon]`: the forecasts from each origin, by the values up to and including it. A row of NaN
   * withdraws that forecast.
   */
  forecast(params: Params, input: Input, origins: readonly number[], horizon: number): Float64Array;
  /** The forecast of the step after the last, as a traced function of `filled`: `input.x` with its gaps bridged. */
  next(params: Params, input: Input, filled: NDArray): NDArray;
}

/** `[origins, horizon]`, from a function of an origin and a lead from 1. */
export function tabulate(
  origins: readonly number[],
  horizon: number,
  forecast: (origin: number, lead: number) => number,
): Float64Array {
  const table = new Float64Array(origins.length * horizon);
  origins.forEach((origin, i) => {
    for (let lead = 1; lead <= horizon; lead++) table[i * horizon + lead - 1] = forecast(origin, lead);
  });
  return table;
}
