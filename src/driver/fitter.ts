import { wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { NumericalError, ShapeError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import { describe } from "../trace/options.js";
import { isRecord, type Vertex, type FitContext, type Fitter } from "./vertex.js";
import { allFinite } from "./series.js";

/** A fitter that keeps every row, and hands them to `solve` as `[rows, inputDim]` and `[rows, outputDim]`. */
export function keepingRows(
  vertex: Vertex,
  { rows }: FitContext,
  solve: (x: NDArray, y: NDArray) => ReturnType<Fitter["result"]>,
): Fitter {
  const { inputDim, outputDim, dtype } = vertex.current;
  const widths = [inputDim, vertex.supervised ? outputDim : 0];
  const kept = widths.map((width) => allocate(dtype, rows * width, `${vertex.label}: a table`));
  let filled = 0;
  return {
    add(x, y, count) {
      if (!allFinite(x.subarray(0, count * inputDim))) {
        throw new NumericalError(`${vertex.label} needs finite values to fit, but the nodes that feed it diverged.`);
      }
      [x, y].forEach((data, i) => kept[i].set(data.subarray(0, count * widths[i]), filled * widths[i]));
      filled += count;
    },
    endPass: () => true,
    result: () => solve(wrap(kept[0], [rows, widths[0]]), wrap(kept[1], [rows, widths[1]])),
  };
}

/** A fitter around the node's `_fit`, or else its streaming one: a subclass of `Ridge` may have both. */
export function fitterOf(vertex: Vertex, fitContext: FitContext): Fitter {
  if (!vertex.behaviour._fit) return vertex.invoke((node) => node._fitter!(fitContext));
  return keepingRows(vertex, fitContext, (x, y) => {
    const params: unknown = vertex.invoke((node) => node._fit!(x, y));
    if (isRecord(params)) return { params };
    throw new ShapeError(
      `${vertex.label}: _fit must return the params that it fitted but returned ${describe(params)}.`,
    );
  });
}
