// NAME.h: the interface of an exported module, with its sizes.
import { cTypes } from "../../kernels/backends/c/literals.js";
import { formatType, sizeOf, type ArrayType } from "../../trace/shape.js";
import { offsetsOf, outputWidths, totalOf, type FunctionModule, type ModelModule, type Module } from "../module.js";
import { indented, paragraphs } from "../text.js";
import { membersOf, structBytes } from "./memory.js";

/** A function that the header declares and the source defines. */
export interface Signature {
  readonly name: string;
  /** Each one's declaration, by its name. */
  readonly parameters: Readonly<Record<string, string>>;
}

export function printSignature({ name, parameters }: Signature): string {
  return `void ${name}(${Object.values(parameters).join(", ")})`;
}

const pointer = (type: string, name: string): Record<string, string> => ({ [name]: `${type} *${name}` });

export function modelSignatures(name: string, { dtype }: ModelModule): Record<"reset" | "step" | "learn", Signature> {
  const state = pointer(`${name}_state`, "state");
  const [input, target] = ["input", "target"].map((role) => pointer(`const ${cTypes[dtype]}`, role));
  const output = pointer(cTypes[dtype], "output");
  return {
    reset: { name: `${name}_reset`, parameters: state },
    step: { name: `${name}_step`, parameters: { ...state, ...input, ...output } },
    learn: { name: `${name}_learn`, parameters: { ...state, ...input, ...target, ...output } },
  };
}

export function callSignature(name: string, { args, results }: FunctionModule): Signature {
  const parameters = Object.assign(
    pointer(`${name}_workspace`, "workspace"),
    ...args.map(({ dtype }, i) => pointer(`const ${cTypes[dtype]}`, `argument${i}`)),
    ...results.map(({ dtype }, i) => pointer(cTypes[dtype], `result${i}`)),
  ) as Signature["parameters"];
  return { name: `${name}_call`, parameters };
}

const define = (name: string, macro: string, value: number): string =>
  `#define ${name.toUpperCase()}_${macro} ${value}`;

/** The size of a vector and, if it has several parts, where each lies. */
function vectorSizes(name: string, role: string, widths: readonly number[]): string[] {
  const offsets = offsetsOf(widths);
  const parts = widths.flatMap((width, i) => [
    define(name, `${role}${i}_OFFSET`, offsets[i]),
    define(name, `${role}${i}_SIZE`, width),
  ]);
  return [define(name, `${role}_SIZE`, totalOf(widths)), ...(widths.length > 1 ? parts : [])];
}

function printStruct(name: string, module: Module, constantBytes: number): string {
  const role = module.kind === "model" ? "state" : "workspace";
  const members = membersOf(module);
  const lines = members.map((member) => `${cTypes[member.dtype]} ${member.name}[${member.size}];`);
  return paragraphs(
    [
      `/* The bytes of memory: one ${name}_${role} at most, and the constants, which can stay in flash. */`,
      define(name, `${role.toUpperCase()}_BYTES`, structBytes(members)),
      define(name, "CONSTANT_BYTES", constantBytes),
    ],
    [
      "/* All the memory that changes. No array goes on the stack or the heap. */",
      `typedef struct ${name}_${role} {`,
      ...indented(lines.length ? lines : ["char unused;"]),
      `} ${name}_${role};`,
    ],
  ).trimEnd();
}

function modelInterface(name: string, module: ModelModule, struct: string): (string | string[] | undefined)[] {
  const { reset, step, learn } = modelSignatures(name, module);
  return [
    [
      "/* Sizes and offsets, in values. */",
      ...vectorSizes(name, "INPUT", module.inputs),
      ...vectorSizes(name, "OUTPUT", outputWidths(module)),
      ...(module.learn ? vectorSizes(name, "TARGET", module.targets) : []),
    ],
    struct,
    [
      "/* Restores the state that the model had at export. Call it before the first step. */",
      `${printSignature(reset)};`,
    ],
    ["/* Takes one step. The output may overwrite the input. */", `${printSignature(step)};`],
    module.learn && [
      "/* Takes one step, and learns from it. A node whose target has a NaN steps without learning. */",
      `${printSignature(learn)};`,
    ],
  ];
}

function functionInterface(name: string, module: FunctionModule, struct: string): (string | string[])[] {
  const sizes = (role: string, types: readonly ArrayType[]): string[] =>
    types.map((type, i) => `${define(name, `${role}${i}_SIZE`, sizeOf(type.shape))} /* ${formatType(type)} */`);
  return [
    [
      "/* Sizes, in values. Arrays are row-major, and a bool is 0 or 1. */",
      ...sizes("ARGUMENT", module.args),
      ...sizes("RESULT", module.results),
    ],
    struct,
    [
      "/* The workspace needs no setting up. A result must not overlap an argument or another result. */",
      `${printSignature(callSignature(name, module))};`,
    ],
  ];
}

export function printHeader(name: string, module: Module, constantBytes: number): string {
  const struct = printStruct(name, module, constantBytes);
  const guard = `TRACEWELL_${name}_H`;
  return paragraphs(
    [
      `/* A ${module.kind} exported by Tracewell. Compile ${name}.c with it, and link the math library. */`,
      `#ifndef ${guard}`,
      `#define ${guard}`,
    ],
    "#include <stdint.h>",
    ["#ifdef __cplusplus", 'extern "C" {', "#endif"],
    ...(module.kind === "model" ? modelInterface(name, module, struct) : functionInterface(name, module, struct)),
    ["#ifdef __cplusplus", "}", "#endif"],
    "#endif",
  );
}
