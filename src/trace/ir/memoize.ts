import type { Flags } from "../lists.js";

/**
 * A pass that remembers its results for as long as its subject lives. A loop's rule runs a pass on its body several
 * times to find a fixpoint, so without this the work would multiply at every level of nesting.
 */
export function memoize<Subject extends object, Settings extends (Flags | number | boolean)[], Result>(
  pass: (subject: Subject, ...settings: Settings) => Result,
): typeof pass {
  const results = new WeakMap<Subject, Map<string, Result>>();
  return (subject, ...settings) => {
    let known = results.get(subject);
    if (!known) results.set(subject, (known = new Map<string, Result>()));
    const key = settings.join(";");
    if (!known.has(key)) known.set(key, pass(subject, ...settings));
    return known.get(key)!;
  };
}
