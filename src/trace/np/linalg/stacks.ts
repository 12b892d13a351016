// The operands of `np.linalg`: stacks of matrices on the last two axes, whose leading axes are mapped over.
import type { ArrayLike, NDArray } from "../../array.js";
import { ShapeError } from "../../errors.js";
import { evalBatched } from "../../ir/batch.js";
import * as ops from "../../ops.js";
import type { Rules } from "../../options.js";
import { formatShape, range, sizeOf } from "../../shape.js";
import { build, buildAndCall } from "../../trace.js";
import { checkSurplus, tolerateOptions } from "../../warnings.js";
import { broadcastTo } from "../manipulation.js";
import { promote } from "../promotion.js";

/** The distance from 1 to the next float of an array's dtype. */
export const epsilonOf = ({ dtype }: NDArray): number => (dtype === "float32" ? 2 ** -23 : Number.EPSILON);

/**
 * The options of a function of one matrix. As the callback of `map` or `Array.from` it gets an index in their place.
 * By default an unknown option is only warned about.
 */
export function optionsOf<Options extends object>(
  name: string,
  args: IArguments,
  options: Options | undefined,
  rules: NoInfer<Rules<Options>>,
  check = tolerateOptions,
): Options {
  const indexed = typeof options === "number";
  checkSurplus(`np.linalg.${name}`, args, indexed ? 1 : 2);
  return check(`np.linalg.${name}`, indexed ? undefined : options, rules);
}

/** The operands as floats of one dtype. The first is a matrix or a stack of them, square unless it may be `rectangular`. */
export function stackAnd(name: string, operands: ArrayLike[], rectangular = false): NDArray[] {
  const owner = `np.linalg.${name}`;
  const [a, b] = promote(owner, operands, "float");
  const n = a.shape.at(-2);
  if (rectangular && a.ndim < 2)
    throw new ShapeError(`${owner} takes a matrix, or a stack of them, but got shape ${formatShape(a.shape)}.`);
  if (!rectangular && (a.ndim < 2 || a.shape.at(-1) !== n))
    throw new ShapeError(
      `${owner} takes a square matrix but got shape ${formatShape(a.shape)}. Its last two axes must have one length.`,
    );
  if (!b) return [a];
  if (b.shape.at(b.ndim > 1 ? -2 : 0) !== n) {
    const hint = a.ndim > 2 && b.shape.at(-1) === n ? " For a stack of vectors, give np.expandDims(b, -1)." : "";
    throw new ShapeError(
      `${owner} needs a vector or matrix with ${n} rows on the right but got shape ${formatShape(b.shape)}.${hint}`,
    );
  }
  if (a.shape.slice(0, -2).some((extent, i) => extent !== 1 && ![1, extent].includes(b.shape.at(i - a.ndim) ?? 1))) {
    throw new ShapeError(
      `${owner} cannot broadcast the stacks ${formatShape(a.shape)} and ${formatShape(b.shape)}. ` +
        `Each leading axis must have one length in both, or length 1.`,
    );
  }
  return [a, b];
}

/** `f` on each matrix of stacks that have the same leading axes. Its results get those axes too. */
export function onStacks(stacks: NDArray[], f: (...matrices: NDArray[]) => NDArray[]): NDArray[] {
  const leading = stacks[0].shape.slice(0, -2);
  if (!leading.length) return f(...stacks);
  const size = sizeOf(leading);
  const types = stacks.map(({ shape, dtype }) => ({ shape: shape.slice(-2), dtype }));
  const program = build(types, (matrices) => f(...matrices));
  if (!size) return program.outputs.map(({ shape, dtype }) => ops.full({ shape: [...leading, ...shape], dtype }, 0));
  return buildAndCall(stacks, (inputs) => {
    const batches = inputs.map((x, i) => ops.moveAxis(ops.reshape(x, [size, ...types[i].shape]), 0, 2));
    const [results, batched] = evalBatched(
      program,
      batches,
      batches.map(() => true),
      size,
    );
    return results.map((result, i) => {
      const batch = ops.withBatch(result, batched[i], size);
      return ops.reshape(ops.moveAxis(batch, batch.ndim - 1, 0), [...leading, ...batch.shape.slice(0, -1)]);
    });
  });
}

/** `solve` on each matrix of `a` and the matching columns of `b`, which may be one vector. Leading axes broadcast. */
export function onColumns(a: NDArray, b: NDArray, solve: (matrix: NDArray, columns: NDArray) => NDArray): NDArray {
  if (b.ndim === 1) {
    const solution = onColumns(a, ops.reshape(b, [b.size, 1]), solve);
    return ops.reshape(solution, solution.shape.slice(0, -1));
  }
  if (a.ndim === 2) {
    // One factorization serves the columns of the whole stack.
    const rows = ops.moveAxis(b, b.ndim - 2, 0);
    if (!b.size) return ops.full({ shape: b.shape.with(-2, a.shape[1]), dtype: b.dtype }, 0);
    const solution = solve(a, ops.reshape(rows, [a.shape[0], b.size / a.shape[0]]));
    return ops.moveAxis(ops.reshape(solution, rows.shape.with(0, a.shape[1])), 0, b.ndim - 2);
  }
  const rank = Math.max(a.ndim, b.ndim);
  const leading = range(rank - 2, -rank).map(
    (axis) => [a, b].map((x) => x.shape.at(axis) ?? 1).find((extent) => extent !== 1) ?? 1,
  );
  const stacks = [a, b].map((x) => broadcastTo(x, [...leading, ...x.shape.slice(-2)]));
  return onStacks(stacks, (matrix, columns) => [onColumns(matrix, columns, solve)])[0];
}
