/** A node or model as JSON that refers to tensors, and back. */
import { isRecord, type Snapshot } from "../../driver/vertex.js";
import { EstimatorNode } from "../../nodes/host.js";
import { nodeRules, type AnyNode } from "../../nodes/base/node.js";
import { NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, describe, is, type Rule } from "../../trace/options.js";
import { sameShape } from "../../trace/shape.js";
import type { AnyModel } from "../compose.js";
import { ESN } from "../esn.js";
import { Model } from "../model.js";
import { assertFormat } from "./container.js";
import { builtIn, checkShapes, type NodeClass } from "./kinds.js";
import { lookUp, MAX_SIZE, nameIn, type Decoder, type Encoder } from "./values.js";

/** Room for the deepest `deepESN`, which has 10,000 layers and two edges for each. */
const MAX_NODES = 2 ** 14;
const MAX_EDGES = 2 ** 16;
/** A delayed edge may state a long buffer without holding it, so these have a lower limit. */
const MAX_DELAYED_EDGES = 2 ** 12;

type Classes = Readonly<Record<string, NodeClass>>;

export const isModel = (value: unknown): value is Model => value instanceof Model;

export const isCustom = (node: AnyNode): boolean => nameIn(builtIn, node.constructor) === undefined;

function encodeNode(node: AnyNode, path: string, encoder: Encoder, classes: Classes): object {
  const custom = isCustom(node);
  const kind = nameIn(custom ? classes : builtIn, node.constructor);
  assertFormat(
    kind !== undefined,
    `${node} is of a class of your own, and a file holds no code. ` +
      `Name the class when you save and load: { nodes: { ${node.constructor.name || "name: TheClass"} } }.`,
  );
  assertFormat(
    custom || node._step === node._boundStep,
    `the _step of ${node} was replaced. Write a subclass instead.`,
  );
  const saved = node._vertex.snapshot;
  assertFormat(
    !(node instanceof EstimatorNode && saved?.fitted),
    `${node} holds trained estimators, which are code. Save the nodes before it, and the estimators by their own means.`,
  );
  const values = saved && {
    inputDim: saved.inputDim,
    outputDim: saved.outputDim,
    dtype: saved.dtype,
    fitted: saved.fitted,
    params: encoder.record(saved.params, `${path}.params`),
    learner: encoder.record(saved.learner, `${path}.learner`),
    state: encoder.record(saved.state, `${path}.state`),
    initial: encoder.record(saved.initial, `${path}.initial`),
    report: encoder.value(saved.findings ?? null, `${path}.report`),
  };
  return { kind, custom, options: encoder.record(node.options, `${path}.options`), values: values ?? null };
}

export function encodeGraph(saved: AnyNode | AnyModel, encoder: Encoder, classes: Classes): object {
  const model = isModel(saved) ? saved : undefined;
  const kind = model ? nameIn({ Model, ESN }, model.constructor) : "Node";
  assertFormat(
    kind,
    "it is of a subclass of Model. Save its graph: new Model({ nodes: model.nodes, edges: model.edges }).",
  );
  const { vertices, edges } = (saved as AnyNode)._graph;
  const indices = new Map(vertices.map((vertex, i) => [vertex, i]));
  return {
    kind,
    nodes: (model?.nodes ?? [saved as AnyNode]).map((node, i) => encodeNode(node, `nodes.${i}`, encoder, classes)),
    edges: edges.map(({ from, to, delay, line }, i) => ({
      from: indices.get(from),
      to: indices.get(to),
      delay,
      buffer: encoder.value((from.snapshot && line.buffer) ?? null, `edges.${i}.buffer`),
    })),
  };
}

const record = is.rule("a record", isRecord);
const upTo = (most: number, least = 0): Rule =>
  is.rule(`a whole number from ${least} to ${most}`, (n) => is.count(least).accepts(n) && (n as number) <= most);
const records = (most: number): Rule =>
  is.rule(
    `a list of at most ${most} records`,
    (list) => is.listOf(record).accepts(list) && (list as []).length <= most,
  );

/** A record of the file, which must have exactly these fields. */
function fields<Name extends string>(owner: string, json: unknown, rules: Record<Name, Rule>): Record<Name, never> {
  const given = checkOptions<Record<string, unknown>>(owner, json as Record<string, unknown>, rules);
  for (const [name, rule] of Object.entries<Rule>(rules)) checkValue(owner, name, given[name], rule);
  return given as Record<Name, never>;
}

/** The options of built-in nodes that set how much memory or time they take. */
const sizes = ["units", "inputDim", "outputDim", "delay", "strides", "order", "folds", "epochs"];

function decodeNode(json: unknown, decoder: Decoder, classes: Classes): AnyNode {
  const entry = fields("a node", json, {
    kind: is.string,
    custom: is.boolean,
    options: record,
    values: is.either(record, is.oneOf(null)),
  });
  const Kind = lookUp(entry.custom ? classes : builtIn, entry.kind);
  const wayOut = entry.custom ? "Supply its class under that name in { nodes }." : "Upgrade Tracewell.";
  assertFormat(Kind, `it has a node of the unknown kind ${describe(entry.kind)}. ${wayOut}`);
  const options = decoder.record(entry.options);
  const ours = Object.values(builtIn).some((Base) => Kind === Base || Kind.prototype instanceof Base);
  for (const name of sizes.filter((one) => (ours || one in nodeRules) && typeof options[one] === "number")) {
    checkValue(entry.kind, name, options[name], upTo(name === "order" ? 256 : MAX_SIZE));
  }
  const node = new Kind({ ...options } as never);
  if (entry.values === null) return node;

  const { params, learner, state, initial, report, ...rest } = fields(String(node), entry.values, {
    ...{ inputDim: upTo(MAX_SIZE), outputDim: upTo(MAX_SIZE), dtype: nodeRules.dtype, fitted: is.boolean },
    ...{ params: record, learner: record, state: record, initial: record, report: is.anything },
  });
  for (const name of ["inputDim", "outputDim", "dtype"] as const) {
    const declared = node[name] ?? rest[name];
    assertFormat(
      declared === rest[name],
      `${node} has ${name} ${declared} by its options, but ${rest[name]} by its values.`,
    );
  }
  assertFormat(!(node instanceof EstimatorNode && (rest.fitted || report)), `${node} cannot have been saved fitted.`);
  const trees = Object.entries({ params, learner, state, initial }).map(([name, tree]) => [name, decoder.record(tree)]);
  const saved: Snapshot = { ...rest, ...Object.fromEntries(trees), findings: decoder.value(report) ?? undefined };
  // Checking allocates an output, and many nodes could name the same long tensor as theirs.
  decoder.spend(saved.outputDim);
  checkShapes(node, saved);
  node._vertex.snapshot = saved;
  return node;
}

export function decodeGraph(json: unknown, decoder: Decoder, classes: Classes): AnyNode | Model {
  const graph: { kind: string; nodes: unknown[]; edges: unknown[] } = fields("the model", json, {
    kind: is.oneOf("Node", "Model", "ESN"),
    nodes: records(MAX_NODES),
    edges: records(MAX_EDGES),
  });
  const count = graph.nodes.length;
  assertFormat(
    graph.kind === "Node" ? count === 1 && graph.edges.length === 0 : count > Number(graph.kind === "ESN"),
    `its ${graph.kind} cannot have ${count} nodes and ${graph.edges.length} edges.`,
  );
  const nodes = graph.nodes.map((node) => decodeNode(node, decoder, classes));
  if (graph.kind === "Node") return nodes[0];

  const rules = { from: upTo(count - 1), to: upTo(count - 1), delay: upTo(MAX_SIZE), buffer: is.anything };
  const entries = graph.edges.map((edge) => fields("an edge", edge, rules));
  const edges = entries.map(({ from, to, delay }) => ({ from: nodes[from], to: nodes[to], delay }));
  assertFormat(
    edges.filter(({ delay }) => delay).length <= MAX_DELAYED_EDGES,
    `it has more than ${MAX_DELAYED_EDGES} delayed edges.`,
  );
  const model: Model = Reflect.construct(Model, [{ nodes, edges }], graph.kind === "ESN" ? ESN : Model);
  assertFormat(model.edges.length === edges.length, "it lists an edge twice.");
  model._graph.edges.forEach(({ from, delay, line }, i) => {
    const buffer = decoder.value(entries[i].buffer) ?? undefined;
    const { outputDim = 1, dtype } = from.snapshot ?? {};
    assertFormat(
      buffer instanceof NDArray
        ? delay && buffer.dtype === dtype && sameShape(buffer.shape, [delay, outputDim])
        : buffer === undefined && delay * outputDim <= 16 * MAX_SIZE,
      `an edge from ${from.label} with delay ${delay} cannot have ${describe(buffer)} as its buffer.`,
    );
    line.buffer = buffer as NDArray | undefined;
  });
  return model;
}
