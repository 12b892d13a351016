import type { FloatType } from "../trace/dtype.js";
import { ShapeError } from "../trace/errors.js";
import { formatShape } from "../trace/shape.js";
import type { Matrix } from "../trace/sparse.js";
import { builder, builders, type InitializerContext, type InitializerFactory } from "./define.js";
import { denseWeights, type MatrixLike, readMatrix, toMatrix, toWeights } from "./weights.js";

/**
 * A user's own initializer. It returns unscaled weights of `shape`, and the node then scales them to its `sr` or by its
 * `inputScaling`, as it does for a built-in one; so those two are not in `context`. Take all randomness from
 * `context.seed`: when weights have spectral radius zero, the function is called again with another seed. To keep
 * weights exactly as they are, give the node the matrix itself.
 */
export type WeightFunction = (
  shape: readonly number[],
  context: { connectivity?: number; dtype: FloatType; seed: number },
) => MatrixLike;

/**
 * How a node gets some weights: from an initializer (`uniform`, or `uniform({ low: 0 })`), from a function of one's
 * own, as a matrix that is used as given, or as one number for every entry.
 */
export type WeightSpec = WeightFunction | InitializerFactory | MatrixLike | number;

function checkShape(subject: string, matrix: Matrix, shape: readonly number[]): Matrix {
  const [got, expected] = [matrix.shape, shape].map(formatShape);
  if (got === expected) return matrix;
  const hint = got === formatShape(shape.toReversed()) ? " Each row belongs to a unit; transpose it." : "";
  throw new ShapeError(`${subject} must have shape ${expected} but has shape ${got}.${hint}`);
}

/** The weights `name` of `owner`, checked, from what the user gave. Matrices and numbers are not scaled. */
export function initialize(
  owner: string,
  name: string,
  spec: WeightSpec,
  shape: readonly number[],
  context: InitializerContext = {},
): Matrix {
  const subject = `${owner}: ${name}`;
  const { dtype = "float64" } = context;
  if (typeof spec === "number") {
    return toMatrix(subject, { shape, values: denseWeights(subject, shape).values.fill(spec) }, dtype);
  }
  if (typeof spec !== "function") return checkShape(subject, readMatrix(subject, spec, dtype), shape);
  const build =
    builders.get(spec) ??
    builder(({ options: { connectivity, seed } }) => {
      const result = `${owner}: the result of the function for ${name}`;
      const made = (spec as WeightFunction)([...shape], { connectivity, dtype, seed });
      return toWeights(result, checkShape(result, readMatrix(result, made, "float64"), shape));
    }, {});
  return build(subject, shape, context);
}
