// The loops that a careful programmer would write in plain JavaScript: typed arrays, and nothing allocated in a step.
import { Reservoir } from "tracewell";
import { job, load, repeated, serve } from "./harness.js";

const norm = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));

function reservoirStep(starts, columns, weights, input, lr, x, h, next) {
  for (let i = 0; i < h.length; i++) {
    let sum = input[i] * x;
    for (let e = starts[i]; e < starts[i + 1]; e++) sum += weights[e] * h[columns[e]];
    next[i] = (1 - lr) * h[i] + lr * Math.tanh(sum);
  }
}

function diffuse(x, next) {
  const n = x.length;
  next[0] = (x[n - 1] + x[1]) * 0.25 + x[0] * 0.5;
  for (let i = 1; i < n - 1; i++) next[i] = (x[i - 1] + x[i + 1]) * 0.25 + x[i] * 0.5;
  next[n - 1] = (x[n - 2] + x[0]) * 0.25 + x[n - 1] * 0.5;
}

/** Applies `step` so many times, between two buffers. */
function iterate(start, steps, step) {
  const [figures, last] = repeated(() => {
    const buffers = [start.slice(), start.slice()];
    for (let t = 0; t < steps; t++) step(t, buffers[t & 1], buffers[1 - (t & 1)]);
    return buffers[steps & 1];
  }, 3);
  return { ...figures, check: norm(last) };
}

await serve({
  drive() {
    const xs = load().X.toTypedArray();
    const { W, Win, lr } = new Reservoir({ ...job.options, inputDim: 1, seed: job.seed }).params;
    const [rows, columns, weights, input] = [W.rows, W.columns, W.values, Win.matmul([1])].map((a) => a.toTypedArray());
    const starts = new Int32Array(input.length + 1);
    for (const row of rows) starts[row + 1]++;
    for (let i = 0; i < input.length; i++) starts[i + 1] += starts[i];
    const rate = lr.item();
    return iterate(new Float64Array(input.length), xs.length, (t, h, next) =>
      reservoirStep(starts, columns, weights, input, rate, xs[t], h, next),
    );
  },

  stencil: () => iterate(load().X.toTypedArray(), job.steps, (_, x, next) => diffuse(x, next)),
});
