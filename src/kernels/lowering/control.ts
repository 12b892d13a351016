// How loops and branches become statements. Their bodies are lowered by the function that they are given.
import { MAX_ELEMENTS } from "../../trace/dtype.js";
import { hasEffects, type Program } from "../../trace/ir/program.js";
import { splitList } from "../../trace/lists.js";
import type { CoreParams, ScanParams } from "../../trace/ops.js";
import { indexOf, type Counter } from "../loops/expression.js";
import { canReplace } from "../loops/aliasing.js";
import type { Block, Loop } from "../loops/program.js";
import type { Builder, Rule } from "./builder.js";
import { rowOf, viewOf, type Stored, type Value } from "./value.js";

/** Lowers a program into the innermost block. Each output with a target is written there. */
export type LowerBody = (
  builder: Builder,
  program: Program,
  inputs: readonly Value[],
  targets: readonly (Stored | undefined)[],
) => void;

/** The same memory, seen from the block at `depth`, where it may change. */
function within({ factory }: Builder, { shape, view }: Stored, depth: number): Stored {
  return viewOf(factory, shape, view, depth);
}

/**
 * One step of a loop: the body's first outputs become the carries, in place wherever the body allows, and `others`
 * gives its further inputs and targets.
 */
function stepOf(
  builder: Builder,
  lower: LowerBody,
  body: Program,
  constants: readonly Value[],
  carries: readonly Stored[],
  others: () => [rows: Value[], targets: Stored[]],
): Block {
  let nexts: (Stored | undefined)[] = [];
  const block = builder.block(() => {
    const [rows, targets] = others();
    const unchanged = (i: number): boolean => body.outputs[i] === body.inputs[constants.length + i];
    nexts = carries.map((carry, i) => (unchanged(i) ? undefined : builder.allocate(carry, builder.depth)));
    const current = carries.map((carry, i) => (unchanged(i) ? carry : within(builder, carry, builder.depth)));
    lower(builder, body, [...constants, ...current, ...rows], [...nexts, ...targets]);
  });
  const copies = builder.block(() =>
    nexts.forEach((next, i) => {
      if (next && builder.target.capabilities.inPlace && canReplace(block, carries[i].view.buffer, next.view.buffer))
        next.view.buffer.replaces = carries[i].view.buffer;
      else if (next) builder.write(within(builder, carries[i], builder.depth), next);
    }),
  );
  return [...block, ...copies];
}

/** Emits the loop of a scan that works on `carries` and fills `stacks`. */
export function emitScan(
  builder: Builder,
  lower: LowerBody,
  { body, length, reverse }: ScanParams,
  [constants, carries, sequences, stacks]: readonly [Value[], Stored[], Value[], Stored[]],
  counted = false,
): void {
  if (!length) return;
  const counter = builder.factory.counter(`t${builder.depth}`, Math.min(length, MAX_ELEMENTS));
  const row = <Kind extends Value>(whole: Kind): Kind => rowOf(builder.factory, whole, indexOf(counter), builder.depth);
  const rows = (): [Value[], Stored[]] => [
    sequences.map(row),
    stacks.map((stack) => within(builder, row(stack), builder.depth)),
  ];
  // Only carries and side effects tie one step to the next.
  const parallel = !carries.length && !counted && length <= MAX_ELEMENTS && !body.equations.some(hasEffects);
  const step = stepOf(builder, lower, body, constants, carries, rows);
  const loop = (over: Counter, block: Block): Loop => ({
    kind: "loop",
    counter: over,
    reverse,
    counted,
    parallel,
    blocks: [block],
  });
  if (length <= MAX_ELEMENTS) return builder.emit(builder.depth, loop(counter, step));
  // A counter is an int32, so a longer scan goes in rounds. No buffer has that many rows, so no step reads the counter.
  const rounds = builder.factory.counter(`round${builder.depth}`, Math.floor(length / MAX_ELEMENTS));
  builder.emit(builder.depth, loop(rounds, [loop(counter, step)]));
  builder.emit(builder.depth, loop(builder.factory.counter(counter.name, length % MAX_ELEMENTS), step));
}

function copiesOf(builder: Builder, values: readonly Value[]): Stored[] {
  return values.map((value) => builder.write(builder.allocate(value, builder.depth), value));
}

export function controlRules(lower: LowerBody): { [Name in "scan" | "while" | "cond"]: Rule<CoreParams[Name]> } {
  return {
    scan({ builder, operands, types, destination }, params) {
      const [constants, start, sequences] = splitList(operands, params.constants, params.carries);
      const carries = copiesOf(builder, start);
      const stacks = types.slice(carries.length).map((_, i) => destination(carries.length + i));
      emitScan(builder, lower, params, [
        constants.map((x) => builder.cheap(x)),
        carries,
        sequences.map((xs) => builder.cheap(xs)),
        stacks,
      ]);
      return [...carries, ...stacks];
    },

    while({ builder, operands, depth }, params) {
      const [given, start] = splitList(operands, params.constants);
      const [constants, carries] = [given.map((x) => builder.cheap(x)), copiesOf(builder, start)];
      const test = builder.allocate({ shape: [], dtype: "bool" }, depth + 1);
      const condition = builder.block(() =>
        lower(
          builder,
          params.condition,
          [...constants, ...carries.map((carry) => within(builder, carry, depth + 1))],
          [test],
        ),
      );
      const body = stepOf(builder, lower, params.body, constants, carries, () => [[], []]);
      builder.emit(depth, { kind: "while", test: builder.start(test), blocks: [condition, body] });
      return carries;
    },

    cond({ builder, operands: [index, ...operands], types, depth, destination }, { branches }) {
      const test = builder.start(builder.dense(index));
      const [inputs, results] = [operands.map((x) => builder.cheap(x)), types.map((_, i) => destination(i))];
      const { floor } = builder;
      builder.floor = depth + 1;
      const targets = results.map((result) => within(builder, result, depth + 1));
      const blocks = branches.map((branch) => builder.block(() => lower(builder, branch, inputs, targets)));
      builder.floor = floor;
      builder.emit(depth, { kind: "branch", test, blocks });
      return results;
    },
  };
}
