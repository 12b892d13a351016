// From a path and the reader's flags to a column of numbers, or to one for each series in the file.
import { createReadStream, readFileSync, statSync } from "node:fs";
import { DataError, np, OptionError, setWarnings } from "../index.js";
import { readSeriesAsync, type ReadOptions, type SeriesFile, type SeriesTable } from "../io/index.js";
import { reason } from "./words.js";

/** The flags that say how a file is read, among a command's others. */
export interface ReadingFlags extends ReadOptions {
  readonly monthFirst?: boolean;
}

export interface Input {
  /** The name of the column. */
  readonly name: string;
  readonly values: Float64Array;
  readonly time: readonly Date[] | null;
  /** How many minutes the file's latest time is ahead of UTC. */
  readonly utcOffset?: number;
  readonly notes: string[];
  /** Another column of the same rows. */
  other(wanted: string): Pick<Input, "name" | "values">;
}

/** A file of several series. Its `notes` concern them all, and each has its own besides. */
export interface SeveralInputs {
  readonly series: readonly { readonly name: string; readonly input: Input }[];
  readonly notes: string[];
  /** The columns that name the series, in a long table. */
  readonly group?: string[];
}

const READING = [
  "decimal",
  "delimiter",
  "header",
  "time",
  "group",
  "every",
  "aggregate",
  "sheet",
  "missing",
  "encoding",
  "dayFirst",
] as const;
const MOST_BYTES = 2 ** 30;
const TOO_LARGE = "it is over the limit of 1 GB";

/** How the reader speaks of its options, and how to say the same of the flags. */
const WORDINGS: readonly (readonly [RegExp, string])[] = [
  [/([Ss]et|[Uu]se) dayFirst to true or false/g, "$1 --day-first or --month-first"],
  [/set every and aggregate/g, "set --every and --aggregate"],
  [/If it is not, set labels to false/g, "For one of the columns, set --column"],
  [/set (time|header|group) to false/g, "use --no-$1"],
  [
    /(?:[Tt]he option|readSeries:) (decimal|delimiter|header|time|group|every|aggregate|sheet|missing|encoding)\b/g,
    "--$1",
  ],
  [
    /([Ss]et|, or|list (?:it|them) in) (decimal|delimiter|header|group|every|aggregate|sheet|missing|encoding)(?= to |[.,]|$)/g,
    "$1 --$2",
  ],
];

function withFlags(message: string): string {
  return WORDINGS.reduce((text, [option, flag]) => text.replace(option, flag), message);
}

/** The reader's options among `flags`. */
export function readingOf(flags: ReadingFlags): ReadOptions {
  const all = { ...flags, dayFirst: flags.monthFirst ? false : flags.dayFirst };
  return Object.fromEntries(READING.flatMap((option) => (all[option] === undefined ? [] : [[option, all[option]]])));
}

export const isStandardInput = (path: string): boolean => path === "-" || path === "/dev/stdin";

/** All that `stream` gives. A pipe states no size, so it is cut off when it passes the limit. */
export async function readStream(stream: AsyncIterable<Uint8Array>, limit = MOST_BYTES): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of stream) {
    if ((size += chunk.length) > limit) throw new Error(TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

/** The bytes of a file or a named pipe, or of standard input for "-". */
export async function readBytes(path: string): Promise<Uint8Array> {
  try {
    // A synchronous read fails on a non-blocking pipe whose writer is not ready.
    if (isStandardInput(path)) return await readStream(process.stdin);
    const status = statSync(path);
    if (status.size > MOST_BYTES) throw new Error(TOO_LARGE);
    return status.isFile() ? readFileSync(path) : await readStream(createReadStream(path));
  } catch (cause) {
    throw new DataError(`Cannot read ${path}: ${reason(cause)}.`, { cause });
  }
}

const fold = (name: string): string => name.normalize().trim().replace(/\s+/g, " ").toLowerCase();
const hasColumn = ({ columns }: SeriesTable, wanted: string): boolean =>
  columns.some((name) => fold(name) === fold(wanted));

function findColumn({ columns, dateParts = [] }: SeriesTable, wanted: string | undefined): number {
  const shown = columns.slice(0, 50).map((name, i) => `\n  ${i + 1}  ${name}`);
  const list = `The columns of numbers are:${shown.join("")}${columns.length > 50 ? `\n  and ${columns.length - 50} more` : ""}`;
  if (wanted === undefined) {
    if (columns.length === 1) return 0;
    const measured = columns.filter((name) => !dateParts.includes(name));
    if (measured.length === 1) return columns.indexOf(measured[0]);
    throw new OptionError(`Choose a column with --column, by name or by number. ${list}`);
  }
  if (columns.includes(wanted)) return columns.indexOf(wanted);
  const matches = columns.filter((name) => fold(name) === fold(wanted) || name === `column${wanted}`);
  if (matches.length === 1) return columns.indexOf(matches[0]);
  if (/^[1-9]\d*$/.test(wanted) && Number(wanted) <= columns.length) return Number(wanted) - 1;
  const fault = matches.length ? "More than one column matches" : "No column of numbers is named";
  throw new OptionError(`${fault} ${JSON.stringify(wanted)}. ${list}`);
}

/** The file of these `bytes`. `defaults` yield to `flags`, and may go unused without a note. */
async function readFile(
  path: string,
  bytes: Uint8Array,
  flags: ReadOptions,
  defaults: ReadOptions,
): Promise<SeriesFile> {
  const unused: string[] = [];
  const previous = setWarnings(({ message }) => {
    if (!Object.keys(flags).some((option) => message.startsWith(`readSeries: ${option} `))) return;
    unused.push(withFlags(message.replace("readSeries: dayFirst", flags.dayFirst ? "--day-first" : "--month-first")));
  }, "argument");
  try {
    const file = await readSeriesAsync(bytes, { ...defaults, ...flags });
    file.warnings.unshift(...unused);
    return file;
  } catch (cause) {
    throw new DataError(`${path}: ${withFlags(reason(cause))}`, { cause });
  } finally {
    setWarnings(previous, "argument");
  }
}

/** The warnings, in the command's words, less those about the values of other columns than `column`. */
function notesOn({ columns, warnings }: SeriesTable, column?: string): string[] {
  const others = new Set(columns.filter((name) => name !== column).map((name) => JSON.stringify(name)));
  const subjectOf = (warning: string): string => /^Column (".*?") (?:has|holds) /.exec(warning)?.[1] ?? "";
  return warnings.filter((warning) => !others.has(subjectOf(warning))).map(withFlags);
}

function toInput(table: SeriesTable, column: number): Input {
  const at = (place: number): Pick<Input, "name" | "values"> => ({
    name: table.columns[place],
    values: Float64Array.from(np.slice(table.values, null, place).toTypedArray()),
  });
  const { time, utcOffset, columns } = table;
  return {
    ...at(column),
    time,
    utcOffset,
    notes: notesOn(table, columns[column]),
    other: (name) => at(findColumn(table, name)),
  };
}

/**
 * The column `wanted` of the file at `path`, with the notes that bear on it. A long table gives that column of each
 * series. Where the series are side by side, `wanted` chooses one, and without it all are given.
 */
export async function readInputs(
  path: string,
  wanted: string | undefined,
  flags: ReadOptions,
  defaults: ReadOptions = {},
): Promise<Input | SeveralInputs> {
  const bytes = await readBytes(path);
  let file = await readFile(path, bytes, flags, defaults);
  if (wanted !== undefined && !hasColumn(file, wanted) && !/^\d{1,3}$/.test(wanted)) {
    // A heading such as "Jan" or "1990" names a column only of the table as it is written.
    const written = await readFile(path, bytes, flags, { ...defaults, reshape: false }).catch(() => file);
    if (hasColumn(written, wanted)) file = written;
  }
  const { series, group } = file;
  if (!series) return toInput(file, findColumn(file, wanted));
  if (group || wanted === undefined) {
    const column = findColumn(series[0], wanted);
    const notes = notesOn(file, group && series[0].columns[column]);
    return { series: series.map((one) => ({ name: one.name, input: toInput(one, column) })), notes, group };
  }
  const column = findColumn(file, wanted);
  const name = file.columns[column];
  const own = series.find(({ columns }) => columns.includes(name));
  if (!own || file.time) return toInput(file, column);
  return { ...toInput(own, own.columns.indexOf(name)), notes: notesOn(file, name) };
}

/** The same for a file that must give one series. */
export async function readColumn(...request: Parameters<typeof readInputs>): Promise<Input> {
  const inputs = await readInputs(...request);
  if (!("series" in inputs)) return inputs;
  const names = inputs.series
    .slice(0, 3)
    .map(({ name }) => JSON.stringify(name))
    .join(", ");
  throw new DataError(
    `${request[0]} holds ${inputs.series.length} series, such as ${names}. Choose one with --column, or keep the rows of one.`,
  );
}
