import { elementwiseRules } from "../../../trace/primitives/elementwise.js";
import { expansions, isElementary, type ElementaryName } from "../../elementary/index.js";
import type { Operation } from "../../loops/expression.js";
import { printExpansion } from "./algebra.js";
import { floatFunctions } from "./floats.js";
import { integerFunctions } from "./integers.js";
import type { FunctionSettings } from "./library.js";

export type Template = (a: string, b: string, c: string) => string;

const call =
  (name: string, ...edges: string[]): Template =>
  (...operands) =>
    `${name}(${[...operands, ...edges].join(", ")})`;
const infix =
  (operator: string): Template =>
  (a, b) =>
    `${a} ${operator} ${b}`;
const test =
  (operator: string): Template =>
  (a, b) =>
    `${a} ${operator} ${b} ? 1 : 0`;

/** The function for an elementary operation has this before the operation's name, which a shader language may own. */
const ELEMENTARY = "elementary_";

/** Each operation on floats, which also stand for bools and small integers. Operands are names or literals. */
export const onFloats: Readonly<Record<Exclude<Operation, "shiftLeft" | "shiftRight">, Template>> = {
  ...(Object.fromEntries(
    Object.keys(expansions).map((name) => [name, call(ELEMENTARY + name, "nan", "inf")]),
  ) as Record<ElementaryName, Template>),
  neg: (x) => `-${x}`,
  abs: call("Math.abs"),
  sign: call("signum"),
  floor: call("Math.floor"),
  ceil: call("Math.ceil"),
  round: call("nearest"),
  sqrt: call("root", "nan", "inf"),
  add: infix("+"),
  sub: infix("-"),
  mul: infix("*"),
  div: infix("/"),
  max: call("greater"),
  min: call("lesser"),
  eq: test("==="),
  ne: (a, b) => `${a} === ${b} ? 0 : 1`,
  lt: test("<"),
  le: test("<="),
  and: call("Math.min"),
  or: call("Math.max"),
  xor: test("!=="),
  select: (condition, a, b) => `${condition} > 0 ? ${a} : ${b}`,
};

/** Each operation that gives an int32, on pairs. A select's condition is a float. */
export const onPairs: Readonly<Partial<Record<Operation, Template>>> = {
  neg: (x) => `Wrapped(-${x}[0], -${x}[1])`,
  abs: (x) => `${x}[0] < 0 ? Wrapped(-${x}[0], -${x}[1]) : ${x}`,
  sign: (x) => `Split(signum(joined(${x})))`,
  add: (a, b) => `Wrapped(${a}[0] + ${b}[0], ${a}[1] + ${b}[1])`,
  sub: (a, b) => `Wrapped(${a}[0] - ${b}[0], ${a}[1] - ${b}[1])`,
  mul: call("Times"),
  mod: call("Remainder"),
  max: (a, b) => `difference(${a}, ${b}) < 0 ? ${b} : ${a}`,
  min: (a, b) => `difference(${a}, ${b}) > 0 ? ${b} : ${a}`,
  and: call("Bitwise", "0", "1"),
  or: call("Bitwise", "1", "(-1)"),
  xor: call("Bitwise", "1", "(-2)"),
  shiftLeft: (a, b) => `ShiftedLeft(${a}, twoTo(${b}[1]))`,
  shiftRight: (a, b) => `ShiftedRight(${a}, halfTo(${b}[1]))`,
  select: onFloats.select,
};

/** A name with a capital holds or returns a pair, which spares gpu.js from guessing types. */
const typeOf = (name: string): string => (/^[A-Z]/.test(name) ? "Array(2)" : "Number");

function defined(source: string): [string, FunctionSettings] {
  const [, name, parameters] = /^function (\w+)\((.*)\)/.exec(source)!;
  return [name, { name, source, argumentTypes: parameters.split(", ").map(typeOf), returnType: typeOf(name) }];
}

const sources = [floatFunctions, integerFunctions].flatMap((text) => text.trim().split(/\n(?=function )/));
const functions = new Map(sources.map(defined));

/** The function of that name, if there is one. An elementary function is printed when it is first needed. */
function functionNamed(name: string): FunctionSettings | undefined {
  const operation = name.slice(ELEMENTARY.length);
  if (!functions.has(name) && name.startsWith(ELEMENTARY) && isElementary(operation)) {
    const printed = printExpansion(name, expansions[operation], elementwiseRules[operation].partials.length);
    for (const source of printed) functions.set(...defined(source));
  }
  return functions.get(name);
}

/** The functions that `source` calls, and those that they call. */
export function functionsFor(source: string, found = new Set<FunctionSettings>()): FunctionSettings[] {
  for (const [name] of source.matchAll(/\w+(?=\()/g)) {
    const callee = functionNamed(name);
    if (callee && !found.has(callee)) functionsFor(callee.source, found.add(callee));
  }
  return [...found];
}

/**
 * What goes before those functions in GLSL; WGSL needs nothing. gpu.js may put a function after one that calls it, and
 * it computes `&` by a loop over the bits, which WebGL 2 has no need of.
 */
export function preambleFor(called: readonly FunctionSettings[]): string {
  const glsl = (type: string): string => (type === "Number" ? "float" : "vec2");
  const declarations = called.map((f) => `${glsl(f.returnType)} ${f.name}(${f.argumentTypes.map(glsl).join(", ")});`);
  return ["#define bitwiseAnd(a, b) ((a) & (b))", ...declarations, ""].join("\n");
}
