import * as tracewell from "tracewell";
import { defineKernel, ESN, grad, jit, Node, np, Reservoir, rmse, scan } from "tracewell";
import { job, load, peak, perSample, repeated, serve, steady, timed } from "./harness.js";

if (job.native) tracewell.setBackend((await import("tracewell/native")).nativeBackend());

const { dtype, seed } = job;
const esn = () => new ESN({ ...job.options, dtype, seed });
const reservoir = (Kind = Reservoir) => new Kind({ ...job.options, inputDim: 1, dtype, seed });

/** A user's node with the equation of `Reservoir`. */
class Leaky extends Node {
  _init() {
    const { params, state } = new Reservoir(this.options);
    return { params, state };
  }
  _step({ out: h }, x) {
    const { W, Win, bias, lr } = this.params;
    return { out: h.mul(np.subtract(1, lr)).add(np.tanh(W.matmul(h).add(Win.matmul(x)).add(bias)).mul(lr)) };
  }
}

/** Takes a node through the whole series, and keeps its last state only. */
function drive(node) {
  const { X } = load();
  const [figures, last] = repeated(() => scan((state, x) => [node._step(state, x), null], node.state, X)[0], 3);
  return { ...figures, check: np.linalg.norm(last.out).item() };
}

/** The mean squared error of a leaky reservoir that repeats its input. */
function loss({ W, Win, Wout }, xs) {
  const cell = (h, x) => {
    const next = h.mul(0.7).add(np.tanh(W.matmul(h).add(Win.matmul(x))).mul(0.3));
    return [next, next.matmul(Wout)];
  };
  return scan(cell, np.zeros([W.shape[0]], { dtype }), xs, { checkpoint: job.checkpoint })[1]
    .sub(xs)
    .square()
    .mean();
}

await serve({
  async program() {
    const { programs } = await import("../suite/index.js");
    return steady(programs[job.program](tracewell, dtype));
  },

  fit() {
    const { X, Y, Xtest, Ytest } = load();
    const [seconds, predicted] = timed(() => esn().fit(X, Y, { warmup: job.warmup }).run(Xtest));
    return { seconds, error: rmse(Ytest, predicted) };
  },

  step() {
    const { X } = load();
    const model = esn().fit(X, X);
    return perSample(X.toArray(), (sample) => model.step(sample).item());
  },

  gradient() {
    const { X, ...params } = load();
    const slope = jit(grad(loss));
    const [figures, slopes] = repeated(() => slope(params, X));
    return { ...figures, check: np.linalg.norm(slopes.W).item() };
  },

  linalg() {
    const { A, b } = load();
    const f = jit(np.linalg[job.operation]);
    const [figures, results] = repeated(() => (job.operation === "solve" ? f(A, b) : f(A)), 30);
    return { ...figures, check: [results].flat().reduce((sum, x) => sum + x.abs().sum().item(), 0) };
  },

  drive: () => drive(reservoir()),
  driveCustom: () => drive(reservoir(Leaky)),

  rfft() {
    const { X } = load();
    const transform = jit((x) => np.fft.rfft(x));
    return { ...steady(() => transform(X)), check: transform(X).abs().sum().item() };
  },

  stencil() {
    const diffuse = defineKernel({
      body: ({ index: [i] }, x) =>
        x
          .wrapped(i.sub(1))
          .add(x.wrapped(i.add(1)))
          .mul(0.25)
          .add(x.at(i).mul(0.5)),
    });
    const start = load().X.ravel();
    const [figures, last] = repeated(() => scan((x) => [diffuse(x), null], start, null, { length: job.steps })[0]);
    return { ...figures, check: np.linalg.norm(last).item() };
  },

  fitMemory() {
    const { X } = load();
    const before = peak();
    const [seconds] = timed(() => esn().fit(X, X));
    return { seconds, added: peak() - before, besidesData: peak() - 8 * X.size };
  },

  gradientMemory() {
    const { X } = load();
    const { W, Win } = reservoir().params;
    const before = peak();
    const [seconds] = timed(() => grad(loss)({ W, Win, Wout: np.full([W.shape[0], 1], 0.01, { dtype }) }, X));
    return { seconds, added: peak() - before };
  },
});
