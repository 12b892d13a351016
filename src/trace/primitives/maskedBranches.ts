// A cond whose examples take different branches. Each branch runs on the whole batch, and a mask keeps its results.
// The examples that do not take it borrow the operands of one that does, because on their own operands the branch might
// never terminate, or might put NaN into a gradient. Of an array that is only indexed they borrow just the elements
// that are read, so that an indexed update does not cost a pass over its array.
import type { NDArray } from "../array.js";
import { walk, type Atom, type Program, type Variable } from "../ir/program.js";
import { splitList, type Flags } from "../lists.js";
import * as ops from "../ops.js";
import { elementwise as op, isCore } from "../ops.js";
import { bind, build } from "../trace.js";
import { custom, derivative } from "./wrappers.js";

/** Like `stopGradient`, but it can be transposed: inside a derivative rule, `x` may be a tangent. */
const detached = (x: NDArray): NDArray =>
  bind(custom, [x], { body: build([x], (xs) => xs), [derivative]: ([y]) => [[detached(y)], [null]] })[0];

/** The primitives that only move the elements of their first operand, and so are harmless whatever those are. */
const MOVING = ["slice", "transpose", "reshape", "gather", "scatter"] as const;

interface Operand {
  readonly array: NDArray;
  readonly batched: boolean;
  /** Every example still has its own elements here. */
  readonly own?: boolean;
}

/** The input of a branch that `output` is an update of, or -1. */
function updatedInput({ inputs, equations }: Program, output: Atom): number {
  const origin = equations.reduceRight(
    (atom, equation) => (isCore(equation, "scatter") && equation.outputs[0] === atom ? equation.inputs[0] : atom),
    output,
  );
  return origin === output ? -1 : inputs.indexOf(origin as Variable);
}

/** The results of `branch` for the examples flagged in `takes`, of which `first` is one, and `others` for the rest. */
function runMasked(branch: Program, takes: NDArray, first: NDArray, operands: Operand[], others: NDArray[]): NDArray[] {
  const { size } = takes;
  const choose = (x: NDArray, other: NDArray): NDArray =>
    x === other ? x : ops.select(ops.broadcast(takes, x.shape), x, other);
  const safe = ({ array: x, own }: Operand): NDArray =>
    own ? choose(x, ops.withBatch(ops.gather(ops.moveAxis(detached(x), x.ndim - 1, 0), first), false, size)) : x;
  const results = walk<Operand>(
    branch,
    operands,
    (array) => ({ array, batched: false }),
    (equation, given) => {
      const [{ primitive, params }, flags] = [equation, given.map(({ batched }) => batched)];
      const own = given[0]?.own && MOVING.some((name) => isCore(equation, name));
      const xs = given.map((operand, i) => (own && i === 0 ? operand.array : safe(operand)));
      const [ys, found] = flags.includes(true)
        ? primitive.batch(xs, flags, params, size)
        : [bind(primitive, xs, params), []];
      return ys.map((array, i) => ({ array, batched: found[i] ?? false, own }));
    },
  );
  return results.map(({ array, batched }, i) => choose(ops.withBatch(array, batched, size), others[i]));
}

/** The batched results of `branches[index]` on `given`, of which the flagged ones have a batch axis, as `index` has. */
export function runMaskedBranches(
  index: NDArray,
  branches: readonly Program[],
  given: NDArray[],
  batched: Flags,
): NDArray[] {
  const [{ size }, [{ outputs }]] = [index, branches];
  // A result that updates an operand starts as that operand, and stands for it: a branch changes only its own examples.
  const origins = outputs.map((_, i) => Math.max(...branches.map((branch) => updatedInput(branch, branch.outputs[i]))));
  const start = outputs.map((type, i) =>
    origins[i] < 0
      ? ops.withBatch(ops.full(type, 0), false, size)
      : ops.withBatch(given[origins[i]], batched[origins[i]], size),
  );
  const rest = given.filter((_, i) => !origins.includes(i));
  return branches.reduce((before, branch, number) => {
    const takes = op("eq", index, number);
    const first = ops.reduce("reduceMin", ops.select(takes, ops.iota(size), size));
    const inputs = [...before, ...rest, takes, first];
    const run = build(inputs, (all) => {
      const [others, remaining, [mask, taker]] = splitList(all, before.length, rest.length);
      const operands = batched.map((flag, i): Operand => {
        const updated = origins.includes(i);
        const array = updated ? others[origins.indexOf(i)] : remaining.shift()!;
        return { array, batched: flag || updated, own: flag || updated };
      });
      return runMasked(branch, mask, taker, operands, others);
    });
    const skip = build(inputs, (all) => all.slice(0, before.length));
    return bind(ops.core.cond, [ops.convert(op("lt", first, size), "int32"), ...inputs], { branches: [skip, run] });
  }, start);
}
