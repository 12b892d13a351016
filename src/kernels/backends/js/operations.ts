import type { DType } from "../../../trace/dtype.js";
import type { Operation } from "../../loops/expression.js";

type Template = (a: string, b: string, c: string) => string;

const math =
  (name: string): Template =>
  (...operands) =>
    `Math.${name}(${operands.join(", ")})`;
const infix =
  (operator: string): Template =>
  (a, b) =>
    `(${a} ${operator} ${b})`;
const test =
  (operator: string): Template =>
  (a, b) =>
    `+(${a} ${operator} ${b})`;

/** The operations that JavaScript has. The others call their primitive's own definition, as `reference.name.scalar(…)`. */
const templates: Readonly<Partial<Record<Operation, Template>>> = {
  neg: (x) => `(-${x})`,
  abs: math("abs"),
  sign: math("sign"),
  floor: math("floor"),
  ceil: math("ceil"),
  sqrt: math("sqrt"),
  exp: math("exp"),
  expm1: math("expm1"),
  log: math("log"),
  log1p: math("log1p"),
  sin: math("sin"),
  cos: math("cos"),
  tan: math("tan"),
  asin: math("asin"),
  acos: math("acos"),
  sinh: math("sinh"),
  cosh: math("cosh"),
  tanh: math("tanh"),
  add: infix("+"),
  sub: infix("-"),
  mul: infix("*"),
  div: infix("/"),
  atan2: math("atan2"),
  max: math("max"),
  min: math("min"),
  eq: test("==="),
  ne: test("!=="),
  lt: test("<"),
  le: test("<="),
  and: infix("&"),
  or: infix("|"),
  xor: infix("^"),
  shiftLeft: infix("<<"),
  shiftRight: infix(">>>"),
  select: (condition, a, b) => `(${condition} ? ${a} : ${b})`,
};

/** These give one of their operands, so their result needs no rounding. */
const exact: readonly Operation[] = ["select", "max", "min"];

/** The text without a pair of parentheses that encloses all of it. Every compound expression is made with one. */
export function bare(text: string): string {
  return text.startsWith("(") ? text.slice(1, -1) : text;
}

/** A JavaScript number as `dtype` would hold it. */
export function rounded(text: string, dtype: DType): string {
  if (dtype === "float32") return `Math.fround(${bare(text)})`;
  return dtype === "int32" ? `(${text} | 0)` : text;
}

export function printOperation(name: Operation, dtype: DType, operands: string[]): string {
  if (name === "mul" && dtype === "int32") return `Math.imul(${operands.join(", ")})`;
  const text =
    templates[name]?.(...(operands as Parameters<Template>)) ?? `reference.${name}.scalar(${operands.join(", ")})`;
  return exact.includes(name) ? text : rounded(text, dtype);
}
