// Scalar expressions over loop counters: what one iteration of a loop nest computes.
import { castNumber, MAX_ELEMENTS, type DType } from "../../trace/dtype.js";
import { MemoryError } from "../../trace/errors.js";
import { keyOf } from "../../trace/identity.js";
import type { ElementwiseName } from "../../trace/ops.js";
import { elementwiseRules, scalarOf } from "../../trace/primitives/elementwise.js";
import type { Combiner } from "../../trace/primitives/reductions.js";
import { boundsOf, type Bounds } from "./bounds.js";
import { constantPower } from "./constantPower.js";

/** Flat storage for the elements of one array. A bool takes four bytes, like an int32. */
export interface Buffer {
  readonly id: number;
  readonly dtype: DType;
  readonly size: number;
  /** The caller writes or reads it, so it lasts for the whole program. */
  readonly external: boolean;
  /** The buffer that it aliases. An update in place writes a new buffer into the memory of a dead one. */
  replaces?: Buffer;
}

/** `offset + Σ stride · term`, in elements. A term is a counter, or for an indirect access any int32 expression. */
export interface Index {
  readonly offset: number;
  readonly terms: readonly (readonly [term: Expression, stride: number])[];
}

interface Common {
  readonly id: number;
  readonly dtype: DType;
  /** Its operands. Those of a load are the terms of its index. */
  readonly operands: readonly Expression[];
  /** Its free counters: those that it depends on and that no reduction inside it binds. */
  readonly counters: readonly Counter[];
  /** For an int32, its range, where range analysis finds one. */
  bounds?: Bounds;
}

/** A loop's induction variable, which runs from 0 up to `extent`. */
export interface Counter extends Common {
  readonly kind: "counter";
  readonly name: string;
  readonly extent: number;
}

export interface Load extends Common {
  readonly kind: "load";
  readonly buffer: Buffer;
  readonly index: Index;
}

/** Combines its one operand over every value of `counter`. */
export interface Reduce extends Common {
  readonly kind: "reduce";
  readonly combiner: Combiner;
  readonly counter: Counter;
}

export type Operation = Exclude<ElementwiseName, "stopGradient">;

export type Expression =
  | Counter
  | Load
  | Reduce
  | (Common & { readonly kind: "constant"; readonly value: number })
  | (Common & { readonly kind: "convert" })
  | (Common & { readonly kind: "operation"; readonly name: Operation });

export function bytesOf(dtype: DType): number {
  return dtype === "float64" ? 8 : 4;
}

/** The buffer that owns the memory of `buffer`. */
export function storageOf(buffer: Buffer): Buffer {
  return buffer.replaces ? storageOf(buffer.replaces) : buffer;
}

export function fixedIndex(offset: number): Index {
  return { offset, terms: [] };
}

/**
 * An int32 expression as an affine index. Sums and multiples become terms and strides, which exposes contiguous
 * access.
 */
export function indexOf(term: Expression): Index {
  if (term.kind === "constant") return fixedIndex(term.value);
  if (term.kind === "operation" && term.bounds) {
    const [a, b] = term.operands.map(indexOf);
    if (term.name === "add" || term.name === "sub") return combine(a, [b], [term.name === "add" ? 1 : -1]);
    if (term.name === "mul" && !b.terms.length) return combine(fixedIndex(0), [a], [b.offset]);
  }
  return { offset: 0, terms: [[term, 1]] };
}

/** `start + Σ strides[i] · coordinates[i]` */
export function combine(start: Index, coordinates: readonly Index[], strides: readonly number[]): Index {
  const sums = new Map(start.terms);
  let { offset } = start;
  coordinates.forEach((coordinate, axis) => {
    offset += coordinate.offset * strides[axis];
    for (const [term, stride] of coordinate.terms) sums.set(term, (sums.get(term) ?? 0) + stride * strides[axis]);
  });
  return { offset, terms: [...sums].filter(([, stride]) => stride).sort(([a], [b]) => a.id - b.id) };
}

export function indexKey({ offset, terms }: Index): string {
  return terms.reduce((key, [term, stride]) => `${key}+${term.id}*${stride}`, String(offset));
}

/** The least and the greatest value of an index, which are infinite if a term has no known bounds. */
export function rangeOf({ offset, terms }: Index): Bounds {
  let [least, greatest] = [offset, offset];
  for (const [{ bounds = [-Infinity, Infinity] }, stride] of terms) {
    least += stride * bounds[stride > 0 ? 0 : 1];
    greatest += stride * bounds[stride > 0 ? 1 : 0];
  }
  return [least, greatest];
}

/** The stride of a load along `counter`, or `undefined` if the access is not affine in it. */
export function strideAlong({ index }: Load, counter: Counter): number | undefined {
  if (index.terms.some(([term]) => term !== counter && term.counters.includes(counter))) return undefined;
  return index.terms.find(([term]) => term === counter)?.[1] ?? 0;
}

/** Every expression under `roots` once, in post-order. It does not descend into one for which `opens` is false. */
export function subexpressions(
  roots: readonly Expression[],
  opens?: (expression: Expression) => boolean,
): Set<Expression> {
  const found = new Set<Expression>();
  const visit = (expression: Expression): void => {
    if (found.has(expression)) return;
    if (opens?.(expression) ?? true) expression.operands.forEach(visit);
    found.add(expression);
  };
  roots.forEach(visit);
  return found;
}

/**
 * The largest parts of `roots` that depend only on the `bound` counters, and so can be hoisted out of the next loop.
 */
export function invariants(roots: readonly Expression[], bound: readonly Counter[]): Expression[] {
  const determined = ({ counters }: Expression): boolean => counters.every((counter) => bound.includes(counter));
  return [...subexpressions(roots, (expression) => !determined(expression))].filter(determined);
}

function findBounds(expression: Expression): Bounds | undefined {
  if (expression.kind === "constant") return [expression.value, expression.value];
  if (expression.kind === "counter") return [0, expression.extent - 1];
  if (expression.kind !== "operation") return undefined;
  return boundsOf(
    expression.name,
    expression.operands.map(({ bounds }) => bounds),
  );
}

/** Makes expressions by hash-consing: equal ones are the same object, which eliminates common subexpressions. */
export class ExpressionFactory {
  readonly #made = new Map<string, Expression>();
  #buffers = 0;

  #intern<Kind extends Expression>(
    key: string,
    dtype: DType,
    operands: readonly Expression[],
    own: Omit<Kind, keyof Common>,
  ): Kind {
    key += `:${dtype}:${operands.map(({ id }) => id).join()}`;
    let expression = this.#made.get(key);
    if (!expression) {
      const counters = [...new Set(operands.flatMap((operand) => operand.counters))];
      expression = { ...own, id: this.#made.size, dtype, operands, counters } as unknown as Expression;
      if (expression.kind === "counter") counters.push(expression);
      if (expression.kind === "reduce" && counters.includes(expression.counter))
        counters.splice(counters.indexOf(expression.counter), 1);
      if (dtype === "int32") expression.bounds = findBounds(expression);
      this.#made.set(key, expression);
    }
    return expression as Kind;
  }

  buffer(dtype: DType, size: number, external = false): Buffer {
    return { id: this.#buffers++, dtype, size, external };
  }

  counter(name: string, extent: number): Counter {
    if (extent > MAX_ELEMENTS)
      throw new MemoryError(`A loop over ${extent} elements exceeds the limit of ${MAX_ELEMENTS}. Work in parts.`);
    return this.#intern<Counter>(`${name}<${extent}`, "int32", [], { kind: "counter", name, extent });
  }

  constant(number: number, dtype: DType): Expression {
    const value = castNumber(number, dtype);
    return this.#intern<Expression & { kind: "constant" }>(keyOf(value), dtype, [], { kind: "constant", value });
  }

  load(buffer: Buffer, index: Index): Load {
    const terms = index.terms.map(([term]) => term);
    return this.#intern<Load>(`${buffer.id}[${indexKey(index)}]`, buffer.dtype, terms, { kind: "load", buffer, index });
  }

  convert(x: Expression, dtype: DType): Expression {
    if (x.dtype === dtype) return x;
    if (x.kind === "constant") return this.constant(x.value, dtype);
    if (dtype === "bool") return this.apply("ne", x, this.constant(0, x.dtype));
    if (x.dtype === "bool") return this.apply("select", x, this.constant(1, dtype), this.constant(0, dtype));
    return this.#intern("convert", dtype, [x], { kind: "convert" });
  }

  apply(name: ElementwiseName, ...operands: Expression[]): Expression {
    if (name === "stopGradient") return operands[0];
    const given = operands[operands.length - 1].dtype;
    const dtype = elementwiseRules[name].compares ? "bool" : given;
    const values = operands.map((operand) => (operand.kind === "constant" ? operand.value : undefined));
    if (!values.includes(undefined)) {
      const value = scalarOf(name, given)(...(values as [number, number, number]));
      return this.constant(dtype === "int32" ? value | 0 : value, dtype);
    }
    const power = name === "pow" && values[1] !== undefined && constantPower<Expression>(this, operands[0], values[1]);
    if (power) return power;
    if (name === "mul" && values.includes(1)) return operands[1 - values.indexOf(1)];
    if (name === "select" && values[0] !== undefined) return operands[values[0] ? 1 : 2];
    if (name === "and" && dtype === "bool" && values.includes(1)) return operands[1 - values.indexOf(1)];
    return (
      this.#settled(name, operands) ??
      this.#intern<Expression & { kind: "operation" }>(name, dtype, operands, { kind: "operation", name })
    );
  }

  /** Folds a `min`, a `max`, a `mod` or a comparison whose result follows from the ranges of its operands. */
  #settled(name: Operation, [a, b]: Expression[]): Expression | undefined {
    if (!a.bounds || !b?.bounds) return undefined;
    const [[low, high], [least, most]] = [a.bounds, b.bounds];
    if (name === "min" || name === "max") {
      return high <= least ? (name === "min" ? a : b) : most <= low ? (name === "min" ? b : a) : undefined;
    }
    if (name === "lt" && (high < least || most <= low)) return this.constant(+(high < least), "bool");
    if (name === "le" && (high <= least || most < low)) return this.constant(+(high <= least), "bool");
    return name === "mod" && low >= 0 && high < least ? a : undefined;
  }

  reduce(combiner: Combiner, counter: Counter, body: Expression): Reduce {
    return this.#intern<Reduce>(`${combiner} over ${counter.id}`, body.dtype, [body], {
      kind: "reduce",
      combiner,
      counter,
    });
  }

  /** An index as an int32 expression. */
  valueOf({ offset, terms }: Index): Expression {
    const parts = terms.map(([term, stride]) => this.apply("mul", term, this.constant(stride, "int32")));
    if (offset || !parts.length) parts.push(this.constant(offset, "int32"));
    return parts.reduce((sum, part) => this.apply("add", sum, part));
  }
}
