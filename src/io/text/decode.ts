// From bytes to text with "\n" line ends.
import { DataError, OptionError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { textCodecs } from "../../trace/realm.js";

/** Files that people bring in the hope that they are text, by their first bytes. */
const binaryFormats = [
  ["PK\x03\x04", "a ZIP archive, such as an .xlsx workbook. Read it with readSeriesAsync"],
  ["\xd0\xcf\x11\xe0", "an old or encrypted Office file, such as .xls. Save the sheet as .xlsx or CSV"],
  ["\x1f\x8b", "compressed with gzip. Read it with readSeriesAsync"],
  ["PAR1\x15", "a Parquet file. Export it as CSV"],
  ["\x89HDF", "an HDF5 file. Export the array as .npy or CSV"],
  ["MATLAB 5", "a MATLAB file. Export the array as CSV"],
  ["ARROW1", "an Arrow file. Export it as CSV"],
  ["CDF\x01", "a NetCDF file. Export the variable as .npy or CSV"],
  ["SQLite f", "an SQLite database. Export the table as CSV"],
  ["{\\rtf", "a text document, not a table. Save the data as CSV"],
  ...["\x89PNG", "\xff\xd8\xff", "GIF87a", "GIF89a", "II*\0", "MM\0*"].map((magic) => [
    magic,
    "an image, not a table. Pass the numbers that it shows, as CSV",
  ]),
  ...["BZh9", "\xfd7zXZ", "7z\xbc\xaf", "Rar!", "\x28\xb5\x2f\xfd"].map((magic) => [
    magic,
    "compressed in another way than ZIP or gzip. Unpack it first",
  ]),
  ["%PDF-", "a PDF document. Export the table as CSV"],
];

/** Windows-1252 from 0x80 to 0x9f, where some releases of Node decode it as Latin-1. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** UTF-16 shows by its byte-order mark or, since digits are ASCII, by a zero in every other byte. */
function markedEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const head = bytes.subarray(0, 1024);
  const [even, odd] = [0, 1].map((parity) => head.filter((byte, i) => byte === 0 && i % 2 === parity).length);
  if (Math.abs(even - odd) > head.length / 4) return odd > even ? "utf-16le" : "utf-16be";
  return undefined;
}

function decodeAs(bytes: Uint8Array, encoding: string): string | undefined {
  const { TextDecoder } = textCodecs();
  let decoder;
  try {
    decoder = new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new OptionError(`readSeries: encoding must be a name such as "windows-1250" but is ${describe(encoding)}.`);
  }
  try {
    const text = decoder.decode(bytes);
    if (decoder.encoding !== "windows-1252") return text;
    return text.replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]);
  } catch {
    return undefined;
  }
}

function decodeBytes(bytes: Uint8Array, encoding: string | undefined, warnings: string[]): string {
  const head = String.fromCharCode(...bytes.subarray(0, 8));
  const binary = binaryFormats.find(([magic]) => head.startsWith(magic));
  if (binary) throw new DataError(`The file is ${binary[1]}.`);

  encoding ??= markedEncoding(bytes);
  const text = decodeAs(bytes, encoding ?? "utf-8");
  if (text !== undefined) return text;
  if (encoding) throw new DataError(`The file is not valid ${encoding}. Name its encoding with the option encoding.`);
  // Text in another encoding hardly ever happens to spell a character of UTF-8.
  const lenient = new (textCodecs().TextDecoder)().decode(bytes);
  const sample = lenient.slice(0, 1_000_000);
  const count = (pattern: RegExp): number => sample.match(pattern)?.length ?? 0;
  if (count(/[\x80-\ufffc]/g) > count(/\ufffd/g)) {
    warnings.push("The file is UTF-8 with some damaged characters, which were read as \ufffd.");
    return lenient;
  }
  warnings.push("The file is not UTF-8, so it was read as Windows-1252. If names look wrong, set encoding.");
  return decodeAs(bytes, "windows-1252") ?? "";
}

/** The text of a file, without byte-order marks, code fences or terminal colors. Lines keep their numbers. */
export function decodeText(source: Uint8Array | string, encoding: string | undefined, warnings: string[]): string {
  let text = typeof source === "string" ? source : decodeBytes(source, encoding, warnings);
  const zero = text.indexOf("\0");
  if (zero >= 0 && !/(?![\t\n\r\0])\p{Cc}|\0\0/u.test(text.slice(0, zero + 1000))) {
    const line = text.slice(0, zero).split("\n").length;
    throw new DataError(`Line ${line} has a NUL character, which text does not have. Remove it, or set encoding.`);
  }
  if (zero >= 0) {
    throw new DataError(
      "The file is binary data, not a table in UTF-8 or UTF-16 text. Save it as CSV, JSON, .xlsx or .npy.",
    );
  }
  if (text.endsWith("\x1a")) text = text.slice(0, -1);
  text = text.replace(/\r\r?\n|\r/g, "\n").replace(/\ufeff|^```\w*$|(?![\t\n])\p{Cc}\[[\d;]*m/gmu, "");
  if (!/\S/.test(text)) throw new DataError("The file is empty.");
  if (/^\s*<(?:!doctype|html|\?xml)/i.test(text)) {
    throw new DataError("The file is a web page or XML, not a table. Download the raw data, or save it as CSV.");
  }
  return text;
}
