/** Checkerboard Gibbs sampling of the Ising model. */
export function ising({ np, random, scan }, { dtype, size, uniform }) {
  const n = size(128, 6);
  const sample = (key, field) => {
    const colour = np
      .arange(n, { dtype: "int32" })
      .reshape([n, 1])
      .add(np.arange(n, { dtype: "int32" }))
      .mod(2);
    const sweep = (s, t) => {
      const around = np
        .roll(s, 1, 0)
        .add(np.roll(s, -1, 0))
        .add(np.roll(s, 1, 1))
        .add(np.roll(s, -1, 1));
      const up = random.uniform(random.foldIn(key, t), [n, n], { dtype }).less(np.sigmoid(around.mul(0.6)));
      const next = np.where(colour.equal(t.mod(2)), up.astype(dtype).mul(2).sub(1), s);
      return [next, next.mul(around).mean()];
    };
    return scan(sweep, np.sign(field), np.arange(size(100, 4), { dtype: "int32" }))[1];
  };
  return [sample, random.key(1), uniform([n, n])];
}

/** Chains of the Metropolis-adjusted Langevin algorithm, for Bayesian logistic regression. */
export function mala({ np, random, scan, valueAndGrad, vmap }, { dtype, size, uniform }) {
  const [chains, h] = [size(16, 2), 0.002];
  const sample = (key, starts, X) => {
    const density = valueAndGrad((w) => np.softplus(X.matmul(w)).sum().add(w.dot(w).mul(0.5)).neg());
    const step = (current, key) => {
      const [w, logp, slope] = current;
      const [move, test] = random.split(key);
      const noise = random.normal(move, [20], { dtype });
      const v = w.add(slope.mul(h)).add(noise.mul(Math.sqrt(2 * h)));
      const proposed = [v, ...density(v)];
      const back = w
        .sub(v)
        .sub(proposed[2].mul(h))
        .square()
        .sum()
        .div(4 * h);
      const ratio = proposed[1].sub(logp).sub(back).add(noise.dot(noise).mul(0.5));
      const accept = random.uniform(test, [], { dtype }).log().less(ratio);
      return [proposed.map((x, i) => np.where(accept, x, current[i])), logp];
    };
    const chain = (key, w) => scan(step, [w, ...density(w)], random.split(key, size(200, 4)))[1].mean();
    return vmap(chain)(random.split(key, chains), starts);
  };
  return [sample, random.key(2), uniform([chains, 20]), uniform([size(500, 9), 20])];
}

/** Lennard-Jones particles in a periodic box, with forces from the gradient of the energy. */
export function molecularDynamics({ np, grad, scan }, { dtype, size, uniform }) {
  const side = size(6, 2);
  const [n, box] = [side ** 3, 1.2 * side];
  const energy = (x) => {
    const apart = np.expandDims(x, 1).sub(x);
    const r2 = apart
      .sub(np.round(apart.div(box)).mul(box))
      .square()
      .sum(-1)
      .add(np.eye(n, { dtype }));
    const inverse6 = r2.pow(-3);
    return inverse6.square().sub(inverse6).sum().mul(2);
  };
  const step = ([x, v]) => {
    const next = v.sub(grad(energy)(x).mul(0.002));
    return [[x.add(next.mul(0.002)), next], null];
  };
  const simulate = (jitter, v) => {
    const i = np.arange(n, { dtype: "int32" }).astype(dtype);
    const lattice = np.stack(
      [1, side, side ** 2].map((stride) => np.floor(i.add(0.5).div(stride)).mod(side)),
      1,
    );
    return scan(step, [lattice.mul(1.2).add(jitter), v], null, { length: size(20, 2) })[0];
  };
  return [simulate, uniform([n, 3], -0.05, 0.05), uniform([n, 3])];
}

/** The price of an Asian option by Monte Carlo, and its sensitivities. */
export function asianOption({ np, random, valueAndGrad }, { dtype, size }) {
  const price = ({ spot, volatility, rate }, key) => {
    const shocks = random.normal(key, [size(10_000, 9), 64], { dtype });
    const returns = shocks.mul(volatility.div(8)).add(rate.sub(volatility.square().div(2)).div(64));
    return np.relu(returns.cumsum(1).exp().mul(spot).mean(1).sub(100)).mean().mul(rate.neg().exp());
  };
  const scalar = (value) => np.array(value, { dtype });
  return [valueAndGrad(price), { spot: scalar(100), volatility: scalar(0.2), rate: scalar(0.03) }, random.key(3)];
}
