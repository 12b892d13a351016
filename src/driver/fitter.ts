import { wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { NumericalError, ShapeError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import { describe } from "../trace/options.js";
import { isRecord, type Cell, type FitPlan, type Fitter } from "./cell.js";
import { allFinite } from "./series.js";

/** A fitter that keeps every row, and hands them to `solve` as `[rows, inputDim]` and `[rows, outputDim]`. */
export function keepingRows(
  cell: Cell,
  { rows }: FitPlan,
  solve: (x: NDArray, y: NDArray) => ReturnType<Fitter["result"]>,
): Fitter {
  const { inputDim, outputDim, dtype } = cell.now;
  const widths = [inputDim, cell.supervised ? outputDim : 0];
  const kept = widths.map((width) => allocate(dtype, rows * width, `${cell.label}: a table`));
  let filled = 0;
  return {
    add(x, y, count) {
      if (!allFinite(x.subarray(0, count * inputDim))) {
        throw new NumericalError(`${cell.label} needs finite values to fit, but the nodes that feed it diverged.`);
      }
      [x, y].forEach((data, i) => kept[i].set(data.subarray(0, count * widths[i]), filled * widths[i]));
      filled += count;
    },
    endPass: () => true,
    result: () => solve(wrap(kept[0], [rows, widths[0]]), wrap(kept[1], [rows, widths[1]])),
  };
}

/** A fitter around the node's `_fit`, or else its streaming one: a subclass of `Ridge` may have both. */
export function fitterOf(cell: Cell, plan: FitPlan): Fitter {
  if (!cell.behaviour._fit) return cell.lend((node) => node._fitter!(plan));
  return keepingRows(cell, plan, (x, y) => {
    const params: unknown = cell.lend((node) => node._fit!(x, y));
    if (isRecord(params)) return { params };
    throw new ShapeError(`${cell.label}: _fit must return the params that it fitted but returned ${describe(params)}.`);
  });
}
