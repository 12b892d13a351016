// Running the command in this process, on files in a folder of the test's own.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { run } from "../../src/cli/program.js";
import { Terminal } from "../../src/cli/terminal.js";
import { Generator } from "../../src/trace/generator.js";

/** Makes a folder that lasts for the test. Returns a function that gives a path in it, and writes `content` there. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "tracewell-cli-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return (name = "", content) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

export async function tracewell(args, { isTTY = false } = {}) {
  const result = { stdout: "", stderr: "" };
  const [stdout, stderr] = ["stdout", "stderr"].map((name) => ({ isTTY, write: (text) => (result[name] += text) }));
  result.code = await run(args.map(String), new Terminal(stdout, stderr));
  return result;
}

export async function json(...args) {
  const { code, stdout, stderr } = await tracewell([...args, "--json"]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return JSON.parse(stdout);
}

/** The message of a run that must fail, and print nothing else. */
export async function failure(...args) {
  const { code, stdout, stderr } = await tracewell(args);
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr).not.toMatch(/^\s+at /m);
  return stderr;
}

export const day = (t) => new Date(Date.UTC(2020, 0, 1 + t)).toISOString().slice(0, 10);
export const month = (t) => new Date(Date.UTC(2000, t)).toISOString().slice(0, 10);

export function csv(values, date, name = "Level") {
  return [date ? `date,${name}` : name, ...values.map((value, t) => (date ? `${date(t)},${value}` : value))].join("\n");
}

/** `length` values of `f(t, noise)`, where the noise is standard normal and the same in every run. */
export function series(length, f) {
  const random = new Generator(1);
  return Array.from({ length }, (_, t) => f(t, random.normal()));
}

/** A chaotic map, which only a nonlinear model can forecast, under a weekly pattern. */
export function chaos(length) {
  let x = 0.3;
  return series(length, (t) => 10 + (x = 3.9 * x * (1 - x)) + (t % 7 < 2 ? 0.5 : 0));
}
