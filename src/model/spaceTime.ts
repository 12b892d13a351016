// Two models for systems that one plain ESN forecasts badly: large fields, and those of which a rough model is known.
import { F, Input } from "../nodes/activations.js";
import { nodeRules } from "../nodes/base/node.js";
import { required } from "../nodes/base/options.js";
import { LocalReservoirs, localReservoirsDefinition, type LocalReservoirsOptions } from "../nodes/localReservoirs.js";
import { LocalRidge, localRidgeDefinition, type LocalRidgeOptions } from "../nodes/localRidge.js";
import { reservoirDefinition } from "../nodes/reservoir.js";
import { ridgeDefinition } from "../nodes/ridge.js";
import type { NDArray } from "../trace/index.js";
import { checkOptions, is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { link } from "./compose.js";
import { ESN, type EchoOptions } from "./esn.js";
import { Model } from "./model.js";

/** The options of `LocalReservoirs` and of a `LocalRidge` in one object. */
export interface ParallelESNOptions
  extends
    Omit<LocalReservoirsOptions, "name" | "outputDim" | "includeInput">,
    Pick<LocalRidgeOptions, "ridge" | "fitBias" | "solver" | "shared"> {
  /** Whether each region's readout also gets that region's window of the input. Default false. */
  readonly inputToReadout?: boolean;
}

/**
 * Forecasts a field region by region (Pathak, Hunt, Girvan, Lu and Ott, 2018): `LocalReservoirs` named "reservoirs",
 * linked to a `LocalRidge` named "readout". Its cost grows in proportion to the size of the field.
 */
export function parallelESN(options: ParallelESNOptions): Model {
  checkSurplus("parallelESN", arguments, 1);
  const { includeInput, ...reservoirRules } = localReservoirsDefinition.rules;
  const { inputDim, dtype } = nodeRules;
  const rules = { ...reservoirRules, ...localRidgeDefinition.rules, inputDim, dtype, inputToReadout: includeInput };
  const given = checkOptions("parallelESN", options, rules);
  required("parallelESN", given, "regions", "8");
  const { ridge, fitBias, solver, shared, inputToReadout, ...rest } = given;
  return link(
    new LocalReservoirs({ ...rest, includeInput: inputToReadout, name: "reservoirs" }),
    new LocalRidge({ regions: rest.regions, ridge, fitBias, solver, shared, name: "readout" }),
  );
}

/** The options of an `ESN`, and the model to correct. */
export interface HybridESNOptions extends Omit<EchoOptions, "feedback" | "readoutBias" | "Wout" | "outputDim"> {
  /** The imperfect model: from an input `[inputDim]` to its estimate of the next one. It is traced, so write it in `np`. */
  readonly knowledge: (x: NDArray) => NDArray;
}

/**
 * An ESN that corrects an imperfect model `K` (Pathak et al., 2018). The reservoir gets `x` and `K(x)`, and the readout
 * gets the reservoir's activity and `K(x)`. The nodes are named "input", "knowledge", "reservoir" and "readout".
 */
export function hybridESN(options: HybridESNOptions): Model {
  checkSurplus("hybridESN", arguments, 1);
  const { ridge, fitBias, solver } = ridgeDefinition.rules;
  const given = checkOptions("hybridESN", options, {
    ...reservoirDefinition.rules,
    ...{ ridge, fitBias, solver, inputDim: nodeRules.inputDim, dtype: nodeRules.dtype },
    ...{ inputToReadout: is.boolean, knowledge: is.function },
  });
  required("hybridESN", given, "knowledge", "(x) => x");
  const { knowledge: f, inputToReadout, inputDim, ...rest } = given;
  const { reservoir, readout } = new ESN({ ...rest, name: "reservoir" });
  const [input, knowledge] = [new Input({ inputDim, name: "input" }), new F({ f, name: "knowledge" })];
  const edges = [
    { from: input, to: knowledge },
    { from: input, to: reservoir },
    { from: knowledge, to: reservoir },
    { from: reservoir, to: readout },
    { from: knowledge, to: readout },
    ...(inputToReadout ? [{ from: input, to: readout }] : []),
  ];
  return new Model({ nodes: [input, knowledge, reservoir, readout], edges });
}
