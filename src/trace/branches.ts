// Detects JavaScript branches on traced values. To `if`, `&&` and `===` a tracer is an ordinary object, so they take
// the same side whatever its value, and they cannot be intercepted. They do leave evidence: a comparison, a number or
// an index that no operation reads. The function is then retraced with a plain JavaScript value in its place. If that
// gives a different program, the function branched on it.
import { ConcreteArray, isTraced, type NDArray } from "./array.js";
import { TracewellError } from "./errors.js";
import { fingerprint } from "./ir/print.js";
import { formatType, sameType } from "./shape.js";
import {
  currentScope,
  isUnreadScalar,
  traceFlat,
  type ClosedProgram,
  type Substitutes,
  type UnreadBool,
} from "./trace.js";
import { flatten, structureKey, type TreeDef } from "./tree.js";
import { warn } from "./warnings.js";

/** The result of one trace: the program, and a key for the tree structure of the function's result. */
export interface Outcome extends ClosedProgram {
  readonly structure?: string;
}

/** Traces the function again. */
export type Retrace = (substitutes: Substitutes) => Outcome;

/** An input that no operation read. */
export interface UnreadInput {
  readonly position: number;
  /** The JavaScript number that it stands for, or `undefined` if the input is a bool. */
  readonly number: number | undefined;
  /** Its path within the arguments, such as `[1].order`. */
  path(): string;
}

/** Among several suspects, this many are tried one by one. */
const MAX_SUSPECTS = 32;

let probing = false;

/** Whether a function is being traced only for comparison. Its inner transforms were checked the first time. */
export function isProbing(): boolean {
  return probing;
}

/** Runs `trace` with these checks switched off, and returns its outcome or the error that it throws. */
export function probe(trace: () => Outcome): Outcome | Error {
  const before = probing;
  probing = true;
  try {
    return trace();
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  } finally {
    probing = before;
  }
}

/** `leaves`, with plain JavaScript values at the positions that `plain` lists. */
export function substitute(leaves: readonly NDArray[], plain: Substitutes["inputs"]): NDArray[] {
  return leaves.map((leaf, i) => (plain?.get(i) ?? leaf) as NDArray);
}

/** Traces a function without arguments that returns a tree. */
export function traceResult(owner: string, f: () => unknown): Outcome {
  let output: TreeDef = null;
  const closed = traceFlat(owner, [], () => ([, output] = flatten(f(), owner))[0]);
  return { ...closed, structure: structureKey(output) };
}

/** How a warning refers to the code that branched: by its node if it is in one, and otherwise by its transform. */
function subjectOf(owner: string, scope = currentScope()): string {
  return scope ?? `A function that ${owner.replace(/^The /, "the ")} traces`;
}

function sameConstant(a: NDArray, b: NDArray): boolean {
  if (a === b) return true;
  if (!(a instanceof ConcreteArray) || isTraced(b) || !sameType(a, b)) return false;
  const others = b.read("compared");
  return a.read().every((value, i) => Object.is(value, others[i]));
}

function sameOutcome(a: Outcome, b: Outcome): boolean {
  return (
    a.structure === b.structure &&
    fingerprint(a.program) === fingerprint(b.program) &&
    a.constants.every((constant, i) => sameConstant(constant, b.constants[i]))
  );
}

/** Whether the function gives its first program again with these substitutes. */
function reproduces(first: Outcome, retrace: Retrace, substitutes: Substitutes): boolean {
  const other = probe(() => retrace(substitutes));
  return !(other instanceof Error) && sameOutcome(first, other);
}

/** Whether the substitutes give a different program. An error does not count: the function may have asked for a shape. */
function differs(first: Outcome, retrace: Retrace, substitutes: Substitutes): boolean {
  const other = probe(() => retrace(substitutes));
  return !(other instanceof Error) && !sameOutcome(first, other);
}

/**
 * Returns the position of a bool that the function branched on. A branch treats the tracer as either `true` or `false`,
 * so exactly one of the two reproduces the program. If neither does, the function is impure or inspected the array's
 * type.
 */
function findBranch(
  first: Outcome,
  retrace: Retrace,
  kind: keyof Substitutes,
  unread: readonly number[],
): number | undefined {
  const repetitions = (positions: readonly number[]): number =>
    [false, true].filter((value) => reproduces(first, retrace, { [kind]: new Map(positions.map((at) => [at, value])) }))
      .length;
  if (probing || !unread.length) return undefined;
  const together = repetitions(unread);
  if (together === 2) return undefined;
  const suspects = unread.length > 1 ? unread.slice(0, MAX_SUSPECTS) : [];
  return suspects.find((position) => repetitions([position]) === 1) ?? (together === 1 ? unread[0] : undefined);
}

/** Warns if the function branched on one of the bools that these equations of its program give. */
export function checkComparisons(owner: string, first: Outcome, unread: readonly UnreadBool[], retrace: Retrace): void {
  const position = findBranch(
    first,
    retrace,
    "equations",
    unread.map((bool) => bool.position),
  );
  const culprit = unread.find((bool) => bool.position === position);
  if (!culprit) return;
  const { primitive, inputs } = first.program.equations[culprit.position];
  const operands = inputs.map((x) => (x instanceof ConcreteArray && !x.ndim ? x.item() : formatType(x)));
  warn(
    "trace",
    `${subjectOf(owner, culprit.scope)} branches in JavaScript on a traced comparison, ${primitive.name}(` +
      `${operands.join(", ")}). To if, ?:, &&, || and ! it is an object, and so always true. Choose with np.where or ` +
      `cond, and combine with np.logicalAnd, np.logicalOr and np.logicalNot.`,
  );
}

/** How a function that `owner` traces can see a number as it is. */
function howToMakeStatic(owner: string): string {
  return ["jit", "jitAsync", "makeIR", "makeSource", "checkpoint"].includes(owner)
    ? `List its argument in ${owner}'s staticArgnums, or close over it`
    : "Close over it (if it comes through jit, list its argument in staticArgnums)";
}

const isNumber = (input: UnreadInput): boolean => input.number !== undefined;

/** Finds which numbers must be made plain for `holds` to be true, trying each one alone and then all together. */
function findNumbers(
  numbers: readonly UnreadInput[],
  holds: (plain: Substitutes) => boolean,
): readonly UnreadInput[] | undefined {
  const groups = [...numbers.slice(0, MAX_SUSPECTS).map((one) => [one]), ...(numbers.length > 1 ? [numbers] : [])];
  return groups.find((group) => holds(plainNumbers(group)));
}

function plainNumbers(numbers: readonly UnreadInput[]): Substitutes {
  return { inputs: new Map(numbers.map(({ position, number }) => [position, number!])) };
}

const namesOf = (inputs: readonly UnreadInput[]): string =>
  inputs.map((input) => `arguments${input.path()}`).join(" or ");

/** Warns if the function branched on one of these inputs. */
export function checkInputs(owner: string, first: Outcome, unread: readonly UnreadInput[], retrace: Retrace): void {
  const start = `${subjectOf(owner)} branches in JavaScript on`;
  const bools = unread.filter((input) => !isNumber(input));
  const bool = findBranch(
    first,
    retrace,
    "inputs",
    bools.map(({ position }) => position),
  );
  if (bool !== undefined) {
    warn(
      "trace",
      `${start} ${namesOf(bools.filter(({ position }) => position === bool))}, a traced bool. To if, ?:, && and ! it ` +
        `is an object, and so always true. Choose with np.where or cond.`,
    );
  }

  const numbers = unread.filter(isNumber);
  if (probing || !numbers.length || reproduces(first, retrace, plainNumbers(numbers))) return;
  const culprits = findNumbers(numbers, (plain) => differs(first, retrace, plain));
  // An impure function gives another program every time.
  if (!culprits || !reproduces(first, retrace, {})) return;
  warn(
    "trace",
    `${start} ${namesOf(culprits)}, the number ${culprits.map(({ number }) => number).join(" or ")}. It arrives as an ` +
      `array, which is always true and equals no number, so the wrong side is taken. ${howToMakeStatic(owner)}, or ` +
      `choose with np.where or cond.`,
    `${start} ${namesOf(culprits)}`,
  );
}

/**
 * Adds advice on static arguments to an error, if the function succeeds once some of these numbers are passed untraced.
 */
export function explainFailure(owner: string, error: unknown, unread: readonly UnreadInput[], retrace: Retrace): void {
  if (probing || !(error instanceof TracewellError) || error.message.includes("staticArgnums")) return;
  const culprits = findNumbers(unread.filter(isNumber), (plain) => !(probe(() => retrace(plain)) instanceof Error));
  if (!culprits) return;
  const message = `${error.message} The number in ${namesOf(culprits)} arrives as a traced array. ${howToMakeStatic(owner)}.`;
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
}

/** A loop index or a kernel index, with a few of the values that it takes. */
interface Index {
  readonly tracer: NDArray;
  readonly samples: readonly number[];
}

/** The positions that code most often singles out among `length`: the first, the second and the last. */
export function samplePositions(length: number): number[] {
  return [...new Set([0, 1, length - 1])].filter((position) => position >= 0 && position < length);
}

/** Like a tracer, this number is truthy and is not expected to equal anything that a program compares an index with. */
const UNEQUAL = 0.123456789;

/**
 * Warns if `body` branches on an index, as in `i === 0`. Call it while the trace is open, after `body` has run on the
 * tracers. An unread index is reported only if one of its values changes the program while `UNEQUAL` does not, which
 * rules out impure functions and those that only look at the index's type.
 */
export function checkIndices(owner: string, indices: readonly Index[], body: (indices: NDArray[]) => unknown): void {
  const tracers = indices.map(({ tracer }) => tracer);
  const unread = indices.filter(({ tracer, samples }) => samples.length && isUnreadScalar(tracer));
  if (probing || !unread.length) return;
  const retrace: Retrace = ({ inputs }) => traceResult(owner, () => body(substitute(tracers, inputs)));
  const first = probe(() => retrace({}));
  if (first instanceof Error) return;
  for (const index of unread) {
    const withValue = (value: number): Substitutes => ({ inputs: new Map([[indices.indexOf(index), value]]) });
    const culprit = index.samples.find((value) => differs(first, retrace, withValue(value)));
    if (culprit === undefined || !reproduces(first, retrace, withValue(UNEQUAL))) continue;
    warn(
      "trace",
      `${subjectOf(owner)} branches in JavaScript on a traced index. It arrives as an array, which is always true and ` +
        `equals no number, so the wrong side is taken where it is ${culprit}. Choose with np.where or cond, as in ` +
        `np.where(i.equal(${culprit}), a, b).`,
    );
    return;
  }
}
