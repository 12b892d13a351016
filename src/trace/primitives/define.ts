import { wrap, type NDArray } from "../array.js";
import { allocate, type TypedArray } from "../dtype.js";
import { ShapeError, TraceError } from "../errors.js";
import { batchByLoop } from "../ir/batch.js";
import type { Primitive, Tangent, Variable } from "../ir/program.js";
import type { Flags } from "../lists.js";
import { formatType, sameType, sizeOf, type ArrayType } from "../shape.js";
import { bind } from "../trace.js";

/** The transpose rule of a primitive that is linear in no operand. */
export function nonlinear(this: { readonly name: string }): never {
  throw new TraceError(
    `Reverse mode met ${this.name} applied to a tangent, which is not linear. ` +
      `A derivative rule must be linear in its tangents.`,
  );
}

/** Asserts a condition on operand types. It catches bugs in rules and passes; users get clearer errors from `np`. */
export function checkOperands(holds: boolean, name: string, inputs: readonly ArrayType[], expected: string): void {
  if (!holds) throw new ShapeError(`${name} takes ${expected} but got (${inputs.map(formatType).join(", ")}).`);
}

/** Whether two lists of values have the same types. */
export function sameTypes(a: readonly ArrayType[], b: readonly ArrayType[]): boolean {
  return a.length === b.length && a.every((type, i) => sameType(type, b[i]));
}

/** The rules of a primitive with one result, which is batched whenever an operand is. */
export interface SingleRules<Params> extends Pick<
  Primitive<Params>,
  "name" | "worthCompiling" | "work" | "expand" | "fallback"
> {
  infer(inputs: readonly ArrayType[], params: Params): ArrayType;
  /** Writes the result into `out`, which starts as zeros. */
  evaluate(out: TypedArray, inputs: readonly NDArray[], params: Params, type: ArrayType): void;
  jvp(tangents: readonly Tangent[], primals: readonly NDArray[], result: NDArray, params: Params): Tangent;
  transpose(cotangent: NDArray, inputs: readonly (NDArray | Variable)[], params: Params): Tangent[];
  /** Returns `null` to fall back to a loop over the batch. */
  batch(inputs: readonly NDArray[], batched: Flags, params: Params, size: number): NDArray | null;
}

/** Defines a primitive with one result from the simpler rules of `SingleRules`. */
export function single<Params>(rules: SingleRules<Params>): Primitive<Params> {
  const primitive: Primitive<Params> = {
    ...rules,
    effectful: false,
    infer: (inputs, params) => [rules.infer(inputs, params)],
    evaluate(inputs, params, [type]) {
      const out = allocate(type.dtype, sizeOf(type.shape), `The result of ${rules.name}`);
      if (out.length) rules.evaluate(out, inputs, params, type);
      return [wrap(out, type.shape)];
    },
    jvp(primals, tangents, params) {
      const results = bind(primitive, primals, params);
      return [results, [rules.jvp(tangents, primals, results[0], params)]];
    },
    transpose: ([cotangent], inputs, params) => rules.transpose(cotangent!, inputs, params),
    batch(...args) {
      const result = rules.batch(...args);
      return result ? [[result], [true]] : batchByLoop.apply(this, args);
    },
  };
  return primitive;
}

/**
 * Defines a primitive that is linear in its first operand and constant in the rest, so its JVP is the primitive itself.
 */
export function linear<Params>(rules: Omit<SingleRules<Params>, "jvp">): Primitive<Params> {
  const primitive: Primitive<Params> = single<Params>({
    ...rules,
    jvp: ([tangent], [, ...rest], _, params) => tangent && bind(primitive, [tangent, ...rest], params)[0],
  });
  return primitive;
}
