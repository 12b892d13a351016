// One pass of a step over several series. Series of similar length run side by side, each in one SIMD lane.
import { batchedSource, sourceOf } from "../kernels/streaming/sequenceSource.js";
import type { Chunk } from "../kernels/streaming/scanChunks.js";
import { CarryCheckpoints } from "../kernels/streaming/carryCheckpoints.js";
import { dataOf, wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { np, vmap, type NDArray } from "../trace/index.js";
import { stage } from "../trace/stage.js";
import { flatten, treeMap, unflatten, type TreeDef } from "../trace/tree.js";
import type { Engine } from "./engine.js";
import type { Feed, Signals } from "./graph.js";
import { hasGuardedLoop } from "./whileLoops.js";
import type { Monitor } from "./monitor.js";
import { wait, type Task } from "./task.js";

/** What the passes of one call share: the engine, the monitor, and the progress in steps. */
export interface CallContext {
  readonly engine: Engine;
  readonly monitor: Monitor;
  readonly synchronous: boolean;
  done: number;
  total: number;
}

/** A chunk of several series side by side: each array of `ys` is `[count, lanes, width]`. */
export interface BatchChunk<Ys> extends Chunk<Ys> {
  readonly lanes: number;
  /** The index of the series in each lane. Later lanes, and steps past a series' end, are padding: repeats of real steps. */
  readonly members: readonly number[];
}

/** One pass of a step over every series. */
export interface Pass<Carry, Row, Ys> {
  readonly step: (carry: Carry, row: Row) => [Carry, Ys, Signals];
  /** The carry that each series starts from. */
  readonly init: Carry;
  /** Each series as a tree of `[length, ...]` arrays, and the inputs among them. */
  readonly series: readonly { readonly length: number; readonly rows: Row; readonly inputs?: Feed }[];
  /** If given, the series run in sequence, and this maps the final carry of one to the initial carry of the next. */
  readonly chainCarry?: (carry: Carry) => Carry;
  /**
   * Carry checkpoints by number of lanes, shared by passes that repeat the same steps. Later passes use them to run on
   * several threads, and then yield their chunks in any order.
   */
  readonly checkpointsByLanes?: Record<number, CarryCheckpoints>;
  readonly consume?: (chunk: BatchChunk<Ys>) => Task<void> | void;
}

/**
 * Groups series of similar length, up to `lanes` in a group and longest first. The last series is always the first of
 * its group, so the loop ends exactly at its end and its final state needs no masking. A series runs alone if its group
 * would be mostly padding.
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
function broadcastToLanes(leaf: NDArray, lanes: number): NDArray {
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

/** Runs groups of series in `lanes` lanes each. Returns the final carry of the first series of the last group. */
function* scanGroups<Carry, Row, Ys>(
  context: CallContext,
  pass: Pass<Carry, Row, Ys>,
  init: Carry,
  groups: readonly (readonly number[])[],
  lanes: number,
): Task<Carry> {
  const { series, consume, checkpointsByLanes } = pass;
  // A series that is shorter than its group restarts from `init`, so that its lane never steps on invented values.
  const ragged = groups.some((members) => members.some((i) => series[i].length < series[members[0]].length));
  const sources = groups.map((members) => {
    const trees = members.map((i) => [series[i].rows, ragged ? firstStep(series[i].length) : null]);
    const { length } = series[members[0]];
    return lanes > 1 ? batchedSource(trees, length, lanes) : sourceOf(trees[0], length);
  });
  // An array that both the caller and the monitor want is emitted once: `slots` gives each leaf's place among those.
  let structure: TreeDef;
  let slots: number[];
  let step = (carry: Carry, [row, restarts]: [Row, NDArray | null]): [Carry, NDArray[]] => {
    if (restarts) carry = treeMap((first, last) => np.where(restarts, first, last), init, carry) as Carry;
    const [next, ys, signals] = pass.step(carry, row);
    const [leaves, def] = flatten([ys, context.monitor.probe(signals, new Set(flatten(ys)[0]))]);
    const distinct = [...new Set(leaves)];
    [structure, slots] = [def, leaves.map((leaf) => distinct.indexOf(leaf))];
    return [next, distinct];
  };
  // The carry keeps its lanes last, where SIMD wants them; rows come and go with their lanes first.
  if (lanes > 1) step = vmap(step, { inAxes: [-1, 0], outAxes: [-1, 0] }) as typeof step;
  const start = lanes > 1 ? (treeMap((leaf) => broadcastToLanes(leaf, lanes), init) as Carry) : init;
  const chunks = context.engine.scan(
    step,
    start,
    sources,
    checkpointsByLanes && (checkpointsByLanes[lanes] ??= new CarryCheckpoints()),
  );
  try {
    for (;;) {
      const next = yield* wait(chunks.next());
      if (next.done) return treeMap((leaf) => firstLane(leaf, lanes), next.value) as Carry;
      const { source, start, count, ys: emitted } = next.value;
      const [ys, signals] = unflatten<[Ys, Signals]>(
        structure!,
        slots!.map((slot) => emitted[slot]),
      );
      const chunk = { source, start, count, lanes, members: groups[source] };
      context.monitor.observe({ ...chunk, ys: signals });
      yield* consume?.({ ...chunk, ys }) ?? [];
      for (const i of groups[source]) context.done += Math.max(0, Math.min(count, series[i].length - start));
      yield { done: context.done, total: context.total };
    }
  } finally {
    yield* wait(chunks.return?.());
  }
}

/**
 * Whether a condition guards a `whileLoop` in the step. Lanes run both branches, so such series must run one by one.
 */
function guardsWhileLoop<Carry, Row, Ys>({ step, init, series }: Pass<Carry, Row, Ys>): boolean {
  const row = treeMap((leaf) => leaf.get(0), series[0].rows) as Row;
  return hasGuardedLoop(stage("scan", step, [init, row]).program);
}

/** Runs the pass, several series at a time where it may, and returns the carry that the last series ended with. */
export function* runPass<Carry, Row, Ys>(context: CallContext, pass: Pass<Carry, Row, Ys>): Task<Carry> {
  const { init, chainCarry } = pass;
  const lengths = pass.series.map(({ length }) => length);
  context.total = Math.max(
    context.total,
    lengths.reduce((sum, length) => sum + length, context.done),
  );
  context.monitor.begin(pass.series);
  let end = init;
  if (chainCarry) {
    for (const i of lengths.keys()) end = yield* scanGroups(context, pass, chainCarry(end), [[i]], 1);
    return end;
  }
  // All groups have the same number of lanes, a multiple of the SIMD width, so a pass compiles at most two loops.
  const lanes = 4 * Math.ceil(lengths.length / Math.ceil(lengths.length / context.engine.lanes) / 4);
  // A scan returns the final carry of its last source, so the group of the last series goes last.
  const hasLastSeries = ([leader]: number[]): number => Number(leader === lengths.length - 1);
  const alone = lengths.length === 1 || guardsWhileLoop(pass);
  const all = group(lengths, alone ? 1 : lanes).sort((a, b) => hasLastSeries(a) - hasLastSeries(b));
  for (const width of [lanes, 1]) {
    const groups = all.filter((members) => (members.length > 1 ? lanes : 1) === width);
    if (groups.length === 0) continue;
    const carry = yield* scanGroups(context, pass, init, groups, width);
    if (groups.some(hasLastSeries)) end = carry;
  }
  return end;
}
