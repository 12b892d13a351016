// The loop program: the low-level IR, in which arrays have become buffers and operations loop nests. Every backend
// prints it.
import type { ConcreteArray } from "../../trace/array.js";
import type { FloatType } from "../../trace/dtype.js";
import type { Equation } from "../../trace/ir/program.js";
import type { Combiner } from "../../trace/primitives/reductions.js";
import { sizeOf } from "../../trace/shape.js";
import type { Routines } from "../runtime/machine.js";
import { strideAlong, subexpressions } from "./expression.js";
import type { Buffer, Counter, Expression, Load, Reduce } from "./expression.js";

export interface Store {
  readonly target: Load;
  readonly value: Expression;
  /** If present, the value is combined with what the target holds, instead of replacing it. */
  readonly combiner?: Combiner;
  /** Only later stores of its nest read the value, so it is never written to memory. */
  transient?: boolean;
}

/**
 * A perfect loop nest, outermost counter first. An iteration computes the values of all its stores in order, and then
 * writes them.
 * A load of an earlier store's target gives that store's value.
 */
export interface Nest {
  readonly kind: "nest";
  readonly counters: readonly Counter[];
  readonly stores: readonly Store[];
  /**
   * Set by the scheduler: the innermost loop should run across the lanes of vectors, and each lane then reduces for
   * itself. Otherwise the innermost loop of each reduction should. Ignoring it changes only the order of additions.
   */
  readonly vectorized?: boolean;
}

/** An argument of a call: a number, or the address of an element. */
export type Argument = number | { readonly reads: Load } | { readonly writes: Load } | { readonly updates: Load };

/** A tuned routine, for calls of about `work` multiply-adds. */
export interface RoutineCall {
  readonly kind: "routine";
  readonly name: keyof Routines;
  readonly dtype: FloatType;
  readonly work: number;
  readonly args: readonly Argument[];
}

/** An equation that is left to its primitive's `evaluate`. The arguments are its operands, then its results. */
export interface HostCall {
  readonly kind: "host";
  readonly equation: Equation;
  readonly args: readonly Argument[];
}

export type Call = RoutineCall | HostCall;

/** A loop around statements. A `counted` one takes as many steps as the caller asks for, up to its counter's extent. */
export interface Loop {
  readonly kind: "loop";
  readonly counter: Counter;
  readonly reverse: boolean;
  readonly counted: boolean;
  /** Its steps are independent, and may run on several threads. Each thread then needs its own private buffers. */
  readonly parallel?: boolean;
  readonly blocks: readonly [body: Block];
}

/** A `while` loop. The first block computes `test`, and the second is the body. */
export interface While {
  readonly kind: "while";
  readonly test: Load;
  readonly blocks: readonly [condition: Block, body: Block];
}

/** A `switch`: it runs the block whose position is the value of `test`. */
export interface Branch {
  readonly kind: "branch";
  readonly test: Load;
  readonly blocks: readonly Block[];
}

export type Statement = Nest | Call | Loop | While | Branch;
export type Block = Statement[];

export interface LoopProgram {
  readonly inputs: readonly Buffer[];
  readonly outputs: readonly Buffer[];
  /** The arrays that are embedded in the program, and their buffers. */
  readonly constants: ReadonlyMap<ConcreteArray, Buffer>;
  /** The work that depends only on the stable inputs, such as weights. It runs again only when one of them changes. */
  readonly prelude: Block;
  readonly main: Block;
}

export function placeOf(argument: Exclude<Argument, number>): Load {
  return Object.values(argument)[0];
}

/** The statements of a block and of all the blocks inside it, each before its own blocks. */
export function statementsOf(block: Block): Statement[] {
  return block.flatMap((statement) =>
    "blocks" in statement ? [statement, ...statement.blocks.flatMap(statementsOf)] : [statement],
  );
}

/** What a statement reads from memory and writes to it, its blocks included. */
export interface Accesses {
  readonly reads: readonly Load[];
  readonly writes: readonly Load[];
}

const known = new WeakMap<Statement, Accesses>();

/** The expressions that a nest evaluates. */
export function rootsOf({ stores }: Nest): Expression[] {
  return stores.flatMap(({ target, value }) => [value, ...target.operands]);
}

const reductions = new WeakMap<Nest, Reduce[]>();

/** The reductions of a nest that are not inside others. */
export function reductionsOf(nest: Nest): readonly Reduce[] {
  if (!reductions.has(nest)) {
    const parts = [...subexpressions(rootsOf(nest), ({ kind }) => kind !== "reduce")];
    reductions.set(
      nest,
      parts.filter((part) => part.kind === "reduce"),
    );
  }
  return reductions.get(nest)!;
}

/** The reductions of `nest` that can share the loop of `reduce`, which is among them. */
export function siblingsOf(nest: Nest, reduce: Reduce): readonly Reduce[] {
  const isSibling = ({ counter, counters, operands }: Reduce): boolean => {
    const parts = subexpressions(operands);
    return (
      counter === reduce.counter &&
      counters.length === reduce.counters.length &&
      counters.every((other) => reduce.counters.includes(other)) &&
      operands[0].kind !== "reduce" &&
      !nest.stores.some(({ target }) => parts.has(target))
    );
  };
  const all = reductionsOf(nest);
  return all.length > 1 && all.includes(reduce) && isSibling(reduce) ? all.filter(isSibling) : [reduce];
}

/** How many times a nest evaluates its innermost expression. */
export function elementsOf(nest: Nest): number {
  const termsOf = (part: Expression): number =>
    part.kind === "reduce" ? part.counter.extent * termsOf(part.operands[0]) : 1;
  return sizeOf(nest.counters.map(({ extent }) => extent)) * Math.max(1, ...reductionsOf(nest).map(termsOf));
}

/** Whether different values of `counter` write different elements. */
export function isIndependentAlong({ stores }: Nest, counter: Counter): boolean {
  return stores.every(({ target }) => strideAlong(target, counter));
}

/** Whether the iterations of a nest may run in any order. */
export function isPermutable(nest: Nest): boolean {
  return nest.counters.every((counter) => isIndependentAlong(nest, counter));
}

/** Applies `f` to every block in `block`, the innermost first, and then to `block` itself. */
export function mapBlocks(block: Block, f: (block: Block) => Block): Block {
  const within = (statement: Statement): Statement =>
    "blocks" in statement
      ? ({ ...statement, blocks: statement.blocks.map((inner) => mapBlocks(inner, f)) } as Statement)
      : statement;
  return f(block.map(within));
}

function findAccesses(statement: Statement): Accesses {
  if (statement.kind === "nest") {
    const writes = statement.stores.map(({ target }) => target);
    const loads = [...subexpressions(rootsOf(statement))].filter((expression) => expression.kind === "load");
    const combined = statement.stores.filter(({ combiner }) => combiner).map(({ target }) => target);
    return { reads: [...loads.filter((load) => !writes.includes(load)), ...combined], writes };
  }
  if ("args" in statement) {
    const places = statement.args.filter((argument) => typeof argument !== "number");
    const without = (role: string): Load[] => places.filter((place) => !(role in place)).map(placeOf);
    return { reads: without("writes"), writes: without("reads") };
  }
  const inner = statement.blocks.flat().map(accessesOf);
  return {
    reads: [...inner.flatMap(({ reads }) => reads), ...("test" in statement ? [statement.test] : [])],
    writes: inner.flatMap(({ writes }) => writes),
  };
}

export function accessesOf(statement: Statement): Accesses {
  let accesses = known.get(statement);
  if (!accesses) known.set(statement, (accesses = findAccesses(statement)));
  return accesses;
}

/** The functions of a compiled program. `base` is the address of its frame, and `count` the steps of a counted loop. */
export type EntryPoints = Record<"prelude" | "main", (base: number, count: number) => void>;
