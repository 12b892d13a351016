const perceptron = (uniform, widths) =>
  widths.slice(1).map((width, i) => [uniform([widths[i], width], -0.1, 0.1), uniform([width], -0.1, 0.1)]);
const predict = (layers, x) => layers.reduce((h, [W, b], i) => (i ? h.tanh() : h).matmul(W).add(b), x);
const squaredError = (layers, x, y) => predict(layers, x).sub(y).square().mean();

/** Twenty steps of gradient descent with momentum. */
export function mlpTraining({ np, scan, tree, valueAndGrad }, { size, uniform }) {
  const [width, batches] = [size(128, 5), [size(20, 2), size(128, 3)]];
  const step = ([layers, velocity], [x, y]) => {
    const [loss, slopes] = valueAndGrad(squaredError)(layers, x, y);
    const next = tree.map((v, g) => v.mul(0.9).add(g), velocity, slopes);
    return [[tree.map((p, v) => p.sub(v.mul(0.05)), layers, next), next], loss];
  };
  const train = (layers, xs, ys) => scan(step, [layers, tree.map((p) => np.zerosLike(p), layers)], [xs, ys])[1];
  return [train, perceptron(uniform, [32, width, width, 4]), uniform([...batches, 32]), uniform([...batches, 4])];
}

/** The mean of gradients that are clipped example by example, as in differentially private training. */
export function perExampleGradients({ np, grad, tree, vmap }, { size, uniform }) {
  const [width, batch] = [size(64, 5), size(256, 3)];
  const clipped = (layers, x, y) => {
    const slopes = grad(squaredError)(layers, x, y);
    const norm = tree
      .leaves(slopes)
      .map((g) => g.square().sum())
      .reduce((a, b) => a.add(b))
      .sqrt();
    return tree.map((g) => g.div(np.maximum(norm, 1)), slopes);
  };
  const mean = (...args) => tree.map((g) => g.mean(0), vmap(clipped, { inAxes: [null, 0, 0] })(...args));
  return [mean, perceptron(uniform, [32, width, width, 4]), uniform([batch, 32]), uniform([batch, 4])];
}

/** The gradient of skip-gram embeddings with negative sampling. */
export function embeddings({ np, grad }, { size, uniform, integers }) {
  const [words, batch] = [size(10_000, 9), size(4096, 4)];
  const loss = ([centres, contexts], word, context, negatives) => {
    const v = centres.take(word, 0);
    const wrong = np.einsum("bd,bkd->bk", v, contexts.take(negatives, 0));
    return np
      .softplus(v.mul(contexts.take(context, 0)).sum(1).neg())
      .add(np.softplus(wrong).sum(1))
      .mean();
  };
  return [
    grad(loss),
    [uniform([words, 64]), uniform([words, 64])],
    integers([batch], words),
    integers([batch], words),
    integers([batch, 5], words),
  ];
}

/** Lloyd's algorithm. */
export function kMeans({ np, foriLoop }, { dtype, size, uniform }) {
  const k = size(32, 3);
  const cluster = (points) => {
    const step = (_, centres) => {
      const nearest = np.expandDims(points, 1).sub(centres).square().sum(-1).argmin(1);
      const counts = np.zeros([k], { dtype }).at(nearest).add(1);
      return np
        .zerosLike(centres)
        .at(nearest)
        .add(points)
        .div(np.expandDims(np.maximum(counts, 1), 1));
    };
    return foriLoop(0, size(10, 2), step, points.slice([0, k]));
  };
  return [cluster, uniform([size(5000, 12), 16])];
}

/** Entropic optimal transport, in the log domain. */
export function sinkhorn({ np, foriLoop }, { dtype, size, uniform }) {
  const n = size(300, 6);
  const transport = (x, y) => {
    const logKernel = np.expandDims(x, 1).sub(y).square().sum(-1).div(-0.1);
    const step = (_, [, g]) => {
      const f = np.logsumexp(logKernel.add(g), 1).neg();
      return [f, np.logsumexp(logKernel.add(np.expandDims(f, 1)), 0).neg()];
    };
    return foriLoop(0, size(30, 2), step, [np.zeros([n], { dtype }), np.zeros([n], { dtype })]);
  };
  return [transport, uniform([n, 2]), uniform([n, 2])];
}

/** Layer normalization and a gated activation, forwards and backwards. */
export function layerNorm({ np, grad }, { size, uniform }) {
  const width = size(512, 7);
  const loss = ([x, gain, bias]) => {
    const y = x
      .sub(x.mean(1, { keepdims: true }))
      .div(x.var(1, { keepdims: true }).add(1e-5).sqrt())
      .mul(gain)
      .add(bias);
    return y.mul(np.sigmoid(y)).sum();
  };
  return [grad(loss), [uniform([size(2048, 3), width]), uniform([width]), uniform([width])]];
}
