import type { FloatType } from "../../trace/dtype.js";
import { shiftOf } from "../heap.js";
import type { Address, Heap, Machine } from "../machine.js";
import { advance, f32, f32x4, f64x2, forRange, i32, ModuleBuilder, v128, whileLoop } from "../wasm/assembler/index.js";
import type { Expression, Local, Statement } from "../wasm/assembler/index.js";
import type { WasmMachine } from "../wasm/machine.js";

/**
 * The elementwise loops that touch every state, and so would cost as much as the reservoir in JavaScript.
 *
 * - `copy`: `target = source`.
 * - `add`: `target += scale · source`.
 * - `shift`: `target = source - origin` and `squares += target²`, for `scale` rows of `n` values, in one dtype.
 */
type Kind = "copy" | "add" | "shift";
type Sweep = (n: number, source: Address, target: Address, origin: Address, squares: Address, scale: number) => void;

function plainSweep(heap: Heap, kind: Kind, from: FloatType, to: FloatType): Sweep {
  return (n, source, target, origin, squares, scale) => {
    const [input, output] = [heap[from], heap[to]];
    let s = source >>> shiftOf(from);
    let t = target >>> shiftOf(to);
    if (kind === "copy") output.set(input.subarray(s, s + n), t);
    else if (kind === "add") for (let j = 0; j < n; j++) output[t + j] += scale * input[s + j];
    else {
      const [o, q] = [origin >>> shiftOf(to), squares >>> shiftOf(to)];
      for (let row = 0; row < scale; row++, s += n, t += n) {
        for (let j = 0; j < n; j++) {
          const value = (output[t + j] = input[s + j] - output[o + j]);
          output[q + j] += value * value;
        }
      }
    }
  };
}

function simdSweep(machine: WasmMachine, kind: Kind, from: FloatType, to: FloatType): Sweep {
  const [inSize, outSize] = [1 << shiftOf(from), 1 << shiftOf(to)];
  const ops = to === "float32" ? f32x4 : f64x2;
  const module = new ModuleBuilder(machine);
  const params = ["i32", "i32", "i32", "i32", "i32", "f64"] as const;
  module.function({ name: "sweep", params }, (fn, n, source, target, origin, squares, scale) => {
    const [left, offset, row] = fn.locals("i32", 3);
    const [value, factor] = fn.locals("v128", 2);

    /** Takes `lanes` elements at a time for as long as that many are left. */
    const steps = (lanes: number): Statement => {
      const load = (address: Expression<"i32">, size = outSize): Expression<"v128"> =>
        (lanes * size === 16 ? v128.load : lanes * size === 8 ? v128.load64_zero : v128.load32_zero)(address);
      const store = (address: Expression<"i32">, vector: Expression<"v128">): Statement =>
        lanes * outSize === 16
          ? v128.store(address, vector)
          : (lanes * outSize === 8 ? v128.store64_lane : v128.store32_lane)(address, vector, 0);
      const column = (base: Local<"i32">): Expression<"i32"> => i32.add(base, offset);
      const loaded = load(source, inSize);
      const input =
        from === to ? loaded : (inSize < outSize ? f64x2.promote_low_f32x4 : f32x4.demote_f64x2_zero)(loaded);
      const bodies = {
        copy: store(target, input),
        add: store(target, ops.add(load(target), ops.mul(factor, input))),
        shift: [
          store(target, value.tee(ops.sub(input, load(column(origin))))),
          store(column(squares), ops.add(load(column(squares)), ops.mul(value, value))),
          advance(offset, lanes * outSize),
        ],
      };
      const next = [advance(source, lanes * inSize), advance(target, lanes * outSize), advance(left, -lanes)];
      return whileLoop(i32.ge_u(left, lanes), [bodies[kind], next]);
    };

    const line = [left.set(n), offset.set(0), steps(16 / Math.max(inSize, outSize)), steps(1)];
    if (kind === "shift") return forRange(row, 0, i32.trunc_sat_f64_s(scale), 1, line);
    return [factor.set(to === "float32" ? f32x4.splat(f32.demote_f64(scale)) : f64x2.splat(scale)), line];
  });
  return machine.instantiate(new WebAssembly.Module(module.encode())).sweep as Sweep;
}

const built = new WeakMap<Machine, Record<string, Sweep>>();

/** The loop of that kind from dtype `from` to dtype `to`: SIMD on the WebAssembly machine, and otherwise JavaScript. */
export function sweep(machine: Machine | WasmMachine, kind: Kind, from: FloatType, to: FloatType): Sweep {
  if (!built.has(machine)) built.set(machine, {});
  return (built.get(machine)![kind + from + to] ??=
    "instantiate" in machine ? simdSweep(machine, kind, from, to) : plainSweep(machine.heap, kind, from, to));
}
