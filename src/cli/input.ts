// From a path and the reader's flags to one column of numbers.
import { createReadStream, readFileSync, statSync } from "node:fs";
import { DataError, np, OptionError, setWarnings } from "../index.js";
import { readSeries, type ReadOptions, type SeriesFile } from "../io/index.js";
import { reason } from "./words.js";

export interface Input {
  readonly name: string;
  readonly values: Float64Array;
  readonly time: readonly Date[] | null;
  readonly notes: string[];
  /** Another column of the same rows. */
  other(wanted: string): Pick<Input, "name" | "values">;
}

const MOST_BYTES = 2 ** 30;
const TOO_LARGE = "it is over the limit of 1 GB";
const DATE_PART = /^(?:year|yr|yyyy|jahr|month|mo|mon|mm|monat|day|dy|dd|tag|hour|hr|hh|minute|date|datum|fecha)$/i;

/** How the reader speaks of its options, and how to say the same of the flags. */
const WORDINGS: readonly (readonly [RegExp, string])[] = [
  [/([Ss]et|[Uu]se) dayFirst to true or false/g, "$1 --day-first or --month-first"],
  [/set (time|header) to false/g, "use --no-$1"],
  [/(?:[Tt]he option|readSeries:) (decimal|delimiter|header|time|missing|encoding)\b/g, "--$1"],
  [/([Ss]et|, or|list (?:it|them) in) (decimal|delimiter|header|missing|encoding)(?= to |\.|$)/g, "$1 --$2"],
];

function withFlags(message: string): string {
  return WORDINGS.reduce((text, [option, flag]) => text.replace(option, flag), message);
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

function findColumn({ columns, time }: SeriesFile, wanted: string | undefined): number {
  const shown = columns.slice(0, 50).map((name, i) => `\n  ${i + 1}  ${name}`);
  const list = `The columns of numbers are:${shown.join("")}${columns.length > 50 ? `\n  and ${columns.length - 50} more` : ""}`;
  if (wanted === undefined) {
    const measured = columns.filter((name) => !time || !DATE_PART.test(name));
    if (measured.length === 1) return columns.indexOf(measured[0]);
    throw new OptionError(`Choose a column with --column, by name or by number. ${list}`);
  }
  if (columns.includes(wanted)) return columns.indexOf(wanted);
  const fold = (name: string): string => name.normalize().trim().replace(/\s+/g, " ").toLowerCase();
  const matches = columns.filter((name) => fold(name) === fold(wanted) || name === `column${wanted}`);
  if (matches.length === 1) return columns.indexOf(matches[0]);
  if (/^[1-9]\d*$/.test(wanted) && Number(wanted) <= columns.length) return Number(wanted) - 1;
  const fault = matches.length ? "More than one column matches" : "No column of numbers is named";
  throw new OptionError(`${fault} ${JSON.stringify(wanted)}. ${list}`);
}

/**
 * The column `wanted` of the file at `path`, with the reader's warnings that bear on it. `defaults` yield to `flags`,
 * and may go unused without a note.
 */
export async function readColumn(
  path: string,
  wanted: string | undefined,
  flags: ReadOptions,
  defaults: ReadOptions = {},
): Promise<Input> {
  const bytes = await readBytes(path);
  const unused: string[] = [];
  const previous = setWarnings(({ message }) => {
    if (!Object.keys(flags).some((option) => message.startsWith(`readSeries: ${option} `))) return;
    unused.push(withFlags(message.replace("readSeries: dayFirst", flags.dayFirst ? "--day-first" : "--month-first")));
  }, "argument");
  let file: SeriesFile;
  try {
    file = readSeries(bytes, { ...defaults, ...flags });
  } catch (cause) {
    throw new DataError(`${path}: ${withFlags(reason(cause))}`, { cause });
  } finally {
    setWarnings(previous, "argument");
  }
  const column = findColumn(file, wanted);
  const name = file.columns[column];
  const others = file.columns
    .filter((other) => other !== name)
    .flatMap((other) => ["has", "holds"].map((verb) => `Column ${JSON.stringify(other)} ${verb} `));
  const notes = file.warnings.filter((warning) => !others.some((other) => warning.startsWith(other))).map(withFlags);
  return {
    name,
    values: Float64Array.from(np.slice(file.values, null, column).toTypedArray()),
    time: file.time,
    notes: [...unused, ...notes],
    other(name) {
      const place = findColumn(file, name);
      return { name: file.columns[place], values: Float64Array.from(file.values.slice(null, place).toTypedArray()) };
    },
  };
}
