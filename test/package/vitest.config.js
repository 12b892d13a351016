import { resolve } from "node:path";
import { defineConfig } from "vitest/config";

export default defineConfig({
  root: resolve(import.meta.dirname, "../.."),
  test: { include: ["test/package/*.test.js"], testTimeout: 600_000, hookTimeout: 600_000 },
});
