import { expect, test } from "vitest";
import { confusionMatrix, np } from "tracewell";
import { plotConfusion, plotErrorByLead, plotMorph } from "tracewell/plot";

const textsOf = (svg) => [...svg.matchAll(/>([^<>]+)<\/text>/g)].map((match) => match[1]);

test("a confusion matrix has its classes, its counts or shares, and its accuracy", () => {
  const confusion = confusionMatrix([..."aaa<"], [..."aa<<"]);
  expect(textsOf(plotConfusion(confusion))).toEqual(expect.arrayContaining(["a", "&#60;", "2", "3 of 4 right, 75.0%"]));
  expect(textsOf(plotConfusion(confusion, { normalize: true }))).toEqual(
    expect.arrayContaining(["67%", "33%", "100%"]),
  );
  expect(() => plotConfusion({ classes: [1, 2], counts: [[1, 2]] })).toThrow("a row and a column for each class");
});

test("errors by lead are drawn although some are zero or infinite", () => {
  const errors = np.array([0, 0.01, 0.1, 0, 0.02, Infinity]).reshape([2, 3]);
  const svg = plotErrorByLead(errors, { threshold: 0.4, lyapunovExponent: 0.9 });
  expect(svg).not.toMatch(/NaN|Infinity/);
  expect(textsOf(svg)).toEqual(
    expect.arrayContaining(["median of 2 forecasts", "threshold 0.4", "lead, in Lyapunov times"]),
  );
  expect(textsOf(plotErrorByLead([0.1, 0.2], { log: false }))).toContain("lead, in steps");
});

test("a morph is shaded between its patterns only if it goes beyond them", () => {
  const shaded = (range) => textsOf(plotMorph([0, 1, 0, -1], { range })).includes("between the two patterns");
  expect(
    [
      [0, 1],
      [-1, 2],
      [2, 3],
    ].map(shaded),
  ).toEqual([false, true, false]);
});
