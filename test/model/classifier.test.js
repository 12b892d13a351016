import { describe, expect, test } from "vitest";
import { accuracy, Classifier, confusionMatrix, deserialize, grad, jit, link, np, NVAR, PCA } from "tracewell";
import { Reservoir, Ridge, serialize, stratifiedFolds } from "tracewell";
import { expectClose } from "../close.js";
import { noise, slope } from "../nodes/series.js";

const PERIODS = { slow: 12, fast: 3, middle: 6 };

/** Sines of three periods, with phases and lengths of their own. */
function sines(count, seed) {
  const phases = noise(count, 1, seed).flat();
  const labels = phases.map((_, i) => Object.keys(PERIODS)[i % 3]);
  const sine = (period, phase, length) =>
    np.array(Array.from({ length }, (_, t) => [Math.sin((2 * Math.PI * t) / period + 3 * phase)]));
  return [labels.map((label, i) => sine(PERIODS[label], phases[i], 24 + (i % 4) * 5)), labels];
}

const small = { units: 30, sr: 0.8, inputConnectivity: 1, rcConnectivity: 0.3, bias: 0.5, seed: 2 };
const [[x, y], [others, truth]] = [sines(24, 1), sines(9, 2)];

describe.each([
  { representation: "last" },
  { representation: ["last", "mean"], bidirectional: true, components: 12 },
  { representation: "reservoirModel", components: 5, bidirectional: true, modelRidge: 0.1 },
  { representation: "outputModel", ridge: 1e-3 },
])("%o", (settings) => {
  const classifier = new Classifier({ ...small, ...settings });

  test("labels new series, whatever it read before", () => {
    // The last state depends on the phase, so its readout needs examples of many phases.
    expect(classifier.fit(...sines(90, 1)).classes).toEqual(["fast", "middle", "slow"]);
    expect(classifier.predict(others)).toEqual(truth);
    expectClose(classifier.scores([others[4]]).get(0), classifier.scores(others).get(4), 1e-9);
  });

  test("has a pure form, and saves", () => {
    expectClose(jit((one) => classifier._scores(one))(others[1]), classifier.scores(others).get(1), 1e-8);
    const copy = deserialize(serialize(classifier));
    expectClose(copy.scores(others), classifier.scores(others), 0);
    expect([copy.classes, copy.settings]).toEqual([classifier.classes, classifier.settings]);
  });
});

test("scores differentiate through the model space", () => {
  const classifier = new Classifier({ ...small, representation: "reservoirModel", components: 3 }).fit(x, y);
  const score = (gain) => classifier._scores(others[0].mul(gain)).get(0);
  expectClose(
    grad(score)(0.9),
    slope((gain) => score(gain).item(), 0.9),
    1e-5,
  );
});

test("the model space holds each series' ridge regression", () => {
  const classifier = new Classifier({ ...small, representation: "outputModel", modelRidge: 0.5 }).fit(x, y);
  const states = new Reservoir(small).run(others[1]);
  const { Wout, bias } = new Ridge({ ridge: 0.5 }).fit(np.slice(states, [0, -1]), np.slice(others[1], [1])).params;
  expectClose(classifier.features(others).get(1), np.concatenate([np.ravel(Wout), bias]), 1e-9);
});

test("with more features than series, the readout is still that of Ridge", () => {
  const classifier = new Classifier({ ...small, bidirectional: true, ridge: 0.01 }).fit(x, y);
  const targets = y.map((label) => classifier.classes.map((one) => +(one === label)));
  expectClose(classifier.readout.params, new Ridge({ ridge: 0.01 }).fit(classifier.features(x), targets).params, 1e-8);
});

test("it takes a model as its reservoir, numbers as labels, and saves before a fit", () => {
  const reservoir = link(new NVAR({ delay: 2, order: 2 }), new Reservoir(small));
  const classifier = deserialize(serialize(new Classifier({ reservoir })));
  expect(() => classifier.predict(others)).toThrow("has not been fitted");
  const periods = (labels) => labels.map((label) => PERIODS[label]);
  expect(classifier.fit(x, np.array(periods(y))).predict(others)).toEqual(periods(truth));
  expect([classifier.classes, reservoir.initialized]).toEqual([[3, 6, 12], false]);
});

test("cross-validation labels each series by a fit without it", () => {
  const classifier = new Classifier({ ...small, ridge: 1e-6 });
  expect(classifier.crossValidate(x, y, { folds: 3 })).toMatchObject({ accuracy: 1, predicted: y });
  const arbitrary = noise(24, 1, 9).map(([value]) => +(value > 0));
  expect(classifier.crossValidate(x, arbitrary, { folds: 3 }).accuracy).toBeLessThan(0.8);
  expect(() => classifier.classes).toThrow("has not been fitted");
});

test("bad input is refused, and leaves the last fit", () => {
  const classifier = new Classifier({ ...small, representation: "outputModel" }).fit(x, y);
  expect(() => classifier.fit(x, y.slice(1))).toThrow("24 series but 23 labels");
  expect(() => classifier.fit(x, [1, ...y.slice(1)])).toThrow("all finite numbers or all strings");
  expect(() => classifier.fit(x, Array(24).fill("one"))).toThrow("two classes");
  expect(() => classifier.predict(x[0])).toThrow("Put it in a list");
  expect(() => classifier.predict([np.ones([1, 1])])).toThrow("needs two steps");
  expect(classifier.predict(others)).toEqual(truth);
  expect(() => new Classifier({ units: 5, representation: "reservoirModel" })).toThrow("components");
  expect(() => new Classifier({ reservoir: link(new Reservoir(small), new Ridge()) })).toThrow("no readout");
});

test("stratified folds hold each series out once, and share out each class", () => {
  const labels = [..."aaaaaaabbbbbcc"];
  const folds = stratifiedFolds(labels, { folds: 3, seed: 4 });
  expect(folds.flatMap(({ validation }) => validation).sort((a, b) => a - b)).toEqual([...labels.keys()]);
  const counts = (label) => folds.map(({ validation }) => validation.filter((i) => labels[i] === label).length).sort();
  expect([..."abc"].map(counts).join(" ")).toBe("2,2,3 1,2,2 0,1,1");
  for (const { train, validation } of folds)
    expect(new Set([...train, ...validation]).size).toBe(train.length + validation.length);
  expect(stratifiedFolds(labels, { folds: 3, seed: 5 })).not.toEqual(folds);
});

test("accuracy and the confusion matrix", () => {
  const [wanted, got] = [
    [10, 10, 2, 2],
    [10, 2, 2, 7],
  ];
  expect(accuracy(wanted, got)).toBe(0.5);
  expect(confusionMatrix(wanted, got)).toEqual({
    classes: [2, 7, 10],
    counts: [
      [1, 1, 0],
      [0, 0, 0],
      [1, 0, 1],
    ],
  });
  expect(() => accuracy(wanted, got.map(String))).toThrow("numbers but predicted has strings");
});

test("PCA finds the eigenvectors of the covariance, far from the origin too", () => {
  const rows = np.array(noise(700, 3)).matmul([
    [3, 1, 0],
    [0, 1, 1],
    [0, 0, 0.1],
  ]);
  const centred = rows.sub(rows.mean(0));
  const covariance = centred.T.matmul(centred).div(700);
  const pca = new PCA({ components: 2 }).fit(rows.add(1e6));
  const { axes, variances } = pca.params;
  expectClose(variances, np.linalg.eigh(covariance)[0].toArray().reverse().slice(0, 2), 1e-8);
  expectClose(covariance.matmul(axes), axes.mul(variances), 1e-8);
  expectClose(deserialize(serialize(pca)).run(rows.add(1e6)), centred.matmul(axes), 1e-8);
  expect(() => new PCA({ components: 4 }).fit(rows)).toThrow("4 components in 3 features");
});
