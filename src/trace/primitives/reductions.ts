// Primitives that combine many elements into each result.
import { dataOf, type NDArray } from "../array.js";
import { allocate, isFloat, type DType, type TypedArray } from "../dtype.js";
import { Variable, type Primitive } from "../ir/program.js";
import * as ops from "../ops.js";
import type { Contraction, CoreParams, ReductionName } from "../ops.js";
import { range, type ArrayType, type Shape } from "../shape.js";
import { checkOperands, linear, nonlinear, single, type SingleRules } from "./define.js";
import { scalarOf } from "./elementwise.js";
import { rowMajor, spreadOver, traverse, type StridedLayout } from "./strided.js";

type Axes = CoreParams[ReductionName];
export type Combiner = "add" | "max" | "min";

export const combiners: Readonly<Record<ReductionName, Combiner>> = {
  reduceSum: "add",
  reduceMax: "max",
  reduceMin: "min",
};

/** The identity element of a reduction, which is its result on an empty array. */
export function neutral(combiner: Combiner): number {
  return { add: 0, max: -Infinity, min: Infinity }[combiner];
}

export function keptAxes(shape: Shape, axes: readonly number[]): number[] {
  return range(shape.length).filter((axis) => !axes.includes(axis));
}

/** The reference sums float32 in float64, and rounds once. */
function accumulators(dtype: DType, length: number): TypedArray {
  return allocate(isFloat(dtype) ? "float64" : "int32", length);
}

function reduction(name: ReductionName): Omit<SingleRules<Axes>, "jvp" | "transpose"> {
  const combiner = combiners[name];
  return {
    name,
    infer([x], { axes }) {
      checkOperands(
        x.dtype !== "bool" && axes.every((axis) => axis < x.shape.length),
        name,
        [x],
        "numbers that have its axes",
      );
      return { shape: keptAxes(x.shape, axes).map((axis) => x.shape[axis]), dtype: x.dtype };
    },
    evaluate(out, [x], { axes }, { shape }) {
      const [data, combine] = [dataOf(x), scalarOf(combiner, x.dtype)];
      const totals = combiner === "add" ? accumulators(x.dtype, out.length) : new Float64Array(out.length);
      const into = spreadOver(rowMajor(shape), x.ndim, keptAxes(x.shape, axes));
      totals.fill(neutral(combiner));
      traverse(x.shape, [into, rowMajor(x.shape)], (i, j) => (totals[i] = combine(totals[i], data[j], 0)));
      out.set(totals);
    },
    batch: ([x], _, { axes }) => ops.reduce(name, x, axes),
  };
}

export const reduceSum = linear<Axes>({
  ...reduction("reduceSum"),
  transpose: (cotangent, [x], { axes }) => [ops.broadcast(cotangent, x.shape, keptAxes(x.shape, axes))],
});

/** The derivative is shared evenly among the elements that tie for the extreme. It is NaN if the result is. */
function extreme(name: ReductionName): Primitive<Axes> {
  return single<Axes>({
    ...reduction(name),
    jvp([t], [x], y, { axes }) {
      const top = ops.broadcast(y, x.shape, keptAxes(x.shape, axes));
      const winners = ops.convert(ops.elementwise("eq", x, top), x.dtype);
      const sum = (terms: NDArray): NDArray => ops.reduce("reduceSum", terms, axes);
      return ops.div(sum(ops.mul(t!, winners)), sum(winners));
    },
    transpose: nonlinear,
  });
}

export const reduceMax = extreme("reduceMax");
export const reduceMin = extreme("reduceMin");

/** The length of each letter's axis. */
export function extentsOf([a, b]: readonly ArrayType[], { left, right }: Contraction): Map<string, number> {
  const shape = [...a.shape, ...b.shape];
  return new Map([...(left + right)].map((letter, i) => [letter, shape[i]]));
}

/** A tensor contraction in einsum notation. It covers matrix, inner, outer and batched products. */
export const contract = single<Contraction>({
  name: "contract",
  worthCompiling: true,
  infer([a, b], params) {
    const { left, right, out } = params;
    const extents = extentsOf([a, b], params);
    const ranks = left.length === a.shape.length && right.length === b.shape.length;
    const agree = [...left].every((letter, i) => extents.get(letter) === a.shape[i]);
    checkOperands(
      ranks && agree && a.dtype === b.dtype && a.dtype !== "bool",
      "contract",
      [a, b],
      `numbers for ${left},${right}`,
    );
    return { shape: [...out].map((letter) => extents.get(letter)!), dtype: a.dtype };
  },
  evaluate(out, inputs, params, { shape, dtype }) {
    const extents = extentsOf(inputs, params);
    const letters = [...extents.keys()];
    const layout = (own: string, ownShape: Shape): StridedLayout =>
      spreadOver(
        rowMajor(ownShape),
        letters.length,
        [...own].map((letter) => letters.indexOf(letter)),
      );
    const layouts = [
      layout(params.out, shape),
      layout(params.left, inputs[0].shape),
      layout(params.right, inputs[1].shape),
    ];
    const [[a, b], totals, times] = [inputs.map(dataOf), accumulators(dtype, out.length), scalarOf("mul", dtype)];
    traverse([...extents.values()], layouts, (i, j, k) => (totals[i] += times(a[j], b[k], 0)));
    out.set(totals);
  },
  jvp: ([da, db], [a, b], _, params) =>
    ops.addTangents(da && ops.contract(da, b, params), db && ops.contract(a, db, params)),
  transpose(cotangent, [a, b], { left, right, out }) {
    if (!(b instanceof Variable)) return [ops.contract(cotangent, b, { left: out, right, out: left }), null];
    if (!(a instanceof Variable)) return [null, ops.contract(a, cotangent, { left, right: out, out: right })];
    return nonlinear.call(this);
  },
  batch([a, b], [aBatched, bBatched], { left, right, out }) {
    let code = "a".charCodeAt(0);
    while ((left + right).includes(String.fromCharCode(code))) code++;
    const letter = String.fromCharCode(code);
    return ops.contract(a, b, {
      left: aBatched ? left + letter : left,
      right: bBatched ? right + letter : right,
      out: out + letter,
    });
  },
});
