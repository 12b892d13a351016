import { courseInLanes, courseOf } from "../../kernels/course.js";
import type { Chunk } from "../../kernels/stream.js";
import { Trail } from "../../kernels/trail.js";
import { dataOf, wrap } from "../../trace/array.js";
import { allocate } from "../../trace/dtype.js";
import { vmap, type NDArray } from "../../trace/index.js";
import { treeMap } from "../../trace/tree.js";
import type { Engine } from "./engine.js";
import { wait, type Task } from "./task.js";

/** One call's engine, and its count of steps. */
export interface Job {
  readonly engine: Engine;
  readonly synchronous: boolean;
  done: number;
  total: number;
}

/** A chunk of several series side by side: each array of `ys` is `[count, lanes, width]`. */
export interface Stretch<Ys> extends Chunk<Ys> {
  readonly lanes: number;
  /** The index of the series in each lane. Later lanes, and steps past a series' end, are padding. */
  readonly members: readonly number[];
}

/** One pass of a step over every series. */
export interface Sweep<Carry, Row, Ys> {
  readonly step: (carry: Carry, row: Row) => [Carry, Ys];
  /** The carry that each series starts from. */
  readonly init: Carry;
  /** Each series as a tree of `[length, ...]` arrays. */
  readonly series: readonly { readonly length: number; readonly rows: Row }[];
  /** If given, series run one after the other, each from what this makes of the carry that the last one left. */
  readonly handOver?: (carry: Carry) => Carry;
  /** By number of lanes. It is kept between passes that go through the same carries, and may do so in any order. */
  readonly trails?: Record<number, Trail>;
  readonly consume?: (stretch: Stretch<Ys>) => Task<void> | void;
}

/**
 * Series of like lengths in groups of up to `lanes`, longest first. The last series always leads its group, so the
 * loop ends when it does and its end state needs no masking. A series runs alone when its group would be mostly padding.
 */
function group(lengths: readonly number[], lanes: number): number[][] {
  const last = lengths.length - 1;
  const queue = lengths.map((_, i) => i).sort((a, b) => lengths[b] - lengths[a] || b - a);
  const groups: number[][] = [];
  for (let at = 0; at < queue.length; at += groups.at(-1)!.length) {
    let members = queue.slice(at, at + lanes);
    if (members.indexOf(last) > 0) members = members.slice(0, members.indexOf(last));
    const steps = members.reduce((sum, i) => sum + lengths[i], 0);
    groups.push(steps > (lengths[members[0]] * lanes) / 3 ? members : [members[0]]);
  }
  return groups;
}

/** A copy of `leaf` for each lane, along a new last axis. */
function spread(leaf: NDArray, lanes: number): NDArray {
  const data = allocate(leaf.dtype, leaf.size * lanes);
  dataOf(leaf).forEach((value, i) => data.fill(value, i * lanes, (i + 1) * lanes));
  return wrap(data, [...leaf.shape, lanes]);
}

/** The first lane of `leaf`. It is a copy even of a lone lane, which could be a view on the caller's data. */
function firstLane(leaf: NDArray, lanes: number): NDArray {
  if (lanes === 1) return wrap(leaf.toTypedArray(), leaf.shape);
  const data = dataOf(leaf).filter((_, i) => i % lanes === 0);
  return wrap(data, leaf.shape.slice(0, -1));
}

/** Runs groups of series, each in `lanes` lanes, and returns the carry that the leader of the last ended with. */
function* scanGroups<Carry, Row, Ys>(
  job: Job,
  { step, series, consume, trails }: Sweep<Carry, Row, Ys>,
  init: Carry,
  groups: readonly (readonly number[])[],
  lanes: number,
): Task<Carry> {
  const courses = groups.map((members) => {
    const [{ length }, trees] = [series[members[0]], members.map((i) => series[i].rows)];
    return lanes > 1 ? courseInLanes(trees, length, lanes) : courseOf(trees[0], length);
  });
  if (lanes > 1) {
    init = treeMap((leaf) => spread(leaf, lanes), init) as Carry;
    // The carry keeps its lanes last, where SIMD wants them; rows come and go with their lanes first.
    step = vmap(step, { inAxes: [-1, 0], outAxes: [-1, 0] }) as typeof step;
  }
  const chunks = job.engine.scan(step, init, courses, trails && (trails[lanes] ??= new Trail()));
  try {
    for (;;) {
      const next = yield* wait(chunks.next());
      if (next.done) return treeMap((leaf) => firstLane(leaf, lanes), next.value) as Carry;
      const { course, start, count } = next.value;
      yield* consume?.({ ...next.value, lanes, members: groups[course] }) ?? [];
      for (const i of groups[course]) job.done += Math.max(0, Math.min(count, series[i].length - start));
      yield { done: job.done, total: job.total };
    }
  } finally {
    yield* wait(chunks.return?.());
  }
}

/** Runs the pass, several series at a time where it may, and returns the carry that the last series ended with. */
export function* sweep<Carry, Row, Ys>(job: Job, pass: Sweep<Carry, Row, Ys>): Task<Carry> {
  const { init, handOver } = pass;
  const lengths = pass.series.map(({ length }) => length);
  job.total = Math.max(
    job.total,
    lengths.reduce((sum, length) => sum + length, job.done),
  );
  let end = init;
  if (handOver) {
    for (const i of lengths.keys()) end = yield* scanGroups(job, pass, handOver(end), [[i]], 1);
    return end;
  }
  // One number of lanes, in whole SIMD vectors, for the whole pass: so it compiles at most two loops.
  const lanes = 4 * Math.ceil(lengths.length / Math.ceil(lengths.length / job.engine.lanes) / 4);
  // A scan returns its last course's end, so the group of the last series goes last.
  const closing = ([leader]: number[]): number => Number(leader === lengths.length - 1);
  const all = group(lengths, lanes).sort((a, b) => closing(a) - closing(b));
  for (const width of [lanes, 1]) {
    const groups = all.filter((members) => (members.length > 1 ? lanes : 1) === width);
    if (groups.length === 0) continue;
    const carry = yield* scanGroups(job, pass, init, groups, width);
    if (groups.some(closing)) end = carry;
  }
  return end;
}
