import { OptionError, setWarnings, TracewellWarning } from "tracewell";
import { afterEach, expect, test, vi } from "vitest";
import { checkSurplus, warn } from "../../src/trace/warnings.js";
import { warningsOf } from "../warnings.js";

afterEach(() => {
  setWarnings("error");
  vi.restoreAllMocks();
});

test("a warning is printed once for each key", () => {
  const print = vi.spyOn(console, "warn").mockImplementation(() => {});
  setWarnings("print");
  for (const step of [1, 2]) warn("numerical", `diverged at step ${step}`, "diverged");
  warn("data", "another");
  expect(print.mock.calls).toEqual([["Tracewell: diverged at step 1"], ["Tracewell: another"]]);
});

test("one kind can be silenced while the others throw", () => {
  expect(setWarnings("ignore", "data")).toBe("error");
  warn("data", "quiet");
  expect(() => warn("trace", "loud")).toThrow(TracewellWarning);
  setWarnings("error");
  expect(() => warn("data", "loud again")).toThrow("loud again");
});

test("a wrong action or kind is refused", () => {
  expect(() => setWarnings("off")).toThrow(OptionError);
  expect(() => setWarnings("ignore", "maths")).toThrow(OptionError);
});

test("surplus arguments are named, except those of a list's callback", () => {
  const f = (...args) => checkSurplus("f", args, 1);
  expect(warningsOf(() => f(1, { fast: true }, 2))).toEqual(["f takes 1 argument, and ignores { fast } and 2."]);
  expect(warningsOf(() => [[5, NaN].map(f), Float32Array.of(1).forEach(f), f(1, undefined)])).toEqual([]);
});
