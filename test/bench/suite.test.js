import * as tracewell from "tracewell";
import { expect, test } from "vitest";
import { programs } from "../../bench/suite/index.js";
import checksums from "./checksums.json";

test("every program of the benchmark suite has a twin in JAX", () => {
  expect(Object.keys(programs).sort()).toEqual(Object.keys(checksums).sort());
});

test.each(Object.keys(programs))("%s gives JAX's checksum at a small size", (name) => {
  expect(programs[name](tracewell, "float64", { small: true })() / checksums[name]).toBeCloseTo(1, 9);
});
