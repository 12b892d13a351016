// A page that fits a model, multiplies matrices and takes a gradient on whichever CPU backend it is allowed.
import { ESN, getBackend, getThreads, grad, jit, np, Reservoir, setThreads } from "tracewell";
import { helpedWith } from "../kernels/workers.js";

export function work() {
  const series = np.sin(np.arange(201).div(4));
  const [x, y] = [series.slice([0, 200]), series.slice([1, 201])];
  const model = new ESN({ units: 30, lr: 0.5, ridge: 1e-4, seed: 1 }).fit(x, y, { warmup: 20 });
  const slope = jit(grad((v) => np.tanh(v).square().sum()))(x);
  return [model.run(x).toArray(), slope.toArray()];
}

/** Repeats a job until a worker has done a part of it, and returns the different results. */
async function untilHelped(job) {
  const results = new Set();
  let helped = false;
  for (let i = 0; i < (getThreads() > 1 ? 30 : 1) && !helped; i++) {
    helped = helpedWith(() => results.add(job()));
    await new Promise((resume) => setTimeout(resume, 20));
  }
  return [helped, [...results]];
}

/** A large product, and a run over groups of series. */
async function heavyWork() {
  const a = np.ones([600, 600]);
  const [helped, sums] = await untilHelped(() => a.matmul(a).sum().item());
  const [reservoir, batch] = [new Reservoir({ units: 50, seed: 1 }), np.ones([64, 500, 1])];
  const [helpedSeries, spreads] = await untilHelped(() => {
    const means = reservoir.reset().run(batch, { reduce: "mean" });
    return means.sub(means.get(0)).abs().max().item();
  });
  return { helped, sums, helpedSeries, spreads };
}

export async function main() {
  setThreads(2);
  const results = work();
  const heavy = getBackend() === "wasm" ? await heavyWork() : {};
  return { isolated: crossOriginIsolated, backend: getBackend(), threads: getThreads(), results, ...heavy };
}
