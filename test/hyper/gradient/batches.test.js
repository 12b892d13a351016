import { expect, test } from "vitest";
import { train } from "../../../src/hyper/index.js";
import { ESN, np } from "../../../src/index.js";
import { sgd } from "../../../src/optimize/index.js";

const wave = (length, phase) => np.sin(np.arange(length).mul(0.3).add(phase)).reshape([length, 1]);
const esn = () => new ESN({ units: 5, seed: 1 });
const weights = (model) => model.readout.params.Wout;
const options = { params: ["Wout"], optimizer: sgd({ learningRate: 0.05 }), clip: null, epochs: 1 };

test("a batch's update is the mean of its members', weighted by their steps", () => {
  const lengths = [12, 4];
  const [x, y] = [0, 1].map((phase) => lengths.map((length, i) => wave(length, phase + i)));
  const [a, b] = x.map((series, i) => weights(train(esn(), series, y[i], options).model));
  const both = weights(train(esn(), x, y, { ...options, batchSize: 2 }).model);
  expect(
    np
      .abs(both.sub(a.mul(0.75).add(b.mul(0.25))))
      .max()
      .item(),
  ).toBeLessThan(1e-6);
});

test("uneven batches score each step once, and leave the state of the last series", () => {
  const [x, y] = [0, 1].map((phase) => [12, 3, 7].map((length, i) => wave(length, phase + i)));
  const still = { ...options, window: 5, optimizer: sgd({ learningRate: 1e-30 }) };
  const [single, batched] = [1, 2].map((batchSize) => train(esn(), x, y, { ...still, batchSize }));
  expect(batched.history[0]).toBeCloseTo(single.history[0], 6);
  expect(np.abs(batched.model.reservoir.state.out.sub(single.model.reservoir.state.out)).max().item()).toBeLessThan(
    1e-6,
  );
});

test("early stopping keeps the epoch of least validation loss", () => {
  const [x, y] = [wave(20, 0), wave(20, 1)];
  const stopped = train(esn(), x, y, { ...options, epochs: 50, validation: { x, y: y.neg() }, patience: 2 });
  expect([stopped.history.length, stopped.validationHistory.length]).toEqual([3, 3]);
  expect(weights(stopped.model)).toEqual(weights(train(esn(), x, y, options).model));
  expect(() => train(esn(), x, y, { patience: 2 })).toThrow(/validation/);
});
