import { isRecord } from "../../driver/vertex.js";
import { checkAvailable } from "../../driver/sizing.js";
import { Node, type AnyNode } from "../../nodes/base/node.js";
import { runnableRule } from "../../driver/runnable.js";
import { dataOf } from "../../trace/array.js";
import { FormatError } from "../../trace/errors.js";
import { np } from "../../trace/index.js";
import { checkOptions, checkValue, describe, is, type Rule } from "../../trace/options.js";
import { asBytes, isError } from "../../trace/realm.js";
import { flatten } from "../../trace/tree.js";
import { checkSurplus, setWarnings, warn } from "../../trace/warnings.js";
import { Classifier } from "../classification/classifier.js";
import type { AnyModel } from "../compose.js";
import type { Model } from "../model.js";
import { putTogether, takeApart } from "./classifier.js";
import { assertFormat, FORECASTER_FORMAT, pack, parse, unpack, type Contents } from "./container.js";
import { FORECASTER_SET_FORMAT, HOLDS_FORECASTER_SET } from "./container.js";
import { decodeGraph, encodeGraph, isCustom, isModel } from "./graph.js";
import type { NodeClass } from "./kinds.js";
import { Decoder, Encoder } from "./values.js";

/** The code that a file can only name. Give the same names when saving and when loading. */
export interface DeserializeOptions {
  /** Your own classes of node, subclasses of built-in ones included. Each is rebuilt as `new TheClass(node.options)`. */
  readonly nodes?: Readonly<Record<string, NodeClass>>;
  /** Your own functions among the nodes' options: activations, initializers, the `f` of an `F`, a `HostNode`'s step. */
  readonly functions?: Readonly<Record<string, (...args: never[]) => unknown>>;
}

export interface SerializeOptions extends DeserializeOptions {
  /** Any JSON value of your own, which `readMetadata` gives back. */
  readonly metadata?: unknown;
}

const byName = (what: string, accepts: Rule["accepts"]): Rule =>
  is.rule(`a record of ${what} by name`, (value) => isRecord(value) && Object.values(value).every(accepts));

const codeRules = {
  nodes: byName("subclasses of Node", (value) => (value as NodeClass | undefined)?.prototype instanceof Node),
  functions: byName("functions", is.function.accepts),
};

/** Calls `work`, and turns whatever goes wrong in it into a `FormatError` that starts with `opening`. */
function asFormatError<Result>(opening: string, work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    throw new FormatError(`${opening}: ${isError(cause) ? cause.message : describe(cause)}`, { cause });
  }
}

/** @internal */
export function restore(
  { texts, tensors }: Contents,
  { nodes = {}, functions = {} }: DeserializeOptions,
): AnyNode | Model {
  // Whoever loads a file did not choose its options, so warnings about them would be noise.
  const action = setWarnings("ignore", "argument");
  try {
    return decodeGraph(parse("model", texts.model), new Decoder(tensors, functions), nodes);
  } finally {
    setWarnings(action, "argument");
  }
}

/** JSON that parses back to `metadata`. Left to itself, `JSON.stringify` would turn a NaN or a Map into something else. */
function exactJSON(metadata: unknown): string {
  return JSON.stringify(metadata, function (this: Record<string, unknown>, key: string): unknown {
    const value = this[key];
    const plain = value === null || ["string", "boolean"].includes(typeof value) || Number.isFinite(value);
    assertFormat(
      plain || Array.isArray(value) || isRecord(value) || (value === undefined && isRecord(this)),
      `metadata must be JSON, but has ${describe(value)}${key && ` at ${describe(key)}`}.`,
    );
    return value;
  });
}

/**
 * A fingerprint of a custom node's configuration: its primitive fields and options, and its state after two test steps.
 */
function fingerprint(node: AnyNode): string {
  const fields = [node, node.options].flatMap(Object.entries).filter(([, value]) => Object(value) !== value);
  const saved = node._traceable && node._vertex.snapshot;
  if (!saved) return String(fields.sort());
  const x = np.array(Float64Array.from({ length: saved.inputDim }, (_, i) => 1 / (i + 2)));
  const next = node._vertex.step(node._vertex.step(saved.state, x), x);
  return String([fields.sort(), flatten(next)[0].map(dataOf)]);
}

/**
 * A node, model or classifier as the bytes of a safetensors file: its graph, options, parameters and all its state. Throws a
 * `FormatError` if `deserialize`, given the same `nodes` and `functions`, could not restore it.
 */
export function serialize(saved: AnyNode | AnyModel | Classifier, options?: SerializeOptions): Uint8Array<ArrayBuffer> {
  checkSurplus("serialize", arguments, 2);
  const [model, classifier] = saved instanceof Classifier ? takeApart(saved) : [saved];
  checkValue("serialize", "what it saves", model, runnableRule);
  const { metadata, ...code } = checkOptions("serialize", options, { ...codeRules, metadata: is.anything });
  checkAvailable((model as AnyNode)._graph);
  return asFormatError(`Cannot save ${saved}`, () => {
    const encoder = new Encoder(code.functions ?? {});
    const texts: Record<string, string> = { model: JSON.stringify(encodeGraph(model, encoder, code.nodes ?? {})) };
    if (classifier) texts.classifier = JSON.stringify(classifier);
    if (metadata !== undefined) texts.metadata = exactJSON(metadata);
    const contents = { texts, tensors: encoder.tensors };
    // Restoring it now is the one sure way to know that it can be restored.
    const [nodes, copies] = [model, restore(contents, code)].map((one) =>
      isModel(one) ? one.nodes : [one as AnyNode],
    );
    nodes.forEach((node, i) =>
      assertFormat(
        !isCustom(node) || fingerprint(node) === fingerprint(copies[i]),
        `${node} is not the same when it is rebuilt from its options. Its constructor must take one object of ` +
          `options and pass it to super, and whatever else it depends on belongs in its params.`,
      ),
    );
    return pack(contents);
  });
}

function reading<Result>(owner: string, bytes: Uint8Array | ArrayBuffer, read: (contents: Contents) => Result): Result {
  const file = asBytes(bytes);
  const binary = is.rule("a Uint8Array or an ArrayBuffer", () => file !== undefined);
  checkValue(owner, "bytes", bytes, binary);
  return asFormatError("Cannot load this file", () => read(unpack(file!)));
}

/**
 * What `serialize` saved, ready to go on bit for bit. No code comes from the file, and a file that is
 * damaged, absurdly sized or newer gets a `FormatError`. `Saved` is the type that you expect; it is not checked.
 */
export function deserialize<Saved extends AnyNode | AnyModel | Classifier = Model>(
  bytes: Uint8Array | ArrayBuffer,
  options?: DeserializeOptions,
): Saved {
  checkSurplus("deserialize", arguments, 2);
  const code = checkOptions("deserialize", options, codeRules);
  const opener = 'Open it with Forecaster.deserialize from "tracewell/forecast", or with tracewell predict.';
  const [saved, isPart] = reading("deserialize", bytes, (contents) => {
    const holds = (format: string): boolean => contents.texts.metadata?.startsWith(`{"format":"${format}"`);
    assertFormat(!holds(FORECASTER_SET_FORMAT), HOLDS_FORECASTER_SET);
    const isForecaster = holds(FORECASTER_FORMAT);
    assertFormat(!isForecaster || contents.texts.model, `it holds a forecaster, not a model. ${opener}`);
    const [model, { classifier }] = [restore(contents, code), contents.texts];
    const whole = classifier === undefined ? model : putTogether(model, parse("classifier", classifier));
    return [whole as Saved, isForecaster] as const;
  });
  if (isPart) warn("argument", `This file holds a forecaster, and only its network was loaded. ${opener}`);
  return saved;
}

/** The `metadata` that a model was saved with, or `undefined`. It checks the file, but builds no node. */
export function readMetadata(bytes: Uint8Array | ArrayBuffer): unknown {
  checkSurplus("readMetadata", arguments, 1);
  return reading("readMetadata", bytes, ({ texts: { metadata } }) =>
    metadata === undefined ? undefined : parse("metadata", metadata),
  );
}
