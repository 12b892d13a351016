import type { ConcreteArray } from "../../trace/array.js";
import { MAX_ELEMENTS, type DType } from "../../trace/dtype.js";
import { MemoryError } from "../../trace/errors.js";
import type { Combiner } from "../../trace/primitives/reductions.js";
import { formatType, sizeOf, stridesOf, type ArrayType, type Shape } from "../../trace/shape.js";
import {
  ExpressionFactory,
  indexOf,
  type Buffer,
  type Counter,
  type Expression,
  type Index,
  type Load,
} from "../loops/expression.js";
import { fuseNests } from "../loops/fusion.js";
import { peeled } from "../loops/peel.js";
import type { Block, Nest, Statement } from "../loops/program.js";
import type { Target } from "./target.js";
import { piecesOf } from "./pieces.js";
import { isSameView, mergedStride, offsetBy, ORIGIN, viewOf, type Stored, type Value } from "./value.js";

/** The counters of loops over `shape`, and the coordinates that they give. An axis of one element needs no loop. */
function loopsOver(factory: ExpressionFactory, prefix: string, shape: Shape): [Counter[], Index[]] {
  const counters: Counter[] = [];
  const coordinates = shape.map((extent) => {
    if (extent === 1) return ORIGIN;
    counters.push(factory.counter(prefix + counters.length, extent));
    return indexOf(counters[counters.length - 1]);
  });
  return [counters, coordinates];
}

/**
 * Builds a loop program. It does loop-invariant code motion as it goes: each statement is appended to the outermost
 * open block in which its operands are known. The same rule moves work on the weights alone into the prelude.
 */
export class Builder {
  readonly factory = new ExpressionFactory();
  readonly constants = new Map<ConcreteArray, Buffer>();
  /** The prelude, the main block, and the bodies that are being lowered. */
  readonly blocks: Block[] = [[], []];
  /** Nothing is hoisted above this depth: a branch's work must not be done unless it is taken. */
  floor = 0;
  readonly #copies = new Map<Value, Stored>();

  constructor(readonly target: Target) {}

  /** The depth of the innermost open block. */
  get depth(): number {
    return this.blocks.length - 1;
  }

  emit(depth: number, statement: Statement): void {
    this.blocks[depth].push(statement);
  }

  /** Opens a new innermost block, runs `fill`, and returns the statements that it emitted there. */
  block(fill: () => void): Block {
    this.blocks.push([]);
    fill();
    return this.fused(this.blocks.pop()!);
  }

  fused(block: Block): Block {
    return this.target.capabilities.fusedNests ? fuseNests(this.factory, block) : block;
  }

  /** A new row-major array. */
  allocate(type: ArrayType, depth: number, external = false): Stored {
    const size = sizeOf(type.shape);
    if (size > MAX_ELEMENTS)
      throw new MemoryError(
        `A ${formatType(type)} array does not fit in memory. Use a smaller size, or work in parts.`,
      );
    const buffer = this.factory.buffer(type.dtype, size, external);
    return viewOf(this.factory, type.shape, { buffer, start: ORIGIN, strides: stridesOf(type.shape) }, depth);
  }

  /** A nest over `shape` that stores one element at each of its coordinates. */
  nest(
    depth: number,
    shape: Shape,
    store: (coordinates: Index[]) => [Expression, Expression],
    combiner?: Combiner,
  ): void {
    if (!sizeOf(shape)) return;
    const axis = shape.findLastIndex((extent) => extent > 1);
    const over = (start: number, end: number): Nest => {
      const [counters, coordinates] = loopsOver(
        this.factory,
        "i",
        shape.map((extent, i) => (i === axis ? end - start : extent)),
      );
      const [target, value] = store(coordinates.map((index, i) => (i === axis ? { ...index, offset: start } : index)));
      return { kind: "nest", counters, stores: [{ target: target as Load, value, combiner }] };
    };
    const extent = shape[axis] ?? 1;
    for (const nest of this.target.capabilities.fusedNests ? peeled(extent, over) : [over(0, extent)])
      this.emit(depth, nest);
  }

  /** The expression that reduces `element` over all the coordinates of `shape`, which must not be empty. */
  reduce(combiner: Combiner, shape: Shape, element: (coordinates: Index[]) => Expression): Expression {
    const axis = shape.findIndex((extent) => extent > MAX_ELEMENTS);
    if (axis >= 0) {
      // A counter is an int32, so a longer axis is reduced in halves.
      const middle = Math.floor(shape[axis] / 2);
      const half = (offset: number, extent: number): Expression =>
        this.reduce(combiner, shape.with(axis, extent), (at) =>
          element(at.with(axis, { ...at[axis], offset: at[axis].offset + offset })),
        );
      return this.factory.apply(combiner, half(0, middle), half(middle, shape[axis] - middle));
    }
    const [counters, coordinates] = loopsOver(this.factory, "r", shape);
    return counters.reduceRight((body, counter) => this.factory.reduce(combiner, counter, body), element(coordinates));
  }

  /** Computes `value` into `target`, in the block of `target`. */
  write(target: Stored, value: Value): Stored {
    if (value.view && isSameView(value.view, target.view)) return target;
    const [to, from] = [target.flat, value.flat];
    if (to && from) this.nest(target.depth, [sizeOf(value.shape)], ([position]) => [to(position), from(position)]);
    else {
      for (const { starts, shape } of piecesOf(value.shape, value.cuts)) {
        this.nest(target.depth, shape, (within) => {
          const coordinates = offsetBy(within, starts);
          return [target.at(coordinates), value.at(coordinates)];
        });
      }
    }
    return target;
  }

  /** `value` in row-major memory. It is copied there, once, if it is not there already. */
  dense(value: Value): Stored {
    if (value.view && mergedStride(value as Stored) === 1) return value as Stored;
    if (!this.#copies.has(value)) this.#copies.set(value, this.write(this.allocate(value, value.depth), value));
    return this.#copies.get(value)!;
  }

  /** `value` in memory, with any strides. */
  strided(value: Value): Stored {
    if (value.view) return value as Stored;
    if (!value.uniform || sizeOf(value.shape) === 1) return this.dense(value);
    const { view } = this.dense({ ...value, shape: [] });
    return viewOf(this.factory, value.shape, { ...view, strides: value.shape.map(() => 0) }, value.depth);
  }

  /** `value` in a form that may be read many times: it is stored first unless its elements cost nothing to compute. */
  cheap(value: Value): Value {
    return value.cost || value.cuts ? this.dense(value) : value;
  }

  /** The first element of an array in memory, whose address a call takes. */
  start({ view }: Stored): Load {
    return this.factory.load(view.buffer, view.start);
  }

  constant(value: number, dtype: DType): Expression {
    return this.factory.constant(value, dtype);
  }
}

/** What a lowering rule is given for one equation. */
export interface LoweringContext {
  readonly builder: Builder;
  readonly operands: readonly Value[];
  /** The positions of the operands that the rule may overwrite. Each fills a buffer, in row-major order. */
  readonly donated: readonly number[];
  /** The types of the results. */
  readonly types: readonly ArrayType[];
  /** The outermost block that the equation can go in. */
  readonly depth: number;
  /**
   * Row-major memory for a result. Where the result is an output, this is the output's own buffer, which saves a copy.
   */
  destination(result?: number): Stored;
}

export type Rule<Params> = (context: LoweringContext, params: Params) => Value | Value[];
