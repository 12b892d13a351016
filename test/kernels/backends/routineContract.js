import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { packedSparseBytes, Update } from "../../../src/kernels/runtime/machine.js";
import { expectClose } from "../../close.js";
import { positiveDefinite, withArena } from "../arena.js";

const size = fc.oneof(fc.nat(5), fc.nat(40));
const gap = fc.nat(3);
const update = fc.constantFrom(...Object.values(Update));
/** Little work asks for an exported function, and much for a driver. Both must be right for every size. */
const work = fc.constantFrom(0, 1e12);
const updated = (how, before, sum) => (how === Update.set ? sum : how === Update.add ? before + sum : before - sum);

function sumOf(count, term) {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += term(i);
  return sum;
}

/** The data are small whole numbers, so every order of summation is exact. */
function expectSame(actual, expected) {
  const index = expected.findIndex((value, i) => value !== actual[i] && !Object.is(value, actual[i]));
  expect(index < 0 ? undefined : `element ${index} is ${actual[index]}, expected ${expected[index]}`).toBeUndefined();
}

/**
 * The tests of `Routines`, for one machine and dtype. Operands lie above `below` bytes, and `large` adds the slow sizes.
 */
export function testRoutines(getMachine, dtype, { below = 0, large = false } = {}) {
  // Memory that is never touched costs nothing.
  let filler;
  beforeAll(() => void (filler = getMachine().heap.allocate(below)));
  afterAll(() => getMachine().heap.free(filler));

  const routine = (name, amount) => getMachine().routine(name, dtype, amount);
  const tolerance = dtype === "float32" ? 1e-4 : 1e-12;
  function holds(arbitraries, examples, check) {
    const property = fc.property(...arbitraries, (...args) =>
      withArena(getMachine().heap, dtype, (arena) => check(arena, ...args)),
    );
    fc.assert(property, { examples, numRuns: examples.length + fc.readConfigureGlobal().numRuns });
  }

  test("matmul", () => {
    const layout = fc.constantFrom("rows", "columns", "spread", "repeated");
    const stridesOf = (kind, rows, columns, extra) =>
      ({
        rows: [columns + extra, 1],
        columns: [1, rows + extra],
        spread: [2 * columns + extra, 2],
        repeated: [0, 1],
      })[kind];
    const examples = ["rows", "columns"].flatMap((a) =>
      ["rows", "columns"].flatMap((b) => [
        [70, 261, 19, a, b, 1, Update.add, 1e12],
        [9, 35, 515, a, b, 0, Update.set, 0],
        [7, 5, 300, a, b, 0, Update.subtract, 0],
        [1, 37, 41, a, b, 0, Update.subtract, 0],
        [37, 1, 41, a, b, 0, Update.add, 0],
        [5, 9, 0, a, b, 0, Update.set, 0],
      ]),
    );
    holds([size, size, size, layout, layout, gap, update, work], examples, (arena, m, n, k, ...rest) => {
      const [aLayout, bLayout, extra, how, amount] = rest;
      const [aRow, aColumn] = stridesOf(aLayout, m, k, extra);
      const [bRow, bColumn] = stridesOf(bLayout, k, n, extra);
      const cRow = n + extra;
      const a = arena.random(m * aRow + k * aColumn);
      const b = arena.random(k * bRow + n * bColumn);
      const c = arena.random(m * cRow, (i) => how === Update.set && i % cRow < n);
      routine("matmul", amount)(m, n, k, a.at, aRow, aColumn, b.at, bRow, bColumn, c.at, cRow, how);
      const expected = c.before.map((before, index) => {
        const [i, j] = [Math.floor(index / cRow), index % cRow];
        const term = (p) => a.before[i * aRow + p * aColumn] * b.before[p * bRow + j * bColumn];
        return j < n ? updated(how, before, sumOf(k, term)) : before;
      });
      expectSame(c.read(), expected);
    });
  });

  test("matvec and vecmat", () => {
    holds([size, size, gap, work], [[67, 131, 1, 0]], (arena, m, n, extra, amount) => {
      const stride = n + extra;
      const a = arena.random(m * stride, (i) => i % stride >= n);
      const [right, left, column, row] = [arena.random(n), arena.random(m), arena.blank(m), arena.blank(n)];
      routine("matvec", amount)(m, n, a.at, stride, right.at, column.at);
      routine("vecmat", amount)(m, n, left.at, a.at, stride, row.at);
      const expectedColumn = column.before.map((_, i) => sumOf(n, (j) => a.before[i * stride + j] * right.before[j]));
      const expectedRow = row.before.map((_, j) => sumOf(m, (i) => a.before[i * stride + j] * left.before[i]));
      expectSame(column.read(), expectedColumn);
      expectSame(row.read(), expectedRow);
    });
  });

  test("gram", () => {
    const examples = [
      [5, 331, 1, Update.add, 0],
      [9, 290, 0, Update.set, 1e12],
      [530, 21, 0, Update.set, 0],
    ];
    holds([size, size, gap, update, work], examples, (arena, k, n, extra, how, amount) => {
      const stride = n + extra;
      const x = arena.random(k * stride, (i) => i % stride >= n);
      const c = arena.random(n * n, () => how === Update.set);
      routine("gram", amount)(k, n, x.at, stride, c.at, how);
      const actual = c.read();
      const expected = c.before.map((before, index) => {
        const [i, j] = [Math.floor(index / n), index % n];
        const term = (p) => x.before[p * stride + i] * x.before[p * stride + j];
        return j <= i ? updated(how, before, sumOf(k, term)) : actual[index];
      });
      expectSame(actual, expected);
    });
  });

  test("cholesky", () => {
    holds(
      [fc.oneof(size, fc.nat(80)), work],
      [[159, 0], [301, 1e12], ...(large ? [[1039, 1e12]] : [])],
      (arena, n, amount) => {
        const a = arena.floats(positiveDefinite(n));
        routine("cholesky", amount)(n, a.at);
        const l = a.read();
        let worst = 0;
        // A row depends on all those above it, so some of them will do for a large matrix.
        for (let i = n - 1; i >= 0; i -= Math.ceil((n / 100) ** 2)) {
          for (let j = 0; j <= i; j++)
            worst = Math.max(worst, Math.abs(sumOf(j + 1, (p) => l[i * n + p] * l[j * n + p]) - a.before[i * n + j]));
        }
        expect(worst).toBeLessThan(tolerance);
      },
    );
  });

  test("cholesky ends in NaN if a pivot is not positive", () => {
    holds(
      [fc.nat(70), fc.nat(20), fc.constantFrom(0, -1, NaN), work],
      [
        [290, 5, 0, 0],
        [5, 290, -1, 1e12],
      ],
      (arena, index, more, pivot, amount) => {
        const n = index + 1 + more;
        const a = arena.floats(positiveDefinite(n).fill(pivot, index * (n + 1), index * (n + 1) + 1));
        routine("cholesky", amount)(n, a.at);
        expect(a.read().at(-1)).toBeNaN();
      },
    );
  });

  test("solveLower", () => {
    const examples = [0, 1].flatMap((transposed) => [
      [300, 1, transposed],
      [290, 3, transposed],
      [97, 37, transposed],
    ]);
    holds([fc.oneof(size, fc.nat(80)), size, fc.nat(1)], examples, (arena, n, width, transposed) => {
      const l = arena.floats(positiveDefinite(n));
      const b = arena.random(n * width);
      routine("solveLower", 0)(n, width, l.at, b.at, transposed);
      const x = b.read();
      const entry = (i, j) => (j <= i ? l.before[i * n + j] : 0);
      const restored = b.before.map((_, index) => {
        const [i, column] = [Math.floor(index / width), index % width];
        return sumOf(n, (j) => (transposed ? entry(j, i) : entry(i, j)) * x[j * width + column]);
      });
      expectClose(restored, b.before, tolerance);
    });
  });

  test("lu, alone and batched", () => {
    holds([size, fc.nat(6)], [[83, 0]], (arena, n, batch) => {
      const count = batch || 1;
      const at = (i, j, member) => (i * (n + 1) + j) * count + member;
      const values = Array.from({ length: n * (n + 1) * count }, (_, i) => Math.sin(i * i + 1));
      for (let i = 0; i < n; i++) values.fill(i, at(i, n, 0), at(i, n, count));
      const a = arena.floats(values);
      if (batch) routine("batchedLu", 0)(count, n, a.at);
      else routine("lu", 0)(n, a.at);
      const lu = a.read();
      let [error, multiplier] = [0, 0];
      for (let member = 0; member < count; member++) {
        for (let index = 0; index < n * n; index++) {
          const [i, j] = [Math.floor(index / n), index % n];
          const term = (k) => (k === i ? 1 : lu[at(i, k, member)]) * lu[at(k, j, member)];
          const wanted = a.before[at(lu[at(i, n, member)], j, member)];
          error = Math.max(error, Math.abs(sumOf(Math.min(i, j) + 1, term) - wanted));
          if (j < i) multiplier = Math.max(multiplier, Math.abs(lu[at(i, j, member)]));
        }
      }
      expect(error).toBeLessThan(tolerance);
      expect(multiplier).toBeLessThanOrEqual(1);
    });
  });

  test("batchedMatmul", () => {
    holds([fc.nat(9), fc.nat(9), fc.nat(9), fc.nat(9)], [], (arena, count, m, n, k) => {
      const [a, b, c] = [m * k, k * n, m * n].map((length) => arena.random(length * count));
      routine("batchedMatmul", 0)(count, m, n, k, a.at, b.at, c.at);
      const expected = c.before.map((_, index) => {
        const [i, j, member] = [Math.floor(index / count / n), Math.floor(index / count) % n, index % count];
        return sumOf(k, (p) => a.before[(i * k + p) * count + member] * b.before[(p * n + j) * count + member]);
      });
      expectSame(c.read(), expected);
    });
  });

  test("sparse products, where an absent entry never meets an infinity", () => {
    const width = fc.oneof(fc.constant(1), size);
    const count = fc.oneof(size, fc.nat(600));
    const examples = [false, true].flatMap((infinite) => [
      [10, 10, 1, 50, infinite, 0],
      [1000, 1, 1, 5, infinite, 0],
      [1000, 1, 1, 900, infinite, 0],
      [1, 50, 1, 600, infinite, 0],
      [203, 20_000, 1, 1000, infinite, 0],
      [203, 16_384, 1, 1000, infinite, 0],
      [1001, 1001, 1, 50_000, infinite, 1e12],
      [20, 300, 1, 50_000, infinite, 0],
      [50, 50, 67, 500, infinite, 0],
    ]);
    holds([size, size, width, count, fc.boolean(), work], examples, (arena, m, n, width, most, infinite, amount) => {
      const count = m && n ? most : 0;
      const [values, rows, columns] = [arena.random(count), arena.indices(count, m), arena.indices(count, n)];
      const x = arena.floats(
        arena.random(n * width).before.map((value, i) => (infinite && i === 2 ? Infinity : value)),
      );
      const expected = new Float64Array(m * width);
      values.before.forEach((value, e) => {
        for (let j = 0; j < width; j++)
          expected[rows.before[e] * width + j] += value * x.before[columns.before[e] * width + j];
      });

      const [once, often] = [arena.blank(m * width), arena.blank(m * width)];
      const packed = arena.blank(Math.ceil(packedSparseBytes(m, n, width, count, dtype) / arena.size));
      routine("sparseProduct", amount)(m, width, count, values.at, rows.at, columns.at, x.at, once.at);
      routine("packSparse", amount)(m, n, width, count, values.at, rows.at, columns.at, packed.at);
      routine("packedProduct", amount)(m, n, width, packed.at, x.at, often.at);
      expectSame(once.read(), expected);
      expectSame(often.read(), expected);
    });
  });
}
