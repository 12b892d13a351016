import { allocate } from "../trace/dtype.js";

/** The longest step. */
const MAX_STEP = 0.05;

/**
 * Solves `x' = rate(x(t), x(t - tau))` by the classic Runge-Kutta method, with cubic Hermite interpolation of the
 * delayed value. `past` gives the values up to time 0. Returns a function that advances by `h` and gives the new value.
 */
export function delaySolver(
  rate: (x: number, delayed: number) => number,
  past: (t: number) => number,
  tau: number,
  h: number,
): () => number {
  const substeps = Math.ceil(h / Math.min(MAX_STEP, tau || MAX_STEP));
  const dt = h / substeps;
  const kept = Math.ceil(tau / dt) + 2;
  const [values, slopes] = [0, 1].map(() => allocate("float64", kept, "The history of a delay equation"));
  let [x, taken] = [past(0), 0];

  /** The value at a time that is counted in steps. */
  const valueAt = (position: number): number => {
    if (position <= 0) return past(position * dt);
    const whole = Math.ceil(position) - 1;
    const [i, j, s] = [whole % kept, (whole + 1) % kept, position - whole];
    const rise = values[j] - values[i];
    return values[i] + s * rise + s * (1 - s) * ((1 - s) * (dt * slopes[i] - rise) - s * (dt * slopes[j] - rise));
  };
  const stage = (share: number, value: number): number => rate(value, tau ? valueAt(taken + share - tau / dt) : value);

  return () => {
    for (let i = 0; i < substeps; i++, taken++) {
      const k1 = stage(0, x);
      [values[taken % kept], slopes[taken % kept]] = [x, k1];
      const k2 = stage(0.5, x + (dt / 2) * k1);
      const k3 = stage(0.5, x + (dt / 2) * k2);
      x += (dt / 6) * (k1 + 2 * k2 + 2 * k3 + stage(1, x + dt * k3));
    }
    return x;
  };
}
