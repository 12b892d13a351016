import type { BufferLayout } from "../../loops/layout.js";
import { LruCache } from "../../../trace/lruCache.js";
import type { Pool, TaskDefinition, Task } from "./pool.js";

export interface ParallelLoop {
  readonly extent: number;
  readonly work: number;
}

/** A thread that finishes early takes another range, as long as each has this much work. */
const RANGE_WORK = 2e6;

let tasks: LruCache<ParallelRunner, Task> | undefined;

/** Runs the parallel loops of one kernel on the pool's threads. */
export class ParallelRunner {
  /** `recipe` is asked for when the kernel must be sent to the threads. */
  constructor(
    private readonly pool: Pool,
    private readonly layout: BufferLayout,
    private readonly recipe: () => TaskDefinition,
  ) {}

  /**
   * Divides the steps into ranges, each with a slot of private memory at `offset`, and runs them. It returns false,
   * having done nothing, if one thread is all that is worth using.
   */
  run({ extent, work }: ParallelLoop, argumentsFor: (from: number, to: number, offset: number) => number[]): boolean {
    const { pool, layout } = this;
    const threads = pool.threadsFor(work);
    if (threads === 1 || layout.slots === 1) return false;
    const count = Math.min(extent, layout.slots, threads * Math.max(1, Math.floor(work / threads / RANGE_WORK)));
    const bound = (i: number): number => Math.floor((extent * i) / count);
    const calls = Array.from({ length: count }, (_, i) => argumentsFor(bound(i), bound(i + 1), i * layout.slotBytes));
    // Nothing tells the threads when a kernel is dropped, so they keep only the most recent ones.
    tasks ??= new LruCache(32, (task) => pool.withdraw(task));
    pool.divide(
      tasks.getOrCreate(this, () => pool.share(this.recipe())),
      work,
      () => calls,
      threads,
    );
    return true;
  }
}
