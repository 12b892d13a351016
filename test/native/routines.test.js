import { getThreads, setThreads } from "tracewell";
import { afterAll, describe, expect, test } from "vitest";
import { packedSparseBytes, Update } from "../../src/kernels/runtime/machine.js";
import { positiveDefinite, withArena } from "../kernels/arena.js";
import { testRoutines } from "../kernels/backends/routineContract.js";
import { configurations } from "./backends.js";

const original = getThreads();
afterAll(() => setThreads(original));

describe.each(configurations)("%s", (_, { cpu }) => {
  describe.each(["float32", "float64"])("in %s", (dtype) => {
    testRoutines(cpu.machine, dtype, { large: true });

    test("every routine gives the same bits on any number of threads", () => {
      const machine = cpu.machine();
      const call = (name, ...args) => machine.routine(name, dtype, Infinity)(...args);
      const resultsOn = (threads) =>
        withArena(machine.heap, dtype, (arena) => {
          setThreads(threads);
          const [n, k, count] = [531, 300, 40_000];
          const [x, l] = [arena.inexact(n * n), arena.floats(positiveDefinite(n))];
          const outputs = [];
          const output = (size) => outputs[outputs.push(arena.inexact(size)) - 1].at;
          const lower = ({ read }) => read().filter((_, i) => i % n <= i / n);
          call("matmul", n, k, k, x.at, n, 1, x.at, 1, n, output(n * k), k, Update.add);
          call("matmul", 50, n, k, x.at, 1, n, x.at, n, 1, output(50 * n), n, Update.set);
          call("matvec", n, n, x.at, n, x.at, output(n));
          call("vecmat", n, n, x.at, x.at, n, output(n));
          call("cholesky", n, l.at);
          for (const transposed of [0, 1]) call("solveLower", n, 70, l.at, output(70 * n), transposed);
          call("lu", n, output(n * (n + 1)));
          const [rows, columns] = [arena.indices(count, n), arena.indices(count, n)];
          for (const width of [1, 19]) {
            const packed = arena.blank(packedSparseBytes(n, n, width, count, dtype) >> 2);
            call("packSparse", n, n, width, count, x.at, rows.at, columns.at, packed.at);
            call("packedProduct", n, n, width, packed.at, x.at, output(n * width));
          }
          const gram = arena.inexact(n * n);
          call("gram", k, n, x.at, n, gram.at, Update.add);
          return [lower(l), lower(gram), ...outputs.map(({ read }) => read())].map(({ buffer }) => Buffer.from(buffer));
        });
      const alone = resultsOn(1);
      for (const threads of [2, 5])
        expect(resultsOn(threads).map((bytes, i) => bytes.equals(alone[i]))).toEqual(alone.map(() => true));
    });
  });
});

describe("above 2 GB", () => testRoutines(configurations[0][1].cpu.machine, "float32", { below: 2 ** 31 }));
