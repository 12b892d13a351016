import type { TypedArray } from "../trace/dtype.js";
import { DataError, StateError } from "../trace/errors.js";
import type { Costs } from "../kernels/backends/backend.js";
import { resolveBackend, type Backend } from "../kernels/backends/select.js";
import { blockRows, RowBuffer, type Block, type Problem } from "./rows.js";
import { Workspace } from "./workspace.js";

/**
 * A solver written as straight-line code: `yield consume` asks for one pass over the rows, hands each of its blocks to
 * `consume`, and resumes when the pass has ended.
 */
export type SolverCoroutine<Result> = Generator<(block: Block) => void, Result, void>;

/**
 * Drives a solver's coroutine. The caller adds the rows and ends the pass, and repeats that until the fit is solved.
 */
export abstract class StreamingFit<Options extends Problem, Result> {
  protected readonly space: Workspace;
  protected readonly buffer: RowBuffer;
  protected readonly costs: Costs;
  #solver: SolverCoroutine<Result> | undefined;
  #step: IteratorResult<(block: Block) => void, Result> | undefined;
  #passes = 0;
  #count: number | undefined;

  constructor(protected readonly options: Options & { readonly backend?: Backend }) {
    const backend = resolveBackend(options.backend);
    this.costs = backend.costs;
    this.space = new Workspace(backend.machine(), options.owner, Math.ceil(options.rows / blockRows(options)));
    try {
      this.buffer = new RowBuffer(this.space, options, (block) => {
        this.#step ??= (this.#solver = this.solve(block)).next();
        if (!this.#step.done) this.#step.value(block);
      });
    } catch (error) {
      this.release();
      throw error;
    }
  }

  /** Called once the `first` block is full, so that the solver can plan from it. Its first pass includes that block. */
  protected abstract solve(first: Block): SolverCoroutine<Result>;

  /** Takes `count` row-major rows and targets. They may be borrowed views on the heap. */
  add(x: TypedArray, y: TypedArray, count: number): void {
    this.buffer.add(x, y, count);
  }

  /** True when the fit is solved, and false when it needs the same rows again. */
  endPass(): boolean {
    const { owner } = this.options;
    this.buffer.flush();
    const { count } = this.buffer;
    if (!this.#solver)
      throw new DataError(`${owner} has no rows to fit. Lower warmup, or give targets that are not NaN.`);
    if (count !== (this.#count ??= count)) {
      throw new DataError(
        `${owner} got ${this.#count} rows in its first pass but ${count} in a later one. ` +
          `Rows that cannot be repeated need solver "cholesky".`,
      );
    }
    this.#passes++;
    this.buffer.thinPass = false;
    this.#step = this.#solver.next();
    this.buffer.rewind();
    return this.#step.done === true;
  }

  result(): Result & { readonly passes: number } {
    if (!this.#step?.done) throw new StateError(`${this.options.owner} is not solved yet: it needs another pass.`);
    return { ...this.#step.value, passes: this.#passes };
  }

  /** Frees its memory. The result stays valid. */
  release(): void {
    this.space.release();
  }
}
