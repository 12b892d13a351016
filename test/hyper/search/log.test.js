import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { choice, integer, logUniform, parseSearchLog, search, uniform } from "tracewell/hyper";
import { afterAll, expect, test, vi } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "tracewell-log-"));
afterAll(() => rmSync(folder, { recursive: true }));

let files = 0;
function fileWith(content) {
  const path = join(folder, `${files++}.jsonl`);
  if (content !== undefined) writeFileSync(path, content);
  return path;
}

const space = { sr: uniform(0.1, 2), ridge: logUniform(1e-9, 1), units: integer(10, 99), é: choice(["ü", null]), n: 5 };
const loss = ({ sr, units }) => (units > 85 ? NaN : (sr - 1) ** 2);
const untimed = ({ trials }) => trials.map(({ seconds, ...rest }) => rest);
/** Written by the first release. Every later one must resume from it, so it is never regenerated. */
const versionOne = readFileSync(new URL("./version-1.jsonl", import.meta.url), "utf8");
const versionOneOptions = { sampler: "random", seed: 7, seeds: 2 };

test("a search cut off at any byte resumes with nothing lost or repeated", async () => {
  const log = fileWith();
  const whole = untimed(await search(loss, space, { trials: 14, log }));
  const bytes = readFileSync(log);
  const ends = [...bytes.keys()].filter((i) => bytes[i] === 10);
  const insideCharacter = bytes.lastIndexOf("é") + 1;
  for (const cut of [
    0,
    5,
    60,
    ends[0],
    ends[0] + 1,
    ends[4] - 9,
    ends[12],
    ends[12] + 2,
    insideCharacter,
    bytes.length,
  ]) {
    const resumed = fileWith(bytes.subarray(0, cut));
    const objective = vi.fn(loss);
    expect(untimed(await search(objective, space, { trials: 14, log: resumed }))).toEqual(whole);
    expect(objective).toHaveBeenCalledTimes(ends.slice(1).filter((end) => end > cut).length);
    const text = readFileSync(resumed, "utf8");
    expect(text.split("\n")).toHaveLength(16);
    expect(untimed(parseSearchLog(text))).toEqual(whole);
  }
});

test("trials that parallel workers left unfinished are filled in", async () => {
  const lines = versionOne.split("\n");
  const log = fileWith([lines[0], lines[4], lines[1], ""].join("\n"));
  const ids = [];
  await search(loss, space, { ...versionOneOptions, trials: 5, log, onProgress: ({ trial }) => ids.push(trial.id) });
  expect(ids).toEqual([1, 2, 4]);
});

test("a version 1 log is read, and resumed as the same search", async () => {
  const old = parseSearchLog(versionOne);
  expect(old.trials).toHaveLength(6);
  expect(old.trials.some(({ error }) => error)).toBe(true);
  const log = fileWith(versionOne);
  const resumed = await search(loss, space, { ...versionOneOptions, trials: 8, log });
  expect(resumed.trials.slice(0, 6)).toEqual(old.trials);
  expect(untimed(resumed)).toEqual(untimed(await search(loss, space, { ...versionOneOptions, trials: 8 })));
  expect(readFileSync(log, "utf8").startsWith(versionOne)).toBe(true);
});

const torn = `${versionOne}{"id":6,"par`;
test.each([
  ["another range", torn, { ...space, sr: uniform(0, 2) }, {}, /"sr" was .*0\.1.* and is now/],
  ["another parameter", torn, { ...space, lr: 1 }, {}, /"lr" was absent/],
  ["another seed", torn, space, { seed: 8 }, /seed was 7 and is now 8/],
  ["another sampler", torn, space, { sampler: "tpe" }, /sampler was "random"/],
  ["a newer version", torn.replace('"version":1', '"version":2'), space, {}, /version 2.*Upgrade/],
  ["damage in the middle", torn.replace('{"id":2', "{oops"), space, {}, /damaged on line 4/],
  ["some other file", "my notes", space, {}, /header of a search log/],
])("a log with %s is refused and left as it was", async (_, content, otherSpace, options, message) => {
  const log = fileWith(content);
  await expect(search(loss, otherSpace, { ...versionOneOptions, ...options, log })).rejects.toThrow(message);
  expect(readFileSync(log, "utf8")).toBe(content);
});
