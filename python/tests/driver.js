// The JavaScript side of the tests. Reads a list of jobs as JSON from the standard input, and prints their results.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";

const entry = (name) => import(pathToFileURL(resolve(process.argv[2], `${name}.js`)));
const [tw, { load, save }] = await Promise.all([entry("index"), entry("node")]);

class Custom extends tw.Tanh {}
const code = { nodes: { Custom }, functions: { sin: tw.np.sin } };
const pool = { units: 8, rcConnectivity: 0.5, inputConnectivity: 0.8, sr: 0.8, seed: 1 };
const ridge = () => new tw.Ridge({ ridge: 0.1 });
const into = (node) => tw.link(node, ridge());
const delayed = (nodes, ...edges) =>
  new tw.Model({ nodes, edges: edges.map(([from, delay, to]) => ({ from: nodes[from], to: nodes[to], delay })) });

/** Models that start their life in Tracewell. */
const builders = {
  esn: () => new tw.ESN({ ...pool, ridge: 0.1, feedback: true, inputToReadout: true, returnReservoirActivity: true }),
  deep: () => tw.deepESN({ ...pool, layers: 3, ridge: 0.1, W: tw.initializers.uniform({ low: 0 }) }),
  delayed() {
    const [reservoir, readout] = [new tw.ES2N({ ...pool, proximity: 0.3 }), new tw.RidgeCV({ folds: 2 })];
    return tw.merge(tw.link(reservoir, readout), tw.feedback({ from: readout, to: reservoir, delay: 3 }));
  },
  nvar: () => tw.link(new tw.NVAR({ delay: 2, order: 2, strides: 2 }), new tw.RLS({ alpha: 1 })),
  spiking: () => tw.link(new tw.LIF({ ...pool, threshold: 0.3, inhibitory: 0.25 }), new tw.LMS({ learningRate: 0.01 })),
  intrinsic: () => into(new tw.IPReservoir({ ...pool, learningRate: 0.01 })),
  local: () => into(new tw.LocalPlasticityReservoir({ ...pool, localRule: "anti-hebbian" })),
  single: () => into(new tw.Reservoir({ ...pool, dtype: "float32" })),
  noisy: () => new tw.ESN({ ...pool, ridge: 0.1, inputNoise: [0.1, 0.2], stateNoise: 0.01 }),
  shuffled: () => tw.link(new tw.Reservoir(pool), new tw.RidgeCV({ folds: 2, shuffle: true, seed: 4 })),
  grown: () => into(new tw.HAGReservoir({ units: 8, target: 0.5, spread: 0.1, weightIncrement: 0.1, minWindow: 3 })),
  ...Object.fromEntries(
    ["auto", "iterative", "cholesky", "qr", "svd"].map((solver) => [
      solver,
      () => new tw.Ridge({ ridge: 0.1, solver }),
    ]),
  ),
  eusn: () => into(new tw.EuSN({ ...pool, name: "euler" })),
  scaler: () => into(new tw.Scaler()),
  residual: () => into(new tw.ResidualReservoir(pool)),
  classifier: () => new tw.Classifier({ ...pool, ridge: 0.1 }),
  custom: () => into(new Custom()),
  activation: () => into(new tw.Reservoir({ ...pool, activation: tw.np.sin })),
  proximities: () => into(new tw.ES2N({ ...pool, proximity: Array(8).fill(0.5) })),
  late: () => delayed([new tw.Reservoir(pool), ridge()], [0, 1, 1]),
  ring: () => delayed([new tw.Reservoir(pool), new tw.ES2N(pool), ridge()], [0, 0, 1], [1, 0, 2], [1, 2, 0]),
  skip: () => delayed([new tw.Reservoir(pool), new tw.Tanh(), ridge()], [0, 2, 2], [0, 0, 1], [1, 0, 2]),
  loop() {
    const reservoir = new tw.Reservoir(pool);
    return tw.merge(into(reservoir), tw.feedback({ from: reservoir, to: reservoir }));
  },
};

const results = JSON.parse(fs.readFileSync(0, "utf8")).map(({ file, build, calls = [], saveAs, killed, run }) => {
  const model = file ? load(file) : builders[build]();
  for (const [method, ...args] of calls) model[method](...args);
  if (killed) {
    fs.fsyncSync = () => process.exit(9);
    syncBuiltinESMExports();
  }
  if (saveAs) save(model, saveAs, { ...code, metadata: { from: "Tracewell" } });
  return { esn: model instanceof tw.ESN, solver: model.options?.solver, y: run && model.run(run) };
});
console.log(JSON.stringify(results, (_, value) => (value instanceof tw.NDArray ? value.toArray() : value)));
