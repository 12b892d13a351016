// Structured input matrices.
import { ShapeError } from "../trace/errors.js";
import { is } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { defineInitializer, type InitializerFactory } from "./define.js";
import { distributionRules, samplerOf, type DistributionOptions } from "./distributions.js";
import { fill } from "./scatter.js";
import { applySigns, signsRule, type Signs } from "./signs.js";
import { denseWeights, sparseWeights } from "./weights.js";

/** The options of `blockInput`. */
export interface BlockInputOptions extends DistributionOptions {
  /** Signs to multiply the weights by, unit by unit. Default: none. */
  signs?: Signs;
}

/**
 * Each input drives its own block of `units / inputs` neighbouring units (Lu et al., 2017). The weights are drawn as in
 * `randomSparse`: by default, uniform from 0 to 1.
 */
export const blockInput: InitializerFactory<BlockInputOptions> = defineInitializer(
  "blockInput",
  { ...distributionRules, signs: signsRule },
  ({ owner, shape, options, generator }) => {
    const [units, inputs] = shape;
    if (shape.length !== 2 || units % inputs !== 0) {
      throw new ShapeError(
        `${owner} needs a shape [units, inputs] with the same number of units for each input, but the shape is ` +
          `${formatShape(shape)}. Make units a multiple of the number of inputs.`,
      );
    }
    const weights = sparseWeights(owner, shape, units);
    for (let unit = 0; unit < units; unit++) {
      weights.pattern.rows[unit] = unit;
      weights.pattern.columns[unit] = Math.floor(unit / (units / inputs));
    }
    fill(weights, samplerOf(options), generator);
    applySigns(owner, weights.values, options.signs, generator);
    return weights;
  },
);

/** The options of `minimalInput`. */
export interface MinimalInputOptions {
  /** The size of every weight. Default 1. */
  weight?: number;
  /** Their signs, row by row. Default "pi". */
  signs?: Signs;
}

/** Dense weights of one size, whose signs by default need no seed (Rodan and Tiňo, 2011). */
export const minimalInput: InitializerFactory<MinimalInputOptions> = defineInitializer(
  "minimalInput",
  { weight: is.number, signs: signsRule },
  ({ owner, shape, options: { weight = 1, signs = "pi" }, generator }) => {
    const weights = denseWeights(owner, shape);
    applySigns(owner, weights.values.fill(weight), signs, generator);
    return weights;
  },
);
