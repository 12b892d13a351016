import { bytesOf, storageOf, type Buffer } from "./expression.js";
import { accessesOf, type Block, type LoopProgram } from "./program.js";

/** Where a program's buffers lie in its one block of memory. */
export interface BufferLayout {
  readonly bytes: number;
  /** In bytes from the start of the block. */
  offsetOf(buffer: Buffer): number;
}

/** The first and last statement, by position in the text, during which a buffer holds something that is needed. */
interface LiveRange {
  first: number;
  last: number;
}

function liveRangesOf(program: LoopProgram): Map<Buffer, LiveRange> {
  const lifetimes = new Map<Buffer, LiveRange>();
  const repeated: LiveRange[] = [];
  let now = 0;
  const touch = (buffer: Buffer): void => {
    const lifetime = lifetimes.get(storageOf(buffer));
    if (lifetime) lifetime.last = now;
    else lifetimes.set(storageOf(buffer), { first: now, last: now });
  };
  const visit = (block: Block): void => {
    for (const statement of block) {
      const first = ++now;
      if ("blocks" in statement) {
        if ("test" in statement) touch(statement.test.buffer);
        statement.blocks.forEach(visit);
        repeated.push({ first: first + 1, last: now++ });
        if ("test" in statement) touch(statement.test.buffer);
      } else {
        const { reads, writes } = accessesOf(statement);
        const stored = statement.kind === "nest" ? writes.filter((_, i) => !statement.stores[i].transient) : writes;
        for (const { buffer } of [...reads, ...stored]) touch(buffer);
      }
    }
  };
  visit(program.prelude);
  const prepared = now;
  visit(program.main);
  for (const buffer of [...program.inputs, ...program.outputs, ...program.constants.values()]) touch(buffer);

  for (const [buffer, lifetime] of lifetimes) {
    // What crosses the edge of a loop is needed throughout it, and what the prelude leaves is needed by every run.
    for (const { first, last } of repeated) {
      const crosses =
        (lifetime.first < first || lifetime.last > last) && lifetime.first <= last && lifetime.last >= first;
      if (crosses)
        Object.assign(lifetime, { first: Math.min(first, lifetime.first), last: Math.max(last, lifetime.last) });
    }
    if (lifetime.first <= prepared && lifetime.last > prepared) lifetime.last = now;
    if (buffer.external) Object.assign(lifetime, { first: 0, last: now });
  }
  return lifetimes;
}

/** Gives each buffer the lowest place that no buffer of an overlapping lifetime has. */
export function layOut(program: LoopProgram): BufferLayout {
  const offsets = new Map<Buffer, number>();
  let live: { start: number; end: number; last: number }[] = [];
  let bytes = 0;
  for (const [buffer, { first, last }] of [...liveRangesOf(program)].sort(([, a], [, b]) => a.first - b.first)) {
    const size = Math.ceil((buffer.size * bytesOf(buffer.dtype)) / 16) * 16;
    live = live.filter((other) => other.last >= first);
    let [start, position] = [0, 0];
    for (; position < live.length && live[position].start - start < size; position++) start = live[position].end;
    live.splice(position, 0, { start, end: start + size, last });
    offsets.set(buffer, start);
    bytes = Math.max(bytes, start + size);
  }
  return { bytes, offsetOf: (buffer) => offsets.get(storageOf(buffer))! };
}
