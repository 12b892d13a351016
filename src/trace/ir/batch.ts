import type { NDArray } from "../array.js";
import { count, splitList, mergeLists, pick, type Flags } from "../lists.js";
import { core, moveAxis, withBatch } from "../ops.js";
import type { ArrayType } from "../shape.js";
import { bind, build, replay } from "../trace.js";
import { memoize } from "./memoize.js";
import { walk, type Primitive, type Program } from "./program.js";

/**
 * Evaluates a program on a batch of `size` examples, using each primitive's `batch` rule. The flagged inputs and
 * results have a batch axis. It is always the last axis, which is contiguous, so that kernels can use SIMD across it.
 */
export function evalBatched(
  program: Program,
  inputs: readonly NDArray[],
  batched: Flags,
  size: number,
): [NDArray[], Flags] {
  const results = walk<[NDArray, boolean]>(
    program,
    inputs.map((input, i) => [input, batched[i]]),
    (array) => [array, false],
    ({ primitive, params }, pairs) => {
      const [xs, flags] = [pairs.map(([x]) => x), pairs.map(([, flag]) => flag)];
      const [ys, found] = flags.includes(true)
        ? primitive.batch(xs, flags, params, size)
        : [bind(primitive, xs, params), []];
      return ys.map((y, i) => [y, found[i] ?? false]);
    },
  );
  return [results.map(([y]) => y), results.map(([, flag]) => flag)];
}

interface BatchedProgram {
  readonly program: Program;
  /** Which outputs have a batch axis. */
  readonly batched: Flags;
}

const vectorize = memoize((program: Program, batched: Flags, size: number): BatchedProgram => {
  let flags: Flags = [];
  const types = program.inputs.map((type, i) =>
    batched[i] ? { dtype: type.dtype, shape: [...type.shape, size] } : type,
  );
  const built = build(types, (inputs) => ([, flags] = evalBatched(program, inputs, batched, size))[0]);
  return { program: built, batched: flags };
});

/**
 * Rewrites a program to work on a batch of `size` examples.
 *
 *     before:  (a[…], b[…]) → (c[…])
 *     after:   (a[…, size], b[…]) → (c[…, size])    if only a is batched, and c depends on it
 *
 * Outputs flagged in `force` get a batch axis even if they do not vary along it.
 */
export function batchProgram(program: Program, batched: Flags, size: number, force: Flags = []): BatchedProgram {
  const found = vectorize(program, batched, size);
  const flags = found.batched.map((flag, i) => flag || force[i] === true);
  if (count(flags) === count(found.batched)) return found;
  const padded = build(found.program.inputs, (inputs) =>
    replay(found.program, inputs).map((y, i) => (flags[i] ? withBatch(y, found.batched[i], size) : y)),
  );
  return { program: padded, batched: flags };
}

/** The types of the inputs without their batch axis. */
export function unbatchedTypes(inputs: readonly ArrayType[], batched: Flags): ArrayType[] {
  return inputs.map(({ shape, dtype }, i) => ({ dtype, shape: batched[i] ? shape.slice(0, -1) : shape }));
}

/** The fallback batching rule, valid for any primitive: a scan that applies it to one example at a time. */
export function batchByLoop<Params>(
  this: Primitive<Params>,
  inputs: readonly NDArray[],
  batched: Flags,
  params: Params,
  size: number,
): [NDArray[], Flags] {
  const shared = pick(inputs, batched, false);
  const body = build([...shared, ...pick(unbatchedTypes(inputs, batched), batched)], (operands) => {
    const [constants, members] = splitList(operands, shared.length);
    return bind(this, mergeLists(batched, members, constants), params);
  });
  const sequences = pick(inputs, batched).map((x) => moveAxis(x, x.ndim - 1, 0));
  const loop = { constants: shared.length, carries: 0, length: size, reverse: false, body };
  const stacks = bind(core.scan, [...shared, ...sequences], loop);
  return [stacks.map((y) => moveAxis(y, 0, y.ndim - 1)), stacks.map(() => true)];
}
