import { NumericalError } from "../../trace/errors.js";
import { eigenvalues, unitScale } from "../../trace/numerics/eigenvalues.js";
import { addScaled, applyPower, arnoldiRadius, dot, multiply, probe } from "./arnoldi.js";
import { balanced } from "./balance.js";
import { type Graph, irreducibleBlocks, periodOf } from "./graph.js";

/** Up to this size a dense solve is the quicker way. */
const SMALL = 16;
/** Beyond this size a dense solve takes many minutes, so it is not used even as a fallback. */
const LARGE = 2500;
/** The multiply-adds that one attempt at iterating may take. */
const PATIENCE = 2e10;

function denseRadius({ size, starts, columns, values }: Graph): number {
  const a = new Float64Array(size * size);
  for (let i = 0; i < size; i++) for (let k = starts[i]; k < starts[i + 1]; k++) a[i * size + columns[k]] += values[k];
  const { real, imag } = eigenvalues(a, size);
  return real.reduce((largest, re, i) => Math.max(largest, Math.hypot(re, imag[i])), 0);
}

/**
 * The radius of one cycle plus a multiple of the identity, or `undefined` for any other block. Uneven weights make
 * these eigenvalues too sensitive for any general method, but they are the roots of `(λ - diagonal)ⁿ = ∏ weights`.
 */
function ringRadius({ size, starts, columns, values }: Graph): number | undefined {
  if (values.length > 2 * size) return undefined;
  const diagonal = new Float64Array(size);
  let links = 0;
  let logarithm = 0;
  let negative = false;
  for (let i = 0; i < size; i++) {
    for (let k = starts[i]; k < starts[i + 1]; k++) {
      if (columns[k] === i) {
        diagonal[i] += values[k];
        continue;
      }
      links++;
      logarithm += Math.log2(Math.abs(values[k]));
      negative = negative !== values[k] < 0;
    }
  }
  const centre = Math.abs(diagonal[0]);
  if (size === 1) return centre;
  if (links !== size || diagonal.some((value) => value !== diagonal[0])) return undefined;
  const root = 2 ** (logarithm / size);
  // Either one root has the same sign as the diagonal, or the nearest root is half an angular spacing away from it.
  const angle = negative === (diagonal[0] < 0 && size % 2 === 1) ? 0 : Math.PI / size;
  return centre ? Math.hypot(centre + root * Math.cos(angle), root * Math.sin(angle)) : root;
}

/** `c` if `AᵀA = c² I`, or else `undefined`. Every eigenvalue then has that modulus, and no power pulls them apart. */
function orthogonalRadius(graph: Graph): number | undefined {
  const { size, starts, columns, values } = graph;
  const [first, last] = [0, size - 1].map((i) => values.subarray(starts[i], starts[i + 1]));
  const square = dot(first, first);
  if (Math.abs(dot(last, last) - square) > 1e-10 * square) return undefined;
  const x = probe(size);
  const y = new Float64Array(size);
  const defect = new Float64Array(size);
  const squares = multiply(graph, 1, x, y);
  for (let i = 0; i < size; i++) for (let k = starts[i]; k < starts[i + 1]; k++) defect[columns[k]] += values[k] * y[i];
  addScaled(defect, -square, x);
  return dot(defect, defect) <= 1e-22 * square * squares ? Math.sqrt(square) : undefined;
}

function generalRadius(graph: Graph): number {
  const { size, values } = graph;
  // Rounding would turn the zeros of a nilpotent block into a circle of radius ε^(1/size).
  if (size <= SMALL) return applyPower(graph, size, probe(size)).norm && denseRadius(graph);
  // For eigenvalues spread over a disc, power · steps² must be 10 to 25 times the size: the fuller the rows, the
  // sharper the rim. These steps balance the cost of the products against that of orthogonalization.
  const steps = Math.min(size, Math.ceil(1.5 * Math.cbrt(values.length)));
  const period = periodOf(graph);
  const budget = Math.min(PATIENCE, 10 * size ** 3);
  let power = period * Math.ceil((Math.min(25, 10 + values.length / size / 6) * size) / steps ** 2 / period);
  let radius = arnoldiRadius(graph, power, steps);
  if (radius !== undefined) return radius;
  const even = balanced(graph);
  while (2 * steps * (power *= 4) * values.length < budget) {
    radius = arnoldiRadius(even, power, steps);
    if (radius !== undefined) return radius;
  }
  if (size <= LARGE) return denseRadius(even);
  throw new NumericalError(
    `The spectral radius of ${size} connected units did not converge: too many eigenvalues have nearly the largest ` +
      `modulus. Scale the matrix yourself, and pass it without sr.`,
  );
}

/** The largest modulus among the eigenvalues of a finite matrix. It is exactly 0 if the graph has no cycle. */
export function radiusOf(graph: Graph): number {
  const scale = unitScale(graph.values);
  let radius = 0;
  for (const block of irreducibleBlocks(graph, scale)) {
    radius = Math.max(radius, ringRadius(block) ?? orthogonalRadius(block) ?? generalRadius(block));
  }
  return radius / scale;
}
