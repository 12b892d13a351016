// What the analyses take: a map, a model in closed loop, or a model with its input.
import { Model, type ModelState } from "../../model/model.js";
import { readDataset, type Episode } from "../../driver/dataset.js";
import { checkAvailable, checkFitted } from "../../driver/sizing.js";
import { undoable } from "../../driver/task.js";
import { runnableRule, type NodeReference, type Runnable } from "../../driver/runnable.js";
import { DTypeError, ShapeError } from "../../trace/errors.js";
import { np } from "../../trace/index.js";
import { checkOptions, checkValue, is, type Rules } from "../../trace/options.js";
import { formatShape, sameShape } from "../../trace/shape.js";
import { flatten, flattenLike, pathsOf, treeMap, unflatten } from "../../trace/tree.js";
import { checkSurplus } from "../../trace/warnings.js";
import { dimensionOf } from "./tangents.js";

export interface ClosedLoopOptions {
  /** The node whose output is the next input, as in `generate`. */
  readonly from?: NodeReference;
}

/** A map and where it starts. */
export interface System<State = unknown> {
  step(state: State): State;
  readonly state: State;
}

/** `given` with the structure, shapes and dtypes of `state`. */
export function stateLike(owner: string, what: string, given: unknown, state: unknown): unknown {
  const [before, def] = flatten(state);
  const leaves = flattenLike(owner, what, given, def).map((leaf, i) => {
    if (sameShape(leaf.shape, before[i].shape)) return np.array(leaf, { dtype: before[i].dtype });
    throw new ShapeError(
      `${owner}: state${pathsOf(def)[i]} has shape ${formatShape(before[i].shape)}, but in ${what} it has ` +
        `${formatShape(leaf.shape)}. They must be equal.`,
    );
  });
  return unflatten(def, leaves);
}

/** Reads the arguments `(step, state, options)` or `(model, options)`. */
export function readSystem<Options extends object>(
  owner: string,
  args: unknown[],
  rules: Rules<Options>,
): [System, Options & ClosedLoopOptions] {
  const [subject, ...rest] = args;
  checkSurplus(owner, args, subject instanceof Model ? 2 : 3);
  if (subject instanceof Model) {
    const all = { ...rules, from: is.anything } as Rules<Options & ClosedLoopOptions>;
    const options = checkOptions(owner, rest[0] as Options & ClosedLoopOptions, all);
    const system: System<ModelState> = { step: subject._closedLoop(options.from), state: subject.state };
    return [system, options];
  }
  const expected = "a model, or a function such as (state) => node._step(state, x)";
  checkValue(owner, "the first argument", subject, is.rule(expected, is.function.accepts));
  if (dimensionOf(rest[0]) === 0) {
    throw new DTypeError(`${owner} needs a state with floats in it after the step: an array, or a tree of them.`);
  }
  const state = treeMap((leaf) => np.array(leaf, { dtype: leaf.dtype }), rest[0]);
  const step = (before: unknown): unknown =>
    stateLike(owner, "the step's result", (subject as System["step"])(before), state);
  return [{ step, state }, checkOptions(owner, rest[1] as Options, rules)];
}

/**
 * @internal Reads the series that drive `model`. Each must be longer than `skipped`; the error names the options
 * `blamed`.
 */
export function readDrive(
  owner: string,
  model: Pick<Runnable, "_graph">,
  x: unknown,
  skipped: number,
  blamed: string,
): readonly Episode[] {
  checkValue(owner, "the first argument", model, runnableRule);
  const graph = model._graph;
  checkAvailable(graph);
  return undoable(graph, () => {
    const { episodes } = readDataset(graph, x, null, true);
    checkFitted(graph);
    const short = episodes.find(({ length }) => length <= skipped);
    if (!short) return episodes;
    throw new ShapeError(
      `${owner} leaves out the first ${skipped} steps, but a series has only ${short.length}. Lower ${blamed}.`,
    );
  });
}
