// When each row was measured, and the rows in that order.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { locate, mostly, type Cell, type Column, type Table } from "../table.js";
import { parseNumber, withoutFlag } from "../values/numbers.js";
import { DAY, HOUR, parseClock } from "./dates.js";
import { NAMES } from "./names.js";

export interface Timeline {
  /** Milliseconds since 1970, one a row. */
  readonly instants: readonly number[];
  /** The columns that are the time and nothing else. */
  readonly consumed: readonly Column[];
  /** The columns that gave the time, and stay among the values as well. */
  readonly parts?: readonly Column[];
  /** How many minutes each row's clock is ahead of UTC, if any is. */
  readonly offsets?: readonly number[];
  /** The times repeat and rest on names alone, so they hold only if the rows are of several series, or are events. */
  readonly doubtful?: boolean;
}

export const toNumber = (cell: Cell): number => parseNumber(withoutFlag(cell), String(cell).includes(",") ? "," : ".");

/** `days` with the time of day that another column gives: a clock after them or, if days repeat, one before, or hours. */
export function withClock(table: Table, column: Column, days: readonly number[], warnings: string[]): Timeline {
  const alone = { instants: days, consumed: [column] };
  if (days.some((day) => day % DAY)) return alone;
  const at = table.columns.indexOf(column);
  const repeats = 2 * new Set(days).size <= days.length;
  const near = [...table.columns.slice(at + 1, at + 2), ...(repeats ? table.columns.slice(0, at).slice(-1) : [])];
  const clock = near.find((other) => mostly(other, (cell) => parseClock(cell) >= 0));
  if (clock) {
    const instants = days.map((day, row) => day + parseClock(clock.cells[row]));
    const row = instants.findIndex(Number.isNaN);
    if (row >= 0) throw notADate(table, column, row, `${column.cells[row]} ${clock.cells[row]}`);
    return { instants, consumed: [column, clock] };
  }
  const hours = table.columns.find(({ name }) => NAMES.hour.test(name));
  const numbers = hours?.cells.map(toNumber);
  if (!repeats || !hours || !numbers?.every((hour) => hour >= 0 && hour <= 24)) return alone;
  warnings.push(`The time of day was taken from ${describe(hours.name)}.`);
  return { ...alone, parts: [hours], instants: days.map((day, row) => day + numbers[row] * HOUR) };
}

export function notADate(table: Table, column: Column, row: number, written: Cell): DataError {
  return new DataError(
    `Column ${describe(column.name)} has ${describe(written)} on ${locate(table, [row])}, which is not a date. ` +
      `Mend it, or set time to false to read the rows without dates.`,
  );
}

/** `rows` from oldest to newest, unless they seem to be of several series. */
export function timeOrder(
  table: Table,
  instants: readonly number[],
  rows: readonly number[],
  warnings: string[],
): readonly number[] {
  const back = rows.find((row, i) => instants[row] < instants[rows[i - 1]]);
  const sorted = back === undefined ? rows : rows.toSorted((a, b) => instants[a] - instants[b]);
  const repeats = sorted.filter((row, i) => instants[row] === instants[sorted[i - 1]]).sort((a, b) => a - b);
  if (repeats.length) warnings.push(`Dates are repeated on ${locate(table, repeats)}.`);
  if (back === undefined) return rows;
  if (!rows.some((row, i) => instants[row] > instants[rows[i - 1]])) {
    warnings.push("The newest row came first, so the rows were reversed.");
    return rows.toReversed();
  }
  // Sorting would shuffle together several series that were saved one after another.
  const outcome = repeats.length ? "The file may hold several series, so its order was kept" : "The rows were sorted";
  warnings.push(`The dates go back on ${locate(table, [back])}. ${outcome}.`);
  return repeats.length ? rows : sorted;
}
