// The suite's programs in jax-js. It has no compiled loop and no indexed update, so a loop is a JavaScript loop around
// a compiled step. Programs that need indexed updates, or that are loops of hundreds of tiny steps, are left out.
import { grad, hessian, jit, lax, nn, numpy as np, tree, valueAndGrad, vmap } from "@jax-js/jax";
import { inputs } from "./inputs.js";

function iterate(length, step, state) {
  for (let i = 0; i < length; i++) state = step(state, i);
  return state;
}

const perceptron = (uniform, widths) =>
  widths.slice(1).map((width, i) => [uniform([widths[i], width], -0.1, 0.1), uniform([width], -0.1, 0.1)]);
const predict = (layers, x) => layers.reduce((h, [W, b], i) => np.dot(i ? np.tanh(h) : h, W).add(b), x);
const squaredError = (layers, x, y) => np.square(predict(layers, x).sub(y)).mean();
const beside = (u, axis) => np.roll(u.ref, 1, axis).add(np.roll(u, -1, axis));

const definitions = {
  heat3d({ uniform }) {
    const step = jit((u) => beside(u.ref, 0).add(beside(u.ref, 1)).add(beside(u.ref, 2)).mul(0.1).add(u.mul(0.4)));
    return [(u) => iterate(20, (u) => step(u), u), uniform([64, 64, 64])];
  },

  shallowWater({ uniform }) {
    const across = (q, axis) => np.roll(q.ref, -1, axis).sub(np.roll(q, 1, axis));
    const advance = (q, f, g) =>
      beside(q.ref, 0)
        .add(beside(q, 1))
        .div(4)
        .sub(across(f, 0).add(across(g, 1)).mul(0.02));
    const step = jit(([h, hu, hv]) => {
      const [pressure, shear] = [np.square(h.ref).mul(4.9), hu.ref.mul(hv.ref).div(h.ref)];
      const [f, g] = [np.square(hu.ref).div(h.ref).add(pressure.ref), np.square(hv.ref).div(h.ref).add(pressure)];
      return [advance(h, hu.ref, hv.ref), advance(hu, f, shear.ref), advance(hv, shear, g)];
    });
    const start = [uniform([128, 128], 1, 1.2), uniform([128, 128], 0, 0.1), uniform([128, 128], 0, 0.1)];
    return [(state) => iterate(100, (state) => step(state), state), start];
  },

  floydWarshall({ uniform }) {
    const relax = jit((d, k) => np.minimum(d.ref, np.take(d.ref, k.ref, 1).add(np.take(d, k, 0))));
    return [
      (d) => iterate(256, (d, k) => relax(d, np.array([k], { dtype: "int32" })), d),
      uniform([256, 256], 0.1, 10),
    ];
  },

  valueIteration({ dtype, uniform, integers }) {
    const backup = jit((rewards, chances, successors, value) =>
      rewards.add(chances.mul(np.take(value, successors)).sum(-1).mul(0.95)).max(1),
    );
    const solve = (rewards, logits, successors) => {
      const chances = nn.softmax(logits, -1);
      const value = iterate(
        50,
        (value) => backup(rewards.ref, chances.ref, successors.ref, value),
        np.zeros([5000], { dtype }),
      );
      tree.dispose([rewards, chances, successors]);
      return value;
    };
    return [solve, uniform([5000, 4]), uniform([5000, 4, 5]), integers([5000, 4, 5], 5000)];
  },

  mlpTraining({ uniform }) {
    const step = jit((layers, velocity, x, y) => {
      const [loss, slopes] = valueAndGrad(squaredError)(tree.ref(layers), x, y);
      const next = tree.map((v, g) => v.mul(0.9).add(g), velocity, slopes);
      return [tree.map((p, v) => p.sub(v.ref.mul(0.05)), layers, next), next, loss];
    });
    const train = (layers, xs, ys) => {
      let velocity = tree.map((p) => np.zerosLike(p.ref), layers);
      const losses = [];
      for (let i = 0; i < 20; i++)
        [layers, velocity, losses[i]] = step(layers, velocity, xs.ref.slice(i), ys.ref.slice(i));
      tree.dispose([layers, velocity, xs, ys]);
      return losses;
    };
    return [train, perceptron(uniform, [32, 128, 128, 4]), uniform([20, 128, 32]), uniform([20, 128, 4])];
  },

  perExampleGradients({ uniform }) {
    const clipped = (layers, x, y) => {
      const slopes = grad(squaredError)(layers, x, y);
      const norm = np.sqrt(
        tree
          .leaves(slopes)
          .map((g) => np.square(g.ref).sum())
          .reduce((a, b) => a.add(b)),
      );
      const scaled = tree.map((g) => g.div(np.maximum(norm.ref, 1)), slopes);
      norm.dispose();
      return scaled;
    };
    const mean = jit((...args) => tree.map((g) => g.mean(0), vmap(clipped, [null, 0, 0])(...args)));
    return [mean, perceptron(uniform, [32, 64, 64, 4]), uniform([256, 32]), uniform([256, 4])];
  },

  sinkhorn({ dtype, uniform }) {
    const kernel = jit((x, y) => np.square(np.expandDims(x, 1).sub(y)).sum(-1).div(-0.1));
    const step = jit((logKernel, [before, g]) => {
      before.dispose();
      const f = nn.logsumexp(logKernel.ref.add(g), 1).neg();
      return [f.ref, nn.logsumexp(logKernel.add(np.expandDims(f, 1)), 0).neg()];
    });
    const transport = (x, y) => {
      const logKernel = kernel(x, y);
      const potentials = iterate(30, (state) => step(logKernel.ref, state), [
        np.zeros([300], { dtype }),
        np.zeros([300], { dtype }),
      ]);
      logKernel.dispose();
      return potentials;
    };
    return [transport, uniform([300, 2]), uniform([300, 2])];
  },

  layerNorm({ uniform }) {
    const loss = ([x, gain, bias]) => {
      const centred = x.ref.sub(x.mean(1, { keepdims: true }));
      const deviation = np.sqrt(np.square(centred.ref).mean(1, { keepdims: true }).add(1e-5));
      return nn.silu(centred.div(deviation).mul(gain).add(bias)).sum();
    };
    return [jit(grad(loss)), [uniform([2048, 512]), uniform([512]), uniform([512])]];
  },

  columnStatistics({ uniform }) {
    const describe = (x) => {
      const [mean, deviation] = [x.ref.mean(0), np.std(x.ref, 0)];
      const z = x.ref.sub(mean.ref).div(deviation.ref);
      return [mean, deviation, np.square(z.ref).mul(z).mean(0), x.ref.max(0).sub(x.min(0))];
    };
    return [jit(describe), uniform([10_000, 200])];
  },

  poissonHessian({ uniform }) {
    const curvature = (w, X, y) =>
      hessian((w) => {
        const eta = np.dot(X, w.ref);
        return np
          .exp(eta.ref)
          .sub(y.mul(eta))
          .mean()
          .add(
            np
              .sqrt(np.square(np.diff(w)).add(1))
              .sum()
              .mul(0.01),
          );
      })(w);
    return [jit(curvature), uniform([100], -0.1, 0.1), uniform([2000, 100]), uniform([2000], 0, 3)];
  },

  batchedCholesky({ dtype, uniform }) {
    const densities = (A, x) => {
      const L = np.linalg.cholesky(np.matmul(A.ref, np.matrixTranspose(A)).add(np.eye(16, undefined, { dtype })));
      const z = lax.linalg.triangularSolve(L.ref, np.expandDims(x, 2), { leftSide: true, lower: true });
      return np
        .square(z)
        .sum([1, 2])
        .div(2)
        .add(np.log(np.diagonal(L, 0, 1, 2)).sum(1));
    };
    // Its jit refuses this triangular solve, so the operations run one by one.
    return [densities, uniform([2000, 16, 16]), uniform([2000, 16])];
  },

  smallMatmuls({ dtype, uniform }) {
    const step = jit((poses, links) => np.matmul(poses, links.add(np.eye(4, undefined, { dtype }))));
    const chain = (start, links) => {
      const last = iterate(50, (poses, i) => step(poses, links.ref.slice(i)), start);
      links.dispose();
      return last;
    };
    return [chain, uniform([1000, 4, 4]), uniform([50, 1000, 4, 4], -0.1, 0.1)];
  },

  bootstrapQuantiles({ uniform, integers }) {
    const quartiles = (x, resamples) =>
      np.take(np.sort(np.take(x, resamples), 1), np.array([250, 500, 750], { dtype: "int32" }), 1);
    return [jit(quartiles), uniform([1000]), integers([200, 1000], 1000)];
  },

  dustSpectra({ uniform }) {
    const luminosity = (nu, temperature, beta) => {
      const [emissivity, cube] = [np.expm1(np.power(nu.ref, beta).neg()).neg(), np.square(nu.ref).mul(nu.ref)];
      return np.power(
        emissivity
          .mul(cube)
          .div(np.expm1(nu.div(temperature)))
          .sum(),
        0.25,
      );
    };
    return [
      jit(vmap(luminosity, [null, 0, 0])),
      uniform([500], 0.1, 10),
      uniform([1000], 0.5, 3),
      uniform([1000], 1, 2),
    ];
  },
};

/** `programs[name](dtype)` is a call that runs the program and gives the sum of its results' magnitudes. */
export const programs = Object.fromEntries(
  Object.entries(definitions).map(([name, define]) => [
    name,
    (dtype) => {
      const typed = { float32: Float32Array, float64: Float64Array, int32: Int32Array };
      const array = (values, shape, dtype) => np.array(typed[dtype].from(values), { shape, dtype });
      const [f, ...args] = define(inputs(array, dtype, false));
      const checksum = jit((results) =>
        tree
          .leaves(results)
          .map((x) => np.abs(x).sum())
          .reduce((a, b) => a.add(b)),
      );
      return () => checksum(f(...tree.ref(args))).item();
    },
  ]),
);
