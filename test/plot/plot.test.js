import { DOMParser } from "linkedom";
import { SparseMatrix } from "tracewell";
import { choice, logUniform, search, uniform } from "tracewell/hyper";
import { plotActivity, plotAttractor, plotForecast, plotJacobian, plotSearch } from "tracewell/plot";
import { describe, expect, test } from "vitest";

const list = (length, at) => Array.from({ length }, (_, i) => at(i));
const parse = (svg) => new DOMParser().parseFromString(svg, "image/svg+xml");
const texts = (svg) => [...parse(svg).querySelectorAll("text")].map((node) => node.textContent);
const marks = (svg, kind, tag) => [...parse(svg).querySelectorAll(`[aria-label="${kind}"] ${tag}`)];
const points = (path) => [...path.getAttribute("d").matchAll(/(-?[\d.]+),(-?[\d.]+)/g)].map(([, x, y]) => [+x, +y]);
const wave = list(50, (t) => [Math.sin(t / 4), Math.cos(t / 4)]);

/** Tags balance under one root, and every "<" and "&" is markup. */
function expectWellFormed(svg) {
  expect(svg).toMatch(/^<svg xmlns="http:\/\/www.w3.org\/2000\/svg"/);
  expect(svg.trim()).not.toMatch(/NaN|undefined|&(?!#\d+;)|[\p{Cc}\p{Cs}]/u);
  const open = [];
  const rest = svg.replace(/<(\/?)(\w+)(?: [\w-]+="[^"<]*")*(\/?)>/g, (_, closes, tag, isEmpty) => {
    if (closes) expect(open.pop()).toBe(tag);
    else if (!isEmpty) open.push(tag);
    return "";
  });
  expect([open, /[<>]/.test(rest)]).toEqual([[], false]);
}

const name = '<b x="1">&\u00a0';
const trials = [{ id: 0, params: { [name]: name }, loss: 1 }];
test.each(
  Object.entries({
    forecast: (title) =>
      plotForecast([1, 2], [3], {
        title,
        columns: [name],
        others: [{ name, values: [1] }],
        interval: { low: [2], high: [4], name },
      }),
    activity: (title) => plotActivity(wave, { title }),
    jacobian: (title) => plotJacobian(wave, { title, rows: name, columns: name }),
    attractor: (title) => plotAttractor(wave, { title, columns: [name, name], forecast: wave }),
    search: (title) => plotSearch({ trials, space: { [name]: { kind: "choice", values: [name, 2] } } }, { title }),
  }),
)("the %s plot is a document in which names stay text", (_, draw) => {
  const svg = draw(`${name}\0\ud800`);
  expectWellFormed(svg);
  expect(texts(svg)[0]).toBe(`${name}  `);
  expect(svg).not.toContain("<b");
});

test.each([[[5]], [[0, 0, 0]], [[NaN, NaN]], [[1, Infinity, NaN, 2]], [[1e-300, -1e300]]])(
  "%j can be drawn",
  (values) => {
    for (const svg of [
      plotForecast(values, values),
      plotActivity(values),
      plotJacobian(values),
      plotAttractor([...values, ...values]),
    ]) {
      expectWellFormed(svg);
    }
  },
);

describe("plotForecast", () => {
  test("puts the forecast and its band after the truth, on dates", () => {
    const time = list(6, (i) => new Date(Date.UTC(2001 + i, 0)));
    const svg = plotForecast([0, 1, 2, 3], [4, 5], {
      start: 4,
      time,
      interval: { low: [3, 4], high: [5, 6], name: "80%" },
    });
    const [truth, forecast] = marks(svg, "line", "path").map(points);
    const [dx, dy] = [0, 1].map((axis) => truth[1][axis] - truth[0][axis]);
    expect(Math.abs(forecast[0][0] - truth[3][0] - dx)).toBeLessThan(1);
    expect(forecast[0][1] - truth[3][1]).toBeCloseTo(dy, 1);
    const band = points(marks(svg, "area", "path")[0]).map(([, y]) => y);
    expect(Math.max(...band)).toBeCloseTo(truth[3][1], 1);
    expect(texts(svg)).toEqual(expect.arrayContaining(["truth", "forecast", "80%", "2003"]));
  });

  test("keeps the truth visible under a perfect forecast", () => {
    const widths = (svg) =>
      marks(svg, "line", "path").map((path) => +(path.parentNode.getAttribute("stroke-width") ?? 1));
    const [truth, forecast] = widths(plotForecast([1, 3, 2], [1, 3, 2]));
    expect(truth - forecast).toBeGreaterThan(2);
    expect(widths(plotForecast([1, 3, 2], [1, 3, 2], { start: 3 }))[0]).toBeLessThan(forecast);
  });

  test("thins a long series, but keeps its peaks and its gaps", () => {
    const values = list(100_000, (t) => (t > 50_000 && t < 55_000 ? NaN : Math.sin(t)))
      .with(777, 10)
      .with(778, -10);
    const svg = plotForecast(values, [10, -10]);
    const [path, extremes] = marks(svg, "line", "path");
    const heights = points(path).map(([, y]) => y);
    expect(heights.length).toBeLessThan(1700);
    expect([Math.min(...heights), Math.max(...heights)]).toEqual(points(extremes).map(([, y]) => y));
    expect(path.getAttribute("d").match(/M/g)).toHaveLength(2);
  });
});

test("plotActivity draws the units asked for", () => {
  const states = list(5, (t) => list(100, (unit) => t * unit));
  expect(texts(plotActivity(states, { units: 2 }))).toEqual(
    expect.arrayContaining(["unit 0", "unit 50", "2 of 100 units"]),
  );
  expect(marks(plotActivity(states, { units: [3, 4, 99] }), "line", "path")).toHaveLength(3);
});

test("plotJacobian keeps a lone entry of a large matrix, with its sign and place", () => {
  const svg = plotJacobian(SparseMatrix.fromEntries([400, 400], [0, 1, 399], [399, 399, 0], [-2, 1, 2]));
  const [blue, red] = [...parse(svg).querySelector('[aria-label="rect"]').children];
  expect([blue, red].map((cell) => cell.getAttribute("fill"))).toEqual(["rgb(23, 80, 143)", "rgb(179, 38, 30)"]);
  expect(+blue.getAttribute("x")).toBeGreaterThan(+red.getAttribute("x"));
  expect(+blue.getAttribute("y")).toBeLessThan(+red.getAttribute("y"));
});

test("plotAttractor thins a long orbit, but keeps a rare excursion", () => {
  const orbit = list(60_000, (t) => [Math.sin(t / 9), Math.cos(t / 9)]).with(50_001, [3, 0]);
  const [drawn, marker] = marks(
    plotAttractor(orbit, {
      forecast: [
        [3, 0],
        [0, 0],
      ],
    }),
    "line",
    "path",
  ).map(points);
  expect(drawn.length).toBeLessThan(3000);
  expect(drawn).toContainEqual(marker[0]);
});

test("plotSearch has a panel for each parameter that varies, and marks failures", async () => {
  const space = { sr: uniform(0, 2), ridge: logUniform(1e-8, 1), kind: choice(["a", "b"]), fixed: 1 };
  const result = await search(({ ridge }, { trial }) => (trial < 2 ? NaN : ridge), space, { trials: 9 });
  const svg = plotSearch(result);
  expectWellFormed(svg);
  expect(marks(svg, "x-axis label", "text").map((node) => node.textContent)).toEqual(["kind", "ridge", "sr", "trial"]);
  expect(marks(svg, "dot", "circle")).toHaveLength(4 * (7 + 1));
  expect(texts(svg)).toContain("2 failed");
});

test.each([
  [() => plotForecast([], [1]), /truth must have/],
  [() => plotForecast(wave, [1]), /forecast has 1 features but truth has 2/],
  [() => plotForecast([1], [2], { start: 1, time: [0] }), /time must have 2 entries/],
  [() => plotForecast([1], [2], { interval: { low: [1, 1], high: [3] } }), /forecast's shape/],
  [() => plotActivity(wave, { units: [2] }), /from 0 to 1/],
  [() => plotAttractor([1, 2], { delay: 2 }), /longer series/],
  [() => plotJacobian(wave, { titel: "x" }), /"titel"/],
  [() => plotSearch([]), /result of a search/],
])("bad input %# is refused", (draw, message) => expect(draw).toThrow(message));
