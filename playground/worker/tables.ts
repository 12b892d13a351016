import type { NDArray } from "tracewell";
import { henonMap, lorenz, mackeyGlass, mso8, rossler } from "tracewell/datasets";
import { readSeriesAsync, type SeriesFile, type SeriesTable } from "tracewell/io";
import { onLocalClock, type Contents, type DatasetName, type FileSource, type Table } from "../protocol.js";
import { hasTrend } from "./task.js";

const STEPS = 2000;
/** A fit to more rows would no longer follow a slider. */
const MOST_ROWS = 20_000;

const datasets: Record<DatasetName, (steps: number) => NDArray> = { mackeyGlass, lorenz, rossler, mso8, henonMap };

/** Whether a column only counts up or repeats a part of the date. Such columns often come first. */
function isClock(values: Float64Array, time: SeriesTable["time"]): boolean {
  const parts = [
    (date: Date) => date.getUTCMonth() + 1,
    (date: Date) => date.getUTCDate(),
    (date: Date) => date.getUTCHours(),
  ];
  if (time && parts.some((part) => values.every((value, t) => value === part(time[t])))) return true;
  return values.every((value, t) => t === 0 || value >= values[t - 1]);
}

function toTable(table: SeriesTable & { name?: string }): Table {
  const { name, values, columns: names, time, utcOffset, warnings } = table;
  const [rows, width] = values.shape;
  const from = Math.max(0, rows - MOST_ROWS);
  const cells = values.toTypedArray();
  const columns = names.map((name, column) => {
    const values = new Float64Array(rows - from).map((_, row) => cells[(from + row) * width + column]);
    return { name, values, trend: hasTrend(values) };
  });
  const dates = time && time.slice(from).map((date) => onLocalClock(date, utcOffset));
  const measured = columns.findIndex(({ values }) => !isClock(values, dates));
  return {
    name,
    columns,
    suggested: Math.max(0, measured),
    time: dates && Float64Array.from(dates, Number),
    warnings: from ? [...warnings, `The playground uses the last ${MOST_ROWS} of these ${rows} rows.`] : warnings,
  };
}

export function generate(name: DatasetName): Contents {
  const values = datasets[name](STEPS);
  const columns = ["x", "y", "z"].slice(0, values.shape[1]);
  return { tables: [toTable({ values, columns, time: null, warnings: [] })], warnings: [] };
}

export async function readFile({ file, options }: FileSource): Promise<SeriesFile> {
  return readSeriesAsync(await file.arrayBuffer(), options);
}

export async function read(source: FileSource): Promise<Contents> {
  const { series, group, warnings, ...whole } = await readFile(source);
  return { tables: (series ?? [{ ...whole, warnings: [] }]).map(toTable), group, warnings };
}
