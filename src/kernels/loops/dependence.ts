// Dependence analysis: which accesses of two statements may touch the same memory.
import { combine, rangeOf, storageOf, type Expression, type Index, type Load } from "./expression.js";
import { accessesOf, type Statement } from "./program.js";

const gcd = (a: number, b: number): number => (b ? gcd(b, a % b) : Math.abs(a));

/** Whether `term` is the counter of a loop around `statement`, and so has one value throughout it. */
function isFixedIn(statement: Statement, term: Expression): boolean {
  if (statement.kind !== "nest" || term.kind !== "counter" || statement.counters.includes(term)) return false;
  return statement.stores.some(({ target, value }) => target.counters.includes(term) || value.counters.includes(term));
}

/**
 * Whether the distance between two accesses can be 0, by Banerjee's bounds test and the GCD test together: for each
 * stride, the terms with smaller strides must be able to reach a multiple of the common divisor of the others.
 */
function canBeZero({ offset, terms }: Index): boolean {
  return [Infinity, ...terms.map(([, stride]) => Math.abs(stride))].every((limit) => {
    const [least, greatest] = rangeOf({ offset, terms: terms.filter(([, stride]) => Math.abs(stride) < limit) });
    const divisor = terms.reduce((all, [, stride]) => (Math.abs(stride) < limit ? all : gcd(all, stride)), 0);
    return divisor ? Math.floor(greatest / divisor) * divisor >= least : least <= 0 && greatest >= 0;
  });
}

/** Whether an access of `first` and one of `second` may touch one element, within one step of the loops around both. */
export function mayAlias(first: Statement, a: Load, second: Statement, b: Load): boolean {
  // A call takes an address, and how far it reaches from there is unknown.
  if (first.kind !== "nest" || second.kind !== "nest") return true;
  const fixed = ([term]: readonly [Expression, number]): boolean => isFixedIn(first, term) && isFixedIn(second, term);
  const [shared, other] = [a, b].map(({ index }) => ({ offset: index.offset, terms: index.terms.filter(fixed) }));
  const constant = combine(shared, [other], [-1]);
  const own = [a, b].flatMap(({ index }, i) =>
    index.terms.filter((term) => !fixed(term)).map(([term, stride]) => [term, i ? -stride : stride] as const),
  );
  return canBeZero({ offset: constant.offset, terms: [...constant.terms, ...own] });
}

type Role = "reads" | "writes";

/** The accesses of `first` in one role that may touch what `second` accesses in another. */
export function conflicts(first: Statement, own: Role, second: Statement, role: Role): Load[] {
  const others = accessesOf(second)[role];
  return accessesOf(first)[own].filter((a) =>
    others.some((b) => storageOf(a.buffer) === storageOf(b.buffer) && mayAlias(first, a, second, b)),
  );
}

/** Whether two statements may run in either order. */
export function areIndependent(first: Statement, second: Statement): boolean {
  return (
    !conflicts(second, "reads", first, "writes").length &&
    !conflicts(second, "writes", first, "reads").length &&
    !conflicts(second, "writes", first, "writes").length
  );
}
