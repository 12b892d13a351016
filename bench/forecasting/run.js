// The forecaster's accuracy with its defaults, beside statsforecast's. docs/forecasting.md has the method.
//   node bench/forecasting/run.js [--m3 bench/out/m3.jsonl] [--dysts dysts.json] [--every N] [--from K]
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { setThreads } from "tracewell";
import { forecast } from "tracewell/forecast";

const { values: flags } = parseArgs({
  options: {
    m3: { type: "string" },
    dysts: { type: "string" },
    every: { type: "string", default: "1" },
    from: { type: "string", default: "0" },
  },
});

const VARIANTS = { tracewell: {}, "without reservoirs": { reservoirs: false } };
const [DYSTS_PAST, DYSTS_HORIZON] = [1000, 199];

const sample = (items) => items.filter((_, i) => i % Number(flags.every) === Number(flags.from));
const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
const round = (value, digits) => Number(value.toFixed(digits));

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The mean absolute error, as a share of that of the seasonal naive forecast on the past. */
function mase({ past, future, period }, values) {
  const scale = mean(past.slice(period).map((value, t) => Math.abs(value - past[t])));
  return mean(future.map((value, i) => Math.abs(value - values[i]))) / scale;
}

function smape(future, values) {
  return 200 * mean(future.map((value, i) => Math.abs(value - values[i]) / (Math.abs(value) + Math.abs(values[i]))));
}

function scoreM3(series) {
  const { past, future, period, frequency, peers } = series;
  // Dates are all that tells the forecaster the frequency, as in a user's file. The series "other" have none.
  const time = frequency === "other" ? null : past.map((_, t) => new Date(Date.UTC(1950, (t * 12) / period)));
  const options = { horizon: future.length };
  const full = forecast({ values: past, time }, options);
  const hasReservoirs = full.model.members.some(({ name }) => name.includes("reservoirs"));
  const plain = hasReservoirs ? forecast({ values: past, time }, { ...options, reservoirs: false }) : full;
  const { low, high } = full.interval;
  return {
    tracewell: mase(series, full.forecast),
    "without reservoirs": mase(series, plain.forecast),
    ...Object.fromEntries(Object.entries(peers).map(([name, values]) => [name, mase(series, values)])),
    "in the interval": mean(future.map((value, i) => Number(low[i] <= value && value <= high[i]))),
    "reservoirs' share": full.model.reservoirShare,
  };
}

/** Prints a table of the `scores` of the even-numbered series, of the odd-numbered ones, and of all. */
function report(title, scores, tabulate) {
  const half = (parity) => scores.filter((_, i) => (Number(flags.from) + i * Number(flags.every)) % 2 === parity);
  for (const [name, some] of Object.entries({ "even-numbered": half(0), "odd-numbered": half(1), all: scores })) {
    if (!some.length) continue;
    console.log(`${title}, ${name} series`);
    console.table(tabulate(some));
  }
}

function runM3(path) {
  const all = sample(readFileSync(path, "utf8").trim().split("\n")).map((line) => JSON.parse(line));
  const scores = all.map((series) => ({ frequency: series.frequency, row: scoreM3(series) }));
  const summarize = (some) => ({
    series: some.length,
    ...Object.fromEntries(
      Object.keys(some[0].row).map((key) => [key, round(mean(some.map(({ row }) => row[key])), 3)]),
    ),
  });
  report("M3: mean MASE", scores, (some) => {
    const frequencies = [...new Set(some.map(({ frequency }) => frequency))];
    const rows = frequencies.map((name) => [name, summarize(some.filter(({ frequency }) => frequency === name))]);
    return { ...Object.fromEntries(rows), all: summarize(some) };
  });
}

function scoreDysts({ values }, options) {
  const [past, future] = [values.slice(0, DYSTS_PAST), values.slice(-DYSTS_HORIZON)];
  const result = forecast(past, { horizon: DYSTS_HORIZON, ...options });
  const [low, high] = [Math.min(...past), Math.max(...past)];
  const blown = !result.forecast.every((value) => value > 2 * low - high && value < 2 * high - low);
  return { error: smape(future, result.forecast), blown, share: result.model.reservoirShare };
}

function runDysts(path) {
  const systems = sample(Object.values(JSON.parse(readFileSync(path, "utf8"))));
  const scores = systems.map((system) => Object.values(VARIANTS).map((options) => scoreDysts(system, options)));
  const summarize = (some) => ({
    systems: some.length,
    "median sMAPE": round(median(some.map(({ error }) => error)), 1),
    "mean sMAPE": round(mean(some.map(({ error }) => error)), 1),
    "blown up": some.filter(({ blown }) => blown).length,
    "reservoirs' share": round(mean(some.map(({ share }) => share)), 3),
  });
  report("dysts", scores, (some) =>
    Object.fromEntries(Object.keys(VARIANTS).map((name, v) => [name, summarize(some.map((one) => one[v]))])),
  );
}

if (!flags.m3 && !flags.dysts) throw new Error("Give --m3 FILE, from peer.py, or --dysts FILE, or both.");
setThreads(1);
if (flags.m3) runM3(flags.m3);
if (flags.dysts) runDysts(flags.dysts);
