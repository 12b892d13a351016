/** A square matrix by rows: row `i` holds the entries from `starts[i]` up to `starts[i + 1]`, none of them zero. */
export interface Graph {
  readonly size: number;
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
}

/** Groups entries, given in any order, by row. */
export function graphOf(size: number, rows: Int32Array, columns: Int32Array, values: Float64Array): Graph {
  const starts = new Int32Array(size + 1);
  for (let k = 0; k < values.length; k++) if (values[k] !== 0) starts[rows[k] + 1]++;
  for (let i = 0; i < size; i++) starts[i + 1] += starts[i];
  const graph = { size, starts, columns: new Int32Array(starts[size]), values: new Float64Array(starts[size]) };
  const next = starts.slice();
  for (let k = 0; k < values.length; k++) {
    if (values[k] === 0) continue;
    const at = next[rows[k]]++;
    graph.columns[at] = columns[k];
    graph.values[at] = values[k];
  }
  return graph;
}

/**
 * The strongly connected components, by Tarjan's algorithm. It is iterative, since a long ring would overflow the
 * stack.
 */
function components({ size, starts, columns }: Graph): number[][] {
  const found: number[][] = [];
  const open: number[] = [];
  const path: number[] = [];
  const next = starts.slice();
  // A vertex's place in `open` counted from 1, and the least such place that it reaches; 0 before it is seen.
  const place = new Int32Array(size);
  const reach = new Int32Array(size);
  for (let root = 0; root < size; root++) {
    if (!place[root]) path.push(root);
    while (path.length) {
      const i = path[path.length - 1];
      if (!place[i]) reach[i] = place[i] = open.push(i);
      let k = next[i];
      for (; k < starts[i + 1] && place[columns[k]]; k++) reach[i] = Math.min(reach[i], reach[columns[k]]);
      next[i] = k;
      if (k < starts[i + 1]) {
        path.push(columns[k]);
        continue;
      }
      path.pop();
      if (reach[i] < place[i]) continue;
      const members = open.splice(place[i] - 1);
      for (const member of members) reach[member] = size + 1;
      found.push(members);
    }
  }
  return found;
}

/** The rows and columns `members`, times `scale`. `index` is -1 everywhere, before and after. */
function restrict(graph: Graph, members: number[], scale: number, index: Int32Array): Graph {
  const size = members.length;
  let count = 0;
  for (let i = 0; i < size; i++) {
    index[members[i]] = i;
    count += graph.starts[members[i] + 1] - graph.starts[members[i]];
  }
  const starts = new Int32Array(size + 1);
  const columns = new Int32Array(count);
  const values = new Float64Array(count);
  count = 0;
  for (let i = 0; i < size; i++) {
    for (let k = graph.starts[members[i]], end = graph.starts[members[i] + 1]; k < end; k++) {
      if (index[graph.columns[k]] < 0) continue;
      columns[count] = index[graph.columns[k]];
      values[count++] = graph.values[k] * scale;
    }
    starts[i + 1] = count;
  }
  for (let i = 0; i < size; i++) index[members[i]] = -1;
  return { size, starts, columns: columns.subarray(0, count), values: values.subarray(0, count) };
}

/** The irreducible diagonal blocks of `scale` times the matrix. Its eigenvalues are theirs, and zeros. */
export function irreducibleBlocks(graph: Graph, scale: number): Graph[] {
  const { size, starts, columns } = graph;
  const index = new Int32Array(size).fill(-1);
  const hasLoop = (i: number): boolean => columns.subarray(starts[i], starts[i + 1]).includes(i);
  // With rows in order of length, the processor predicts where each one ends in a product.
  const byLength = (i: number, j: number): number => starts[i + 1] - starts[i] - (starts[j + 1] - starts[j]);
  return components(graph)
    .filter((members) => members.length > 1 || hasLoop(members[0]))
    .map((members) => restrict(graph, members.sort(byLength), scale, index));
}

/** The greatest common divisor of the cycle lengths of an irreducible block. So many eigenvalues share each modulus. */
export function periodOf({ size, starts, columns }: Graph): number {
  const depth = new Int32Array(size);
  const queue = [0];
  let period = 0;
  depth[0] = 1;
  for (let head = 0; head < queue.length && period !== 1; head++) {
    const i = queue[head];
    for (let k = starts[i]; k < starts[i + 1]; k++) {
      const j = columns[k];
      if (!depth[j]) {
        depth[j] = depth[i] + 1;
        queue.push(j);
      }
      for (let rest = depth[i] + 1 - depth[j]; rest;) {
        const remainder = period % rest;
        period = rest;
        rest = remainder;
      }
    }
  }
  return period;
}
