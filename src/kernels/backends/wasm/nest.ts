// Nests as SIMD code. Every value is a vector: one loop runs across the lanes, and what does not depend on its counter
// is the same in all of them. The last, partial vector runs the same operations, so an element's result never depends
// on its position.
import { castNumber, isFloat, type DType } from "../../../trace/dtype.js";
import { neutral } from "../../../trace/primitives/reductions.js";
import { range } from "../../../trace/shape.js";
import { expansions, isElementary } from "../../elementary/index.js";
import { bytesOf, invariants, strideAlong, subexpressions } from "../../loops/expression.js";
import type { Counter, Expression, Load, Operation, Reduce } from "../../loops/expression.js";
import type { BufferLayout } from "../../loops/layout.js";
import { rootsOf, siblingsOf, type Nest } from "../../loops/program.js";
import { elementKey } from "../../loops/scalarPromotion.js";
import { forRange, i32, i32x4, i8x16, v128 } from "./assembler/index.js";
import type * as wasm from "./assembler/index.js";
import type { ElementaryWriter, Vector } from "./algebra.js";
import { constantVector, convertVector, operationsOn, withConstants } from "./operations.js";
import { copiesFor, lanesFor, PARTIALS, partialsFor } from "./strategy.js";

type Int = wasm.Expression<"i32">;

/** What the functions of one module share. */
export interface ModuleContext {
  readonly layout: BufferLayout;
  readonly elementary: ElementaryWriter;
}

/** The locals that stand for elements of memory, by `elementKey`. Every lane holds the element. */
export type Promoted = ReadonlyMap<string, wasm.Local<"v128">>;

/** The counters and the computed values that are in scope at one point of a nest. */
interface Scope {
  readonly code: wasm.Statement[];
  /** The value of each counter; for the one that runs across the lanes, its value in lane 0. */
  readonly counters: ReadonlyMap<Counter, Int>;
  readonly values: Map<Expression, Vector>;
  readonly across?: Counter;
  /** The lanes that hold elements. */
  readonly active: number;
}

const access = {
  4: { splat: v128.load32_splat, first: v128.load32_zero, next: v128.load32_lane, store: v128.store32_lane },
  8: { splat: v128.load64_splat, first: v128.load64_zero, next: v128.load64_lane, store: v128.store64_lane },
};

export class NestWriter {
  #scope: Scope;
  #nest!: Nest;
  readonly #tables: Partial<Record<DType, ReturnType<typeof operationsOn>>> = {};

  /** Writes into a function that has `base` and the enclosing loops' `counters` at hand. */
  constructor(
    private readonly context: ModuleContext,
    private readonly fn: wasm.FunctionBuilder,
    private readonly base: Int,
    /** The base for private buffers, which differs between threads. */
    private readonly privateBase: Int,
    counters: ReadonlyMap<Counter, Int>,
    private readonly promoted?: Promoted,
  ) {
    this.#scope = { code: [], counters, values: new Map(), active: 1 };
  }

  /** The address of an element outside any nest. Its value includes the code that computes the terms of the index. */
  address(load: Load): [Int, number] {
    let address!: [Int, number];
    const terms = this.#within({}, () => (address = this.#address(load)));
    return [[terms, address[0]], address[1]];
  }

  /** The address of the element that `load` names in one lane, as a value and a constant to add. */
  #address(load: Load, lane = 0): [Int, number] {
    const size = bytesOf(load.dtype);
    const { layout } = this.context;
    let pointer = layout.isPrivate(load.buffer) ? this.privateBase : this.base;
    let offset = layout.offsetOf(load.buffer) + size * load.index.offset;
    for (const [term, stride] of load.index.terms) {
      if (term === this.#scope.across) offset += size * stride * lane;
      const value =
        term.kind === "counter" ? this.#scope.counters.get(term)! : i32x4.extract_lane(this.#vector(term), lane);
      pointer = i32.add(pointer, i32.mul(value, size * stride));
    }
    // An instruction's own offset does not wrap, so it cannot make up for a pointer that went below zero.
    const rising =
      offset >= 0 && load.index.terms.every(([{ bounds }, stride]) => stride > 0 && bounds && bounds[0] >= 0);
    return rising ? [pointer, offset] : [i32.add(pointer, offset), 0];
  }

  /** The code of `loop`, between a load of `elements` into locals and their store. Writers use `promoted` meanwhile. */
  withPromoted(elements: readonly Load[], loop: (promoted: Promoted) => wasm.Statement): wasm.Statement {
    const locals = this.fn.locals("v128", elements.length);
    const sizeOf = ({ dtype }: Load) => access[bytesOf(dtype) as 4 | 8];
    return [
      elements.map((element, i) => locals[i].set(sizeOf(element).splat(...this.#address(element)))),
      loop(new Map(elements.map((element, i) => [elementKey(element), locals[i]]))),
      elements.map((element, i) => {
        const [pointer, offset] = this.#address(element);
        return sizeOf(element).store(pointer, locals[i], 0, offset);
      }),
    ];
  }

  #localOf(load: Load): wasm.Local<"v128"> | undefined {
    return this.promoted?.get(elementKey(load));
  }

  nest(nest: Nest): wasm.Statement {
    this.#nest = nest;
    const roots = rootsOf(nest);
    const written = nest.stores.filter(({ transient }) => !transient);
    const iteration = (writes: wasm.Statement[]): void => {
      for (const { target, value, combiner } of nest.stores) {
        const vector = this.#vector(value);
        this.#scope.values.set(
          target,
          combiner ? this.#apply(combiner, target.dtype, [this.#keep(this.#load(target)), vector]) : vector,
        );
      }
      for (const { target } of written) writes.push(this.#store(target, this.#scope.values.get(target)!));
    };
    const descend = ([counter, ...inner]: readonly Counter[]): void => {
      if (!counter) return iteration(this.#scope.code);
      if (inner.length) return this.#loop(counter, roots, 1, 1, () => descend(inner));
      const lanes = nest.vectorized ? lanesFor(counter, roots) : 1;
      const copies = lanes > 1 ? copiesFor(nest) : 1;
      this.#loop(counter, roots, lanes, copies, (_, writes) => iteration(writes));
    };
    return this.#within({}, () => descend(nest.counters));
  }

  #within(changes: Partial<Scope>, body: () => void): wasm.Statement {
    const outer = this.#scope;
    const { code } = (this.#scope = { ...outer, code: [], values: new Map(outer.values), ...changes });
    body();
    this.#scope = outer;
    return code;
  }

  /**
   * A loop over `counter`, in steps of `copies` vectors of `lanes` elements. `body` is told which copy it is. What it
   * adds to `writes` comes after all the copies, which leaves the engine free to interleave their arithmetic.
   */
  #loop(
    counter: Counter,
    roots: readonly Expression[],
    lanes: number,
    copies: number,
    body: (copy: number, writes: wasm.Statement[]) => void,
  ): void {
    const { code, counters } = this.#scope;
    for (const invariant of invariants(roots, [...counters.keys()]))
      if (invariant.kind !== "counter") this.#vector(invariant);
    /** The copies for `count` elements, each given the counter's value by `at`. */
    const group = (count: number, at: (offset: number) => Int): wasm.Statement => {
      const writes: wasm.Statement[] = [];
      const steps = range(Math.ceil(count / lanes)).map((copy) => {
        const across = lanes > 1 && { across: counter, active: Math.min(lanes, count - copy * lanes) };
        return this.#within({ counters: new Map(counters).set(counter, at(copy * lanes)), ...across }, () =>
          body(copy, writes),
        );
      });
      return [steps, writes];
    };

    const { extent } = counter;
    const step = lanes * copies;
    const whole = extent === step ? 0 : extent - (extent % step);
    if (whole) {
      const i = this.fn.local("i32");
      const steps = group(step, (offset) => (offset ? i32.add(i, offset) : i));
      code.push(forRange(i, 0, whole, step, steps));
    }
    code.push(group(extent - whole, (offset) => i32.const(whole + offset)));
  }

  readonly #keep = (vector: Vector): Vector => {
    const local = this.fn.local("v128");
    this.#scope.code.push(local.set(vector));
    return local;
  };

  #varies({ counters }: Expression): boolean {
    return counters.includes(this.#scope.across!);
  }

  #vector(expression: Expression): Vector {
    let vector = this.#scope.values.get(expression);
    if (!vector) this.#scope.values.set(expression, (vector = this.#keep(this.#compute(expression))));
    return vector;
  }

  #compute(expression: Expression): Vector {
    const { dtype, operands } = expression;
    switch (expression.kind) {
      case "constant":
        return constantVector(expression.value, dtype);
      case "counter": {
        const first = i32x4.splat(this.#scope.counters.get(expression)!);
        return this.#varies(expression) ? i32x4.add(first, v128.const(Int32Array.of(0, 1, 2, 3))) : first;
      }
      case "load":
        return dtype === "bool" ? i32x4.neg(this.#load(expression)) : this.#load(expression);
      case "convert":
        return convertVector(this.#vector(operands[0]), operands[0].dtype, dtype, this.#keep);
      case "reduce":
        return this.#reduce(expression);
      case "operation": {
        const last = operands[operands.length - 1];
        const vectors = operands.map((operand) => this.#vector(operand));
        const constants = operands.map((operand) => (operand.kind === "constant" ? operand.value : undefined));
        const { name } = expression;
        return withConstants(name, last.dtype, vectors, constants) ?? this.#apply(name, last.dtype, vectors);
      }
    }
  }

  #apply(name: Operation, dtype: DType, operands: Vector[]): Vector {
    if (isElementary(name) && isFloat(dtype)) {
      const { code } = this.#scope;
      const cursor = { fn: this.fn, emit: (statement: wasm.Statement) => code.push(statement) };
      return this.context.elementary.apply(expansions[name], dtype, operands, cursor);
    }
    const table = (this.#tables[dtype] ??= operationsOn(dtype, this.#keep));
    return table[name]!(...(operands as [Vector, Vector, Vector]));
  }

  /** How many of the active lanes lie side by side in memory, so that one access of 8 or 16 bytes moves them. */
  #together(load: Load): number {
    const [{ across, active }, size] = [this.#scope, bytesOf(load.dtype)];
    return across && strideAlong(load, across) === 1 && active > 1 ? (active * size === 16 ? active : 2) : 0;
  }

  #load(load: Load): Vector {
    const size = bytesOf(load.dtype) as 4 | 8;
    if (!this.#varies(load)) return this.#localOf(load) ?? access[size].splat(...this.#address(load));
    const together = this.#together(load);
    let vector = (together * size === 16 ? v128.load : access[together ? 8 : size].first)(...this.#address(load));
    for (let lane = together || 1; lane < this.#scope.active; lane++) {
      const [pointer, offset] = this.#address(load, lane);
      vector = access[size].next(pointer, vector, lane, offset);
    }
    return vector;
  }

  #store(target: Load, value: Vector): wasm.Statement {
    const size = bytesOf(target.dtype) as 4 | 8;
    const vector = this.#keep(target.dtype === "bool" ? i32x4.neg(value) : value);
    const local = this.#localOf(target);
    if (local) return local.set(vector);
    const together = this.#together(target);
    const stores: wasm.Statement[] = [];
    for (let lane = 0; lane < this.#scope.active; lane += (lane === 0 && together) || 1) {
      const [pointer, offset] = this.#address(target, lane);
      const bytes = lane === 0 && together ? together * size : size;
      stores.push(
        bytes === 16
          ? v128.store(pointer, vector, offset)
          : access[bytes as 4 | 8].store(pointer, vector, lane, offset),
      );
    }
    return stores;
  }

  /** If the reduction varies across the lanes, each lane reduces for itself. Otherwise the lanes share its terms. */
  #reduce(reduce: Reduce): Vector {
    const { counter } = reduce;
    const siblings = siblingsOf(this.#nest, reduce);
    const terms = siblings.map(({ operands }) => operands[0]);
    const parts = [...subexpressions(terms)];
    const shared = !this.#varies(reduce);
    const innermost = !parts.some((part) => part.kind === "reduce" && part.counters.includes(counter));
    const lanes = shared && innermost ? lanesFor(counter, terms) : 1;
    const long = counter.extent >= 4 * PARTIALS * lanes && innermost;
    const copies = long ? partialsFor(parts, siblings.length) : 1;
    const sums = siblings.map(({ combiner, dtype }) => ({
      identity: constantVector(castNumber(neutral(combiner), dtype), dtype),
      partials: this.fn.locals("v128", copies),
      combine: (a: Vector, b: Vector): Vector => this.#apply(combiner, dtype, [a, b].map(this.#keep)),
      words: bytesOf(dtype) / 4,
    }));
    /** `vector` with the identity in all lanes but the first `count`. */
    const masked = ({ identity, words }: (typeof sums)[number], vector: Vector, count: number): Vector =>
      count * words >= 4
        ? vector
        : v128.bitselect(vector, identity, v128.const(Int32Array.from(range(4), (word) => -(word < count * words))));
    const accumulate = (copy: number): void =>
      sums.forEach((sum, i) => {
        const term = this.#vector(terms[i]);
        const next = sum.combine(sum.partials[copy], lanes === 1 ? term : masked(sum, term, this.#scope.active));
        this.#scope.code.push(sum.partials[copy].set(next));
      });
    const loop = this.#within(shared ? { across: undefined, active: 1 } : {}, () =>
      this.#loop(counter, terms, lanes, copies, accumulate),
    );
    this.#scope.code.push(
      sums.map(({ partials, identity }) => partials.map((partial) => partial.set(identity))),
      loop,
    );

    sums.forEach(({ partials, combine, words }, i) => {
      let total = this.#keep((partials as Vector[]).reduce(combine));
      for (let distance = 2; lanes > 1 && distance >= words; distance /= 2) {
        const swapped = i8x16.shuffle(
          total,
          total,
          range(4).map((word) => word ^ distance),
        );
        total = this.#keep(combine(total, swapped));
      }
      this.#scope.values.set(siblings[i], total);
    });
    return this.#scope.values.get(reduce)!;
  }
}
