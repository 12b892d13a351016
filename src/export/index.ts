/** `tracewell/export`: models and functions as C or JavaScript that needs nothing else. */
import "../trace/index.js";
import { Runnable } from "../driver/runnable.js";
import { OptionError } from "../trace/errors.js";
import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { printHeader } from "./c/header.js";
import { printSource } from "./c/source.js";
import { printJavaScriptModule } from "./javascript.js";
import type { Module } from "./module.js";
import { stageFunction, stageModel, type ModelExportOptions } from "./stage.js";

export type { ModelExportOptions };

/** A node, a model, or a pure function of arrays. */
export type Exportable = Runnable<string> | Runnable | ((...args: never[]) => unknown);

export interface ExportOptions extends ModelExportOptions {
  /** For a function: example arguments, which settle the shapes and dtypes. Strings and booleans stay fixed. */
  readonly args?: readonly unknown[];
}

export interface ExportCOptions extends ExportOptions {
  /** The C identifier with which the files' names and all that they declare start. Default `"model"`. */
  readonly name?: string;
}

/** The texts of `NAME.h` and `NAME.c`. */
export interface CFiles {
  readonly header: string;
  readonly source: string;
}

/** The keywords of C99, and the headers that a file of the same name would hide. */
const RESERVED =
  "auto break case char const continue default do double else enum extern float for goto if inline int long register " +
  "restrict return short signed sizeof static struct switch typedef union unsigned void volatile while " +
  "math stdint string";

const identifier = is.rule(
  'a C identifier such as "my_model" (letters, digits and underscores), and no keyword or standard header',
  (value) => typeof value === "string" && /^[A-Za-z_]\w*$/.test(value) && !RESERVED.split(" ").includes(value),
);

function exportRules(): Rules<ExportOptions> {
  const node = is.rule("a node or its name", (value) => typeof value === "string" || value instanceof Runnable);
  const nodes = is.either(node, is.listOf(node));
  return { inputs: nodes, outputs: nodes, learn: is.boolean, args: is.rule("a list of arguments", Array.isArray) };
}

function moduleOf(owner: string, subject: Exportable, { args, ...options }: ExportOptions): Module {
  const accepts = (value: unknown): boolean => value instanceof Runnable || typeof value === "function";
  checkValue(owner, "the first argument", subject, is.rule("a node, a model or a function", accepts));
  if (subject instanceof Runnable) {
    if (args) throw new OptionError(`${owner}: args is for a function, but this is ${subject}. Leave it out.`);
    return stageModel(owner, subject._graph, options);
  }
  const [misplaced] = Object.entries(options).find(([, value]) => value !== undefined) ?? [];
  if (misplaced) throw new OptionError(`${owner}: ${misplaced} is for a model, but this is a function. Leave it out.`);
  if (args) return stageFunction(owner, subject, args);
  throw new OptionError(`${owner} needs example arguments for a function, as in { args: [np.zeros([3])] }.`);
}

/**
 * A model as C99 that allocates nothing, with `NAME_state`, `NAME_reset`, `NAME_step` and, on request, `NAME_learn`.
 * A function becomes `NAME_workspace` and `NAME_call`, with a pointer for each leaf of its arguments and its result.
 * Whatever calls back into JavaScript is refused.
 */
export function exportC(subject: Exportable, options?: ExportCOptions): CFiles {
  checkSurplus("exportC", arguments, 2);
  const { name = "model", ...rest } = checkOptions<ExportCOptions>("exportC", options, {
    ...exportRules(),
    name: identifier,
  });
  const module = moduleOf("exportC", subject, rest);
  const { source, constantBytes } = printSource(name, module);
  return { header: printHeader(name, module, constantBytes), source };
}

/**
 * The text of an ES module without imports. A model's has `create()`, which gives `{ step(input), reset() }` and, on
 * request, `learn(input, target)`. A function's has `call(...leaves)`. Whatever calls back into JavaScript is refused.
 */
export function exportJavaScript(subject: Exportable, options?: ExportOptions): string {
  checkSurplus("exportJavaScript", arguments, 2);
  const given = checkOptions<ExportOptions>("exportJavaScript", options, exportRules());
  return printJavaScriptModule(moduleOf("exportJavaScript", subject, given));
}
