import { courseInLanes, sourceOf } from "../kernels/streaming/sequenceSource.js";
import type { Chunk } from "../kernels/streaming/scanChunks.js";
import { CarryCheckpoints } from "../kernels/streaming/carryCheckpoints.js";
import { dataOf, wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { np, vmap, type NDArray } from "../trace/index.js";
import { stage } from "../trace/stage.js";
import { flatten, treeMap, unflatten, type TreeDef } from "../trace/tree.js";
import type { Engine } from "./engine.js";
import type { Feed, Signals } from "./graph.js";
import { hasGuardedLoop } from "./loops.js";
import type { Monitor } from "./monitor.js";
import { wait, type Task } from "./task.js";

/** One call's engine and monitor, and its count of steps. */
export interface Job {
  readonly engine: Engine;
  readonly monitor: Monitor;
  readonly synchronous: boolean;
  done: number;
  total: number;
}

/** A chunk of several series side by side: each array of `ys` is `[count, lanes, width]`. */
export interface Stretch<Ys> extends Chunk<Ys> {
  readonly lanes: number;
  /** The index of the series in each lane. Later lanes, and steps past a series' end, are padding: repeats of real steps. */
  readonly members: readonly number[];
}

/** One pass of a step over every series. */
export interface Sweep<Carry, Row, Ys> {
  readonly step: (carry: Carry, row: Row) => [Carry, Ys, Signals];
  /** The carry that each series starts from. */
  readonly init: Carry;
  /** Each series as a tree of `[length, ...]` arrays, and the inputs among them. */
  readonly series: readonly { readonly length: number; readonly rows: Row; readonly inputs?: Feed }[];
  /** If given, series run one after the other, each from what this makes of the carry that the last one left. */
  readonly handOver?: (carry: Carry) => Carry;
  /** By number of lanes. It is kept between passes that go through the same carries, and may do so in any order. */
  readonly trails?: Record<number, CarryCheckpoints>;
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

/** True at the first of `length` steps. */
const firstStep = (length: number): NDArray => wrap(new Uint8Array(length).fill(1, 0, 1), [length]);

/** Runs groups of series, each in `lanes` lanes, and returns the carry that the leader of the last ended with. */
function* scanGroups<Carry, Row, Ys>(
  job: Job,
  pass: Sweep<Carry, Row, Ys>,
  init: Carry,
  groups: readonly (readonly number[])[],
  lanes: number,
): Task<Carry> {
  const { series, consume, trails } = pass;
  // A series that ends before its leader starts over, carry and all, so that its lane only takes steps that are real.
  const ragged = groups.some((members) => members.some((i) => series[i].length < series[members[0]].length));
  const courses = groups.map((members) => {
    const trees = members.map((i) => [series[i].rows, ragged ? firstStep(series[i].length) : null]);
    const { length } = series[members[0]];
    return lanes > 1 ? courseInLanes(trees, length, lanes) : sourceOf(trees[0], length);
  });
  // An array that both the caller and the monitor want is emitted once: `slots` gives each leaf's place among those.
  let structure: TreeDef;
  let slots: number[];
  let step = (carry: Carry, [row, restarts]: [Row, NDArray | null]): [Carry, NDArray[]] => {
    if (restarts) carry = treeMap((first, last) => np.where(restarts, first, last), init, carry) as Carry;
    const [next, ys, signals] = pass.step(carry, row);
    const [leaves, def] = flatten([ys, job.monitor.probe(signals, new Set(flatten(ys)[0]))]);
    const distinct = [...new Set(leaves)];
    [structure, slots] = [def, leaves.map((leaf) => distinct.indexOf(leaf))];
    return [next, distinct];
  };
  // The carry keeps its lanes last, where SIMD wants them; rows come and go with their lanes first.
  if (lanes > 1) step = vmap(step, { inAxes: [-1, 0], outAxes: [-1, 0] }) as typeof step;
  const start = lanes > 1 ? (treeMap((leaf) => spread(leaf, lanes), init) as Carry) : init;
  const chunks = job.engine.scan(step, start, courses, trails && (trails[lanes] ??= new CarryCheckpoints()));
  try {
    for (;;) {
      const next = yield* wait(chunks.next());
      if (next.done) return treeMap((leaf) => firstLane(leaf, lanes), next.value) as Carry;
      const { course, start, count, ys: emitted } = next.value;
      const [ys, signals] = unflatten<[Ys, Signals]>(
        structure!,
        slots!.map((slot) => emitted[slot]),
      );
      const stretch = { course, start, count, lanes, members: groups[course] };
      job.monitor.observe({ ...stretch, ys: signals });
      yield* consume?.({ ...stretch, ys }) ?? [];
      for (const i of groups[course]) job.done += Math.max(0, Math.min(count, series[i].length - start));
      yield { done: job.done, total: job.total };
    }
  } finally {
    yield* wait(chunks.return?.());
  }
}

/** Whether lanes would take the step into a loop that a condition keeps their series out of. */
function needsOwnBranches<Carry, Row, Ys>({ step, init, series }: Sweep<Carry, Row, Ys>): boolean {
  const row = treeMap((leaf) => leaf.get(0), series[0].rows) as Row;
  return hasGuardedLoop(stage("scan", step, [init, row]).program);
}

/** Runs the pass, several series at a time where it may, and returns the carry that the last series ended with. */
export function* sweep<Carry, Row, Ys>(job: Job, pass: Sweep<Carry, Row, Ys>): Task<Carry> {
  const { init, handOver } = pass;
  const lengths = pass.series.map(({ length }) => length);
  job.total = Math.max(
    job.total,
    lengths.reduce((sum, length) => sum + length, job.done),
  );
  job.monitor.begin(pass.series);
  let end = init;
  if (handOver) {
    for (const i of lengths.keys()) end = yield* scanGroups(job, pass, handOver(end), [[i]], 1);
    return end;
  }
  // One number of lanes, in whole SIMD vectors, for the whole pass: so it compiles at most two loops.
  const lanes = 4 * Math.ceil(lengths.length / Math.ceil(lengths.length / job.engine.lanes) / 4);
  // A scan returns its last course's end, so the group of the last series goes last.
  const closing = ([leader]: number[]): number => Number(leader === lengths.length - 1);
  const alone = lengths.length === 1 || needsOwnBranches(pass);
  const all = group(lengths, alone ? 1 : lanes).sort((a, b) => closing(a) - closing(b));
  for (const width of [lanes, 1]) {
    const groups = all.filter((members) => (members.length > 1 ? lanes : 1) === width);
    if (groups.length === 0) continue;
    const carry = yield* scanGroups(job, pass, init, groups, width);
    if (groups.some(closing)) end = carry;
  }
  return end;
}
