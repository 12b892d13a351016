import type { FloatType } from "../../../trace/dtype.js";
import { BackendError } from "../../../trace/errors.js";
import { LinearHeap } from "../../runtime/heap.js";
import type { Machine, Routines, VectorOperation, VectorRoutine } from "../../runtime/machine.js";
import { hasThreads } from "../../runtime/threads/host.js";
import { Pool, type Link, type Task } from "../../runtime/threads/pool.js";
import { f32x4, MAX_PAGES, ModuleBuilder, type Expression } from "./assembler/index.js";
import { defineVectorRoutine } from "./routines/elementwise.js";
import { routineFactories, workerRoutines } from "./routines/index.js";
import { symv } from "./routines/symmetric.js";
import { simdOf, type RoutineModule } from "./routines/context.js";

/** The machine that generated WebAssembly runs on. */
export interface WasmMachine extends Machine {
  readonly memory: WebAssembly.Memory;
  /** What a `ModuleBuilder` must declare. */
  readonly shared: boolean;
  /** Whether the engine has `relaxed_madd`. */
  readonly fma: boolean;
  readonly pool: Pool;
  /** The export through which any thread can call a routine, unless the routine needs JavaScript. */
  link(name: keyof Routines, dtype: FloatType): Link | undefined;
  /** Gives a module the memory and `imports` as `env`, and returns its exports. */
  instantiate(module: WebAssembly.Module, imports?: WebAssembly.ModuleImports): WebAssembly.Exports;
}

const PAGE_BYTES = 1 << 16;
const FIRST_PAGES = 64;

function moduleReturning(code: Expression<"v128">): Uint8Array<ArrayBuffer> {
  const module = new ModuleBuilder({ shared: false });
  module.function({ params: 0, result: "v128" }, () => code);
  return module.encode();
}

function createMemory(): WebAssembly.Memory {
  try {
    if (hasThreads()) return new WebAssembly.Memory({ initial: FIRST_PAGES, maximum: MAX_PAGES, shared: true });
  } catch {
    // Shared memory reserves its maximum at once, which a small device may refuse.
  }
  try {
    return new WebAssembly.Memory({ initial: FIRST_PAGES });
  } catch (cause) {
    const remedy = globalThis.process?.versions?.node
      ? " Node reserves 10 GB of address space for each, which a limit such as ulimit -v may not leave. " +
        "For full speed, raise the limit or set NODE_OPTIONS=--disable-wasm-trap-handler (Node 20.15 or later)."
      : "";
    throw new BackendError(`A WebAssembly memory could not be allocated.${remedy}`, { cause });
  }
}

function createMachine(): WasmMachine {
  try {
    new WebAssembly.Module(moduleReturning(f32x4.splat(0)));
  } catch (cause) {
    throw new BackendError(
      "WebAssembly with SIMD is absent or forbidden. " +
        "Under a Content Security Policy, add 'wasm-unsafe-eval' to script-src for full speed.",
      { cause },
    );
  }
  const memory = createMemory();
  const fma = WebAssembly.validate(moduleReturning(f32x4.relaxed_madd(0, 0, 0)));
  const heap = new LinearHeap(memory.buffer, (bytes) => {
    memory.grow(Math.ceil((bytes - memory.buffer.byteLength) / PAGE_BYTES));
    return memory.buffer;
  });
  const pool = new Pool(heap, memory);
  const { shared } = pool;

  const tasks = { float32: new Map<RoutineModule, Task>(), float64: new Map<RoutineModule, Task>() };
  function taskOf(define: RoutineModule, dtype: FloatType): Task {
    if (!tasks[dtype].has(define)) {
      const module = new ModuleBuilder({ shared });
      const links: Record<string, Link> = {};
      const use = (other: RoutineModule, params: number) => {
        const { id } = taskOf(other, dtype);
        links[id] = [id, "run"];
        return module.import(String(id), { params });
      };
      define({ ...simdOf(dtype, fma), module, scratch: module.constant("scratch"), use });
      tasks[dtype].set(define, pool.share({ module: new WebAssembly.Module(module.encode()), links, entry: "run" }));
    }
    return tasks[dtype].get(define)!;
  }
  const factoriesOf = (dtype: FloatType) => routineFactories(heap, pool, dtype, (define) => taskOf(define, dtype));
  const factories = { float32: factoriesOf("float32"), float64: factoriesOf("float64") };

  const instantiate: WasmMachine["instantiate"] = (module, imports) =>
    new WebAssembly.Instance(module, { env: { ...imports, memory } }).exports;
  const vectorRoutines: Record<string, VectorRoutine> = {};
  function makeVectorRoutine(operation: VectorOperation, from: FloatType, to: FloatType): VectorRoutine {
    const module = new ModuleBuilder({ shared });
    defineVectorRoutine(module, operation, from, to);
    return instantiate(new WebAssembly.Module(module.encode())).run as VectorRoutine;
  }

  return {
    heap,
    memory,
    shared,
    fma,
    pool,
    routine: (name, dtype, work, once = false) => factories[dtype][name](work, once),
    link: (name, dtype) => workerRoutines[name] && [taskOf(workerRoutines[name], dtype).id, name],
    decompositionRoutines: () => ({ symv: taskOf(symv, "float64").run }),
    vectorRoutine: (operation, from, to) =>
      (vectorRoutines[operation + from + to] ??= makeVectorRoutine(operation, from, to)),
    instantiate,
  };
}

let machine: WasmMachine | undefined;

/** The one WebAssembly machine. Throws `BackendError` where there can be none. */
export function wasmMachine(): WasmMachine {
  return (machine ??= createMachine());
}
