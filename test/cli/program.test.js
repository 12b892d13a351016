import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, linkSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { text } from "node:stream/consumers";
import { build } from "esbuild";
import { Identity, readMetadata, serialize } from "tracewell";
import { readSeries } from "tracewell/io";
import { expect, onTestFinished, test } from "vitest";
import { readStream } from "../../src/cli/input.js";
import { writeOutputs } from "../../src/cli/outputs.js";
import { chaos, csv, day, failure, json, month, scratch, series, tracewell } from "./command.js";

const line = series(12, (t) => t + 1);
const rows = (f) => line.map((value, t) => f(value, t)).join("\n");

test("the text has the notes, the backtest, the dated forecast, the sensitivity and the backend", async () => {
  const path = scratch()("in.csv", csv(line.with(4, "NA"), month));
  const { stdout, stderr } = await tracewell(["forecast", path, "-n", 2, "--sensitivity"]);
  expect(stderr).toBe("");
  for (const part of [
    /no value on line 6/,
    /last value +1\.\d+/,
    /2001-02-01 +14\.0/,
    /derivative +\d/,
    /Took [\d.]+ s on the \w+ backend/,
  ]) {
    expect(stdout).toMatch(part);
  }
});

test("progress goes to a terminal's standard error, and is wiped", async () => {
  const { stdout, stderr } = await tracewell(["forecast", scratch()("in.csv", csv(line)), "--json"], { isTTY: true });
  expect(JSON.parse(stdout).forecast).toHaveLength(12);
  expect(stderr).toContain("Backtesting");
  expect(stderr.endsWith("\r\x1b[K")).toBe(true);
});

test("a column is chosen by name in any case or by number, and a wrong one lists them", async () => {
  const path = scratch()("in.csv", `date,Rain,Snow\n${rows((x, t) => `${day(t)},${x},${t === 3 ? "NA" : -x}`)}`);
  expect(await json("forecast", path, "--column", "rAIN")).toMatchObject({
    column: "Rain",
    notes: [expect.stringMatching(/short/), expect.stringMatching(/interval/)],
  });
  expect((await json("forecast", path, "--column", 2)).column).toBe("Snow");
  for (const flags of [[], ["--column", "hail"], ["--column", 3]]) {
    expect(await failure("forecast", path, ...flags)).toMatch(/1 {2}Rain\n {2}2 {2}Snow/);
  }
  const unnamed = scratch()(
    "in.txt",
    rows((x, t) => `${day(t)} ${x} ${-x}`),
  );
  expect((await json("forecast", unnamed, "--column", 2)).column).toBe("column2");
});

test("what is ambiguous names the flag that settles it", async () => {
  const file = scratch();
  const dates = file("dates.csv", `date,x\n${rows((x) => `${x}/01/2024,${x}`)}`);
  expect(await failure("forecast", dates)).toMatch(/--day-first or --month-first/);
  expect((await json("forecast", dates, "--day-first")).time[0]).toBe("2024-01-13");
  expect((await json("forecast", dates, "--month-first")).time[0]).toBe("2025-01-01");
  expect(await failure("forecast", dates, "--time", "when")).toMatch(/--time names no column/);

  const numbers = file("numbers.csv", `date;x\n${rows((x, t) => `${day(t)};${x},000`)}`);
  expect(await failure("forecast", numbers)).toMatch(/Set --decimal to/);
  expect((await json("forecast", numbers, "--decimal", ".")).forecast[0]).toBeCloseTo(13_000);

  const marked = file("marked.csv", csv(line.with(5, -999)));
  expect((await json("forecast", marked)).notes.join()).toMatch(/list it in --missing/);
  expect((await json("forecast", marked, "--missing", -999, "--missing", "void")).forecast[0]).toBeCloseTo(13);
  expect(await failure("forecast", marked, "--encoding", "klingon")).toMatch(/--encoding must be/);
  expect(
    await failure(
      "forecast",
      file(
        "bad.csv",
        csv(line, (t) => (t === 9 ? "soon" : day(t))),
      ),
    ),
  ).toMatch(/--no-time/);
});

test("bad arguments and files are errors that say what is wrong", async () => {
  const file = scratch();
  const path = file("in.csv", csv(line));
  for (const value of ["0", "1.5", "ten", "1e9", ""])
    expect(await failure("forecast", path, "-n", value)).toMatch(/--horizon.*whole number/);
  expect(await failure("forecast", path, "--horizn", 3)).toMatch(/Did you mean --horizon/);
  expect(await failure("forecast", file("none.csv"))).toMatch(/none.csv: there is no such file/);
  expect(await failure("forecast", file())).toMatch(/it is a folder/);
  expect(await failure("forecast", file("empty.csv", ""))).toMatch(/empty.csv/);
  expect(await failure("forecast", file("short.csv", csv([1, 2, 3])))).toMatch(/at 3 steps, but a forecast needs 6/);
  expect(await failure("worker", "--objective", "x.js")).toMatch(/required option '--redis/);
  expect(await failure("worker", "--redis", "nowhere", "--objective", "x.js")).toMatch(/--redis must be the address/);
  expect(await failure()).toMatch(/Usage/);
});

test("the files hold the forecast, and a column's name stays text", async () => {
  const file = scratch();
  const path = file("in.csv", csv(line, day, "=<script>\x1b[2J&"));
  const args = ["forecast", path, "--out", file("out.csv"), "--plot", file("out.svg")];
  const { forecast, interval, time } = await json(...args);
  const written = readSeries(readFileSync(file("out.csv")));
  expect(written.values.T.toArray()).toEqual([forecast, interval.low, interval.high]);
  expect(written.time).toEqual(time.map((date) => new Date(date)));
  expect(readFileSync(file("out.svg"), "utf8")).toContain("=&#60;script&#62;");
  expect((await tracewell(args)).stdout).not.toContain("\x1b");
});

test("bad outputs are refused before the input is read, and nothing is written", async () => {
  const file = scratch();
  const path = file("in.csv", "not a series");
  symlinkSync(path, file("soft.csv"));
  linkSync(path, file("hard.csv"));
  for (const name of ["in.csv", "soft.csv", "hard.csv"])
    expect(await failure("forecast", path, "--out", file(name))).toMatch(/read by this command/);
  expect(await failure("predict", file("hard.csv"), "other.csv", "--plot", path)).toMatch(/read by this command/);
  expect(await failure("forecast", path, "--out", file("a"), "--save", file("a"))).toMatch(/--out writes it too/);
  expect(await failure("forecast", path, "--plot", file("no/a.svg"))).toMatch(/--plot .*no such file or folder/);
  expect(await failure("forecast", path, "--save", file())).toMatch(/it is a folder/);
  expect(await failure("forecast", path, "--out", file("a"))).toMatch(/in.csv/);
  const contents = new Map([
    [path, "new"],
    [file("no/a"), "new"],
  ]);
  expect(() => writeOutputs(contents)).toThrow(/Cannot write/);
  expect(readdirSync(file()).sort()).toEqual(["hard.csv", "in.csv", "soft.csv"]);
  expect(readFileSync(path, "utf8")).toBe("not a series");
});

test("predict repeats the forecast, and goes on from a longer or a later file", async () => {
  const file = scratch();
  const values = chaos(320).with(50, -1);
  const [path, model] = [file("in.csv", csv(values.slice(0, 300), day)), file("model.safetensors")];
  const { notes, ...first } = await json("forecast", path, "-n", 2, "--save", model, "--missing", -1, "--sensitivity");
  expect(first.model.reservoir).not.toBeNull();
  expect(await json("predict", model, path, "--sensitivity")).toMatchObject(first);

  const longer = await json("predict", model, file("longer.csv", csv(values.slice(0, 319), day)), "-n", 1);
  expect(longer.time).toEqual([day(319)]);
  expect(Math.abs(longer.forecast[0] - values[319])).toBeLessThan(0.15);
  const later = await json(
    "predict",
    model,
    file(
      "later.csv",
      csv(values.slice(100, 319), (t) => day(100 + t)),
    ),
  );
  expect(later.forecast[0]).toBeCloseTo(longer.forecast[0], 2);

  expect(await failure("predict", model, path, "-n", 3)).toMatch(/trained for 2 steps/);
  expect(await failure("predict", model, file("months.csv", csv(line, month)))).toMatch(
    /1 day, but the file has steps of 1 month/,
  );
  expect(await failure("predict", model, file("undated.csv", csv(line)))).toMatch(/has no dates/);
});

test("a model without a reservoir is saved too, and other files are refused", async () => {
  const file = scratch();
  const [path, model] = [file("in.csv", csv(line)), file("model.safetensors")];
  const { forecast } = await json("forecast", path, "--save", model);
  expect((await json("predict", model, path)).forecast).toEqual(forecast);

  const metadata = readMetadata(readFileSync(resolve(import.meta.dirname, "saved/v1.safetensors")));
  const refusal = (metadata) => failure("predict", file("other", serialize(new Identity(), { metadata })), path);
  expect(await refusal(undefined)).toMatch(/not written by tracewell forecast/);
  expect(await refusal({ ...metadata, version: 4 })).toMatch(/Upgrade/);
  expect(await refusal({ ...metadata, forecaster: {} })).toMatch(/damaged/);
  expect(await failure("predict", path, model)).toMatch(/Cannot load the model .*in.csv/);
});

test.each([
  ["v1", "direct reservoirs"],
  ["v2", "regression"],
  ["v2-loops", "closed-loop reservoirs"],
  ["v3", "kernel reservoirs"],
])("the kept model %s still gives the forecast that it gave when it was saved", async (name, member) => {
  const saved = (file) => resolve(import.meta.dirname, "saved", file);
  const { forecast, interval, model } = await json("predict", saved(`${name}.safetensors`), saved(`${name}.csv`));
  const expected = readSeries(readFileSync(saved(`${name}-forecast.csv`)))
    .values.T.toArray()
    .slice(-3)
    .flat();
  expect(model.members.find((one) => one.name === member).share).toBeGreaterThan(0);
  expect([...forecast, ...interval.low, ...interval.high]).toEqual(expected.map((value) => expect.closeTo(value, 7)));
});

test("bounds, periods and other columns have flags, and messages name them", async () => {
  const path = scratch()("in.csv", `Left,Other\n${rows((x) => `${15 - x},${x % 3}`)}`);
  const run = (...flags) => json("forecast", path, "-c", "left", ...flags);
  expect((await run()).notes.join()).toContain("use --min none");
  expect((await run("--min", "none", "--period", 1)).forecast.at(-1)).toBeCloseTo(-9);
  expect((await run("--min", -2.5, "--max", 1)).forecast).toMatchObject({ 0: 1, 11: -2.5 });
  expect((await run("--with", "other", "--no-reservoirs")).model.with).toEqual(["Other"]);
  expect(await failure("forecast", path, "-c", 1, "--with", 1)).toMatch(/--with names "Left"/);
  expect(await failure("forecast", path, "-c", 1, "--min", 2, "--max", 1)).toMatch(/--min is 2 and --max is 1/);
  expect(await failure("forecast", path, "--min", "low")).toMatch(/a number, or "none"/);
  expect((await tracewell(["forecast", path, "-c", 1])).stdout).toMatch(/reservoirs +0% of the forecast/);
});

test("as a process it has a version, reads standard input, fails with a code and outlives a closed pipe", async () => {
  // Inside node_modules, so that it finds its dependencies as an installed copy would.
  const outdir = resolve(`node_modules/.cache/cli-test-${process.pid}`);
  onTestFinished(() => rmSync(outdir, { recursive: true }));
  const bundling = {
    bundle: true,
    splitting: true,
    format: "esm",
    packages: "external",
    outExtension: { ".js": ".mjs" },
  };
  await build({ entryPoints: ["src/cli/main.ts"], outdir, ...bundling });
  const main = resolve(outdir, "main.mjs");
  const call = (args, input) => spawnSync(process.execPath, [main, ...args], { encoding: "utf8", input });

  expect(readFileSync(main, "utf8")).toMatch(/^#!\/usr\/bin\/env node\n/);
  expect(call(["--version"]).stdout.trim()).toBe(JSON.parse(readFileSync("package.json")).version);
  expect(call(["forecast", "-"], "x\n1\n")).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/^error: .*needs 6.\n$/),
  });

  // Looking at `process.stdin` makes the pipe non-blocking, and the second half comes when it has run dry.
  const slow = spawn(process.execPath, [
    "--import=data:text/javascript,process.stdin",
    main,
    "forecast",
    "-",
    "--json",
  ]);
  slow.stdin.write(csv(line).slice(0, 10));
  setTimeout(() => slow.stdin.end(csv(line).slice(10)), 700);
  expect(JSON.parse(await text(slow.stdout)).steps).toBe(line.length);

  const child = spawn(process.execPath, [main, "forecast", "-"]);
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  child.stdout.destroy();
  child.stdin.end(csv(line));
  expect([(await once(child, "close"))[0], stderr]).toEqual([0, ""]);
});

test("an endless stream is cut off at the limit", async () => {
  async function* endless() {
    for (;;) yield new Uint8Array(10);
  }
  await expect(readStream(endless(), 95)).rejects.toThrow("over the limit");
  expect(await failure("predict", "-", "-")).toContain("not both");
});

test("a read-only output is refused", async () => {
  const path = scratch();
  chmodSync(path("out.csv", "kept"), 0o444);
  expect(await failure("forecast", path("a.csv", csv(line)), "--out", path("out.csv"))).toContain("it is read-only");
  expect(readFileSync(path("out.csv"), "utf8")).toBe("kept");
});

test("a flag that has no effect is named", async () => {
  const file = scratch()("a.csv", csv(line, day));
  const { notes } = await json("forecast", file, "--no-time", "--month-first");
  expect(notes).toContain("--month-first has no effect, since no dates are read.");
  const flags = ["-n", 2, "-n", 3, "--time", "date", "--no-time", "--missing", "a", "--missing", "b"];
  expect((await tracewell(["forecast", file, ...flags])).stderr.split("\n")).toEqual([
    "warning: The earlier --horizon has no effect, since --horizon 3 follows it.",
    "warning: The earlier --time has no effect, since --no-time follows it.",
    "",
  ]);
});
