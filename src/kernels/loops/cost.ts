// The cost model of loop programs. Work is counted in the multiply-adds of a dense float32 product that take as long.
import type { ElementwiseName } from "../../trace/ops.js";
import { bytesOf, strideAlong, subexpressions, type Counter, type Expression, type Load } from "./expression.js";
import { rootsOf, type Block, type Nest, type Statement } from "./program.js";

export const CACHE_LINE = 64;
/** The work of one vector instruction. */
const INSTRUCTION = 4;
// The other costs are in instructions.
const LOOP_ENTRY = 4;
/** Combining the lanes of a vector at the end of a reduction. */
const HORIZONTAL = 8;

// prettier-ignore
const SINGLE_INSTRUCTIONS: readonly ElementwiseName[] = [
  "neg", "abs", "sign", "floor", "ceil", "round", "add", "sub", "mul", "max", "min", "eq", "ne", "lt", "le", "and", "or",
  "xor", "shiftLeft", "shiftRight", "select", "stopGradient",
];

/** About how many instructions an elementwise operation takes. */
export function instructionsOf(name: ElementwiseName): number {
  if (SINGLE_INSTRUCTIONS.includes(name)) return 1;
  return name === "div" || name === "sqrt" ? 4 : name === "pow" ? 96 : 24;
}

/** How many elements one vector holds in a loop that computes `parts`. */
export function lanesOf(parts: Iterable<Expression>, vectorBytes: number): number {
  for (const { dtype } of parts) if (dtype === "float64") return Math.max(1, vectorBytes / 8);
  return Math.max(1, vectorBytes / 4);
}

/** Whether the lanes of a vector along `counter` would have to be loaded one by one. */
function isGathered(load: Load, counter: Counter): boolean {
  const stride = strideAlong(load, counter);
  return stride !== 0 && stride !== 1;
}

/** A copy into contiguous memory repays itself if each element is read so many times. */
const WORTH_PACKING = 8;

/** Whether `nest` would gather `load` along `counter` so often that it should copy the elements once instead. */
export function isWorthPacking(nest: Nest, load: Load, counter: Counter, enclosing: readonly Counter[]): boolean {
  if (!isGathered(load, counter) || nest.stores.some(({ target }) => target.buffer === load.buffer)) return false;
  const reuse = enclosing.reduce((all, other) => (load.counters.includes(other) ? all : all * other.extent), 1);
  return reuse >= WORTH_PACKING;
}

function accessCost(load: Load, counter: Counter, lanes: number): number {
  if (!isGathered(load, counter)) return 1;
  const stride = strideAlong(load, counter);
  return (stride === undefined || Math.abs(stride) * bytesOf(load.dtype) >= CACHE_LINE ? 2 : 1.25) * lanes;
}

const knownWork = new WeakMap<Nest, number>();

/** `nestWork` for a nest of a lowered program. That has one target, so the result is remembered. */
export function scheduledWork(nest: Nest, vectorBytes: number): number {
  if (!knownWork.has(nest)) knownWork.set(nest, nestWork(nest, vectorBytes));
  return knownWork.get(nest)!;
}

/** The work of `nest`, with its loops in their present order, on vectors of `vectorBytes`. */
export function nestWork(nest: Nest, vectorBytes: number): number {
  const roots = [...rootsOf(nest), ...nest.stores.map(({ target }) => target)];
  const lanes = lanesOf(subexpressions(roots), vectorBytes);
  const counted = new Set<Expression>();
  let total = 0;

  /** Adds the cost of `expression` inside `loops`, of which `across` runs across the lanes. */
  const visit = (expression: Expression, loops: readonly Counter[], across: Counter | undefined): void => {
    if (counted.has(expression) || expression.kind === "constant" || expression.kind === "counter") return;
    counted.add(expression);
    // It is hoisted out of the loops that it does not vary with.
    const needed = loops.slice(0, 1 + loops.findLastIndex((counter) => expression.counters.includes(counter)));
    const trips = needed.reduce(
      (all, loop) => all * (loop === across ? Math.ceil(loop.extent / lanes) : loop.extent),
      1,
    );
    const varies = across && expression.counters.includes(across);
    if (expression.kind === "reduce") {
      const { counter, operands } = expression;
      total += trips * (LOOP_ENTRY + (varies ? counter.extent : HORIZONTAL + counter.extent / lanes));
      return visit(operands[0], [...needed, counter], varies ? across : counter);
    }
    if (expression.kind !== "load")
      total += trips * (expression.kind === "operation" ? instructionsOf(expression.name) : 1);
    else if (!varies || isWorthPacking(nest, expression, across, loops)) total += trips;
    else total += trips * accessCost(expression, across, lanes);
    for (const operand of expression.operands) visit(operand, needed, across);
  };
  for (const root of roots) visit(root, nest.counters, nest.vectorized ? nest.counters.at(-1) : undefined);
  const entries = nest.counters.slice(0, -1).reduce((all, { extent }) => all * extent, 1);
  return INSTRUCTION * (total + LOOP_ENTRY * entries);
}

/** The number of steps that a `while` is taken to have. */
export const WHILE_STEPS = 16;

/** The work of a block. A host call counts as nothing, unless its primitive says otherwise. */
export function workOf(block: Block, vectorBytes: number): number {
  const of = (statement: Statement): number => {
    if (statement.kind === "nest") return scheduledWork(statement, vectorBytes);
    if (statement.kind === "host") return statement.equation.primitive.work?.(statement.equation.inputs) ?? 0;
    if (!("blocks" in statement)) return statement.kind === "routine" ? statement.work : 0;
    const steps = statement.kind === "loop" ? statement.counter.extent : statement.kind === "while" ? WHILE_STEPS : 1;
    return workOf(statement.blocks.flat(), vectorBytes) * steps;
  };
  return block.reduce((sum, statement) => sum + of(statement), 0);
}
