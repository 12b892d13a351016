import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { DataError, DTypeError, ShapeError } from "../trace/errors.js";
import { decodeNpy, isNpy } from "../trace/npy.js";
import { checkOptions, describe, is, type Rules } from "../trace/options.js";
import { asBytes } from "../trace/realm.js";
import { checkSurplus } from "../trace/warnings.js";
import { readNumbers } from "./columns.js";
import { decodeText } from "./decode.js";
import { readDelimited } from "./delimited.js";
import { looksLikeJson, readJson } from "./json.js";
import { mention, warnOfUnused, type Column, type ReadOptions, type Table } from "./table.js";
import { findTimeline, timeOrder } from "./time.js";

/** What {@link readSeries} found in a file. */
export interface SeriesFile {
  /** The numeric columns as float64, `[time, features]`, oldest row first. A missing value is NaN. */
  values: NDArray;
  /** One name a feature. A column that the file does not name is `"column3"`, by its place in the file. */
  columns: string[];
  /** One date a row, or `null` if the file has none. A time without a zone is taken as UTC. */
  time: Date[] | null;
  /** Whatever was skipped, assumed, reordered or found missing, in sentences that give the lines. */
  warnings: string[];
}

const MEGABYTE = 2 ** 20;
const LIMITS = { text: 100 * MEGABYTE, npy: 1024 * MEGABYTE };

const rules: Rules<ReadOptions> = {
  encoding: is.string,
  delimiter: is.rule(
    "one character, not a quote or a line end",
    (value) => typeof value === "string" && /^[^"\r\n]$/.test(value),
  ),
  decimal: is.oneOf(".", ","),
  header: is.either(is.boolean, is.count(1)),
  dayFirst: is.boolean,
  time: is.either(is.string, is.oneOf(false)),
  missing: is.listOf(is.either(is.string, is.number)),
};

const defaultName = (column: number): string => `column${column + 1}`;

function fromNpy(bytes: Uint8Array, { missing = [], ...textOptions }: ReadOptions): SeriesFile {
  for (const [option, value] of Object.entries(textOptions)) {
    // Such a file has no header and no dates, so to deny them is right.
    if (value === false && option !== "dayFirst") continue;
    warnOfUnused(option as keyof ReadOptions, "a .npy file holds numbers alone");
  }
  const array = decodeNpy(bytes);
  if (array.ndim < 1 || array.ndim > 2 || array.size === 0) {
    throw new ShapeError(
      `A series has shape [time] or [time, features], but the .npy file holds ${describe(array)}. ` +
        `decodeNpy reads arrays of any shape.`,
    );
  }
  const [rows, features = 1] = array.shape;
  // The decoded array is ours alone, so its storage can be taken over.
  const stored = dataOf(array);
  const data = stored instanceof Float64Array ? stored : Float64Array.from(stored);
  const markers = new Set(missing.map((marker) => (array.dtype === "float32" ? Math.fround(+marker) : +marker)));
  const gaps: number[] = [];
  for (let i = 0; i < data.length; i++) {
    if (Number.isFinite(data[i]) && !markers.has(data[i])) continue;
    data[i] = NaN;
    const row = Math.floor(i / features) + 1;
    if (gaps.at(-1) !== row) gaps.push(row);
  }
  const warnings = gaps.length ? [`Values are missing or infinite on ${mention("row", gaps)}.`] : [];
  const columns = Array.from({ length: features }, (_, column) => defaultName(column));
  return { values: wrap(data, [rows, features]), columns, time: null, warnings };
}

/** Drops the unnamed columns that are empty or only count the rows, and gives each of the others its own name. */
function nameColumns(columns: readonly Column[], named: boolean, warnings: string[]): Column[] {
  const uses = new Map<string, number>();
  return columns.flatMap(({ name, cells }, column) => {
    if (!name && cells.every((cell) => cell === "")) return [];
    const origin = Number(cells[0]);
    const counts = (origin === 0 || origin === 1) && cells.every((cell, row) => Number(cell) === origin + row);
    if (!name && named && column === 0 && counts) {
      warnings.push("The first column has no name and only counts the rows, so it was left out.");
      return [];
    }
    // The apostrophe is how a spreadsheet, and writeCsv, keep a name from being taken for a formula.
    const base =
      name
        .replace(/^'(?=[=+\-@])/, "")
        .replace(/\s+/g, " ")
        .normalize() || defaultName(column);
    let unique = base;
    while (uses.has(unique)) unique = `${base} (${uses.set(base, uses.get(base)! + 1).get(base)})`;
    uses.set(unique, 1);
    if (unique !== base) warnings.push(`Another column is named ${describe(base)}, so one became ${describe(unique)}.`);
    return { name: unique, cells };
  });
}

function fromTable(raw: Table, options: ReadOptions, warnings: string[]): SeriesFile {
  const rows = raw.places.length;
  if (!rows) throw new DataError("The file has no rows of numbers.");
  const named = raw.columns.some(({ name }) => name);
  const table = { ...raw, columns: nameColumns(raw.columns, named, warnings) };
  const timeline = findTimeline(table, named, options, warnings);
  const candidates = table.columns.filter((column) => !timeline?.consumed.includes(column));
  const reasons: string[] = [];
  const numeric = readNumbers(table, candidates, options, reasons);
  if (!numeric.length) throw new DataError(`The file has no column of numbers. ${reasons[0] ?? ""}`.trim());

  const order = timeline && timeOrder(table, timeline.instants, warnings);
  const data = new Float64Array(rows * numeric.length);
  for (const [column, { values }] of numeric.entries()) {
    for (let row = 0; row < rows; row++) data[row * numeric.length + column] = values[order?.[row] ?? row];
  }
  return {
    values: wrap(data, [rows, numeric.length]),
    columns: numeric.map(({ source }) => source.name),
    time: timeline?.instants.map((_, row, instants) => new Date(instants[order?.[row] ?? row])) ?? null,
    warnings: warnings.concat(reasons),
  };
}

function toBytes(source: unknown): Uint8Array {
  const bytes = asBytes(source);
  if (bytes) return bytes;
  throw new DTypeError(
    `readSeries takes a file's bytes or text but got ${describe(source)}. ` +
      `Pass readFileSync(path), or await file.arrayBuffer().`,
  );
}

/**
 * Reads a time series from the bytes or text of a CSV, TSV, space-aligned, JSON, JSON Lines or `.npy` file. The format
 * and its conventions are found from the content. Where the content could mean two things, it throws a `DataError`
 * that names the option to set. Text is limited to 100 MB, and `.npy` to 1 GB.
 */
export function readSeries(source: Uint8Array | ArrayBuffer | string, options?: ReadOptions): SeriesFile {
  checkSurplus("readSeries", arguments, 2);
  const settings = checkOptions("readSeries", options, rules);
  const content = typeof source === "string" ? source : toBytes(source);
  const npy = typeof content !== "string" && isNpy(content);
  const limit = npy ? LIMITS.npy : LIMITS.text;
  if (content.length > limit) {
    throw new DataError(
      `The file has ${Math.ceil(content.length / MEGABYTE)} MB, over the limit of ${limit / MEGABYTE} MB. ` +
        `Keep only the rows and columns you need${npy ? "" : ", or save it as .npy"}.`,
    );
  }
  if (npy) return fromNpy(content, settings);
  if (typeof source === "string" && /^[^\n]{1,260}\.(?:csv|tsv|txt|dat|jsonl?|npy)$/i.test(source)) {
    throw new DataError(`readSeries takes a file's content, not its name. Pass readFileSync(${describe(source)}).`);
  }

  if (typeof source === "string" && settings.encoding) warnOfUnused("encoding", "a string is decoded already");
  if (settings.time === false && settings.dayFirst !== undefined) warnOfUnused("dayFirst", "no dates are read");

  const warnings: string[] = [];
  const text = decodeText(content, settings.encoding, warnings);
  const read = settings.delimiter === undefined && looksLikeJson(text) ? readJson : readDelimited;
  return fromTable(read(text, settings, warnings), settings, warnings);
}
