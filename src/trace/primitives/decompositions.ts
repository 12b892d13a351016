// The decompositions that kernels call back to. They compute in float64, as NumPy does, on the caller's routines.
import { dataOf, wrap, type NDArray } from "../array.js";
import { allocate, type TypedArray } from "../dtype.js";
import { TraceError } from "../errors.js";
import { batchByLoop, evalBatched, unbatchedTypes } from "../ir/batch.js";
import type { Primitive, Program } from "../ir/program.js";
import { LruCache } from "../lruCache.js";
import { decomposeSingular, decomposeSymmetric, workspaces, type SingularVectors } from "../numerics/decompositions.js";
import { eigenvalues } from "../numerics/eigenvalues.js";
import { Arena, type Matrix } from "../numerics/matrix.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, mul, select, sub, times } from "../ops.js";
import { formatShape, formatType, range, sizeOf, type ArrayType, type Shape } from "../shape.js";
import { bind, build } from "../trace.js";
import { customJvp } from "../transforms/custom.js";
import { checkOperands, nonlinear } from "./define.js";
import { eighByJacobi, svdByJacobi } from "./jacobi.js";
import { flipped } from "./triangular.js";

interface DecompositionRules<Params> extends Pick<Primitive<Params>, "name" | "jvp" | "fallback"> {
  shapes(m: number, n: number, params: Params): Shape[];
  decompose(a: Matrix, params: Params): Matrix[];
  /** A bound on the elements that `decompose` allocates, apart from one copy of the results. */
  workspace(m: number, n: number): number;
  /** The parameters that give the first result alone. */
  readonly firstOnly?: Params;
  /** The decomposition as a traced program, if there is one for these parameters. */
  traced?(m: number, n: number, params: Params): ((a: NDArray) => NDArray[]) | undefined;
}

/**
 * A batch is decomposed side by side, one matrix in each lane, if it has at least `members` matrices and their shorter
 * side is at most `size`. Otherwise a call for each matrix is faster.
 */
const SIDE_BY_SIDE = { members: 64, size: 12 };
/** The traced decompositions that were used last. Tracing and batching one takes longer than running it. */
const programs = new LruCache<string, Program>(8);

function isFinite(data: TypedArray): boolean {
  for (let i = 0; i < data.length; i++) if (!Number.isFinite(data[i])) return false;
  return true;
}

/** Defines a decomposition of one matrix. If an entry is not finite, all results are NaN. */
export function decomposition<Params>({
  shapes,
  decompose,
  workspace,
  firstOnly,
  traced,
  ...rules
}: DecompositionRules<Params>): Primitive<Params> {
  return {
    ...rules,
    worthCompiling: true,
    work: ([{ shape }]) => sizeOf(shape) * Math.min(...shape),
    infer([a], params) {
      checkOperands(a.shape.length === 2, rules.name, [a], "a matrix");
      return shapes(a.shape[0], a.shape[1], params).map((shape) => ({ shape, dtype: a.dtype }));
    },
    evaluate([a], params, types, machine) {
      const [m, n] = a.shape;
      const room = ({ shape, dtype }: ArrayType): TypedArray =>
        allocate(dtype, sizeOf(shape), `The result of ${rules.name}`);
      if (!a.size || !isFinite(dataOf(a))) return types.map((type) => wrap(room(type).fill(NaN), type.shape));
      const arena = new Arena(
        types.reduce((sum, { shape }) => sum + sizeOf(shape), a.size + workspace(m, n)),
        machine,
      );
      try {
        const matrix = arena.matrix(m, n);
        matrix.elements.set(dataOf(a));
        return decompose(matrix, params).map((result, i) => {
          const { shape, dtype } = types[i];
          // A kernel takes its results before it allocates again, so they need not leave its heap.
          if (machine && dtype === "float64" && result.isContiguous) return wrap(result.elements, shape);
          const data = room(types[i]);
          result.copyTo(data);
          return wrap(data, shape);
        });
      } finally {
        arena.release();
      }
    },
    dce: (equation, used) =>
      firstOnly && !used.includes(true, 1)
        ? { ...equation, params: firstOnly, outputs: equation.outputs.slice(0, 1) }
        : equation,
    transpose: nonlinear,
    batch(inputs, batched, params, size) {
      const [m, n] = inputs[0].shape;
      const suits = size >= SIDE_BY_SIDE.members && Math.min(m, n) > 0 && Math.min(m, n) <= SIDE_BY_SIDE.size;
      const f = suits && traced?.(m, n, params);
      if (!f) return batchByLoop.call(this, inputs, batched, params, size);
      const key = `${rules.name} ${formatType(inputs[0])} ${JSON.stringify(params)}`;
      const program = programs.getOrCreate(key, () => {
        const member = customJvp(f, ([a], [t]) => rules.jvp([a], [t], params) as [NDArray[], NDArray[]]);
        return build(unbatchedTypes(inputs, batched), ([a]) => member(a));
      });
      return evalBatched(program, inputs, batched, size);
    },
  };
}

/** The inner product of each column of `a` with the same column of `b`. */
const columnProducts = (a: NDArray, b: NDArray): NDArray => ops.reduce("reduceSum", mul(a, b), [0]);

/** `[x[j], x[i]]` at each `[i, j]`. */
function pairs(x: NDArray): NDArray[] {
  return [1, 0].map((axis) => ops.broadcast(x, [x.size, x.size], [axis]));
}

/** `x / divisor`, and 0 where `skipped`. */
export const divideUnless = (skipped: NDArray, x: NDArray | number, divisor: NDArray): NDArray =>
  select(skipped, 0, div(x, select(skipped, 1, divisor)));

/** `[values, vectors]`, or `[values]`. Its operand and its tangent are symmetric. */
export const eigh: Primitive<{ readonly vectors: boolean }> = decomposition<{ readonly vectors: boolean }>({
  name: "eigh",
  shapes: (n, _, { vectors }) => (vectors ? [[n], [n, n]] : [[n]]),
  decompose: (a, { vectors }) => decomposeSymmetric(a, vectors),
  workspace: workspaces.symmetric,
  traced:
    (_, __, { vectors }) =>
    (a) =>
      eighByJacobi(a, vectors),
  firstOnly: { vectors: false },
  jvp([a], [t], params) {
    const [values, vectors] = bind(eigh, [a], { vectors: true });
    const moved = times(t!, vectors);
    const valuesDot = columnProducts(vectors, moved);
    if (!params.vectors) return [[values], [valuesDot]];
    const [own, other] = pairs(values);
    const mixing = divideUnless(ops.identity(values.size, "bool"), times(vectors, moved, true), sub(own, other));
    return [
      [values, vectors],
      [valuesDot, times(vectors, mixing)],
    ];
  },
});

/** `[s, u, vt]`, or `[s]`. */
export const svd: Primitive<{ readonly vectors: SingularVectors }> = decomposition<{
  readonly vectors: SingularVectors;
}>({
  name: "svd",
  shapes(m, n, { vectors }) {
    const k = Math.min(m, n);
    return vectors === "none" ? [[k]] : [[k], [m, vectors === "full" ? m : k], [vectors === "full" ? n : k, n]];
  },
  decompose: (a, { vectors }) => decomposeSingular(a, vectors),
  workspace: workspaces.singular,
  traced: (m, n, { vectors }) =>
    vectors !== "full" || m === n ? (a) => svdByJacobi(a, vectors !== "none") : undefined,
  firstOnly: { vectors: "none" },
  // With P = Uᵀ Ȧ V, the values move by its diagonal. Its symmetric part turns U and V together, and the rest turns them
  // against each other. The longer vectors also move out of the space that they span.
  jvp([a], [t], { vectors }) {
    const [m, n] = a.shape;
    if (vectors === "full" && m !== n) {
      throw new TraceError(
        `np.linalg.svd has no derivative with fullMatrices for shape ${formatShape(a.shape)}, since the further ` +
          `vectors are not unique. Leave fullMatrices out.`,
      );
    }
    const [s, u, vt] = bind(svd, [a], { vectors: "reduced" });
    const v = flipped(vt);
    const moved = times(t!, v);
    const sDot = columnProducts(u, moved);
    if (vectors === "none") return [[s], [sDot]];
    const p = times(u, moved, true);
    const [own, other] = pairs(s);
    const skipped = op("or", ops.identity(s.size, "bool"), op("eq", add(own, other), 0));
    const together = divideUnless(skipped, add(p, flipped(p)), mul(2, sub(own, other)));
    const against = divideUnless(skipped, sub(p, flipped(p)), mul(2, add(own, other)));
    const outward = (x: NDArray): NDArray => mul(x, ops.broadcast(divideUnless(op("eq", s, 0), 1, s), x.shape));
    let [uDot, vDot] = [times(u, add(together, against)), times(v, sub(together, against))];
    if (m > n) uDot = add(uDot, outward(sub(moved, times(u, p))));
    if (m < n) vDot = add(vDot, outward(sub(times(t!, u, true), times(v, flipped(p)))));
    return [
      [s, u, vt],
      [sDot, uDot, flipped(vDot)],
    ];
  },
});

/** `[real, imag]`, largest modulus first. */
export const eigvals = decomposition<ops.NoParams>({
  name: "eigvals",
  shapes: (n) => [[n], [n]],
  workspace: () => 0,
  decompose({ arena, elements, rows: n }) {
    const { real, imag } = eigenvalues(elements, n);
    const modulus = real.map((x, i) => Math.hypot(x, imag[i]));
    const order = range(n).sort((i, j) => modulus[j] - modulus[i]);
    return [real, imag].map((part) => arena.vector(order.map((i) => part[i])));
  },
  jvp() {
    throw new TraceError(
      "np.linalg.eigvals has no derivative. Use stopGradient on its argument, eigh if it is symmetric, or spectralRadius.",
    );
  },
});
