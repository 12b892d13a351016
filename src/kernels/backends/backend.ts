import type { BufferLayout } from "../loops/layout.js";
import type { EntryPoints, LoopProgram } from "../loops/program.js";
import type { Target } from "../lowering/target.js";
import type { Machine } from "../runtime/machine.js";
import type { ConcurrentCalls } from "../runtime/threads/concurrentCalls.js";

/**
 * What things cost, in float32 multiply-adds of a blocked matrix product. These are constants rather than timings, so
 * that a program always gets the same code and a fit the same solver.
 */
export interface Costs {
  /** A multiply-add that streams its operand from memory. */
  readonly streamed: number;
  /** The rest of a reservoir unit's step. */
  readonly unit: number;
  /** The first touch of a byte of memory. */
  readonly freshByte: number;
  /** Generating the further routines that the iterative solver needs. It also keeps small problems exact. */
  readonly startUp: number;
}

/** The costs with 128-bit vectors. Backends that share them choose the same solver for a fit. */
export const SIMD128_COSTS: Costs = { streamed: 10, unit: 60, freshByte: 100, startUp: 1e9 };

/** A loop program that is ready to run. */
export interface Instance extends EntryPoints {
  /** Present if other threads can run `main`. */
  readonly concurrent?: () => Pick<ConcurrentCalls, "sizeFor" | "run" | "release">;
}

/** A backend that runs on the CPU, in memory that JavaScript can read. */
export interface CpuBackend extends Target {
  readonly name: string;
  readonly costs: Costs;
  /** Throws a `BackendError` that says why, if it cannot run here. */
  probe(): void;
  /** Its heap and its tuned routines. */
  machine(): Machine;
  /** Prints a loop program and loads the code. A backend without it interprets the IR. */
  readonly instantiate?: (program: LoopProgram, layout: BufferLayout) => Instance;
}
