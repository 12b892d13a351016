import type { Forecast, Forecasts } from "../forecast/index.js";
import { plotForecast, type FigureOptions } from "../plot/index.js";
import { labelOf } from "./severalReport.js";

/** The forecast after the latest values, and over those the backtest's forecasts at its longest lead. As SVG. */
export function drawChart(result: Forecast, figure?: FigureOptions): string {
  const { column, horizon, forecast, interval, time, backtest, history } = result;
  const start = Math.max(0, history.values.length - Math.max(8 * horizon, 100));
  const past = [...history.values.subarray(start)];
  const name = `backtest, up to ${backtest.leads} ahead`;
  return plotForecast(past, forecast, {
    title: `Forecast of ${column}`,
    ...figure,
    start: past.length,
    time: history.time
      ? [...history.time.slice(start), ...time!.map((instant) => new Date(instant))]
      : Array.from({ length: past.length + horizon }, (_, t) => history.start + start + t + 1),
    interval: { low: interval.low, high: interval.high, name: `${interval.level}% interval` },
    others: history.backtest ? [{ name, values: [...history.backtest.subarray(start)], start: 0 }] : [],
  });
}

const [WIDTH, PANEL_HEIGHT] = [800, 180];

/** The chart of each series, one below the other, as one SVG. `total` is how many there were to choose from. */
export function drawCharts(series: Forecasts["series"], total: number): string {
  let height = 0;
  const charts = series.map((one, i) => {
    const title = `${labelOf(one)}${total > series.length ? ` (${i + 1} of ${total})` : ""}`;
    const svg = drawChart(one, { title, width: WIDTH, height: PANEL_HEIGHT });
    const placed = `<g transform="translate(0,${height})">${svg.trimEnd()}</g>`;
    height += Number(/ height="([\d.]+)"/.exec(svg)![1]);
    return placed;
  });
  return (
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}">` +
    `<title>Forecasts of ${series.length} series</title>${charts.join("")}</svg>\n`
  );
}
