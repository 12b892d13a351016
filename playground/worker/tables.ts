import { np, type NDArray } from "tracewell";
import { henonMap, lorenz, mackeyGlass, mso8, rossler } from "tracewell/datasets";
import { readSeries } from "tracewell/io";
import type { DatasetName, Jobs, Table } from "../protocol.js";

const STEPS = 2000;
/** A fit to more rows would no longer follow a slider. */
const MOST_ROWS = 20_000;

const datasets: Record<DatasetName, (steps: number) => NDArray> = { mackeyGlass, lorenz, rossler, mso8, henonMap };

const columnsOf = (values: NDArray, names: readonly string[], from = 0): Table["columns"] =>
  names.map((name, i) => ({
    name,
    values: Float64Array.from(np.slice(values, [from, values.shape[0]], i).toTypedArray()),
  }));

export function generate(name: DatasetName): Table {
  const values = datasets[name](STEPS);
  return { columns: columnsOf(values, ["x", "y", "z"].slice(0, values.shape[1])), time: null, warnings: [] };
}

export async function read({ file, options }: Jobs["read"]["input"]): Promise<Table> {
  const { values, columns, time, warnings } = readSeries(await file.arrayBuffer(), options);
  const from = Math.max(0, values.shape[0] - MOST_ROWS);
  if (from) warnings.push(`The playground uses the last ${MOST_ROWS} of these ${values.shape[0]} rows.`);
  return { columns: columnsOf(values, columns, from), time: time && time.slice(from), warnings };
}
