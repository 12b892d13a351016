import "../trace/index.js";

export { decodeNpy, encodeNpy } from "../trace/npy.js";
export { readSeries, readSeriesAsync } from "./read.js";
export type { NamedSeries, SeriesFile, SeriesTable } from "./series.js";
export type { Aggregate, Period } from "./aggregates.js";
export type { ReadOptions } from "./table.js";
export { writeCsv, type CsvOptions } from "./write.js";
