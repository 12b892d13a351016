// Primitives that move elements without computing.
import { dataOf, wrap } from "../array.js";
import { MAX_ELEMENTS } from "../dtype.js";
import { MemoryError } from "../errors.js";
import { Variable, type Primitive } from "../ir/program.js";
import * as ops from "../ops.js";
import type { CoreParams } from "../ops.js";
import { range, sameShape, sizeOf } from "../shape.js";
import { checkOperands, linear, nonlinear, single } from "./define.js";
import { batchWindow, liesWithin } from "./places.js";
import { copyStrided, rowMajor, spreadOver, windowOf } from "./strided.js";

export const iota = single<CoreParams["iota"]>({
  name: "iota",
  infer(_, { length }) {
    if (length <= MAX_ELEMENTS) return { shape: [length], dtype: "int32" };
    throw new MemoryError(`Positions are int32, so ${length} of them cannot be numbered. Work in parts.`);
  },
  evaluate: (out) => out.forEach((_, i) => (out[i] = i)),
  jvp: () => null,
  transpose: nonlinear,
  batch: (_, __, { length }, size) => ops.withBatch(ops.iota(length), false, size),
});

export const broadcast = linear<CoreParams["broadcast"]>({
  name: "broadcast",
  infer([x], { shape, axes }) {
    const rising = axes.every((axis, i) => i === 0 || axis > axes[i - 1]);
    checkOperands(
      rising &&
        sameShape(
          x.shape,
          axes.map((axis) => shape[axis]),
        ),
      "broadcast",
      [x],
      "axes that the result has",
    );
    return { shape, dtype: x.dtype };
  },
  evaluate(out, [x], { shape, axes }) {
    if (x.size === 1) out.fill(dataOf(x)[0]);
    else copyStrided(shape, out, rowMajor(shape), dataOf(x), spreadOver(rowMajor(x.shape), shape.length, axes));
  },
  transpose: (cotangent, _, { shape, axes }) => [
    ops.reduce(
      "reduceSum",
      cotangent,
      range(shape.length).filter((axis) => !axes.includes(axis)),
    ),
  ],
  batch: ([x], _, { shape, axes }, size) => ops.broadcast(x, [...shape, size], [...axes, shape.length]),
});

export const reshape: Primitive<CoreParams["reshape"]> = {
  name: "reshape",
  infer([x], { shape }) {
    checkOperands(sizeOf(x.shape) === sizeOf(shape), "reshape", [x], `${sizeOf(shape)} elements`);
    return [{ shape, dtype: x.dtype }];
  },
  evaluate: ([x], { shape }) => [wrap(dataOf(x), shape)],
  jvp: ([x], [t], { shape }) => [[ops.reshape(x, shape)], [ops.reshape(t!, shape)]],
  transpose: ([cotangent], [x]) => [ops.reshape(cotangent!, x.shape)],
  batch: ([x], _, { shape }, size) => [[ops.reshape(x, [...shape, size])], [true]],
};

export const transpose = linear<CoreParams["transpose"]>({
  name: "transpose",
  infer([x], { axes }) {
    checkOperands(
      sameShape(
        axes.toSorted((a, b) => a - b),
        range(x.shape.length),
      ),
      "transpose",
      [x],
      `${axes.length} axes`,
    );
    return { shape: axes.map((axis) => x.shape[axis]), dtype: x.dtype };
  },
  evaluate(out, [x], { axes }, { shape }) {
    const { strides } = rowMajor(x.shape);
    copyStrided(shape, out, rowMajor(shape), dataOf(x), { offset: 0, strides: axes.map((axis) => strides[axis]) });
  },
  transpose: (cotangent, _, { axes }) => [
    ops.transpose(
      cotangent,
      axes.map((_, axis) => axes.indexOf(axis)),
    ),
  ],
  batch: ([x], _, { axes }) => ops.transpose(x, [...axes, axes.length]),
});

export const slice = linear<CoreParams["slice"]>({
  name: "slice",
  infer([x], window) {
    checkOperands(liesWithin(window, x.shape), "slice", [x], "an array that holds its window");
    return { shape: window.sizes, dtype: x.dtype };
  },
  evaluate: (out, [x], window, { shape }) =>
    copyStrided(shape, out, rowMajor(shape), dataOf(x), windowOf(rowMajor(x.shape), window)),
  transpose: (cotangent, [x], window) => [ops.embed(cotangent, x.shape, window)],
  batch: ([x], _, window, size) => ops.slice(x, batchWindow(window, size)),
});

export const embed = linear<CoreParams["embed"]>({
  name: "embed",
  infer([x], params) {
    checkOperands(
      sameShape(x.shape, params.sizes) && liesWithin(params, params.shape),
      "embed",
      [x],
      "what fills its window",
    );
    return { shape: params.shape, dtype: x.dtype };
  },
  evaluate: (out, [x], params) =>
    copyStrided(x.shape, out, windowOf(rowMajor(params.shape), params), dataOf(x), rowMajor(x.shape)),
  transpose: (cotangent, _, window) => [ops.slice(cotangent, window)],
  batch: ([x], _, params, size) => ops.embed(x, [...params.shape, size], batchWindow(params, size)),
});

export const concatenate = single<CoreParams["concatenate"]>({
  name: "concatenate",
  infer(inputs, { axis }) {
    const [{ shape, dtype }] = inputs;
    const fit = inputs.every((x) => x.dtype === dtype && sameShape(x.shape.toSpliced(axis, 1, 0), shape.with(axis, 0)));
    checkOperands(
      fit && inputs.every((x) => x.shape.length > axis),
      "concatenate",
      inputs,
      `shapes that differ only on axis ${axis}`,
    );
    return {
      shape: shape.with(
        axis,
        inputs.reduce((sum, x) => sum + x.shape[axis], 0),
      ),
      dtype,
    };
  },
  evaluate(out, inputs, { axis }, { shape }) {
    const { strides } = rowMajor(shape);
    let offset = 0;
    for (const x of inputs) {
      if (axis === 0) out.set(dataOf(x), offset);
      else copyStrided(x.shape, out, { offset, strides }, dataOf(x), rowMajor(x.shape));
      offset += x.shape[axis] * strides[axis];
    }
  },
  jvp: (tangents, primals, _, { axis }) =>
    ops.concatenate(
      tangents.map((t, i) => ops.instantiate(t, primals[i])),
      axis,
    ),
  transpose(cotangent, inputs, { axis }) {
    let end = 0;
    return inputs.map((x) => {
      end += x.shape[axis];
      return x instanceof Variable ? ops.sliceAxis(cotangent, axis, end - x.shape[axis], x.shape[axis]) : null;
    });
  },
  batch: (inputs, batched, { axis }, size) =>
    ops.concatenate(
      inputs.map((x, i) => ops.withBatch(x, batched[i], size)),
      axis,
    ),
});
