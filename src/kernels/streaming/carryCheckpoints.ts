import type { NDArray } from "../../trace/array.js";

/** The steps from `from` to `to` of one course, and the carries before them. */
export interface Span {
  readonly course: number;
  readonly from: number;
  readonly to: number;
  readonly carries: readonly NDArray[];
}

/** Is told that a course has come `at` steps far, and how to read its carries. */
type Recorder = (course: number, at: number, read: () => readonly NDArray[]) => void;

/**
 * The carries at a few points of a forward scan that will be repeated exactly. A loop must go step by step the first time, but
 * after that it can start from all of these points at once, and so use several threads.
 */
export class CarryCheckpoints {
  /** In order of course and time. They cover every course, and are absent while no course has been cut. */
  spans: readonly Span[] | undefined;

  /** What cuts `whole` into about `parts` spans in all, unless that is done. */
  recorder(whole: readonly Span[], parts: number): Recorder | undefined {
    if (this.spans) return undefined;
    const spacing = whole.reduce((sum, { to }) => sum + to, 0) / parts;
    const cuts = whole.map((span) => [span]);
    return (course, at, read) => {
      const own = cuts[course];
      const last = own.at(-1)!;
      if (at < own.length * spacing || at === last.to) return;
      own.splice(-1, 1, { ...last, to: at }, { ...last, from: at, carries: read() });
      this.spans = cuts.flat();
    };
  }
}
