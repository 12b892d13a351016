// The elementary loop transformations. Each keeps the set of iterations, and says nothing of whether it is legal.
import { range } from "../../trace/shape.js";
import { combine, fixedIndex, indexOf, subexpressions } from "./expression.js";
import type { Counter, Expression, ExpressionFactory, Index, Load } from "./expression.js";
import { mapBlocks, placeOf, rootsOf, type Argument, type Block, type Nest, type Store } from "./program.js";

/** Rebuilds expressions with each part for which `replace` has an answer replaced. It remembers what it has built. */
export function rewriter(
  factory: ExpressionFactory,
  replace: (expression: Expression) => Expression | undefined,
): (expression: Expression) => Expression {
  const done = new Map<Expression, Expression>();
  const rebuild = (expression: Expression): Expression => {
    const operands = expression.operands.map(visit);
    if (operands.every((operand, i) => operand === expression.operands[i])) return expression;
    switch (expression.kind) {
      case "load": {
        const { offset, terms } = expression.index;
        const strides = terms.map(([, stride]) => stride);
        return factory.load(expression.buffer, combine(fixedIndex(offset), operands.map(indexOf), strides));
      }
      case "reduce":
        return factory.reduce(expression.combiner, expression.counter, operands[0]);
      case "operation":
        return factory.apply(expression.name, ...operands);
      default:
        return factory.convert(operands[0], expression.dtype);
    }
  };
  const visit = (expression: Expression): Expression => {
    if (!done.has(expression)) done.set(expression, replace(expression) ?? rebuild(expression));
    return done.get(expression)!;
  };
  return visit;
}

/** A rewriter that gives each of some counters a new value. */
export function substituting(
  factory: ExpressionFactory,
  values: Iterable<readonly [Counter, Index]>,
): (expression: Expression) => Expression {
  const table = new Map<Expression, Index>(values);
  return rewriter(factory, (expression) => {
    if (!expression.counters.some((counter) => table.has(counter))) return expression;
    return table.has(expression) ? factory.valueOf(table.get(expression)!) : undefined;
  });
}

export function mapStores(stores: readonly Store[], f: (expression: Expression) => Expression): Store[] {
  return stores.map((store) => ({ ...store, target: f(store.target) as Load, value: f(store.value) }));
}

/** `block` with `f` applied to every expression in it, at any depth. `f` must map loads to loads. */
export function mapExpressions(block: Block, f: (expression: Expression) => Expression): Block {
  const argument = (given: Argument): Argument =>
    typeof given === "number" ? given : ({ [Object.keys(given)[0]]: f(placeOf(given)) } as Argument);
  return mapBlocks(block, (statements) =>
    statements.map((statement) => {
      if (statement.kind === "nest") return { ...statement, stores: mapStores(statement.stores, f) };
      if ("args" in statement) return { ...statement, args: statement.args.map(argument) };
      return "test" in statement ? { ...statement, test: f(statement.test) as Load } : statement;
    }),
  );
}

/** `outer · inner.extent + inner + offset` */
export function tiled(outer: Counter, inner: Counter, offset = 0): Index {
  return combine(fixedIndex(offset), [indexOf(outer), indexOf(inner)], [inner.extent, 1]);
}

export function shifted(counter: Counter, offset: number): Index {
  return { ...indexOf(counter), offset };
}

/** `nest` with `counter` equal to `value`, and with `loops` where the loop of `counter` stood. */
export function reindex(
  factory: ExpressionFactory,
  nest: Nest,
  counter: Counter,
  value: Index,
  loops: readonly Counter[],
): Nest {
  const counters = nest.counters.flatMap((other) => (other === counter ? loops : other));
  return { ...nest, counters, stores: mapStores(nest.stores, substituting(factory, [[counter, value]])) };
}

/** The nest for the iterations of `counter` from `start` to its end, if there are any. */
export function remainder(factory: ExpressionFactory, nest: Nest, counter: Counter, start: number): Nest[] {
  if (start === counter.extent) return [];
  const rest = factory.counter(counter.name, counter.extent - start);
  return [reindex(factory, nest, counter, shifted(rest, start), [rest])];
}

/** `nest` with the loop of `counter` written out: each store appears once for each of its values. */
export function unroll(factory: ExpressionFactory, nest: Nest, counter: Counter): Nest {
  const copies = range(counter.extent).map((i) => reindex(factory, nest, counter, fixedIndex(i), []));
  return renamed(factory, { ...copies[0], stores: copies.flatMap(({ stores }) => stores) });
}

/** `nest` with its counters named by their position, so that nests over one range have the same counters. */
export function renamed(factory: ExpressionFactory, nest: Nest): Nest {
  const counters = nest.counters.map(({ extent }, i) => factory.counter(`i${i}`, extent));
  if (counters.every((counter, i) => counter === nest.counters[i])) return nest;
  const pairs = nest.counters.map((counter, i) => [counter, indexOf(counters[i])] as const);
  return { ...nest, counters, stores: mapStores(nest.stores, substituting(factory, pairs)) };
}

/** `nest` with every pair of adjacent loops that walk memory as one loop would made into one. */
export function coalesce(factory: ExpressionFactory, nest: Nest): Nest {
  if (nest.counters.length < 2) return nest;
  const parts = [...subexpressions([...rootsOf(nest), ...nest.stores.map(({ target }) => target)])];
  const computedWith = new Set<Expression>([
    ...nest.stores.map(({ value }) => value),
    ...parts.flatMap((part) => (part.kind === "load" ? [] : part.operands)),
  ]);
  const stride = ({ index }: Load, counter: Counter): number =>
    index.terms.find(([term]) => term === counter)?.[1] ?? 0;
  for (let i = 1; i < nest.counters.length; i++) {
    const [outer, inner] = [nest.counters[i - 1], nest.counters[i]];
    if (computedWith.has(outer) || computedWith.has(inner) || outer.extent * inner.extent >= 2 ** 31) continue;
    if (parts.some((part) => part.kind === "load" && stride(part, outer) !== stride(part, inner) * inner.extent))
      continue;
    const both = factory.counter(inner.name, outer.extent * inner.extent);
    const stores = mapStores(
      nest.stores,
      substituting(factory, [
        [outer, fixedIndex(0)],
        [inner, indexOf(both)],
      ]),
    );
    return coalesce(factory, { ...nest, counters: nest.counters.toSpliced(i - 1, 2, both), stores });
  }
  return nest;
}
