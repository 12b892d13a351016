import { Literal } from "../array.js";
import { identityOf, keyOf } from "../identity.js";
import { formatType } from "../shape.js";
import { Program, Variable, type Atom } from "./program.js";

/** a, b, … z, aa, ab, … */
function letters(index: number): string {
  return (index >= 26 ? letters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(97 + (index % 26));
}

/** Pretty-prints a program. */
export function printProgram(root: Program): string {
  let declared = 0;
  const print = (program: Program, indent: string): string => {
    const names = new Map<Variable, string>();
    const declare = (variable: Variable): string => {
      names.set(variable, letters(declared++));
      return `${names.get(variable)}: ${formatType(variable)}`;
    };
    const use = (atom: Atom): string => {
      if (atom instanceof Variable) return names.get(atom) ?? "?";
      return atom instanceof Literal ? String(atom.toArray()) : `<${formatType(atom)}>`;
    };
    const parameter = (value: unknown): string => {
      if (value instanceof Program) return print(value, `${indent}  `);
      if (Array.isArray(value)) return `[${value.map(parameter).join(", ")}]`;
      return typeof value === "function" ? "<function>" : typeof value === "object" ? "<object>" : String(value);
    };
    const head = `(${program.inputs.map(declare).join(", ")}) => {`;
    const lines = program.equations.map(({ primitive, params, inputs, outputs }) => {
      const results = outputs.map(declare).join(", ");
      const settings = Object.entries(params as object).map(([key, value]) => `${key}=${parameter(value)}`);
      return `${results} = ${primitive.name}(${[...inputs.map(use), ...settings].join(", ")})`;
    });
    const body = [...lines, `return ${program.outputs.map(use).join(", ")}`];
    return [head, ...body.map((line) => `${indent}  ${line}`), `${indent}}`].join("\n");
  };
  return print(root, "");
}

const fingerprints = new WeakMap<Program, string>();

/** A key that compares programs, lists and plain objects by structure, and all other objects by identity. */
export function structuralKey(value: unknown): string {
  if (value instanceof Program) return `{${fingerprint(value)}}`;
  if (Array.isArray(value)) return `[${value.map(structuralKey).join()}]`;
  if (typeof value !== "object" || value?.constructor !== Object) return keyOf(value);
  return `(${Object.entries(value).map(structuralKey).join()})`;
}

/** A key that is equal for programs that differ only in their variables' identities. Kernels are cached under it. */
export function fingerprint(program: Program): string {
  let text = fingerprints.get(program);
  if (text !== undefined) return text;
  const numbers = new Map<Atom, number>();
  // Small constants are keyed by value, so that a rule which allocates one at each call does not force a recompilation.
  const use = (atom: Atom): string | number => {
    if (atom instanceof Variable) return numbers.get(atom)!;
    return atom.size > 1024 ? keyOf(atom) : `${formatType(atom)}<${Array.from(atom.read(), keyOf).join()}>`;
  };
  for (const input of program.inputs) numbers.set(input, numbers.size);
  text = program.inputs.map(formatType).join();
  for (const { primitive, params, inputs, outputs } of program.equations) {
    text += `;${identityOf(primitive)}${structuralKey(params)}${inputs.map(use).join()}`;
    for (const output of outputs) numbers.set(output, numbers.size);
  }
  fingerprints.set(program, (text += `>${program.outputs.map(use).join()}`));
  return text;
}
