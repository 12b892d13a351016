import { jit } from "../kernels/jit.js";
import { dataOf, NDArray, wrap } from "../trace/array.js";
import { allocate, isFloat } from "../trace/dtype.js";
import { DTypeError, NumericalError, OptionError, ShapeError, TraceError } from "../trace/errors.js";
import { asArray } from "../trace/np/creation.js";
import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import { formatShape, formatType, sameShape } from "../trace/shape.js";
import { isTracing } from "../trace/trace.js";
import { valueAndGrad } from "../trace/transforms/derivatives.js";
import { flatten, flattenLike, pathsOf, treeLeaves, unflatten } from "../trace/tree.js";
import type { Arrays, Operands, TreeDef } from "../trace/tree.js";
import { checkSurplus } from "../trace/warnings.js";
import { descend, isFiniteAt, type Iterate } from "./descent.js";
import { project, type Interval, type Vector } from "./lbfgs.js";

/** One number for every element, or a tree like `x0` in which a number stands for a whole array. */
export type Bound<X> = number | Operands<X>;

export interface MinimizeOptions<X = unknown, Args extends unknown[] = unknown[]> {
  /** `{ lower, upper }`, or the two in a list. A bound may be infinite, and a start outside is moved in. Default: none. */
  readonly bounds?: { readonly lower?: Bound<X>; readonly upper?: Bound<X> } | readonly [Bound<X>, Bound<X>];
  /**
   * Further arguments of `f`, such as data. With them, `f` is traced once for all calls, as by `jit`, so what it
   * captures is read only the first time. Without them, each call traces it.
   */
  readonly args?: Args;
  /** It stops when no free element of the gradient exceeds this, or this share of a first gradient below 1. Default 1e-8. */
  readonly tolerance?: number;
  /** Default 1,000. */
  readonly maxIterations?: number;
  /** How many of the latest steps estimate the curvature. Default 10. */
  readonly memory?: number;
}

export interface MinimizeResult<X> {
  /** The last point, with the structure and dtypes of `x0`. */
  readonly x: Arrays<X>;
  readonly value: number;
  /** Whether the gradient met the tolerance, or the value is as low as its precision can show. */
  readonly converged: boolean;
  readonly iterations: number;
}

const rules: Rules<MinimizeOptions> = {
  bounds: is.rule("{ lower, upper } or [lower, upper]", (value) =>
    Array.isArray(value) ? value.length === 2 : typeof value === "object",
  ),
  args: is.rule("a list of arguments", Array.isArray),
  tolerance: is.nonNegative,
  maxIterations: is.count(0),
  memory: is.rule("a whole number from 1 to 1000", (value) => is.count().accepts(value) && (value as number) <= 1000),
};

/** A bound for each element of `leaves`. */
function readBound(name: string, bound: unknown, leaves: NDArray[], def: TreeDef): number[] {
  const given =
    typeof bound === "number"
      ? leaves.map(() => asArray("minimize", bound))
      : def
        ? flattenLike("minimize", `the ${name} bound`, bound, def)
        : [asArray("minimize", bound as NDArray)];
  return given.flatMap((array, i) => {
    if (array.ndim === 0) return Array<number>(leaves[i].size).fill(array.item());
    if (sameShape(array.shape, leaves[i].shape)) return Array.from(dataOf(array));
    throw new ShapeError(
      `minimize: the ${name} bound of x0${pathsOf(def)[i]} must be a number or have the shape ` +
        `${formatShape(leaves[i].shape)}, but has ${formatShape(array.shape)}.`,
    );
  });
}

function readBox(bounds: MinimizeOptions["bounds"], leaves: NDArray[], def: TreeDef): Interval[] {
  const named = (Array.isArray(bounds) ? { lower: bounds[0], upper: bounds[1] } : bounds) as Record<string, unknown>;
  const { lower, upper } = checkOptions("minimize: bounds", named, { lower: is.anything, upper: is.anything });
  const highs = readBound("upper", upper ?? Infinity, leaves, def);
  return readBound("lower", lower ?? -Infinity, leaves, def).map((low, i) => {
    if (low <= highs[i]) return { low, high: highs[i] };
    throw new OptionError(`minimize: bounds must have lower ≤ upper, but one pair is ${low} and ${highs[i]}.`);
  });
}

type Objective = (x: unknown, ...args: unknown[]) => NDArray;
type Compiled = (x: unknown, ...args: unknown[]) => [NDArray, unknown];

const compiled = /* @__PURE__ */ new WeakMap<Objective, Compiled>();

function compileObjective(f: Objective, reuse: boolean): Compiled {
  const scalar: Objective = (...args) => {
    const value = f(...args);
    if (value instanceof NDArray && value.ndim === 0 && isFloat(value.dtype)) return value;
    const found = value instanceof NDArray ? formatType(value) : `a JavaScript ${typeof value}`;
    throw new ShapeError(`minimize needs a function that returns one float scalar, but it returned ${found}.`);
  };
  const found = (reuse && compiled.get(f)) || (jit(valueAndGrad(scalar)) as Compiled);
  if (reuse) compiled.set(f, found);
  return found;
}

/**
 * A local minimum of the scalar function `f`, from the tree `x0`, by L-BFGS with gradients from `grad`. It backs away
 * from points where `f` is not finite or throws a `NumericalError`. The value and the gradient are one compiled
 * kernel; the search around it reads their values, so `minimize` itself cannot be traced.
 */
export function minimize<X, Args extends unknown[] = []>(
  f: (x: Arrays<X>, ...args: Extract<Arrays<Args>, unknown[]>) => NDArray,
  x0: X,
  options?: MinimizeOptions<NoInfer<X>, [...Args]>,
): MinimizeResult<X> {
  checkSurplus("minimize", arguments, 3);
  checkValue("minimize", "the function", f, is.function);
  const given = checkOptions("minimize", options as MinimizeOptions | undefined, rules);
  const { args = [], tolerance = 1e-8, maxIterations = 1000, memory = 10 } = given;
  if (isTracing())
    throw new TraceError("minimize cannot run inside a transform. Call it outside: it compiles f itself.");
  const [leaves, def] = flatten(x0, "minimize");
  const odd = leaves.findIndex(({ dtype }) => !isFloat(dtype));
  if (odd >= 0) {
    throw new DTypeError(
      `minimize varies floats, but x0${pathsOf(def)[odd]} is ${formatType(leaves[odd])}. Convert it, or put it in args.`,
    );
  }
  const box = readBox(given.bounds, leaves, def);
  const objective = compileObjective(f as unknown as Objective, given.args !== undefined);

  const toVector = (arrays: NDArray[]): number[] => {
    const vector: number[] = [];
    for (const array of arrays) for (const value of dataOf(array)) vector.push(value);
    return vector;
  };
  const toTree = (point: Vector): Arrays<X> => {
    let at = 0;
    const arrays = leaves.map(({ dtype, size, shape, weak }) => {
      const data = allocate(dtype, size);
      for (let i = 0; i < size; i++) data[i] = point[at++];
      return Object.assign(wrap(data, shape), { weak });
    });
    return unflatten(def, arrays);
  };
  let isSingle = leaves.some(({ dtype }) => dtype === "float32");
  const evaluate = (point: Vector): Iterate => {
    const [value, gradient] = objective(toTree(point), ...args);
    isSingle ||= value.dtype === "float32";
    return { point, value: value.item(), gradient: toVector(treeLeaves(gradient)) };
  };
  const attempt = (point: Vector): Iterate => {
    try {
      return evaluate(point);
    } catch (error) {
      if (error instanceof NumericalError) return { point, value: Infinity, gradient: point.map(() => NaN) };
      throw error;
    }
  };

  const start = evaluate(project(toVector(leaves), box));
  if (!isFiniteAt(start)) {
    const what = Number.isFinite(start.value) ? "the gradient is not finite" : `the function is ${start.value}`;
    throw new NumericalError(`minimize: ${what} at x0. Start elsewhere, or find the cause with setDebugNaNs(true).`);
  }
  const epsilon = isSingle ? 2 ** -23 : Number.EPSILON;
  const problem = { evaluate: attempt, box, epsilon, tolerance, maxIterations, memory };
  const { last, converged, iterations } = descend(problem, start);
  return { x: toTree(last.point), value: last.value, converged, iterations };
}
