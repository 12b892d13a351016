import { countUpTo, LIMITS } from "../driver/limits.js";
import { Node, type AnyNode } from "../nodes/base/node.js";
import { Runnable } from "../driver/runnable.js";
import { GraphError } from "../trace/errors.js";
import { checkOptions, checkValue, describe, is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { Model, type Edge } from "./model.js";

/** A node, a model, or several side by side. */
export type Operand = AnyNode | AnyModel | readonly (AnyNode | AnyModel)[];

/** A model, whatever the names of its outputs. */
export type AnyModel = Pick<Model, "nodes" | "edges" | "inputs" | "outputs">;

export interface FeedbackOptions {
  readonly from: Operand;
  readonly to: Operand;
  /** How many steps old the value is when it arrives. Default 1, and at most 2²⁴. */
  readonly delay?: number;
}

/** `lists.flat()`, which is many times slower on long lists. */
function joined<Item>(lists: readonly (readonly Item[])[]): Item[] {
  const items: Item[] = [];
  for (const list of lists) for (const item of list) items.push(item);
  return items;
}

/** The nodes, edges, inputs and outputs of an operand, without building a `Model`. */
function gather(owner: string, operand: Operand): AnyModel {
  const parts = [operand].flat().map((part: unknown): AnyModel => {
    if (part instanceof Model) return part;
    if (part instanceof Node) return { nodes: [part], edges: [], inputs: [part], outputs: [part] };
    throw new GraphError(`${owner} takes nodes, models and lists of them, but got ${describe(part)}.`);
  });
  if (parts.length === 0) throw new GraphError(`${owner} got an empty list where it needs a node or a model.`);
  if (parts.length === 1) return parts[0];
  return {
    nodes: joined(parts.map(({ nodes }) => nodes)),
    edges: joined(parts.map(({ edges }) => edges)),
    inputs: parts.flatMap(({ inputs }) => inputs),
    outputs: parts.flatMap(({ outputs }) => outputs),
  };
}

/** The operands in a row, with an edge from each output of one to each input of the next. */
function chain<Names extends string>(owner: string, operands: readonly Operand[], delay: number): Model<Names> {
  const stages = operands.map((operand) => gather(owner, operand));
  const edges = stages.map((stage, i): Edge[] => {
    if (i === 0) return [...stage.edges];
    const { inputs } = stage;
    return [...stage.edges, ...stages[i - 1].outputs.flatMap((from) => inputs.map((to) => ({ from, to, delay })))];
  });
  return new Model({ nodes: joined(stages.map(({ nodes }) => nodes)), edges: joined(edges) });
}

/** Feeds each operand into the next: `link(reservoir, readout)`. A list fans in or out: `link([a, b], readout)`. */
export function link<Names extends string = never>(...operands: Operand[]): Model<Names> {
  if (operands.length < 2) throw new GraphError("link needs two or more nodes or models, as in link(a, b).");
  return chain("link", operands, 0);
}

/** One model with all the nodes and edges of the operands. A node that is in several of them is there once. */
export function merge<Names extends string = never>(...operands: Operand[]): Model<Names> {
  return chain("merge", [operands.flat()], 0);
}

/** A model in which `to` also gets what `from` sent `delay` steps before. Merge it with the forward links. */
export function feedback<Names extends string = never>(options: FeedbackOptions): Model<Names> {
  if (options instanceof Runnable) throw new GraphError("feedback takes one object, as in feedback({ from, to }).");
  checkSurplus("feedback", arguments, 1);
  const {
    from,
    to,
    delay = 1,
  } = checkOptions("feedback", options, { from: is.anything, to: is.anything, delay: countUpTo(LIMITS.delay) });
  for (const [name, end] of Object.entries({ from, to })) {
    checkValue("feedback", name, end, is.rule("a node, a model or a list of them", Boolean));
  }
  return chain("feedback", [from, to], delay);
}
