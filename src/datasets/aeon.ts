import { ShapeError } from "../trace/errors.js";
import { NDArray, np } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";

const OWNER = "fromAeonClassification";

/** One series with its features first: `[features, time]`. */
type FeaturesFirst = NDArray | readonly (readonly number[])[];

function timeFirst(given: FeaturesFirst, what: string, axes: readonly string[]): NDArray {
  const array = np.array(given);
  if (array.ndim === axes.length) return np.swapaxes(array, -1, -2);
  throw new ShapeError(`${OWNER}: ${what} must be [${axes.join(", ")}] but has shape ${formatShape(array.shape)}.`);
}

/**
 * Series in the layout of aeon and the UEA archive, with time last, as `run` and `fit` take them, with time first.
 * An array `[series, features, time]` gives an array, and a list of `[features, time]` gives a list.
 */
export function fromAeonClassification(x: NDArray): NDArray;
export function fromAeonClassification(x: readonly FeaturesFirst[]): NDArray[];
export function fromAeonClassification(x: NDArray | readonly FeaturesFirst[]): NDArray | NDArray[] {
  checkSurplus(OWNER, arguments, 1);
  if (x instanceof NDArray) return timeFirst(x, "x", ["series", "features", "time"]);
  checkValue(OWNER, "x", x, is.rule("an array or a list of series", Array.isArray));
  return x.map((series, i) => timeFirst(series, `series ${i}`, ["features", "time"]));
}
