import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import Papa from "papaparse";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { failure, json, month, scratch, tracewell } from "./command.js";

/** A long table. Series `i` rises from `100 (i + 1)`, and one named "short" has three values. */
function long(names, length = 14) {
  const rows = names.flatMap((name, i) =>
    Array.from({ length: name === "short" ? 3 : length }, (_, t) => [month(t), name, 100 * (i + 1) + t + (t % 3) / 4]),
  );
  return Papa.unparse([["date", "store", "sales"], ...rows]);
}

test("a short series is reported, and the others are forecast, written and saved", async () => {
  const file = scratch();
  const [input, out, model] = [file("in.csv", long(["north", "short", "south"])), file("out.csv"), file("model")];
  const run = await tracewell(["forecast", input, "-n", 2, "--out", out, "--save", model, "--json"]);
  const { series, skipped } = JSON.parse(run.stdout);
  expect(run.code).toBe(0);
  expect(run.stderr).toMatch(/no forecast:\n {2}"short": .*3 steps/);
  expect(skipped.map(({ name }) => name)).toEqual(["short"]);
  expect(series.map(({ name, time, forecast }) => [name, time[0], Math.round(forecast[0] / 10)])).toEqual([
    ["north", month(14), 11],
    ["south", month(14), 31],
  ]);
  const rows = series.flatMap(({ name, time, forecast, interval: { low, high } }) =>
    time.map((date, i) => [name, date, forecast[i], low[i], high[i]].join()),
  );
  expect(readFileSync(out, "utf8")).toBe(["series,time,forecast,low,high", ...rows, ""].join("\n"));

  const reordered = await tracewell(["predict", model, file("later.csv", long(["east", "west", "south"])), "--json"]);
  expect(JSON.parse(reordered.stdout)).toMatchObject({
    series: [{ name: "south", forecast: series[1].forecast }],
    skipped: ["east", "west", "north"].map((name) => ({ name })),
  });
  const alone = await tracewell(["predict", model, file("one.csv", long(["north"]))]);
  expect(alone.stdout).toMatch(/north, sales: 14 steps[^]*when the model was saved[^]*Skipped\n {2}"south"/);
  expect(await failure("predict", model, file("other.csv", long(["x", "y"])))).toMatch(/"north".*the data have "x"/);
  expect(await failure("predict", model, input, "--no-group")).toMatch(/each of 2 series.*--group/);
  expect(await failure("export", model, "--to", "js", "--out", file())).toMatch(/each of several series/);
  expect(await failure("predict", resolve(import.meta.dirname, "saved/v1.safetensors"), input)).toMatch(
    /holds 3 series/,
  );
});

test("if no series can be forecast, nothing is written", async () => {
  const file = scratch();
  const input = file("in.csv", long(["a", "b"], 4));
  expect(await failure("forecast", input, "--group", "store", "--out", file("out"))).toMatch(/No series.*"a".*needs/);
  expect(readdirSync(file())).toEqual(["in.csv"]);
});

test("names stay text in the report, the JSON, the CSV and the chart", async () => {
  const names = ["=1+1", "007", "7", "<b>&</b>", "../up", "a\x1b[2J\x9b\u202eb", 'two\nlines,"quoted"'];
  const file = scratch();
  const [input, out, plot] = [file("in.csv", long(names, 8)), file("out.csv"), file("plot.svg")];
  const flags = ["--group", "store", "-n", 1];
  const { stdout } = await tracewell(["forecast", input, ...flags, "--out", out, "--plot", plot]);
  expect(stdout).not.toMatch(/(?!\n)[\p{Cc}\p{Bidi_Control}]|^lines/mu);
  expect(stdout.match(/ 8 +2000-09-01 /g)).toHaveLength(names.length);
  expect((await json("forecast", input, ...flags)).series.map(({ name }) => name)).toEqual(names);
  const { data } = Papa.parse(readFileSync(out, "utf8"), { header: true, skipEmptyLines: true });
  expect(data.map(({ series }) => series)).toEqual(["'=1+1", "'007", ...names.slice(2).with(3, "a�[2J�\u202eb")]);
  const svg = readFileSync(plot, "utf8");
  expect(svg).toContain(">&#60;b&#62;&#38;&#60;/b&#62;, sales</text>");
  expect(svg.trimEnd()).not.toMatch(/<b>|\p{Cc}/u);
  expect(svg.match(/<svg /g)).toHaveLength(1 + names.length);
  expect(readdirSync(file()).sort()).toEqual(["in.csv", "out.csv", "plot.svg"]);
});

describe("built, with workers", () => {
  // Inside node_modules, so that it finds its dependencies as an installed copy would.
  const outdir = resolve(`node_modules/.cache/several-test-${process.pid}`);
  const command = [join(outdir, "cli.js"), "forecast"];
  const worker = join(outdir, "forecast-worker.js");
  beforeAll(() => {
    execFileSync(process.execPath, ["scripts/build.js", "--no-types", "--outdir", outdir]);
    writeFileSync(join(outdir, "package.json"), '{ "type": "module" }');
  }, 60_000);
  afterAll(() => rmSync(outdir, { recursive: true }));

  test("the output is the same on one thread, on three, and when workers fail", () => {
    const file = scratch();
    const input = file("in.csv", long(["a", "b", "short", "c"]));
    function outputs(threads) {
      const flags = ["--json", "--backend", "js", "--threads", threads, "--save", file("model")];
      const { stdout, stderr } = spawnSync(process.execPath, [...command, input, ...flags], { encoding: "utf8" });
      return { stdout, model: readFileSync(file("model"), "hex"), failed: /a worker failed.*broken/.test(stderr) };
    }
    const alone = outputs(1);
    expect(JSON.parse(alone.stdout).series.map(({ backend }) => backend)).toEqual(["js", "js", "js"]);
    expect(outputs(3)).toEqual({ ...alone, failed: false });
    const source = readFileSync(worker);
    writeFileSync(worker, 'throw new Error("broken");');
    const withoutWorkers = outputs(2);
    writeFileSync(worker, source);
    expect(withoutWorkers).toEqual({ ...alone, failed: true });
  });

  test("Ctrl-C ends it, and leaves the files as they were", async () => {
    const file = scratch();
    const names = Array.from({ length: 400 }, (_, i) => `s${i}`);
    const flags = ["--threads", 2, "--out", file("out.csv", "old"), "--save", file("model")];
    const child = spawn(process.execPath, [...command, file("in.csv", long(names, 60)), ...flags]);
    const closed = once(child, "close");
    await setTimeout(700);
    child.kill("SIGINT");
    expect(await closed).toEqual([null, "SIGINT"]);
    expect(readdirSync(file()).sort()).toEqual(["in.csv", "out.csv"]);
    expect(readFileSync(file("out.csv"), "utf8")).toBe("old");
  });
});
