import { CACHE_LINE } from "./cost.js";
import { bytesOf, storageOf, type Buffer } from "./expression.js";
import { accessesOf, type Block, type LoopProgram } from "./program.js";

/** Where a program's buffers lie in its one block of memory. */
export interface BufferLayout {
  readonly bytes: number;
  /** In bytes from the start of the block. */
  offsetOf(buffer: Buffer): number;
  /** Whether a buffer lives within one step of a parallel loop. Each thread adds `slot · slotBytes` to its offset. */
  isPrivate(buffer: Buffer): boolean;
  /** How many threads can be inside a parallel loop at once, and the bytes of each one's private buffers. */
  readonly slots: number;
  readonly slotBytes: number;
}

/** The first and the last statement, numbered in program order, at which a buffer is live. */
interface LiveRange {
  first: number;
  last: number;
  isPrivate?: boolean;
}

const MAX_SLOTS = 16;
/** Private buffers that are larger than this in all leave room for fewer threads. */
const MAX_PRIVATE_BYTES = 256 << 20;

function liveRangesOf(program: LoopProgram): Map<Buffer, LiveRange> {
  const ranges = new Map<Buffer, LiveRange>();
  const repeated: LiveRange[] = [];
  let now = 0;
  const touch = (buffer: Buffer): void => {
    const range = ranges.get(storageOf(buffer));
    if (range) range.last = now;
    else ranges.set(storageOf(buffer), { first: now, last: now });
  };
  const visit = (block: Block): void => {
    for (const statement of block) {
      const first = ++now;
      if ("blocks" in statement) {
        if ("test" in statement) touch(statement.test.buffer);
        statement.blocks.forEach(visit);
        repeated.push({ first: first + 1, last: now++, isPrivate: statement.kind === "loop" && statement.parallel });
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

  const threaded = repeated.filter(({ isPrivate }) => isPrivate);
  for (const [buffer, range] of ranges) {
    range.isPrivate =
      !buffer.external && threaded.some(({ first, last }) => range.first >= first && range.last <= last);
    // A buffer that is live into or out of a loop is live throughout it, and one that the prelude fills is live in
    // every run.
    for (const { first, last } of repeated) {
      const crosses = (range.first < first || range.last > last) && range.first <= last && range.last >= first;
      if (crosses) Object.assign(range, { first: Math.min(first, range.first), last: Math.max(last, range.last) });
    }
    if (range.first <= prepared && range.last > prepared) range.last = now;
    if (buffer.external) Object.assign(range, { first: 0, last: now });
  }
  return ranges;
}

const roundUp = (bytes: number, unit: number): number => Math.ceil(bytes / unit) * unit;

/** Gives each buffer the lowest offset from `base` on that no buffer live at the same time has, and returns their end. */
function place(ranges: [Buffer, LiveRange][], base: number, offsets: Map<Buffer, number>): number {
  let live: { start: number; end: number; last: number }[] = [];
  let end = base;
  for (const [buffer, { first, last }] of ranges.sort(([, a], [, b]) => a.first - b.first)) {
    const bytes = buffer.size * bytesOf(buffer.dtype);
    const alignment = bytes >= 16 * CACHE_LINE ? CACHE_LINE : 16;
    live = live.filter((other) => other.last >= first);
    let [start, position] = [base, 0];
    for (; position < live.length && live[position].start - start < bytes; position++)
      start = roundUp(live[position].end, alignment);
    live.splice(position, 0, { start, end: start + bytes, last });
    offsets.set(buffer, start);
    end = Math.max(end, start + bytes);
  }
  return roundUp(end, 16);
}

/**
 * Lays out the buffers, or those that are `included`, so that those with disjoint live ranges share memory. Private
 * ones come last, once a slot.
 */
export function layOut(program: LoopProgram, included?: (buffer: Buffer) => boolean): BufferLayout {
  const [ranges, offsets] = [liveRangesOf(program), new Map<Buffer, number>()];
  if (included) for (const buffer of ranges.keys()) if (!included(buffer)) ranges.delete(buffer);
  const [own, common] = [true, false].map((wanted) => [...ranges].filter(([, { isPrivate }]) => isPrivate === wanted));
  const commonBytes = place(common, 0, offsets);
  // Threads that wrote to one cache line would slow each other down.
  const start = own.length ? roundUp(commonBytes, CACHE_LINE) : commonBytes;
  const slotBytes = roundUp(place(own, start, offsets) - start, CACHE_LINE);
  const slots = Math.max(1, Math.min(MAX_SLOTS, Math.floor(MAX_PRIVATE_BYTES / slotBytes)));
  return {
    bytes: start + slots * slotBytes,
    offsetOf: (buffer) => offsets.get(storageOf(buffer))!,
    isPrivate: (buffer) => ranges.get(storageOf(buffer))?.isPrivate ?? false,
    slots,
    slotBytes,
  };
}
