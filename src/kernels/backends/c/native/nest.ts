// Nests with explicit vectors. One loop runs across the lanes, and what does not vary with its counter stays a scalar.
// The last, partial vector runs the same operations as the others, so an element's result never depends on its position.
import { castNumber, isFloat, type DType, type FloatType } from "../../../../trace/dtype.js";
import { neutral } from "../../../../trace/primitives/reductions.js";
import { range } from "../../../../trace/shape.js";
import { lanesOf } from "../../../loops/cost.js";
import { invariants, strideAlong, subexpressions } from "../../../loops/expression.js";
import type { Counter, Expression, Load, Reduce } from "../../../loops/expression.js";
import { rootsOf, siblingsOf, type Nest } from "../../../loops/program.js";
import { partialsFor } from "../../wasm/strategy.js";
import { cTypes } from "../literals.js";
import { CPrinter } from "../print.js";
import { NativeScalarOperations, type VectorOperations } from "./operations.js";
import { maskOf, nameOf, type Vectors, type VectorType } from "./vectors.js";

/** The loop that runs across the lanes. The C variable of its counter has the value of lane 0. */
interface Across {
  readonly counter: Counter;
  readonly lanes: number;
  /** How many of the lanes hold elements. */
  readonly active: number;
  /** The expressions that have names as vectors. */
  readonly names: Map<Expression, string>;
}

/** Shorter loops stay scalar, and are unrolled, which lets the compiler keep their values in registers. */
const SHORTEST_VECTOR_LOOP = 4;
const SHORTEST_VECTOR_REDUCTION = 8;

/** The factors of a reduction's term, if it is a sum of products. These alone are fused, as in a matrix product. */
function factorsOf({ combiner, dtype, operands: [term] }: Reduce): readonly Expression[] | undefined {
  const isProduct = term.kind === "operation" && term.name === "mul";
  return combiner === "add" && isFloat(dtype) && isProduct ? term.operands : undefined;
}

export abstract class VectorPrinter extends CPrinter {
  declare readonly operations: NativeScalarOperations;
  protected readonly vectors: Vectors;
  #across: Across | undefined;
  #loops = 0;

  constructor(private readonly vectorOperations: VectorOperations) {
    super(new NativeScalarOperations(vectorOperations));
    this.vectors = vectorOperations.vectors;
  }

  #typeOf<Element extends DType>(dtype: Element): VectorType<Element> {
    return { dtype, lanes: this.#across!.lanes };
  }

  #varies({ counters }: Expression): boolean {
    return this.#across !== undefined && counters.includes(this.#across.counter);
  }

  #within(across: Across | undefined, body: () => void): void {
    const outer = this.#across;
    this.#across = across;
    body();
    this.#across = outer;
  }

  /** The lanes of the narrowest vector that holds `count` elements, or else `most`. */
  #lanesFor(count: number, most: number): number {
    return Math.min(most, Math.max(this.vectors.instructionSet.leastLanes, 2 ** Math.ceil(Math.log2(count))));
  }

  /** The lanes for a loop over `counter` that evaluates `roots`. */
  #lanesAlong(counter: Counter, roots: readonly Expression[]): number {
    const varying = [...subexpressions(roots)].filter(({ counters }) => counters.includes(counter));
    return this.#lanesFor(counter.extent, lanesOf([...roots, ...varying], this.vectors.instructionSet.vectorBytes));
  }

  /**
   * A loop over `counter` in steps of `copies` times `lanes`, and then what is left. `body` is called once for each
   * copy that is printed, with its number and its count of elements.
   */
  #strided(counter: Counter, lanes: number, copies: number, body: (copy: number, count: number) => void): void {
    const at = (first: string | number, copy: number, count: number): void =>
      this.braces(
        "",
        () => {
          this.line(`const int32_t ${counter.name} = ${first};`);
          body(copy, count);
        },
        counter,
      );
    const [{ extent }, step] = [counter, lanes * copies];
    const whole = extent === step ? 0 : extent - (extent % step);
    if (whole) {
      if (extent <= SHORTEST_VECTOR_LOOP) this.line(`#pragma GCC unroll ${extent}`);
      const i = `first${this.#loops++}`;
      this.braces(`for (int32_t ${i} = 0; ${i} < ${whole}; ${i} += ${step})`, () =>
        range(copies).forEach((copy) => at(`${i} + ${copy * lanes}`, copy, lanes)),
      );
    }
    for (let first = whole; first < extent; first += lanes)
      at(first, (first - whole) / lanes, Math.min(lanes, extent - first));
  }

  protected override hoist(roots: readonly Expression[]): void {
    if (!this.#across) return super.hoist(roots);
    for (const invariant of invariants(roots, this.bound)) {
      if (this.#varies(invariant)) this.#vector(invariant);
      else this.named(invariant);
    }
  }

  protected override innermost(nest: Nest, counter: Counter): void {
    if (counter.extent < SHORTEST_VECTOR_LOOP) this.line(`#pragma GCC unroll ${counter.extent}`);
    if (!nest.vectorized || counter.extent < SHORTEST_VECTOR_LOOP) return super.innermost(nest, counter);
    const lanes = this.#lanesAlong(counter, rootsOf(nest));
    this.#strided(counter, lanes, 1, (_, active) =>
      this.#within({ counter, lanes: this.#lanesFor(active, lanes), active, names: new Map() }, () =>
        this.#vectorIteration(nest),
      ),
    );
  }

  #vectorIteration({ stores }: Nest): void {
    const { names } = this.#across!;
    for (const { target, value, combiner } of stores) {
      const [type, vector] = [this.#typeOf(target.dtype), this.#vector(value)];
      const combined = combiner && this.vectorOperations.apply(combiner, type, [this.#load(target), vector]);
      names.set(target, combined ? this.declare(nameOf(type), combined) : vector);
    }
    for (const { target, transient } of stores) if (!transient) this.#store(target, names.get(target)!);
  }

  /** An expression as the name of a vector. */
  #vector(expression: Expression): string {
    const { names } = this.#across!;
    if (!names.has(expression)) {
      const text = this.#computeVector(expression);
      names.set(expression, this.declare(nameOf(this.#typeOf(expression.dtype)), text));
    }
    return names.get(expression)!;
  }

  #computeVector(expression: Expression): string {
    const { vectors, vectorOperations } = this;
    const { dtype, operands } = expression;
    const type = this.#typeOf(dtype);
    if (!this.#varies(expression)) return vectors.splat(type, (dtype === "bool" ? "-" : "") + this.named(expression));
    switch (expression.kind) {
      case "load":
        return this.#load(expression);
      case "convert":
        return vectorOperations.convert(this.#vector(operands[0]), this.#typeOf(operands[0].dtype), dtype);
      case "reduce":
        this.#reduce(expression);
        return this.#across!.names.get(expression)!;
      case "operation": {
        const constants = operands.map((operand) => (operand.kind === "constant" ? operand.value : undefined));
        const texts = operands.map((operand) => this.#vector(operand));
        return vectorOperations.apply(expression.name, this.#typeOf(operands.at(-1)!.dtype), texts, constants);
      }
      default:
        return `(${vectors.of(type, (lane) => lane)} + ${this.named(expression)})`;
    }
  }

  /** A pointer, and the subscript from it of each lane's element. */
  #locate(load: Load): [pointer: string, subscript: (lane: number) => string | number] {
    const { counter } = this.#across!;
    const { offset, terms } = load.index;
    const stride = strideAlong(load, counter);
    const declare = (index: Load["index"]): string =>
      this.declare(`${cTypes[load.dtype]} *`, `&${this.element({ ...load, index })}`);
    if (stride !== undefined) return [declare(load.index), (lane) => lane * stride];
    const varying = terms.filter(([term]) => this.#varies(term));
    const positions = varying.map(([term, factor]) => `${this.#vector(term)} * ${factor}`);
    const subscripts = this.declare(nameOf(this.#typeOf("int32")), positions.join(" + "));
    const pointer = declare({ offset, terms: terms.filter((term) => !varying.includes(term)) });
    return [pointer, (lane) => `${subscripts}[${lane}]`];
  }

  #load(load: Load): string {
    const [{ vectors }, { counter, lanes, active }] = [this, this.#across!];
    const [type, stride] = [this.#typeOf(load.dtype), strideAlong(load, counter)];
    const [pointer, subscript] = this.#locate(load);
    const from = (offset: number): string => vectors.load(type, `${pointer} + ${offset}`);
    const sign = load.dtype === "bool" ? "-" : "";
    if (stride === 1) return sign + vectors.load(type, pointer, active);
    if (stride === -1 && active === lanes)
      return sign + vectors.shuffle(type, from(1 - lanes), from(1 - lanes), (lane) => lanes - 1 - lane);
    if (stride === 2 && active === lanes) return sign + vectors.shuffle(type, from(0), from(lanes), (lane) => 2 * lane);
    // The lanes without elements may have indices out of range, so they read nothing.
    return sign + vectors.of(type, (lane) => (lane < active ? `${pointer}[${subscript(lane)}]` : 0));
  }

  #store(target: Load, value: string): void {
    const { counter, active } = this.#across!;
    const [pointer, subscript] = this.#locate(target);
    const sign = target.dtype === "bool" ? "-" : "";
    if (strideAlong(target, counter) === 1)
      this.line(`${this.vectors.store(this.#typeOf(target.dtype), pointer, sign + value, active)};`);
    else for (const lane of range(active)) this.line(`${pointer}[${subscript(lane)}] = ${sign}${value}[${lane}];`);
  }

  protected override reduce(reduce: Reduce): string {
    this.#within(undefined, () => this.#reduce(reduce));
    return this.names.get(reduce)!;
  }

  /**
   * Names a reduction and its siblings. Inside a vector loop each lane reduces for itself. Otherwise the lanes share
   * the terms of an innermost reduction, and are combined at its end.
   */
  #reduce(reduce: Reduce): void {
    const [{ vectors }, { counter }, outer] = [this, reduce, this.#across];
    const siblings = siblingsOf(this.current!, reduce);
    const terms = siblings.map(({ operands }) => operands[0]);
    const parts = [...subexpressions(terms)];
    const innermost = !parts.some((part) => part.kind === "reduce" && part.counters.includes(counter));
    const shared = !outer && innermost && counter.extent >= SHORTEST_VECTOR_REDUCTION;
    const lanes = shared ? this.#lanesAlong(counter, terms) : (outer?.lanes ?? 1);
    const step = shared ? lanes : 1;
    const copies = innermost && counter.extent >= 8 * step ? partialsFor(parts, siblings.length) : 1;
    const sums = siblings.map((each) => this.#accumulator(each, lanes, copies));

    this.hoist(terms);
    this.#strided(counter, step, copies, (copy, active) => {
      const inner = shared
        ? { counter, lanes, active, names: new Map() }
        : outer && { ...outer, names: new Map(outer.names) };
      this.#within(inner, () => sums.forEach((sum) => sum.add(copy, shared ? active : lanes)));
    });
    siblings.forEach((each, i) => {
      const { type, total, combine } = sums[i];
      if (outer) return void outer.names.set(each, this.declare(nameOf(type), total()));
      const sign = each.dtype === "bool" ? "-" : "";
      const result = shared ? sign + vectors.fold(each.combiner, type, total(), combine) : total();
      this.names.set(each, this.declare(cTypes[each.dtype], result));
    });
  }

  /** Declares `copies` partial results for `reduce`, as scalars if `lanes` is 1. */
  #accumulator(reduce: Reduce, lanes: number, copies: number) {
    const { vectors, operations, vectorOperations } = this;
    const { combiner, dtype, operands } = reduce;
    const [type, identity, factors] = [{ dtype, lanes }, castNumber(neutral(combiner), dtype), factorsOf(reduce)];
    const scalar = lanes === 1;
    const partials = range(copies).map(() =>
      scalar
        ? this.declare(cTypes[dtype], operations.constant(identity, dtype))
        : this.declare(nameOf(type), vectors.constant(type, identity)),
    );
    const text = (expression: Expression): string => (scalar ? this.named(expression) : this.#vector(expression));
    const combine = (a: string, b: string): string =>
      scalar ? operations.apply(combiner, dtype, [a, b]) : vectorOperations.apply(combiner, type, [a, b]);
    const fuse = (a: string, b: string, c: string): string =>
      scalar ? operations.fma(dtype, a, b, c) : vectors.fma(type as VectorType<FloatType>, a, b, c);
    /** Adds the term to one partial result, in its first `active` lanes. */
    const add = (copy: number, active: number): void => {
      const partial = partials[copy];
      const next = factors ? fuse(text(factors[0]), text(factors[1]), partial) : combine(partial, text(operands[0]));
      const mask = `(${maskOf(type)}){${range(lanes).map((lane) => -(lane < active) | 0)}}`;
      this.line(`${partial} = ${active < lanes ? vectors.select(type, mask, next, partial) : next};`);
    };
    return { type, add, combine, total: () => partials.reduce((a, b) => combine(a, b)) };
  }
}
