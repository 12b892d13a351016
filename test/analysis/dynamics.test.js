import { describe, expect, test } from "vitest";
import { conditionalLyapunovSpectrum, fixedPoints, inputSensitivity, kaplanYorkeDimension } from "tracewell";
import { ESN, HostNode, initializers, jacobian, link, lyapunovSpectrum, np, NVAR, Reservoir, Ridge } from "tracewell";
import { NumericalError, OptionError, ShapeError, spectralRadius, StateError, TraceError } from "tracewell";
import { henonMap, lorenz, toForecasting } from "tracewell/datasets";
import { expectClose, plain } from "../close.js";

const henon = ([x, y]) => [x.mul(x).mul(-1.4).add(y).add(1), x.mul(0.3)];
const wave = (length, speed = 0.3) => Array.from({ length }, (_, t) => Math.sin(speed * t));

function lorenzStep(h) {
  const field = (v) => {
    const [x, y, z] = [0, 1, 2].map((i) => v.get(i));
    return np.stack([y.sub(x).mul(10), x.mul(z.neg().add(28)).sub(y), x.mul(y).sub(z.mul(8 / 3))]);
  };
  return (v) => {
    const a = field(v);
    const b = field(v.add(a.mul(h / 2)));
    const c = field(v.add(b.mul(h / 2)));
    const d = field(v.add(c.mul(h)));
    return v.add(
      a
        .add(b.add(c).mul(2))
        .add(d)
        .mul(h / 6),
    );
  };
}

function expectWithin(actual, expected, margin) {
  expect(actual).toHaveLength(expected.length);
  actual.forEach((value, i) => expect(Math.abs(value - expected[i])).toBeLessThan(margin));
}

describe("lyapunovSpectrum", () => {
  test("finds the published exponents of the Hénon map", () => {
    const exponents = lyapunovSpectrum(henon, [0.1, 0.1], { steps: 50_000 });
    expectWithin(exponents, [0.41922, -1.62319], 0.01);
    expectClose(exponents[0] + exponents[1], Math.log(0.3), 1e-10);
  });

  test("finds the published exponents of the Lorenz system", () => {
    const exponents = lyapunovSpectrum(lorenzStep(0.01), np.ones([3]), { steps: 100_000, dt: 0.01, warmup: 2000 });
    expectWithin(exponents, [0.9056, 0, -14.5723], 0.03);
    expectWithin([kaplanYorkeDimension(exponents)], [2.062], 0.005);
  });

  test("finds the largest exponent wherever it lies in a tree, and carries integers along", () => {
    const step = ({ a, b, t }) => ({ a: a.mul(0.1), b: b.mul(np.array([0.5, 2])), t: t.add(1) });
    const state = { a: np.zeros([2, 2], { dtype: "float32" }), b: np.zeros([2]), t: np.array(0, { dtype: "int32" }) };
    expectClose(lyapunovSpectrum(step, state, { count: 3, steps: 50 }), [2, 0.5, 0.1].map(Math.log), 1e-6);
  });

  test("follows a state whose Jacobian would not fit in memory", () => {
    const exponents = lyapunovSpectrum((x) => np.roll(x, 1).mul(0.5), np.ones([100_000]), {
      count: 1,
      steps: 3,
      warmup: 0,
    });
    expectClose(exponents, [Math.log(0.5)]);
  });

  test.each(["float64", "float32"])("gives -Infinity for a direction that is flattened, in %s", (dtype) => {
    const rankOne = np.array(
      [
        [0.3, 0.1],
        [0.6, 0.2],
      ],
      { dtype },
    );
    const start = np.ones([2], { dtype });
    expectClose(
      lyapunovSpectrum((x) => rankOne.matmul(x), start, { steps: 200 }),
      [Math.log(0.5), -Infinity],
      1e-6,
    );
    expect(lyapunovSpectrum(() => start, start, { steps: 5 })).toEqual([-Infinity, -Infinity]);
  });

  test("recovers from a step of the warmup that wipes out every perturbation", () => {
    const rates = np.array([0.1, 0.9]);
    const step = ([x, t]) => [np.where(np.equal(t, 3), 0, x.mul(rates)), t.add(1)];
    const state = [np.ones([2]), np.array(0, { dtype: "int32" })];
    expectClose(lyapunovSpectrum(step, state, { count: 1, steps: 20 }), [Math.log(0.9)]);
  });

  test("says when and how an orbit breaks down", () => {
    expect(() => lyapunovSpectrum(henon, [5, 5])).toThrow(NumericalError);
    expect(() => lyapunovSpectrum((x) => x.mul(2), 1)).toThrow(/state is not finite at step 1024/);
    expect(() => lyapunovSpectrum(np.sqrt, 0)).toThrow(/derivative of the step is not finite at step 1\./);
  });

  test("refuses bad arguments", () => {
    expect(() => lyapunovSpectrum(henon, [0, 0], { count: 3 })).toThrow(/only 2 floats/);
    expect(() => lyapunovSpectrum(henon, [0, 0], { step: 3 })).toThrow(/Did you mean "steps"/);
    expect(() => lyapunovSpectrum(henon)).toThrow(/needs a state/);
    expect(() => lyapunovSpectrum(([x]) => x, [0, 0])).toThrow(/lyapunovSpectrum: the step's result/);
    expect(() => lyapunovSpectrum((x) => x.sum(), np.ones([2]))).toThrow(ShapeError);
    expect(() => lyapunovSpectrum(new Reservoir({ units: 3 }))).toThrow(OptionError);
    expect(() => lyapunovSpectrum(new ESN({ units: 3 }))).toThrow(StateError);
  });
});

describe("a trained model in closed loop", () => {
  test("has the exponents and fixed points of Lorenz, from its data alone", () => {
    const raw = np.slice(lorenz(6000, { h: 0.02 }), [1000, 6000]);
    const [mean, spread] = [raw.mean(0), np.std(raw, 0)];
    const [X, Y] = toForecasting(raw.sub(mean).div(spread));
    const options = { sr: 0.3, inputScaling: 0.3, inputConnectivity: 0.5, bias: initializers.uniform, ridge: 1e-8 };
    const model = new ESN({ units: 100, seed: 1, ...options }).fit(X, Y, { warmup: 100 });
    const before = plain(model.state);

    const [first, second] = lyapunovSpectrum(model, { steps: 30_000, count: 2, dt: 0.02 });
    expectWithin([first], [0.906], 0.05);
    expectWithin([second], [0], 0.02);

    const points = fixedPoints(model, { starts: 10 });
    const places = points.map(({ output }) => output.mul(spread).add(mean).toArray());
    const [right, left] = [1, -1].map((sign) => places.find(([x]) => sign * x > 8));
    expectWithin([...right, ...left], [8.485, 8.485, 27, -8.485, -8.485, 27], 0.05);
    expect(points.some(({ stable }) => stable)).toBe(false);
    expect(plain(model.state)).toEqual(before);
    model.state = points[0].state;
    expectClose(model.generate(1).get(0), points[0].output, 1e-8);
  });

  test("gets no exponent from the state that only repeats the rest", () => {
    const [X, Y] = toForecasting(np.slice(henonMap(500), null, [0, 1]));
    const model = link(new NVAR({ delay: 2, order: 2 }), new Ridge({ ridge: 1e-10 })).fit(X, Y, { warmup: 10 });
    const exponents = lyapunovSpectrum(model, { steps: 30_000 });
    expectWithin(exponents.slice(0, 2), [0.41922, -1.62319], 0.01);
    expect(exponents.slice(2)).toEqual(Array(6).fill(-Infinity));
  });

  test.each(["float64", "float32"])("has the exponent 0 on a learned cycle with feedback, in %s", (dtype) => {
    const [X, Y] = toForecasting(wave(600));
    const model = new ESN({ units: 30, sr: 0.5, feedback: true, ridge: 1e-4, seed: 1, dtype }).fit(X, Y, {
      warmup: 50,
    });
    const [first, second] = lyapunovSpectrum(model, { count: 2, steps: 2000 });
    expectWithin([first], [0], 2e-3);
    expect(second).toBeLessThan(first);
  });
});

describe("conditionalLyapunovSpectrum", () => {
  test("is the logarithm of the spectral radius at rest, with or without a readout", () => {
    const model = new ESN({ units: 20, sr: 0.8, seed: 2, ridge: 1 }).fit(wave(50), wave(50)).reset();
    const rest = new Float64Array(3000);
    const expected = [Math.log(spectralRadius(model.reservoir.params.W)) / 0.5];
    expectWithin(conditionalLyapunovSpectrum(model.reservoir, rest, { count: 1, dt: 0.5 }), expected, 5e-3);
    expectWithin(conditionalLyapunovSpectrum(model, [rest, rest], { count: 1, dt: 0.5 }), expected, 5e-3);
  });

  test("shows that a strong input gives a chaotic reservoir the echo state property", () => {
    const reservoir = new Reservoir({ units: 100, sr: 2.5, inputConnectivity: 1, seed: 1 });
    const first = (gain) => conditionalLyapunovSpectrum(reservoir, np.array(wave(1000)).mul(gain), { count: 1 })[0];
    expect(first(0.01)).toBeGreaterThan(0.02);
    expect(first(10)).toBeLessThan(-0.02);
    expect(plain(reservoir.state.out)).toEqual(Array(100).fill(0));
  });

  test("is -Infinity for a finite memory", () => {
    expect(conditionalLyapunovSpectrum(new NVAR({ delay: 3, order: 2 }), wave(150), { count: 1 })).toEqual([-Infinity]);
  });

  test("refuses a series that ends within the warmup, and leaves the node unsized", () => {
    const reservoir = new Reservoir({ units: 5 });
    expect(() => conditionalLyapunovSpectrum(reservoir, wave(100))).toThrow(/Lower warmup/);
    expect(reservoir.initialized).toBe(false);
  });
});

test("kaplanYorkeDimension interpolates to where the sum turns negative", () => {
  expect(kaplanYorkeDimension([-4, 1, 0])).toBe(2.25);
  expect(kaplanYorkeDimension([-1, -2])).toBe(0);
  expect(kaplanYorkeDimension([0.5, -Infinity])).toBe(1);
  expect(() => kaplanYorkeDimension([1, -0.5])).toThrow(/larger count/);
  expect(() => kaplanYorkeDimension([NaN])).toThrow(OptionError);
});

describe("inputSensitivity", () => {
  const X = np.stack([np.array(wave(12)), np.array(wave(12, 0.7))], 1);

  test("agrees with the Jacobian of the whole run", () => {
    const reservoir = new Reservoir({ units: 3, rcConnectivity: 1, inputConnectivity: 1, lr: 0.6, seed: 1 }).initialize(
      X,
    );
    const whole = jacobian((xs) => reservoir._run(reservoir.state, xs)[1])(X).toArray();
    const at = (t) => np.array([0, 1, 2, 3].map((lag) => whole[t].map((unit) => unit[t - lag])));
    const all = np.stack([5, 6, 7, 8, 9, 10, 11].map(at));
    const measure = (reduce) => inputSensitivity(reservoir, X, { lags: 4, warmup: 5, reduce });
    expectClose(measure("last"), at(11));
    expectClose(measure("mean"), all.mean(0));
    expectClose(measure(), np.sqrt(np.square(all).mean(0)));
  });

  test("finds the delay and the input that a readout has learned", () => {
    const u = initializers.uniform({ seed: 1 })([300, 2]);
    const model = link(new NVAR({ delay: 4, order: 1 }), new Ridge({ ridge: 1e-9 }));
    model.fit(u, np.roll(np.slice(u, null, 1), 2).mul(3), { warmup: 5 });
    expectClose(inputSensitivity(model, [u, u], { lags: 4 }), [[[0, 0]], [[0, 0]], [[0, 3]], [[0, 0]]], 1e-6);
  });

  test("tells inputs given by node from one that nodes share", () => {
    const [a, b] = ["a", "b"].map((name, i) => new Ridge({ name, Wout: [[i + 2]] }));
    const model = link([a, b], new Ridge({ Wout: [[1], [1]] }));
    expectClose(inputSensitivity(model, wave(3), { lags: 1 }), [[[5]]]);
    expectClose(inputSensitivity(model, { b: wave(3), a: wave(3) }, { lags: 1 }), [[[3, 2]]]);
    expectClose(inputSensitivity(model, wave(3), { lags: 1, output: "b" }), [[[3]]]);
    expect(() => inputSensitivity(model, wave(3))).toThrow(/Lower lags or warmup/);
  });

  test("cannot see through plain JavaScript", () => {
    expect(() => inputSensitivity(new HostNode({ step: (x) => x, outputDim: 1 }), wave(30))).toThrow(TraceError);
  });
});

describe("fixedPoints", () => {
  test("finds both saddles of the Hénon map, with their eigenvalues", () => {
    const points = fixedPoints(henon, [0, 0]);
    const roots = [1, -1].map((sign) => (-0.7 + sign * Math.sqrt(0.49 + 5.6)) / 2.8);
    expectClose(
      points.map(({ state }) => state),
      roots.map((x) => [x, 0.3 * x]),
      1e-9,
    );
    const spread = Math.sqrt((1.4 * roots[0]) ** 2 + 0.3);
    const real = [-1.4 * roots[0] - spread, -1.4 * roots[0] + spread];
    expectClose(points[0].eigenvalues, { real, imag: [0, 0] }, 1e-8);
    expect(points.map(({ stable }) => stable)).toEqual([false, false]);
  });

  test.each(["float64", "float32"])("tells stable points from unstable ones, in %s", (dtype) => {
    const points = fixedPoints((x) => np.tanh(x.mul(2)), np.array(1, { dtype }), { starts: [-2, 2, 3, 0.1] });
    expect(points.map(({ stable }) => stable)).toEqual([true, true, false]);
    expectClose(
      points.map(({ state }) => Math.abs(state.item())),
      [0.957504, 0.957504, 0],
      1e-4,
    );
    expectClose(points[2].radius, 2, 1e-4);
  });

  test("copes with a conserved quantity, a diverging orbit and a map without any", () => {
    const [kept] = fixedPoints(({ x, c }) => ({ x: x.mul(0.5).add(c), c }), { x: 0, c: 3 });
    expectClose(kept.state, { x: 6, c: 3 }, 1e-8);
    expectClose(
      fixedPoints((x) => x.mul(x), 3).map(({ state }) => state),
      [1],
      1e-9,
    );
    expect(fixedPoints((x) => x.add(1), 0)).toEqual([]);
    expect(fixedPoints((x) => x.add(1), 1e12)).toEqual([]);
  });
});
