import { NDArray, type ArrayLike } from "../array.js";
import type { FloatType } from "../dtype.js";
import { checkValue, is } from "../options.js";
import { broadcastShapes, type Shape } from "../shape.js";
import { toTreeNode, type TreeNode } from "../tree.js";
import { checkSurplus } from "../warnings.js";
import { add, arctan2, astype, cos, divide, exp, log, multiply, negative, sin, subtract } from "./elementwise.js";
import { slice, type Selection } from "./indexing.js";
import { reshape } from "./manipulation.js";
import { matmul } from "./products.js";
import { broadcastUnchecked, inheritWeakness, promote } from "./promotion.js";
import { mean, sum, type ReductionArguments } from "./reductions.js";
import { hypot } from "./special.js";

/** What stands for a complex array: a `Complex`, any object with its two parts, or a real array. */
export type ComplexLike = { readonly real: ArrayLike; readonly imag: ArrayLike } | ArrayLike;

export function hasParts(x: unknown): x is { readonly real: ArrayLike; readonly imag: ArrayLike } {
  return typeof x === "object" && x !== null && !(x instanceof NDArray) && "real" in x && "imag" in x;
}

/**
 * An immutable complex array: a tree of two float arrays of one shape. It passes through every transform. Derivatives
 * treat the parts as two real arrays, so a gradient points uphill, and is the conjugate of JAX's.
 */
export class Complex {
  readonly real: NDArray;
  readonly imag: NDArray;

  /** The parts broadcast to one shape, and are promoted to one float dtype. `imag` defaults to 0. */
  constructor(real: ArrayLike, imag: ArrayLike = 0) {
    checkSurplus("Complex", arguments, 2);
    const parts = promote("Complex", [real, imag], "float");
    const shape = broadcastShapes("Complex", [parts[0].shape, parts[1].shape]);
    [this.real, this.imag] = parts.map((part) => inheritWeakness(broadcastUnchecked(part, shape), real, imag));
  }

  get shape(): Shape {
    return this.real.shape;
  }

  /** The dtype of each part. */
  get dtype(): FloatType {
    return this.real.dtype as FloatType;
  }

  get size(): number {
    return this.real.size;
  }

  get ndim(): number {
    return this.real.ndim;
  }

  /** `f` of each part. For a real linear `f`, such as `np.transpose`, that is `f` of the complex array. */
  map(f: (part: NDArray) => NDArray): Complex {
    checkSurplus("Complex.map", arguments, 1);
    checkValue("Complex.map", "f", f, is.function);
    return new Complex(f(this.real), f(this.imag));
  }

  add(other: ComplexLike): Complex {
    checkSurplus("Complex.add", arguments, 1);
    if (!hasParts(other)) return new Complex(add(this.real, other), this.imag);
    return new Complex(add(this.real, other.real), add(this.imag, other.imag));
  }

  sub(other: ComplexLike): Complex {
    checkSurplus("Complex.sub", arguments, 1);
    if (!hasParts(other)) return new Complex(subtract(this.real, other), this.imag);
    return new Complex(subtract(this.real, other.real), subtract(this.imag, other.imag));
  }

  mul(other: ComplexLike): Complex {
    checkSurplus("Complex.mul", arguments, 1);
    return product(multiply, this, other);
  }

  matmul(other: ComplexLike): Complex {
    checkSurplus("Complex.matmul", arguments, 1);
    return product(matmul, this, other);
  }

  div(other: ComplexLike): Complex {
    checkSurplus("Complex.div", arguments, 1);
    if (!hasParts(other)) return this.map((part) => divide(part, other));
    // The square of the modulus could overflow or vanish, so it divides twice.
    const modulus = complex(other).abs();
    return this.mul(complex(other).conj().div(modulus)).div(modulus);
  }

  neg(): Complex {
    checkSurplus("Complex.neg", arguments, 0);
    return this.map(negative);
  }

  conj(): Complex {
    checkSurplus("Complex.conj", arguments, 0);
    return new Complex(this.real, negative(this.imag));
  }

  square(): Complex {
    checkSurplus("Complex.square", arguments, 0);
    return this.mul(this);
  }

  /** The modulus. */
  abs(): NDArray {
    checkSurplus("Complex.abs", arguments, 0);
    return hypot(this.real, this.imag);
  }

  /** The argument, from −π to π. */
  angle(): NDArray {
    checkSurplus("Complex.angle", arguments, 0);
    return arctan2(this.imag, this.real);
  }

  exp(): Complex {
    checkSurplus("Complex.exp", arguments, 0);
    return new Complex(cos(this.imag), sin(this.imag)).mul(exp(this.real));
  }

  /** The principal logarithm. */
  log(): Complex {
    checkSurplus("Complex.log", arguments, 0);
    return new Complex(log(this.abs()), this.angle());
  }

  sum(...axes: ReductionArguments): Complex {
    return this.map((part) => sum(part, ...axes));
  }

  mean(...axes: ReductionArguments): Complex {
    return this.map((part) => mean(part, ...axes));
  }

  reshape(shape: Shape | number): Complex {
    checkSurplus("Complex.reshape", arguments, 1);
    return this.map((part) => reshape(part, shape));
  }

  /** A part of the array, as in `np.slice`. */
  slice(...selections: Selection[]): Complex {
    return this.map((part) => slice(part, ...selections));
  }

  get(...indices: number[]): Complex {
    return this.map((part) => part.get(...indices));
  }

  astype(dtype: FloatType): Complex {
    checkSurplus("Complex.astype", arguments, 1);
    checkValue("Complex.astype", "dtype", dtype, is.oneOf("float32", "float64"));
    return this.map((part) => astype(part, dtype));
  }

  toString(): string {
    return `Complex { real: ${this.real.toString()}, imag: ${this.imag.toString()} }`;
  }

  /** How trees take it apart. */
  [toTreeNode](): TreeNode {
    return { kind: "Complex", keys: ["real", "imag"], children: [this.real, this.imag], rebuild };
  }
}

/** A tree's leaves may be anything, such as shapes or axes, so they bypass the constructor. */
function rebuild([real, imag]: unknown[]): unknown {
  return Object.assign(Object.create(Complex.prototype) as object, { real, imag });
}

function product(times: (a: ArrayLike, b: ArrayLike) => NDArray, a: Complex, b: ComplexLike): Complex {
  if (!hasParts(b)) return a.map((part) => times(part, b));
  return new Complex(
    subtract(times(a.real, b.real), times(a.imag, b.imag)),
    add(times(a.real, b.imag), times(a.imag, b.real)),
  );
}

/** `real + i · imag`, whose parts broadcast. `imag` defaults to 0. It also takes `{ real, imag }`, as `eigvals` gives. */
export function complex(real: ComplexLike, imag?: ArrayLike): Complex {
  checkSurplus("np.complex", arguments, hasParts(real) ? 1 : 2);
  return hasParts(real) ? new Complex(real.real, real.imag) : new Complex(real, imag);
}
