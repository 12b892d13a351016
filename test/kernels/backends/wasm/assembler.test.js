import { describe, expect, test } from "vitest";
import * as wasm from "../../../../src/kernels/backends/wasm/assembler/index.js";

const { ModuleBuilder, i32, i64, f32, f64, v128, i8x16, i32x4, i64x2, f32x4, f64x2 } = wasm;

function instantiate(define, { shared = false, imports = {} } = {}) {
  const module = new ModuleBuilder({ shared });
  define(module);
  const memory = new WebAssembly.Memory({ initial: 1, maximum: wasm.MAX_PAGES, shared });
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(module.encode()), {
    env: { memory, ...imports },
  });
  return { ...exports, buffer: memory.buffer };
}

const scalar = (result, code) => instantiate((m) => m.function({ name: "f", params: 0, result }, () => code)).f();

function lanes(Type, code) {
  const { f, buffer } = instantiate((m) => m.function({ name: "f", params: 0 }, () => v128.store(0, code)));
  f();
  return Array.from(new Type(buffer, 0, 16 / Type.BYTES_PER_ELEMENT), Number);
}

const order = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  gt: (a, b) => a > b,
  le: (a, b) => a <= b,
  ge: (a, b) => a >= b,
};
const { abs, ceil, floor, trunc, min, max, sqrt, round } = Math;
const arithmetic = { add: (a, b) => a + b, sub: (a, b) => a - b, mul: (a, b) => a * b };
const floats = { ...arithmetic, div: (a, b) => a / b, min, max };
const rounding = { abs, neg: (a) => -a, ceil, floor, trunc, nearest: round, sqrt };
// prettier-ignore
const pairs = [[-7, 2], [4, 4], [9, -8]];

describe.each([
  ["f32", f32, f32x4, Float32Array, Int32Array],
  ["f64", f64, f64x2, Float64Array, BigInt64Array],
])("%s", (type, one, many, Type, Mask) => {
  test("arithmetic and comparisons", () => {
    for (const [a, b] of pairs) {
      for (const [name, f] of Object.entries(floats)) expect(scalar(type, one[name](a, b)), name).toBe(f(a, b));
      for (const [name, f] of Object.entries({ ...floats, pmin: min, pmax: max }))
        expect(lanes(Type, many[name](a, b))[1], name).toBe(f(a, b));
      for (const [name, f] of Object.entries(order)) {
        expect(scalar("i32", one[name](a, b)), name).toBe(Number(f(a, b)));
        expect(lanes(Mask, many[name](a, b))[1], name).toBe(f(a, b) ? -1 : 0);
      }
    }
  });

  test("signs, roots and rounding", () => {
    for (const a of [2.25, -2.25, 7.5625, -7.5625]) {
      for (const [name, f] of Object.entries(rounding)) {
        expect(scalar(type, one[name](a)), name).toBe(f(a));
        expect(lanes(Type, many[name](a))[1], name).toBe(f(a));
      }
    }
  });

  test("lanes", () => {
    const vector = many.replace_lane(many.splat(3), 1, 5);
    expect([0, 1].map((lane) => scalar(type, many.extract_lane(vector, lane)))).toEqual([3, 5]);
  });
});

test("integer arithmetic and comparisons", () => {
  for (const [a, b] of pairs) {
    for (const [name, f] of Object.entries(arithmetic)) {
      expect(scalar("i32", i32[name](a, b))).toBe(f(a, b));
      expect(scalar("i64", i64[name](a, b))).toBe(BigInt(f(a, b)));
      expect(lanes(Int32Array, i32x4[name](a, b))[3]).toBe(f(a, b));
      expect(lanes(BigInt64Array, i64x2[name](a, b))[1]).toBe(f(a, b));
    }
    for (const [name, f] of Object.entries(order)) {
      const signed = name in i32 ? name : `${name}_s`;
      expect(scalar("i32", i32[signed](a, b))).toBe(Number(f(a, b)));
      expect(lanes(Int32Array, i32x4[signed](a, b))[0]).toBe(f(a, b) ? -1 : 0);
      expect(lanes(BigInt64Array, i64x2[signed](a, b))[0]).toBe(f(a, b) ? -1 : 0);
    }
    expect(lanes(Int32Array, i32x4.min_s(a, b))[0]).toBe(min(a, b));
    expect(lanes(Int32Array, i32x4.max_s(a, b))[0]).toBe(max(a, b));
  }
  expect(lanes(Int32Array, i32x4.shr_s(i32x4.const(-8), 2))[0]).toBe(-2);
  expect(lanes(Float64Array, i64x2.shl(i64x2.const(1024), 52))).toEqual([2, 2]);
});

test("constants of every length", () => {
  for (const value of [0, 63, 64, -64, -65, 8191, 8192, 2 ** 31 - 1, -(2 ** 31), 2 ** 32 - 64])
    expect(scalar("i32", i32.const(value))).toBe(value | 0);
});

test("conversions, shuffles and selection", () => {
  const counting = v128.const(Float32Array.of(1.5, -2.5, 3, 4));
  expect(lanes(Float64Array, f64x2.promote_low_f32x4(counting))).toEqual([1.5, -2.5]);
  expect(lanes(Float32Array, f32x4.demote_f64x2_zero(7))).toEqual([7, 7, 0, 0]);
  expect(lanes(Float32Array, f32x4.convert_i32x4_s(i32x4.trunc_sat_f32x4_s(counting)))).toEqual([1, -2, 3, 4]);
  expect(lanes(Float64Array, f64x2.convert_low_i32x4_s(i32x4.trunc_sat_f64x2_s_zero(-3.5)))).toEqual([-3, -3]);
  expect(lanes(BigInt64Array, i64x2.extend_low_i32x4_s(-1))).toEqual([-1, -1]);
  expect(lanes(Float32Array, i8x16.shuffle(counting, f32x4.const(9), [3, 4, 0, 1]))).toEqual([4, 9, 1.5, -2.5]);
  expect(lanes(Float32Array, v128.bitselect(counting, 0, f32x4.gt(counting, 2)))).toEqual([0, 0, 3, 4]);
  expect(scalar("i32", v128.any_true(f32x4.gt(counting, 4)))).toBe(0);
  expect(scalar("f64", f64.promote_f32(f32.convert_i32_s(i32.trunc_sat_f64_s(-2.5))))).toBe(-2);
  expect(scalar("f32", f32.demote_f64(f64.convert_i32_s(wasm.select(3, 4, i32.eqz(1)))))).toBe(4);
});

test("loads and stores", () => {
  const { f, buffer } = instantiate((module) =>
    module.function({ name: "f", params: 0 }, () => [
      f32.store(0, 1),
      f32.store(0, 2, 4),
      v128.store(16, v128.load32_lane(4, v128.load32_zero(0), 2)),
      v128.store64_lane(32, v128.load32_splat(0, 4), 1),
      wasm.memory.copy(40, 0, 8),
      wasm.memory.fill(0, 0, 4),
    ]),
  );
  f();
  expect([...new Float32Array(buffer, 0, 12)]).toEqual([0, 2, 0, 0, 1, 0, 2, 0, 2, 2, 1, 2]);
});

test.each([false, true])("loops, branches and calls, with shared memory: %s", (shared) => {
  const seen = [];
  const define = (module) => {
    const square = module.function({ params: ["i32"], result: "i32" }, (_, x) => i32.mul(x, x));
    const report = module.import("report", { params: 1 });
    module.function({ name: "f", params: 1, result: "i32" }, (fn, end) => {
      const i = fn.local("i32");
      const body = (exit) => [
        wasm.br_if(exit, i32.eq(i, 4)),
        wasm.when(i32.and(i, 1), report(square(i)), report(-1)),
        false,
      ];
      return [wasm.block((exit) => wasm.forRange(i, 0, end, 1, body(exit))), wasm.ret(i)];
    });
  };
  const { f } = instantiate(define, { shared, imports: { report: (value) => seen.push(value) } });
  expect([f(0), f(9), seen]).toEqual([0, 4, [-1, 1, -1, 9]]);
});
