import type { Pool, TaskDefinition, Task } from "./pool.js";
import { getThreads } from "./settings.js";

/** Runs a whole kernel on several threads at once, each in a frame of its own. `release` must follow. */
export class ConcurrentCalls {
  #task: Task | undefined;

  /** `recipe` is asked for when the kernel must be sent to the threads. */
  constructor(
    private readonly pool: Pool,
    private readonly recipe: () => TaskDefinition,
  ) {}

  /** How many of `calls` calls, of `work` each, are worth running at once. */
  sizeFor(calls: number, work: number): number {
    return calls > 1 ? Math.min(calls, this.pool.threadsFor(Math.min(calls, getThreads()) * work)) : 1;
  }

  run(calls: readonly (readonly number[])[], work: number): void {
    this.pool.divide((this.#task ??= this.pool.share(this.recipe())), calls.length * work, () => calls);
  }

  release(): void {
    if (this.#task) this.pool.withdraw(this.#task);
    this.#task = undefined;
  }
}
