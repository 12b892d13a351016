import { expect, test } from "vitest";
import { jit, makeSource, np, scan } from "tracewell";
import { expectClose } from "../../../close.js";

const wave = (...shape) => np.sin(np.arange(shape.reduce((a, b) => a * b))).reshape(shape);

test("a routine's argument may have a computed index", () => {
  // The carry alternates between two halves of a buffer, so the product reads it at `step mod 2`.
  const f = (weights, start, xs) => scan((h, x) => [np.tanh(h.matmul(weights).mul(0.1)).add(h.T).add(x), h], start, xs);
  const args = [wave(32, 32), wave(32, 32), wave(20, 32, 32)];
  expect(makeSource(f)(...args)).toMatch(/matmul\d*\(.*mod/);
  expectClose(jit(f, { backend: "wasm" })(...args)[1], jit(f, { backend: "js" })(...args)[1], 1e-9);
});
