import { checkOptions, describe, is, type Rules } from "../options.js";
import { tolerateOptions, warn } from "../warnings.js";

/** One axis, given by itself or as `{ axis }`. A negative one counts from the back. */
export type Axis = number | { axis?: number };

/** The given axis, or `fallback`. `null` means the flattened array, as in NumPy, and is valid only without a `fallback`. */
export function axisOf<Fallback extends number | undefined = undefined>(
  owner: string,
  given: Axis | null | undefined,
  fallback?: Fallback,
): number | Fallback {
  if (given === null && fallback === undefined) given = undefined;
  const options = given === null || typeof given === "number" || Array.isArray(given) ? { axis: given } : given;
  return (checkOptions<{ axis?: unknown }>(owner, options, { axis: is.integer }).axis ?? fallback) as number | Fallback;
}

/** The options of a function that is called as `f(x, axis, options)` or as `f(x, { axis, ...options })`. */
export function axisAndOptions<Options extends { axis?: number }>(
  owner: string,
  first: number | Options | undefined,
  second: Options | undefined,
  rules: Omit<Rules<Options>, "axis">,
): Options {
  const all = { ...rules, axis: is.either(is.integer, is.oneOf(null)) } as Rules<Options>;
  const bare = first === null || typeof first === "number" || Array.isArray(first);
  return mergeOptions(
    owner,
    checkOptions(owner, (bare ? { axis: first } : first) as Options, all),
    tolerateOptions(owner, second, all),
  );
}

/** The options of both objects. Where they disagree the first wins, with a warning. */
export function mergeOptions<Options extends object>(owner: string, first: Options, second: Options): Options {
  for (const name of Object.keys(second) as (keyof Options & string)[]) {
    if (name in first && describe(first[name]) !== describe(second[name])) {
      warn("argument", `${owner} got ${name} twice, and ignores the second, ${describe(second[name])}.`);
    }
  }
  return { ...second, ...first };
}
