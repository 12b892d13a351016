import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { LinearHeap } from "../../../src/kernels/runtime/heap.js";
import { jsMachine } from "../../../src/kernels/backends/js/machine.js";
import { wasmMachine } from "../../../src/kernels/backends/wasm/machine.js";
import { MemoryError, StateError } from "../../../src/trace/errors.js";

/** Growth loses the contents, which these tests do not read. */
function heapOf(limit = Infinity) {
  return new LinearHeap(new ArrayBuffer(256), (bytes) => {
    if (bytes > limit) throw new RangeError("too large");
    return new ArrayBuffer(bytes);
  });
}

test("blocks are aligned, apart and inside the memory, and freeing them all leaves no gap", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.boolean(), fc.nat(3000)), { maxLength: 80, size: "max" }), (steps) => {
      const heap = heapOf();
      const live = [];
      for (const [freeing, number] of steps) {
        if (freeing && live.length) heap.free(live.splice(number % live.length, 1)[0].start);
        else {
          const start = heap.allocate(number);
          const end = start + Math.max(1, number);
          expect(start % 64).toBe(0);
          expect(end + 64).toBeLessThanOrEqual(heap.int32.byteLength);
          expect(live.every((other) => other.end <= start || end <= other.start)).toBe(true);
          live.push({ start, end });
        }
      }
      for (const { start } of live) heap.free(start);
      expect([heap.used, heap.allocate(1e6)]).toEqual([0, 64]);
    }),
  );
});

test("neighbouring gaps join and are used again", () => {
  const heap = heapOf();
  const [a, b, c] = [100, 100, 100, 100].map((bytes) => heap.allocate(bytes));
  for (const address of [a, c, b]) heap.free(address);
  expect(heap.allocate(3 * 128)).toBe(a);
});

test("a refused request changes nothing, and a modest one may still grow the memory", () => {
  const heap = heapOf(1500);
  heap.allocate(1000);
  expect(() => heap.allocate(1000)).toThrow(MemoryError);
  expect(heap.allocate(100)).toBe(64 + 1024);
});

test("a block cannot be freed twice", () => {
  const heap = heapOf();
  const address = heap.allocate(8);
  heap.free(address);
  expect(() => heap.free(address)).toThrow(StateError);
});

describe.each([
  ["wasm", wasmMachine],
  ["js", jsMachine],
])("the %s heap", (_, getMachine) => {
  test("keeps its contents when a large block is added", () => {
    const { heap } = getMachine();
    const small = heap.allocate(8);
    heap.float64[small / 8] = Math.PI;
    const large = heap.allocate(1 << 26);
    heap.float64[large / 8 + (1 << 23) - 1] = Math.E;
    expect([heap.float64[small / 8], heap.float64[large / 8 + (1 << 23) - 1]]).toEqual([Math.PI, Math.E]);
    [small, large].forEach((address) => heap.free(address));
  });

  test("says how much did not fit", () => {
    expect(() => getMachine().heap.allocate(5e9)).toThrow(/5.00 GB does not fit/);
    expect(() => getMachine().heap.allocate(NaN)).toThrow(MemoryError);
  });
});
