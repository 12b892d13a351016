// Primitives whose positions are operands.
import { dataOf, type NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { Variable } from "../ir/program.js";
import * as ops from "../ops.js";
import { elementwise as op, type CoreParams, type ScatterParams } from "../ops.js";
import { range, sameShape, sizeOf, stridesOf } from "../shape.js";
import { checkOperands, linear, nonlinear, single } from "./define.js";
import {
  areIndices,
  axisOrder,
  batchWindow,
  liesWithin,
  elementsAt,
  indexShape,
  isInRange,
  isLastUpdate,
  perUpdate,
  updateShape,
} from "./places.js";
import { rowMajor, traverse, windowOf } from "./strided.js";

/** Where each point that `indices` name lies in memory. One that is out of range is clamped, or else marked by NaN. */
function offsetsOf(
  indices: readonly NDArray[],
  lengths: readonly number[],
  strides: readonly number[],
  clamps: boolean,
): Float64Array {
  const offsets = new Float64Array(sizeOf(indexShape(indices)));
  indices.forEach((array, axis) => {
    const [data, step, last] = [dataOf(array), array.ndim ? 1 : 0, lengths[axis] - 1];
    for (let i = 0; i < offsets.length; i++) {
      const index = data[i * step];
      const nearest = Math.max(0, Math.min(last, index));
      offsets[i] += clamps || nearest === index ? nearest * strides[axis] : NaN;
    }
  });
  return offsets;
}

/** Batched indices of one shape, and after them the index of each member of the batch. */
function withMemberIndex(indices: readonly NDArray[], batched: readonly boolean[], size: number): NDArray[] {
  const own = indices.map(({ shape }, i) => (batched[i] ? shape.slice(0, -1) : shape));
  const shape = [...(own.find(({ length }) => length) ?? []), size];
  const spread = indices.map((index, i) => ops.broadcast(index, shape, batched[i] ? undefined : range(index.ndim)));
  return [...spread, ops.positions(shape, shape.length - 1)];
}

export const gather = linear<CoreParams["gather"]>({
  name: "gather",
  infer([x, ...indices]) {
    const points = indexShape(indices);
    const holds = areIndices(indices) && indices.every((_, axis) => x.shape[axis] >= Math.min(1, sizeOf(points)));
    checkOperands(holds, "gather", [x, ...indices], "an array with rows, and int32 indices");
    return { shape: [...points, ...x.shape.slice(indices.length)], dtype: x.dtype };
  },
  evaluate(out, [x, ...indices]) {
    const [data, offsets] = [dataOf(x), offsetsOf(indices, x.shape, stridesOf(x.shape), true)];
    const width = out.length / offsets.length;
    for (let i = 0; i < offsets.length; i++) for (let j = 0; j < width; j++) out[i * width + j] = data[offsets[i] + j];
  },
  transpose(cotangent, [x, ...given]) {
    const indices = (given as NDArray[]).map((index, axis) => ops.clampIndex(index, x.shape[axis]));
    const unique = sizeOf(indexShape(indices)) === 1;
    const params = { ...ops.leadingAxes(x.shape, indices.length), mode: "add", unique } as const;
    return [ops.scatter(ops.full(x, 0), cotangent, indices, params), ...indices.map(() => null)];
  },
  batch([x, ...given], [xBatched, ...batched], _, size) {
    if (!batched.includes(true)) return ops.gather(x, ...given);
    const indices = withMemberIndex(given, batched, size);
    const rows = xBatched
      ? ops.gather(ops.moveAxis(x, x.ndim - 1, given.length), ...indices)
      : ops.gather(x, ...indices.slice(0, -1));
    return ops.moveAxis(rows, indices[0].ndim - 1, rows.ndim - 1);
  },
});

/** So many float32 updates of one place may be added in float32. */
const LONG_SUM = 256;

/** Whether a scatter sums in float64: many updates may meet in one place, and converting the array costs little more. */
export function sumsInFloat64([x, updates, ...indices]: readonly Variable[], { mode, unique }: ScatterParams): boolean {
  const mayPileUp = mode === "add" && !unique && sizeOf(indexShape(indices)) > LONG_SUM;
  return x.dtype === "float32" && mayPileUp && 16 * sizeOf(updates.shape) >= sizeOf(x.shape);
}

export const scatter = single<ScatterParams>({
  name: "scatter",
  infer(inputs, params) {
    const [x, updates, ...indices] = inputs;
    const holds =
      areIndices(indices) &&
      indices.length === params.axes.length &&
      liesWithin(params, x.shape) &&
      sameShape(updates.shape, updateShape(indices, params)) &&
      updates.dtype === x.dtype &&
      (x.dtype !== "bool" || params.mode === "set");
    checkOperands(holds, "scatter", inputs, "an array, an update for each place, and int32 indices");
    return { shape: x.shape, dtype: x.dtype };
  },
  evaluate(out, inputs, params) {
    const [x, updates, ...indices] = inputs;
    const { offset, strides } = windowOf(rowMajor(x.shape), params);
    const [lengths, steps] = [params.sizes, strides].map((all) => axisOrder(params).map((axis) => all[axis]));
    const offsets = offsetsOf(indices, lengths, steps, false);
    const row = new Int32Array(sizeOf(lengths.slice(indices.length)));
    const layouts = [
      rowMajor(lengths.slice(indices.length)),
      { offset, strides: steps.slice(indices.length) },
    ] as const;
    traverse(lengths.slice(indices.length), [...layouts], (j, position) => (row[j] = position));

    const [data, { mode }] = [dataOf(updates), params];
    const result = sumsInFloat64(inputs, params) ? new Float64Array(out.length) : out;
    result.set(dataOf(x));
    for (let i = 0; i < offsets.length; i++) {
      if (Number.isNaN(offsets[i])) continue;
      for (let j = 0; j < row.length; j++) {
        const at = offsets[i] + row[j];
        const update = data[i * row.length + j];
        result[at] = mode === "set" ? update : mode === "add" ? result[at] + update : Math[mode](result[at], update);
      }
    }
    if (result !== out) out.set(result);
  },
  jvp([dx, dUpdates], [x, updates, ...indices], result, params) {
    if (!updates.size || !x.size) return dx;
    const update = (array: NDArray, values: NDArray, mode: ScatterParams["mode"]): NDArray =>
      ops.scatter(array, values, indices, { ...params, mode });
    const tangent = ops.instantiate(dx, x);
    if (params.mode === "set") return update(tangent, ops.instantiate(dUpdates, updates), "set");
    if (params.mode === "add") return dUpdates ? update(tangent, dUpdates, "add") : dx;
    // All that tie for the extreme of a place share its derivative equally.
    const at = (array: NDArray): NDArray => elementsAt(array, indices, params);
    const [old, given] = [at(x), updates].map((value) => ops.convert(op("eq", value, at(result)), x.dtype));
    const ties = op("max", 1, ops.add(old, params.unique ? given : at(update(ops.full(x, 0), given, "add"))));
    const kept = dx ? update(dx, ops.mul(at(dx), ops.div(old, ties)), "set") : tangent;
    return dUpdates ? update(kept, ops.mul(dUpdates, ops.div(given, ties)), "add") : kept;
  },
  transpose(cotangent, [x, updates, ...rest], params) {
    const [indices, { mode, unique }] = [rest as NDArray[], params];
    if (mode !== "set" && mode !== "add") nonlinear.call(this);
    const ofUpdates = (): NDArray => {
      const inRange = isInRange(indices, params);
      const lands = mode === "add" || unique ? inRange : op("and", inRange, isLastUpdate(indices, params));
      return ops.select(perUpdate(lands, updates.shape), elementsAt(cotangent, indices, params), 0);
    };
    const ofArray = (): NDArray =>
      mode === "add" ? cotangent : ops.scatter(cotangent, ops.full(updates, 0), indices, params);
    // Reading the cotangent before it is updated lets the update be in place.
    const dUpdates = updates instanceof Variable && cotangent.size ? ofUpdates() : null;
    return [x instanceof Variable ? ofArray() : null, dUpdates, ...indices.map(() => null)];
  },
  batch([array, values, ...indices], [xBatched, updatesBatched, ...batched], params, size) {
    const [x, updates] = [ops.withBatch(array, xBatched, size), ops.withBatch(values, updatesBatched, size)];
    const shared = { ...params, ...batchWindow(params, size) };
    if (!batched.includes(true)) return ops.scatter(x, updates, indices, shared);
    const all = withMemberIndex(indices, batched, size);
    const rows = ops.moveAxis(updates, updates.ndim - 1, all[0].ndim - 1);
    return ops.scatter(x, rows, all, { ...shared, axes: [...params.axes, x.ndim - 1] });
  },
});

/** The operands are values, rows, columns and x. The pattern is an operand, so one kernel serves every pattern. */
export const sparseProduct = single<CoreParams["sparseProduct"]>({
  name: "sparseProduct",
  worthCompiling: true,
  infer(inputs, { length }) {
    const [values, rows, columns, x] = inputs;
    const entries = [rows, columns].every(({ shape, dtype }) => dtype === "int32" && sameShape(shape, values.shape));
    const holds = entries && values.shape.length === 1 && isFloat(x.dtype) && values.dtype === x.dtype;
    checkOperands(holds && x.shape.length > 0, "sparseProduct", inputs, "entries and an array of their dtype");
    return { shape: [length, ...x.shape.slice(1)], dtype: x.dtype };
  },
  evaluate(out, inputs, { length }) {
    const [values, rows, columns, x] = inputs.map(dataOf);
    const width = out.length / length;
    for (let e = 0; e < values.length; e++) {
      for (let j = 0; j < width; j++) out[rows[e] * width + j] += values[e] * x[columns[e] * width + j];
    }
  },
  jvp: ([dValues, , , dx], [values, rows, columns, x], _, { length }) =>
    ops.addTangents(
      dValues && ops.sparseProduct(dValues, rows, columns, x, length),
      dx && ops.sparseProduct(values, rows, columns, dx, length),
    ),
  transpose(cotangent, inputs) {
    const [values, rows, columns, x] = inputs as NDArray[];
    if (!(inputs[0] instanceof Variable))
      return [null, null, null, ops.sparseProduct(values, columns, rows, cotangent, x.shape[0])];
    if (inputs[3] instanceof Variable) nonlinear.call(this);
    const products = ops.mul(ops.gather(cotangent, rows), ops.gather(x, columns));
    return [ops.reduce("reduceSum", products, range(x.ndim - 1, 1)), null, null, null];
  },
  batch([values, rows, columns, x], [valuesBatched, rowsBatched, columnsBatched, xBatched], { length }, size) {
    if (rowsBatched || columnsBatched) return null;
    if (!valuesBatched) return ops.sparseProduct(values, rows, columns, x, length);
    const sources = ops.withBatch(ops.gather(x, columns), xBatched, size);
    const weights = ops.broadcast(values, sources.shape, [0, sources.ndim - 1]);
    return ops.scatterAdd(ops.mul(weights, sources), rows, length);
  },
});
