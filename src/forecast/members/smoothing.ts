// Exponential smoothing in error-correction form (Hyndman et al., 2008), fitted by least squares:
//
//     expected = level + phi · slope + drift        error = x - expected - season[t - period]
//     level ← expected + alpha · error              slope ← phi · slope + alpha · beta · error
//     season[t] = season[t - period] + (1 - alpha) · gamma · error
//
// The view has taken out the usual season, so `season` is how far it has moved from that. Theta is the case of a drift
// of half the fitted line's slope (Hyndman and Billah, 2003).
import { isKnown } from "../../io/steps.js";
import { jit } from "../../kernels/jit.js";
import { minimize } from "../../optimize/minimize.js";
import { dataOf, wrap } from "../../trace/array.js";
import { np, scan, type NDArray } from "../../trace/index.js";
import { changesOf, fitLine, interpolate, mean, rootMeanSquare } from "../statistics.js";
import { driftOf, withoutJumps } from "../drift.js";
import { tabulate, type Input, type Method } from "./member.js";

type Range = readonly [low: number, high: number];

export interface SmoothingSettings {
  /** A fixed change at each step: half the slope of the fitted line, or the mean change. Default: none. */
  readonly drift?: "half" | "mean";
  /** A local slope, with the bounds of its rate and of its damping. Default: none. */
  readonly slope?: { readonly beta: Range; readonly phi: Range };
  /** Which of the series' seasons may change its shape, if any. */
  readonly season?: "shortest" | "longest";
  /** The bounds of `alpha`. */
  readonly alpha?: Range;
}

export interface SmoothingParams {
  /** `alpha`, `beta`, `phi`, `gamma`, and the first level and slope. */
  readonly rates: Float64Array;
  readonly drift: number;
  readonly period: number;
  /** The unit in which the step works: the usual change, which keeps the fit well scaled. */
  readonly unit: number;
  /** The step of the calendar and the value at which the fit began. */
  readonly start: number;
  readonly firstValue: number;
}

/** The series and its settings as arrays, so that one kernel serves all series up to a length. */
type Operands = { x: NDArray; known: NDArray; phase: NDArray; season: NDArray; drift: NDArray };
type Track = { level: NDArray; slope: NDArray; season: NDArray; error: NDArray };

const MOST_STEPS = 2048;
const LONGEST_PERIOD = 512;

/** The least of `smallest`, 4 times that, 16 times that and so on that holds `size`. */
const bucket = (size: number, smallest: number): number => (size <= smallest ? smallest : bucket(size, 4 * smallest));

function smooth(rates: NDArray, { x, known, phase, season, drift }: Operands): Track {
  const [alpha, beta, phi, gamma, level, slope] = rates;
  type State = { level: NDArray; slope: NDArray; season: NDArray };
  const step = (state: State, [value, weight, place]: NDArray[]): [State, Track] => {
    const rise = state.slope.mul(phi);
    const expected = state.level.add(rise).add(drift);
    const usual = state.season.at(place).get();
    const error = value.sub(expected).sub(usual).mul(weight);
    const move = error.mul(alpha);
    const next = { level: expected.add(move), slope: rise.add(move.mul(beta)) };
    const change = error.sub(move).mul(gamma);
    return [
      { ...next, season: state.season.at(place).add(change) },
      { ...next, season: usual.add(change), error },
    ];
  };
  return scan(step, { level, slope, season }, [x, known, phase])[1];
}

const compiledSmooth = /* @__PURE__ */ jit(smooth);

/** The logarithm makes the tolerance a share of the error, whatever its size. */
function loss(rates: NDArray, operands: Operands, precision: NDArray): NDArray {
  return smooth(rates, operands).error.mul(precision).square().sum().add(1e-12).log();
}

function toOperands(x: Float64Array, params: Pick<SmoothingParams, "drift" | "period" | "unit">): Operands {
  const { drift, period, unit } = params;
  const length = bucket(x.length, 128);
  const [values, known, phase] = [new Float64Array(length), new Float64Array(length), new Int32Array(length)];
  x.forEach((value, t) => {
    if (isKnown(value)) [values[t], known[t]] = [value / unit, 1];
    phase[t] = t % period;
  });
  return {
    x: wrap(values, [length]),
    known: wrap(known, [length]),
    phase: wrap(phase, [length]),
    season: np.zeros([period <= 32 ? 32 : LONGEST_PERIOD]),
    drift: np.array(drift / unit),
  };
}

/** Where in `input` to begin, and the rates with the state there. Data that lack the fit's start give their own. */
function begin({ rates, start, firstValue, unit }: SmoothingParams, { x, first }: Input): [number, NDArray] {
  if (x[start - first] === firstValue) return [start - first, np.array(rates)];
  const remembered = x.filter(isKnown).subarray(0, Math.ceil(1 / rates[0]));
  return [0, np.array([...rates.subarray(0, 4), mean(remembered) / unit, 0])];
}

export const smoothing: Method<SmoothingSettings, SmoothingParams> = {
  fit(settings, input, { periods, precision: all }) {
    const { season, alpha = [0.05, 1], slope: { beta, phi } = { beta: [0, 0], phi: [0, 0] } } = settings;
    const whole = periods.map(Math.round).filter((period, i) => Math.abs(period - periods[i]) < 0.2);
    const period = (season && whole.filter((one) => one <= LONGEST_PERIOD).at(season === "longest" ? -1 : 0)) || 1;
    const from = input.x.findIndex((value, t) => t >= input.x.length - MOST_STEPS && isKnown(value));
    const x = input.x.subarray(from);
    const unit = Math.max(1e-6, rootMeanSquare(changesOf(interpolate(x))));
    const drift = settings.drift === "mean" ? driftOf(x) : settings.drift ? fitLine(withoutJumps(x)).slope / 2 : 0;
    const fixed = { drift, period, unit, start: input.first + from, firstValue: x[0] };

    const [damped, seasonal] = [Number(!!settings.slope), Number(period > 1)];
    const opening = fitLine(x.subarray(0, 10));
    const [level, slope] = [(opening.height - opening.slope) / unit, (opening.slope - drift) / unit];
    const operands = toOperands(x, fixed);
    const precision = new Float64Array(operands.x.size);
    precision.set(all?.subarray(from) ?? x.map(() => 1));
    const steepest = damped ? Infinity : 0;
    const { x: rates } = minimize(loss, np.array([0.5, 0.1, 0.95, 0.1, level, slope]), {
      args: [operands, np.array(precision)],
      bounds: {
        lower: np.array([alpha[0], beta[0], phi[0], seasonal * 0.05, -Infinity, -steepest]),
        upper: np.array([alpha[1], beta[1], phi[1], seasonal, Infinity, steepest]),
      },
      tolerance: 1e-3,
      maxIterations: 30,
      memory: 5,
    });
    return { ...fixed, rates: Float64Array.from(dataOf(rates)) };
  },

  forecast(params, input, origins, horizon) {
    const { drift, period, unit } = params;
    const [from, rates] = begin(params, input);
    const track = compiledSmooth(rates, toOperands(input.x.subarray(from), params));
    const [level, slope, season] = [track.level, track.slope, track.season].map(dataOf);
    const phi = params.rates[2];
    const reach = new Float64Array(horizon + 1);
    for (let lead = 1; lead <= horizon; lead++) reach[lead] = phi * (1 + reach[lead - 1]);
    return tabulate(origins, horizon, (origin, lead) => {
      const t = origin - from;
      const seasonal = season[t + lead - period * Math.ceil(lead / period)] ?? 0;
      return unit * (level[t] + reach[lead] * slope[t] + seasonal) + lead * drift;
    });
  },

  next(params, input, filled) {
    const [from, rates] = begin(params, input);
    const length = input.x.length - from;
    const operands = toOperands(input.x.subarray(from), params);
    const x = np.concatenate([filled.slice([from, null]).div(params.unit), np.zeros([operands.x.size - length])]);
    const { level, slope, season } = smooth(rates, { ...operands, x });
    const seasonal = length >= params.period ? season.get(length - params.period) : 0;
    const expected = level.get(length - 1).add(slope.get(length - 1).mul(params.rates[2]));
    return expected.add(seasonal).mul(params.unit).add(params.drift);
  },
};
