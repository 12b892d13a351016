import { checkOptions, is } from "../options.js";

/** One axis, given by itself or as `{ axis }`. A negative one counts from the back. */
export type Axis = number | { axis?: number };

export function axisOf(owner: string, given: Axis | null | undefined): number | undefined {
  return typeof given === "number" ? given : checkOptions(owner, given ?? undefined, { axis: is.integer }).axis;
}
