// Fits a float32 ESN, exports it as C and cross-compiles it for a Cortex-M4. It needs arm-none-eabi-gcc and newlib.
// Usage: node examples/cortex-m4/build.js [FOLDER]
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ESN } from "tracewell";
import { mackeyGlass } from "tracewell/datasets";
import { exportC } from "tracewell/export";

const folder = process.argv[2] ?? "firmware";
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const run = (tool, ...args) => execFileSync(`arm-none-eabi-${tool}`, args, { cwd: folder, encoding: "utf8" });

const series = mackeyGlass(2010);
const model = new ESN({ units: 100, lr: 0.3, sr: 1.1, inputConnectivity: 1, ridge: 1e-4, seed: 1, dtype: "float32" });
model.fit(series.slice([0, 2000]), series.slice([10, 2010]), { warmup: 100 });

const { header, source } = exportC(model, { name: "esn" });
mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, "esn.h"), header);
writeFileSync(join(folder, "esn.c"), source);

run(
  "gcc",
  ...["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-std=c99", "-Os", "-fstack-usage"],
  ...["-Wall", "-Wdouble-promotion", "-Werror", "--specs=nano.specs", "-nostartfiles", "-Wl,--gc-sections"],
  ...["-T", beside("memory.ld"), "-I.", beside("main.c"), "esn.c", "-lm", "-o", "firmware.elf"],
);
const [text, data, bss] = run("size", "firmware.elf").split("\n")[1].trim().split(/\s+/).map(Number);
const stack = /esn_step\s+(\d+)/.exec(readFileSync(join(folder, "firmware.elf-esn.su"), "utf8"))[1];
console.log(`${join(folder, "firmware.elf")}: ${text + data} bytes of flash and ${data + bss} bytes of RAM.`);
console.log(`The frame of esn_step takes ${stack} bytes of stack.`);
