// A nest as the source of a gpu.js kernel. Its counters come from the thread's number, and only reductions stay loops.
import { castNumber } from "../../../trace/dtype.js";
import { DTypeError } from "../../../trace/errors.js";
import { elementwiseRules } from "../../../trace/primitives/elementwise.js";
import { neutral } from "../../../trace/primitives/reductions.js";
import { sizeOf } from "../../../trace/shape.js";
import { invariants, subexpressions } from "../../loops/expression.js";
import type { Buffer, Counter, Expression, Load, Operation, Reduce } from "../../loops/expression.js";
import type { Nest } from "../../loops/program.js";
import { printNumber } from "./floats.js";
import { HALF } from "./integers.js";
import { floatsIn, MAX_FLOATS, widthOf } from "./storage.js";
import { onFloats, onPairs, type Template } from "./operations.js";

/** A function of (arrays, the counters of enclosing loops, NaN, Infinity) that gives each of `size` floats. */
export interface Source {
  readonly text: string;
  readonly size: number;
  /** The most steps that any of its loops takes. */
  readonly longestLoop: number;
}

type Applied = Extract<Expression, { kind: "operation" }>;

/** These commute with rounding, so int32 and float64 operands may be rounded to float32 first. */
const ROUNDING_INVARIANT: readonly Operation[] = ["select", "max", "min"];
const ARITHMETIC: readonly Operation[] = ["add", "sub", "mul"];

export function refuseFloat64(what: string): never {
  throw new DTypeError(
    `The GPU backend computes in float32, but ${what} is float64. Give arrays, random draws and nodes the option ` +
      `{ dtype: "float32" }, or use the "wasm" backend.`,
  );
}

/** Whether a float holds every value that an int32 expression can have. */
function fitsInFloat({ bounds }: Expression): boolean {
  return bounds?.every((end) => Math.abs(end) < MAX_FLOATS) ?? false;
}

/** Whether the nearest float to an int32 expression can be had without computing it as a pair. */
function isComputableAsFloat(expression: Expression): boolean {
  if (expression.kind !== "operation") return expression.kind !== "reduce" && expression.kind !== "load";
  const { name, operands } = expression;
  if (ROUNDING_INVARIANT.includes(name)) return true;
  return (name === "mod" || ARITHMETIC.includes(name)) && [expression, ...operands].every(fitsInFloat);
}

const printPair = (value: number): string => `[${printNumber(value >> 16)}, ${value & (HALF - 1)}]`;

/** A reduction of `counter < count ? term : neutral` is a reduction of `term` that ends at `count`. */
function earlyExitOf({
  combiner,
  counter,
  operands: [body],
}: Reduce): [count: Expression, term: Expression] | undefined {
  if (body.kind !== "operation" || body.name !== "select") return undefined;
  const [test, term, otherwise] = body.operands;
  const ends = test.kind === "operation" && test.name === "lt" && test.operands[0] === counter;
  const isNeutral = otherwise.kind === "constant" && otherwise.value === castNumber(neutral(combiner), body.dtype);
  return ends && isNeutral && !test.operands[1].counters.includes(counter) ? [test.operands[1], term] : undefined;
}

/** Declares a variable for every value, because gpu.js infers an integer type for some inline expressions. */
class Printer {
  readonly lines: string[] = [];
  readonly #places = new Map<Buffer, [name: string, offset: number]>();
  #indent = "  ";
  #names = 0;
  /** For each counter in scope and each expression computed there, its name as a float, and as a pair. */
  #floats = new Map<Expression, string>();
  #pairs = new Map<Expression, string>();

  constructor(arrays: readonly (readonly Buffer[])[]) {
    arrays.forEach((buffers, i) =>
      buffers.reduce((offset, buffer) => (this.#places.set(buffer, [`a${i}`, offset]), offset + floatsIn(buffer)), 0),
    );
  }

  #line(text: string): void {
    this.lines.push(this.#indent + text);
  }

  declare(value: string, keyword = "const"): string {
    const name = `v${this.#names++}`;
    this.#line(`${keyword} ${name} = ${value};`);
    return name;
  }

  bind(counter: Counter, name: string): void {
    this.#floats.set(counter, name);
  }

  /** The source of an element's one float, or of an int32's two. */
  #load({ buffer, index, dtype }: Load): string[] {
    const [[array, start], width] = [this.#places.get(buffer)!, widthOf(dtype)];
    const offset = start + index.offset * width;
    const terms = index.terms.map(([term, stride]) =>
      stride * width === 1 ? this.float(term) : `${this.float(term)} * ${printNumber(stride * width)}`,
    );
    return Array.from({ length: width }, (_, half) => {
      const parts = offset + half || !terms.length ? [printNumber(offset + half), ...terms] : terms;
      const position = parts.join(" + ");
      return `${array}[${/^\w+$/.test(position) ? position : this.declare(position)}]`;
    });
  }

  #reduce(reduce: Reduce, paired: boolean): string {
    const { combiner, counter, dtype } = reduce;
    const [count, term] = earlyExitOf(reduce) ?? [undefined, reduce.operands[0]];
    const value = (x: Expression): string => (paired ? this.pair(x) : this.float(x));
    const bound = [...this.#floats.keys()].filter((known) => known.kind === "counter");
    for (const invariant of invariants([term], bound)) this.float(invariant);
    const end = count && this.float(count);
    const total = this.declare((paired ? printPair : printNumber)(castNumber(neutral(combiner), dtype)), "let");
    const outer = [this.#indent, this.#floats, this.#pairs] as const;
    const i = `k${this.#names++}`;
    // gpu.js cuts any loop short whose bound is not a literal.
    this.#line(`for (let ${i} = 0; ${i} < ${counter.extent}; ${i}++) {`);
    [this.#indent, this.#floats, this.#pairs] = [`${this.#indent}  `, new Map(this.#floats), new Map(this.#pairs)];
    this.bind(counter, this.declare(i));
    if (end) this.#line(`if (${this.float(counter)} >= ${end}) break;`);
    this.#line(`${total} = ${(paired ? onPairs : onFloats)[combiner]!(total, value(term), "")};`);
    [this.#indent, this.#floats, this.#pairs] = outer;
    this.#line("}");
    return total;
  }

  #operate({ name, operands, dtype }: Applied): string {
    const [a, b] = operands;
    const template = onFloats[name as keyof typeof onFloats];
    const given = operands.at(-1)!.dtype;
    if (given === "float64" && !ROUNDING_INVARIANT.includes(name)) refuseFloat64(`an operand of ${name}`);
    if (elementwiseRules[name].compares && given === "int32" && !operands.some(fitsInFloat))
      return template(`difference(${this.pair(a)}, ${this.pair(b)})`, "0", "");
    const names = operands.map((operand) => this.float(operand)) as Parameters<Template>;
    if (name === "mod" && dtype === "int32") return `${names[0]} - ${names[1]} * quotient(${names.join(", ")})`;
    return template(...names);
  }

  #computeFloat(expression: Expression): string {
    const { dtype, operands } = expression;
    if (expression.kind === "constant") return printNumber(expression.value);
    if (dtype === "int32" && !isComputableAsFloat(expression)) return this.declare(`joined(${this.pair(expression)})`);
    if (expression.kind === "load") return this.declare(this.#load(expression)[0]);
    if (expression.kind === "operation") return this.declare(this.#operate(expression));
    if (expression.kind === "reduce") {
      if (dtype === "float64" && expression.combiner === "add") refuseFloat64("a sum");
      return this.#reduce(expression, false);
    }
    if (dtype !== "int32") return this.float(operands[0]);
    if (operands[0].dtype === "float64") refuseFloat64("a value that is converted to int32");
    return this.declare(`truncated(${this.float(operands[0])})`);
  }

  #computePair(expression: Expression): string {
    if (expression.kind === "constant") return this.declare(printPair(expression.value));
    if (expression.kind === "load") return this.declare(`[${this.#load(expression).join(", ")}]`);
    if (expression.kind === "reduce") return this.#reduce(expression, true);
    if (expression.kind !== "operation" || (fitsInFloat(expression) && isComputableAsFloat(expression)))
      return this.declare(`Split(${this.float(expression)})`);
    const { name, operands } = expression;
    const [a, b] = operands;
    if (name.startsWith("shift") && b.kind === "constant") {
      const [callee, base] = name === "shiftLeft" ? ["ShiftedLeft", 2] : ["ShiftedRight", 0.5];
      return this.declare(`${callee}(${this.pair(a)}, ${base ** (b.value & 31)})`);
    }
    const names = operands.map((x) => (x.dtype === "int32" ? this.pair(x) : this.float(x)));
    return this.declare(onPairs[name]!(...(names as Parameters<Template>)));
  }

  /** The nearest float32 to any expression. */
  float(expression: Expression): string {
    if (!this.#floats.has(expression)) this.#floats.set(expression, this.#computeFloat(expression));
    return this.#floats.get(expression)!;
  }

  /** An int32 expression, exactly. */
  pair(expression: Expression): string {
    if (!this.#pairs.has(expression)) this.#pairs.set(expression, this.#computePair(expression));
    return this.#pairs.get(expression)!;
  }
}

function sourceOf(arrays: number, scalars: number, lines: string[], size: number, longestLoop = 0): Source {
  const named = (prefix: string, length: number): string[] => Array.from({ length }, (_, i) => prefix + i);
  const parameters = [...named("a", arrays), ...named("t", scalars), "nan", "inf"];
  return { text: [`function (${parameters.join(", ")}) {`, ...lines, "}"].join("\n"), size, longestLoop };
}

/** The kernel of a nest. Each of its `arrays` is the listed buffers end to end; `steps` are its other counters. */
export function printNest(nest: Nest, arrays: readonly (readonly Buffer[])[], steps: readonly Counter[]): Source {
  const [{ value }] = nest.stores;
  const printer = new Printer(arrays);
  steps.forEach((counter, i) => printer.bind(counter, `t${i}`));
  const paired = value.dtype === "int32";
  const extents = [...nest.counters.map(({ extent }) => extent), ...(paired ? [2] : [])];
  let rest = printer.declare("this.thread.x");
  const coordinates = extents.toReversed().map((extent, i) => {
    const whole = rest;
    if (i === extents.length - 1) return whole;
    rest = printer.declare(`quotient(${whole}, ${extent})`);
    return printer.declare(`${whole} - ${rest} * ${extent}`);
  });
  nest.counters.forEach((counter, i) => printer.bind(counter, coordinates.at(-1 - i)!));
  const name = paired ? printer.pair(value) : printer.float(value);
  const result = printer.declare(paired ? `${coordinates[0]} > 0 ? ${name}[1] : ${name}[0]` : name);
  const loops = [...subexpressions([value])].map((part) => (part.kind === "reduce" ? part.counter.extent : 0));
  const longest = loops.reduce((most, extent) => Math.max(most, extent));
  return sourceOf(arrays.length, steps.length, [...printer.lines, `  return ${result};`], sizeOf(extents), longest);
}

/** The kernel that concatenates arrays of these sizes. */
export function printJoin(sizes: readonly number[]): Source {
  let end = 0;
  const lines = sizes.flatMap((size, i) => {
    const position = `  const x${i} = x - ${end};`;
    end += size;
    return [position, `  ${i < sizes.length - 1 ? `if (x < ${end}) ` : ""}return a${i}[x${i}];`];
  });
  return sourceOf(sizes.length, 0, ["  const x = this.thread.x;", ...lines], end);
}
