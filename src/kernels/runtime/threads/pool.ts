import { BackendError } from "../../../trace/errors.js";
import type { Address, Heap } from "../machine.js";
import { startThread, type Thread } from "./host.js";
import { getThreads } from "./settings.js";
import { listener, Slot, SPINS } from "./worker.js";

/** A module that every thread has instantiated, and the exported function that jobs call. */
export interface Task {
  readonly id: number;
  readonly run: (...args: number[]) => void;
  readonly exports: WebAssembly.Exports;
}

/** An export of an earlier task. */
export type Link = readonly [id: number, name: string];

/** What a thread makes its instance from. */
export interface TaskDefinition {
  /** It may import `memory`, the address of its thread's `scratch`, the flag `pooled`, and `links`. */
  readonly module: WebAssembly.Module;
  /** An import that has no link must not be called. */
  readonly links: Readonly<Record<string, Link | undefined>>;
  /** The export that jobs call. */
  readonly entry: string;
  /** Whether a call may take any time, as one with a `while` may. A slow call is then no sign of a slow or dead worker. */
  readonly openEnded?: boolean;
}

/** The bytes that each thread has to itself. */
const SCRATCH_BYTES = 1 << 20;
/** Work is counted in multiply-adds of a dense product. Less than this is not worth handing to a thread. */
export const MIN_WORK_PER_THREAD = 1e5;
/** The work that takes about as long as starting a worker. */
const START_WORK = 6e8;
/** The work that even a slow core does in a millisecond. */
const MILLISECOND = 3e6;
/** A job with less work is short: if the system suspends one of its threads, it loses more than threads gain. */
const SHORT_WORK = 3 * MILLISECOND;
/** After a short job was delayed, this much work is done on one thread for each millisecond of the delay. */
const SOLO_WORK = 30 * MILLISECOND;
const CALL_WORDS = 1 << 14;

/** The arguments of each call. */
type Calls = readonly (readonly number[])[];

function unlinked(): never {
  throw new BackendError("A kernel called a routine that its thread does not have.");
}

interface WorkerSet {
  readonly control: Int32Array;
  readonly members: { readonly thread: Thread; readonly scratch: Address }[];
  /** The value of `getThreads()` when these workers were started. */
  readonly threads: number;
}

/**
 * Runs calls of WebAssembly functions on several threads, behind a synchronous call. The caller claims calls as the
 * workers do, and waits only for those that a worker has claimed. So a worker that is late, or never starts, costs nothing.
 */
export class Pool {
  /** The calling thread's scratch space. */
  readonly scratch: Address;
  readonly #heap: Heap;
  readonly #memory: WebAssembly.Memory;
  /** Whether other threads can see the memory. */
  readonly shared: boolean;
  readonly #patience: number;
  readonly #recipes = new Map<number, TaskDefinition>();
  readonly #tasks = new Map<number, Task>();
  /** The number of times that a task was added or removed, which also gives each task its id. */
  #changes = 0;
  #workerSet: WorkerSet | undefined;
  #work = 0;
  #solo = 0;

  /** A worker that holds a call for more than `patience` milliseconds is taken to be dead. */
  constructor(heap: Heap, memory: WebAssembly.Memory, patience = 60_000) {
    this.#heap = heap;
    this.#memory = memory;
    this.shared = !(memory.buffer instanceof ArrayBuffer);
    this.#patience = patience;
    this.scratch = heap.allocate(SCRATCH_BYTES);
  }

  /** How many workers are serving. */
  get workers(): number {
    return this.#workerSet ? Atomics.load(this.#workerSet.control, Slot.ready) : 0;
  }

  /** Instantiates a module on every thread. */
  share(recipe: TaskDefinition): Task {
    const { module, links, entry } = recipe;
    const env: WebAssembly.ModuleImports = { memory: this.#memory, scratch: this.scratch, pooled: 1 };
    for (const [name, link] of Object.entries(links))
      env[name] = link ? this.#tasks.get(link[0])!.exports[link[1]] : unlinked;
    const { exports } = new WebAssembly.Instance(module, { env });
    const id = this.#changes;
    const task = { id, exports, run: exports[entry] as Task["run"] };
    this.#tasks.set(id, task);
    this.#recipes.set(id, recipe);
    this.#announce(id, recipe);
    return task;
  }

  /** Lets every thread forget a task. */
  withdraw({ id }: Task): void {
    this.#tasks.delete(id);
    this.#recipes.delete(id);
    this.#announce(id);
  }

  #announce(id: number, recipe?: TaskDefinition): void {
    const changes = ++this.#changes;
    if (!this.#workerSet) return;
    Atomics.store(this.#workerSet.control, Slot.changes, changes);
    for (const { thread } of this.#workerSet.members) thread.postMessage({ changes, recipes: [[id, recipe]] });
  }

  /** How many threads to divide `work` among. Workers start when enough has been asked for, in one call or in many. */
  threadsFor(work: number): number {
    if (work < 2 * MIN_WORK_PER_THREAD || !this.shared) return 1;
    if (!this.#workerSet && (this.#work += work) < START_WORK) return 1;
    const threads = getThreads();
    if (this.#workerSet?.threads !== threads) {
      this.stop();
      if (threads === 1) return 1;
      this.#start(threads);
    }
    if (work < Math.min(this.#solo, SHORT_WORK)) {
      this.#solo -= work;
      return 1;
    }
    return Math.min(this.#workerSet!.members.length + 1, Math.floor(work / MIN_WORK_PER_THREAD));
  }

  /** Runs a job of `work` as the calls that `split` makes of it, given the number of threads. */
  divide(task: Task, work: number, split: (threads: number) => Calls, threads = this.threadsFor(work)): void {
    const calls = split(threads);
    if (threads === 1) return this.#runAlone(task, calls);
    const start = performance.now();
    this.run(task, calls);
    const delay = performance.now() - start - work / MILLISECOND;
    if (delay > 0.2 && work < SHORT_WORK && !this.#isOpenEnded(task)) this.#solo = Math.min(delay, 4) * SOLO_WORK;
  }

  /** Calls `task.run(...args)` for all `calls`, which are equally long and independent of each other. */
  run(task: Task, calls: Calls): void {
    if (!this.#workerSet || calls.length < 2) return this.#runAlone(task, calls);
    const most = Math.floor(CALL_WORDS / Math.max(1, calls[0].length));
    for (let i = 0; i < calls.length; i += most)
      this.#dispatch(this.#workerSet.control, task, calls.slice(i, i + most));
  }

  /** Ends the workers. Others start when there is work for them. */
  stop(): void {
    for (const { thread, scratch } of this.#workerSet?.members ?? []) {
      thread.terminate();
      this.#heap.free(scratch);
    }
    this.#workerSet = undefined;
    this.#solo = 0;
  }

  #isOpenEnded({ id }: Task): boolean {
    return this.#recipes.get(id)?.openEnded ?? false;
  }

  #runAlone(task: Task, calls: Calls): void {
    for (const args of calls) task.run(...args);
  }

  #start(threads: number): void {
    const control = new Int32Array(new SharedArrayBuffer(4 * (Slot.calls + CALL_WORDS)));
    const { members } = (this.#workerSet = { control, members: [], threads } as WorkerSet);
    const [changes, recipes] = [this.#changes, [...this.#recipes]];
    control[Slot.changes] = changes;
    while (members.length < threads - 1) {
      let scratch = 0;
      try {
        scratch = this.#heap.allocate(SCRATCH_BYTES);
        const thread = startThread(listener);
        thread.postMessage({ control, memory: this.#memory, scratch, changes, recipes });
        members.push({ thread, scratch });
      } catch {
        // The host forbids workers or has no room for them. Fewer threads give the same results.
        if (scratch) this.#heap.free(scratch);
        return;
      }
    }
  }

  #dispatch(control: Int32Array, task: Task, calls: Calls): void {
    const first = control[Slot.end];
    const end = (first + calls.length) | 0;
    let word = Slot.calls;
    for (const args of calls) for (const arg of args) control[word++] = arg;
    control[Slot.first] = first;
    control[Slot.task] = task.id;
    control[Slot.arity] = calls[0].length;
    // A worker learns late that the memory has grown, unless it is told to check.
    control[Slot.pages] = this.#heap.int32.length >>> 14;
    Atomics.store(control, Slot.end, end);
    if (Atomics.load(control, Slot.sleepers)) Atomics.notify(control, Slot.end);

    let cause: unknown;
    const start = performance.now();
    for (let ticket; (ticket = Atomics.load(control, Slot.next)) !== end;) {
      if (Atomics.compareExchange(control, Slot.next, ticket, ticket + 1) !== ticket) continue;
      try {
        task.run(...calls[(ticket - first) | 0]);
      } catch (error) {
        cause = error;
      }
      Atomics.add(control, Slot.done, 1);
    }
    // A worker's call takes about as long as this thread's did, however long that was.
    const patience = this.#isOpenEnded(task) ? Infinity : this.#patience + 10 * (performance.now() - start);
    const finished = this.#join(control, end, patience);
    if (finished && !cause && !control[Slot.failed]) return;
    this.stop();
    throw new BackendError(
      `A thread ${finished ? "failed" : "stopped answering"} in the middle of a kernel. ` +
        `Try again, or call setThreads(1) to do without workers.`,
      { cause },
    );
  }

  /** Waits until all calls are done. It returns false if that takes longer than `patience` milliseconds. */
  #join(control: Int32Array, end: number, patience: number): boolean {
    for (let spins = 0; spins < SPINS; spins++) if (Atomics.load(control, Slot.done) === end) return true;
    const NAP = 50;
    Atomics.add(control, Slot.sleepers, 1);
    let done;
    for (
      let waited = 0, before = performance.now();
      (done = Atomics.load(control, Slot.done)) !== end && waited < patience;
    ) {
      // A page's main thread may not block, so it goes on spinning.
      if (typeof document === "undefined") Atomics.wait(control, Slot.done, done, NAP);
      // Time for which the whole process was suspended does not count.
      const now = performance.now();
      waited += Math.min(now - before, NAP);
      before = now;
    }
    Atomics.sub(control, Slot.sleepers, 1);
    return done === end;
  }
}
