// Tables that stand side by side, with an empty column between them.
import { describe } from "../../trace/options.js";
import { mostly, type Column, type ReadOptions, type Table } from "../table.js";
import { parseDate } from "../times/dates.js";

const isBlank = ({ name, cells }: Column): boolean => !name && cells.every((cell) => cell === "");

/** The first table, or the one whose column the option `time` names. Another begins where other times do. */
export function oneTable(table: Table, { time }: ReadOptions, warnings: string[]): Table {
  const { columns } = table;
  const first = columns.find((column) => !isBlank(column));
  if (!first || time === false) return table;
  const hasOtherTimes = (column: Column): boolean =>
    ((column.name !== "" && column.name === first.name) || (mostly(column, parseDate) && mostly(first, parseDate))) &&
    column.cells.some((cell, row) => cell !== "" && cell !== first.cells[row]);
  const starts = columns.flatMap((column, i) => (i && isBlank(columns[i - 1]) && hasOtherTimes(column) ? i : []));
  if (!starts.length) return table;
  const tables = [0, ...starts].map((start, i) => columns.slice(start, starts[i]));
  const chosen = tables.find((own) => own.some(({ name }) => name === time)) ?? tables[0];
  warnings.push(
    `The file has ${tables.length} tables side by side, and only the one that ends with ` +
      `${describe(chosen.findLast((column) => !isBlank(column))!.name)} was read. For another, give its dates a name of their own, and ` +
      `name it in the option time.`,
  );
  return { ...table, columns: chosen };
}
