// Stages users' functions out to programs. It flattens their arguments and results to lists of leaves, and checks for
// JavaScript branches that tracing cannot follow.
import type { NDArray } from "./array.js";
import {
  checkComparisons,
  checkInputs,
  explainFailure,
  isProbing,
  probe,
  substitute,
  traceResult,
  type Outcome,
  type Retrace,
  type UnreadInput,
} from "./branches.js";
import { checkValue, is } from "./options.js";
import type { ArrayType } from "./shape.js";
import {
  isForwarded,
  isUnread,
  NumberArgument,
  numberOf,
  traceFlat,
  type ClosedProgram,
  type Substitutes,
} from "./trace.js";
import { flatten, pathsOf, structureKey, treeMap, unflatten, type TreeDef } from "./tree.js";

type AnyFunction = (...args: never[]) => unknown;

/** A function of trees as a program: (constants, the leaves of the arguments) → (the leaves of the result). */
export interface Staged extends ClosedProgram {
  readonly output: TreeDef;
  /** The leaves of the result as the function returned them. */
  readonly results: readonly NDArray[];
  /** The positions among the arguments' leaves of the JavaScript numbers that no operation read. */
  readonly unreadNumbers: readonly number[];
}

/**
 * The arguments that a JavaScript branch may have tested: numbers and single bools that no operation read. Those that
 * went to an inner transform are checked there.
 */
function unreadInputs(inputs: readonly NDArray[], def: TreeDef): UnreadInput[] {
  return inputs.flatMap((input, position) => {
    if (!isUnread(input) || isForwarded(input)) return [];
    return [{ position, number: numberOf(input), path: () => pathsOf(def)[position] }];
  });
}

function callWith(f: AnyFunction, def: TreeDef, leaves: readonly NDArray[], plain?: Substitutes["inputs"]): unknown {
  return f(...unflatten<never[]>(def, plain ? substitute(leaves, plain) : leaves));
}

/**
 * Traces `f` on a list of arguments of structure `def` whose leaves have these types. With `stagesAll`, what it does to
 * constants is recorded too. `f` may run more than once.
 */
export function stageTypes(
  owner: string,
  f: AnyFunction,
  def: TreeDef,
  types: readonly (ArrayType & { readonly weak?: boolean })[],
  stagesAll = false,
): Staged {
  checkValue(owner, "the function", f, is.function);
  let inputs: NDArray[] = [];
  const trace = (substitutes?: Substitutes): ReturnType<typeof traceFlat> & Omit<Staged, "unreadNumbers"> & Outcome => {
    let [results, output]: [NDArray[], TreeDef] = [[], null];
    const flat = (tracers: NDArray[]): NDArray[] => {
      tracers.forEach((tracer, i) => (tracer.weak = types[i].weak ?? false));
      if (!substitutes) inputs = tracers;
      [results, output] = flatten(callWith(f, def, tracers, substitutes?.inputs), owner);
      return results;
    };
    return {
      ...traceFlat(owner, types, flat, stagesAll, substitutes),
      results,
      output,
      get structure() {
        return structureKey(output);
      },
    };
  };
  let first;
  try {
    first = trace();
  } catch (error) {
    explainFailure(owner, error, unreadInputs(inputs, def), trace);
    throw error;
  }
  const unread = unreadInputs(inputs, def);
  const unreadNumbers = inputs.flatMap((input, i) => (isUnread(input) && numberOf(input) !== undefined ? [i] : []));
  checkComparisons(owner, first, first.unreadBools, trace);
  checkInputs(owner, first, unread, trace);
  const { program, constants, output, results } = first;
  return { program, constants, output, results, unreadNumbers };
}

/** Traces `f` on arguments like `args`. */
export function stage<Args extends readonly unknown[]>(
  owner: string,
  f: (...args: Args) => unknown,
  args: Args,
): Staged {
  const [leaves, def] = flatten(args, owner);
  return stageTypes(owner, f as (...args: readonly unknown[]) => unknown, def, leaves);
}

/** Traces a user's derivative or batching rule, which takes and gives lists of arrays. */
export function stageRule(
  owner: string,
  types: readonly ArrayType[],
  rule: (inputs: NDArray[]) => readonly NDArray[],
  stagesAll = false,
): ClosedProgram {
  const first = traceFlat(owner, types, rule, stagesAll);
  checkComparisons(owner, first, first.unreadBools, (plain) => traceFlat(owner, types, rule, stagesAll, plain));
  return first;
}

/** Calls `f` in the current trace, if any, with a transform's convention: numbers are passed and returned as arrays. */
export function callInline(owner: string, f: AnyFunction, def: TreeDef, given: readonly NDArray[]): unknown {
  const leaves = given.map((leaf) => NumberArgument.watching(leaf));
  const result = treeMap((leaf) => NumberArgument.released(leaf), callWith(f, def, leaves));
  const unread = unreadInputs(leaves, def).filter(({ number }) => number !== undefined);
  if (isProbing() || !unread.length) return result;
  const trace: Retrace = ({ inputs }) => traceResult(owner, () => callWith(f, def, given, inputs));
  const first = probe(() => trace({}));
  if (!(first instanceof Error)) checkInputs(owner, first, unread, trace);
  return result;
}
