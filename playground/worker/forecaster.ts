import { writeCsv } from "tracewell/io";
import type { JobContext, Jobs, Outlook } from "../protocol.js";
import { readFile } from "./tables.js";

/** Reads the file again, since the page has only its latest rows, and so gives what `tracewell forecast` would. */
export async function forecastFile(
  { source, member, options }: Jobs["forecast"]["input"],
  { onProgress }: JobContext<"forecast">,
): Promise<Outlook> {
  const [{ forecastAsync }, file] = await Promise.all([import("tracewell/forecast"), readFile(source)]);
  // The page shows the reader's warnings already.
  const table = { ...(file.series?.[member] ?? file), warnings: [] };
  const result = await forecastAsync(table, { ...options, onProgress: ({ done, total }) => onProgress(done / total) });
  const { forecast, interval, time, history, forecaster } = result;
  const rows = forecast.map((value, i) => [value, interval.low[i], interval.high[i]]);
  const { utcOffset } = table;
  const dates = time?.map((text) => new Date(text));
  const csv = writeCsv(rows, { columns: ["forecast", "low", "high"], time: dates, utcOffset });
  return { ...result, history, utcOffset, csv, saved: forecaster.serialize({ reading: source.options }) };
}
