// A NumPy array as a series.
import { dataOf, wrap } from "../../trace/array.js";
import { ShapeError } from "../../trace/errors.js";
import { decodeNpy } from "../../trace/npy.js";
import { describe } from "../../trace/options.js";
import type { SeriesFile } from "../series.js";
import { defaultName, mention, warnOfUnused, type ReadOptions } from "../table.js";

export function readNpy(bytes: Uint8Array, { missing = [], ...textOptions }: ReadOptions): SeriesFile {
  for (const [option, value] of Object.entries(textOptions)) {
    // Such a file has no header and no dates, so to deny them is right.
    if (value === false && option !== "dayFirst") continue;
    warnOfUnused(option as keyof ReadOptions, "a .npy file holds numbers alone");
  }
  const array = decodeNpy(bytes);
  if (array.ndim < 1 || array.ndim > 2 || array.size === 0) {
    throw new ShapeError(
      `A series has shape [time] or [time, features], but the .npy file holds ${describe(array)}. ` +
        `decodeNpy reads arrays of any shape.`,
    );
  }
  const [rows, features = 1] = array.shape;
  // The decoded array is ours alone, so its storage can be taken over.
  const stored = dataOf(array);
  const data = stored instanceof Float64Array ? stored : Float64Array.from(stored);
  const markers = new Set(missing.map((marker) => (array.dtype === "float32" ? Math.fround(+marker) : +marker)));
  const gaps: number[] = [];
  for (let i = 0; i < data.length; i++) {
    if (Number.isFinite(data[i]) && !markers.has(data[i])) continue;
    data[i] = NaN;
    const row = Math.floor(i / features) + 1;
    if (gaps.at(-1) !== row) gaps.push(row);
  }
  const warnings = gaps.length ? [`Values are missing or infinite on ${mention("row", gaps)}.`] : [];
  const columns = Array.from({ length: features }, (_, column) => defaultName(column));
  return { values: wrap(data, [rows, features]), columns, time: null, warnings };
}
