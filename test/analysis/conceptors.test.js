import { describe, expect, test } from "vitest";
import { alignPhase, conceptors, deserialize, grad, initializers, loadPatterns, np, nrmse } from "tracewell";
import { Reservoir, serialize } from "tracewell";
import { expectClose } from "../close.js";
import { noise, slope } from "../nodes/series.js";

const { adapt, and, bestFactor, evidence, fromStates, not, or, quota, similarity } = conceptors;
const { inv } = np.linalg;
const sampled = (f, length = 500) => np.array(Array.from({ length }, (_, t) => [f(t)]));

describe("the algebra", () => {
  const [x, y] = [1, 2].map((seed) => np.array(noise(6, 4, seed)));
  const [C, B] = [x, y].map((states) => fromStates(states, { aperture: 2 }));

  test("follows the definitions", () => {
    const R = x.T.matmul(x).div(6);
    expectClose(C, R.matmul(inv(R.add(np.eye(4).div(4)))), 1e-12);
    expectClose(adapt(C, 3), fromStates(x, { aperture: 6 }), 1e-12);
    expectClose(and(C, B), inv(inv(C).add(inv(B)).sub(np.eye(4))), 1e-10);
    expectClose(or(C, B), fromStates(np.concatenate([x, y]), { aperture: 2 * Math.SQRT2 }), 1e-10);
    expectClose(evidence(C, y), np.diag(y.matmul(C).matmul(y.T)), 1e-12);
    expectClose([similarity(C, C), quota(C).add(quota(not(C)))], [1, 1], 1e-12);
  });

  test("holds for singular conceptors, in any basis", () => {
    const [Q] = np.linalg.qr(np.array(noise(4, 4, 7)));
    const turned = (values) => Q.mul(values).matmul(Q.T);
    const [a, b] = [turned([1, 0.5, 0, 0]), turned([1, 0.5, 1, 0])];
    expectClose([and(a, b), or(a, b)], [turned([1, 1 / 3, 0, 0]), turned([1, 2 / 3, 1, 0])], 1e-9);
    const [line, other] = [
      [1, 0],
      [0.6, 0.8],
    ].map((v) => np.outer(v, v));
    expectClose([and(line, other).add(1), or(line, other)], [np.ones([2, 2]), np.eye(2)], 1e-9);
  });

  test("differentiates by the aperture, and finds where the norm grows fastest", () => {
    const taken = (aperture) => quota(or(fromStates(x, { aperture }), B));
    expectClose(
      grad(taken)(1.5),
      slope((aperture) => taken(aperture).item(), 1.5),
      1e-6,
    );
    // s²(1 - s) peaks at s = 2/3, which the eigenvalue 1/9 reaches with the factor 4.
    expectClose(bestFactor(np.eye(3).div(9)), 4, 1e-12);
    expect(() => and(C, np.eye(3))).toThrow("square matrices of one size");
  });
});

test("alignPhase finds a phase between two steps", () => {
  const recalled = sampled((t) => Math.sin(0.7 * (t + 3.375)), 20);
  expectClose(
    alignPhase(
      sampled((t) => Math.sin(0.7 * t), 40),
      recalled,
    ),
    recalled,
    1e-3,
  );
  expect(() => alignPhase(recalled, recalled)).toThrow("5 more steps");
});

describe("a loaded network", () => {
  const patterns = [
    sampled((t) => Math.sin(t / 1.3)),
    sampled((t) => Math.sin(t / 1.7)),
    sampled((t) => [0.8, -0.6, 0.1][t % 3]),
  ];
  const { normal } = initializers;
  const reservoir = new Reservoir({
    units: 60,
    sr: 1.3,
    lr: 0.9,
    Win: normal,
    inputScaling: 1.5,
    inputConnectivity: 1,
    bias: normal({ scale: 0.2 }),
    seed: 2,
  });
  const network = loadPatterns(reservoir, patterns);

  test("recalls each pattern, and leaves the reservoir as it was", () => {
    patterns.forEach((pattern, i) => {
      const recalled = network.recall(i, 20);
      expect(nrmse(alignPhase(pattern, recalled), recalled, { norm: "std" })).toBeLessThan(0.05);
    });
    expect(reservoir.initialized).toBe(false);
  });

  test("takes a mixture as its input, which is what recall and morph give it", () => {
    const share = np.linspace(0, 1, 30);
    const mixture = np.stack([share.neg().add(1), np.zeros([30]), share], 1);
    expectClose(
      network.morph(0, network.conceptor(2), 30, { warmup: 0 }),
      deserialize(serialize(network)).run(mixture),
      1e-9,
    );
    expect(() => network.recall(3, 10)).toThrow("a pattern's index");
  });

  test("differentiates by the aperture", () => {
    const power = (factor) => np.square(network.recall(adapt(network.conceptor(0), factor), 5, { warmup: 3 })).sum();
    expectClose(
      grad(power)(0.5),
      slope((factor) => power(factor).item(), 0.5),
      1e-5,
    );
  });

  test("refuses what it cannot load", () => {
    expect(() => loadPatterns(reservoir, patterns[0])).toThrow("a list of patterns");
    expect(() => loadPatterns(reservoir, patterns, { aperture: [1, 2] })).toThrow("3 patterns but 2 apertures");
    expect(() => loadPatterns(reservoir, patterns, { warmup: 500 })).toThrow("Lower warmup");
  });
});
