import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";
import { geometricMean } from "./statistics.js";
import { nativeOf } from "./workloads.js";

const digits = (value) => String(Number(value.toPrecision(3)));
const megabytes = (bytes) => (bytes === undefined ? "" : `${Math.round(bytes / 1e6)} MB`);
const both = (a, b, format) => [a, b].map((value) => (value === undefined ? "–" : format(value))).join(" / ");

function duration(seconds) {
  if (seconds === undefined) return "–";
  return seconds < 1e-3
    ? `${digits(seconds * 1e6)} µs`
    : seconds < 1
      ? `${digits(seconds * 1e3)} ms`
      : `${digits(seconds)} s`;
}

/** A Markdown table, without the columns that have no figure. */
function table(head, rows) {
  const kept = [...head.keys()].filter((i) => rows.some((row) => /[^–/ ]/.test(row[i])));
  const width = (i) => Math.max(head[i].length, ...rows.map((row) => row[i].length));
  const line = (cells) => `| ${kept.map((i) => cells[i].padEnd(width(i))).join(" | ")} |`;
  return rows.length ? [head, head.map((_, i) => "-".repeat(width(i))), ...rows].map(line).join("\n") + "\n" : "";
}

const times = (ratio) => (ratio ? digits(ratio) : "–");

/** The suite in one precision. A ratio is the peer's time over ours, and a wrong result has none. */
export function programsTable(results, dtype) {
  const programs = results
    .filter(({ program, scaling }) => program && !scaling)
    .map(({ program, medians, wrong }) => {
      const [ours, native, jax, jaxjs] = ["Tracewell", "Tracewell native", "JAX", "jax-js"].map((name) =>
        wrong.includes(`${name} ${dtype}`) ? { wrong: true } : (medians[`${name} ${dtype}`] ?? {}),
      );
      return { program, ours, native, jax, jaxjs };
    })
    .filter(({ ours, native }) => Object.keys({ ...ours, ...native }).length);
  const time = (title, who, key) => ({
    title,
    cell: (row) => (row[who].wrong ? "wrong result" : duration(row[who][key])),
    mean: () => "",
  });
  const ratio = (title, of) => ({
    title,
    cell: (row) => times(of(row)),
    mean: () => times(geometricMean(programs.map(of).filter(Boolean))),
  });
  const columns = [
    time("Tracewell", "ours", "seconds"),
    time("native", "native", "seconds"),
    time("JAX", "jax", "seconds"),
    time("jax-js", "jaxjs", "seconds"),
    ratio("× JAX", ({ ours, jax }) => jax.seconds / ours.seconds),
    ratio("native × JAX", ({ native, jax }) => jax.seconds / native.seconds),
    ratio("× jax-js", ({ ours, jaxjs }) => jaxjs.seconds / ours.seconds),
    time("first call", "ours", "first"),
    ratio("first × JAX", ({ ours, jax }) => jax.first / ours.first),
    ratio("native first × JAX, warm", ({ native, jax }) => jax.first / native.first),
    ratio("native first × JAX, cold", ({ native, jax }) => jax.first / native.cold),
    ratio("first × jax-js", ({ ours, jaxjs }) => jaxjs.first / ours.first),
  ];
  const rows = programs.map((row) => [row.program, ...columns.map(({ cell }) => cell(row))]);
  if (rows.length) rows.push(["**geometric mean**", ...columns.map(({ mean }) => mean())]);
  return table([`program, ${dtype}`, ...columns.map(({ title }) => title)], rows);
}

/** The time of n single updates to an array of n, at two sizes. */
export function scalingTable(results) {
  const mediansOf = (name) => results.find(({ program }) => program === name).medians;
  const rows = Object.entries({ forward: "updates", gradient: "updatesGradient" }).flatMap(([mode, name]) => {
    const [small, large] = [mediansOf(`${name}5k`), mediansOf(`${name}50k`)];
    return Object.keys(small).map((label) => {
      const [a, b] = [small[label].seconds, large[label]?.seconds];
      return [`${mode}, ${label}`, duration(a), duration(b), times(b / a)];
    });
  });
  return table(["n single updates", "n = 5,000", "n = 50,000", "ratio"], rows);
}

export function speedTable(results) {
  const rows = results
    .filter(({ program, ratios }) => ratios && !program)
    .flatMap(({ name, ratios, medians }) =>
      ratios.flatMap(([ours, peer]) => {
        const [a = {}, b = {}] = [medians[ours], medians[peer]];
        const native = (nativeOf(ours) !== ours && medians[nativeOf(ours)]) || {};
        if (!a.seconds && !native.seconds) return [];
        // Where the first call is off the clock, the cache's state does not matter.
        const cold = native.error === undefined ? undefined : native.cold;
        const row = [
          name,
          `${ours} / ${peer}`,
          both(a.seconds, b.seconds, duration),
          times(b.seconds / a.seconds),
          both(native.seconds, cold, duration),
          [native.seconds, cold].map((seconds) => times(b.seconds / seconds)).join(" / "),
          both(a.peak, b.peak, megabytes),
          a.error === undefined ? "" : both(a.error, b.error, (error) => error.toExponential(2)),
        ];
        return [row];
      }),
    );
  const head = ["workload", "ours / peer", "time", "times faster", "native, warm / cold", "native, times faster"];
  return table([...head, "peak memory", "RMSE"], rows);
}

export function memoryTable(results) {
  const rows = results
    .filter(({ alone, medians }) => medians[alone])
    .map(({ name, alone, medians: { [alone]: figures } }) => [
      name,
      duration(figures.seconds),
      megabytes(figures.peak),
      megabytes(figures.added),
    ]);
  return table(["workload, float64", "time", "peak memory", "added by the call"], rows);
}

export function routinesTable(rows) {
  const share = (rate, peak) => `${digits(rate)} (${Math.round((100 * rate) / peak)}%)`;
  const cells = rows.map(({ dtype, threads, peak, gram, cholesky }) => [
    `${dtype}, ${threads} threads`,
    digits(peak),
    share(gram, peak),
    share(cholesky, peak),
  ]);
  return table(["GFLOP/s, 3,000 columns", "micro-kernel peak", "Gram", "Cholesky"], cells);
}

export function nativeRoutinesTable(rows) {
  const cells = rows.map(({ routine, dtype, threads, native, openblas }) => [
    `${routine}, ${dtype}, ${threads} threads`,
    digits(native),
    digits(openblas),
    `${Math.round((100 * native) / openblas)}%`,
  ]);
  return table(["GFLOP/s, 3,000 columns", "native", "OpenBLAS", "share"], cells);
}

/** The headline benchmark's times against the number of units, as SVG. */
export function chart(results) {
  const points = results
    .filter(({ units }) => units)
    .flatMap(({ units, medians }) =>
      Object.entries(medians).map(([label, { seconds }]) => ({ units, seconds, label })),
    );
  const colour = ({ label }) =>
    label.includes("native") ? "#12805c" : label.startsWith("Tracewell") ? "#1f6fd0" : "#c2571a";
  const line = (single) =>
    Plot.line(
      points.filter(({ label }) => /float32|JAX/.test(label) === single),
      {
        x: "units",
        y: "seconds",
        z: "label",
        stroke: colour,
        strokeWidth: 2,
        marker: "circle",
        strokeDasharray: single ? null : "5 4",
      },
    );
  const first = Math.min(...points.map(({ units }) => units));
  const legend = points.filter(({ units }) => units === first).map((point, i) => ({ ...point, i }));
  const svg = Plot.plot({
    document: parseHTML("<html></html>").document,
    width: 720,
    height: 420,
    marginLeft: 60,
    marginBottom: 45,
    marginTop: 35,
    marginRight: 30,
    x: {
      type: "log",
      label: "units",
      ticks: [...new Set(points.map(({ units }) => units))],
      tickFormat: (units) => units.toLocaleString("en"),
    },
    y: {
      type: "log",
      label: "seconds to fit and run 50,000 steps (lower is better)",
      nice: true,
      grid: true,
      ticks: [0.01, 0.1, 1, 10, 100],
      tickFormat: digits,
    },
    marks: [
      line(true),
      line(false),
      ...legend.map((entry) =>
        Plot.text([entry], {
          frameAnchor: "top-left",
          dx: 12,
          dy: 18 * entry.i,
          fill: colour,
          text: ({ label }) => `${/float32|JAX/.test(label) ? "──" : "╌╌"} ${label}`,
        }),
      ),
    ],
  });
  svg.setAttribute("xmlns", "http://www.w3.org/2000/svg");
  svg.setAttribute("style", "background: white; color: #222; font-size: 13px");
  return svg.outerHTML;
}
