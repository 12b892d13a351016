import { OptionError } from "./errors.js";

/** What one option or argument may be. `expected` completes the sentence "… must be". */
export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

/** A rule for every key of an options object. */
export type Rules<Options> = { readonly [Key in keyof Options]-?: Rule };

/** A short rendering of any value, for error messages. A URL's user and password are left out. */
export function describe(value: unknown): string {
  if (typeof value === "string") {
    const text = value
      .slice(0, 4096)
      .replace(/:\/\/.*@/s, "://…@")
      .replace(/([?&]password=).*/is, "$1…");
    return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
  }
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) {
    const flat = value.length <= 8 && value.every((item) => typeof item !== "object" || item === null);
    return flat ? `[${value.map(describe).join(", ")}]` : `a list of ${value.length}`;
  }
  if ("real" in value && "imag" in value) return "a complex array";
  if ("shape" in value && Array.isArray(value.shape)) return `an array of shape [${value.shape.join(", ")}]`;
  const kind = (value.constructor as { name?: string } | undefined)?.name;
  return kind && kind !== "Object" ? `a ${kind}` : "an object";
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++)
      row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + Number(a[i] !== b[j])));
    above = row;
  }
  return above[b.length];
}

/** `Did you mean "x"?` when one of `known` is close to `name`, and otherwise the list of them. */
export function suggest(name: string, known: readonly string[]): string {
  const plain = (word: string): string => word.toLowerCase().replace(/[_-]/g, "").slice(0, 64);
  const ranked = known.map((word) => ({ word, distance: editDistance(plain(name), plain(word)) }));
  const best = ranked.sort((a, b) => a.distance - b.distance).at(0);
  if (best && best.distance <= Math.max(1, name.length / 3)) return `Did you mean "${best.word}"?`;
  return known.length ? `Choose from: ${known.join(", ")}.` : "It takes none.";
}

/** Throws unless `value`, the option or argument `name` of `owner`, follows `rule`. */
export function checkValue(owner: string, name: string, value: unknown, rule: Rule): void {
  if (!rule.accepts(value))
    throw new OptionError(`${owner}: ${name} must be ${rule.expected} but is ${describe(value)}.`);
}

/** `value` with its lists and typed arrays copied, at any depth of lists. Other objects in them stay themselves. */
function copyLists(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const copies = new Map<unknown[], unknown[]>();
  const copyOf = (item: unknown): unknown => {
    // Not `item.slice`, which on a Buffer shares the memory.
    if (ArrayBuffer.isView(item) && "length" in item) return Uint8Array.prototype.slice.call(item);
    if (!Array.isArray(item)) return item;
    if (!copies.has(item)) copies.set(item, item.slice());
    return copies.get(item);
  };
  const root = copyOf(value);
  // The loop also visits the copies that it adds, so neither depth nor a cycle overflows the stack.
  for (const list of copies.values()) list.forEach((item, i) => (list[i] = copyOf(item)));
  return root;
}

/**
 * Checks every given option against its rule and returns them, less those that are `undefined`. Lists and typed arrays
 * are copied, so that the caller may go on changing them.
 */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options | undefined,
  rules: NoInfer<Rules<Options>>,
): Options {
  if (options === undefined) return {} as Options;
  if (Object.prototype.toString.call(options) !== "[object Object]") {
    throw new OptionError(
      `${owner} takes its options in one object, as in { name: value }, but got ${describe(options)}.`,
    );
  }
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!Object.hasOwn(rules, name)) {
      throw new OptionError(`${owner} has no option "${name}". ${suggest(name, Object.keys(rules))}`);
    }
    checkValue(owner, name, value, rules[name as keyof Options]);
  }
  return Object.fromEntries(given.map(([name, value]) => [name, copyLists(value)])) as Options;
}

const rule = (expected: string, accepts: (value: unknown) => boolean): Rule => ({ expected, accepts });
const numeric = (expected: string, holds: (value: number) => boolean): Rule =>
  rule(expected, (value) => Number.isFinite(value) && holds(value as number));

/** The common rules, and ways to combine them. */
export const is = {
  rule,
  anything: rule("anything", () => true),
  boolean: rule("true or false", (value) => typeof value === "boolean"),
  string: rule("a string", (value) => typeof value === "string"),
  function: rule("a function", (value) => typeof value === "function"),
  number: numeric("a finite number", () => true),
  positive: numeric("a number above 0", (value) => value > 0),
  nonNegative: numeric("a number of 0 or more", (value) => value >= 0),
  integer: numeric("a whole number", Number.isSafeInteger),
  between: (low: number, high: number): Rule =>
    numeric(`a number from ${low} to ${high}`, (value) => value >= low && value <= high),
  count: (least = 1): Rule =>
    numeric(`a whole number of ${least} or more`, (value) => Number.isSafeInteger(value) && value >= least),
  oneOf: (...choices: readonly unknown[]): Rule =>
    rule(choices.map(describe).join(" or "), (value) => choices.includes(value)),
  listOf: (item: Rule): Rule =>
    rule(
      `a list, each ${item.expected}`,
      (value) => Array.isArray(value) && [...value].every((one) => item.accepts(one)),
    ),
  either: (...rules: readonly Rule[]): Rule =>
    rule(rules.map(({ expected }) => expected).join(", or "), (value) => rules.some((one) => one.accepts(value))),
};
