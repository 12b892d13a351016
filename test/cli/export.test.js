import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ESN, np, RLS, serialize } from "tracewell";
import { exportC, exportJavaScript } from "tracewell/export";
import { expect, test } from "vitest";
import { failure, scratch, tracewell } from "./command.js";

const x = np.sin(np.arange(60).mul(0.3)).reshape([60, 1]);
const model = new ESN({ units: 20, ridge: 1e-3, seed: 1 }).fit(x, x);
const read = (path) => readFileSync(path, "utf8");

test("export writes the library's text, named after the model's file or the flags", async () => {
  const path = scratch();
  const file = path("my-wave.safetensors", serialize(model));
  const result = await tracewell(["export", file, "--to", "c", "--out", path()]);
  expect(result).toEqual({ code: 0, stderr: "", stdout: `Wrote ${path("my_wave.h")} and ${path("my_wave.c")}.\n` });
  expect({ header: read(path("my_wave.h")), source: read(path("my_wave.c")) }).toEqual(
    exportC(model, { name: "my_wave" }),
  );
  await tracewell(["export", file, "--to", "js", "--out", path(), "--name", "wave"]);
  expect(read(path("wave.mjs"))).toBe(exportJavaScript(model));
  await tracewell([
    "export",
    path("rls", serialize(new RLS().fit(x, x))),
    "--to",
    "c",
    "--learn",
    "--out",
    path("filter.c"),
  ]);
  expect(read(path("filter.h"))).toContain("void filter_learn(");
});

test("export warns that a forecaster is more than its network", async () => {
  const saved = join(import.meta.dirname, "saved/v1.safetensors");
  const { code, stderr } = await tracewell(["export", saved, "--to", "c", "--out", scratch()()]);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^warning: Only the network/)]);
});

test("export refuses bad flags and files, and writes nothing", async () => {
  const path = scratch();
  const file = path("model.js", serialize(model));
  const refusal = (...flags) => failure("export", file, "--out", path(), ...flags);
  expect(await refusal()).toMatch(/--to/);
  expect(await refusal("--to", "c", "--name", "a/b")).toMatch(/--name must be an identifier/);
  expect(await refusal("--to", "c", "--learn")).toMatch(/no node that learns online/);
  expect(await refusal("--to", "c", "--out", path("a.js"))).toMatch(/Make them agree/);
  expect(await refusal("--to", "js", "--out", file)).toMatch(/it is read by this command/);
  expect(await failure("export", path("text", "1,2"), "--to", "c", "--out", path())).toMatch(/Cannot load the model/);
  expect(readdirSync(path()).sort()).toEqual(["model.js", "text"]);
});
