import { allocate, castNumber, dtypeOfData, type DType, type TypedArray } from "./dtype.js";
import { ShapeError } from "./errors.js";
import { formatShape, formatType, sizeOf, type ArrayType, type Shape } from "./shape.js";

/** A number, or lists of them nested to any depth. A bool array holds `true` and `false`. */
export type Nested = number | boolean | readonly Nested[];

/** What `np` takes wherever it takes an array. */
export type ArrayLike = NDArray | Nested | TypedArray | readonly ArrayLike[];

/**
 * An immutable n-dimensional array: either concrete, or traced, as it is inside a transform.
 * Its methods mirror `np`, so that they chain.
 */
export abstract class NDArray implements ArrayType {
  readonly shape: Shape;
  readonly dtype: DType;
  /** @internal It stands for a JavaScript number, and so takes the dtype of the arrays that it meets. */
  weak = false;

  /** @internal */
  constructor(shape: Shape, dtype: DType) {
    this.shape = Object.freeze(shape);
    this.dtype = dtype;
  }

  /** @internal The storage itself. `use` completes "… cannot be" in the error of a traced value. */
  abstract read(use: string): TypedArray;

  /** The number of elements. */
  get size(): number {
    return sizeOf(this.shape);
  }

  /** The number of axes. */
  get ndim(): number {
    return this.shape.length;
  }

  /** The only element. A bool is 0 or 1. */
  item(): number {
    const data = this.read("read with item()");
    if (data.length === 1) return data[0];
    throw new ShapeError(
      `Only an array of one element is a number, but this one has shape ${formatShape(this.shape)}. ` +
        `Use toArray() to read it, and methods such as add() for arithmetic.`,
    );
  }

  /** The elements as nested lists. Name their type where you know it: `toArray<number[][]>()`. */
  toArray<Result extends Nested = Nested>(): Result {
    const data = this.read("read with toArray()");
    let next = 0;
    const nest = (axis: number): Nested => {
      if (axis === this.ndim) return this.dtype === "bool" ? data[next++] !== 0 : data[next++];
      const items: Nested[] = [];
      for (let i = 0; i < this.shape[axis]; i++) items.push(nest(axis + 1));
      return items;
    };
    return nest(0) as Result;
  }

  /** A flat, row-major copy of the elements. */
  toTypedArray(): TypedArray {
    return this.read("read with toTypedArray()").slice();
  }

  toJSON(): Nested {
    return this.toArray();
  }

  /** JavaScript's own operators see an array of one element as its number, and refuse all others. */
  [Symbol.toPrimitive](hint: string): number | string {
    if (hint === "string") return this.toString();
    this.read("given to a JavaScript operator such as + or <, or to Math");
    return this.item();
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }
}

/** An array whose values are known. */
export class ConcreteArray extends NDArray {
  readonly #data: TypedArray;

  constructor(data: TypedArray, shape: Shape) {
    super(shape, dtypeOfData(data));
    this.#data = data;
  }

  read(): TypedArray {
    return this.#data;
  }

  override toString(): string {
    const show = (axis: number, start: number): string => {
      if (axis === this.ndim) {
        const value = this.#data[start];
        return String(this.dtype === "bool" ? value !== 0 : this.dtype === "int32" ? value : +value.toPrecision(7));
      }
      const [extent, stride] = [this.shape[axis], sizeOf(this.shape.slice(axis + 1))];
      const shown = extent > 8 ? [0, 1, 2, -1, extent - 3, extent - 2, extent - 1] : Array(extent).keys();
      return `[${Array.from(shown, (i) => (i < 0 ? "…" : show(axis + 1, start + i * stride))).join(", ")}]`;
    };
    return `${formatType(this)} ${show(0, 0)}`;
  }
}

/** A number that is written into a program, where any other array would be an operand. */
export class Literal extends ConcreteArray {
  readonly value: number;

  constructor(value: number, dtype: DType) {
    super(allocate(dtype, 1).fill(castNumber(value, dtype)), []);
    this.value = this.read()[0];
  }
}

/** An array on `data`, which nobody may change afterwards. */
export function wrap(data: TypedArray, shape: Shape): NDArray {
  return new ConcreteArray(data, shape);
}

/** The storage of a concrete array, to be read only. */
export function dataOf(array: NDArray): TypedArray {
  return array.read("used where a concrete array is needed");
}

export function isTraced(array: NDArray): boolean {
  return !(array instanceof ConcreteArray);
}

/** A JavaScript number as an operand. */
export function fromNumber(value: number): NDArray {
  const array = wrap(Float64Array.of(value), []);
  array.weak = true;
  return array;
}
