// The file of a forecaster set: the container of saved models, with the names of the series in its metadata. Tensor
// `forecaster.i` is the whole file of forecaster `i`, so that each keeps its own version, and the header stays small.
import { assertFormat, FORECASTER_FORMAT, FORECASTER_SET_FORMAT } from "../../model/saving/container.js";
import { pack, parse, unpack } from "../../model/saving/container.js";
import { dataOf, wrap, type NDArray } from "../../trace/array.js";
import { FormatError } from "../../trace/errors.js";
import { matches, positive, text } from "../schema.js";

/** Raise it when the layout changes, and go on reading the old ones. */
const VERSION = 1;

/** The container has no type for bytes, so they go four to an int32, padded with zeros. */
function toTensor(bytes: Uint8Array): NDArray {
  const words = new Int32Array(Math.ceil(bytes.length / 4));
  new Uint8Array(words.buffer).set(bytes);
  return wrap(words, [words.length]);
}

/** One file from the forecasters' own, by the names of their series. */
export function encodeSet(files: readonly (readonly [string, Uint8Array])[]): Uint8Array<ArrayBuffer> {
  const series = files.map(([name, { length }]) => ({ name, bytes: length }));
  const metadata = JSON.stringify({ format: FORECASTER_SET_FORMAT, version: VERSION, series });
  return pack({
    texts: { metadata },
    tensors: new Map(files.map(([, bytes], i) => [`forecaster.${i}`, toTensor(bytes)])),
  });
}

function split(file: Uint8Array): [string, Uint8Array][] {
  const { texts, tensors } = unpack(file);
  const { format, version, series } = Object(parse("metadata", texts.metadata ?? "null")) as {
    format: unknown;
    version: unknown;
    series: { name: string; bytes: number }[];
  };
  assertFormat(
    format !== FORECASTER_FORMAT,
    "it holds the forecaster of one series. Open it with Forecaster.deserialize.",
  );
  assertFormat(
    format === FORECASTER_SET_FORMAT,
    "it was not written by tracewell forecast --save, or by a forecaster set's serialize.",
  );
  assertFormat(
    version === VERSION,
    `it has version ${version}, and this release reads up to ${VERSION}. Upgrade Tracewell.`,
  );
  const damaged = "its list of series is damaged.";
  assertFormat(matches(series, [{ name: text, bytes: positive }]) && series.length, damaged);
  assertFormat(new Set(series.map(({ name }) => name)).size === series.length, damaged);
  return series.map(({ name, bytes }, i) => {
    const tensor = tensors.get(`forecaster.${i}`);
    assertFormat(tensor?.dtype === "int32" && tensor.size === Math.ceil(bytes / 4), damaged);
    const { buffer, byteOffset } = dataOf(tensor);
    return [name, new Uint8Array(buffer, byteOffset, bytes)];
  });
}

/** The inverse of `encodeSet`. */
export function decodeSet(file: Uint8Array): [string, Uint8Array][] {
  try {
    return split(file);
  } catch (cause) {
    throw new FormatError(`Cannot load this file: ${(cause as Error).message}`, { cause });
  }
}
