import { dataOf, isTraced, type NDArray } from "../array.js";
import { checkIndices, isProbing, samplePositions } from "../branches.js";
import { ShapeError } from "../errors.js";
import { hasEffects } from "../ir/program.js";
import { splitList } from "../lists.js";
import { dtypeBeside } from "../np/promotion.js";
import { concatenate, convert, core, reshape, sliceAxis, type ScanParams } from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { stepType } from "../primitives/scan.js";
import { checkpoint } from "../primitives/wrappers.js";
import { formatShape, formatType, range, sameShape, sameType } from "../shape.js";
import { stageTypes, type Staged } from "../stage.js";
import { bind, build, isTracing, replay } from "../trace.js";
import { flatten, flattenLike, pathsOf, unflatten, type Arrays, type TreeDef } from "../tree.js";
import { checkSurplus } from "../warnings.js";

export interface ScanOptions {
  /** The number of steps. It is needed only when there is no sequence. */
  length?: number;
  /** Go from the last step to the first. The outputs keep the order of the sequence. Default `false`. */
  reverse?: boolean;
  /**
   * Reverse mode keeps about `2 √length` carries and runs the steps a second time, where it would otherwise keep
   * something of every step. Default `false`.
   */
  checkpoint?: boolean;
  /** How many steps each pass of the loop takes; `true` is all. The program grows with it. Default 1. */
  unroll?: number | boolean;
}

export const isUnroll = is.either(is.count(0), is.boolean);

/**
 * Traces a loop body, whose first results are the next carry. A carry that starts as a JavaScript number is weakly
 * typed, so it is converted to the dtype that the body produces and the body is traced again. Returns the traced body
 * and the converted initial carry.
 */
export function stageLoop(
  owner: string,
  start: NDArray[],
  def: TreeDef,
  trace: (carry: NDArray[]) => Staged,
): [Staged, NDArray[]] {
  const staged = trace(start);
  const next = staged.program.outputs;
  const adapts = (leaf: NDArray, i: number): boolean =>
    leaf.dtype !== next[i].dtype && dtypeBeside(leaf, next[i]) !== undefined && sameShape(leaf.shape, next[i].shape);
  if (start.some(adapts))
    return stageLoop(
      owner,
      start.map((leaf, i) => (adapts(leaf, i) ? convert(leaf, next[i].dtype) : leaf)),
      def,
      trace,
    );
  const at = start.findIndex((leaf, i) => !sameType(leaf, next[i]));
  if (at < 0) return [staged, start];
  throw new ShapeError(
    `${owner} needs a carry that keeps its shape and dtype, but carry${pathsOf(def)[at]} goes in as ` +
      `${formatType(start[at])} and comes out as ${formatType(next[at])}. Start it as what the step returns.`,
  );
}

/** The leaves of the carry that a step returns. A JavaScript number among them takes the dtype that went in. */
export function nextCarry(owner: string, def: TreeDef, old: readonly NDArray[], after: unknown): NDArray[] {
  return flattenLike(owner, "the carry that the step returns", after, def).map((leaf, i) =>
    convert(leaf, dtypeBeside(leaf, old[i]) ?? leaf.dtype),
  );
}

/** A call of `scan` as the operands and parameters of its primitive, and the structures of its two results. */
interface StagedScan {
  readonly operands: NDArray[];
  readonly params: ScanParams;
  readonly carry: TreeDef;
  readonly output: TreeDef;
}

export function stageScan(
  f: (carry: never, x: never) => unknown,
  init: unknown,
  xs: unknown,
  { length, reverse = false }: ScanOptions,
  owner = "scan",
): StagedScan {
  checkValue("scan", "the step", f, is.function);
  const [leaves, def] = flatten([init, xs], owner);
  const [carry] = def!.children;
  const [given, sequences] = splitList(leaves, pathsOf(carry).length);
  const lengths = new Set([...sequences.map(({ shape }) => shape[0]), ...(length === undefined ? [] : [length])]);
  const [steps] = lengths;
  if (lengths.size !== 1 || steps === undefined) {
    const shapes = sequences.map(({ shape }) => formatShape(shape)).join(", ") || "none";
    throw new ShapeError(
      `scan needs sequences whose first axes have one length, or the option length, but got shapes ${shapes}` +
        `${length === undefined ? "" : ` and length ${length}`}. A JavaScript list is a tree: make it a sequence with np.array.`,
    );
  }
  // A concrete sequence of scalars, such as np.arange(n), may serve as the step's index.
  const samples = sequences.map((sequence) =>
    sequence.ndim === 1 && !isTraced(sequence) ? samplePositions(steps).map((t) => dataOf(sequence)[t]) : [],
  );
  const step =
    (types: NDArray[]) =>
    (before: never, x: never): unknown => {
      const result = f(before, x);
      if (!Array.isArray(result) || result.length !== 2) {
        throw new ShapeError(
          `scan needs a step that returns [carry, output], but it returned ${describe(result)}. The output may be null.`,
        );
      }
      if (samples.some((values) => values.length) && !isProbing()) {
        const indices = flatten(x, owner)[0].map((tracer, i) => ({ tracer, samples: samples[i] }));
        checkIndices(owner, indices, (leaves) => f(before, unflatten<never>(def!.children[1], leaves)));
      }
      return [nextCarry(owner, carry, types, result[0]), result[1]];
    };
  const [{ program: body, constants, output }, start] = stageLoop(owner, given, carry, (types) =>
    stageTypes(owner, step(types), def, [...types, ...sequences.map(stepType)]),
  );
  return {
    operands: [...constants, ...start, ...sequences],
    params: { constants: constants.length, carries: start.length, length: steps, reverse, body },
    carry,
    output: output!.children[1],
  };
}

/** Strip-mines a scan: an outer scan calls `block` on `size` steps at a time, and a last scan runs the remainder. */
function scanInBlocks(
  operands: NDArray[],
  params: ScanParams,
  size: number,
  block: (operands: NDArray[], params: ScanParams) => NDArray[],
): NDArray[] {
  const { length, reverse } = params;
  const [blocks, left] = [Math.floor(length / size), length % size];
  const [constants, start, sequences] = splitList(operands, params.constants, params.carries);
  const part = (xs: NDArray, from: number, steps: number): NDArray =>
    sliceAxis(xs, 0, reverse ? length - from - steps : from, steps);

  const grouped = sequences.map((xs) => reshape(part(xs, 0, length - left), [blocks, size, ...xs.shape.slice(1)]));
  const types = [...constants, ...start, ...grouped.map(stepType)];
  const body = build(types, (inputs) => block(inputs, { ...params, length: size }));
  const outer = bind(core.scan, [...constants, ...start, ...grouped], { ...params, length: blocks, body });
  const [carries, stacks] = splitList(outer, start.length);
  const ys = stacks.map((stack) => reshape(stack, [length - left, ...stack.shape.slice(2)]));
  if (!left) return [...carries, ...ys];

  const rest = [...constants, ...carries, ...sequences.map((xs) => part(xs, length - left, left))];
  const [last, more] = splitList(bind(core.scan, rest, { ...params, length: left }), start.length);
  return [...last, ...ys.map((y, i) => concatenate(reverse ? [more[i], y] : [y, more[i]], 0))];
}

/** A scan over checkpointed blocks of about `√length` steps. */
function checkpointedScan(operands: NDArray[], params: ScanParams, unroll: ScanOptions["unroll"]): NDArray[] {
  const root = Math.ceil(Math.sqrt(params.length));
  // A size that divides the length saves cutting the sequences and joining the outputs.
  const size = range(root >> 1 || 1, root).find((candidate) => params.length % candidate === 0) ?? root;
  return scanInBlocks(operands, params, size, (inputs, block) =>
    bind(checkpoint, inputs, { body: build(inputs, (xs) => unrolledScan(xs, block, unroll)) }),
  );
}

/** The steps of a scan, written out one after another. */
function unrollFully(operands: NDArray[], { body, length, reverse, ...counts }: ScanParams): NDArray[] {
  const [constants, start, sequences] = splitList(operands, counts.constants, counts.carries);
  const rows: NDArray[][] = [];
  let carry = start;
  for (const t of reverse ? range(length).reverse() : range(length)) {
    const slices = sequences.map((xs) => reshape(sliceAxis(xs, 0, t, 1), xs.shape.slice(1)));
    [carry, rows[t]] = splitList(replay(body, [...constants, ...carry, ...slices]), start.length);
  }
  const stacks = rows[0].map(({ shape }, i) =>
    concatenate(
      rows.map((row) => reshape(row[i], [1, ...shape])),
      0,
    ),
  );
  return [...carry, ...stacks];
}

/** A scan that takes `unroll` steps in each pass of its loop. As in JAX, 0 means all. */
export function unrolledScan(operands: NDArray[], params: ScanParams, unroll: ScanOptions["unroll"] = 1): NDArray[] {
  const size = unroll === true || unroll === 0 ? params.length : Math.min(Number(unroll), params.length);
  return size > 1 ? scanInBlocks(operands, params, size, unrollFully) : bind(core.scan, operands, params);
}

/**
 * Loops `f` over the first axis of `xs`, threading a carry: returns `[last carry, stacked outputs]`.
 * `f` is traced once, and the whole loop is one kernel.
 */
export function scan<Carry, X, Y>(
  f: (carry: Arrays<Carry>, x: Arrays<X>) => readonly [NoInfer<Carry | Arrays<Carry>>, Y],
  init: Carry,
  xs: X,
  options?: ScanOptions,
): [Arrays<Carry>, Arrays<Y>] {
  checkSurplus("scan", arguments, 4);
  const rules = { length: is.count(0), reverse: is.boolean, checkpoint: is.boolean, unroll: isUnroll };
  const checked = checkOptions("scan", options, rules);
  const { operands, params, carry, output } = stageScan(f, init, xs, checked);
  // Checkpointing matters only under a transform, and is skipped if it would repeat side effects.
  const blocked = checked.checkpoint && isTracing() && params.length > 3 && !params.body.equations.some(hasEffects);
  const [last, ys] = splitList(
    (blocked ? checkpointedScan : unrolledScan)(operands, params, checked.unroll),
    params.carries,
  );
  return [unflatten(carry, last), unflatten(output, ys)];
}
