/** Mean, deviation, skewness and range of each column of a table. */
export function columnStatistics(_, { size, uniform }) {
  const describe = (x) => {
    const [mean, deviation] = [x.mean(0), x.std(0)];
    return [mean, deviation, x.sub(mean).div(deviation).pow(3).mean(0), x.max(0).sub(x.min(0))];
  };
  return [describe, uniform([size(10_000, 9), size(200, 5)])];
}

/** The Hessian of a Poisson regression with a smoothness penalty. */
export function poissonHessian({ np, hessian }, { size, uniform }) {
  const [n, d] = [size(2000, 7), size(100, 4)];
  const loss = (w, X, y) => {
    const eta = X.matmul(w);
    return eta.exp().sub(y.mul(eta)).mean().add(np.diff(w).square().add(1).sqrt().sum().mul(0.01));
  };
  return [hessian(loss), uniform([d], -0.1, 0.1), uniform([n, d]), uniform([n], 0, 3)];
}

/** The Jacobian of the flow of Lorenz's 1996 model. */
export function flowJacobian({ np, foriLoop, jacfwd }, { size, uniform }) {
  const field = (x) => np.roll(x, -1).sub(np.roll(x, 2)).mul(np.roll(x, 1)).sub(x).add(8);
  const midpoint = (_, x) => x.add(field(x.add(field(x).mul(0.001))).mul(0.002));
  return [jacfwd((x) => foriLoop(0, size(300, 3), midpoint, x)), uniform([size(100, 5)])];
}

/** Log densities under many Gaussians, each with a covariance of its own. */
export function batchedCholesky({ np, vmap }, { dtype, size, uniform }) {
  const [batch, d] = [size(2000, 3), size(16, 4)];
  const density = (A, x) => {
    const L = np.linalg.cholesky(A.matmul(A.T).add(np.eye(d, { dtype })));
    return np.linalg.solveTriangular(L, x, { lower: true }).square().sum().div(2).add(np.diag(L).log().sum());
  };
  return [vmap(density), uniform([batch, d, d]), uniform([batch, d])];
}

/** Many chains of products of 4 × 4 matrices. */
export function smallMatmuls({ np, scan }, { dtype, size, uniform }) {
  const step = (poses, links) => [poses.matmul(links.add(np.eye(4, { dtype }))), null];
  const batch = size(1000, 3);
  return [
    (start, links) => scan(step, start, links)[0],
    uniform([batch, 4, 4]),
    uniform([size(50, 2), batch, 4, 4], -0.1, 0.1),
  ];
}

/** The quartiles of bootstrap resamples. */
export function bootstrapQuantiles({ np }, { size, uniform, integers }) {
  const n = size(1000, 12);
  const quartiles = (x, resamples) => np.sort(x.take(resamples), 1).take([n / 4, n / 2, (3 * n) / 4], 1);
  return [quartiles, uniform([n]), integers([size(200, 3), n], n)];
}

/** The emission of dust, a modified Planck law, summed over frequencies. */
export function dustSpectra({ np, vmap }, { size, uniform }) {
  const n = size(1000, 5);
  const luminosity = (nu, temperature, beta) =>
    np
      .expm1(nu.pow(beta).neg())
      .neg()
      .mul(nu.pow(3))
      .div(np.expm1(nu.div(temperature)))
      .sum()
      .pow(0.25);
  return [
    vmap(luminosity, { inAxes: [null, 0, 0] }),
    uniform([size(500, 7)], 0.1, 10),
    uniform([n], 0.5, 3),
    uniform([n], 1, 2),
  ];
}

/** The gradient through an adaptive Dormand-Prince solve of the Lotka-Volterra equations. Its twin uses Diffrax. */
export function odeGradient({ grad, np, odeint }, { dtype, size }) {
  const tolerance = size(dtype === "float32" ? 1e-6 : 1e-8, 1e-13);
  const total = ([a, b, c, d], start, times) => {
    const field = ([x, y]) => np.stack([x.mul(a.sub(b.mul(y))), y.mul(d.mul(x).sub(c))]);
    return odeint(field, start, times, { rtol: tolerance, atol: tolerance }).square().sum();
  };
  const times = np.linspace(0, size(10, 1), size(101, 3)).astype(dtype);
  return [grad(total), np.array([1.5, 1, 3, 1], { dtype }), np.ones([2], { dtype }), times];
}
