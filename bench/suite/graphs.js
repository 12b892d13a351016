/** Power iteration over a list of edges. */
export function pageRank({ np, foriLoop }, { dtype, size, integers }) {
  const n = size(20_000, 9);
  const rank = (from, to) => {
    const zeros = np.zeros([n], { dtype });
    const degree = np.maximum(zeros.at(from).add(1), 1);
    const step = (_, r) => zeros.at(to).add(r.div(degree).take(from)).mul(0.85).add(0.15);
    return foriLoop(0, size(20, 3), step, zeros.add(1)).square();
  };
  return [rank, integers([10 * n], n), integers([10 * n], n)];
}

/** The gradient of a graph network of three layers. */
export function messagePassing({ np, grad }, { size, uniform, integers }) {
  const n = size(2000, 7);
  const loss = (layers, features, from, to) => {
    const layer = (h, W) => h.add(np.zerosLike(h).at(to).add(h.take(from, 0)).matmul(W)).tanh();
    return layers.reduce(layer, features).square().mean();
  };
  const layers = [0, 1, 2].map(() => uniform([32, 32], -0.1, 0.1));
  return [grad(loss), layers, uniform([n, 32]), integers([8 * n], n), integers([8 * n], n)];
}

/** Shortest paths between all pairs. */
export function floydWarshall({ np, foriLoop }, { size, uniform }) {
  const n = size(256, 7);
  const relax = (k, d) => np.minimum(d, np.expandDims(d.take(k, 1), 1).add(d.take(k, 0)));
  return [(d) => foriLoop(0, n, relax, d), uniform([n, n], 0.1, 10)];
}
