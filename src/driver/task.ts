// Calls as generators, so that one implementation serves both the synchronous and the asynchronous methods.
import { isPromise } from "../trace/realm.js";
import type { Graph } from "./graph.js";
import { checkAvailable } from "./sizing.js";

/** How far a call has come, in steps. `total` grows when a fit finds that it needs another pass over the data. */
export interface Progress {
  readonly done: number;
  readonly total: number;
}

/**
 * Work that can pause: it yields its progress between chunks, and any promise whose value it needs. The synchronous
 * and asynchronous calls differ only in who steps through it.
 */
export type Task<Result> = Generator<Progress | Promise<unknown>, Result, unknown>;

/** `await`, for a task. Only an asynchronous backend makes promises. */
export function* wait<Value>(value: Value | Promise<Value>): Task<Value> {
  return isPromise(value) ? ((yield value) as Value) : value;
}

/** A function that puts the graph back as it is now. */
export function checkpoint({ vertices, delayed }: Graph): () => void {
  const snapshots = vertices.map(({ snapshot }) => snapshot);
  const buffers = delayed.map(({ line }) => line.buffer);
  return () => {
    vertices.forEach((vertex, i) => (vertex.snapshot = snapshots[i]));
    delayed.forEach(({ line }, i) => (line.buffer = buffers[i]));
  };
}

/** Calls `change`, and undoes it if it throws. */
export function undoable<Result>(graph: Graph, change: () => Result): Result {
  const undo = checkpoint(graph);
  try {
    return change();
  } catch (error) {
    undo();
    throw error;
  }
}

/** Runs `task` with the graph locked against other calls, and rolls the graph back if it throws. */
function* locked<Result>(graph: Graph, task: Task<Result>): Task<Result> {
  checkAvailable(graph);
  const undo = checkpoint(graph);
  for (const vertex of graph.vertices) vertex.busy = true;
  try {
    return yield* task;
  } catch (error) {
    undo();
    throw error;
  } finally {
    for (const vertex of graph.vertices) vertex.busy = false;
  }
}

export function complete<Result>(graph: Graph, task: Task<Result>): Result {
  const steps = locked(graph, task);
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
  }
}

/** How long work goes on before the event loop gets a turn, in milliseconds. */
const TIME_SLICE = 12;

export async function completeAsync<Result>(
  graph: Graph,
  task: Task<Result>,
  { onProgress, signal }: { onProgress?: (progress: Progress) => void; signal?: AbortSignal },
): Promise<Result> {
  signal?.throwIfAborted();
  const steps = locked(graph, task);
  let lastYield = -Infinity;
  let next = steps.next();
  while (!next.done) {
    let answer: unknown;
    try {
      if (isPromise(next.value)) answer = await next.value;
      else onProgress?.(next.value);
      if (performance.now() - lastYield > TIME_SLICE) {
        await new Promise((resume) => setTimeout(resume));
        lastYield = performance.now();
      }
      signal?.throwIfAborted();
    } catch (error) {
      // Thrown inside the task, so that it releases what it holds and is undone.
      next = steps.throw(error);
      continue;
    }
    next = steps.next(answer);
  }
  return next.value;
}
