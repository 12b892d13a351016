/** A bootstrap filter for stochastic volatility, with systematic resampling. */
export function particleFilter({ np, random, scan }, { dtype, size, uniform }) {
  const [n, steps] = [size(4000, 16), size(100, 4)];
  const step = (particles, [key, y]) => {
    const [move, offset] = random.split(key);
    const x = particles.mul(0.95).add(random.normal(move, [n], { dtype }).mul(0.3));
    const weights = np.softmax(x.add(y.square().mul(x.neg().exp())).mul(-0.5));
    const ends = weights
      .cumsum()
      .mul(n)
      .add(random.uniform(offset, [], { dtype }));
    const ancestors = np
      .zeros([n + 2], { dtype: "int32" })
      .at(ends.astype("int32"))
      .add(1)
      .cumsum()
      .slice([0, n]);
    return [x.take(np.minimum(ancestors, n - 1)), weights.dot(x.square())];
  };
  const filter = (key, start, ys) => scan(step, start, [random.split(key, steps), ys])[1];
  return [filter, random.key(0), uniform([n]), uniform([steps], -2, 2)];
}

/** A Kalman filter, and the Rauch-Tung-Striebel smoother after it. */
export function kalmanSmoother({ np, scan }, { dtype, size, uniform }) {
  const eye = (n) => np.eye(n, { dtype });
  const smooth = (drift, H, ys) => {
    const A = eye(6).mul(0.8).add(drift);
    const predict = (m, P) => [A.matmul(m), A.matmul(P).matmul(A.T).add(eye(6).mul(0.1))];
    const forward = (belief, y) => {
      const [m, P] = predict(...belief);
      const S = H.matmul(P).matmul(H.T).add(eye(3));
      const K = np.linalg.solve(S, H.matmul(P)).T;
      const next = [m.add(K.matmul(y.sub(H.matmul(m)))), P.sub(K.matmul(S).matmul(K.T))];
      return [next, next];
    };
    const backward = ([mLater, PLater], [m, P]) => {
      const [mAhead, PAhead] = predict(m, P);
      const G = np.linalg.solve(PAhead, A.matmul(P)).T;
      const next = [m.add(G.matmul(mLater.sub(mAhead))), P.add(G.matmul(PLater.sub(PAhead)).matmul(G.T))];
      return [next, next];
    };
    const [last, beliefs] = scan(forward, [np.zeros([6], { dtype }), eye(6)], ys);
    return scan(
      backward,
      last,
      beliefs.map((x) => x.slice([0, -1])),
      { reverse: true },
    )[1];
  };
  return [smooth, uniform([6, 6], -0.05, 0.05), uniform([3, 6]), uniform([size(2000, 5), 3])];
}

/** A bank of 64 second-order resonators on one signal. */
export function iirBank({ np, scan }, { size, uniform }) {
  const filter = (radius, angle, xs) => {
    const [a1, a2] = [radius.mul(angle.cos()).mul(-2), radius.square()];
    const step = ([z1, z2], x) => {
      const y = x.mul(0.1).add(z1);
      return [[z2.sub(a1.mul(y)), x.mul(-0.1).sub(a2.mul(y))], y];
    };
    return scan(step, [np.zerosLike(a1), np.zerosLike(a1)], xs)[1]
      .square()
      .mean(0);
  };
  return [filter, uniform([64], 0.8, 0.98), uniform([64], 0.1, 3), uniform([size(48_000, 20)])];
}
