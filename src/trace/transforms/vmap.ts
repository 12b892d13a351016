import type { NDArray } from "../array.js";
import { OptionError, ShapeError } from "../errors.js";
import { evalBatched } from "../ir/batch.js";
import { repeat } from "../lists.js";
import { moveAxis, withBatch } from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { checkAxis, formatShape } from "../shape.js";
import { stageTypes } from "../stage.js";
import { buildAndCall } from "../trace.js";
import { flatten, formatStructure, treeNodeOf, pathsOf, unflatten, type Arrays, type TreeDef } from "../tree.js";
import { checkSurplus } from "../warnings.js";

/** An axis or `null` for a whole tree, or a container of such that mirrors the tree's top. */
export type Axes = number | null | readonly Axes[] | ReadonlyMap<unknown, Axes> | { readonly [key: string]: Axes };

export interface VmapOptions {
  /** The axis to map over, for all arguments or as a list with one item for each; `null` shares a value. Default 0. */
  inAxes?: Axes;
  /** Where the mapped axis goes in the results; `null` for a result that does not vary. Default 0. */
  outAxes?: Axes;
  /** The length of the mapped axis. It is needed only when no argument is mapped. */
  axisSize?: number;
}

/** One axis for each leaf of `def`. */
function axesFor(name: string, axes: Axes, def: TreeDef): (number | null)[] {
  if (axes === null || typeof axes === "number") return repeat(axes, pathsOf(def).length);
  const given = treeNodeOf(axes);
  const fits =
    def &&
    given?.kind === def.kind &&
    given.keys.length === def.keys.length &&
    given.keys.every((key, i) => key === def.keys[i]);
  if (fits) return def.children.flatMap((child, i) => axesFor(name, given.children[i] as Axes, child));
  throw new OptionError(
    `vmap: ${name} must be an axis, null, or mirror the structure ${formatStructure(def)}, but is ${describe(axes)}.`,
  );
}

/**
 * Vectorizes `f`: the result maps it over an axis of its arguments, as one program.
 *
 *     f:        (a[…]) → b[…]
 *     vmap(f):  (a[n, …]) → b[n, …]
 */
export function vmap<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  options?: VmapOptions,
): (...args: Args) => Arrays<Result> {
  checkSurplus("vmap", arguments, 2);
  checkValue("vmap", "the function", f, is.function);
  const rules = { inAxes: is.anything, outAxes: is.anything, axisSize: is.count(0) };
  const { inAxes = 0, outAxes = 0, axisSize } = checkOptions("vmap", options, rules);
  return (...args) => {
    // An argument whose axis is `null` is passed to `f` untraced, so it may be of any type.
    const shared = args.map((_, i) => Array.isArray(inAxes) && inAxes[i] === null);
    const [leaves, def] = flatten(
      args.map((arg, i) => (shared[i] ? null : arg)),
      "vmap",
    );
    const axes = axesFor("inAxes", inAxes, def).map((axis, i) =>
      axis === null ? null : checkAxis(`vmap, arguments${pathsOf(def)[i]}`, axis, leaves[i].ndim),
    );
    const lengths = axes.flatMap((axis, i) => (axis === null ? [] : [leaves[i].shape[axis]]));
    const sizes = [...new Set(axisSize === undefined ? lengths : [axisSize, ...lengths])];
    if (sizes.length !== 1) {
      const shapes = leaves.map(({ shape }) => formatShape(shape)).join(", ") || "none";
      throw new ShapeError(
        `vmap needs mapped axes of one length but found ${sizes.join(" and ") || "none"} (shapes: ${shapes}). Check inAxes${axisSize === undefined ? "" : " and axisSize"}.`,
      );
    }
    const types = leaves.map((leaf, i) =>
      axes[i] === null ? leaf : { dtype: leaf.dtype, shape: leaf.shape.toSpliced(axes[i], 1) },
    );
    const one = (...traced: unknown[]): Result => f(...(traced.map((arg, i) => (shared[i] ? args[i] : arg)) as Args));
    const { program, constants, output } = stageTypes("vmap", one, def, types);

    const from = [...repeat(null, constants.length), ...axes];
    const to = axesFor("outAxes", outAxes, output);
    const results = buildAndCall([...constants, ...leaves], (inputs) => {
      const last = inputs.map((x, i) => (from[i] === null ? x : moveAxis(x, from[i], x.ndim - 1)));
      const [ys, batched] = evalBatched(
        program,
        last,
        from.map((axis) => axis !== null),
        sizes[0],
      );
      return ys.map((y, i) => {
        if (to[i] === null && batched[i]) {
          throw new OptionError(
            `vmap: outAxes is null for result${pathsOf(output)[i]}, but it varies along the mapped axis.`,
          );
        }
        if (to[i] === null) return y;
        const all = withBatch(y, batched[i], sizes[0]);
        return moveAxis(all, all.ndim - 1, checkAxis("vmap, outAxes", to[i], all.ndim));
      });
    });
    return unflatten(output, results);
  };
}
