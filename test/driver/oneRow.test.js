import { DataError, feedback, IPReservoir, link, LMS, LocalPlasticityReservoir, merge, Node, np } from "tracewell";
import { NumericalError, Reservoir, RLS, ShapeError, StateError } from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { echo, noise } from "../nodes/series.js";

const x = noise(8, 2);
const y = echo(x);
const options = { units: 6, rcConnectivity: 0.5, inputConnectivity: 0.5, seed: 1 };
const learner = () => link(new Reservoir(options), new RLS({ alpha: 0.5 }));
const values = (model) => model.nodes.map(({ params, learner, state }) => ({ params, learner, state }));

const models = {
  RLS: learner,
  "LMS with delayed feedback"() {
    const [pool, readout] = [new Reservoir(options), new LMS({ learningRate: 0.1 })];
    return merge(link(pool, readout), feedback({ from: readout, to: pool, delay: 2 }));
  },
  "intrinsic plasticity": () => link(new IPReservoir(options), new RLS({ alpha: 0.5 })),
  "a sparse plastic W": () => link(new LocalPlasticityReservoir(options), new LMS({ learningRate: 0.1 })),
};

describe("partialFit on one row at a time", () => {
  test.each(Object.keys(models))("equals one long call: %s", (name) => {
    const [whole, single] = [models[name](), models[name]()];
    const gaps = y.with(4, [NaN]);
    const forms = [(row) => [row], (row) => np.array([row])];
    const rows = x.map((row, t) => single.partialFit(forms[t % 2](row), gaps[t]).toArray()[0]);
    expectClose(rows, whole.partialFit(x, gaps).toArray());
    expectClose(values(single), values(whole));
  });

  test("sees what other calls change in between", () => {
    const play = (model, learn, predict) => {
      const [pool, readout] = model.nodes;
      const changes = [
        () => model.reset(),
        () => (readout.params = { bias: [3] }),
        () => (readout.params = { forgetting: 0.9 }),
        () => (pool.params = { lr: 0.5 }),
        () => model.fit(x, y),
        () => model.run(x),
      ];
      return changes.flatMap((change, t) => {
        const before = [learn(model, t), predict(model, t), learn(model, t)];
        change();
        return [...before, predict(model, t)];
      });
    };
    const quick = play(
      learner(),
      (model, t) => model.partialFit([x[t]], [y[t]]).get(0),
      (model, t) => model.step(x[t]),
    );
    const scanned = play(
      learner(),
      (model, t) => model.partialFit([x[t]], [y[t]], { reduce: "last" }),
      (model, t) => model.run([x[t]]).get(0),
    );
    expectClose(
      quick,
      scanned.map((out) => out.toArray()),
    );
  });

  test("traces no more once it is under way, with steps in between", () => {
    let traces = 0;
    class Mean extends Node {
      _init() {
        return { params: { mean: np.zeros([1]) }, state: { out: np.zeros([1]) } };
      }
      _step() {
        traces++;
        return { out: this.params.mean };
      }
      _learn(state, x, target) {
        return { state: this._step(state, x), params: { mean: this.params.mean.add(target).div(2) } };
      }
    }
    const node = new Mean();
    const round = () => node.partialFit([1], [8]) && node.step(1).item();
    expect(round()).toBe(4);
    traces = 0;
    expect([round(), round(), traces]).toEqual([6, 7, 0]);
  });

  test("nor does it where what it learns is sparse", () => {
    let traces = 0;
    const node = new LocalPlasticityReservoir({ ...options, activation: (r) => (traces++, np.tanh(r)) });
    const twin = new LocalPlasticityReservoir(options);
    const round = (t) => {
      twin.partialFit([x[t]], null, { reduce: "last" });
      node.partialFit([x[t]]);
      expectClose(node.step(x[t]), twin.run([x[t]]).toArray()[0]);
    };
    round(0);
    traces = 0;
    [1, 2].forEach(round);
    expect(traces).toBe(0);
  });

  test("returns the outputs asked for, and tells a list of series from a row", () => {
    const model = learner();
    model.partialFit([x[0]], [y[0]]);
    expect(model.partialFit([x[1]], [y[1]], { outputs: model.nodes[0] }).shape).toEqual([1, 6]);
    expect(model.partialFit([[x[2]]], [[y[2]]])).toHaveLength(1);
  });

  test("refuses bad rows and divergence, and changes nothing", async () => {
    const model = link(new Reservoir(options), new LMS({ learningRate: 1e10 }));
    model.partialFit([x[0]], [y[0]]);
    const before = values(model);
    expect(() => model.partialFit([[1, NaN]], [y[0]])).toThrow(DataError);
    expect(() => model.partialFit([[1, 2, 3]], [y[0]])).toThrow(ShapeError);
    expect(() => model.partialFit([x[0]], [[1, 2]])).toThrow(ShapeError);
    expect(() => model.partialFit([x[0]])).toThrow(/targets but got none/);
    expect(() => model.partialFit([x[0]], [[1e305]])).toThrow(NumericalError);
    expect(values(model)).toEqual(before);
    const running = model.runAsync(x);
    expect(() => model.partialFit([x[0]], [y[0]])).toThrow(StateError);
    await running;
  });
});
