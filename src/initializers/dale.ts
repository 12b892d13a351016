import { is } from "../trace/options.js";
import { defineInitializer, type InitializerFactory } from "./define.js";
import { defaultSamplers } from "./distributions.js";
import { degreeRules, randomWeights, type DegreeOptions } from "./scatter.js";
import { sideOf } from "./weights.js";

/** The options of `dale`. */
export interface DaleOptions extends DegreeOptions {
  /** The share of units, counted from the first, that excite. The others inhibit. Default 0.8. */
  excitatory?: number;
  /** How many times stronger an inhibitory weight is. Default 1; `excitatory / (1 - excitatory)` balances the two. */
  inhibitoryScale?: number;
  /** The distribution whose absolute values are the weights' sizes. Default "normal". */
  distribution?: "normal" | "uniform" | "bernoulli";
}

/** Random weights that obey Dale's law: all that leave a unit, which are its column, have the same sign. */
export const dale: InitializerFactory<DaleOptions> = defineInitializer(
  "dale",
  {
    ...degreeRules,
    excitatory: is.between(0, 1),
    inhibitoryScale: is.nonNegative,
    distribution: is.oneOf(...Object.keys(defaultSamplers)),
  },
  (request) => {
    const { excitatory = 0.8, inhibitoryScale = 1, distribution = "normal" } = request.options;
    const units = sideOf(request.owner, request.shape);
    const firstInhibitory = Math.round(excitatory * units);
    const weights = randomWeights(request, (generator) => Math.abs(defaultSamplers[distribution](generator)));
    const { values, pattern } = weights;
    for (let k = 0; k < values.length; k++) {
      if ((pattern ? pattern.columns[k] : k % units) >= firstInhibitory) values[k] *= -inhibitoryScale;
    }
    return weights;
  },
);
