import type { Flags } from "../lists.js";

/**
 * Caches a pass's results for as long as its subject, usually a program, is alive. A loop's rule runs a pass on the
 * body several times to reach a fixpoint, so without a cache the work would be exponential in the depth of nesting.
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
