import { Input, Output } from "../nodes/activations.js";
import { isRecord } from "../driver/vertex.js";
import type { WeightSpec } from "../initializers/initialize.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { nodeRules, type AnyNode } from "../nodes/base/node.js";
import { Reservoir, reservoirDefinition, type ReservoirOptions } from "../nodes/reservoir.js";
import { Ridge, ridgeDefinition, type RidgeOptions } from "../nodes/ridge.js";
import { deriveSeed } from "../initializers/seed.js";
import { required } from "../nodes/base/options.js";
import { OptionError } from "../trace/errors.js";
import { checkOptions, is, type Rules } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { Model, nodeRule, type Edge } from "./model.js";

/** The options of a `Reservoir` and of a `Ridge` in one object. `outputDim` is the readout's. */
export interface EchoOptions
  extends Omit<ReservoirOptions, "name">, Pick<RidgeOptions, "ridge" | "fitBias" | "solver" | "Wout"> {
  /** The readout's starting bias; `bias` is the reservoir's. */
  readonly readoutBias?: WeightSpec;
  /** Whether the readout's last output is fed back to the (first) reservoir. Default false. */
  readonly feedback?: boolean;
  /** Whether the readout also gets the input, after the reservoir's activity. Default false. */
  readonly inputToReadout?: boolean;
}

export interface ESNOptions<ReservoirNode = Reservoir, ReadoutNode = Ridge> extends EchoOptions {
  /** A node to use instead of a new `Reservoir`. */
  readonly reservoir?: ReservoirNode;
  /** A node to use instead of a new `Ridge`. */
  readonly readout?: ReadoutNode;
  /** Whether calls return `{ readout, reservoir }` rather than the readout's output alone. Default false. */
  readonly returnReservoirActivity?: boolean;
  /** The reservoir's name. */
  readonly name?: string;
}

export interface DeepESNOptions extends EchoOptions {
  /** How many reservoirs, up to 10,000; or for each of them, the options in which it differs from those given for all. */
  readonly layers: number | readonly ReservoirOptions[];
}

const { bias: readoutBias, ...ridgeRules } = ridgeDefinition.rules;
const { name: nameRule, ...sizeRules } = nodeRules;
const echoRules: Rules<EchoOptions> = {
  ...sizeRules,
  ...reservoirDefinition.rules,
  ...ridgeRules,
  readoutBias,
  feedback: is.boolean,
  inputToReadout: is.boolean,
};

/** The options of the reservoir, and those of the readout. */
function splitOptions(options: EchoOptions): [ReservoirOptions, RidgeOptions] {
  const { ridge, fitBias, solver, Wout, readoutBias: bias, outputDim, feedback, inputToReadout, ...rest } = options;
  return [rest, { ridge, fitBias, solver, Wout, bias, outputDim }];
}

/** The graph of a chain of reservoirs that all feed the readout. */
function stack(
  reservoirs: readonly AnyNode[],
  readout: AnyNode,
  options: EchoOptions,
): { nodes: AnyNode[]; edges: Edge[] } {
  const nodes = [...reservoirs, readout];
  const edges: Edge[] = reservoirs.slice(1).map((to, i) => ({ from: reservoirs[i], to }));
  edges.push(...reservoirs.map((from) => ({ from, to: readout })));
  if (options.feedback) edges.push({ from: readout, to: reservoirs[0], delay: 1 });
  if (options.inputToReadout) {
    const input = new Input();
    nodes.push(input);
    edges.push({ from: input, to: reservoirs[0] }, { from: input, to: readout });
  }
  return { nodes, edges };
}

/** Returns `node`. Throws if it was given together with options for the node that it replaces. */
function givenNode(role: string, node: AnyNode | undefined, options: object): AnyNode | undefined {
  const unused = Object.entries(options).find(([, value]) => value !== undefined);
  if (!node || !unused) return node;
  throw new OptionError(`ESN got both a ${role} and the option ${unused[0]} for one. Give that option to the node.`);
}

/**
 * An echo state network: a `Reservoir` linked to a `Ridge` named "readout".
 * `new ESN({ units: 100, lr: 0.3, ridge: 1e-6 }).fit(x, y, { warmup: 50 }).run(next)`
 */
export class ESN<
  Names extends string = never,
  ReservoirNode extends AnyNode = Reservoir,
  ReadoutNode extends AnyNode = Ridge,
> extends Model<NoInfer<Names>> {
  constructor(options: ESNOptions<ReservoirNode, ReadoutNode>) {
    checkSurplus("ESN", arguments, 1);
    const rules = {
      ...echoRules,
      name: nameRule,
      reservoir: nodeRule,
      readout: nodeRule,
      returnReservoirActivity: is.boolean,
    };
    const { reservoir, readout, returnReservoirActivity, ...shared } = checkOptions("ESN", options, rules);
    const [reservoirOptions, readoutOptions] = splitOptions(shared);
    const reservoirNode = givenNode("reservoir", reservoir, reservoirOptions) ?? new Reservoir(reservoirOptions);
    const readoutNode =
      givenNode("readout", readout, readoutOptions) ?? new Ridge({ ...readoutOptions, name: "readout" });
    const { nodes, edges } = stack([reservoirNode], readoutNode, shared);
    if (returnReservoirActivity) {
      const activity = new Output({ name: "reservoir" });
      nodes.push(activity);
      edges.push({ from: reservoirNode, to: activity });
    }
    super({ nodes, edges });
  }

  get reservoir(): ReservoirNode {
    return this.nodes[0] as ReservoirNode;
  }

  get readout(): ReadoutNode {
    return this.nodes[1] as ReadoutNode;
  }
}

/**
 * A stack of reservoirs (Gallicchio, Micheli and Pedrelli, 2017). Each feeds the next, and one `Ridge` reads them all.
 * They are named "reservoir1", "reservoir2" and so on, and "readout". Each layer draws from its own stream of `seed`.
 */
export function deepESN(options: DeepESNOptions): Model {
  checkSurplus("deepESN", arguments, 1);
  const some = is.rule(
    "a list of options, as in [{ units: 100 }, { units: 50 }]",
    (value) => Array.isArray(value) && value.length > 0 && value.length <= LIMITS.layers && [...value].every(isRecord),
  );
  const given = checkOptions("deepESN", options, { ...echoRules, layers: is.either(countUpTo(LIMITS.layers), some) });
  required("deepESN", given, "layers", "3");
  const { layers, ...shared } = given;
  const [{ seed, inputDim, ...common }, readoutOptions] = splitOptions(shared);
  const reservoirs = (typeof layers === "number" ? Array.from({ length: layers }, () => ({})) : layers).map(
    (own, i) => {
      const derived = {
        seed: seed === undefined ? seed : deriveSeed(seed, i),
        inputDim: i === 0 ? inputDim : undefined,
      };
      return new Reservoir({ name: `reservoir${i + 1}`, ...common, ...derived, ...own });
    },
  );
  return new Model(stack(reservoirs, new Ridge({ ...readoutOptions, name: "readout" }), shared));
}
