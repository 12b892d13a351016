import { resolve } from "node:path";
import { defineConfig } from "vitest/config";
import { entries } from "./scripts/entries.js";

const alias = Object.entries(entries).map(([name, source]) => ({
  find: new RegExp(name === "index" ? "^tracewell$" : `^tracewell/${name}$`),
  replacement: resolve(import.meta.dirname, source),
}));

export default defineConfig({
  resolve: { alias },
  test: {
    include: ["test/**/*.test.{js,ts}"],
    exclude: ["test/{browser,c,native,redis,package}/**"],
    setupFiles: ["test/setup.js"],
    testTimeout: 60_000,
    isolate: false,
  },
});
