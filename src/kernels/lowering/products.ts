// How products and factorizations become expressions, nests or calls of tuned routines.
import { isFloat, MAX_ELEMENTS, type FloatType } from "../../trace/dtype.js";
import type { Contraction, CoreParams } from "../../trace/ops.js";
import { extentsOf } from "../../trace/primitives/reductions.js";
import { sizeOf } from "../../trace/shape.js";
import { combine, fixedIndex, indexKey, indexOf, type Expression, type Index } from "../loops/expression.js";
import type { Argument } from "../loops/program.js";
import { packedSparseBytes, Update, type Routines } from "../runtime/machine.js";
import type { Builder, Rule, LoweringContext } from "./builder.js";
import { LONG_SUM } from "../loops/reductionLoops.js";
import { reduceInLoops, termsOf, UNROLLED } from "./reductions.js";
import { mapped, mergedStride, reshaped, transposed, uniformOf, viewOf, type Stored, type Value } from "./value.js";

/** Up to so many multiply-adds, a plain nest is as fast as a routine, and saves generating one. */
const SMALL_PRODUCT = 256;
/** A batch of products is a loop of calls only if each has this many multiply-adds; else SIMD goes across the batch. */
const LARGE_PRODUCT = 4096;

function callRoutine(
  { builder, types }: LoweringContext,
  depth: number,
  name: keyof Routines,
  work: number,
  args: Argument[],
): void {
  builder.emit(depth, { kind: "routine", name, dtype: types[0].dtype as FloatType, work, args });
}

/** The letters of a contraction by their role: on both sides and kept, on the left only, on the right only, summed. */
function rolesOf({ left, right, out }: Contraction): Record<"batch" | "rows" | "columns" | "summed", string[]> {
  const kept = (onLeft: boolean, onRight: boolean): string[] =>
    [...out].filter((letter) => left.includes(letter) === onLeft && right.includes(letter) === onRight);
  return {
    batch: kept(true, true),
    rows: kept(true, false),
    columns: kept(false, true),
    summed: [...left].filter((letter) => !out.includes(letter)),
  };
}

/** The contraction element by element. */
export function contractByElements(context: LoweringContext, params: Contraction): Value {
  const [{ builder, types }, terms] = [context, termsOf(context, params)];
  if (sizeOf(terms.shape)) return reduceInLoops(context, "add", terms);
  return uniformOf(types[0].shape, builder.constant(0, terms.dtype), terms.depth);
}

/** `x` with each group of letters merged into one axis; it is copied only if its strides do not allow that. */
function grouped(builder: Builder, x: Value, letters: string, groups: string[][]): Stored {
  const ordered = transposed(
    builder.factory,
    builder.strided(x),
    groups.flat().map((letter) => letters.indexOf(letter)),
  );
  let next = 0;
  const axes = groups.map((group) => group.map(() => next++));
  const stored = axes.every((group) => (mergedStride(ordered, group) ?? -1) >= 0) ? ordered : builder.dense(ordered);
  const shape = axes.map((group) => sizeOf(group.map((axis) => stored.shape[axis])));
  return viewOf(
    builder.factory,
    shape,
    { ...stored.view, strides: axes.map((group) => mergedStride(stored, group)!) },
    x.depth,
  );
}

/** `c[i] = a[i] · b[i]` for matrices with a leading batch axis, by the routine that suits their shapes and strides. */
function multiply(context: LoweringContext, a: Stored, b: Stored, c: Stored, member: Index, depth: number): void {
  const [[, m, k], [, , n]] = [a.shape, b.shape];
  const [[, aRow, aColumn], [, bRow, bColumn]] = [a.view.strides, b.view.strides];
  const [A, B, C] = [a, b, c].map(({ view }) =>
    context.builder.factory.load(view.buffer, combine(view.start, [member], view.strides)),
  );
  const [left, right, out] = [{ reads: A }, { reads: B }, { writes: C }];
  const call = (name: keyof Routines, ...args: Argument[]): void => callRoutine(context, depth, name, m * n * k, args);
  if (n === 1 && bRow === 1 && aColumn === 1) call("matvec", m, k, left, aRow, right, out);
  else if (n === 1 && bRow === 1 && aRow === 1) call("vecmat", k, m, right, left, aColumn, out);
  else if (m === 1 && aColumn === 1 && bColumn === 1) call("vecmat", k, n, left, right, bRow, out);
  else if (m === 1 && aColumn === 1 && bRow === 1) call("matvec", n, k, right, bColumn, left, out);
  else call("matmul", m, n, k, left, aRow, aColumn, right, bRow, bColumn, out, n, Update.set);
}

/**
 * How many terms of a float32 sum a routine may take at once. A product with a vector adds them one after another, and
 * a matrix product in blocks, which keeps its rounding error small for longer.
 */
function longestSum(m: number, n: number): number {
  return Math.min(m, n) === 1 ? LONG_SUM : 32 * LONG_SUM;
}

/** As `multiply` for a whole batch. */
function multiplyAll(context: LoweringContext, a: Stored, b: Stored, c: Stored, depth: number): void {
  const { builder } = context;
  if (c.shape[0] === 1) return multiply(context, a, b, c, fixedIndex(0), depth);
  const counter = builder.factory.counter("member", c.shape[0]);
  const body = builder.block(() => multiply(context, a, b, c, indexOf(counter), builder.depth));
  builder.emit(depth, { kind: "loop", counter, reverse: false, counted: false, blocks: [body] });
}

/** As `multiplyAll`, with the sum taken `size` terms at a time and those parts added up in float64. */
function multiplyInParts(context: LoweringContext, a: Stored, b: Stored, c: Stored, size: number): void {
  const { builder, depth } = context;
  const { factory } = builder;
  const k = a.shape[2];
  const wide = { shape: c.shape, dtype: "float64" } as const;
  const total = builder.write(builder.allocate(wide, depth), uniformOf(c.shape, builder.constant(0, "float64"), 0));
  const addPart = (start: Index, length: number, inner: number): void => {
    const cut = ({ shape, view }: Stored, axis: number): Stored =>
      viewOf(
        factory,
        shape.with(axis, length),
        { ...view, start: combine(view.start, [start], [view.strides[axis]]) },
        inner,
      );
    const part = builder.allocate(c, inner);
    multiplyAll(context, cut(a, 2), cut(b, 1), part, inner);
    builder.nest(inner, c.shape, (at) => [total.at(at), factory.convert(part.at(at), "float64")], "add");
  };
  const counter = factory.counter("part", Math.floor(k / size));
  const body = builder.block(() => addPart(combine(fixedIndex(0), [indexOf(counter)], [size]), size, builder.depth));
  builder.emit(depth, { kind: "loop", counter, reverse: false, counted: false, blocks: [body] });
  if (k % size) addPart(fixedIndex(k - (k % size)), k % size, depth);
  builder.write(
    c,
    mapped(c, [total], depth, (sum) => factory.convert(sum, c.dtype)),
  );
}

/** Whether the product is `xᵀ · x` for a row-major `x`. */
function isGram({ shape: [count, m], view: a }: Stored, { shape: [, , n], view: b }: Stored): boolean {
  const same = a.buffer === b.buffer && indexKey(a.start) === indexKey(b.start) && a.strides[2] === b.strides[1];
  return same && count === 1 && m === n && a.strides[1] === 1 && b.strides[2] === 1;
}

/** The symmetric matrix whose lower triangle is that of `x`, or with `above`, the one that has that value there. */
function fromLower({ factory }: Builder, x: Stored, above?: Expression): Value {
  const at: Value["at"] = ([i, j]) =>
    factory.apply(
      "select",
      factory.apply("le", factory.valueOf(j), factory.valueOf(i)),
      x.at([i, j]),
      above ?? x.at([j, i]),
    );
  return { shape: x.shape, dtype: x.dtype, depth: x.depth, cost: 2, at };
}

const contract: Rule<Contraction> = (context, params) => {
  const {
    builder,
    operands,
    types: [{ dtype }],
    depth,
  } = context;
  const { factory } = builder;
  const { batch, rows, columns, summed } = rolesOf(params);
  const lengths = extentsOf(operands, params);
  const extents = (letters: string[]): number[] => letters.map((letter) => lengths.get(letter)!);
  const [count, m, n, k] = [batch, rows, columns, summed].map((letters) => sizeOf(extents(letters)));
  const worthACall =
    count === 1 ? m * n > 1 && m * n * k > SMALL_PRODUCT : Math.min(m, n) > 1 && m * n * k >= LARGE_PRODUCT;
  if (k <= UNROLLED || k > MAX_ELEMENTS || !isFloat(dtype) || !worthACall) return contractByElements(context, params);
  // A routine writes rows of the left operand by columns of the right, so the side whose letters come first goes left.
  if (
    rows.length &&
    params.out.indexOf(columns[0]) >= 0 &&
    params.out.indexOf(columns[0]) < params.out.indexOf(rows[0])
  ) {
    return contract(
      { ...context, operands: operands.toReversed() },
      { ...params, left: params.right, right: params.left },
    );
  }

  const a = grouped(builder, operands[0], params.left, [batch, rows, summed]);
  const b = grouped(builder, operands[1], params.right, [batch, summed, columns]);
  const order = [...batch, ...rows, ...columns];
  const arranged = (c: Value): Value => {
    const whole = reshaped(factory, c, extents(order)) ?? reshaped(factory, builder.dense(c), extents(order))!;
    return transposed(
      factory,
      whole,
      [...params.out].map((letter) => order.indexOf(letter)),
    );
  };
  const long = dtype === "float32" && k > 4 * longestSum(m, n);
  if (isGram(a, b) && !long) {
    const c = builder.allocate({ shape: [n, n], dtype }, depth);
    const args = [k, n, { reads: builder.start(b) }, b.view.strides[1], { writes: builder.start(c) }, Update.set];
    callRoutine(context, depth, "gram", (n * n * k) / 2, args);
    return arranged(fromLower(builder, c));
  }
  const inOrder = order.join("") === params.out;
  const result = inOrder ? context.destination() : builder.allocate({ shape: extents(order), dtype }, depth);
  const c = reshaped(factory, result, [count, m, n]) as Stored;
  if (long) multiplyInParts(context, a, b, c, longestSum(m, n));
  else multiplyAll(context, a, b, c, depth);
  return inOrder ? result : arranged(c);
};

/** A matrix that stays the same over many products is packed for them once, in the block where it is known. */
const sparseProduct: Rule<CoreParams["sparseProduct"]> = (context, { length: m }) => {
  const { builder, operands, depth } = context;
  const [
    values,
    ,
    ,
    {
      shape: [n, ...rest],
      dtype,
    },
  ] = operands;
  const [count, width] = [values.shape[0], sizeOf(rest)];
  const [v, rows, columns, x] = operands.map((operand) => ({ reads: builder.start(builder.dense(operand)) }));
  const result = context.destination();
  const y = { writes: builder.start(result) };
  const known = Math.max(...operands.slice(0, 3).map((operand) => operand.depth));
  if (known === depth)
    callRoutine(context, depth, "sparseProduct", count * width, [m, width, count, v, rows, columns, x, y]);
  else {
    const words = Math.ceil(packedSparseBytes(m, n, width, count, dtype as FloatType) / 4);
    const packed = builder.start(builder.allocate({ shape: [words], dtype: "int32" }, known));
    callRoutine(context, known, "packSparse", count, [m, n, width, count, v, rows, columns, { writes: packed }]);
    callRoutine(context, depth, "packedProduct", count * width, [m, n, width, { reads: packed }, x, y]);
  }
  return result;
};

const cholesky: Rule<CoreParams["cholesky"]> = (context) => {
  const {
    builder,
    operands: [a],
    depth,
  } = context;
  const [n] = a.shape;
  const { factory } = builder;
  const factor = builder.write(builder.allocate(a, depth), a);
  const corner = factor.at([fixedIndex(n - 1), fixedIndex(n - 1)]);
  callRoutine(context, depth, "cholesky", n ** 3 / 6, [n, { updates: builder.start(factor) }]);
  // A failure leaves NaN in the corner, and must give NaN above the diagonal too.
  return fromLower(
    builder,
    factor,
    factory.apply("select", factory.apply("eq", corner, corner), builder.constant(0, a.dtype), corner),
  );
};

const solveLower: Rule<CoreParams["solveLower"]> = (context, params) => {
  const {
    builder,
    operands: [l, b],
    depth,
  } = context;
  const [n, width] = b.shape;
  const factor = { reads: builder.start(builder.dense(l)) };
  const result = builder.write(context.destination(), b);
  callRoutine(context, depth, "solveLower", (n * n * width) / 2, [
    n,
    width,
    factor,
    { updates: builder.start(result) },
    Number(params.transposed),
  ]);
  return result;
};

export const productRules = { contract, sparseProduct, cholesky, solveLower };
