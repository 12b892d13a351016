// A page that fits a model, multiplies matrices and takes a gradient on whichever CPU backend it is allowed.
import { ESN, getBackend, getThreads, grad, jit, np, setThreads } from "tracewell";
import { Slot } from "../../src/kernels/threads/worker.js";

export function work() {
  const series = np.sin(np.arange(201).div(4));
  const [x, y] = [series.slice([0, 200]), series.slice([1, 201])];
  const model = new ESN({ units: 30, lr: 0.5, ridge: 1e-4, seed: 1 }).fit(x, y, { warmup: 20 });
  const slope = jit(grad((v) => np.tanh(v).square().sum()))(x);
  return [model.run(x).toArray(), slope.toArray()];
}

/** Multiplies until a worker has done a part, which shows as more parts done than this thread has reported. */
async function multiply() {
  const { add } = Atomics;
  let [control, own] = [undefined, 0];
  Atomics.add = (words, slot, amount) => {
    if (slot === Slot.done) [control, own] = [words, own + 1];
    return add(words, slot, amount);
  };
  const helped = () => control !== undefined && control[Slot.done] > own;
  const a = np.ones([600, 600]);
  const sums = new Set();
  for (let i = 0; i < (getThreads() > 1 ? 30 : 1) && !helped(); i++) {
    sums.add(a.matmul(a).sum().item());
    await new Promise((resume) => setTimeout(resume, 20));
  }
  return { helped: helped(), sums: [...sums] };
}

export async function main() {
  setThreads(2);
  const results = work();
  const product = getBackend() === "wasm" ? await multiply() : {};
  return { isolated: crossOriginIsolated, backend: getBackend(), threads: getThreads(), results, ...product };
}
