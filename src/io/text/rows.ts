// Splitting text into rows of cells, and finding the character that does it.
import Papa from "papaparse";
import { DataError } from "../../trace/errors.js";
import { parseDate } from "../times/dates.js";
import { isMeasurement, isNumber } from "../values/numbers.js";

export interface Row {
  readonly line: number;
  /** None for a blank line. */
  readonly cells: readonly string[];
  /** A quote was left open, so the row may have swallowed those after it. */
  readonly broken?: boolean;
}

/** The delimiter that stands for any run of spaces and tabs. */
export const SPACES = " ";
/** A delimiter that no text has, for a file of one column. */
const UNDIVIDED = "\x1f";

/** In order of preference, when they do equally well. */
export const CANDIDATES = ["\t", ";", "|", ",", SPACES];
/** Quoted text, a date with its month in letters, or a word, which may hold no-break spaces between thousands. */
const TOKEN =
  /"([^"]*)"|\d\d? [A-Z][a-z]{2,8} \d{4}(?!\S)|[A-Z][a-z]{2,8} \d\d?, \d{4}(?!\S)|\S+(?:(?<=\d)[\u00a0\u202f]\d{3}(?!\d)\S*){0,5}/g;

/** A `#` and a word after a space. A spreadsheet's `#N/A` or `#DIV/0!` is no comment. */
const REMARK = /(?<=\S)\s+#(?!N\/A|NV\b|[A-Z/0]+[!?]) ?\d*\p{L}/u;

/** `cells` up to the comment that follows a value, if one does. It may hold the delimiter, but no later value. */
function withoutRemark(cells: string[]): string[] {
  for (const [column, cell] of cells.entries()) {
    const value = cell.slice(0, REMARK.exec(cell)?.index ?? 0);
    if (value && isValue(value) && !cells.slice(column + 1).some(isValue)) return [...cells.slice(0, column), value];
  }
  return cells;
}

function splitOnSpaces(line: string): string[] {
  const kept = line.includes("#") ? line.slice(0, REMARK.exec(line)?.index) : "";
  const text = /\d$/.test(kept) && !kept.includes('"') ? kept : line;
  return [...text.matchAll(TOKEN)].flatMap(([token, quoted]) =>
    quoted !== undefined ? quoted.trim() : token.includes(" ") && !parseDate(token) ? token.split(" ") : token,
  );
}

/** Calls `visit` with each row of `text` in turn, so that no list of all rows is ever held. */
export function forEachRow(text: string, delimiter: string, visit: (row: Row) => void): void {
  let [line, start] = [1, 0];
  if (delimiter === SPACES) {
    while (start < text.length) {
      const end = text.indexOf("\n", start) + 1 || text.length + 1;
      visit({ line: line++, cells: splitOnSpaces(text.slice(start, end - 1).trim()) });
      start = end;
    }
    return;
  }
  // The parser takes a quote for one only at the very start of its cell. Each quoted cell is matched whole, so that
  // its own text stays as it is.
  const escaped = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  text = text.replace(new RegExp(`(^|${escaped}) *("[^"]*(?:""[^"]*)*"?)`, "gm"), "$1$2");
  Papa.parse<string[]>(text, {
    delimiter,
    newline: "\n",
    fastMode: false,
    step({ data, errors, meta }) {
      const source = text.slice(start, meta.cursor);
      const blank = data.length === 1 && !source.trim();
      const cells = blank ? [] : data.map((cell) => cell.trim());
      visit({ line, cells: source.includes("#") ? withoutRemark(cells) : cells, broken: errors.length > 0 });
      for (let at = source.indexOf("\n"); at >= 0; at = source.indexOf("\n", at + 1)) line++;
      start = meta.cursor;
    },
  });
}

export function isEmpty(row: Row): boolean {
  return row.cells.every((cell) => !cell);
}

/** The rows of a short `text`, less its blank lines. */
export function rowsOf(text: string, delimiter: string): Row[] {
  const rows: Row[] = [];
  forEachRow(text, delimiter, (row) => row.cells.length && rows.push(row));
  return rows;
}

export function isValue(cell: string): boolean {
  return isMeasurement(cell) || parseDate(cell) !== undefined;
}

/** The rows that hold a value and have the most common length among such rows; of two lengths, the greater. */
export function typicalRows(rows: readonly Row[]): Row[] {
  const byLength = new Map<number, Row[]>();
  for (const row of rows.filter(({ cells }) => cells.some(isValue))) {
    if (!byLength.get(row.cells.length)?.push(row)) byLength.set(row.cells.length, [row]);
  }
  return [...byLength].sort(([a, as], [b, bs]) => bs.length - as.length || b - a).at(0)?.[1] ?? [];
}

/** Whether a row of as many names stands just above the typical rows. */
function isHeaded(rows: readonly Row[]): boolean {
  const [first] = typicalRows(rows);
  const above = rows.findLast(({ line }) => line < first.line);
  return above?.cells.length === first.cells.length && !above.cells.some(isValue);
}

/** The delimiter that leaves the most digits of `head` inside cells that are numbers or dates. */
function bestDelimiter(head: string): string {
  let [best, most] = [UNDIVIDED, 0];
  for (const delimiter of CANDIDATES) {
    const rows = rowsOf(head, delimiter);
    if ((typicalRows(rows).at(0)?.cells.length ?? 0) < 2) continue;
    // Spaces would find numbers inside any cell of text, such as a date in an unknown spelling.
    if (delimiter === SPACES && most && !isHeaded(rows) && isHeaded(rowsOf(head, best))) continue;
    const values = rows.flatMap(({ cells }) => cells.filter(isValue));
    const digits = values.join("").replace(/\D/g, "").length;
    if (digits > most) [best, most] = [delimiter, digits];
  }
  return best;
}

/** The delimiter of the file that begins with `head`. `knowsDecimal` is whether the user named the decimal mark. */
export function findDelimiter(head: string, knowsDecimal: boolean, warnings: string[]): string {
  const delimiter = bestDelimiter(head);
  if (delimiter !== "," && delimiter !== SPACES) return delimiter;

  // Lines such as "12,5" or "1 200" are two cells, or one number.
  const lines = rowsOf(head, UNDIVIDED);
  const isWhole = ({ cells }: Row): boolean => isNumber(cells[0]);
  const rows = rowsOf(head, delimiter);
  const wholeLines = new Set(lines.filter(isWhole).map(({ line }) => line));
  const typical = typicalRows(rows);
  if (!typical.every(({ line }) => wholeLines.has(line))) return delimiter;
  const first = lines.find(isWhole)!;
  const above = rows.findLast(({ line }) => line < first.line);
  if (above && above.cells.length >= typical[0].cells.length) return delimiter;
  const isUneven = rows.some(({ line, cells }) => wholeLines.has(line) && cells.length === 1);
  if (knowsDecimal || (above && isUneven)) return UNDIVIDED;

  const example = `Line ${first.line} ("${first.cells[0]}")`;
  if (!above && !isUneven) {
    warnings.push(`${example} was read as ${typical[0].cells.length} columns. If it is one number, set decimal.`);
    return delimiter;
  }
  throw new DataError(
    `${example} could be one number or ${typical[0].cells.length} columns. ` +
      `Set decimal to "," or "." if it is one number, or delimiter to "${delimiter}" if not.`,
  );
}
