// What the contenders that run in Node share. Each is a process that takes one job and prints its figures as JSON.
import { readFileSync } from "node:fs";
import { decodeNpy } from "tracewell/io";
import { median } from "../statistics.js";

export const job = JSON.parse(process.argv[2]);

export function load() {
  return Object.fromEntries(
    Object.entries(job.data).map(([name, path]) => [name, decodeNpy(readFileSync(path)).astype(job.dtype)]),
  );
}

/** `[seconds, result]` of one call. */
export function timed(f) {
  const start = performance.now();
  const result = f();
  return [(performance.now() - start) / 1000, result];
}

/** The first call, and the median of those after it. */
export function repeated(f, times = 5) {
  const [first, result] = timed(f);
  return [{ first, seconds: median(Array.from({ length: times }, () => timed(f)[0])) }, result];
}

/** The seconds for each sample, in a second pass over them. */
export function perSample(samples, f) {
  return { seconds: repeated(() => samples.forEach(f), 1)[0].seconds / samples.length };
}

export const peak = () => process.resourceUsage().maxRSS * 1024;

export async function serve(tasks) {
  console.log(JSON.stringify({ ...(await tasks[job.task]()), peak: peak() }));
}
