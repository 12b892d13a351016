import { DataError, DTypeError } from "../trace/errors.js";
import { describe } from "../trace/options.js";
import { asBytes, textCodecs } from "../trace/realm.js";

/** What a file holds, as `readFileSync` or `fetch` gives it. */
export type FileContents = string | Uint8Array | ArrayBuffer;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** The numbers on each line of a text, which spaces or commas separate. A blank line has none. */
export function numbersByLine(owner: string, contents: FileContents): number[][] {
  if (typeof contents !== "string" && !asBytes(contents)) {
    throw new DTypeError(`${owner} must be a file's contents, as text or bytes, but is ${describe(contents)}.`);
  }
  const text = typeof contents === "string" ? contents : new (textCodecs().TextDecoder)().decode(asBytes(contents));
  const lines = text.split(/\r\n?|\n/);
  const hint = lines.length === 1 ? " Pass the file's contents, not its path." : "";
  return lines.map((line, index) =>
    (line.match(/[^\s,]+/g) ?? []).map((word) => {
      if (DECIMAL.test(word) && Number.isFinite(Number(word))) return Number(word);
      throw new DataError(`${owner}: line ${index + 1} has ${describe(word)} where a number belongs.${hint}`);
    }),
  );
}
