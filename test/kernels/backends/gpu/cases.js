// Comparisons of a GPU backend with the interpreter. They run on a stand-in in Node, and on real devices in a browser.
// Each resolves to how the results differ, or to `undefined`.
import * as tw from "tracewell";
import { elementwise, reduce } from "../../../../src/trace/ops.js";
import { disagreement, Draw, realize } from "../../../programs.js";

const { np, random, grad, jacobian, jit, jitAsync, link, merge, scan, vmap, tree, SparseMatrix } = tw;

export const float32 = { dtype: "float32" };
export const floats = (values) => np.array(values, float32);
const integers = (values) => np.array(values, { dtype: "int32" });
export const noise = (...shape) => new Draw(shape.reduce((a, b) => 31 * a + b, 1)).array(shape, "float32");
export const wave = (length, period = 4) => Float32Array.from({ length }, (_, t) => Math.sin(t / period));

const differ = (actual, expected, tolerance) => disagreement(tree.leaves(actual), tree.leaves(expected), tolerance);
const interpreter = { backend: "interpreter" };

/** The case that `f` gives the same for the arguments that `make` returns. */
const same =
  (f, make, tolerance = 1e-5) =>
  async (backend) =>
    differ(await jitAsync(f, { backend })(...make()), jit(f, interpreter)(...make()), tolerance);

/** A random program, and for every other recipe the gradient of the sum of its floats. */
export function randomProgram(backend, recipe) {
  const derived = recipe.seed % 2 === 1;
  const { f, args, tolerance } = realize(recipe, { floats: ["float32"], without: derived ? ["whileLoop"] : [] });
  const total = (...all) => f(...all).reduce((sum, y) => sum.add(np.sin(y.astype("float32")).sum()), floats(0));
  return same(derived ? grad(total, { argnums: [0, 1] }) : f, () => args, tolerance * (derived ? 10 : 1))(backend);
}

const EDGES = [0, 1e-20, 1e-4, 0.3, 0.5, 0.9, 1, 1.5, 2, 2.5, 3, 11, 50, 88.5, 100, 200, 1e30, Infinity];
const edges = (most = Infinity) => floats([NaN, ...EDGES.filter((x) => x <= most).flatMap((x) => (x ? [x, -x] : x))]);
const WHOLE = [0, 1, 2, 7, 31, 33, 65535, 65536, 2 ** 24 + 1, 123456789, 2 ** 31 - 2, 2 ** 31 - 1];
const wholes = () => integers([-(2 ** 31), ...WHOLE.flatMap((x) => [x, -x])]);
const pairs = (x) => [x.reshape([x.size, 1]), x];
const each = (names) => (...args) => names.split(" ").map((name) => np[name](...args)); // prettier-ignore

function sparse(rows, columns, count) {
  const draw = new Draw(count);
  const entries = [draw.indices([count], 0, rows), draw.indices([count], 0, columns), noise(count).mul(0.3)];
  return SparseMatrix.fromEntries([rows, columns], ...entries);
}

const recurrence = (W, h, xs) =>
  scan((c, x) => [np.tanh(W.matmul(c).add(x)), c], h, xs)[1]
    .square()
    .sum();

const stencil = tw.defineKernel({
  body: (k, x, coupling) => {
    const [i] = k.index;
    const near = k.sum(3, (r) => x.wrapped(i.add(r).sub(1)));
    return k.where(x.at(i).greater(0), near.mul(coupling.at()), x.at(i.add(1000)));
  },
});

export const programs = {
  "Fourier transforms": same(
    (x, y) => [np.fft.irfft2(np.fft.rfft2(x).mul(x.sum())), np.fft.fft(y)],
    () => [noise(3, 8), noise(17)],
  ),
  "convolutions and their gradients": same(
    grad((xs) =>
      tw.conv(xs[0], xs[1], { strides: 2, padding: "same" }).square().sum().add(np.convolve(xs[2], xs[2]).sum()),
    ),
    () => [[noise(2, 2, 5, 4), noise(4, 2, 3, 2), noise(9)]],
  ),
  "lookups and associative scans": same(
    (x) => [np.interp(x, [-1, 0, 0.5], [2, 0, 1]), np.gelu(x, { approximate: false }), tw.associativeScan(np.add, x)],
    () => [noise(7)],
  ),
  "many updates, with repeats and indices out of range": async (backend) => {
    const f = (x, rows, values) => [
      ...["set", "add", "min", "max"].map((mode) => x.at(rows, [1, 3])[mode](values)),
      x.astype("int32").at(rows, rows.mod(4)).add(1),
    ];
    const rows = np.arange(1500, { dtype: "int32" }).square().mod(23).sub(9);
    const args = [
      np.cos(np.arange(48, float32)).reshape([12, 4]),
      rows,
      np.sin(np.arange(3000, float32)).reshape([1500, 2]),
    ];
    return differ(
      await jitAsync(f, { backend })(...args),
      await jitAsync(f, { backend: "interpreter" })(...args),
      1e-4,
    );
  },
  "the dot product of 2,000 ones": async (backend) => {
    const ones = np.ones([2000], float32);
    return differ(await jitAsync(np.matmul, { backend })(ones, ones), floats(2000), 0);
  },
  "tanh(±200) and its slope": async (backend) => {
    const f = vmap(tw.valueAndGrad(np.tanh));
    return differ(await jitAsync(f, { backend })(floats([200, -200])), [floats([1, -1]), floats([0, 0])], 0);
  },
  "functions of one float, at their edges": same(
    each("abs sign floor ceil round sqrt exp expm1 log log1p arcsin arccos arctan sinh cosh tanh sigmoid softplus"),
    () => [edges()],
  ),
  "small results keep their digits": same(
    (x) => each("expm1 log1p sin tan arcsin arctan sinh tanh")(x).map((y) => y.div(x)),
    () => [floats([1e-20, -1e-7, 1e-4, -0.01, 0.3])],
  ),
  trigonometry: same(each("sin cos tan"), () => [np.concatenate([edges(200), floats([Infinity, 5000, -1e5])])]),
  erf: same(
    (x) => elementwise("erf", x),
    () => [edges()],
  ),
  "huge angles": same(each("sin cos tan"), () => [floats([1e8, -3e20, 3e38])]),
  "functions of two floats, at their edges": same(
    each("add multiply mod power arctan2 logaddexp maximum minimum less lessEqual equal notEqual"),
    () => pairs(edges()),
    5e-5,
  ),
  "division by zero and by infinity": same(np.divide, () => pairs(floats([0, 1, -3, Infinity, NaN]))),
  "numbers written into a kernel": same(
    (x) =>
      [0, -0, -3, 3e9, 1e21, 1e-30, 3.4028234663852886e38, 1e39, -Infinity, NaN].map((number) =>
        np.stack([x.mul(number), x.div(number), np.where(x.greater(0), number, x), np.maximum(x, number)]),
      ),
    () => [floats([1, -0.5])],
  ),
  "int32 arithmetic over its whole range": same(
    (a, b) => [each("add subtract multiply mod maximum minimum less equal")(a, b), each("abs negative sign")(a)],
    () => pairs(wholes()),
  ),
  "int32 reductions and conversions": same(
    (a, x) => [
      reduce("reduceSum", a.slice([1, null, 2])),
      a.max(),
      a.min(),
      a.astype("float32"),
      x.astype("int32"),
      x.astype("bool"),
    ],
    () => [wholes(), edges()],
    0,
  ),
  "random numbers": same(
    (seed) => random.uniform(random.key(seed), [6], float32),
    () => [integers(7)],
    0,
  ),
  "JavaScript numbers beside float32 arrays": same(
    (x, rate) => x.mul(rate).add(np.where(x.greater(0), 0.1, 2)),
    () => [noise(5), 0.1],
  ),
  "long reductions": same(
    (x) => [x.sum(), x.max(), x.min(1), x.T.square().sum(), x.matmul(x.T)],
    () => [noise(3, 5003).add(1)],
  ),
  "more arrays than a kernel can take": same(
    (...xs) => [np.stack(xs), scan((all) => [all.map((x, i) => (i ? x : np.stack(all).mean(0))), null], xs, noise(3))],
    () => Array.from({ length: 10 }, (_, i) => noise(2).add(i)),
  ),
  "empty arrays": same(
    (x) => [x.add(1), x.sum(0), x.T.matmul(x), scan((c, row) => [c.add(row), c], noise(3), x)],
    () => [noise(0, 3)],
  ),
  "the gradient of slices, and of many indices": same(
    grad((x, at) => x.take(at, 0).square().sum().add(x.slice([null, null, -3], [1, 3]).sum())), // prettier-ignore
    () => [noise(11, 3), new Draw(1).indices([300], 0, 11)],
  ),
  "the gradient through a scan with a sparse matrix": same(grad(recurrence, { argnums: [0, 1, 2] }), () => [
    sparse(20, 20, 50),
    noise(20),
    noise(9, 20),
  ]),
  "vmap over a scan": same(vmap(recurrence, { inAxes: [null, 0, 0] }), () => [
    sparse(8, 8, 20),
    noise(3, 8),
    noise(3, 5, 8),
  ]),
  "cond and whileLoop": same(
    (flags, x) => {
      const shrunk = (y) => tw.whileLoop((z) => z.abs().max().greater(0.3), (z) => z.mul(0.5), y); // prettier-ignore
      return scan((y, flag) => [tw.cond(flag, shrunk, (z) => z.mul(3), y), y], x, flags, { reverse: true });
    },
    () => [np.array([1, 0, 0, 1], { dtype: "bool" }), noise(4)],
  ),
  "a Cholesky solve": same(
    (m, b) => np.linalg.solveTriangular(np.linalg.cholesky(m.matmul(m.T).add(np.eye(4, float32))), b, { lower: true }),
    () => [noise(4, 4), noise(4, 2)],
  ),
  "a kernel from defineKernel": same(
    (x, coupling) => [stencil(x, coupling), grad((y) => stencil(y, coupling).square().sum())(x)],
    () => [noise(37), floats(0.3)],
  ),
  "the Jacobian of a reservoir's step": (backend) => {
    const node = new tw.Reservoir({ units: 12, lr: 0.5, rcConnectivity: 0.3, seed: 1, ...float32 });
    node.run(wave(5));
    return same(jacobian(node._step), () => [node.state, floats([0.5])])(backend);
  },
};

/** The case that `use` gives the same, and leaves the same state and parameters, for two models from `make`. */
const alike =
  (make, use, tolerance = 1e-4) =>
  async (backend) => {
    const outcome = async (options, model = make()) => [await use(model, options), model.state, model.params];
    const ordered = (value) =>
      value instanceof Map ? [...value.values()] : Array.isArray(value) ? value.map(ordered) : value;
    return differ(ordered(await outcome({ backend })), ordered(await outcome(interpreter)), tolerance);
  };

const inputs = () => noise(8, 2);
const run = (model, options) => model.runAsync(inputs(), options);
const adapt = async (model, options) => run(await model.fitAsync(inputs(), null, options), options);
const teach = async (model, options) => run(await model.fitAsync(inputs(), noise(8, 1), options), options);
const units = { units: 10, rcConnectivity: 0.3, inputConnectivity: 0.5, seed: 1, ...float32 };

/** Every built-in node that is not plain JavaScript. */
export const nodes = {
  ...Object.fromEntries(
    ["Identity", "Input", "Output", "ReLU", "Sigmoid", "Softmax", "Softplus", "Tanh"].map((name) => [
      name,
      alike(() => new tw[name](), run),
    ]),
  ),
  F: alike(() => new tw.F({ f: np.square }), run),
  NVAR: alike(() => new tw.NVAR({ delay: 2, order: 2, strides: 2 }), run),
  Reservoir: alike(() => new tw.Reservoir({ ...units, lr: 0.5 }), run),
  ES2N: alike(() => new tw.ES2N({ ...units, proximity: 0.5 }), run),
  EuSN: alike(() => new tw.EuSN({ ...units, epsilon: 0.2 }), run),
  LIF: alike(() => new tw.LIF({ ...units, lr: 0.2, threshold: 0.5 }), run),
  IPReservoir: alike(() => new tw.IPReservoir({ ...units, sr: 0.9, learningRate: 0.01 }), adapt),
  LocalPlasticityReservoir: alike(
    () => new tw.LocalPlasticityReservoir({ ...units, eta: 0.05, synapseNormalization: true }),
    adapt,
  ),
  ContinuousReservoir: alike(() => new tw.ContinuousReservoir({ ...units, substeps: 2 }), run),
  ResidualReservoir: alike(() => new tw.ResidualReservoir(units), run),
  HAGReservoir: alike(
    () =>
      new tw.HAGReservoir({
        ...units,
        units: 6,
        inputConnectivity: 1,
        target: 0.9,
        spread: 0.1,
        weightIncrement: 0.1,
        minWindow: 3,
      }),
    async (model, options) => (await model.fitAsync(noise(24, 2), null, options)).runAsync(noise(8, 2), options),
  ),
  Delay: alike(() => new tw.Delay({ delay: [0, 2] }), run),
  Scaler: alike(() => new tw.Scaler(), adapt),
  SpikeEncoder: alike(() => new tw.SpikeEncoder({ offset: 0.5, seed: 1 }), run),
  SpikeFilter: alike(() => new tw.SpikeFilter({ tau: 3 }), run),
  Square: alike(() => new tw.Square({ mode: "preceding" }), run),
  PCA: alike(() => new tw.PCA({ components: 1 }), adapt),
  LocalReservoirs: alike(() => new tw.LocalReservoirs({ ...units, regions: 2, overlap: 1, inputConnectivity: 1 }), run),
  LocalRidge: alike(() => new tw.LocalRidge({ regions: 2, ridge: 0.1 }).fit(inputs(), inputs().square()), run),
  ConceptorNetwork: alike(() => {
    const node = new tw.ConceptorNetwork({ units: 4, patterns: 2, outputDim: 1, ...float32 }).initialize(inputs());
    node.params = tw.tree.map(({ shape, size }) => noise(size, 1).reshape(shape).mul(0.5), node.params);
    return node;
  }, run),
  Ridge: alike(() => new tw.Ridge({ ridge: 0.1 }), teach),
  RidgeCV: alike(() => new tw.RidgeCV({ ridges: [0.01, 1], folds: 2 }), teach),
  LMS: alike(() => new tw.LMS({ learningRate: 0.05 }), teach),
  // It learns in float64, so on the CPU.
  RLS: alike(() => new tw.RLS().fit(inputs(), noise(8, 1)), run),
};

export const models = {
  "an ESN with noise": alike(() => new tw.ESN({ ...units, ridge: 0.1, inputNoise: 0.1, stateNoise: 0.1 }), teach),
  "an ESN with feedback, fitted and run over several chunks": alike(
    () => new tw.ESN({ ...units, units: 20, lr: 0.5, sr: 0.8, ridge: 0.01, feedback: true }),
    async (model, options) => {
      const series = wave(601);
      await model.fitAsync(series.subarray(0, 600), series.subarray(1), { warmup: 20, ...options });
      return model.runAsync(series.subarray(0, 30), options);
    },
  ),
  "series of several lengths side by side, and two readouts": alike(
    () => {
      const reservoir = new tw.Reservoir({ ...units, sr: 0.8 });
      const readouts = ["a", "b"].map((name) => new tw.Ridge({ ridge: 0.1, fitBias: name === "a", name }));
      return merge(...readouts.map((readout) => link(reservoir, readout)));
    },
    async (model, options) => {
      const series = [12, 9, 14].map((length) => wave(length, length / 5));
      await model.fitAsync(series, series, { warmup: 2, ...options });
      return model.runAsync(series, options);
    },
  ),
  // The condition number of the Gram matrix is about 1e9, so float32 sums would leave no digit of the weights.
  "a ridge fit to nearly dependent columns": alike(
    () => new tw.Ridge({ ridge: 1e-9 }),
    async (model, options) => {
      const x = noise(1100, 1).add(noise(1100, 5).mul(1e-4));
      await model.fitAsync(x, x.matmul(noise(5, 2)).add(noise(1100, 2).mul(1e-4)), options);
      return [];
    },
    1e-3,
  ),
};
