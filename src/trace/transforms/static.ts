// Static arguments reach a traced function as they are, so they may be sizes, or decide a JavaScript branch.
import { isTraced, NDArray } from "../array.js";
import { OptionError, TraceError } from "../errors.js";
import { keyOf } from "../identity.js";
import { checkOptions, describe, is, type Rules } from "../options.js";
import { isDate } from "../realm.js";
import { treeNodeOf, type Operands } from "../tree.js";
import { isListCallback, tolerateOptions } from "../warnings.js";

/** The position of one argument, or a list of them. A negative one counts from the last. */
export type Argnums = number | readonly number[];

export const isArgnums = is.either(is.integer, is.listOf(is.integer));

export interface StaticOption<N extends Argnums = Argnums> {
  /**
   * The arguments that reach the function as they are, and not as traced arrays: sizes, and whatever it branches on in
   * JavaScript. A negative position counts from the last argument. Default: none.
   */
  staticArgnums?: N;
}

type Listed<N extends Argnums> = N extends readonly number[] ? N[number] : N;

/** The positions that `N` names by counting from the end of `Args`. */
type FromEnd<Args extends readonly unknown[], N extends number, Behind extends unknown[] = [unknown]> = Args extends [
  ...infer Before,
  unknown,
]
  ? (`-${Behind["length"]}` extends `${N}` ? Before["length"] : never) | FromEnd<Before, N, [...Behind, unknown]>
  : never;

/** `Args` as a transform takes them: a number may stand for a scalar array, except in the static ones. */
export type StaticOperands<Args extends unknown[], N extends Argnums> = [N] extends [never]
  ? Extract<Operands<Args>, unknown[]>
  : Extract<
      { [I in keyof Args]: I extends `${Listed<N> | FromEnd<Args, Listed<N>>}` ? Args[I] : Operands<Args[I]> },
      unknown[]
    >;

/** The positions that the option `name` picks among `count` arguments. */
export function positionsOf(owner: string, name: string, argnums: Argnums, count: number): number[] {
  const positions = [argnums].flat().map((position) => (position < 0 ? position + count : position));
  if (positions.every((at, i) => at >= 0 && at < count && positions.indexOf(at) === i)) return positions;
  throw new OptionError(
    `${owner}: ${name} must name different arguments among the ${count} given, but is ${describe(argnums)}.`,
  );
}

type Variadic = (...args: unknown[]) => unknown;

/**
 * Partially applies `f` to its static arguments. Returns that function, the argument list with `null` in the static
 * positions, and the static values.
 */
export function bindStatic(
  owner: string,
  f: (...args: never[]) => unknown,
  args: unknown[],
  argnums: Argnums | undefined,
): [f: Variadic, dynamic: unknown[], fixed: unknown[]] {
  if (argnums === undefined) return [f as Variadic, args, []];
  const positions = positionsOf(owner, "staticArgnums", argnums, args.length);
  const fixed = positions.map((position) => args[position]);
  return [
    (...dynamic) =>
      (f as Variadic)(...dynamic.map((arg, i) => (positions.includes(i) ? fixed[positions.indexOf(i)] : arg))),
    args.map((arg, i) => (positions.includes(i) ? null : arg)),
    fixed,
  ];
}

/** A cache key for static values. Containers are compared by their contents, and other objects by identity. */
export function staticKey(owner: string, value: unknown, depth = 0): string {
  if (value instanceof NDArray && isTraced(value)) {
    throw new TraceError(
      `${owner} got a traced value in a static argument. Add it to the staticArgnums of the outer jit too, or take it ` +
        `out of these.`,
    );
  }
  if (depth > 100) throw new OptionError(`${owner} got a static argument that contains itself. Close over it instead.`);
  const inner = (item: unknown): string => staticKey(owner, item, depth + 1);
  if (isDate(value)) return `Date(${value.getTime()})`;
  if (value instanceof Set || ArrayBuffer.isView(value)) {
    return `${value.constructor.name}(${Array.from(value as Iterable<unknown>, inner).join()})`;
  }
  const found = typeof value === "object" && value !== null ? treeNodeOf(value) : undefined;
  if (!found) return typeof value + keyOf(value);
  const entries = found.keys.map((key, i) => `${keyOf(key)}:${inner(found.children[i])}`);
  return `${found.kind}(${entries.join()})${found.order?.join() ?? ""}`;
}

/**
 * Reads the options of a function that did not always take any, so callers may pass something else in their place.
 * Unknown options are dropped with a warning, as by `tolerateOptions`, but a bad value for a known option is an error.
 */
export function knownOptions<Options extends object>(
  owner: string,
  args: ArrayLike<unknown>,
  options: Options | undefined,
  rules: NoInfer<Rules<Options>>,
): Options {
  if (isListCallback(args)) return {} as Options;
  const anyValue = Object.fromEntries(Object.keys(rules).map((name) => [name, is.anything])) as Rules<Options>;
  return checkOptions(owner, tolerateOptions(owner, options, anyValue), rules);
}
