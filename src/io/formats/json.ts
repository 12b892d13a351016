// JSON and JSON Lines as a table.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { isError } from "../../trace/realm.js";
import { parseDate } from "../times/dates.js";
import { isNumber, missingTest } from "../values/numbers.js";
import { listing, warnOfUnused, type Cell, type ReadOptions, type Table } from "../table.js";

type Fields = Record<string, unknown>;

/** Strings, to step over them; then comments, last commas, and the words that Python writes for non-finite numbers. */
const LOOSE =
  /("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)|\/\/.*|^[ \t]*#.*|\/\*[^]*?(?:\*\/|$(?!\n))|,(?=\s*[\]}])|(NaN|-?Infinity)/gm;
const DEEPEST = 8;
/** Records with different keys make a table far larger than their file. */
const MOST_CELLS = 50_000_000;

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isScalar = (value: unknown): boolean => typeof value !== "object" || value === null;

/** Whether `text` begins as JSON does, and not as a title or a unit in brackets. */
export function looksLikeJson(text: string): boolean {
  const code = text.slice(0, 10_000).replace(/^[ \t]*(?:\/\/|#).*|\/\*[^]*?\*\//gm, "");
  return /^\s*(?:\{|\[\s*(?:[[\]{"\d-]|null|NaN|$))/.test(code);
}

/** Strict JSON for `text`, line for line. */
function tighten(text: string): string {
  return text.replace(LOOSE, (match, string?: string, word?: string) => {
    return string ?? (word ? `"${word}"` : match.replace(/[^\n]/g, ""));
  });
}

function tryParse(text: string): { value: unknown } | SyntaxError {
  try {
    return { value: JSON.parse(text) as unknown };
  } catch (error) {
    return error as SyntaxError;
  }
}

function toCell(value: unknown): Cell {
  if (typeof value === "number") return value;
  if (value === null || value === undefined) return "";
  return isScalar(value) ? String(value).trim() : describe(value);
}

/** The scalars inside `value`, each with its path: `{ a: { b: 1 } }` has "a.b". */
function* leaves(value: unknown, path: string, depth: number): Generator<[string, Cell]> {
  if (isScalar(value) || depth === DEEPEST) yield [path, toCell(value)];
  else
    for (const [key, inner] of Object.entries(value as object))
      yield* leaves(inner, depth ? `${path}.${key}` : key, depth + 1);
}

function fromRecords(records: readonly unknown[], places: readonly number[], unit: Table["unit"]): Table {
  const form = (record: unknown): string =>
    Array.isArray(record) ? `a list of ${record.length}` : isFields(record) ? "an object" : "a single value";
  const model = records.find((record) => record !== null);
  const columns = new Map<string, Cell[]>();
  for (const [row, record] of records.entries()) {
    if (record === null) continue;
    if (form(record) !== form(model)) {
      throw new DataError(`The JSON's ${unit} ${places[row]} is ${form(record)}, but the first is ${form(model)}.`);
    }
    for (const [path, cell] of leaves(record, "", 0)) {
      if (!columns.has(path)) {
        if ((columns.size + 1) * records.length > MOST_CELLS) {
          throw new DataError(`The JSON makes a table of over ${MOST_CELLS} cells. Save the numbers as .npy.`);
        }
        columns.set(path, new Array<Cell>(records.length).fill(""));
      }
      columns.get(path)![row] = cell;
    }
  }
  return { columns: [...columns].map(([name, cells]) => ({ name: isFields(model) ? name : "", cells })), places, unit };
}

const counting = (length: number): number[] => Array.from({ length }, (_, i) => i + 1);

function withNames(table: Table, names: readonly unknown[]): Table {
  if (names.length !== table.columns.length) {
    throw new DataError(`The JSON has ${names.length} column names but ${table.columns.length} columns.`);
  }
  return { ...table, columns: table.columns.map(({ cells }, i) => ({ name: String(toCell(names[i])), cells })) };
}

/** Rows, the first of which may be a list of names. */
function fromRows(
  rows: unknown[],
  options: ReadOptions,
  places = counting(rows.length),
  unit: Table["unit"] = "record",
): Table {
  const isMissing = missingTest(options.missing);
  const isName = (cell: unknown): boolean =>
    typeof cell === "string" && !isNumber(cell) && !parseDate(cell) && !isMissing(cell);
  const [first] = rows;
  if (options.header && !Array.isArray(first)) warnOfUnused("header", "the JSON's rows are not lists");
  else if (Number(options.header) > 1) warnOfUnused("header", "the names in JSON are its first row");
  if (!Array.isArray(first) || !(options.header ?? first.every(isName))) return fromRecords(rows, places, unit);
  return withNames(fromRecords(rows.slice(1), places.slice(1), unit), first);
}

/** `table` with `keys` as a first column, which is the time if they are dates or count milliseconds as pandas does. */
function withIndex(table: Table, keys: readonly unknown[]): Table {
  const cells = keys.map(toCell);
  const name = cells.every((key) => /^-?\d{11,}$/.test(String(key))) ? "timestamp" : "";
  return { ...table, columns: [{ name, cells }, ...table.columns] };
}

function fromObject(object: Fields, options: ReadOptions, warnings: string[], depth = 0): Table {
  const { columns, data, index } = object;
  if (Array.isArray(columns) && Array.isArray(data)) {
    const table = withNames(fromRows(data, { header: false }), columns);
    return Array.isArray(index) && index.length === data.length ? withIndex(table, index) : table;
  }
  const keys = Object.keys(object);
  const isIndex = (key: string): boolean => /^-?\d+$/.test(key) || parseDate(key) !== undefined;
  if (keys.every(isIndex) && !Object.values(object).some(Array.isArray)) {
    return withIndex(fromRows(Object.values(object), { header: false }), keys);
  }
  const take = (chosen: readonly string[]): void => {
    const rest = keys.filter((key) => !chosen.includes(key));
    if (rest.length) warnings.push(`Skipped ${listing(rest, describe)}, beside the data.`);
  };

  const isKeyed = (value: unknown): value is Fields => isFields(value) && Object.keys(value).every(isIndex);
  if (keys.every((key) => isKeyed(object[key]))) {
    const series = Object.values(object) as Fields[];
    const labels = [...new Set(series.flatMap((one) => Object.keys(one)))];
    const named = series.map((one, i) => ({ name: keys[i], cells: labels.map((label) => toCell(one[label])) }));
    return withIndex({ columns: named, places: counting(labels.length), unit: "record" }, labels);
  }

  const lists = Object.entries(object).filter((entry): entry is [string, unknown[]] => Array.isArray(entry[1]));
  const tables = lists.filter(([, list]) => !list.every(isScalar));
  if (lists.length && !tables.length) {
    if (lists.some(([, list]) => list.length !== lists[0][1].length)) {
      const lengths = listing(lists, ([key, list]) => `${describe(key)} has ${list.length}`);
      throw new DataError(`The JSON's columns differ in length: ${lengths}.`);
    }
    take(lists.map(([key]) => key));
    const named = lists.map(([name, list]) => ({ name, cells: list.map(toCell) }));
    return { columns: named, places: counting(lists[0][1].length), unit: "record" };
  }

  // An envelope, as web services send: one member holds the data, and the others describe it.
  const holdsData = (value: unknown): boolean =>
    isFields(value) && Object.entries(value).some(([key, inner]) => !isScalar(inner) || isIndex(key));
  const members = tables.length ? tables.map(([key]) => key) : keys.filter((key) => holdsData(object[key]));
  if (members.length > 1) {
    throw new DataError(`The JSON holds several tables (${listing(members, describe)}). Save one of them by itself.`);
  }
  if (!members.length || depth === DEEPEST) return fromRows([object], options);
  take(members);
  const inner = object[members[0]];
  return Array.isArray(inner) ? fromRows(inner, options) : fromObject(inner as Fields, options, warnings, depth + 1);
}

/** The table in a JSON document or in JSON Lines. */
export function readJson(text: string, options: ReadOptions, warnings: string[]): Table {
  let whole = tryParse(text);
  if (isError(whole)) whole = tryParse((text = tighten(text)));
  if (!isError(whole)) {
    const { value } = whole;
    return Array.isArray(value) ? fromRows(value, options) : fromObject(value as Fields, options, warnings);
  }
  const [records, lines]: [unknown[], number[]] = [[], []];
  for (const [i, line] of text.split("\n").entries()) {
    if (!line.trim()) continue;
    const record = tryParse(line.trim().replace(/,$/, ""));
    if (isError(record)) {
      throw new DataError(
        records.length
          ? `Line ${i + 1} is not valid JSON: ${record.message}`
          : `The JSON is not valid: ${whole.message}`,
      );
    }
    records.push(record.value);
    lines.push(i + 1);
  }
  return fromRows(records, options, lines, "line");
}
