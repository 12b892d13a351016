import type { NDArray } from "../trace/array.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { generate, isState, readOptions, type Numbers } from "./generate.js";

/** The Hénon map, `[steps, 2]`: `x ← 1 - ax² + y`, `y ← bx`. Defaults: `a` 1.4, `b` 0.3, `x0` [0, 0]. */
export function henonMap(steps: number, options?: { a?: number; b?: number; x0?: Numbers }): NDArray {
  checkSurplus("henonMap", arguments, 2);
  const rules = { a: is.number, b: is.number, x0: isState(2) };
  const { a = 1.4, b = 0.3, x0 = [0, 0] } = readOptions("henonMap", options, rules);
  return generate("henonMap", steps, x0, (state) => {
    const x = state[0];
    state[0] = 1 - a * (x * x) + state[1];
    state[1] = b * x;
  });
}

/** The logistic map, `[steps, 1]`: `x ← rx(1 - x)`. Defaults: `r` 3.9, `x0` 0.5. */
export function logisticMap(steps: number, options?: { r?: number; x0?: number | NDArray }): NDArray {
  checkSurplus("logisticMap", arguments, 2);
  const inside = is.rule(
    "a number above 0 and below 1",
    (value) => typeof value === "number" && value > 0 && value < 1,
  );
  const { r = 3.9, x0 = 0.5 } = readOptions("logisticMap", options, { r: is.positive, x0: inside });
  return generate("logisticMap", steps, [x0], (state) => {
    state[0] = r * state[0] * (1 - state[0]);
  });
}
