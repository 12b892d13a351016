import { addScaled, dot } from "./arnoldi.js";
import type { Graph } from "./graph.js";

/**
 * The similar matrix `aᵢⱼ · 2^(dⱼ - dᵢ)` whose logarithms are least in squares, or the matrix itself if that has the
 * smaller norm. Along a chain, uneven weights multiply up and make eigenvalues so sensitive that rounding moves them in
 * the first digit; balancing one row at a time stalls long before it evens that out.
 */
export function balanced(graph: Graph): Graph {
  const { size, starts, columns, values } = graph;
  const rows = new Int32Array(values.length);
  for (let i = 0; i < size; i++) rows.fill(i, starts[i], starts[i + 1]);
  const outflow = (along: (k: number) => number): Float64Array => {
    const sums = new Float64Array(size);
    for (let k = 0; k < values.length; k++) {
      const flow = along(k);
      sums[rows[k]] += flow;
      sums[columns[k]] -= flow;
    }
    return sums;
  };

  // The normal equations have the graph's Laplacian for a matrix: conjugate gradients solve them.
  const d = new Float64Array(size);
  const rest = outflow((k) => Math.log2(Math.abs(values[k])));
  let direction = rest.slice();
  for (let step = 0, squares = dot(rest, rest); step < 2 * size && squares > 1e-10; step++) {
    const image = outflow((k) => direction[rows[k]] - direction[columns[k]]);
    const length = squares / dot(direction, image);
    addScaled(d, length, direction);
    addScaled(rest, -length, image);
    const ratio = dot(rest, rest) / squares;
    squares *= ratio;
    direction = direction.map((value, i) => rest[i] + ratio * value);
  }
  const scaled = values.map((value, k) => value * 2 ** (d[columns[k]] - d[rows[k]]));
  return dot(scaled, scaled) < dot(values, values) ? { ...graph, values: scaled } : graph;
}
