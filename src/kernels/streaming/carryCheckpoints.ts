import type { NDArray } from "../../trace/array.js";

/** The steps from `from` to `to` of one source, with the carries at `from`. A segment runs as a series of chunks. */
export interface Segment {
  readonly source: number;
  readonly from: number;
  readonly to: number;
  readonly carries: readonly NDArray[];
}

/**
 * Called after each chunk with the source's position, the number of steps done, and a function that reads its carries.
 */
type Recorder = (source: number, at: number, read: () => readonly NDArray[]) => void;

/**
 * The carries at a few points of a forward scan that will be repeated exactly. The first run is sequential. Repeats can
 * start from all the checkpoints at once, and so use several threads.
 */
export class CarryCheckpoints {
  /** In order of source and time, covering every source. Absent until the first checkpoint is recorded. */
  segments: readonly Segment[] | undefined;

  /** A recorder that divides `whole` into about `parts` segments, or `undefined` if checkpoints exist already. */
  recorder(whole: readonly Segment[], parts: number): Recorder | undefined {
    if (this.segments) return undefined;
    const spacing = whole.reduce((sum, { to }) => sum + to, 0) / parts;
    const cuts = whole.map((segment) => [segment]);
    return (source, at, read) => {
      const own = cuts[source];
      const last = own.at(-1)!;
      if (at < own.length * spacing || at === last.to) return;
      own.splice(-1, 1, { ...last, to: at }, { ...last, from: at, carries: read() });
      this.segments = cuts.flat();
    };
  }
}
