// Builds many exported cases into one program, and reads back what it prints.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { exportC } from "tracewell/export";
import { onTestFinished } from "vitest";
import { cTypes, printLiteral } from "../../src/kernels/backends/c/literals.js";

export const STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror"];
export const SANITIZED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"];

/** A folder with these files that lasts for the test, and a function that runs a program in it. */
export function workspace(files) {
  const cwd = mkdtempSync(join(tmpdir(), "tracewell-c-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  // The leak checker needs ptrace, which containers often forbid.
  const env = { ...process.env, ASAN_OPTIONS: "detect_leaks=0" };
  return (program, ...args) =>
    execFileSync(program, args, { cwd, env, encoding: "utf8", stdio: "pipe", maxBuffer: 1 << 28 });
}

function array(name, dtype, values) {
  const literals = Array.from(values, (value) => printLiteral(dtype === "float32" ? Math.fround(value) : value, dtype));
  return `static const ${cTypes[dtype]} ${name}[] = { ${literals.join(", ") || 0} };`;
}

const show = (name, size) => `for (int i = 0; i < ${size}; i++) printf(" %.17g", (double)${name}[i]);`;

function callFunction(name, { leaves, expected }) {
  const args = [...leaves.map((_, i) => `a${i}`), ...expected.map((_, i) => `r${i}`)];
  return [
    ...leaves.map((leaf, i) => array(`a${i}`, leaf.dtype, leaf.toTypedArray())),
    ...expected.map(({ dtype, size }, i) => `static ${cTypes[dtype]} r${i}[${size || 1}];`),
    `${name}_call(&memory, ${args.join(", ")});`,
    ...expected.flatMap(({ size }, i) => [show(`r${i}`, size), 'printf(";");']),
  ];
}

/** Takes a step before the reset, which must leave no trace. */
function runModel(name, { rows, expected: [{ dtype }] }) {
  const size = `${name.toUpperCase()}_OUTPUT_SIZE`;
  const steps = rows.map(({ target }, t) =>
    target ? `${name}_learn(&memory, x${t}, y${t}, output);` : `${name}_step(&memory, x${t}, output);`,
  );
  return [
    `static ${cTypes[dtype]} output[${size}];`,
    ...rows.flatMap(({ input, target }, t) => [
      array(`x${t}`, dtype, input),
      target ? array(`y${t}`, dtype, target) : "",
    ]),
    `${name}_reset(&memory); ${steps[1]} ${name}_reset(&memory);`,
    ...steps.flatMap((step) => [step, show("output", size)]),
    'printf(";");',
  ];
}

/** The files of a program, `main.c`, that prints a line for each case. */
export function programOf(cases) {
  const files = {};
  const callers = cases.map((each, i) => {
    const [name, role] = [`case${i}`, each.rows ? "state" : "workspace"];
    ({ header: files[`${name}.h`], source: files[`${name}.c`] } = exportC(each.subject, { ...each.options, name }));
    return [
      `#include "${name}.c"`,
      `typedef char size${i}[sizeof(${name}_${role}) == CASE${i}_${role.toUpperCase()}_BYTES ? 1 : -1];`,
      `static void run${i}(void) {`,
      `static ${name}_${role} memory;`,
      "memset(&memory, 0x7f, sizeof memory);",
      ...(each.rows ? runModel : callFunction)(name, each),
      'printf("\\n");',
      "}",
    ];
  });
  const main = `int main(void) { ${cases.map((_, i) => `run${i}();`).join(" ")} return 0; }`;
  return { ...files, "main.c": ["#include <stdio.h>", ...callers.flat(), main, ""].join("\n") };
}

/** For each case, the values of each of its results. */
export function parseResults(printed) {
  const parse = (word) => Number(word.replace("inf", "Infinity"));
  const values = (text) => text.split(" ").slice(1).map(parse);
  return printed
    .split("\n")
    .slice(0, -1)
    .map((line) => line.split(";").slice(0, -1).map(values));
}
