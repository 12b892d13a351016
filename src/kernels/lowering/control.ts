// How loops and branches become statements. Their bodies are lowered by the function that they are given.
import { MAX_ELEMENTS } from "../../trace/dtype.js";
import { hasEffects, type Program } from "../../trace/ir/program.js";
import { splitList } from "../../trace/lists.js";
import type { CoreParams, ScanParams } from "../../trace/ops.js";
import { scalarTest } from "../../trace/primitives/while.js";
import { indexOf, type Counter } from "../loops/expression.js";
import { canReplace } from "../loops/aliasing.js";
import type { Block, Loop } from "../loops/program.js";
import { originsOf } from "../passes/overwrites.js";
import type { Builder, LoweringContext, Rule } from "./builder.js";
import { aliasOf } from "./donation.js";
import { rowOf, viewOf, type Stored, type Value } from "./value.js";

/**
 * Lowers a program into the innermost block, and writes each output that has a target there. An output may also have
 * a home: an input that is donated to the program. It returns which outputs ended up at home, and so were not written.
 */
export type LowerBody = (
  builder: Builder,
  program: Program,
  inputs: readonly Value[],
  targets: readonly (Stored | undefined)[],
  homes?: readonly (Stored | undefined)[],
) => boolean[];

/** The same memory, seen from the block at `depth`, where it may change. */
function within({ factory }: Builder, { shape, view }: Stored, depth: number): Stored {
  return viewOf(factory, shape, view, depth);
}

/**
 * A block in which some outputs of a program replace some of its inputs, their `homes`. That takes no copy if the
 * output is an update of its home, or if no element of the home is read after the new one is written. `lowerInto` is
 * given the homes as the block sees them, and a target for each.
 */
function replacing(
  builder: Builder,
  homes: readonly (Stored | undefined)[],
  lowerInto: (homes: (Stored | undefined)[], targets: (Stored | undefined)[]) => boolean[],
): Block {
  const depth = builder.depth + 1;
  const inner = homes.map((home) => home && within(builder, home, depth));
  const nexts = homes.map((home) => home && builder.allocate(home, depth));
  let atHome: boolean[] = [];
  const block = builder.block(() => (atHome = lowerInto(inner, nexts)));
  const copies = builder.block(() =>
    nexts.forEach((next, i) => {
      if (!next || atHome[i]) return;
      const old = inner[i]!.view.buffer;
      if (builder.target.capabilities.inPlace && canReplace(block, old, next.view.buffer))
        next.view.buffer.replaces = old;
      else builder.write(inner[i]!, next);
    }),
  );
  return [...block, ...copies];
}

/** One step of a loop: the body's first outputs become the carries, and `others` gives its further inputs and targets. */
function stepOf(
  builder: Builder,
  lower: LowerBody,
  body: Program,
  constants: readonly Value[],
  carries: readonly Stored[],
  others: () => [rows: Value[], targets: Stored[]],
): Block {
  const changing = carries.map((carry, i) =>
    body.outputs[i] === body.inputs[constants.length + i] ? undefined : carry,
  );
  return replacing(builder, changing, (homes, nexts) => {
    const [rows, targets] = others();
    const current = carries.map((carry, i) => homes[i] ?? carry);
    return lower(builder, body, [...constants, ...current, ...rows], [...nexts, ...targets], homes);
  });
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

/** Memory for the carries of a loop, which are `count` operands from `first` on: their own if it is donated. */
function carriesOf({ builder, operands, donated }: LoweringContext, first: number, count: number): Stored[] {
  return operands
    .slice(first, first + count)
    .map((x, i) =>
      donated.includes(first + i)
        ? aliasOf(builder, x as Stored)
        : builder.write(builder.allocate(x, builder.depth), x),
    );
}

export function controlRules(lower: LowerBody): { [Name in "scan" | "while" | "cond"]: Rule<CoreParams[Name]> } {
  return {
    scan(context, params) {
      const { builder, operands, types, destination } = context;
      const [constants, , sequences] = splitList(operands, params.constants, params.carries);
      const carries = carriesOf(context, params.constants, params.carries);
      const stacks = types.slice(carries.length).map((_, i) => destination(carries.length + i));
      emitScan(builder, lower, params, [
        constants.map((x) => builder.cheap(x)),
        carries,
        sequences.map((xs) => builder.cheap(xs)),
        stacks,
      ]);
      return [...carries, ...stacks];
    },

    while(context, params) {
      const { builder, operands, depth } = context;
      const [given, start] = splitList(operands, params.constants);
      const [constants, carries] = [given.map((x) => builder.cheap(x)), carriesOf(context, given.length, start.length)];
      const test = builder.allocate({ shape: [], dtype: "bool" }, depth + 1);
      const condition = builder.block(() =>
        lower(
          builder,
          scalarTest(params.condition),
          [...constants, ...carries.map((carry) => within(builder, carry, depth + 1))],
          [test],
        ),
      );
      const body = stepOf(builder, lower, params.body, constants, carries, () => [[], []]);
      builder.emit(depth, { kind: "while", test: builder.start(test), blocks: [condition, body] });
      return carries;
    },

    cond({ builder, operands: [index, ...operands], donated, types, depth, destination }, { branches }) {
      const test = builder.start(builder.dense(index));
      const inputs = operands.map((x) => builder.cheap(x));
      const origins = originsOf(branches).map((origin) => (origin >= 0 && donated.includes(origin + 1) ? origin : -1));
      const reused = origins.map((origin) => (origin < 0 ? undefined : aliasOf(builder, inputs[origin] as Stored)));
      const results = types.map((_, i) => reused[i] ?? destination(i));
      const { floor } = builder;
      builder.floor = depth + 1;
      const blocks = branches.map((branch) =>
        replacing(builder, reused, (homes, nexts) => {
          const current = inputs.map((x, i) => homes[origins.indexOf(i)] ?? x);
          const targets = results.map((result, i) => nexts[i] ?? within(builder, result, depth + 1));
          return lower(builder, branch, current, targets, homes);
        }),
      );
      builder.floor = floor;
      builder.emit(depth, { kind: "branch", test, blocks });
      return results;
    },
  };
}
