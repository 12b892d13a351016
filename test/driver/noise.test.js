import { describe, expect, test } from "vitest";
import * as tw from "../../src/index.js";

const { deserialize, ESN, link, Node, np, Reservoir, Ridge, RLS, serialize } = tw;

const wave = (length, phase = 0) => Array.from({ length }, (_, t) => [Math.sin(t / 4 + phase)]);
const zeros = (length, width) => np.zeros([length, width]);
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const moment = (a, b) => mean(a.map((value, i) => value * b[i]));
const column = (rows, j) => rows.map((row) => row[j]);

/** The rows that a readout after `node` is fitted to. */
function rowsAfter(node, x) {
  let seen;
  class Spy extends Node {
    _init = () => ({ state: { out: np.zeros([1]) } });
    _step(state) {
      return state;
    }
    _fit(rows) {
      seen = rows.toArray();
      return {};
    }
  }
  const target = (series) => zeros(series.shape[0], 1);
  link(node, new Spy()).fit(x, Array.isArray(x) ? x.map(target) : target(x));
  return seen;
}

const wire = (options) =>
  new Reservoir({ W: np.zeros([2, 2]), Win: np.eye(2), activation: "identity", seed: 3, ...options });

describe("noise", () => {
  test("has the deviations asked for, and is independent between units, steps, series and its two kinds", () => {
    const rows = rowsAfter(wire({ inputNoise: [0.3, 0], stateNoise: 0.4 }), [zeros(4000, 2), zeros(4000, 2)]);
    const [a, b] = [column(rows, 0), column(rows, 1)];
    expect(Math.sqrt(moment(a, a))).toBeCloseTo(0.5, 1.8);
    expect(Math.sqrt(moment(b, b))).toBeCloseTo(0.4, 1.8);
    const products = [mean(a), moment(a, b), moment(a.slice(1), a), moment(a.slice(4000), a)];
    for (const product of products) expect(Math.abs(product)).toBeLessThan(0.015);
  });

  test("on the state is carried into the next step", () => {
    const a = column(rowsAfter(wire({ W: np.eye(2).mul(0.8), stateNoise: 1 }), zeros(4000, 2)), 0);
    expect(moment(a.slice(1), a) / moment(a, a)).toBeCloseTo(0.8, 1);
  });

  test("is the same side by side as one series at a time, for every solver", () => {
    const x = [90, 70, 88, 90, 64].map((length, i) => np.array(wave(length, i)));
    const y = x.map((series) => series.mul(series));
    const options = { units: 12, seed: 5, inputConnectivity: 1, inputNoise: 0.1, stateNoise: 0.05 };
    const rows = rowsAfter(new Reservoir(options), x);
    const expected = new Ridge({ ridge: 0.1 }).fit(rows, np.concatenate(y, 0)).params.Wout;
    for (const solver of ["cholesky", "qr", "iterative"]) {
      const { Wout } = new ESN({ ...options, ridge: 0.1, solver }).fit(x, y).readout.params;
      expect(np.abs(Wout.sub(expected)).max().item()).toBeLessThan(1e-5);
    }
  });

  test.each(["Reservoir", "ES2N", "EuSN", "LIF", "IPReservoir", "LocalPlasticityReservoir"])(
    "changes the fit of %s, but neither its weights nor its runs",
    (kind) => {
      const make = (options) => new tw[kind]({ units: 10, seed: 2, inputConnectivity: 1, ...options });
      const x = np.array(wave(40));
      for (const noise of [{ inputNoise: 0.3 }, { stateNoise: 0.3 }]) {
        expect(make(noise).run(x).toArray()).toEqual(make().run(x).toArray());
        expect(rowsAfter(make(noise), x)).not.toEqual(rowsAfter(make(), x));
      }
    },
  );

  test("follows the seed, survives saving, and stays out of partialFit", () => {
    const x = zeros(5, 2);
    const rows = rowsAfter(wire({ inputNoise: 1 }), x);
    expect(rowsAfter(deserialize(serialize(wire({ inputNoise: 1 }))), x)).toEqual(rows);
    expect(rowsAfter(wire({ inputNoise: 1, seed: 4 }), x)).not.toEqual(rows);
    const online = (options) =>
      link(wire(options), new RLS())
        .partialFit(np.ones([5, 2]), wave(5))
        .toArray();
    expect(online({ stateNoise: 1 })).toEqual(online());
  });

  test("of a wrong size or sign, or on a missing entry of the state, is refused", () => {
    expect(() => wire({ stateNoise: -1 })).toThrow(/stateNoise/);
    expect(() => wire({ stateNoise: [1, 2, 3] })).toThrow(/the length of stateNoise is 3/);
    expect(() => rowsAfter(wire({ inputNoise: [1, 2, 3] }), zeros(5, 2))).toThrow(/noise on the input has shape \[3\]/);
    class Odd extends tw.Identity {
      _trainingNoise = () => ({ seed: 1, state: { hidden: 1 } });
    }
    expect(() => rowsAfter(new Odd(), zeros(5, 2))).toThrow(/each key of state/);
  });
});
