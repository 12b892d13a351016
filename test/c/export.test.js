// Needs gcc, g++, clang and arm-none-eabi-gcc.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { ESN, np } from "tracewell";
import { exportC } from "tracewell/export";
import { describe, expect, test } from "vitest";
import { faultOf, functionCases, modelCases, randomCases, researchCases } from "../export/cases.js";
import { parseResults, programOf, SANITIZED, STRICT, workspace } from "./compile.js";

const { SEED = 2, PROGRAMS = 150 } = process.env;

describe.each([
  ["functions", functionCases],
  ["models", modelCases],
  ["research programs", researchCases],
  ["random programs", () => randomCases(Number(PROGRAMS), Number(SEED))],
])("%s", (_, makeCases) => {
  let cases, files;

  // The sanitizers see most without optimization, and some warnings come only with it.
  test.each([
    ["gcc", SANITIZED],
    ["clang", SANITIZED],
    ["gcc", ["-O2"]],
  ])("agree with the interpreter under %s %j", (compiler, flags) => {
    const run = workspace((files ??= programOf((cases = makeCases()))));
    run(compiler, "-std=c99", ...STRICT, ...flags, "main.c", "-o", "main", "-lm");
    const results = parseResults(run("./main"));
    expect(cases.map((each, i) => faultOf(each, results[i])).filter(Boolean)).toEqual([]);
  });
});

test("C++ calls a model in closed loop, whose object file has no variables and allocates nothing", () => {
  const x = np.sin(np.arange(201).mul(0.3)).reshape([201, 1]);
  const model = new ESN({ units: 40, inputConnectivity: 1, ridge: 1e-4, seed: 1 }).fit(
    x.slice([0, 200]),
    x.slice([1, 201]),
  );
  const { header, source } = exportC(model, { name: "wave" });
  const main = `#include <cstdio>
    #include "wave.h"
    #include "wave.h"
    int main() {
      wave_state state;
      double value[WAVE_INPUT_SIZE] = { 0.25 };
      wave_reset(&state);
      for (int t = 0; t < 5; t++) wave_step(&state, value, value);
      std::printf("%.17g", value[0]);
    }\n`;
  const run = workspace({ "wave.h": header, "wave.c": source, "main.cpp": main });
  run("gcc", "-std=c99", ...STRICT, "-fno-stack-protector", "-c", "wave.c");
  run("g++", ...STRICT, "main.cpp", "wave.o", "-o", "main");
  run("g++", ...STRICT, "-x", "c++", "-fsyntax-only", "wave.c");
  const expected = [0, 1, 2, 3, 4].reduce((value) => model.step(value).item(), 0.25);
  expect(Number(run("./main"))).toBeCloseTo(expected, 9);

  const symbols = run("nm", "-S", "-P", "-td", "wave.o")
    .trim()
    .split("\n")
    .map((line) => line.split(" "));
  const ofKind = (kinds) => symbols.filter(([, kind]) => kinds.includes(kind));
  expect(ofKind("bBdDC")).toEqual([]);
  expect(ofKind("U").filter(([name]) => !/^(tanh|memcpy|memset)$/.test(name))).toEqual([]);
  expect(header).toContain(`WAVE_CONSTANT_BYTES ${ofKind("r").reduce((sum, symbol) => sum + Number(symbol[3]), 0)}\n`);
});

test("on a Cortex-M4, no float32 node computes in double, but for RLS when it learns", () => {
  const narrow = modelCases().filter(
    ({ label, expected }) => expected[0].dtype === "float32" && !label.startsWith("RLS learning"),
  );
  const { "main.c": _, ...files } = programOf(narrow);
  const run = workspace({ ...files, "all.c": narrow.map((_, i) => `#include "case${i}.c"\n`).join("") });
  run("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-std=c99", "-Os", ...STRICT, "-c", "all.c");
  const needed = run("arm-none-eabi-nm", "-u", "all.o");
  expect(needed).toContain("tanhf");
  expect(needed).not.toMatch(/__aeabi_(d|\w+2d)/);
});

test("the Cortex-M4 example computes in no double, and takes the memory that the manual says", () => {
  const folder = workspace({})("pwd").trim();
  const printed = execFileSync(process.execPath, ["examples/cortex-m4/build.js", folder], { encoding: "utf8" });
  expect(execFileSync("arm-none-eabi-nm", [`${folder}/firmware.elf`], { encoding: "utf8" })).not.toMatch(
    /__aeabi_(d|f2d)/,
  );
  const manual = readFileSync("docs/export.md", "utf8");
  // Another version of the compiler may move the figures a little.
  for (const memory of ["flash", "RAM"]) {
    const [found, stated] = [printed, manual].map((text) =>
      new RegExp(`([\\d,]+) bytes of ${memory}`).exec(text)[1].replace(",", ""),
    );
    expect(Math.abs(found / stated - 1)).toBeLessThan(0.05);
  }
});
