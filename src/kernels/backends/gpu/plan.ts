// Turns a loop program into kernel launches. Device arrays are immutable, so writing a buffer binds it to a new array.
import { sizeOf, stridesOf } from "../../../trace/shape.js";
import { combine, fixedIndex, indexKey, indexOf, type Buffer, type Counter } from "../../loops/expression.js";
import { accessesOf, type Block, type LoopProgram, type Nest } from "../../loops/program.js";
import { printNest, refuseFloat64, type Source } from "./print.js";
import { checkFits, floatsIn, MAX_KERNEL_ARRAYS } from "./storage.js";

/** How to execute a nest: by sharing the array of the buffer that it copies, or by launching a kernel. */
export type Launch =
  | { readonly copies: Buffer }
  | {
      readonly source: Source;
      /** The kernel's arrays, each made of one or more buffers. */
      readonly arrays: readonly (readonly Buffer[])[];
      /** The counters of enclosing loops that it takes. */
      readonly steps: readonly Counter[];
    };

export interface LaunchPlan extends LoopProgram {
  readonly launches: ReadonlyMap<Nest, Launch>;
}

/** The buffer that a nest copies whole, if that is all it does. */
function copySourceOf({ counters, stores: [{ value }] }: Nest): Buffer | undefined {
  const extents = counters.map(({ extent }) => extent);
  const inOrder = indexKey(combine(fixedIndex(0), counters.map(indexOf), stridesOf(extents)));
  const whole = value.kind === "load" && value.buffer.size === sizeOf(extents) && indexKey(value.index) === inOrder;
  return whole ? value.buffer : undefined;
}

/**
 * Groups `buffers` into no more arguments than a kernel can take, by concatenating the smallest. Loop-invariant buffers
 * go first, since they are concatenated only once; those that are `changing` follow if that is not enough.
 */
function packArguments(buffers: readonly Buffer[], changing: ReadonlySet<Buffer>): Buffer[][] {
  let excess = buffers.length - MAX_KERNEL_ARRAYS;
  return [false, true].flatMap((changes) => {
    const kind = buffers.filter((buffer) => changing.has(buffer) === changes).sort((a, b) => a.size - b.size);
    const joined = kind.splice(0, Math.max(0, excess) + 1);
    excess -= Math.max(0, joined.length - 1);
    return [joined, ...kind.map((buffer) => [buffer])].filter(({ length }) => length);
  });
}

function launchOf(nest: Nest, changing: ReadonlySet<Buffer>): Launch {
  const copies = copySourceOf(nest);
  if (copies) return { copies };
  const arrays = packArguments([...new Set(accessesOf(nest).reads.map(({ buffer }) => buffer))], changing);
  const steps = nest.stores[0].value.counters.filter((counter) => !nest.counters.includes(counter));
  return { source: printNest(nest, arrays, steps), arrays, steps };
}

/** Prints every kernel of a program that was lowered for `gpuTarget`, and refuses what a device cannot do. */
export function planOf(program: LoopProgram): LaunchPlan {
  const top = [...program.prelude, ...program.main];
  if (program.outputs.some(({ dtype, size }) => dtype === "float64" && size)) refuseFloat64("a result");
  for (const { reads, writes } of top.map(accessesOf))
    for (const { buffer } of [...reads, ...writes]) checkFits(floatsIn(buffer));
  const launches = new Map<Nest, Launch>();
  const visit = (block: Block, changing: ReadonlySet<Buffer>): void => {
    for (const statement of block) {
      if (statement.kind === "nest") launches.set(statement, launchOf(statement, changing));
      if (!("blocks" in statement)) continue;
      const written = new Set(accessesOf(statement).writes.map(({ buffer }) => buffer));
      for (const inner of statement.blocks) visit(inner, statement.kind === "branch" ? changing : written);
    }
  };
  visit(top, new Set());
  return { ...program, launches };
}
