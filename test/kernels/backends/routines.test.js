import { describe } from "vitest";
import { jsMachine } from "../../../src/kernels/backends/js/machine.js";
import { wasmMachine } from "../../../src/kernels/backends/wasm/machine.js";
import { testRoutines } from "./routineContract.js";

describe.each([
  ["wasm", "float32", wasmMachine, { large: true }],
  ["wasm", "float64", wasmMachine, { large: true }],
  ["wasm above 2 GB", "float32", wasmMachine, { below: 2 ** 31 }],
  ["js", "float32", jsMachine, {}],
  ["js", "float64", jsMachine, {}],
])("%s routines in %s", (_, dtype, getMachine, options) => testRoutines(getMachine, dtype, options));
