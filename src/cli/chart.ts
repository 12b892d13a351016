import type { Forecast } from "../forecast/index.js";
import { plotForecast } from "../plot/index.js";

/** The forecast after the latest values, and over those the backtest's forecasts at its longest lead. As SVG. */
export function drawChart({ column, horizon, forecast, interval, time, backtest, history }: Forecast): string {
  const start = Math.max(0, history.values.length - Math.max(8 * horizon, 100));
  const past = [...history.values.subarray(start)];
  const name = `backtest, up to ${backtest.leads} ahead`;
  return plotForecast(past, forecast, {
    title: `Forecast of ${column}`,
    start: past.length,
    time: history.time
      ? [...history.time.slice(start), ...time!.map((instant) => new Date(instant))]
      : Array.from({ length: past.length + horizon }, (_, t) => history.start + start + t + 1),
    interval: { low: interval.low, high: interval.high, name: `${interval.level}% interval` },
    others: history.backtest ? [{ name, values: [...history.backtest.subarray(start)], start: 0 }] : [],
  });
}
