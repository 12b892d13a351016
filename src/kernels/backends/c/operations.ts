// Scalar operations in C99, with the interpreter's results and without undefined behaviour.
import { isFloat, type DType } from "../../../trace/dtype.js";
import type { Operation } from "../../loops/expression.js";
import { cTypes, printLiteral } from "./literals.js";

/** How the body of a helper is spelled for one dtype. */
interface Spelling {
  /** The name of a function of <math.h>. */
  math(name: string): string;
  literal(value: number): string;
}

/** The statements of a function of `a`, or of `a` and `b`. */
type Helper = (spelling: Spelling) => string[];

// prettier-ignore
const operators: Partial<Record<Operation, string>> = {
  add: "+", sub: "-", mul: "*", div: "/", eq: "==", ne: "!=", lt: "<", le: "<=", and: "&", or: "|", xor: "^",
};

/** The functions of <math.h> that go by another name there. */
const renamed: Partial<Record<Operation, string>> = { abs: "fabs", round: "rint" };

const floatHelpers: Partial<Record<Operation, Helper>> = {
  sign: ({ literal }) => [`return a > 0 ? ${literal(1)} : a < 0 ? ${literal(-1)} : a;`],
  // Unlike fmin and fmax, these pass a NaN on, and take -0 to be less than 0.
  min: () => ["return a < b || a != a || (a == b && signbit(a)) ? a : b;"],
  max: () => ["return a > b || a != a || (a == b && signbit(b)) ? a : b;"],
  mod: ({ math }) => [`a = ${math("fmod")}(a, b);`, "return a != 0 && (a < 0) != (b < 0) ? a + b : a;"],
  // Far below zero exp(-a) overflows, while the result is still a subnormal number.
  logistic: ({ math }) => [`return a < -80 ? ${math("exp")}(a) : 1 / (1 + ${math("exp")}(-a));`],
  logaddexp: ({ math, literal }) => [
    `if (a == b) return a + ${literal(Math.LN2)};`,
    `return (a > b ? a : b) + ${math("log1p")}(${math("exp")}(-${math("fabs")}(a - b)));`,
  ],
};

// Signed overflow is undefined in C, so whatever may wrap is computed without a sign.
const wrapping =
  (operator: string): Helper =>
  () => [`return (int32_t)((uint32_t)a ${operator} (uint32_t)b);`];

const integerHelpers: Partial<Record<Operation, Helper>> = {
  add: wrapping("+"),
  sub: wrapping("-"),
  mul: wrapping("*"),
  neg: () => ["return (int32_t)(0 - (uint32_t)a);"],
  abs: () => ["return a < 0 ? (int32_t)(0 - (uint32_t)a) : a;"],
  sign: () => ["return (a > 0) - (a < 0);"],
  min: () => ["return a < b ? a : b;"],
  max: () => ["return a > b ? a : b;"],
  mod: () => ["if (b == 0 || b == -1) return 0;", "a %= b;", "return a != 0 && (a < 0) != (b < 0) ? a + b : a;"],
  shiftLeft: () => ["return (int32_t)((uint32_t)a << (b & 31));"],
  shiftRight: () => ["return (int32_t)((uint32_t)a >> (b & 31));"],
};

const saturate: Helper = ({ literal }) => [
  `if (a >= ${literal(2 ** 31)}) return 2147483647;`,
  `if (a <= ${literal(-(2 ** 31))}) return -2147483647 - 1;`,
  "return a == a ? (int32_t)a : 0;",
];

const suffixes: Record<DType, string> = { float64: "f64", float32: "f32", int32: "i32", bool: "i32" };

/** The text without a pair of parentheses that encloses all of it. Every compound expression is made with one. */
export function bare(text: string): string {
  return text.startsWith("(") ? text.slice(1, -1) : text;
}

/** Prints operations, and collects the helper functions that they call. The code needs <math.h> and <stdint.h>. */
export class ScalarOperations {
  readonly #helpers = new Map<string, string>();

  /** @param prefix What the names of the helpers start with. */
  constructor(readonly prefix: string) {}

  /** The definitions of the helpers that have been called so far. */
  get definitions(): string[] {
    return [...this.#helpers.values()];
  }

  /** The name of a function of <math.h> for `dtype`. */
  protected math(name: string, dtype: DType): string {
    return dtype === "float32" ? `${name}f` : name;
  }

  #call(name: string, helper: Helper, dtype: DType, result: DType, operands: readonly string[]): string {
    const callee = `${this.prefix}${name}_${suffixes[dtype]}`;
    if (!this.#helpers.has(callee)) {
      const parameters = operands.map((_, i) => `${cTypes[dtype]} ${"ab"[i]}`).join(", ");
      const body = helper({ math: (each) => this.math(each, dtype), literal: (value) => printLiteral(value, dtype) });
      const head = `static inline ${cTypes[result]} ${callee}(${parameters}) {`;
      this.#helpers.set(callee, [head, ...body.map((line) => `  ${line}`), "}"].join("\n"));
    }
    return `${callee}(${operands.map(bare).join(", ")})`;
  }

  constant(value: number, dtype: DType): string {
    const text = printLiteral(value, dtype);
    return /^[-(]/.test(text) ? `(${text})` : text;
  }

  /** `name` on operands of `dtype`. An int32 operation that is `bounded` is known not to wrap. */
  apply(name: Operation, dtype: DType, operands: readonly string[], bounded = false): string {
    const [a, b, c] = operands;
    if (name === "select") return `(${a} ? ${b} : ${c})`;
    const helper = (isFloat(dtype) ? floatHelpers : integerHelpers)[name];
    if (operators[name] && (bounded || !helper)) return `(${a} ${operators[name]} ${b})`;
    if (helper) return this.#call(name, helper, dtype, dtype, operands);
    return name === "neg" ? `(-${a})` : `${this.math(renamed[name] ?? name, dtype)}(${operands.map(bare).join(", ")})`;
  }

  /** A conversion between number types. One to int32 saturates, and takes NaN to 0. */
  convert(x: string, from: DType, to: DType): string {
    return isFloat(to) ? `((${cTypes[to]})${x})` : this.#call("to_int", saturate, from, to, [x]);
  }
}
