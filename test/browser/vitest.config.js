import { resolve } from "node:path";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  ...base,
  root: resolve(import.meta.dirname, "../.."),
  test: {
    ...base.test,
    include: ["test/browser/*.test.js"],
    exclude: [],
    // A software GPU takes every core.
    fileParallelism: false,
    testTimeout: 240_000,
    hookTimeout: 120_000,
  },
});
