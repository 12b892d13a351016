import { readSeries, type Series, type SeriesList } from "../driver/series.js";
import { isTestSize, testLength } from "../driver/holdout.js";
import { ShapeError } from "../trace/errors.js";
import { type NDArray, np } from "../trace/index.js";
import { checkOptions, is } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";

/** The options of `toForecasting`. */
export interface ForecastingOptions {
  /** How many steps the targets are ahead of the inputs. Default 1. */
  forecast?: number;
  /** The steps to hold out at the end: a number of them, or below 1, a share of the series. Default: no split. */
  testSize?: number;
}

/** The parts that `toForecasting` gives with `Options`. */
export type Forecasting<Part, Options> = Options extends { testSize: number }
  ? [Xtrain: Part, Xtest: Part, Ytrain: Part, Ytest: Part]
  : [X: Part, Y: Part];

/**
 * Pairs each step of `[time, features]` with the one `forecast` steps later: `[X, Y]`, or with a `testSize`,
 * `[Xtrain, Xtest, Ytrain, Ytest]`. Each of several series is cut alone, and they come back in the form they came in.
 */
export function toForecasting<Given extends Series | SeriesList, Options extends ForecastingOptions = object>(
  series: Given,
  options?: Options,
): Forecasting<Given extends Series ? NDArray : NDArray[], Options>;
export function toForecasting(given: Series | SeriesList, options?: ForecastingOptions): (NDArray | NDArray[])[] {
  checkSurplus("toForecasting", arguments, 2);
  const rules = { forecast: is.count(), testSize: isTestSize };
  const { forecast = 1, testSize } = checkOptions("toForecasting", options, rules);
  const { form, series } = readSeries({ subject: "toForecasting: the series", dtype: undefined, gaps: true }, given);
  const cuts = series.map((one) => {
    const [length] = one.shape;
    const held = testSize ? testLength(testSize, length) : 0;
    const end = length - forecast;
    const split = end - held;
    if (split < 1) {
      throw new ShapeError(
        `toForecasting: a series of shape ${formatShape(one.shape)} is too short to forecast ${forecast} ahead` +
          `${held ? ` and hold out ${held}` : ""}. Time goes first, and needs ${forecast + held + 1} steps or more.`,
      );
    }
    const parts = (shift: number): NDArray[] => [
      np.slice(one, [shift, split + shift]),
      ...(held ? [np.slice(one, [split + shift, end + shift])] : []),
    ];
    return [...parts(0), ...parts(forecast)];
  });
  if (form === "one") return cuts[0];
  const lists = cuts[0].map((_, part) => cuts.map((cut) => cut[part]));
  return form === "list" ? lists : lists.map((list) => np.stack(list));
}
