import { isTraced, NDArray } from "../../trace/array.js";
import { is } from "../../trace/options.js";

/** An aperture, or a factor on one. */
export const apertureRule = is.rule("a number above 0, or such a scalar array", (value) =>
  value instanceof NDArray
    ? value.ndim === 0 && (isTraced(value) || is.positive.accepts(value.item()))
    : is.positive.accepts(value),
);
