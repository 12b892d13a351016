// What a compressed file holds. This module and its libraries are loaded only when there is such a file.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { listing, type ReadOptions } from "../table.js";
import { gunzip, listZip, unzip } from "./unpack.js";

/** Other formats that are ZIP archives, by a file that they hold. */
const OTHER_FORMATS = [
  [/^(?:word|ppt)\//, "a text document or a presentation, not a table. Save the data as CSV"],
  [/^xl\/workbook\.bin$/, "a binary workbook (.xlsb). Save it as .xlsx or CSV"],
  [/^content\.xml$/, "an OpenDocument file. Save the sheet as .xlsx or CSV"],
] as const;

/** A workbook's sheet as CSV text, or else the bytes of the one file that was packed. */
export async function unpack(
  bytes: Uint8Array,
  limit: number,
  options: ReadOptions,
  warnings: string[],
): Promise<string | Uint8Array> {
  if (bytes[0] === 0x1f) return gunzip(bytes, limit);
  const entries = [...listZip(bytes)];
  const take = (chosen: typeof entries): Map<string, Uint8Array> => unzip(bytes, new Map(chosen), limit);
  if (entries.some(([name]) => name === "xl/workbook.xml")) {
    const parts = take(entries.filter(([name]) => /^xl\/.*\.(?:xml|rels)$/.test(name)));
    return (await import("./workbook.js")).sheetAsCsv(parts, options, warnings);
  }
  const other = OTHER_FORMATS.find(([pattern]) => entries.some(([name]) => pattern.test(name)));
  if (other) throw new DataError(`The file is ${other[1]}.`);
  const files = entries.filter(([name]) => !/\/$|^__MACOSX\/|(?:^|\/)\./.test(name));
  if (files.length === 1) return take(files).get(files[0][0])!;
  const names = files.length
    ? `${listing(files, ([name]) => describe(name))}. Unpack it, and pass one of them`
    : "no file";
  throw new DataError(`The ZIP archive holds ${names}.`);
}
