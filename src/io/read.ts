import { DataError, DTypeError, OptionError } from "../trace/errors.js";
import { isNpy } from "../trace/npy.js";
import { checkOptions, describe, is, type Rules } from "../trace/options.js";
import { asBytes } from "../trace/realm.js";
import { checkSurplus } from "../trace/warnings.js";
import { looksLikeArchive, readArchive } from "./formats/archive.js";
import { looksLikeJson, readJson } from "./formats/json.js";
import { readNpy } from "./formats/npy.js";
import { interpret } from "./interpret.js";
import { AGGREGATES, PERIODS } from "./aggregates.js";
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
  every: is.oneOf(...PERIODS),
  aggregate: is.oneOf(...AGGREGATES),
  labels: is.boolean,
  reshape: is.boolean,
  sheet: is.either(is.string, is.count(1)),
  missing: is.listOf(is.either(is.string, is.number)),
};

const TABLE_OPTIONS = ["delimiter", "decimal", "header", "dayFirst", "group", "reshape", "labels"] as const;

function toContent(owner: string, source: unknown): Uint8Array | string {
  if (typeof source === "string" && /^[^\n]{1,260}\.(?:csv|tsv|tsf?|txt|dat|jsonl?|npy|xlsx|zip|gz)$/i.test(source)) {
    throw new DataError(`${owner} takes a file's content, not its name. Pass readFileSync(${describe(source)}).`);
  }
  const content = typeof source === "string" ? source : asBytes(source);
  if (content === undefined || content === null) {
    throw new DTypeError(
      `${owner} takes a file's bytes or text but got ${describe(source)}. ` +
        `Pass readFileSync(path), or await file.arrayBuffer().`,
    );
  }
  const npy = typeof content !== "string" && isNpy(content);
  const limit = npy ? LIMITS.npy : LIMITS.text;
  if (content.length <= limit) return content;
  throw new DataError(
    `The file has ${Math.ceil(content.length / MEGABYTE)} MB, over the limit of ${limit / MEGABYTE} MB. ` +
      `Keep only the rows and columns you need${npy ? "" : ", or save it as .npy"}.`,
  );
}

function toSettings(owner: string, options: ReadOptions | undefined): ReadOptions {
  const settings = checkOptions(owner, options, rules);
  if (settings.every && !settings.aggregate) {
    throw new OptionError(
      `The option every needs to know what to take of each ${settings.every}. Set aggregate to sum, mean, last or count.`,
    );
  }
  if (settings.aggregate && !settings.every) {
    throw new OptionError("The option aggregate needs a period. Set every to day, week, month or the like.");
  }
  if (settings.time === false && settings.dayFirst !== undefined) warnOfUnused("dayFirst", "no dates are read");
  return settings;
}

function read(content: Uint8Array | string, settings: ReadOptions, warnings: string[]): SeriesFile {
  if (typeof content !== "string" && isNpy(content)) return readNpy(content, settings);
  if (typeof content === "string" && settings.encoding) warnOfUnused("encoding", "a string is decoded already");
  const text = decodeText(content, settings.encoding, warnings);
  if (settings.sheet !== undefined) warnOfUnused("sheet", "the file is no workbook");
  if (looksLikeArchive(text)) {
    if (settings.every)
      throw new OptionError("The option every gathers the rows of a table, but this file has a line a series.");
    for (const option of TABLE_OPTIONS)
      if (settings[option] !== undefined) warnOfUnused(option, "the file declares its own layout");
    return readArchive(text, settings, warnings);
  }
  const readTable = settings.delimiter === undefined && looksLikeJson(text) ? readJson : readDelimited;
  return interpret(readTable(text, settings, warnings), settings, warnings);
}

/**
 * Reads one or several time series from the bytes or text of a CSV, TSV, space-aligned, JSON, JSON Lines, `.tsf`, `.ts`
 * or `.npy` file. The format, the layout and the conventions are found from the content. Where the content could mean
 * two things, it throws a `DataError` that names the option to set. Text is limited to 100 MB, and `.npy` to 1 GB.
 */
export function readSeries(source: Uint8Array | ArrayBuffer | string, options?: ReadOptions): SeriesFile {
  checkSurplus("readSeries", arguments, 2);
  const settings = toSettings("readSeries", options);
  return read(toContent("readSeries", source), settings, []);
}

const isPacked = (content: Uint8Array | string): content is Uint8Array =>
  typeof content !== "string" &&
  ["PK\x03\x04", "\x1f\x8b"].some((magic) => String.fromCharCode(...content.subarray(0, 4)).startsWith(magic));

/**
 * Reads all that {@link readSeries} does, and also `.xlsx` workbooks and a file packed with gzip or ZIP, whose
 * libraries it loads when they are needed. What unpacks to over 100 MB is refused.
 */
export async function readSeriesAsync(
  source: Uint8Array | ArrayBuffer | string,
  options?: ReadOptions,
): Promise<SeriesFile> {
  checkSurplus("readSeriesAsync", arguments, 2);
  const settings = toSettings("readSeriesAsync", options);
  const content = toContent("readSeriesAsync", source);
  if (!isPacked(content)) return read(content, settings, []);

  const warnings: string[] = [];
  const inner = await (await import("./formats/packed.js")).unpack(content, LIMITS.text, settings, warnings);
  if (isPacked(inner)) throw new DataError("The archive holds another archive or a workbook. Unpack it first.");
  if (typeof inner !== "string") return read(inner, settings, warnings);
  for (const option of ["delimiter", "encoding"] as const)
    if (settings[option]) warnOfUnused(option, "a workbook has cells of its own");
  return interpret(readDelimited(inner, { ...settings, delimiter: "," }, warnings), settings, warnings);
}
