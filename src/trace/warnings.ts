import { OptionError, TracewellError } from "./errors.js";
import { checkOptions, checkValue, describe, is, type Rules } from "./options.js";

const KINDS = ["argument", "trace", "overflow", "numerical", "data", "environment", "search"] as const;

/**
 * What a warning is about: an `"argument"` that is ignored or doubtful, JavaScript that a `"trace"` cannot follow, an
 * int32 `"overflow"`, a `"numerical"` result that may be wrong, `"data"` that suit a model badly, an `"environment"`
 * that lacks something, or a `"search"` that makes no progress.
 */
export type WarningKind = (typeof KINDS)[number];

/** A call went through, but probably not as its author meant. */
export class TracewellWarning extends TracewellError {
  override name = "TracewellWarning";
  readonly kind: WarningKind;

  /** @internal */
  constructor(kind: WarningKind, message: string) {
    super(message);
    this.kind = kind;
  }
}

/** `"print"` writes each distinct warning to `console.warn` once. `"error"` throws, and a function is called, every time. */
export type WarningAction = "print" | "ignore" | "error" | ((warning: TracewellWarning) => void);

const MAX_REMEMBERED = 10_000;
const printed = new Set<string>();
const actionsByKind = new Map<WarningKind, WarningAction>();
let defaultAction: WarningAction = "print";

/** Chooses what happens to later warnings of one `kind`, or of all kinds, and returns the action that it replaces. */
export function setWarnings(action: WarningAction, kind?: WarningKind): WarningAction {
  checkSurplus("setWarnings", arguments, 2);
  checkValue("setWarnings", "the action", action, is.either(is.oneOf("print", "ignore", "error"), is.function));
  if (kind !== undefined) checkValue("setWarnings", "the kind", kind, is.oneOf(...KINDS));
  const previous = (kind && actionsByKind.get(kind)) ?? defaultAction;
  if (kind) actionsByKind.set(kind, action);
  else {
    actionsByKind.clear();
    defaultAction = action;
  }
  return previous;
}

/**
 * Raises a warning. It may throw, so call it before changing any state. Warnings with the same `key` are printed once:
 * give one when the message holds figures that vary between calls.
 */
export function warn(kind: WarningKind, message: string, key = message): void {
  const action = actionsByKind.get(kind) ?? defaultAction;
  if (action === "ignore") return;
  if (action === "error") throw new TracewellWarning(kind, message);
  if (action !== "print") return action(new TracewellWarning(kind, message));
  if (printed.has(key)) return;
  if (printed.size >= MAX_REMEMBERED) printed.clear();
  printed.add(key);
  console.warn(`Tracewell: ${message}`);
}

/** Whether `args` end as those of a callback of `map`, `forEach` or `reduce` do: an item, its index, and its list. */
export function isListCallback(args: ArrayLike<unknown>): boolean {
  if (args.length < 3) return false;
  const [item, index, list] = [args[args.length - 3], args[args.length - 2], args[args.length - 1]];
  return (
    typeof index === "number" &&
    (Array.isArray(list) || ArrayBuffer.isView(list)) &&
    Object.is((list as ArrayLike<unknown>)[index], item)
  );
}

/** Warns if `owner`, which takes `count` arguments, got more. Every public function starts with it, on `arguments`. */
export function checkSurplus(owner: string, args: ArrayLike<unknown>, count: number): void {
  if (args.length > count) warnOfSurplus(owner, Array.from(args), count);
}

const nextIndices = new Map<string, number>();

/** Whether successive calls pass the indices 0, 1, 2, …, as they do when `owner` is the callback of `Array.from`. */
function countsUp(owner: string, index: unknown): boolean {
  if (typeof index !== "number" || (index !== 0 && index !== nextIndices.get(owner))) return false;
  nextIndices.set(owner, index + 1);
  return true;
}

function warnOfSurplus(owner: string, args: readonly unknown[], count: number): void {
  if (count === 1 && args.length === 2 && countsUp(owner, args[1])) return;
  const given = isListCallback(args) ? args.slice(0, -2) : args;
  if (given.length < count) {
    warn(
      "argument",
      `${owner} takes the index that a list passes to its callback as an argument. Wrap it in an arrow function.`,
    );
  }
  const ignored = given.slice(count).filter((value) => value !== undefined);
  if (ignored.length === 0) return;
  const takes = count === 0 ? "no arguments" : count === 1 ? "1 argument" : `${count} arguments`;
  const names = ignored.map((value) =>
    describe(value) === "an object" ? `{ ${Object.keys(value as object).join(", ")} }` : describe(value),
  );
  warn("argument", `${owner} takes ${takes}, and ignores ${names.join(" and ")}.`, `${owner} surplus`);
}

/**
 * A lenient `checkOptions`, for arguments that existing programs may fill with anything. An invalid option is dropped
 * with a warning instead of causing an error.
 */
export function tolerateOptions<Options extends object>(
  owner: string,
  options: Options | undefined,
  rules: NoInfer<Rules<Options>>,
): Options {
  const accepted = (given: Options | undefined): Options | undefined => {
    try {
      return checkOptions(owner, given, rules);
    } catch (error) {
      if (!(error instanceof OptionError)) throw error;
      warn("argument", `${error.message} It is ignored.`);
      return undefined;
    }
  };
  if (options === undefined || options === null) return {} as Options;
  const each =
    describe(options) === "an object" ? Object.entries(options).map(([name, value]) => ({ [name]: value })) : [options];
  return Object.assign({}, ...each.map((one) => accepted(one as Options))) as Options;
}

/** Warns that `option` was given but does nothing. `when` completes the sentence, as in "with x0". */
export function warnOfNoEffect(owner: string, option: string, when: string): void {
  warn("argument", `${owner}: ${option} has no effect ${when}. Leave it out.`);
}
