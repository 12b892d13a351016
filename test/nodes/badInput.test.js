import * as tracewell from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { noise } from "./series.js";

const { ESN, EstimatorNode, HostNode, IPReservoir, LIF, link, np, NVAR, Reservoir, Ridge, RidgeCV, RLS } = tracewell;

function expectRefusal(call, kind, message) {
  expect(call).toThrow(tracewell[kind]);
  expect(call).toThrow(message);
}

/** Fits a node that learns by these methods. */
function learning(methods) {
  class Mean extends tracewell.Node {
    _init() {
      return { params: { mean: np.zeros([1]) }, state: { out: np.zeros([1]) } };
    }
    _step() {
      return { out: this.params.mean };
    }
  }
  return Object.assign(new Mean(), methods).fit([1], [1]);
}

const mute = () => new EstimatorNode({ train: () => ({ predict() {} }) });

describe("a fitted model refuses, and stays as it was", () => {
  const [x, y] = [noise(20, 2), noise(20)];
  const pool = new Reservoir({ units: 10, seed: 1, name: "res1", dtype: "float32" });
  const model = link(pool, new Ridge({ ridge: 1, name: "out" })).fit(x, y);
  const withValue = (rows, value) => rows.with(7, rows[7].with(-1, value));

  test.each([
    [
      "a transposed series",
      () => model.run(np.array(x).T),
      "ShapeError",
      'Reservoir "res1" takes 2 features a step but got 20: the series has shape [2, 20]. Time goes first; transpose it.',
    ],
    ["too many features", () => model.step([1, 2, 3]), "ShapeError", "takes 2 features a step but got 3"],
    ["a series as a step", () => model.step(x), "ShapeError", "A series goes to run"],
    ["a step without input", () => model.step(), "ShapeError", "it was given no input"],
    ["ragged rows", () => model.run([[1, 2], [3]]), "ShapeError", "row 0 has 2 values but row 1 is [3]"],
    ["series of two widths", () => model.run([x, y]), "ShapeError", "(series 1) has shape [20, 1] but series 0"],
    ["four axes", () => model.run(np.ones([1, 1, 1, 2])), "ShapeError", "[time, features]"],
    ["an empty series", () => model.run([]), "DataError", "is empty"],
    ["an empty series among others", () => model.run([x, []]), "DataError", "(series 1) is empty"],
    ["no series", () => model.run(np.ones([0, 3, 2])), "DataError", "is empty"],
    ["no data", () => model.run(), "GraphError", "was given no data"],
    ["text", () => model.run(withValue(x, "3")), "DTypeError", '"3" at step 7, feature 1'],
    ["null", () => model.fit(x, withValue(y, null)), "DTypeError", "null at step 7, feature 0"],
    ["a string", () => model.run("data.csv"), "DTypeError", "must be a series"],
    ["NaN", () => model.run([x, withValue(x, NaN)]), "DataError", "(series 1) has NaN at step 7, feature 1"],
    ["NaN in a step", () => model.step([0, NaN]), "DataError", "NaN at feature 1"],
    ["an overflow of float32", () => model.run(withValue(x, 1e39)), "DataError", "float32 ends at"],
    ["an infinite target", () => model.fit(x, withValue(y, -Infinity)), "DataError", "target has -Infinity at step 7"],
    ["only missing targets", () => model.fit(x, Array(20).fill(NaN)), "DataError", "nothing to learn from"],
    ["unequal lengths", () => model.fit(x, y.slice(1)), "ShapeError", /has 20 steps but .* has 19/],
    ["unequal numbers of series", () => model.fit([x, x], y), "ShapeError", /has 2 series but .* has 1/],
    ["a target of another width", () => model.fit(x, x), "ShapeError", "has 1 outputs but its target has 2"],
    ["no target", () => model.fit(x), "GraphError", "learns from targets but got none"],
    ["a target for a reservoir", () => model.fit(x, { res1: y }), "GraphError", "takes no target"],
    [
      "too much warmup",
      () => model.fit(x, y, { warmup: 20 }),
      "OptionError",
      "warmup is 20 but the series has only 20",
    ],
    ["a negative warmup", () => model.fit(x, y, { warmup: -1 }), "OptionError", "warmup must be"],
    ["a misspelled option", () => model.fit(x, y, { warmUp: 1 }), "OptionError", 'Did you mean "warmup"?'],
    ["an unknown name", () => model.run({ res: x }), "GraphError", 'no node "res". Did you mean "res1"?'],
    ["a stranger's activity", () => model.run(x, { outputs: new Ridge() }), "GraphError", "has no node Ridge"],
    ["an option set as a field", () => (pool.lr = 0.5), "OptionError", "has no field lr. Assign to its params"],
    ["weights set as a field", () => (model.node("out").Wout = 0), "OptionError", "has no field Wout"],
    ["learning online", () => model.partialFit(x, y), "GraphError", "no node that learns online"],
    ["a loop of two widths", () => model.generate(3), "ShapeError", /takes 2 features a step but .* gives 1/],
  ])("%s", (_, call, kind, message) => {
    model.step([0, 1]);
    const [params, state] = [model.params, model.state];
    expectRefusal(call, kind, message);
    expectClose([model.params, model.state], [params, state], 0);
  });
});

test.each([
  [() => new Reservoir(), "OptionError", "needs the option units"],
  [() => new Reservoir(100), "OptionError", "in one object"],
  [() => new Reservoir({ units: 2.5 }), "OptionError", "units must be a whole number"],
  [() => new Reservoir({ units: 5, lr: 1.5 }), "OptionError", "lr must be a number from 0 to 1"],
  [() => new Reservoir({ units: 2, lr: [0.5, NaN] }), "OptionError", "lr must be"],
  [() => new Reservoir({ units: 5, lr: [1, 1] }).run([1]), "ShapeError", "units is 5 but the length of lr is 2"],
  [() => new Reservoir({ units: 5, rcConnectivity: 2 }), "OptionError", "rcConnectivity must be"],
  [() => new Reservoir({ units: 5, rcConnectivity: 0 }), "OptionError", "pass 0 as the weights"],
  [() => new ESN({ units: 5, inputConnectivity: 0 }), "OptionError", "pass 0 as the weights"],
  [() => tracewell.initializers.normal({ connectivity: 0 }), "OptionError", "pass 0 as the weights"],
  [() => new Reservoir({ units: 5, activation() {} }).run([1]), "ShapeError", "Reservoir: activation must return"],
  [() => new Reservoir({ units: 5, activation: (x) => x.sum() }).run([1]), "ShapeError", "an array of shape [5]"],
  [() => tracewell.deepESN({ units: 5, layers: [100, 50] }), "OptionError", "as in [{ units: 100 }"],
  [() => learning({ _fit() {} }), "ShapeError", "_fit must return the params that it fitted"],
  [() => learning({ _fit: async () => ({}) }), "ShapeError", "returned a Promise"],
  [() => learning({ _learn: (state, _, y) => ({ state, mean: y }) }), "ShapeError", "of shape [1] as mean"],
  [() => learning({ _learn: (state, _, y) => ({ state, params: y }) }), "ShapeError", "of shape [1] as params"],
  [() => new HostNode({ step: (_, out) => ({ out, n: [1] }) }).run([1]), "ShapeError", 'no "n" in its state'],
  [() => mute().fit([1], [1]).run([1]), "ShapeError", "the prediction"],
  [() => link(new tracewell.F(np.log), mute()).fit([0], [1]), "NumericalError", "needs finite values"],
  [() => tracewell.grad((y) => tracewell.mse([1], y))(np.ones([1])), "TraceError", "np for a loss"],
  [() => new Reservoir({ units: 5, activation: "tan" }), "OptionError", '"tanh"'],
  [() => new Reservoir({ units: 5, input_scaling: 2 }), "OptionError", 'Did you mean "inputScaling"?'],
  [() => new Reservoir({ W: [[1]], sr: 0.9 }), "OptionError", "both sr and explicit weights W"],
  [() => new Reservoir({ units: 1, Win: [[1]], inputScaling: 2 }), "OptionError", "both inputScaling"],
  [() => new Reservoir({ units: 2, W: [[1]] }), "ShapeError", "units is 2 but the number of rows of W is 1"],
  [() => new Reservoir({ units: 1e7, rcConnectivity: 1 }).run([1]), "MemoryError", "Reservoir"],
  [() => new Reservoir({ units: 5 }).state, "StateError", "has seen no data yet"],
  [() => new Reservoir({ units: 5 }).fit([1]), "GraphError", "nothing to fit"],
  [() => new LIF({ W: [[1]], inhibitory: 0.5 }), "OptionError", "both inhibitory"],
  [() => new IPReservoir({ units: 5, activation: "sigmoid" }), "OptionError", "mu must be a number above 0"],
  [() => new IPReservoir({ units: 5 }).fit([1, 2], { warmup: 1 }), "GraphError", "Pass null for y"],
  [() => new NVAR({ delay: 2 }), "OptionError", "needs the option order"],
  [() => new NVAR({ delay: 100, order: 20 }).run([1]), "MemoryError", "NVAR"],
  [() => new (class Bare extends tracewell.Node {})().run([1]), "ShapeError", "Bare needs an _init(inputDim)"],
  [() => new tracewell.Tanh({ outputDim: 3 }).run([1]), "ShapeError", "makes 1 outputs of 1 inputs"],
  [() => new Ridge({ ridge: -1 }), "OptionError", "ridge must be"],
  [() => new Ridge().run([1]), "StateError", "Ridge has not been fitted. Call fit(x, y) first."],
  [() => new Ridge({ outputDim: 1 }).step(1), "StateError", "has not been fitted"],
  [() => new RLS().run([1]), "StateError", "has not been fitted"],
  [() => new RidgeCV({ ridges: [] }), "OptionError", "one or more"],
  [() => new ESN({ units: 5, ridg: 1 }), "OptionError", 'ESN has no option "ridg". Did you mean "ridge"?'],
  [() => new ESN({ units: 5, ridge: 1, readout: new RLS() }), "OptionError", "both a readout and the option ridge"],
  [() => new ESN({ units: 5 }).run([1]), "StateError", 'Ridge "readout" has not been fitted'],
  [() => new ESN({ units: 5, ridge: 1 }).fit([1, 2], [1, 2]).generate(1e12), "OptionError", "up to 100,000,000"],
])("%s is refused", expectRefusal);

test("a first call that fails leaves the sizes open", () => {
  const model = new ESN({ units: 10, inputConnectivity: 1, ridge: 1, seed: 1 });
  expect(() => model.fit(noise(5, 3), noise(5, 2), { warmup: 9 })).toThrow("warmup");
  expect(model.initialized).toBe(false);
  expect(model.fit([1, 2, 3], [1, 2, 3]).run([1]).shape).toEqual([1, 1]);
});

test("a subclass of a built-in node may keep a field under the name of an option", () => {
  class Own extends Reservoir {}
  expect(Object.assign(new Own({ units: 2 }), { seed: 3 }).seed).toBe(3);
});
