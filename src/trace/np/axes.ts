import { checkOptions, is } from "../options.js";

/** One axis, given by itself or as `{ axis }`. A negative one counts from the back. */
export type Axis = number | { axis?: number };

/** NumPy reads `null` as all the elements, so it stands for no axis only where there is no `fallback`. */
export function axisOf<Fallback extends number | undefined = undefined>(
  owner: string,
  given: Axis | null | undefined,
  fallback?: Fallback,
): number | Fallback {
  if (given === null && fallback === undefined) given = undefined;
  const options = given === null || typeof given === "number" || Array.isArray(given) ? { axis: given } : given;
  return (checkOptions<{ axis?: unknown }>(owner, options, { axis: is.integer }).axis ?? fallback) as number | Fallback;
}
