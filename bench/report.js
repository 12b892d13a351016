import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";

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

function table(head, rows) {
  const widths = head.map((title, i) => Math.max(title.length, ...rows.map((row) => row[i].length)));
  const line = (cells) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`;
  return rows.length ? [head, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n") + "\n" : "";
}

export function speedTable(results) {
  const rows = results.flatMap(({ name, ratios = [], medians }) =>
    ratios.map(([ours, peer, target]) => {
      const [a = {}, b = {}] = [medians[ours], medians[peer]];
      const ratio = b.seconds / a.seconds;
      const verdict = ratio ? digits(ratio) + (ratio < target ? " (missed)" : "") : "–";
      const errors = a.error === undefined ? "" : both(a.error, b.error, (error) => error.toExponential(2));
      return [
        name,
        `${ours} / ${peer}`,
        both(a.seconds, b.seconds, duration),
        verdict,
        String(target),
        both(a.peak, b.peak, megabytes),
        errors,
      ];
    }),
  );
  return table(["workload", "ours / peer", "time", "times faster", "target", "peak memory", "RMSE"], rows);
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

/** The headline benchmark's times against the number of units, as SVG. */
export function chart(results) {
  const points = results
    .filter(({ units }) => units)
    .flatMap(({ units, medians }) =>
      Object.entries(medians).map(([label, { seconds }]) => ({ units, seconds, label })),
    );
  const colour = ({ label }) => (label.startsWith("Tracewell") ? "#1f6fd0" : "#c2571a");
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
