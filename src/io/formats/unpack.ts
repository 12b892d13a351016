// ZIP and gzip, never unpacked beyond a limit.
import { Gunzip, Unzip, UnzipInflate, unzipSync } from "fflate";
import { DataError } from "../../trace/errors.js";

/** Deflate swells a piece at most a thousandfold, so little is made before an excess is seen. */
const PIECE = 2 ** 14;

function checkSize(size: number, limit: number): void {
  if (size <= limit) return;
  throw new DataError(
    `The file unpacks to over the limit of ${limit / 2 ** 20} MB. Keep only the rows and columns you need.`,
  );
}

function join(pieces: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(pieces.reduce((size, { length }) => size + length, 0));
  pieces.reduce((at, piece) => (whole.set(piece, at), at + piece.length), 0);
  return whole;
}

function feed(stream: { push(piece: Uint8Array, last: boolean): void }, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; at += PIECE)
    stream.push(bytes.subarray(at, at + PIECE), at + PIECE >= bytes.length);
}

function unpacking<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    if (cause instanceof DataError) throw cause;
    throw new DataError("The archive is damaged, cut short or encrypted. Download or save it again.", { cause });
  }
}

export function gunzip(bytes: Uint8Array, limit: number): Uint8Array {
  const pieces: Uint8Array[] = [];
  let size = 0;
  const stream = new Gunzip((piece) => {
    checkSize((size += piece.length), limit);
    pieces.push(piece);
  });
  unpacking(() => feed(stream, bytes));
  return join(pieces);
}

/** The size that each file in a ZIP archive is said to have. */
export function listZip(bytes: Uint8Array): Map<string, number> {
  const sizes = new Map<string, number>();
  unpacking(() => unzipSync(bytes, { filter: ({ name, originalSize }) => !sizes.set(name, originalSize) }));
  return sizes;
}

/** The files that `sizes` names. The sizes that an archive states may be false, so the bytes are counted as well. */
export function unzip(bytes: Uint8Array, sizes: ReadonlyMap<string, number>, limit: number): Map<string, Uint8Array> {
  checkSize(
    [...sizes.values()].reduce((a, b) => a + b, 0),
    limit,
  );
  const pieces = new Map([...sizes.keys()].map((name): [string, Uint8Array[]] => [name, []]));
  let size = 0;
  const stream = new Unzip((file) => {
    if (!pieces.has(file.name)) return;
    file.ondata = (error, piece) => {
      if (error) throw error;
      checkSize((size += piece.length), limit);
      pieces.get(file.name)!.push(piece);
    };
    file.start();
  });
  stream.register(UnzipInflate);
  return unpacking(() => {
    feed(stream, bytes);
    const files = new Map([...pieces].map(([name, own]) => [name, join(own)]));
    for (const [name, { length }] of files)
      if (length !== sizes.get(name)) throw new Error(`${name} has another size.`);
    return files;
  });
}
