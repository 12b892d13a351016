import { plotForecast } from "../plot/index.js";
import type { DatedSeries } from "../io/calendar.js";
import type { Backtest } from "./forecasting/backtest.js";
import { range } from "./forecasting/statistics.js";
import type { Report } from "./report.js";

/** The forecast after the latest values, and over those the backtest's forecasts at its longest lead. As SVG. */
export function drawChart(report: Report, { values, first, dateOf }: DatedSeries, backtest?: Backtest): string {
  const { column, horizon, forecast, interval } = report;
  const start = Math.max(0, values.length - Math.max(8 * horizon, 100));
  const steps = range(start, values.length + horizon);
  const past = range(start, values.length);
  const others = [];
  if (backtest) {
    const lead = backtest.scores.leads;
    const earliest = Math.min(...backtest.originsByLead.flatMap((origins) => origins.slice(0, 1)));
    const line = past.map((t) => (t - lead >= earliest ? backtest.predict(t - lead, lead) : NaN));
    others.push({ name: `backtest, ${lead} ahead`, values: line, start: 0 });
  }
  return plotForecast([...values.subarray(start)], forecast, {
    title: `Forecast of ${column}`,
    start: past.length,
    time: dateOf ? steps.map(dateOf) : steps.map((step) => first + step + 1),
    interval: { low: interval.low, high: interval.high, name: `${interval.level}% interval` },
    others,
  });
}
