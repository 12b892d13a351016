import { dataOf, type NDArray } from "../array.js";
import { castNumber, dtypes, isFloat, type DType } from "../dtype.js";
import { unbatchedTypes } from "../ir/batch.js";
import { Variable, type Primitive, type Tangent } from "../ir/program.js";
import type { Flags } from "../lists.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, mul, neg, select, sub, type CoreParams, type ElementwiseName } from "../ops.js";
import { sameShape, type ArrayType, type Shape } from "../shape.js";
import { checkOperands, nonlinear, single } from "./define.js";
import { erf } from "./erf.js";

/** The change in the result `y` for a change `t` in one operand. */
type Partial = (t: NDArray, y: NDArray, ...operands: NDArray[]) => NDArray;

/** An operation on each element by itself. Its shape rule and batching rule follow from that. */
interface Elementwise {
  readonly takes: readonly DType[];
  /** It gives a bool; others give the dtype of their last operand. */
  readonly compares?: true;
  readonly scalar: (a: number, b: number, c: number) => number;
  /** The reference for int32, where `scalar` followed by wrapping would be wrong. */
  readonly integer?: (a: number, b: number) => number;
  /** One for each operand; `null` where the derivative is zero. */
  readonly partials: readonly (Partial | null)[];
  /** The operands in which it is linear. Its partial is then its transpose too. */
  readonly linearIn?: readonly number[];
}

const floats: DType[] = ["float32", "float64"];
const numbers: DType[] = ["int32", ...floats];
const bits: DType[] = ["bool", "int32"];

const same: Partial = (t) => t;
const negated: Partial = (t) => neg(t);
const square = (x: NDArray): NDArray => mul(x, x);
const oneMinusSquare = (x: NDArray): NDArray => mul(sub(1, x), add(1, x));
const indicator = (name: "eq" | "lt", a: NDArray, b: NDArray): NDArray => ops.convert(op(name, a, b), a.dtype);
/** The share of `a` in the larger of `a` and `b`: a tie is split evenly. */
const share = (a: NDArray, b: NDArray): NDArray => add(indicator("lt", b, a), mul(0.5, indicator("eq", a, b)));

const smooth = (scalar: Elementwise["scalar"], ...partials: Partial[]): Elementwise => ({
  takes: floats,
  scalar,
  partials,
});
const stepped = (scalar: Elementwise["scalar"]): Elementwise => ({ takes: floats, scalar, partials: [null] });
const bitwise = (takes: DType[], scalar: Elementwise["scalar"]): Elementwise => ({
  takes,
  scalar,
  partials: [null, null],
});
const comparison = (takes: readonly DType[], holds: (a: number, b: number) => boolean): Elementwise => ({
  takes,
  compares: true,
  scalar: (a, b) => +holds(a, b),
  partials: [null, null],
});

export const elementwiseRules = Object.freeze<Record<ElementwiseName, Elementwise>>({
  neg: { takes: numbers, scalar: (x) => -x, partials: [negated], linearIn: [0] },
  abs: { takes: numbers, scalar: Math.abs, partials: [(t, _, x) => select(op("le", 0, x), t, neg(t))] },
  sign: { ...stepped(Math.sign), takes: numbers },
  floor: stepped(Math.floor),
  ceil: stepped(Math.ceil),
  round: stepped((x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))),
  sqrt: smooth(Math.sqrt, (t, y) => mul(t, div(0.5, y))),
  exp: smooth(Math.exp, (t, y) => mul(t, y)),
  expm1: smooth(Math.expm1, (t, _, x) => mul(t, op("exp", x))),
  log: smooth(Math.log, (t, _, x) => div(t, x)),
  log1p: smooth(Math.log1p, (t, _, x) => div(t, add(x, 1))),
  sin: smooth(Math.sin, (t, _, x) => mul(t, op("cos", x))),
  cos: smooth(Math.cos, (t, _, x) => mul(t, neg(op("sin", x)))),
  tan: smooth(Math.tan, (t, y) => mul(t, add(1, square(y)))),
  asin: smooth(Math.asin, (t, _, x) => div(t, op("sqrt", oneMinusSquare(x)))),
  acos: smooth(Math.acos, (t, _, x) => div(t, neg(op("sqrt", oneMinusSquare(x))))),
  sinh: smooth(Math.sinh, (t, _, x) => mul(t, op("cosh", x))),
  cosh: smooth(Math.cosh, (t, _, x) => mul(t, op("sinh", x))),
  tanh: smooth(Math.tanh, (t, y) => mul(t, oneMinusSquare(y))),
  logistic: smooth(
    // Far below zero exp(-x) overflows, while the result is still a subnormal number.
    (x) => (x < -700 ? Math.exp(x) : 1 / (1 + Math.exp(-x))),
    (t, y) => mul(t, mul(y, sub(1, y))),
  ),
  erf: smooth(erf, (t, _, x) => mul(t, mul(2 / Math.sqrt(Math.PI), op("exp", neg(square(x)))))),

  add: { takes: numbers, scalar: (a, b) => a + b, partials: [same, same], linearIn: [0, 1] },
  sub: { takes: numbers, scalar: (a, b) => a - b, partials: [same, negated], linearIn: [0, 1] },
  mul: {
    takes: numbers,
    scalar: (a, b) => a * b,
    integer: Math.imul,
    partials: [(t, _, _a, b) => mul(t, b), (t, _, a) => mul(a, t)],
    linearIn: [0, 1],
  },
  div: {
    ...smooth(
      (a, b) => a / b,
      (t, _, _a, b) => div(t, b),
      (t, y, _a, b) => mul(t, neg(div(y, b))),
    ),
    linearIn: [0],
  },
  mod: {
    takes: numbers,
    scalar: (a, b) => (a % b !== 0 && a < 0 !== b < 0 ? (a % b) + b : a % b),
    partials: [same, (t, y, a, b) => mul(t, op("round", div(sub(y, a), b)))],
  },
  pow: smooth(
    (a, b) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b),
    (t, _, a, b) => mul(t, mul(b, op("pow", a, select(op("and", op("eq", b, 0), op("eq", a, 0)), 1, sub(b, 1))))),
    (t, y, a) => mul(t, mul(y, op("log", select(op("eq", a, 0), 1, a)))),
  ),
  atan2: smooth(
    Math.atan2,
    (t, _, a, b) => mul(t, div(b, add(square(a), square(b)))),
    (t, _, a, b) => mul(t, div(neg(a), add(square(a), square(b)))),
  ),
  logaddexp: smooth(
    (a, b) => (a === b ? a + Math.LN2 : Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)))),
    (t, _, a, b) => mul(t, op("logistic", sub(a, b))),
    (t, _, a, b) => mul(t, op("logistic", sub(b, a))),
  ),
  max: {
    takes: numbers,
    scalar: (a, b) => Math.max(a, b),
    partials: [(t, _, a, b) => mul(t, share(a, b)), (t, _, a, b) => mul(t, share(b, a))],
  },
  min: {
    takes: numbers,
    scalar: (a, b) => Math.min(a, b),
    partials: [(t, _, a, b) => mul(t, share(b, a)), (t, _, a, b) => mul(t, share(a, b))],
  },

  eq: comparison(dtypes, (a, b) => a === b),
  ne: comparison(dtypes, (a, b) => a !== b),
  lt: comparison(numbers, (a, b) => a < b),
  le: comparison(numbers, (a, b) => a <= b),
  and: bitwise(bits, (a, b) => a & b),
  or: bitwise(bits, (a, b) => a | b),
  xor: bitwise(bits, (a, b) => a ^ b),
  shiftLeft: bitwise(["int32"], (a, b) => a << b),
  shiftRight: bitwise(["int32"], (a, b) => (a >>> b) | 0),
  select: {
    takes: dtypes,
    scalar: (condition, a, b) => (condition ? a : b),
    partials: [null, (t, _, condition) => select(condition, t, 0), (t, _, condition) => select(condition, 0, t)],
    linearIn: [1, 2],
  },
  stopGradient: { takes: dtypes, scalar: (x) => x, partials: [null] },
});

/** The reference of an elementwise operation on operands of `dtype`, before its result is rounded to a dtype. */
export function scalarOf(name: ElementwiseName, dtype: DType): Elementwise["scalar"] {
  const { scalar, integer = scalar } = elementwiseRules[name];
  return dtype === "int32" ? integer : scalar;
}

/** The shape of operands that have one shape or are scalars. */
export function shapeOf(inputs: readonly ArrayType[]): Shape {
  return inputs.find(({ shape }) => shape.length)?.shape ?? [];
}

/** Such operands, some with a batch axis, brought to one shape again. */
export function alignBatch(inputs: readonly NDArray[], batched: Flags, size: number): NDArray[] {
  const shape = [...shapeOf(unbatchedTypes(inputs, batched)), size];
  return inputs.map((x, i) => (batched[i] ? ops.broadcast(x, shape) : x.ndim ? ops.withBatch(x, false, size) : x));
}

function define(name: ElementwiseName): Primitive<ops.NoParams> {
  const { takes, compares, partials, linearIn = [] } = elementwiseRules[name];
  return single({
    name,
    infer(inputs) {
      const [shape, { dtype }] = [shapeOf(inputs), inputs[inputs.length - 1]];
      const fits = (input: ArrayType, i: number): boolean =>
        input.dtype === (name === "select" && i === 0 ? "bool" : dtype) &&
        (input.shape.length === 0 || sameShape(input.shape, shape));
      const holds = inputs.length === partials.length && takes.includes(dtype) && inputs.every(fits);
      checkOperands(holds, name, inputs, "scalars or arrays of one shape, in a dtype that it knows");
      return { shape, dtype: compares ? "bool" : dtype };
    },
    evaluate(out, inputs) {
      const scalar = scalarOf(name, inputs[inputs.length - 1].dtype);
      const [a, b = a, c = a] = inputs.map(dataOf);
      const [da, db, dc] = [a, b, c].map((data) => +(data.length > 1));
      for (let i = 0; i < out.length; i++) out[i] = scalar(a[i * da], b[i * db], c[i * dc]);
    },
    jvp(tangents, primals, y) {
      const terms = tangents.map((t, i): Tangent => (t && partials[i]?.(t, y, ...primals)) ?? null);
      const sum = terms.reduce(ops.addTangents);
      return sum && ops.broadcast(sum, y.shape);
    },
    transpose(cotangent, inputs) {
      const linear = inputs.flatMap((input, i) => (input instanceof Variable ? [i] : []));
      if (!linear.every((i) => linearIn.includes(i)) || (name === "mul" && linear.length > 1)) nonlinear.call(this);
      return inputs.map((input, i) => {
        if (!linear.includes(i)) return null;
        const whole = partials[i]!(cotangent, cotangent, ...(inputs as NDArray[]));
        return input.shape.length ? whole : ops.reduce("reduceSum", whole);
      });
    },
    batch(inputs, batched, _, size) {
      return op(name, ...alignBatch(inputs, batched, size));
    },
  });
}

export const elementwisePrimitives = Object.fromEntries(
  Object.keys(elementwiseRules).map((name) => [name, define(name as ElementwiseName)]),
) as Record<ElementwiseName, Primitive<ops.NoParams>>;

export const convert = single<CoreParams["convert"]>({
  name: "convert",
  infer: ([{ shape }], { dtype }) => ({ shape, dtype }),
  evaluate(out, [x], { dtype }) {
    const data = dataOf(x);
    if (isFloat(dtype)) out.set(data);
    else for (let i = 0; i < out.length; i++) out[i] = castNumber(data[i], dtype);
  },
  jvp: ([t], _, { dtype }) => (t && isFloat(dtype) ? ops.convert(t, dtype) : null),
  transpose: (cotangent, [x]) => [ops.convert(cotangent, x.dtype)],
  batch: ([x], _, { dtype }) => ops.convert(x, dtype),
});
