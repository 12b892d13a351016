import { deserialize, initializers, OptionError, Reservoir, serialize, spectralRadius } from "tracewell";
import { expect, test } from "vitest";

const { blockInput, dale, minimalInput, ring, topology } = initializers;

/** The matrix as rows of digits, with a dot for zero. */
const picture = (units, ...motifs) =>
  topology({ motifs })([units, units])
    .toArray()
    .map((row) => row.map((weight) => weight || ".").join(""))
    .join(" ");

test.each([
  [4, [{ kind: "cycle" }, { kind: "cycle", shift: -1, weight: 2 }], ".2.1 1.2. .1.2 2.1."],
  [
    4,
    [
      { kind: "line", shift: 2, weight: [3, 4] },
      { kind: "selfLoops", every: 2, start: 1 },
    ],
    ".... .1.. 3... .4.1",
  ],
  [6, [{ kind: "jumps", size: 2 }], "..1.1. ...... 1...1. ...... 1.1... ......"],
  [5, [{ kind: "jumps", size: 2 }], "..1.. ..... 1...1 ..... ..1.."],
  [
    5,
    [
      { kind: "blocks", size: 2 },
      { kind: "selfLoops", weight: 2 },
    ],
    "21... 12... ..21. ..12. ....2",
  ],
  [4, [{ kind: "band", below: 2, above: 0 }], "1... 11.. 111. .111"],
])("topology of %i units from %j", (units, motifs, expected) => {
  expect(picture(units, ...motifs)).toBe(expected);
});

test("a cycle is ring, and a topology is scaled and saved like any initializer", () => {
  expect(topology({ motifs: [{ kind: "cycle" }] })([5, 5]).toArray()).toEqual(ring()([5, 5]).toArray());
  const W = topology({
    motifs: [
      { kind: "band", weight: "uniform" },
      { kind: "jumps", size: 3, signs: [1, -1] },
    ],
  });
  const node = new Reservoir({ units: 9, W, sr: 0.7, Win: minimalInput, seed: 1 });
  const copy = deserialize(serialize(node));
  expect(copy.run([1, 2]).toArray()).toEqual(node.run([1, 2]).toArray());
  expect(spectralRadius(node.params.W)).toBeCloseTo(0.7, 6);
});

test("a topology keeps copies of its motifs", () => {
  const motif = { kind: "selfLoops", weight: [2] };
  const initializer = topology({ motifs: [motif] });
  motif.weight[0] = 5;
  motif.kind = "line";
  expect(initializer([1, 1]).toArray()).toEqual([[2]]);
});

test("a wrong motif is named", () => {
  for (const motif of [null, { kind: "star" }, { kind: "jumps" }, { kind: "cycle", size: 2 }]) {
    expect(() => picture(4, { kind: "cycle" }, motif)).toThrow(/motif 1/);
  }
  expect(() => picture(4, { kind: "line", weight: [1] })).toThrow(/3 connections but 1 weights/);
  expect(() => picture(4)).toThrow(OptionError);
});

test("minimalInput takes its signs from the decimals of π", () => {
  const signs = Array.from(minimalInput({ weight: 2 })([770, 1]).toTypedArray());
  expect(signs.slice(0, 12)).toEqual([..."141592653589"].map((digit) => (digit < 5 ? -2 : 2)));
  // Decimals 761 to 768 are 49999998.
  expect(signs.slice(760, 768)).toEqual([-2, 2, 2, 2, 2, 2, 2, 2]);
});

test("blockInput takes a distribution and signs", () => {
  const weights = blockInput({ loc: 3, scale: 0, signs: [1, -1] })([4, 2], { inputScaling: [1, 2] });
  expect(weights.toArray().flat()).toEqual([3, 0, -3, 0, 0, 6, 0, -6]);
});

test.each([1, 0.3])("dale gives each column one sign, at connectivity %d", (connectivity) => {
  const W = dale({ excitatory: 0.75, inhibitoryScale: 3, distribution: "bernoulli" })([20, 20], {
    connectivity,
    seed: 1,
  });
  const entries = W.toArray().flatMap((row) => row.flatMap((weight, j) => (weight ? [[weight, j]] : [])));
  expect(entries).toHaveLength(400 * connectivity);
  for (const [weight, column] of entries) expect(weight).toBe(column < 15 ? 1 : -3);
});
