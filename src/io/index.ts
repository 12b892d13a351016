import "../trace/index.js";

export { decodeNpy, encodeNpy } from "../trace/npy.js";
export { readSeries, type SeriesFile } from "./read.js";
export type { ReadOptions } from "./table.js";
export { writeCsv, type CsvOptions } from "./write.js";
