import { gzipSync } from "node:zlib";
import * as tw from "tracewell";
import { initializers, np } from "tracewell";

export class Smooth extends tw.Node {
  _init(inputDim) {
    const params = { rate: np.array(this.options.rate ?? 0.1), layers: [{ gain: np.ones([inputDim]) }] };
    return { params, state: { out: np.ones([inputDim]), steps: np.array(0, { dtype: "int32" }) } };
  }

  _step({ out, steps }, x) {
    const { rate, layers } = this.params;
    return { out: out.add(x.mul(layers[0].gain).sub(out).mul(rate)), steps: steps.add(1) };
  }
}

const functions = { halve: (x) => x.mul(0.5), round: (_, x) => x.map(Math.round) };

/** What the files of these tests name. */
export const code = { nodes: { Smooth }, functions };

export const series = (steps, start = 0) =>
  Array.from({ length: steps }, (_, t) => [Math.sin(0.3 * (t + start)), Math.cos(0.7 * (t + start))]);

const pool = { units: 4, rcConnectivity: 0.5, inputConnectivity: 0.6, seed: 3 };

/** Each kind of node that can be saved after a fit. */
export const kinds = {
  Reservoir: { ...pool, W: initializers.uniform({ low: 0 }), Win: initializers.normal, lr: [0.2, 0.4, 0.6, 1] },
  ES2N: { ...pool, proximity: 0.3, activation: functions.halve },
  EuSN: { ...pool, epsilon: 0.2, bias: new Float64Array([0.1, -0, 0.3, 0.4]) },
  LIF: { ...pool, threshold: 0.3, inhibitory: 0.5 },
  IPReservoir: { ...pool, learningRate: 0.01, epochs: 2 },
  LocalPlasticityReservoir: { ...pool, sr: null, localRule: "bcm", eta: 1e-4 },
  ContinuousReservoir: { ...pool, tau: [1, 2, 3, 4], stateNoise: 0.01 },
  ResidualReservoir: { ...pool, O: initializers.ring, inputNoise: 0.01 },
  HAGReservoir: { units: 4, target: 0.9, spread: 0.1, weightIncrement: 0.1, minWindow: 3, seed: 1 },
  Delay: { delay: [0, 2] },
  Scaler: { method: "minMax", range: [-1, 1] },
  SpikeEncoder: { offset: 0.5, seed: 1 },
  SpikeFilter: { window: 3 },
  Square: { mode: "append" },
  NVAR: { delay: 2, order: 2, strides: 2 },
  Ridge: { ridge: 0.1 },
  RidgeCV: { ridges: [0.01, 1], folds: 2 },
  LocalRidge: { regions: 2, ridge: 0.1 },
  LocalReservoirs: { ...pool, regions: 2, overlap: 1, inputConnectivity: 1, includeInput: true },
  PCA: { components: 1 },
  ConceptorNetwork: { units: 2, patterns: 2, outputDim: 1 },
  RLS: { alpha: 0.1, forgetting: 0.99 },
  LMS: { learningRate: 0.01 },
  F: { f: functions.halve },
  HostNode: { step: functions.round },
  Softmax: { beta: 2 },
  ...Object.fromEntries(
    ["Identity", "Input", "Output", "ReLU", "Sigmoid", "Softplus", "Tanh"].map((kind) => [kind, {}]),
  ),
};

/** One fitted model with every kind of node, and feedback. */
export function zoo() {
  const nodes = Object.entries(kinds).map(([name, options]) => new tw[name]({ ...options, name }));
  const { Input, Output, Ridge, RidgeCV, RLS, LMS, ...hidden } = Object.fromEntries(
    nodes.map((one) => [one.name, one]),
  );
  const middle = [...Object.values(hidden), new Smooth({ name: "Smooth", rate: 0.3 })];
  const model = tw.merge(
    tw.link(Input, middle, Ridge, Output),
    tw.link(hidden.Reservoir, [RidgeCV, RLS, LMS]),
    tw.feedback({ from: RidgeCV, to: hidden.ES2N, delay: 3 }),
  );
  return model.fit(series(30), series(30, 1));
}

/** A saved file with its header changed by `edit`, and a checksum that is right again. */
export function edited(bytes, edit) {
  const file = Buffer.from(bytes);
  const end = 8 + file.readUInt32LE(0);
  const header = JSON.parse(file.toString("utf8", 8, end));
  const parts = { header, model: JSON.parse(header.__metadata__.model), data: file.subarray(end) };
  const { model } = header.__metadata__;
  edit(parts);
  if (header.__metadata__?.model === model) header.__metadata__.model = JSON.stringify(parts.model);
  const text = Buffer.from(JSON.stringify(header));
  const result = Buffer.concat([Buffer.alloc(8), text, parts.data]);
  result.writeUInt32LE(text.length);
  result.write(crc32(result.subarray(45)).toString(16).padStart(8, "0"), 37);
  return result;
}

/** zlib's own CRC-32, from the trailer of a gzip stream. */
function crc32(bytes) {
  const zipped = gzipSync(bytes, { level: 0 });
  return zipped.readUInt32LE(zipped.length - 8);
}
