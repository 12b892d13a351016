import { workOf } from "../../../loops/cost.js";
import type { BufferLayout } from "../../../loops/layout.js";
import { mapBlocks, statementsOf, type Block, type LoopProgram, type Statement } from "../../../loops/program.js";
import { getThreads } from "../../../runtime/threads/settings.js";
import type { Costs, CpuBackend, Instance } from "../../backend.js";
import { wasm } from "../../wasm/index.js";
import { wasmMachine } from "../../wasm/machine.js";
import { instantiateWasm } from "../../wasm/print.js";
import type { InstructionSet, InstructionSetName } from "./instructionSets.js";
import { LEAST_NATIVE_WORK, NativeMachine, type Runtime } from "./machine.js";
import { LEAST_SHARE } from "./pool.js";
import { printKernel } from "./print.js";
import type { Toolchain } from "./toolchain.js";

/** Wider vectors speed up a blocked product, the unit of these costs, more than they do anything else. */
const COSTS: Readonly<Record<InstructionSetName, Costs>> = {
  avx512: { streamed: 16, unit: 40, freshByte: 300, startUp: 1e9 },
  avx2: { streamed: 12, unit: 40, freshByte: 200, startUp: 1e9 },
  neon: { streamed: 12, unit: 60, freshByte: 140, startUp: 1e9 },
};

/** The work outside routines that repays compiling. One or two nests alone are mostly bound by memory, and gain less. */
const REPAYING_WORK = { program: 1e5, singleOperation: 2e7 };

/** The work that a block does in nests. Each call of a routine counts as a short one. */
function nestWorkOf(block: Block): number {
  const calls = (statement: Statement): Statement =>
    statement.kind === "routine" ? { ...statement, work: 1000 } : statement;
  return workOf(
    mapBlocks(block, (inner) => inner.map(calls)),
    wasm.vectorBytes,
  );
}

/** Whether to compile a program to C. It depends on the program alone, since the two backends round differently. */
function repaysCompiling({ main }: LoopProgram): boolean {
  const statements = statementsOf(main);
  if (statements.some(({ kind }) => kind === "while")) return true;
  const isSingle = main.length <= 2 && statements.filter(({ kind }) => kind !== "loop").length <= 2;
  const isStreamed = statements.some((statement) => statement.kind === "loop" && statement.counted);
  return nestWorkOf(main) >= (isSingle && !isStreamed ? REPAYING_WORK.singleOperation : REPAYING_WORK.program);
}

/** Runs a program's nests on WebAssembly, and its large routines natively. Only the native pool has threads. */
function instantiateOnWasm(program: LoopProgram, layout: BufferLayout, machine: NativeMachine): Instance {
  if (workOf([...program.prelude, ...program.main], wasm.vectorBytes) < LEAST_NATIVE_WORK) {
    const { prelude, main } = wasm.instantiate!(program, layout);
    return { prelude, main };
  }
  const serial = (top: Block): Block =>
    mapBlocks(top, (block) => block.map((each) => (each.kind === "loop" ? { ...each, parallel: false } : each)));
  const { prelude, main } = instantiateWasm(
    { ...program, prelude: serial(program.prelude), main: serial(program.main) },
    layout,
    {
      ...wasmMachine(),
      routine: (...args) => machine.routine(...args),
      decompositionRoutines: machine.decompositionRoutines,
    },
  );
  return { prelude, main };
}

function instantiateNative(program: LoopProgram, layout: BufferLayout, machine: NativeMachine): Instance {
  const { runtime } = machine;
  const printed = printKernel(program, layout, machine.instructionSet);
  const library = machine.load(printed.source);
  // The zero keeps the array from being empty, and so without an address.
  const links = BigUint64Array.of(
    ...printed.links.map(({ name, dtype }) => machine.libraryOf(name, dtype).symbol(name)),
    0n,
  );
  const [prelude, main] = ["prelude", "run"].map((name) => {
    const entry = library.func(name, "void", ["intptr_t", "void *", "intptr_t", "intptr_t"]);
    return (base: number, count: number): void => void entry(runtime.thread, links, machine.pointer(base), count);
  });
  const concurrent: ReturnType<NonNullable<Instance["concurrent"]>> = {
    sizeFor: (calls, work) => (work < LEAST_SHARE ? 1 : Math.min(calls, getThreads())),
    run(calls, work) {
      const pairs = Float64Array.from(calls.flatMap(([base, count]) => [machine.pointer(base), count]));
      runtime.runConcurrently(runtime.thread, library.symbol("run"), links, pairs, calls.length, calls.length * work);
    },
    release() {},
  };
  return { prelude, main, concurrent: () => concurrent };
}

let backends = 0;

/** The backend that compiles with `toolchain`. With `always`, no program is too small for that. */
export function createNative(
  toolchain: Toolchain,
  runtime: Runtime,
  instructionSet: InstructionSet,
  always: boolean,
): CpuBackend {
  const machine = new NativeMachine(toolchain, runtime, instructionSet, always ? 0 : LEAST_NATIVE_WORK);
  return {
    // Kernels are cached by their backend's name.
    name: `native ${++backends} `,
    capabilities: wasm.capabilities,
    vectorBytes: instructionSet.vectorBytes,
    runsOnWorkers: ({ kind }) => kind !== "host",
    costs: COSTS[instructionSet.name],
    probe() {},
    machine: () => machine,
    instantiate(program, layout) {
      const callsHost = statementsOf([...program.prelude, ...program.main]).some(({ kind }) => kind === "host");
      const compiles = !callsHost && (always || repaysCompiling(program));
      return (compiles ? instantiateNative : instantiateOnWasm)(program, layout, machine);
    },
  };
}
