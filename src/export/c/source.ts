// NAME.c: the weights and the functions of an exported module.
import { cTypes, printLiteral } from "../../kernels/backends/c/literals.js";
import { bare, ScalarOperations } from "../../kernels/backends/c/operations.js";
import { CPrinter } from "../../kernels/backends/c/print.js";
import { storageOf, type Buffer, type Counter, type Expression, type Index } from "../../kernels/loops/expression.js";
import type { Call, Loop } from "../../kernels/loops/program.js";
import { dataOf, type NDArray } from "../../trace/array.js";
import { isFloat } from "../../trace/dtype.js";
import { offsetsOf, outputWidths, storedType, type ModelModule, type Module, type Procedure } from "../module.js";
import { filled, indented, isAllZero, paragraphs } from "../text.js";
import { callSignature, modelSignatures, printSignature, type Signature } from "./header.js";
import { constantBytes, constantType } from "./memory.js";

class ProcedurePrinter extends CPrinter {
  /** The declarations of the pointers into scratch memory. */
  readonly #pointers = new Map<Buffer, string>();
  /** The counter of the loop over time, which takes one step and so is not printed. */
  #time: Counter | undefined;

  constructor(
    operations: ScalarOperations,
    readonly module: Module,
    readonly procedure: Procedure,
    /** The constants that the module's code reads, by their numbers. */
    readonly constants: Set<number>,
  ) {
    super(operations);
  }

  protected array(storage: Buffer): string {
    const { kind, index } = this.procedure.placeOf(storage);
    const isModel = this.module.kind === "model";
    if (kind === "state") return `state->state${index}`;
    if (kind === "argument" && isModel) return index ? "target" : "input";
    if (kind === "constant") {
      this.constants.add(index);
      return `${this.operations.prefix}constant${index}`;
    }
    if (kind !== "scratch") return kind + index;
    const address = `${isModel ? "state" : "workspace"}->scratch_${storedType(storage.dtype)} + ${index}`;
    this.#pointers.set(storage, `${cTypes[storage.dtype]} *const b${storage.id} = ${address};`);
    return `b${storage.id}`;
  }

  protected call({ kind }: Call): never {
    throw new Error(`Exported code cannot make a ${kind} call.`);
  }

  protected override position({ offset, terms }: Index): string {
    const varying = terms.filter(([term]) => term !== this.#time);
    const text = super.position({ offset, terms: varying });
    const isLoneTerm = !offset && varying.length === 1 && varying[0][1] === 1;
    return isLoneTerm ? bare(text).replace(/^\(int32_t\)/, "") : text;
  }

  /** The constant that an expression loads from, if it does. */
  #constantOf(expression: Expression): NDArray | undefined {
    const place = expression.kind === "load" ? this.procedure.placeOf(storageOf(expression.buffer)) : undefined;
    return place?.kind === "constant" ? this.module.memory.constants[place.index] : undefined;
  }

  /** A float that is the same throughout its array, such as a leak rate, is printed as a literal. */
  #literalOf(expression: Expression): string | undefined {
    const constant = this.#constantOf(expression);
    if (!constant || !isFloat(constant.dtype) || expression.operands.some(({ kind }) => kind !== "counter")) return;
    const data = dataOf(constant);
    return data.every((value) => Object.is(value, data[0]))
      ? this.operations.constant(data[0], constant.dtype)
      : undefined;
  }

  protected override named(expression: Expression): string {
    return this.#literalOf(expression) ?? super.named(expression);
  }

  protected override compute(expression: Expression): string {
    const constant = this.#constantOf(expression);
    const text = this.#literalOf(expression) ?? super.compute(expression);
    // An int may have 16 bits, so a narrow constant is widened before anything is computed from it.
    return constant && constantType(constant).bytes < 4 ? `((int32_t)${text})` : text;
  }

  protected override loop(loop: Loop): void {
    if (!loop.counted) return super.loop(loop);
    this.bound = [(this.#time = loop.counter)];
    this.block(loop.blocks[0]);
  }

  body(): string[] {
    const statements = this.capture(() => this.block(this.procedure.program.main));
    return [...indented([...this.#pointers.values()]), ...statements];
  }
}

function printFunction(signature: Signature, body: readonly string[]): string {
  const text = body.join("\n");
  const unused = Object.keys(signature.parameters).filter((name) => !new RegExp(`\\b${name}\\b`).test(text));
  return [`${printSignature(signature)} {`, ...unused.map((name) => `  (void)${name};`), ...body, "}"].join("\n");
}

function printArray(type: string, name: string, array: NDArray): string {
  const values = Array.from(dataOf(array), (value) => printLiteral(value, array.dtype));
  return `static const ${type} ${name}[${array.size}] = {\n${filled(values)}\n};`;
}

/** `reset`, after the arrays that it copies. */
function printReset(name: string, module: ModelModule): string[] {
  const arrays: string[] = [];
  const body = module.state.flatMap((array, i) => {
    const member = `state->state${i}`;
    if (isAllZero(dataOf(array))) return array.size ? `memset(${member}, 0, sizeof ${member});` : [];
    arrays.push(printArray(cTypes[array.dtype], `${name}_initial${i}`, array));
    return `memcpy(${member}, ${name}_initial${i}, sizeof ${member});`;
  });
  return [...arrays, printFunction(modelSignatures(name, module).reset, indented(body))];
}

/** The outputs are written last, so they may overwrite the input. */
function copyOutputs(module: ModelModule): string[] {
  const offsets = offsetsOf(outputWidths(module));
  return module.outputs.flatMap((index, i) => {
    const { size, dtype } = module.state[index];
    const value = `${dtype === module.dtype ? "" : `(${cTypes[module.dtype]})`}state->state${index}[i]`;
    return size
      ? `  for (int32_t i = 0; i < ${size}; i++) output[${offsets[i] ? `${offsets[i]} + ` : ""}i] = ${value};`
      : [];
  });
}

export function printSource(name: string, module: Module): { source: string; constantBytes: number } {
  const operations = new ScalarOperations(`${name}_`);
  const constants = new Set<number>();
  const bodyOf = (procedure: Procedure): string[] =>
    new ProcedurePrinter(operations, module, procedure, constants).body();
  const functions: string[] = [];
  if (module.kind === "function") functions.push(printFunction(callSignature(name, module), bodyOf(module.call)));
  else {
    functions.push(...printReset(name, module));
    for (const role of ["step", "learn"] as const) {
      const procedure = module[role];
      if (procedure)
        functions.push(
          printFunction(modelSignatures(name, module)[role], [...bodyOf(procedure), ...copyOutputs(module)]),
        );
    }
  }
  const arrays = module.memory.constants.map(
    (array, i) => constants.has(i) && printArray(constantType(array).name, `${name}_constant${i}`, array),
  );
  const code = paragraphs(...arrays, ...operations.definitions, ...functions);
  const source = paragraphs(
    [
      "/* Exported by Tracewell. Do not compile it with -ffast-math, which changes how NaN is treated. */",
      `#include "${name}.h"`,
    ],
    ["#include <math.h>", "#include <string.h>"],
    /\bdouble\b/.test(code) && [
      "/* Some small processors make a double a float. For them, export in float32. */",
      `typedef char ${name}_needs_64_bit_doubles[sizeof(double) == 8 ? 1 : -1];`,
    ],
    code.trimEnd(),
  );
  return { source, constantBytes: constantBytes(module, constants) };
}
