import { np, type NDArray } from "tracewell";
import { henonMap, lorenz, mackeyGlass, mso8, rossler } from "tracewell/datasets";
import { readSeries } from "tracewell/io";
import type { DatasetName, Jobs, Table } from "../protocol.js";
import { hasTrend } from "./task.js";

const STEPS = 2000;
/** A fit to more rows would no longer follow a slider. */
const MOST_ROWS = 20_000;

const datasets: Record<DatasetName, (steps: number) => NDArray> = { mackeyGlass, lorenz, rossler, mso8, henonMap };

function columnsOf(series: NDArray, names: readonly string[], from = 0): Table["columns"] {
  return names.map((name, i) => {
    const values = Float64Array.from(np.slice(series, [from, series.shape[0]], i).toTypedArray());
    return { name, values, trend: hasTrend(values) };
  });
}

export function generate(name: DatasetName): Table {
  const values = datasets[name](STEPS);
  return {
    columns: columnsOf(values, ["x", "y", "z"].slice(0, values.shape[1])),
    suggested: 0,
    time: null,
    warnings: [],
  };
}

/** Whether a column only counts up or repeats a part of the date. Such columns often come first. */
function isClock(values: Float64Array, time: Table["time"]): boolean {
  const parts = [
    (date: Date) => date.getUTCMonth() + 1,
    (date: Date) => date.getUTCDate(),
    (date: Date) => date.getUTCHours(),
  ];
  if (time && parts.some((part) => values.every((value, t) => value === part(time[t])))) return true;
  return values.every((value, t) => t === 0 || value >= values[t - 1]);
}

export async function read({ file, options }: Jobs["read"]["input"]): Promise<Table> {
  const { values, columns, time, warnings } = readSeries(await file.arrayBuffer(), options);
  const from = Math.max(0, values.shape[0] - MOST_ROWS);
  if (from) warnings.push(`The playground uses the last ${MOST_ROWS} of these ${values.shape[0]} rows.`);
  const table = { columns: columnsOf(values, columns, from), time: time && time.slice(from), warnings };
  return {
    ...table,
    suggested: Math.max(
      0,
      table.columns.findIndex(({ values }) => !isClock(values, table.time)),
    ),
  };
}
