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
  if (job.firstOnly) return [{ first }, result];
  return [{ first, seconds: median(Array.from({ length: times }, () => timed(f)[0])) }, result];
}

/** A program's first call and checksum, and the median of the later half of 0.4 seconds of calls, at least three. */
export function steady(call) {
  const [first, check] = timed(call);
  if (job.firstOnly) return { first };
  const times = [];
  for (let spent = 0; spent < 0.4 || (times.length < 3 && spent < 2); spent += times.at(-1)) times.push(timed(call)[0]);
  return { first, seconds: median(times.slice(times.length >> 1)), check };
}

/** The seconds for each sample, in a second pass over them. */
export function perSample(samples, f) {
  samples.forEach(f);
  return { seconds: timed(() => samples.forEach(f))[0] / samples.length };
}

export const peak = () => process.resourceUsage().maxRSS * 1024;

export async function serve(tasks) {
  console.log(JSON.stringify({ ...(await tasks[job.task]()), peak: peak() }));
}
