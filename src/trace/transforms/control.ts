// Branches and loops on traced values, which JavaScript's own `if` and `while` cannot see.
import { isTraced, NDArray } from "../array.js";
import { checkIndices, samplePositions } from "../branches.js";
import { DTypeError, ShapeError } from "../errors.js";
import type { Program } from "../ir/program.js";
import { dtypeBeside } from "../np/promotion.js";
import { asArray } from "../np/creation.js";
import { add, convert, core, elementwise } from "../ops.js";
import { checkValue, describe, is } from "../options.js";
import { formatType, sameShape, type ArrayType } from "../shape.js";
import { stageTypes } from "../stage.js";
import { bind, build, call, isKnown, replay, speculatively, type ClosedProgram } from "../trace.js";
import { flatten, flattenLike, pathsOf, unflatten, type Arrays, type Operands } from "../tree.js";
import { checkSurplus, warn } from "../warnings.js";
import { isUnroll, nextCarry, stageLoop, stageScan, unrolledScan, type ScanOptions } from "./scan.js";
import { knownOptions } from "./static.js";

/** A scalar as a bool: whatever is not zero is true. */
function truthOf(owner: string, value: unknown): NDArray {
  if (value instanceof NDArray ? !value.ndim : typeof value === "boolean" || typeof value === "number") {
    return asArray(owner, value as NDArray, "bool");
  }
  throw new ShapeError(
    `${owner} needs one true or false as its condition but got ${describe(value)}. ` +
      `Reduce it with any() or all(), or choose element by element with np.where.`,
  );
}

/** Gives several closed programs one signature, (all captured arrays, operands). `finish` may convert their results. */
function shareConstants(
  closures: readonly ClosedProgram[],
  types: readonly ArrayType[],
  finish = (results: NDArray[]): NDArray[] => results,
): [NDArray[], Program[]] {
  const all = [...new Set(closures.flatMap(({ constants }) => constants))];
  const programs = closures.map(({ program, constants }) =>
    build([...all, ...types], (inputs) =>
      finish(replay(program, [...constants.map((x) => inputs[all.indexOf(x)]), ...inputs.slice(all.length)])),
    ),
  );
  return [all, programs];
}

/**
 * `onTrue(...operands)` if `condition` holds, and otherwise `onFalse(...operands)`. Both are traced and must return
 * the same structure, shapes and dtypes; only the chosen one runs.
 */
export function cond<Args extends unknown[], Result>(
  condition: NDArray | boolean | number,
  onTrue: (...operands: NoInfer<Extract<Arrays<Args>, unknown[]>>) => Result,
  onFalse: (...operands: NoInfer<Extract<Arrays<Args>, unknown[]>>) => NoInfer<Operands<Result>>,
  ...operands: Args
): Arrays<Result> {
  const index = convert(truthOf("cond", condition), "int32");
  const [leaves, def] = flatten(operands, "cond");
  checkValue("cond", "the branches", [onTrue, onFalse], is.listOf(is.function));
  const yes = speculatively(() => stageTypes("cond", onTrue as () => unknown, def, leaves));
  const { output } = yes;
  const likeFirst = (...args: never): unknown =>
    flattenLike("cond", "the result of the second branch", onFalse(...args), output);
  const no = speculatively(() => stageTypes("cond", likeFirst as () => unknown, def, leaves));
  const dtypes = yes.results.map((a, i) => {
    const b = no.results[i];
    const dtype = dtypeBeside(a, b) ?? dtypeBeside(b, a) ?? (a.dtype === b.dtype ? a.dtype : undefined);
    if (dtype && sameShape(a.shape, b.shape)) return dtype;
    throw new (dtype ? ShapeError : DTypeError)(
      `cond needs branches that return the same types, but result${pathsOf(output)[i]} is ${formatType(a)} in the ` +
        `first and ${formatType(b)} in the second. Broadcast or convert one of them.`,
    );
  });
  const [constants, branches] = shareConstants([no, yes], leaves, (ys) => ys.map((y, i) => convert(y, dtypes[i])));
  const inputs = [...constants, ...leaves];
  return unflatten(
    output,
    isTraced(index) ? bind(core.cond, [index, ...inputs], { branches }) : call(branches[index.item()], inputs),
  );
}

function loop<Carry>(
  owner: string,
  condition: (carry: Arrays<Carry>) => unknown,
  body: (carry: Arrays<Carry>) => unknown,
  init: Carry,
): Arrays<Carry> {
  const [given, def] = flatten([init], owner);
  const [carry] = def!.children;
  const [step, start] = stageLoop(owner, given, carry, (types) =>
    speculatively(() => stageTypes(owner, (before) => nextCarry(owner, carry, types, body(before)), def, types)),
  );
  const test = stageTypes(owner, (now) => truthOf(owner, condition(now)), def, start);
  const [constants, programs] = shareConstants([test, step], start);
  const params = { constants: constants.length, condition: programs[0], body: programs[1] };
  return unflatten(carry, bind(core.while, [...constants, ...start], params));
}

/**
 * Applies `body` to the carry for as long as `condition` holds of it, and returns the last carry. It has derivatives
 * in forward mode only.
 */
export function whileLoop<Carry>(
  condition: (carry: Arrays<Carry>) => NDArray | boolean,
  body: (carry: Arrays<Carry>) => NoInfer<Carry | Arrays<Carry>>,
  init: Carry,
): Arrays<Carry> {
  checkSurplus("whileLoop", arguments, 3);
  checkValue("whileLoop", "the condition and the body", [condition, body], is.listOf(is.function));
  return loop("whileLoop", condition, body, init);
}

const isBound = is.rule("an int32 whole number or a scalar array", (value) => {
  if (!(value instanceof NDArray)) return value === ((value as number) | 0);
  return !value.ndim && (isTraced(value) || value.item() === (value.item() | 0));
});

/**
 * Applies `body(i, carry)` for each int32 `i` from `lower` up to, but without, `upper`. With bounds that are not traced
 * it is a `scan`, and otherwise a `whileLoop`.
 */
export function foriLoop<Carry>(
  lower: number | NDArray,
  upper: number | NDArray,
  body: (i: NDArray, carry: Arrays<Carry>) => NoInfer<Carry | Arrays<Carry>>,
  init: Carry,
  options?: Pick<ScanOptions, "unroll">,
): Arrays<Carry> {
  checkSurplus("foriLoop", arguments, 5);
  const { unroll } = knownOptions("foriLoop", arguments, options, { unroll: isUnroll });
  checkValue("foriLoop", "the bounds", [lower, upper], is.listOf(isBound));
  checkValue("foriLoop", "the body", body, is.function);
  const [from, to] = [lower, upper].map((bound) => asArray("foriLoop", bound, "int32"));
  type State = { i: NDArray; value: unknown };
  const start: State = { i: from, value: init };
  const length = isKnown(from) && isKnown(to) ? Math.max(0, to.item() - from.item()) : undefined;
  const samples = isKnown(from) ? samplePositions(length ?? 2).map((offset) => from.item() + offset) : [0, 1];
  const step = ({ i, value }: State): State => {
    const next = body(i, value as Arrays<Carry>);
    checkIndices("foriLoop", [{ tracer: i, samples }], ([index]) => body(index, value as Arrays<Carry>));
    return { i: add(i, 1), value: next };
  };
  if (length === undefined) {
    if (unroll !== undefined && unroll !== false && unroll !== 1) {
      warn("argument", "foriLoop ignores unroll when a bound is traced. List the bounds in jit's staticArgnums.");
    }
    return loop("foriLoop", ({ i }) => elementwise("lt", i, to), step, start).value as Arrays<Carry>;
  }
  const { operands, params, carry } = stageScan((state) => [step(state), null], start, null, { length }, "foriLoop");
  return unflatten<State>(carry, unrolledScan(operands, params, unroll)).value as Arrays<Carry>;
}
