// Forecasts that need no model. A model has earned praise only if it beats all of them.

export interface Baseline {
  readonly name: string;
  /** The forecast of step `t`, from the levels up to `horizon` steps before it. */
  predict(t: number): number;
}

/** Long enough for a year of days. */
const LONGEST_LAG = 400;

/** The lag beyond `horizon` at which `training` repeats itself best, if it is long enough to have one. */
function bestLag(training: Float64Array, horizon: number): number | undefined {
  const longest = Math.min(LONGEST_LAG, training.length >> 1);
  let [best, least] = [horizon, Infinity];
  for (let lag = horizon; lag <= longest; lag++) {
    // Every lag is scored on the same steps.
    let sum = 0;
    for (let t = longest; t < training.length; t++) sum += (training[t] - training[t - lag]) ** 2;
    if (sum < least) [best, least] = [lag, sum];
  }
  return best > horizon ? best : undefined;
}

/** What the baselines learn (a mean, a slope, a lag), they learn from the steps up to `origin`. */
export function baselinesOf(levels: Float64Array, origin: number, horizon: number): Baseline[] {
  const training = levels.subarray(0, origin + 1);
  const mean = training.reduce((sum, level) => sum + level) / training.length;
  const slope = (levels[origin] - levels[0]) / origin;
  const lag = bestLag(training, horizon);
  return [
    { name: "last value", predict: (t) => levels[t - horizon] },
    { name: "mean", predict: () => mean },
    { name: "last value and drift", predict: (t) => levels[t - horizon] + slope * horizon },
    ...(lag ? [{ name: `value ${lag} steps before`, predict: (t: number) => levels[t - lag] }] : []),
  ];
}
