// Tables that do not have a row for each time, and how each is turned into one that does.
import { describe } from "../../trace/options.js";
import { range } from "../steps.js";
import {
  columnNamed,
  listing,
  locate,
  mostly,
  selectRows,
  type Cell,
  type Column,
  type ReadOptions,
  type Table,
} from "../table.js";
import { monthNamed, parseDate } from "../times/dates.js";
import { NAMES } from "../times/names.js";
import { isMeasurement, isNumber, missingTest } from "../values/numbers.js";
import { areTimes, timeInHeading } from "./headings.js";

/** The table with a row for each time, or nothing if it does not have this layout. */
type Layout = (table: Table, warnings: string[], options: ReadOptions) => Table | undefined;

const isYear = (cell: Cell): boolean => /^[12]\d{3}$/.test(`${cell}`);
const isMissing = missingTest();
const isText = (column: Column): boolean => mostly(column, (cell) => !isMeasurement(cell) && !isMissing(cell));
const names = (columns: readonly Column[]): string => listing(columns, ({ name }) => describe(name));

/** The part of a year that `label` names, as it is written after the year in a date: "03" or "Q1". */
function partOfYear(label: Cell): string | undefined {
  const text = `${label}`.toLowerCase().replace(/\.$/, "");
  const month = monthNamed(text) || Number(/^m(0?[1-9]|1[0-2])$/.exec(text)?.[1]);
  return month ? `${month}`.padStart(2, "0") : /^(?:q|qtr ?|quarter )([1-4])$/.exec(text)?.[1].replace(/^/, "Q");
}

/** Whether `parts` are all the months or all the quarters, once each. */
const fillYear = (parts: readonly string[]): boolean =>
  new Set(parts).size === parts.length && parts.length === (parts[0]?.startsWith("Q") ? 4 : 12);

/** The cells of `grid` in one column, each with its date and with the `labels` of its row. */
function unpivot(
  table: Table,
  grid: readonly Column[],
  labels: readonly Column[],
  dateOf: (row: number, column: number) => string,
): Table {
  const [rows, width] = [table.places.length, grid.length];
  const sources = range(0, rows * width).map((i) => Math.floor(i / width));
  const dates = sources.map((row, i) => dateOf(row, i % width));
  const cells = sources.map((row, i) => grid[i % width].cells[row]);
  const repeated = selectRows({ ...table, columns: labels }, sources);
  const long = {
    ...repeated,
    columns: [{ name: "date", cells: dates }, ...repeated.columns, { name: "value", cells }],
  };
  const inOrder = range(0, dates.length).sort((a, b) => Number(dates[a] > dates[b]) - Number(dates[a] < dates[b]));
  // The first and the last year are often unfinished.
  const hasValue = (i: number): boolean => !isMissing(cells[i]);
  return selectRows(long, inOrder.slice(inOrder.findIndex(hasValue), inOrder.findLastIndex(hasValue) + 1));
}

/** A year or a series' name that is written only beside its first row, as when cells were merged. */
const writtenOnce: Layout = (table, warnings) => {
  const [first, second, ...rest] = table.columns;
  if (!second || first.cells[0] === "" || !first.cells.includes("")) return undefined;
  const starts = range(0, first.cells.length).filter((row) => first.cells[row] !== "");
  const dividesYear =
    [NAMES.month, NAMES.quarter, NAMES.week].some((name) => name.test(second.name)) || mostly(second, partOfYear);
  const areYears = dividesYear && starts.every((row) => isYear(first.cells[row]));
  const areNames = starts.length > 1 && isText(first) && starts.every((row) => second.cells[row] === second.cells[0]);
  if (!areYears && !(areNames && (isYear(second.cells[0]) || parseDate(second.cells[0])))) return undefined;
  warnings.push(`The empty cells of ${describe(first.name)} were taken to repeat the one above.`);
  let above: Cell;
  const cells = first.cells.map((cell) => (above = cell || above));
  return { ...table, columns: [{ ...first, cells }, second, ...rest] };
};

/** A row a year, and a column a month or a quarter. */
const monthsAcross: Layout = (table, warnings) => {
  const years = table.columns.find(({ cells }) => cells.every(isYear));
  if (!years) return undefined;
  const beside = table.columns.filter((column) => column !== years);
  const numbered = (name: string, i: number): string => (Number(name) === i + 1 ? `m${name}` : name);
  const unnamed = beside.length === 12 && table.columns.every(({ name }) => /^column\d+$/.test(name));
  const yearly =
    unnamed && years === table.columns[0] && years.cells.every((year, row) => +year === +years.cells[0] + row);
  if (yearly) warnings.push("If the twelve columns beside the years are months, head them Year, Jan, Feb and so on.");
  const parts = beside.map(({ name }, i) => partOfYear(beside.length < 14 ? numbered(name, i) : name) ?? "");
  const isMonth = (part: string): boolean => /^\d/.test(part);
  const chosen = range(0, parts.length).filter((i) => (parts.some(isMonth) ? isMonth(parts[i]) : parts[i]));
  const order = chosen.map((i) => parts[i]);
  if (!fillYear(order)) return undefined;
  if (order.join() !== order.toSorted().join()) {
    warnings.push(
      "The months across the columns do not start the year, and nothing says which of them fall in the row's year, so " +
        "they stay columns. To read them as one series, put them in the calendar's order.",
    );
    return undefined;
  }
  const grid = chosen.map((i) => beside[i]);
  const others = beside.filter((column) => !grid.includes(column));
  const repeats = new Set(years.cells).size < years.cells.length;
  const labels = others.filter((column) => repeats && table.columns.indexOf(column) < table.columns.indexOf(grid[0]));
  const unused = others.filter((column) => !labels.includes(column));
  warnings.push(
    `The table has a row a year, and the columns ${describe(grid[0].name)} to ${describe(grid.at(-1)!.name)} were read ` +
      `as one series${unused.length ? `, without ${names(unused)}` : ""}. To keep the rows, set time to false.`,
  );
  return unpivot(table, grid, labels, (row, column) => `${years.cells[row]}-${order[column]}`);
};

/** A row a month or a quarter, and a column a year. */
const monthsDown: Layout = (table, warnings) => {
  const [first, ...grid] = table.columns;
  if (grid.length < 2 || table.places.length > 12 || !grid.every(({ name }) => isYear(name))) return undefined;
  const isNumbered = /^(?:month|monat|mois|mes)$/i.test(first.name);
  const parts = first.cells.map((cell) => partOfYear(isNumbered && isNumber(cell) ? `m${cell}` : cell) ?? "");
  if (parts.includes("") || !fillYear(parts) || parts.join() !== parts.toSorted().join()) return undefined;
  warnings.push("The table has a column a year, and was read as one series. To keep the rows, set time to false.");
  return unpivot(table, grid, [], (row, column) => `${grid[column].name}-${parts[row]}`);
};

/** The name of each row, from as few of the columns of text as tell the rows apart. */
function rowNames(labels: readonly Column[], rows: number): string[] {
  const distinct = (cells: readonly Cell[]): number => new Set(cells).size;
  const unique = labels.filter(({ cells }) => distinct(cells) === rows && !cells.includes(""));
  // A name is better than a code, which has no small letters.
  const alone = unique.find((column) => mostly(column, (cell) => /\p{Ll}/u.test(`${cell}`))) ?? unique.at(0);
  let joined = alone?.cells.map(String) ?? new Array<string>(rows).fill("");
  for (const { cells } of alone ? [] : labels) {
    const longer = joined.map((name, row) => [name, `${cells[row]}`].filter(Boolean).join(" / "));
    if (distinct(longer) > distinct(joined) || joined.some((name, row) => !name && longer[row])) joined = longer;
  }
  return joined.map((name, row) => name || `series${row + 1}`);
}

/** A row a series, and a column a time. */
const timesAcross: Layout = (table, warnings, { group }) => {
  if (!areTimes(table.columns.map(({ name }) => name))) return undefined;
  const grid = table.columns.filter(({ name }) => timeInHeading(name));
  const others = table.columns.filter(({ name }) => !timeInHeading(name));
  // With dates down the side as well, the headings are such as the dates of revisions.
  if (
    others.slice(0, 1).some((column) => mostly(column, parseDate) || /^(?:year|day|week|time|date)$/i.test(column.name))
  )
    return undefined;
  const text = group ? [group].flat().map((name) => columnNamed(table, name, "group")) : others.filter(isText);
  const all = rowNames(text.length ? text : others, table.places.length).map((name, row) => ({
    name,
    cells: grid.map(({ cells }) => cells[row]),
  }));
  const [series, empty] = [true, false].map((full) => all.filter(({ cells }) => cells.every(isMissing) !== full));
  if (empty.length) warnings.push(`Left out ${names(empty)}, without values.`);
  warnings.push(
    `Time runs across the columns, from ${describe(grid[0].name)} to ${describe(grid.at(-1)!.name)}, so each row was ` +
      `read as a series. To keep the rows, set time to false.`,
  );
  return {
    ...table,
    columns: [{ name: "date", cells: grid.map(({ name }) => timeInHeading(name)!) }, ...series],
    places: table.columns.flatMap(({ name }, column) => (timeInHeading(name) ? column + 1 : [])),
    unit: "column",
  };
};

/** Years, quarters and months in one column: the rows of the shortest period are the series, and the others sum it up. */
const stackedPeriods: Layout = (table, warnings) => {
  const monthsIn = (cell: Cell): number | undefined => {
    if (isYear(cell) || /^(?:m13|q05|a01|s03|annual)$/i.test(`${cell}`)) return 12;
    // Energy statistics write a year's total as its thirteenth month.
    if (/^(?:19|20)\d\d(?:0[1-9]|1[0-3])$/.test(`${cell}`)) return `${cell}`.endsWith("13") ? 12 : 1;
    if (/^s0[12]$/i.test(`${cell}`)) return 6;
    const part = `${cell}`.length < 12 ? partOfYear(`${cell}`.replace(/^q0/i, "q")) : undefined;
    return part ? (part.startsWith("Q") ? 3 : 1) : parseDate(cell)?.months;
  };
  for (const column of table.columns) {
    if (/week/i.test(column.name) || !mostly(column, monthsIn) || !column.cells.every(monthsIn)) continue;
    const lengths = column.cells.map(monthsIn) as number[];
    const shortest = lengths.reduce((a, b) => Math.min(a, b));
    const rows = range(0, lengths.length);
    const longer = rows.filter((row) => lengths[row] > shortest);
    if (!longer.length) continue;
    warnings.push(
      `Column ${describe(column.name)} mixes periods, so only the ${shortest === 1 ? "months" : "shortest"} were read. ` +
        `Skipped ${locate(table, longer)}.`,
    );
    return selectRows(
      table,
      rows.filter((row) => lengths[row] === shortest),
    );
  }
  return undefined;
};

/** Each is tried in turn, on what those before it made. */
const LAYOUTS: readonly Layout[] = [writtenOnce, monthsAcross, monthsDown, timesAcross, stackedPeriods];

/** `table` with a row for each time. */
export function reshape(table: Table, options: ReadOptions, warnings: string[]): Table {
  if (options.time === false || options.reshape === false) return table;
  // A column that the user calls the time runs down the table.
  const layouts = options.time === undefined ? LAYOUTS : [writtenOnce, stackedPeriods];
  return layouts.reduce((current, layout) => layout(current, warnings, options) ?? current, table);
}
