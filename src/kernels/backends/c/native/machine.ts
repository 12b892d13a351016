// Native routines on the WebAssembly heap. Frames and solvers see the same memory on both backends.
import type { FloatType } from "../../../../trace/dtype.js";
import { MemoryError } from "../../../../trace/errors.js";
import type { DecompositionRoutines } from "../../../../trace/numerics/matrix.js";
import type { Address, Heap, Machine, Routines, VectorOperation, VectorRoutine } from "../../../runtime/machine.js";
import { getThreads } from "../../../runtime/threads/settings.js";
import { wasmMachine } from "../../wasm/machine.js";
import { loadDecompositionRoutines } from "./decompositions.js";
import { instructionSets, PROBE, type InstructionSet } from "./instructionSets.js";
import { POOL, poolFlags } from "./pool.js";
import { printVectorRoutines } from "./routines/elementwise.js";
import { printRoutines, routines, type RoutineLibrary } from "./routines/index.js";
import type { Library, ParameterType, Toolchain, Word } from "./toolchain.js";

const words = (count: number): ParameterType[] => Array<ParameterType>(count).fill("intptr_t");

/** The library of the thread pool, with one pool in it. */
export class Runtime {
  /** What the processor runs, the widest first. */
  readonly instructionSets: readonly InstructionSet[];
  /** `run_concurrently` of `POOL`. */
  readonly runConcurrently: ReturnType<Library["func"]>;
  readonly #setThreads: ReturnType<Library["func"]>;
  readonly #thread: Word;
  #threads = 1;

  constructor(toolchain: Toolchain) {
    const library = toolchain.load(POOL + PROBE, poolFlags());
    const supported = Number(library.func("supported", "int", [])());
    this.instructionSets = Object.values(instructionSets).filter((_, i) => supported & (1 << i));
    this.runConcurrently = library.func("run_concurrently", "void", [
      ...words(2),
      "void *",
      "void *",
      "intptr_t",
      "double",
    ]);
    this.#setThreads = library.func("set_threads", "void", words(2));
    this.#thread = library.func("open_pool", "intptr_t", [])();
    if (!this.#thread) throw new MemoryError("There is no memory for the native backend's threads.");
  }

  /** The `Thread` of the caller, which every kernel and routine takes first. */
  get thread(): Word {
    if (this.#threads !== getThreads()) this.#setThreads(this.#thread, (this.#threads = getThreads()));
    return this.#thread;
  }
}

/** A routine with less work stays on WebAssembly, where it is called more cheaply and never starts threads. */
export const LEAST_NATIVE_WORK = 2e4;

export class NativeMachine implements Machine {
  readonly heap: Heap = wasmMachine().heap;
  readonly #libraries = { float32: new Map<RoutineLibrary, Library>(), float64: new Map<RoutineLibrary, Library>() };
  readonly #routines = new Map<string, (...args: number[]) => void>();
  #vectorLibrary: Library | undefined;
  #decompositionRoutines: DecompositionRoutines | undefined;
  #view: Int32Array | undefined;
  #start = 0;

  constructor(
    readonly toolchain: Toolchain,
    readonly runtime: Runtime,
    readonly instructionSet: InstructionSet,
    private readonly leastWork: number,
  ) {}

  /** The pointer for an address, which generated WebAssembly may have passed as a signed number. */
  pointer(address: Address): number {
    // Memory that is not shared may move when it grows.
    if (this.#view !== this.heap.int32) this.#start = this.toolchain.addressOf((this.#view = this.heap.int32));
    return this.#start + (address >>> 0);
  }

  load(source: string): Library {
    return this.toolchain.load(source, this.instructionSet.flags);
  }

  /** The library that has a routine. */
  libraryOf(name: keyof Routines, dtype: FloatType): Library {
    const [{ library }, loaded] = [routines[name], this.#libraries[dtype]];
    if (!loaded.has(library)) loaded.set(library, this.load(printRoutines(library, dtype, this.instructionSet)));
    return loaded.get(library)!;
  }

  routine<Name extends keyof Routines>(name: Name, dtype: FloatType, work: number, once?: boolean): Routines[Name] {
    // Each machine has its own packed format, so one must do both the packing and the products.
    const isPacked = name === "packSparse" || name === "packedProduct";
    if (work < this.leastWork && !isPacked) return wasmMachine().routine(name, dtype, work, once);
    if (!this.#routines.has(name + dtype)) {
      const { signature } = routines[name];
      const call = this.libraryOf(name, dtype).func(name, "void", words(1 + signature.length));
      this.#routines.set(name + dtype, (...args) => {
        call(this.runtime.thread, ...args.map((value, i) => (signature[i] === "n" ? value : this.pointer(value))));
      });
    }
    return this.#routines.get(name + dtype) as Routines[Name];
  }

  readonly decompositionRoutines = (): DecompositionRoutines =>
    (this.#decompositionRoutines ??= loadDecompositionRoutines(this));

  vectorRoutine(operation: VectorOperation, from: FloatType, to: FloatType): VectorRoutine {
    const name = `${operation}_${from}_${to}`;
    if (!this.#routines.has(name)) {
      this.#vectorLibrary ??= this.load(printVectorRoutines(this.instructionSet));
      const call = this.#vectorLibrary.func(name, "void", [...words(5), "double"]);
      this.#routines.set(name, (n, source, target, origin, squares, scale) => {
        call(n, this.pointer(source), this.pointer(target), this.pointer(origin), this.pointer(squares), scale);
      });
    }
    return this.#routines.get(name)!;
  }
}
