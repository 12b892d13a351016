import type { FloatType } from "../../../../trace/dtype.js";
import { shiftOf } from "../../../runtime/heap.js";
import type { VectorOperation } from "../../../runtime/machine.js";
import { advance, f32, f32x4, f64x2, forRange, i32, v128, whileLoop } from "../assembler/index.js";
import type { Expression, Local, ModuleBuilder, Statement } from "../assembler/index.js";

/** Defines the export `run`, which is `Machine.vectorRoutine` in SIMD. */
export function defineVectorRoutine(
  module: ModuleBuilder,
  operation: VectorOperation,
  from: FloatType,
  to: FloatType,
): void {
  const [inSize, outSize] = [1 << shiftOf(from), 1 << shiftOf(to)];
  const ops = to === "float32" ? f32x4 : f64x2;
  const params = ["i32", "i32", "i32", "i32", "i32", "f64"] as const;
  module.function({ name: "run", params }, (fn, n, source, target, origin, squares, scale) => {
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
      return whileLoop(i32.ge_u(left, lanes), [bodies[operation], next]);
    };

    const line = [left.set(n), offset.set(0), steps(16 / Math.max(inSize, outSize)), steps(1)];
    if (operation === "shift") return forRange(row, 0, i32.trunc_sat_f64_s(scale), 1, line);
    return [factor.set(to === "float32" ? f32x4.splat(f32.demote_f64(scale)) : f64x2.splat(scale)), line];
  });
}
