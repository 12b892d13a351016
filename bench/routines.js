// How close the dense routines come to the speed of their own micro-kernel. Run it to print the figures.
import { pathToFileURL } from "node:url";
import { build } from "esbuild";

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

function fill(dtype, address, count, valueAt) {
  const first = address / heap[dtype].BYTES_PER_ELEMENT;
  for (let i = 0; i < count; i++) heap[dtype][first + i] = valueAt(i);
}

function allocate(dtype, count, valueAt) {
  const address = heap.allocate(count * heap[dtype].BYTES_PER_ELEMENT);
  fill(dtype, address, count, valueAt);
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
  const operands = allocate(dtype, 2 * depth * (TILE_ROWS + columns), Math.sin);
  const calls = Array(32 * threads).fill([operands]);
  kernels.setThreads(threads);
  pool.threadsFor(Infinity);
  const peak = rate(2 * TILE_ROWS * columns * depth * rounds * calls.length, repeats, () => pool.run(task, calls));
  heap.free(operands);
  return peak;
}

/** GFLOP/s of adding the Gram matrix of `[rows, columns]`, counting `rows · columns²` operations: one triangle. */
function gramRate(dtype, { columns = 3000, rows = 1024, threads = kernels.getThreads(), repeats = 3 } = {}) {
  kernels.setThreads(threads);
  const flops = rows * columns ** 2;
  const [x, c] = [allocate(dtype, rows * columns, Math.sin), allocate(dtype, columns ** 2, () => 0)];
  const gram = machine.routine("gram", dtype, flops / 2);
  const result = rate(flops, repeats, () => gram(rows, columns, x, columns, c, 1));
  [x, c].forEach((address) => heap.free(address));
  return result;
}

/** GFLOP/s of a Cholesky factorization, counting `columns³ / 3` operations. */
function choleskyRate(dtype, { columns = 3000, threads = kernels.getThreads(), repeats = 3 } = {}) {
  kernels.setThreads(threads);
  const flops = columns ** 3 / 3;
  const entry = (i) => (i % (columns + 1) ? (i % 101) / 101 - 0.5 : columns);
  const a = allocate(dtype, columns ** 2, entry);
  const cholesky = machine.routine("cholesky", dtype, flops / 2);
  const factor = () => {
    cholesky(columns, a);
    if (Number.isNaN(heap[dtype][a / heap[dtype].BYTES_PER_ELEMENT + columns ** 2 - 1]))
      throw new Error("The benchmark's matrix is not positive definite.");
  };
  const result = rate(flops, repeats, factor, () => fill(dtype, a, columns ** 2, entry));
  heap.free(a);
  return result;
}

/** A row for each dtype: the three rates in GFLOP/s. Each is the best of rounds that alternate, since machines drift. */
export function measureRoutines({ columns = 3000, threads = kernels.getThreads(), rounds = 5 } = {}) {
  const measures = { peak: microKernelPeak, gram: gramRate, cholesky: choleskyRate };
  return ["float32", "float64"].map((dtype) => {
    const best = { peak: 0, gram: 0, cholesky: 0 };
    for (let round = 0; round < rounds; round++) {
      for (const [name, measure] of Object.entries(measures)) {
        best[name] = Math.max(best[name], measure(dtype, { columns, threads }));
      }
    }
    return { dtype, threads, fma: machine.fma, ...best };
  });
}

if (process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href) {
  for (const count of new Set([1, kernels.getThreads()])) {
    for (const { dtype, threads, peak, gram, cholesky } of measureRoutines({ threads: count })) {
      const share = (value) => `${value.toFixed(1)} (${Math.round((100 * value) / peak)}%)`;
      console.log(
        `${dtype}, ${threads} thread(s), GFLOP/s: peak ${peak.toFixed(1)}, Gram ${share(gram)}, Cholesky ${share(cholesky)}`,
      );
    }
  }
}
