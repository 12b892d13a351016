import { resolve } from "node:path";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  ...base,
  root: resolve(import.meta.dirname, "../.."),
  test: {
    ...base.test,
    include: ["test/native/**/*.test.js"],
    exclude: [],
    globalSetup: ["test/native/emptyCache.js"],
    testTimeout: 600_000,
  },
});
