// How close the dense routines come to the speed of their own micro-kernel. Run it to print the figures.
// With --native it compares those of the native backend with OpenBLAS instead.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { peersEnvironment, peersPython } from "./python.js";
import { nativeRoutinesTable } from "./report.js";

// The routines are not public, so they are bundled from the sources.
const { outputFiles } = await build({
  stdin: {
    contents: [
      "backends/wasm/machine",
      "backends/wasm/assembler/index",
      "backends/wasm/routines/tile",
      "backends/wasm/routines/context",
      "runtime/threads/settings",
    ]
      .map((path) => `export * from "../src/kernels/${path}.ts";`)
      .join("\n"),
    resolveDir: import.meta.dirname,
  },
  bundle: true,
  format: "esm",
  write: false,
});
const kernels = await import(`data:text/javascript;base64,${Buffer.from(outputFiles[0].text).toString("base64")}`);
const machine = kernels.wasmMachine();
const { heap, pool } = machine;
/** The length of the sums in the products. */
const ROWS = 1024;

/** GFLOP/s of the best of `repeats` calls, after one that warms up the code, the memory and the workers. */
function rate(flops, repeats, call, prepare = () => {}) {
  let best = Infinity;
  for (let i = 0; i <= repeats; i++) {
    prepare();
    const start = performance.now();
    call();
    if (i > 0) best = Math.min(best, performance.now() - start);
  }
  return flops / best / 1e6;
}

function allocate({ heap }, dtype, count, valueAt) {
  const address = heap.allocate(count * heap[dtype].BYTES_PER_ELEMENT);
  const [data, first] = [heap[dtype], address / heap[dtype].BYTES_PER_ELEMENT];
  for (let i = 0; i < count; i++) data[first + i] = valueAt(i);
  return address;
}

/** GFLOP/s of the micro-kernel alone, on operands in the first-level cache, summed over `threads` running at once. */
function microKernelPeak(dtype, { threads = kernels.getThreads(), repeats = 3 } = {}) {
  const { ModuleBuilder, forRange, i32, simdOf, defineStrip, TILE_ROWS, TILE_ROW_BYTES } = kernels;
  const simd = simdOf(dtype, machine.fma);
  const [depth, columns, rounds] = [256, (2 * TILE_ROW_BYTES) / simd.size, 2000];
  const module = new ModuleBuilder({ shared: machine.shared });
  const strip = defineStrip({ ...simd, module }, true);
  const scratch = module.constant("scratch");
  module.function({ name: "run", params: 1 }, (fn, operands) => {
    const b = i32.add(operands, depth * TILE_ROWS * simd.size);
    const call = strip(TILE_ROWS, columns, depth, operands, 0, b, scratch, columns * simd.size, 0, 0);
    return forRange(fn.local("i32"), 0, rounds, 1, call);
  });
  const task = pool.share({ module: new WebAssembly.Module(module.encode()), links: {}, entry: "run" });
  const operands = allocate(machine, dtype, 2 * depth * (TILE_ROWS + columns), Math.sin);
  const calls = Array(32 * threads).fill([operands]);
  kernels.setThreads(threads);
  pool.threadsFor(Infinity);
  const peak = rate(2 * TILE_ROWS * columns * depth * rounds * calls.length, repeats, () => pool.run(task, calls));
  heap.free(operands);
  return peak;
}

/** GFLOP/s of adding the product of `[columns, ROWS]` and `[ROWS, columns]`. */
function matmulRate(on, dtype, { columns, repeats = 3 }) {
  const flops = 2 * ROWS * columns ** 2;
  const [a, b] = [Math.sin, Math.cos].map((valueAt) => allocate(on, dtype, ROWS * columns, valueAt));
  const c = allocate(on, dtype, columns ** 2, () => 0);
  const matmul = on.routine("matmul", dtype, flops / 2);
  const result = rate(flops, repeats, () => matmul(columns, columns, ROWS, a, ROWS, 1, b, columns, 1, c, columns, 1));
  [a, b, c].forEach((address) => on.heap.free(address));
  return result;
}

/** GFLOP/s of adding the Gram matrix of `[ROWS, columns]`, counting `ROWS · columns²` operations: one triangle. */
function gramRate(on, dtype, { columns, repeats = 3 }) {
  const flops = ROWS * columns ** 2;
  const [x, c] = [allocate(on, dtype, ROWS * columns, Math.sin), allocate(on, dtype, columns ** 2, () => 0)];
  const gram = on.routine("gram", dtype, flops / 2);
  const result = rate(flops, repeats, () => gram(ROWS, columns, x, columns, c, 1));
  [x, c].forEach((address) => on.heap.free(address));
  return result;
}

/** GFLOP/s of a Cholesky factorization, counting `columns³ / 3` operations. */
function choleskyRate(on, dtype, { columns, repeats = 3 }) {
  const [{ heap }, flops] = [on, columns ** 3 / 3];
  const entry = (i) => (i % (columns + 1) ? (i % 101) / 101 - 0.5 : columns);
  const a = allocate(on, dtype, columns ** 2, entry);
  const first = a / heap[dtype].BYTES_PER_ELEMENT;
  const matrix = heap[dtype].slice(first, first + columns ** 2);
  const cholesky = on.routine("cholesky", dtype, flops / 2);
  const factor = () => {
    cholesky(columns, a);
    if (Number.isNaN(heap[dtype][first + columns ** 2 - 1]))
      throw new Error("The benchmark's matrix is not positive definite.");
  };
  const result = rate(flops, repeats, factor, () => heap[dtype].set(matrix, first));
  heap.free(a);
  return result;
}

/** A row for each dtype: the three rates in GFLOP/s. Each is the best of rounds that alternate, since machines drift. */
export function measureRoutines({ columns = 3000, threads = kernels.getThreads(), rounds = 5 } = {}) {
  kernels.setThreads(threads);
  return ["float32", "float64"].map((dtype) => {
    const best = { peak: 0, gram: 0, cholesky: 0 };
    for (let round = 0; round < rounds; round++) {
      best.peak = Math.max(best.peak, microKernelPeak(dtype, { threads }));
      best.gram = Math.max(best.gram, gramRate(machine, dtype, { columns }));
      best.cholesky = Math.max(best.cholesky, choleskyRate(machine, dtype, { columns }));
    }
    return { dtype, threads, fma: machine.fma, ...best };
  });
}

/** A row for each dtype and routine: the GFLOP/s of the native backend, and of OpenBLAS through `python`'s SciPy. */
export async function measureNativeRoutines(
  python,
  { columns = 3000, threads = kernels.getThreads(), rounds = 5 } = {},
) {
  const [{ setThreads }, { nativeBackend }] = await Promise.all([import("tracewell"), import("tracewell/native")]);
  const { cpu, instructionSet } = nativeBackend();
  setThreads(threads);
  const measures = { matmul: matmulRate, gram: gramRate, cholesky: choleskyRate };
  const script = join(import.meta.dirname, "contenders/openblas.py");
  const env = { ...peersEnvironment(), OPENBLAS_NUM_THREADS: String(threads) };
  return ["float32", "float64"].flatMap((dtype) => {
    const rows = Object.keys(measures).map((routine) => ({
      dtype,
      threads,
      instructionSet,
      routine,
      native: 0,
      openblas: 0,
    }));
    for (let round = 0; round < rounds; round++) {
      const theirs = JSON.parse(execFileSync(python, [script, dtype, columns, ROWS, 3].map(String), { env }));
      for (const row of rows) {
        row.native = Math.max(row.native, measures[row.routine](cpu.machine(), dtype, { columns }));
        row.openblas = Math.max(row.openblas, theirs[row.routine]);
      }
    }
    return rows;
  });
}

const isMain = process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href;
if (isMain && process.argv.includes("--native")) {
  const python = peersPython();
  if (python) console.log(nativeRoutinesTable(await measureNativeRoutines(python)));
} else if (isMain) {
  for (const count of new Set([1, kernels.getThreads()])) {
    for (const { dtype, threads, peak, gram, cholesky } of measureRoutines({ threads: count })) {
      const share = (value) => `${value.toFixed(1)} (${Math.round((100 * value) / peak)}%)`;
      console.log(
        `${dtype}, ${threads} thread(s), GFLOP/s: peak ${peak.toFixed(1)}, Gram ${share(gram)}, Cholesky ${share(cholesky)}`,
      );
    }
  }
}
