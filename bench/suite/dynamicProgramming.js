/** The likeliest path through a hidden Markov model, and its score. */
export function viterbi({ np, scan }, { size, uniform }) {
  const n = size(64, 5);
  const decode = (transitions, emissions) => {
    const forward = (best, emission) => {
      const scores = np.expandDims(best, 1).add(transitions);
      return [scores.max(0).add(emission), scores.argmax(0)];
    };
    const [last, pointers] = scan(forward, np.zerosLike(emissions.get(0)), emissions);
    return [last.max(), scan((state, row) => [row.take(state), state], last.argmax(), pointers, { reverse: true })[1]];
  };
  return [decode, uniform([n, n]), uniform([size(2000, 6), n])];
}

/** The gradient of the forward algorithm's log likelihood. */
export function hmmGradient({ np, grad, scan }, { dtype, size, uniform, integers }) {
  const n = size(32, 3);
  const likelihood = (logits, symbols) => {
    const [transitions, emissions] = logits.map((x) => np.logSoftmax(x, 1));
    const step = (alpha, symbol) => [
      np.logsumexp(np.expandDims(alpha, 1).add(transitions), 0).add(emissions.take(symbol, 1)),
      null,
    ];
    return np.logsumexp(scan(step, np.zeros([n], { dtype }), symbols)[0]);
  };
  return [grad(likelihood), [uniform([n, n]), uniform([n, 50])], integers([size(500, 5)], 50)];
}

/** Dynamic time warping of one pair of series: a scan in a scan, on scalars. */
export function timeWarping({ np, scan }, { dtype, size, uniform }) {
  const n = size(1000, 6);
  const distance = (xs, ys) => {
    const far = np.full([1], 1e9, { dtype });
    const cell = (left, [cost, diagonal, above]) => {
      const total = cost.add(np.minimum(left, np.minimum(diagonal, above)));
      return [total, total];
    };
    const row = (above, x) => {
      const [, cells] = scan(cell, far.get(0), [ys.sub(x).abs(), above.slice([0, -1]), above.slice([1, null])]);
      return [np.concatenate([far, cells]), null];
    };
    return scan(
      row,
      np
        .full([n + 1], 1e9, { dtype })
        .at(0)
        .set(0),
      xs,
    )[0].get(-1);
  };
  return [distance, uniform([n]), uniform([n])];
}

/** Levenshtein distances of many pairs of strings. */
export function editDistance({ np, scan, vmap }, { size, integers }) {
  const [pairs, n] = [size(128, 3), size(150, 6)];
  const distance = (a, b) => {
    const cell = (left, best) => {
      const edits = np.minimum(left.add(1), best);
      return [edits, edits];
    };
    const row = (above, letter) => {
      const best = np.minimum(
        above.slice([1, null]).add(1),
        above.slice([0, -1]).add(b.notEqual(letter).astype("int32")),
      );
      const first = above.get(0).add(1);
      return [np.concatenate([first.reshape([1]), scan(cell, first, best)[1]]), null];
    };
    return scan(row, np.arange(n + 1, { dtype: "int32" }), a)[0].get(-1);
  };
  return [vmap(distance), integers([pairs, n], 4), integers([pairs, n], 4)];
}

/** A Markov decision process in which each of 4 actions leads to one of 5 states. */
export function valueIteration({ np, foriLoop }, { dtype, size, uniform, integers }) {
  const n = size(5000, 7);
  const solve = (rewards, logits, successors) => {
    const chances = np.softmax(logits, -1);
    const backup = (_, value) => rewards.add(chances.mul(value.take(successors)).sum(-1).mul(0.95)).max(1);
    return foriLoop(0, size(50, 3), backup, np.zeros([n], { dtype }));
  };
  return [solve, uniform([n, 4]), uniform([n, 4, 5]), integers([n, 4, 5], n)];
}
