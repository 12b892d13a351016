import { resolve } from "node:path";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  ...base,
  root: resolve(import.meta.dirname, "../.."),
  test: { ...base.test, include: ["test/c/**/*.test.js"], exclude: [], testTimeout: 600_000 },
});
