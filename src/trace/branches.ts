// Finds JavaScript branches on traced values. To `if`, `&&` and `===` a tracer is just an object, so they take one side
// whatever it holds, and nothing can intercept them. They do leave a mark: a comparison or a number that no operation
// reads. The function is then traced again with a plain value in its place, and another program shows that it branched.
import { ConcreteArray, isTraced, type NDArray } from "./array.js";
import { TracewellError } from "./errors.js";
import { fingerprint } from "./ir/print.js";
import { formatType, sameType } from "./shape.js";
import type { ClosedProgram, Substitutes } from "./trace.js";
import { warn } from "./warnings.js";

/** A recording, and a key for whatever else the function returned beside arrays. */
export interface Outcome extends ClosedProgram {
  readonly structure?: string;
}

/** Traces the function again. */
export type Retrace = (substitutes: Substitutes) => Outcome;

/** An input that no operation read. */
export interface UnreadInput {
  readonly position: number;
  /** The JavaScript number that it stands for. Without one it is a bool. */
  readonly number: number | undefined;
  /** The way to it from the arguments, such as `[1].order`. */
  path(): string;
}

/** Among several suspects, this many are tried one by one. */
const MAX_SUSPECTS = 32;

let probing = false;

/** Whether a function is being traced only for comparison. Its inner transforms were checked the first time. */
export function isProbing(): boolean {
  return probing;
}

/** What `trace` gives, or what the function throws. */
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

function sameConstant(a: NDArray, b: NDArray): boolean {
  if (a === b) return true;
  if (!(a instanceof ConcreteArray) || isTraced(b) || !sameType(a, b)) return false;
  const others = b.read("compared");
  return a.read().every((value, i) => Object.is(value, others[i]));
}

function same(a: Outcome, b: Outcome): boolean {
  return (
    a.structure === b.structure &&
    fingerprint(a.program) === fingerprint(b.program) &&
    a.constants.every((constant, i) => sameConstant(constant, b.constants[i]))
  );
}

/** Whether the function gives its first program again with these substitutes. */
function repeats(first: Outcome, retrace: Retrace, substitutes: Substitutes): boolean {
  const other = probe(() => retrace(substitutes));
  return !(other instanceof Error) && same(first, other);
}

/**
 * The position of a bool that the function branched on. A branch takes the tracer for one of `true` and `false`, so
 * just one of them gives the same program. If neither does, the function is impure, or looked at the array's type.
 */
function findBranch(
  first: Outcome,
  retrace: Retrace,
  kind: keyof Substitutes,
  unread: readonly number[],
): number | undefined {
  const repetitions = (positions: readonly number[]): number =>
    [false, true].filter((value) => repeats(first, retrace, { [kind]: new Map(positions.map((at) => [at, value])) }))
      .length;
  if (probing || !unread.length) return undefined;
  const together = repetitions(unread);
  if (together === 2) return undefined;
  const suspects = unread.length > 1 ? unread.slice(0, MAX_SUSPECTS) : [];
  return suspects.find((position) => repetitions([position]) === 1) ?? (together === 1 ? unread[0] : undefined);
}

/** Warns if the function branched on one of the bools that these equations of its program give. */
export function checkComparisons(owner: string, first: Outcome, unread: readonly number[], retrace: Retrace): void {
  const culprit = findBranch(first, retrace, "equations", unread);
  if (culprit === undefined) return;
  const { primitive, inputs } = first.program.equations[culprit];
  const operands = inputs.map((x) => (x instanceof ConcreteArray && !x.ndim ? x.item() : formatType(x)));
  warn(
    "trace",
    `A function that ${owner} traces branches in JavaScript on a traced comparison, ${primitive.name}(` +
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

/** The first of these numbers, alone or else with all the others, of whose plain values `holds` is true. */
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
  const start = `A function that ${owner} traces branches in JavaScript on`;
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
  if (probing || !numbers.length || repeats(first, retrace, plainNumbers(numbers))) return;
  const culprits = findNumbers(numbers, (plain) => {
    const other = probe(() => retrace(plain));
    // A function that throws on a plain number may just have asked for its shape.
    return !(other instanceof Error) && !same(first, other);
  });
  // An impure function gives another program every time.
  if (!culprits || !repeats(first, retrace, {})) return;
  warn(
    "trace",
    `${start} ${namesOf(culprits)}, the number ${culprits.map(({ number }) => number).join(" or ")}. It arrives as an ` +
      `array, which is always true and equals no number, so the wrong side is taken. ${howToMakeStatic(owner)}, or ` +
      `choose with np.where or cond.`,
    `${start} ${namesOf(culprits)}`,
  );
}

/** Adds the way out to an error that a function threw, if it runs through once some of these numbers are plain. */
export function explainFailure(owner: string, error: unknown, unread: readonly UnreadInput[], retrace: Retrace): void {
  if (probing || !(error instanceof TracewellError) || error.message.includes("staticArgnums")) return;
  const cure = findNumbers(unread.filter(isNumber), (plain) => !(probe(() => retrace(plain)) instanceof Error));
  if (!cure) return;
  const message = `${error.message} The number in ${namesOf(cure)} arrives as a traced array. ${howToMakeStatic(owner)}.`;
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
}
