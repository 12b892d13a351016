import "../../src/trace/index.js";
import { RidgeFit } from "../../src/solvers/fit.js";
import { Generator } from "../../src/trace/generator.js";

const storage = { float32: Float32Array, float64: Float64Array };

/** `{ x, y, rows, features, outputs, dtype }` from a function that gives each row and its targets. */
export function tabulate(rows, row, dtype = "float64") {
  const pairs = Array.from({ length: rows }, (_, t) => row(t));
  const [features, outputs] = pairs[0].map((part) => part.length);
  const [x, y] = [features, outputs].map((columns) => new storage[dtype](rows * columns));
  pairs.forEach(([state, target], t) => {
    x.set(state, t * features);
    y.set(target, t * outputs);
  });
  return { x, y, rows, features, outputs, dtype };
}

/** Independent features around `mean`, and noisy linear targets. */
export function noise({ rows, features, outputs = 1, dtype, mean = 0, seed = 1 }) {
  const random = new Generator(seed);
  const row = () => {
    const x = Array.from({ length: features }, () => random.normal());
    const y = Array.from({ length: outputs }, (_, k) => x[k % features] - x[0] / 2 + k + 0.1 * random.normal());
    return [x.map((value) => value + mean), y];
  };
  return tabulate(rows, row, dtype);
}

/** The states of a small sparse reservoir driven by `input(t, random)`. Output `k` is the input of `k` steps ago. */
export function reservoir({ rows, features, outputs = 1, dtype, input = (_, random) => random.uniform(), seed = 1 }) {
  const random = new Generator(seed);
  const sources = Int32Array.from({ length: 4 * features }, () => random.integer(features));
  const links = Float64Array.from(sources, () => 0.35 * random.normal());
  const gains = Float64Array.from({ length: features }, (_, i) => (i % 16 ? 0 : random.normal()));
  const history = Array(outputs).fill(0);
  let state = new Float64Array(features);
  const row = (t) => {
    history.unshift(input(t, random));
    history.pop();
    const next = new Float64Array(features);
    for (let i = 0; i < features; i++) {
      let sum = gains[i] * history[0];
      for (let j = 4 * i; j < 4 * i + 4; j++) sum += links[j] * state[sources[j]];
      next[i] = Math.tanh(sum);
    }
    return [(state = next), [...history]];
  };
  return tabulate(rows, row, dtype);
}

/** The rows of `data` for which `keep(row)` holds. */
export function select(data, keep) {
  const kept = Array.from({ length: data.rows }, (_, t) => t).filter(keep);
  const part = (values, width, t) => values.subarray(t * width, (t + 1) * width);
  const row = (i) => [part(data.x, data.features, kept[i]), part(data.y, data.outputs, kept[i])];
  return tabulate(kept.length, row, data.dtype);
}

/** Streams `data` through a fit, `chunk` rows at a time. */
export function fit({ x, y, ...sizes }, { chunk = 700, Fit = RidgeFit, ...options } = {}) {
  const { rows, features, outputs } = sizes;
  const fitting = new Fit({ owner: "Ridge", ridge: 0, fitBias: true, solver: "auto", ...sizes, ...options });
  try {
    do {
      for (let t = 0; t < rows; t += chunk) {
        fitting.add(x.subarray(t * features), y.subarray(t * outputs), Math.min(chunk, rows - t));
      }
    } while (!fitting.endPass());
    const result = fitting.result();
    return { ...result, weights: result.weights.toTypedArray(), bias: result.bias.toTypedArray() };
  } finally {
    fitting.release();
  }
}

export function predict({ x, rows, features, outputs }, { weights, bias }) {
  const y = new Float64Array(rows * outputs);
  for (let t = 0; t < rows; t++) {
    for (let k = 0; k < outputs; k++) {
      let sum = bias[k];
      for (let j = 0; j < features; j++) sum += x[t * features + j] * weights[j * outputs + k];
      y[t * outputs + k] = sum;
    }
  }
  return y;
}

const column = (values, width, j) =>
  Float64Array.from({ length: values.length / width }, (_, t) => values[t * width + j]);
const inner = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

export function meanSquaredError(data, readout) {
  return mean(predict(data, readout).map((value, i) => (value - data.y[i]) ** 2));
}

/** The largest difference between two readouts' predictions, in standard deviations of its target. */
export function disagreement(data, a, b) {
  const spreads = Array.from({ length: data.outputs }, (_, k) => {
    const target = column(data.y, data.outputs, k);
    const centre = mean(target);
    return Math.sqrt(mean(target.map((value) => (value - centre) ** 2)));
  });
  const other = predict(data, b);
  return predict(data, a).reduce(
    (most, value, i) => Math.max(most, Math.abs(value - other[i]) / spreads[i % data.outputs]),
    0,
  );
}

/** Ridge regression by Gram-Schmidt on `[X; √ridge · I]`, which shares nothing with the solvers under test. */
export function exact({ x, y, rows, features, outputs }, { ridge = 0, fitBias = true } = {}) {
  const raw = [
    ...Array.from({ length: features }, (_, j) => column(x, features, j)),
    ...Array.from({ length: outputs }, (_, k) => column(y, outputs, k)),
  ];
  const centres = raw.map((values) => (fitBias ? mean(values) : 0));
  const columns = raw.map((values, j) => {
    const padded = new Float64Array(rows + features);
    padded.set(values.map((value) => value - centres[j]));
    if (j < features) padded[rows + j] = Math.sqrt(ridge);
    return padded;
  });
  const r = columns.slice(0, features).map((q, i) => {
    const square = inner(q, q);
    return columns.map((other, j) => {
      const share = j > i ? inner(q, other) / square : 0;
      for (let t = 0; t < q.length; t++) other[t] -= share * q[t];
      return share;
    });
  });
  const weights = new Float64Array(features * outputs);
  const bias = centres.slice(features);
  for (let k = 0; k < outputs; k++) {
    for (let i = features - 1; i >= 0; i--) {
      let w = r[i][features + k];
      for (let j = i + 1; j < features; j++) w -= r[i][j] * weights[j * outputs + k];
      weights[i * outputs + k] = w;
      bias[k] -= w * centres[i];
    }
  }
  return { weights, bias };
}
