// What is measured. A workload has data, the job that every contender gets, and the pairs of contenders to compare.
import { np, random } from "tracewell";
import { mackeyGlass } from "tracewell/datasets";
import { programs, scalingPrograms } from "./suite/index.js";
import { programs as inJaxJs } from "./suite/jaxjs.js";

const uniform = (...shape) => random.uniform(random.key(shape[0]), shape);
const normal = (scale, ...shape) => random.normal(random.key(shape[0] + shape[1]), shape).mul(scale);
const sparse = (units) => ({ units, rcConnectivity: 5 / units, inputConnectivity: 5 / units });

/** The contenders by their labels: which program, and what it adds to the job. */
export const contenders = {
  "Tracewell float32": { contender: "tracewell", dtype: "float32" },
  "Tracewell float64": { contender: "tracewell", dtype: "float64" },
  "Tracewell native float32": { contender: "tracewell", dtype: "float32", native: true },
  "Tracewell native float64": { contender: "tracewell", dtype: "float64", native: true },
  "custom node float32": { contender: "tracewell", dtype: "float32", task: "driveCustom" },
  "ReservoirPy JAX": { contender: "jax", dtype: "float32" },
  "ReservoirPy NumPy": { contender: "numpy", dtype: "float64" },
  "NumPy float64": { contender: "numpy", dtype: "float64" },
  "JAX float32": { contender: "jax", dtype: "float32" },
  "JAX float64": { contender: "jax", dtype: "float64" },
  "jax-js float32": { contender: "jaxjs", dtype: "float32" },
  "jax-js float64": { contender: "jaxjs", dtype: "float64" },
  "hand-written JavaScript": { contender: "handwritten", dtype: "float64" },
};

/** The label of the same contender on the native backend. */
export const nativeOf = (label) => label.replace(/^Tracewell/, "Tracewell native");

/** Every contender of a workload, once. */
export function labelsOf({ ratios, alone }) {
  return alone ? [alone] : [...new Set(ratios.flatMap(([ours, peer]) => [ours, nativeOf(ours), peer]))];
}

/** Each is `[ours, peer]`. */
const likeForLike = [
  ["Tracewell float32", "ReservoirPy JAX"],
  ["Tracewell float64", "ReservoirPy NumPy"],
];

const suite = Object.keys(programs).map((program) => ({
  name: `suite, ${program}`,
  program,
  scaling: scalingPrograms.includes(program),
  quick: true,
  job: { task: "program", program },
  ratios: ["float32", "float64"].flatMap((dtype) =>
    (program in inJaxJs ? ["JAX", "jax-js"] : ["JAX"]).map((peer) => [`Tracewell ${dtype}`, `${peer} ${dtype}`]),
  ),
}));

const echo = (X) => ({ X, Y: X, Xtest: X, Ytest: X });

function forecasting(steps, ahead) {
  const series = mackeyGlass(2 * steps + ahead, { seed: 1 });
  const from = (start) => series.slice([start, start + steps]);
  return { X: from(0), Y: from(ahead), Xtest: from(steps), Ytest: from(steps + ahead) };
}

const headline = [10, 31, 100, 316, 1000, 3162, 10_000].map((units) => ({
  name: `headline, ${units} units`,
  units,
  quick: units <= 316,
  data: () => echo(uniform(50_000, 1)),
  job: { task: "fit", options: { ...sparse(units), ridge: 10 }, warmup: 0 },
  ratios: likeForLike,
}));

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
  ratios: [["Tracewell float32", "JAX float32"]],
}));

const factorizations = ["svd", "eigh", "qr", "solve"].map((operation) => ({
  name: `linalg, ${operation} of 500 × 500`,
  quick: true,
  data() {
    const A = normal(1, 500, 500);
    return { A: operation === "eigh" ? A.add(A.T) : A, b: uniform(500) };
  },
  job: { task: "linalg", operation },
  ratios: [["Tracewell float64", "NumPy float64"]],
}));

/** These have no peer: their figure is the memory. */
const memory = (name, steps, job) => ({
  name,
  data: () => ({ X: uniform(steps, 1) }),
  job,
  alone: "Tracewell float64",
});

export const workloads = [
  ...suite,
  ...headline,
  {
    name: "Mackey-Glass, 1,000 units",
    data: () => forecasting(20_000, 10),
    job: { task: "fit", options: { units: 1000, ridge: 1e-7 }, warmup: 100 },
    ratios: likeForLike,
  },
  {
    name: "64 series, 500 units",
    data: () => echo(uniform(64, 5000, 1)),
    job: { task: "fit", options: { units: 500, ridge: 10 }, warmup: 0 },
    ratios: likeForLike,
  },
  {
    name: "one step, 100 units",
    quick: true,
    data: () => ({ X: uniform(10_000, 1) }),
    job: { task: "step", options: { units: 100, lr: 0.3, ridge: 10 } },
    ratios: [
      ["Tracewell float64", "ReservoirPy NumPy"],
      ["Tracewell float32", "jax-js float32"],
    ],
  },
  ...gradients,
  ...factorizations,
  {
    name: "reservoir alone, 1,000 units",
    quick: true,
    data: () => ({ X: uniform(50_000, 1) }),
    job: { task: "drive", options: { units: 1000, rcConnectivity: 0.005, lr: 0.3, sr: 0.9 } },
    ratios: [
      ["Tracewell float32", "hand-written JavaScript"],
      ["Tracewell float64", "hand-written JavaScript"],
      ["custom node float32", "Tracewell float32"],
    ],
  },
  ...[4096, 4099].map((n) => ({
    name: `rfft, ${n.toLocaleString("en")} points`,
    quick: true,
    data: () => ({ X: uniform(n) }),
    job: { task: "rfft" },
    ratios: [["Tracewell float64", "NumPy float64"]],
  })),
  {
    name: "stencil, 10,000 points",
    quick: true,
    data: () => ({ X: uniform(10_000, 1) }),
    job: { task: "stencil", steps: 10_000 },
    ratios: [["Tracewell float64", "hand-written JavaScript"]],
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
