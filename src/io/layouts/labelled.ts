// The UCR archive's layout: no names, and a row a series that begins with its class.
import { DataError } from "../../trace/errors.js";
import { stack, toLabels, type SeriesFile } from "../series.js";
import { isKnown } from "../steps.js";
import type { Table } from "../table.js";
import type { NumericColumn } from "../values/columns.js";

/** The shortest series in the archive. */
const LEAST_LENGTH = 15;

/** Whether a table without names or dates begins each row with one of a few whole numbers. */
export function looksLabelled({ columns, delimiter }: Table): boolean {
  const { cells } = columns[0];
  const classes = new Set(cells).size;
  const isFew = classes > 1 && 2 * classes <= cells.length;
  return (
    delimiter === "\t" &&
    columns.length > LEAST_LENGTH &&
    isFew &&
    cells.every((cell) => cell !== "" && Number.isInteger(+cell))
  );
}

/** Each row as a series, without the missing values that pad its end. */
export function labelledRows(table: Table, numeric: readonly NumericColumn[]): Pick<SeriesFile, "series" | "labels"> {
  const [classes] = table.columns;
  const steps = numeric.filter(({ source }) => source !== classes);
  if (!steps.length)
    throw new DataError("The option labels takes rows of a label and then numbers, but no numbers follow.");
  const series = classes.cells.map((_, row) => {
    const values = steps.map((step) => step.values[row]);
    const name = `series${row + 1}`;
    return {
      name,
      values: stack([values.slice(0, values.findLastIndex(isKnown) + 1)]),
      columns: [name],
      time: null,
      warnings: [],
    };
  });
  return { series, labels: toLabels(classes.cells.map(String)) };
}
