import type { CoreName, CoreParams } from "../../trace/ops.js";
import type { Statement } from "../loops/program.js";
import type { Rule } from "./builder.js";

/** What the code of a backend can do. The compiler asks this, and never which backend it works for. */
export interface Capabilities {
  /** It can call the tuned routines. Otherwise products are loop nests, and factorizations their fallbacks. */
  readonly routines: boolean;
  /** A nest may have several stores and may cover a part of an array, so nests are fused and scheduled. */
  readonly fusedNests: boolean;
  /** A buffer may be written again, and read while it is being filled. Otherwise every nest makes a new array. */
  readonly inPlace: boolean;
  /** It can run parts of one call on several threads. */
  readonly threads: boolean;
  /** It can call a primitive's `evaluate` in JavaScript. */
  readonly hostCalls: boolean;
}

/** What lowering knows of the backend that it works for. */
export interface Target {
  readonly capabilities: Capabilities;
  /** The width of its vectors, or 0 if it has none. */
  readonly vectorBytes: number;
  /** With `threads`: whether any thread can run a statement, leaving aside the blocks inside it. */
  runsOnWorkers?(statement: Statement): boolean;
  /** Rules that replace the usual ones. */
  readonly rules?: { readonly [Name in CoreName]?: Rule<CoreParams[Name]> };
  /** Without `hostCalls`: throws the error for an operation that only JavaScript can do. */
  refuse?(operation: string): never;
}
