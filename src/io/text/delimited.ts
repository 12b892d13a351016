// CSV, TSV and space-aligned text as a table.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { parseClock } from "../times/dates.js";
import { areTimes } from "../layouts/headings.js";
import { Body, checkQuotes } from "./body.js";
import { checkNotProse } from "./prose.js";
import { ColumnKinds } from "./columnKinds.js";
import { isNumber, missingTest } from "../values/numbers.js";
import { findDelimiter, forEachRow, isEmpty, isValue, rowsOf, SPACES, typicalRows, type Row } from "./rows.js";
import { mention, type ReadOptions, type Table } from "../table.js";

/** A spreadsheet's `#N/A`, `#DIV/0!` or `####` in the first column does not start a comment. */
const COMMENT = /^[ \t]*(?:#(?!N\/A|NV\b|[A-Z/0]+[!?]|#+[,;\t])|\/\/|% ).*$/gm;
/** A row that begins with a label such as `#1001`, or one that was commented out. */
const NUMBERED = /^#\d+[,;\t|]/;
/** What the columns hold is learnt from this many lines, or fewer if they are very long. */
const HEAD = { lines: 400, leastLines: 8, characters: 200_000 };

function headOf(text: string): string {
  let [lines, characters] = [0, 0];
  for (const { 0: line, index } of text.matchAll(/[^\n]+/g)) {
    if (lines++ >= HEAD.lines || (characters > HEAD.characters && lines > HEAD.leastLines)) return text.slice(0, index);
    characters += line.length;
  }
  return text;
}

/** `text` with every line before `line` made blank. */
function blankAbove(text: string, line: number): string {
  let start = 0;
  for (let passed = 1; passed < line; passed++) {
    start = text.indexOf("\n", start) + 1;
    if (!start) throw new DataError(`The option header names line ${line}, but the file ends on line ${passed}.`);
  }
  return "\n".repeat(line - 1) + text.slice(start);
}

/** `text` with its comments made blank, and the lines of those that could be rows. If most lines could, they are. */
function withoutComments(text: string): { text: string; doubtful: number[] } {
  const lines = text.includes("#") ? headOf(text).split("\n").filter(Boolean) : [];
  const areRows = 2 * lines.filter((line) => NUMBERED.test(line)).length > lines.length;
  const doubtful: number[] = [];
  let [line, counted] = [1, 0];
  const blanked = text.replace(COMMENT, (comment, at: number) => {
    if (!NUMBERED.test(comment)) return "";
    if (areRows) return comment;
    for (; counted < at; counted++) if (text[counted] === "\n") line++;
    doubtful.push(line);
    return "";
  });
  return { text: blanked, doubtful };
}

function lineOf(text: string, line: number): string {
  return text.split("\n", line)[line - 1] ?? "";
}

/** NumPy and gnuplot write the names as the last comment above the data. A comment of units may come between. */
function commentedHeader(source: string, start: number, delimiter: string, kinds: ColumnKinds): Row | undefined {
  const isName = (cell: string): boolean => !isValue(cell) && (kinds.width > 1 || !cell.includes(" "));
  const [last, before] = source
    .split("\n", start - 1)
    .map((text, i) => ({ text, line: i + 1 }))
    .filter(({ text, line }) => (line === start - 1 && kinds.width === 1) || /[\p{L}\d]/u.test(text))
    .slice(-2)
    .reverse()
    .map(({ text, line }): Row | undefined => {
      const comment = /^\s*(?:#+|\/\/|%)(.*)/.exec(text);
      const cells = comment && rowsOf(comment[1], delimiter).at(0)?.cells;
      // Between spaces, a sentence further up could have as many words by chance.
      const isNear = delimiter !== SPACES || line >= start - 2;
      return isNear && cells?.length === kinds.width && cells.every(isName) ? { line, cells } : undefined;
    });
  return last && before && kinds.width > 1 && kinds.isUnits(last, before) ? before : last;
}

/** The row of names, if they are times. Years look like values, so it must be the first full row, with no names above. */
function timesHeader(rows: readonly Row[]): Row | undefined {
  const width = typicalRows(rows).at(0)?.cells.length ?? 0;
  const at = rows.findIndex(
    ({ cells }) => cells.length >= width - 1 && (areTimes(cells) || cells.filter(isValue).length > 2),
  );
  const [above, row, below] = [rows[at - 1], rows[at], rows[at + 1]];
  if (!row || !areTimes(row.cells)) return undefined;
  const names = new Set(above?.cells.filter((cell) => cell && !isValue(cell))).size;
  const isBare = row.cells.every(isValue);
  return names >= row.cells.length - 1 || (isBare && (width < 6 || !below || areTimes(below.cells))) ? undefined : row;
}

/** pandas heads unnamed columns with 0, 1, 2, after an empty cell for the index. */
function isNumbering({ cells }: Row): boolean {
  return cells.length > 1 && cells.every((cell, i) => cell === (i ? String(i - 1) : ""));
}

/** One name a column, from a header that may have more or fewer cells than the rows have. */
function namesOf(header: Row, body: readonly Row[], width: number, text: string, delimiter: string): string[] {
  let names = [...header.cells];
  if (delimiter === SPACES && names.length > width) {
    const line = lineOf(text, header.line).trim();
    names = line.split(/\t|\s{2,}/).map((name) => name.trim());
  }
  const rows = body.filter(({ cells }) => cells.length === width).map(({ cells }) => cells);
  if (names.length === width - 1) {
    // R and pandas give no name to the row labels, and a date with a time is two words.
    const counts = rows.length > 2 && rows.every(([cell], i) => cell === String(i + Number(rows[0][0] !== "0")));
    const labels = delimiter === SPACES && rows.every(([cell]) => !isNumber(cell));
    if (delimiter === SPACES && rows.every((cells) => parseClock(cells[1]) >= 0)) names.splice(1, 0, "");
    else if (counts || labels) names.unshift("");
  }
  const unnamedValues = rows.some((cells) => cells.slice(names.length).some(Boolean));
  if (unnamedValues || (delimiter === SPACES && names.length > width)) {
    throw new DataError(
      `Line ${header.line} has ${header.cells.length} column names but the rows below it have ${width} cells. ` +
        `Quote any cell that holds the delimiter ${describe(delimiter)}, name the right line with the option ` +
        `header, or set header to false.`,
    );
  }
  return Array.from({ length: Math.max(width, names.length) }, (_, column) => names[column] ?? "");
}

/** The table in `source`. What lies around it is skipped, with a warning unless it is a comment above or below. */
export function readDelimited(source: string, options: ReadOptions, warnings: string[]): Table {
  const declared = /^"?sep=(.)"?[,;\t]*$/im.exec(lineOf(source, 1))?.[1];
  const headerLine = typeof options.header === "number" ? options.header : undefined;
  const rest = blankAbove(source, headerLine ?? (declared ? 2 : 1));
  // A line that the user calls the header is one, even if it looks like a comment.
  const { text, doubtful } = withoutComments(headerLine ? rest.replace(/^(\n*)[ \t]*(?:#+|\/\/)/, "$1") : rest);

  const head = headOf(text);
  if (options.delimiter === undefined && !declared) checkNotProse(head);
  const delimiter = options.delimiter ?? declared ?? findDelimiter(head, options.decimal !== undefined, warnings);
  const rows = rowsOf(head, delimiter);
  const given =
    options.header === undefined ? timesHeader(rows) : options.header ? rows.find((row) => !isEmpty(row)) : undefined;
  const below = rows.filter(({ line }) => line > (given?.line ?? 0));
  if (!typicalRows(below).length) rows.forEach(checkQuotes);
  const kinds = new ColumnKinds(below, missingTest(options.missing));

  let { header, start } = kinds.findStart(below);
  const first = below.find(({ line }) => line === start)!;
  if (given || options.header === false) header = given;
  else if (!header && isNumbering(first)) [header, start] = [first, start + 1];
  else header ??= commentedHeader(source, start, delimiter, kinds);
  if (!header && options.header === undefined) {
    warnings.push(`The file has no column names, so line ${start} was read as data. If it holds names, set header.`);
  }

  const data = rows.filter(({ line }) => line >= start);
  const names = header ? namesOf(header, data, kinds.width, text, delimiter) : first.cells.map(() => "");
  const body = new Body(kinds, names, delimiter);
  const above: number[] = [];
  forEachRow(text, delimiter, (row) => {
    if (row.line >= start || row.broken) body.add(row);
    else if (row.line !== header?.line && !isEmpty(row)) above.push(row.line);
  });

  const footer = body.pending.filter((row) => !isEmpty(row)).map(({ line }) => line);
  const report = (lines: readonly number[], sentence: (where: string) => string): void => {
    if (lines.length) warnings.push(sentence(mention("line", lines)));
  };
  report(doubtful, (where) => `Skipped ${where} for the leading #. If it belongs to a cell, quote the cell.`);
  report(above, (where) => `Skipped ${where}, above the data.`);
  report(body.gaps, (where) => `Skipped empty rows or comments inside the table, on ${where}.`);
  report(body.notes, (where) => `Skipped notes, totals or repeated names inside the table, on ${where}.`);
  report(body.short, (where) => `Too few cells on ${where}; the last columns there are taken as missing.`);
  report(body.remarks, (where) => `Left out the remarks after the last column, on ${where}.`);
  report(footer, (where) => `Skipped ${where}, below the data.`);
  if (body.nextTable) {
    warnings.push(
      `Another table starts on line ${body.nextTable}, and was not read. To read it, set header to ${body.nextTable}.`,
    );
  }
  const columns = names.map((name, column) => ({ name, cells: body.cells[column] }));
  return { columns, places: body.places, unit: "line", delimiter };
}
