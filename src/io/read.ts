import { DataError, DTypeError } from "../trace/errors.js";
import { isNpy } from "../trace/npy.js";
import { checkOptions, describe, is, type Rules } from "../trace/options.js";
import { asBytes } from "../trace/realm.js";
import { checkSurplus } from "../trace/warnings.js";
import { looksLikeArchive, readArchive } from "./formats/archive.js";
import { looksLikeJson, readJson } from "./formats/json.js";
import { readNpy } from "./formats/npy.js";
import { interpret } from "./interpret.js";
import type { SeriesFile } from "./series.js";
import { warnOfUnused, type ReadOptions } from "./table.js";
import { decodeText } from "./text/decode.js";
import { readDelimited } from "./text/delimited.js";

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
  group: is.either(is.string, is.listOf(is.string), is.oneOf(false)),
  missing: is.listOf(is.either(is.string, is.number)),
};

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
  if (npy) return readNpy(content, settings);
  if (typeof source === "string" && /^[^\n]{1,260}\.(?:csv|tsv|txt|dat|jsonl?|npy)$/i.test(source)) {
    throw new DataError(`readSeries takes a file's content, not its name. Pass readFileSync(${describe(source)}).`);
  }

  if (typeof source === "string" && settings.encoding) warnOfUnused("encoding", "a string is decoded already");
  if (settings.time === false && settings.dayFirst !== undefined) warnOfUnused("dayFirst", "no dates are read");

  const warnings: string[] = [];
  const text = decodeText(content, settings.encoding, warnings);
  if (looksLikeArchive(text)) return readArchive(text, settings, warnings);
  const read = settings.delimiter === undefined && looksLikeJson(text) ? readJson : readDelimited;
  return interpret(read(text, settings, warnings), settings, warnings);
}
