/** The container of a saved file: safetensors, with a version and a checksum. docs/saving.md describes it. */
import { dataOf, wrap, type NDArray } from "../../trace/array.js";
import { allocate, MAX_ELEMENTS, type DType, type TypedArray } from "../../trace/dtype.js";
import { FormatError } from "../../trace/errors.js";
import { describe, is } from "../../trace/options.js";
import { textCodecs } from "../../trace/realm.js";

export interface Contents {
  /** The entries of the header's `__metadata__`. */
  readonly texts: Readonly<Record<string, string>>;
  readonly tensors: ReadonlyMap<string, NDArray>;
}

/** The `format` in the metadata of a file that holds a forecaster. */
export const FORECASTER_FORMAT = "tracewell forecaster";
/** The same for a file that holds a forecaster for each of several series, and what those who cannot open it say. */
export const FORECASTER_SET_FORMAT = "tracewell forecaster set";
export const HOLDS_FORECASTER_SET =
  "it holds a forecaster for each of several series. " +
  'Open it with ForecasterSet.deserialize from "tracewell/forecast", or with tracewell predict.';

const VERSION = 1;
/** The limit of safetensors. */
const MAX_HEADER = 1e8;
/** Every header starts with this text, then eight hexadecimal digits: the checksum of the rest of the file. */
const OPENING = '{"__metadata__":{"checksum":"';
const CHECKED_FROM = 8 + OPENING.length + 8;

/** Each dtype's name in safetensors, and its bytes. */
const types: Record<DType, [string, number]> = {
  float64: ["F64", 8],
  float32: ["F32", 4],
  int32: ["I32", 4],
  bool: ["BOOL", 1],
};

export function assertFormat(holds: unknown, problem: string): asserts holds {
  if (!holds) throw new FormatError(problem);
}

export function parse(what: string, text: unknown): unknown {
  try {
    return JSON.parse(text as string);
  } catch {
    throw new FormatError(`its ${what} is not JSON, so it is damaged or not a saved model.`);
  }
}

const bytesOf = (data: TypedArray): Uint8Array => new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
const utf8 = (text: string): Uint8Array => new (textCodecs().TextEncoder)().encode(text);

/** `OPENING`, followed by the CRC-32 of `file`. */
function checksummedOpening(file: Uint8Array): Uint8Array {
  const table = new Int32Array(256).map((_, entry) => {
    for (let bit = 0; bit < 8; bit++) entry = (entry >>> 1) ^ (entry & 1 ? 0xedb88320 : 0);
    return entry;
  });
  let crc = -1;
  for (let i = CHECKED_FROM; i < file.length; i++) crc = table[(crc ^ file[i]) & 255] ^ (crc >>> 8);
  return utf8(OPENING + (~crc >>> 0).toString(16).padStart(8, "0"));
}

export function pack({ texts, tensors }: Contents): Uint8Array<ArrayBuffer> {
  // Widest first, so that every tensor is aligned.
  const ordered = [...tensors].sort(([, a], [, b]) => types[b.dtype][1] - types[a.dtype][1]);
  let end = 0;
  const entries = ordered.map(([name, { dtype, shape, size }]) => [
    name,
    { dtype: types[dtype][0], shape, data_offsets: [end, (end += size * types[dtype][1])] },
  ]);
  const __metadata__ = { checksum: "00000000", format: "tracewell", version: String(VERSION), ...texts };
  const header = utf8(JSON.stringify({ __metadata__, ...Object.fromEntries(entries) }));
  const length = Math.ceil(header.length / 8) * 8;
  let at = 8 + length;
  assertFormat(length <= MAX_HEADER && at + end <= MAX_ELEMENTS, "a file holds at most 2 GB, of which 100 MB as JSON.");
  const file = new Uint8Array(at + end).fill(32, 8, at);
  new DataView(file.buffer).setBigUint64(0, BigInt(length), true);
  file.set(header, 8);
  for (const [, tensor] of ordered) {
    const bytes = bytesOf(dataOf(tensor));
    file.set(bytes, at);
    at += bytes.length;
  }
  file.set(checksummedOpening(file), 8);
  return file;
}

/** Checks a tensor's entry in the header, and returns its type and its range of bytes. */
function readEntry([name, entry]: [string, unknown]): {
  name: string;
  dtype: DType;
  shape: number[];
  start: number;
  end: number;
} {
  const { dtype: code, shape, data_offsets: offsets } = Object(entry) as Record<string, number[]>;
  const dtype = (Object.keys(types) as DType[]).find((one) => types[one][0] === (code as unknown));
  const counts = is.listOf(is.count(0)).accepts;
  assertFormat(
    dtype &&
      counts(shape) &&
      shape.every((extent) => extent <= MAX_ELEMENTS) &&
      counts(offsets) &&
      offsets[1] - offsets[0] === shape.reduce((size, extent) => size * extent, types[dtype][1]),
    `it is damaged: the dtype, shape and offsets of the tensor ${describe(name)} do not fit together.`,
  );
  return { name, dtype, shape, start: offsets[0], end: offsets[1] };
}

/** Checks a whole file. Nothing is allocated for a size that its bytes do not back. */
export function unpack(file: Uint8Array): Contents {
  const view = new DataView(file.buffer, file.byteOffset, file.length);
  const length = file.length < 8 ? 0 : Number(view.getBigUint64(0, true));
  assertFormat(length <= MAX_HEADER, "it is not a saved model: it does not start as safetensors do.");
  assertFormat(8 + length <= file.length, `it is truncated: it ends within its header, after ${file.length} bytes.`);
  const header = parse("header", new (textCodecs().TextDecoder)().decode(file.subarray(8, 8 + length)));
  const { __metadata__, ...entries } = Object(header) as Record<string, unknown>;
  const texts = Object(__metadata__) as Contents["texts"];
  assertFormat(texts.format === "tracewell", 'it is not a saved model: its header lacks the format "tracewell".');
  assertFormat(
    texts.version === String(VERSION),
    `it has format version ${describe(texts.version)}, and this release reads version ${VERSION}. Upgrade Tracewell.`,
  );

  const places = Object.entries(entries).map(readEntry);
  const data = file.subarray(8 + length);
  let reached = 0;
  for (const { name, start, end } of places.sort((a, b) => a.start - b.start || a.end - b.end)) {
    assertFormat(start === reached, `it is damaged: the tensor ${describe(name)} does not start where another ends.`);
    reached = end;
  }
  assertFormat(
    reached === data.length,
    `it is ${reached > data.length ? "truncated" : "damaged"}: it has ${data.length} bytes of data, not ${reached}.`,
  );
  assertFormat(
    checksummedOpening(file).every((byte, i) => byte === file[8 + i]),
    "it is damaged or was edited: its checksum does not match. Use another copy.",
  );

  const tensors = places.map(({ name, dtype, shape, start, end }) => {
    const values = allocate(dtype, (end - start) / types[dtype][1]);
    bytesOf(values).set(data.subarray(start, end));
    assertFormat(
      dtype !== "bool" || values.every((bit) => bit < 2),
      `the bools of ${describe(name)} are not all 0 or 1.`,
    );
    return [name, wrap(values, shape)] as const;
  });
  return { texts, tensors: new Map(tensors) };
}
