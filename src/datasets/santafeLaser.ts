import { dataOf, type NDArray } from "../trace/array.js";
import { DataError } from "../trace/errors.js";
import { np } from "../trace/index.js";
import { decodeNpy, isNpy } from "../trace/npy.js";
import { asBytes } from "../trace/realm.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";
import { type FileContents, numbersByLine } from "./text.js";

/**
 * Reads the laser intensities of the Santa Fe competition (set A) from a file that you supply, as `[steps, 1]` in
 * float64. The file is text with one number a line, or `.npy` bytes.
 */
export function santafeLaser(contents: FileContents): NDArray {
  checkSurplus("santafeLaser", arguments, 1);
  const source = asBytes(contents);
  if (source && isNpy(source)) {
    const array = decodeNpy(source);
    if (array.size && array.shape[0] === array.size && dataOf(array).every(Number.isFinite)) {
      return array.astype("float64").reshape([array.size, 1]);
    }
    throw new DataError(
      `santafeLaser takes one column of finite numbers; the file has shape ${formatShape(array.shape)}.`,
    );
  }
  const lines = numbersByLine("santafeLaser: the file", contents);
  const wide = lines.findIndex((line) => line.length > 1);
  if (wide >= 0) {
    throw new DataError(`santafeLaser takes one number a line, but line ${wide + 1} has ${lines[wide].length}.`);
  }
  const rows = lines.filter((line) => line.length);
  if (!rows.length) throw new DataError("santafeLaser: the file holds no numbers.");
  return np.array(rows);
}
