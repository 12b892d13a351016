import { allocate, castNumber, dtypeOfData, type DType, type TypedArray } from "./dtype.js";
import { ShapeError } from "./errors.js";
import { formatShape, formatType, sizeOf, type ArrayType, type Shape } from "./shape.js";
import { checkSurplus } from "./warnings.js";

/** A number, or lists of them nested to any depth. A bool array holds `true` and `false`. */
export type Nested = number | boolean | readonly Nested[];

/** What `structuredClone` and `postMessage` make of an array. `np.array` restores it. */
export interface ClonedArray extends ArrayType {
  /** The elements, flat and row-major; or the only one by itself. */
  readonly values: TypedArray | number;
}

/** What `np` takes wherever it takes an array. */
export type ArrayLike = NDArray | Nested | TypedArray | ClonedArray | readonly ArrayLike[];

const MAX_SHARED_LENGTH = 4096;
const scalarShape: Shape = Object.freeze([]);
const vectorShapes: (Shape | undefined)[] = /* @__PURE__ */ new Array(MAX_SHARED_LENGTH + 1);

/** Freezing is a third of the cost of a small array, so scalars and short vectors share shapes that are frozen once. */
function frozen(shape: Shape): Shape {
  if (shape.length === 0) return scalarShape;
  if (shape.length > 1 || shape[0] > MAX_SHARED_LENGTH) return Object.freeze(shape);
  return (vectorShapes[shape[0]] ??= Object.freeze([shape[0]]));
}

/**
 * An immutable n-dimensional array: either concrete, or traced, as it is inside a transform.
 * Its methods mirror `np`, so that they chain. It is iterable along its first axis.
 */
export abstract class NDArray implements ArrayType {
  readonly shape: Shape;
  readonly dtype: DType;
  #weak = false;

  /** @internal */
  constructor(shape: Shape, dtype: DType) {
    this.shape = frozen(shape);
    this.dtype = dtype;
  }

  /**
   * @internal Whether it is weakly typed: it came from JavaScript numbers, and adopts the dtype of the other operands.
   * This is an accessor so that deep equality ignores it.
   */
  get weak(): boolean {
    return this.#weak;
  }

  /** @internal */
  set weak(weak: boolean) {
    this.#weak = weak;
  }

  /**
   * @internal Returns the storage without copying. A tracer throws instead, with a message that ends "cannot be `use`".
   */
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
    checkSurplus("NDArray.item", arguments, 0);
    const data = this.read("read with item()");
    if (data.length === 1) return data[0];
    throw new ShapeError(
      `Only an array of one element is a number, but this one has shape ${formatShape(this.shape)}. ` +
        `Use toArray() to read it, and methods such as add() for arithmetic.`,
    );
  }

  /** The elements as nested lists. Name their type where you know it: `toArray<number[][]>()`. */
  toArray<Result extends Nested = Nested>(): Result {
    checkSurplus("NDArray.toArray", arguments, 0);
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
    checkSurplus("NDArray.toTypedArray", arguments, 0);
    return this.read("read with toTypedArray()").slice();
  }

  toJSON(): Nested {
    // JSON.stringify passes the key.
    checkSurplus("NDArray.toJSON", arguments, 1);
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

/** A copy of the elements with one bit pattern for NaN, since `assert.deepStrictEqual` compares bytes. */
function copyOfValues(this: ConcreteArray): TypedArray {
  const values = this.read().slice();
  for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) values[i] = NaN;
  return values;
}

interface ShowsValues {
  values: number;
  __defineGetter__(name: string, get: () => unknown): void;
}

/** An array whose values are known. */
export class ConcreteArray extends NDArray {
  readonly #data: TypedArray;

  constructor(data: TypedArray, shape: Shape) {
    super(shape, dtypeOfData(data));
    this.#data = data;
    // Deep equality and structured cloning see own enumerable properties alone. A getter shows them a copy, so the
    // storage stays private. Defining one takes 0.1 µs (more with Object.defineProperty), which one number can skip.
    const self = this as unknown as ShowsValues;
    if (data.length === 1) self.values = data[0];
    else self.__defineGetter__("values", copyOfValues);
  }

  /** The number of a `Literal`. */
  get value(): number {
    return this.#data[0];
  }

  read(): TypedArray {
    return this.#data;
  }

  override toString(): string {
    checkSurplus("NDArray.toString", arguments, 0);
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

/** A scalar constant that is embedded in a program. Any other captured array becomes an input of the program. */
export class Literal extends ConcreteArray {
  readonly #literal = true;

  constructor(value: number, dtype: DType) {
    super(allocate(dtype, 1).fill(castNumber(value, dtype)), []);
    // A literal can be a user's result, and deep equality compares prototypes.
    Object.setPrototypeOf(this, ConcreteArray.prototype);
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return value instanceof ConcreteArray && #literal in value;
  }
}

/** Wraps `data` in an array without copying it. The caller must not modify `data` afterwards. */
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
