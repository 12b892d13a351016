import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import { createTypeScriptImportResolver } from "eslint-import-resolver-typescript";
import { importX } from "eslint-plugin-import-x";
import globals from "globals";
import tseslint from "typescript-eslint";
import { entries } from "./scripts/entries.js";

/** A folder of `src` imports only from itself and from the rows before its own. */
const layers = [
  ["trace"],
  ["kernels"],
  ["solvers"],
  ["initializers"],
  ["driver"],
  ["nodes"],
  ["model"],
  ["optimize"],
  ["analysis", "datasets", "hyper", "io", "plot", "export"],
  ["forecast"],
];

/** The command sees only what users see: the package's entries. */
const command = {
  target: "./src/cli",
  from: "./src",
  except: ["./cli", ...Object.values(entries).map((file) => file.replace(/^src/, "."))],
};

const zones = [
  command,
  ...layers.flatMap((row, depth) =>
    row.map((folder) => ({
      target: `./src/${folder}`,
      from: "./src",
      except: [folder, ...layers.slice(0, depth).flat()].map((allowed) => `./${allowed}`),
    })),
  ),
];

export default defineConfig(
  globalIgnores(["dist", "**/.venv", "playground/build", "bench/out"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { rules: { "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }] } },
  // `checkSurplus` reads `arguments`, which keeps unused rest parameters out of the public signatures.
  { rules: { "prefer-rest-params": "off" } },
  {
    files: ["src/**/*.ts"],
    plugins: { "import-x": importX },
    settings: {
      "import-x/extensions": [".ts"],
      "import-x/parsers": { "@typescript-eslint/parser": [".ts"] },
      "import-x/resolver-next": [createTypeScriptImportResolver()],
    },
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
    },
  },
  {
    files: ["src/**/*.ts"],
    rules: { "import-x/no-restricted-paths": ["error", { zones }] },
  },
);
