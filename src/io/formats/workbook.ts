// A sheet of an .xlsx workbook as CSV text, so that its table is found as any other's. A line is a row of the sheet.
import { strFromU8, zipSync } from "fflate";
import readXlsxFile from "read-excel-file/universal";
import { DataError, OptionError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { isDate } from "../../trace/realm.js";
import { listing, type ReadOptions } from "../table.js";

interface Sheet {
  readonly sheet: string;
  readonly data: readonly (readonly unknown[])[];
}

const MOST_CELLS = 50_000_000;

/** A sheet is filled out to its furthest cell, so a small file could ask for billions. */
function checkExtent(xml: string): void {
  let [rows, columns] = [0, 0];
  for (const [, letters, row] of xml.matchAll(/\sr\s*=\s*["']([A-Z]*)(\d+)["']/g)) {
    rows = Math.max(rows, Number(row));
    columns = Math.max(
      columns,
      [...letters].reduce((column, letter) => 26 * column + letter.charCodeAt(0) - 64, 0),
    );
  }
  if (rows * Math.max(columns, 8) <= MOST_CELLS) return;
  throw new DataError(
    `A sheet reaches to row ${rows} and column ${columns}, over the limit of ${MOST_CELLS} cells. Delete what lies beyond the table.`,
  );
}

function toText(cell: unknown, decimal: string): string {
  // One more digit keeps 1.234 from being taken for thousands.
  if (typeof cell === "number") return `${cell}`.replace(/^-?\d+\.\d{3}$/, "$&0").replace(".", decimal);
  if (!isDate(cell)) return `${cell ?? ""}`.replace(/\s+/g, " ");
  if (Number.isNaN(cell.getTime())) return "#NUM!";
  // A fraction of a day is stored a little off, and a time without a date falls on the epoch's day zero.
  const written = new Date(10 * Math.round(cell.getTime() / 10)).toISOString();
  return written.replace(/^(?:1899-12-30|1904-01-01(?!T00:00:00))T|T00:00:00\.000Z$|(?:\.000)?Z$/g, "");
}

function chooseSheet(sheets: readonly Sheet[], wanted: string | number | undefined, warnings: string[]): Sheet {
  const names = (list: readonly Sheet[]): string => listing(list, ({ sheet }) => describe(sheet));
  if (wanted !== undefined) {
    const named = sheets.find(
      ({ sheet }) => typeof wanted === "string" && sheet.toLowerCase() === wanted.toLowerCase(),
    );
    const found = named ?? sheets[Number(wanted) - 1];
    if (found) return found;
    throw new OptionError(`readSeries: sheet names no sheet: ${describe(wanted)}. The workbook has ${names(sheets)}.`);
  }
  // A cover or a page of notes often comes first.
  const isFigure = (cell: unknown): boolean => typeof cell === "number" || /^-?[\d.,]+$/.test(`${cell}`);
  const counts = sheets.map(({ data }) => data.reduce((count, row) => count + row.filter(isFigure).length, 0));
  const most = counts.reduce((a, b) => Math.max(a, b), 0);
  const chosen = sheets[counts.findIndex((count) => count >= Math.min(24, most / 2))];
  if (!chosen?.data.length) throw new DataError("The workbook is empty.");
  const others = sheets.filter((sheet) => sheet !== chosen && sheet.data.length);
  if (others.length) warnings.push(`Read the sheet ${describe(chosen.sheet)}. For ${names(others)}, set sheet.`);
  return chosen;
}

/** `files` are the workbook's parts, unpacked. A formula gives the value that was stored with it. */
export async function sheetAsCsv(
  files: ReadonlyMap<string, Uint8Array>,
  options: ReadOptions,
  warnings: string[],
): Promise<string> {
  for (const bytes of files.values()) checkExtent(strFromU8(bytes));
  let sheets: readonly Sheet[];
  try {
    // The library takes only an archive. This one is not compressed, so nothing in it can swell.
    sheets = await readXlsxFile(zipSync(Object.fromEntries(files), { level: 0 }).buffer as ArrayBuffer);
  } catch (cause) {
    throw new DataError(`The workbook is damaged (${(cause as Error).message}). Save it again, or as CSV.`, { cause });
  }
  const { sheet, data } = chooseSheet(sheets, options.sheet, warnings);
  if (!data.length) throw new DataError(`The sheet ${describe(sheet)} is empty.`);
  const quote = (cell: unknown): string => `"${toText(cell, options.decimal ?? ".").replaceAll('"', '""')}"`;
  return data.map((row) => (row.some((cell) => cell !== null) ? row.map(quote).join() : "")).join("\n");
}
