// NumPy's .npy format: a magic string, a version, a header that is a Python dict, then the raw elements.
import { dataOf, wrap, type NDArray } from "./array.js";
import { allocate, type DType } from "./dtype.js";
import { FormatError } from "./errors.js";
import { textCodecs } from "./realm.js";
import { checkSurplus } from "./warnings.js";

const MAGIC = [0x93, 0x4e, 0x55, 0x4d, 0x50, 0x59];
/** NumPy starts the elements at a multiple of this. */
const ALIGNMENT = 64;

type Read = (view: DataView, offset: number, little: boolean) => number;

function halfToNumber(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
}

function exactly(integer: bigint): number {
  if (BigInt(Number(integer)) === integer) return Number(integer);
  throw new FormatError(`The .npy file holds ${integer}, which float64 would round. Save it with astype("float64").`);
}

/** NumPy's type codes, each with the narrowest dtype of ours that holds it. The digit is the size in bytes. */
const readers: Record<string, readonly [DType, Read] | undefined> = {
  f8: ["float64", (view, at, little) => view.getFloat64(at, little)],
  f4: ["float32", (view, at, little) => view.getFloat32(at, little)],
  f2: ["float32", (view, at, little) => halfToNumber(view.getUint16(at, little))],
  i8: ["float64", (view, at, little) => exactly(view.getBigInt64(at, little))],
  u8: ["float64", (view, at, little) => exactly(view.getBigUint64(at, little))],
  u4: ["float64", (view, at, little) => view.getUint32(at, little)],
  i4: ["int32", (view, at, little) => view.getInt32(at, little)],
  i2: ["int32", (view, at, little) => view.getInt16(at, little)],
  u2: ["int32", (view, at, little) => view.getUint16(at, little)],
  i1: ["int32", (view, at) => view.getInt8(at)],
  u1: ["int32", (view, at) => view.getUint8(at)],
  b1: ["bool", (view, at) => Number(view.getUint8(at) !== 0)],
};

const codes: Record<DType, string> = { float64: "<f8", float32: "<f4", int32: "<i4", bool: "|b1" };

/** Whether `bytes` begin as a .npy file does. */
export function isNpy(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, i) => bytes[i] === byte);
}

function readHeader(bytes: Uint8Array, view: DataView): { text: string; end: number } {
  if (!isNpy(bytes)) throw new FormatError("This is not a .npy file: it does not begin with \\x93NUMPY.");
  if (bytes[6] > 3) throw new FormatError(`The .npy file has version ${bytes[6]}; versions 1 to 3 can be read.`);
  const start = bytes[6] === 1 ? 10 : 12;
  const end =
    bytes.length < start ? Infinity : start + (start === 10 ? view.getUint16(8, true) : view.getUint32(8, true));
  if (end > bytes.length) throw new FormatError("The .npy file ends inside its header: it was cut short.");
  return { text: new (textCodecs().TextDecoder)().decode(bytes.subarray(start, end)), end };
}

/**
 * The array in a `.npy` file, of either byte order and either axis order. Integers of up to 32 signed bits become
 * int32, wider ones float64 (an error if that would round), and float16 becomes float32.
 */
export function decodeNpy(bytes: Uint8Array | ArrayBuffer): NDArray {
  checkSurplus("decodeNpy", arguments, 1);
  if (!ArrayBuffer.isView(bytes)) bytes = new Uint8Array(bytes);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const { text, end } = readHeader(bytes, view);
  const descr = /['"]descr['"]: *(?:['"]([<>|=]?)([^'"]*)|\[)/.exec(text);
  const fortran = /['"]fortran_order['"]: *(True|False)/.exec(text);
  const axes = /['"]shape['"]: *\(([\d, L]*)\)/.exec(text);
  if (!descr || !fortran || !axes) throw new FormatError("The .npy file's header is damaged.");

  const [, order, code = "records"] = descr;
  const reader = Object.hasOwn(readers, code) && readers[code];
  if (!reader) {
    throw new FormatError(
      `The .npy file holds NumPy's type "${code}", but only real numbers and booleans can be read. ` +
        `Save it with astype("float64").`,
    );
  }
  const shape = (axes[1].match(/\d+/g) ?? []).map(Number);
  const size = shape.reduce((a, b) => a * b, 1);
  const width = Number(code[1]);
  if (end + size * width !== bytes.length) {
    throw new FormatError(
      `The .npy file's shape [${shape.join(", ")}] needs ${size * width} bytes of data but it has ` +
        `${bytes.length - end}: it was cut short, or more than one array was saved into it.`,
    );
  }

  const [dtype, read] = reader;
  const data = allocate(dtype, size, "The .npy array");
  const position = fortran[1] === "True" ? (i: number) => columnMajor(i, shape) : (i: number) => i;
  for (let i = 0; i < size; i++) data[i] = read(view, end + position(i) * width, order !== ">");
  return wrap(data, shape);
}

/** Where the element at row-major `index` lies when the first axis varies fastest. */
function columnMajor(index: number, shape: readonly number[]): number {
  let position = 0;
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    position = position * shape[axis] + (index % shape[axis]);
    index = Math.floor(index / shape[axis]);
  }
  return position;
}

/** `array` as the bytes of a `.npy` file, with its shape and dtype. */
export function encodeNpy(array: NDArray): Uint8Array<ArrayBuffer> {
  checkSurplus("encodeNpy", arguments, 1);
  const data = dataOf(array);
  const shape = array.shape.join(", ") + (array.shape.length === 1 ? "," : "");
  const dict = `{'descr': '${codes[array.dtype]}', 'fortran_order': False, 'shape': (${shape}), }`;
  const end = Math.ceil((dict.length + 11) / ALIGNMENT) * ALIGNMENT;
  const bytes = new Uint8Array(end + data.byteLength);
  bytes.set([...MAGIC, 1, 0, (end - 10) & 255, (end - 10) >> 8]);
  bytes.set(new (textCodecs().TextEncoder)().encode(`${dict.padEnd(end - 11)}\n`), 10);
  // WebAssembly, and so every machine this runs on, is little-endian.
  bytes.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), end);
  return bytes;
}
