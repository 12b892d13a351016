// What is measured. A workload has data, the job that every contender gets, and the ratios that are its targets.
import { np, random } from "tracewell";
import { mackeyGlass } from "tracewell/datasets";

const uniform = (...shape) => random.uniform(random.key(shape[0]), shape);
const normal = (scale, ...shape) => random.normal(random.key(shape[0] + shape[1]), shape).mul(scale);
const sparse = (units) => ({ units, rcConnectivity: 5 / units, inputConnectivity: 5 / units });

/** The contenders by their labels: which program, and what it adds to the job. */
export const contenders = {
  "Tracewell float32": { contender: "tracewell", dtype: "float32" },
  "Tracewell float64": { contender: "tracewell", dtype: "float64" },
  "custom node float32": { contender: "tracewell", dtype: "float32", task: "driveCustom" },
  "ReservoirPy JAX": { contender: "jax", dtype: "float32" },
  "ReservoirPy NumPy": { contender: "numpy", dtype: "float64" },
  JAX: { contender: "jax", dtype: "float32" },
  "jax-js": { contender: "jaxjs", dtype: "float32" },
  "hand-written JavaScript": { contender: "handwritten", dtype: "float64" },
};

/** Each is `[ours, peer, how many times faster ours should be]`. */
const likeForLike = (target) => [
  ["Tracewell float32", "ReservoirPy JAX", target],
  ["Tracewell float64", "ReservoirPy NumPy", target],
];

const echo = (X) => ({ X, Y: X, Xtest: X, Ytest: X });

function forecasting(steps, ahead) {
  const series = mackeyGlass(2 * steps + ahead, { seed: 1 });
  const from = (start) => series.slice([start, start + steps]);
  return { X: from(0), Y: from(ahead), Xtest: from(steps), Ytest: from(steps + ahead) };
}

const headline = Object.entries({ 10: 10, 31: 10, 100: 8, 316: 4, 1000: 2, 3162: 2, 10000: 2 }).map(
  ([units, target]) => ({
    name: `headline, ${units} units`,
    units: Number(units),
    quick: units <= 316,
    data: () => echo(uniform(50_000, 1)),
    job: { task: "fit", options: { ...sparse(Number(units)), ridge: 10 }, warmup: 0 },
    ratios: likeForLike(target),
  }),
);

const gradients = [100, 500].map((units) => ({
  name: `gradient, 5,000 steps, ${units} units`,
  quick: units === 100,
  data: () => ({
    X: uniform(5000, 1),
    W: normal(0.9 / Math.sqrt(units), units, units),
    Win: normal(1, units, 1),
    Wout: np.full([units, 1], 0.01),
  }),
  job: { task: "gradient" },
  ratios: [["Tracewell float32", "JAX", 1]],
}));

/** These have no peer: their figure is the memory. */
const memory = (name, steps, job) => ({
  name,
  data: () => ({ X: uniform(steps, 1) }),
  job,
  alone: "Tracewell float64",
});

export const workloads = [
  ...headline,
  {
    name: "Mackey-Glass, 1,000 units",
    data: () => forecasting(20_000, 10),
    job: { task: "fit", options: { units: 1000, ridge: 1e-7 }, warmup: 100 },
    ratios: likeForLike(1.5),
  },
  {
    name: "64 series, 500 units",
    data: () => echo(uniform(64, 5000, 1)),
    job: { task: "fit", options: { units: 500, ridge: 10 }, warmup: 0 },
    ratios: likeForLike(5),
  },
  {
    name: "one step, 100 units",
    quick: true,
    data: () => ({ X: uniform(10_000, 1) }),
    job: { task: "step", options: { units: 100, lr: 0.3, ridge: 10 } },
    ratios: [
      ["Tracewell float64", "ReservoirPy NumPy", 5],
      ["Tracewell float32", "jax-js", 50],
    ],
  },
  ...gradients,
  {
    name: "reservoir alone, 1,000 units",
    quick: true,
    data: () => ({ X: uniform(50_000, 1) }),
    job: { task: "drive", options: { units: 1000, rcConnectivity: 0.005, lr: 0.3, sr: 0.9 } },
    ratios: [
      ["Tracewell float32", "hand-written JavaScript", 8],
      ["Tracewell float64", "hand-written JavaScript", 4],
      ["custom node float32", "Tracewell float32", 0.9],
    ],
  },
  {
    name: "stencil, 10,000 points",
    quick: true,
    data: () => ({ X: uniform(10_000, 1) }),
    job: { task: "stencil", steps: 10_000 },
    ratios: [["Tracewell float64", "hand-written JavaScript", 1]],
  },
  memory("fit, 50,000 steps, 500 units", 50_000, { task: "fitMemory", options: { ...sparse(500), ridge: 1e-3 } }),
  memory("fit, 500,000 steps, 500 units", 500_000, { task: "fitMemory", options: { ...sparse(500), ridge: 1e-3 } }),
  memory("gradient, 10,000 steps, 100 units", 10_000, { task: "gradientMemory", options: { units: 100 } }),
  memory("checkpointed gradient, 200,000 steps, 500 units", 200_000, {
    task: "gradientMemory",
    options: sparse(500),
    checkpoint: true,
  }),
];
