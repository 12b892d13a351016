/** The package's entries: the file in `dist`, and its source. */
export const entries = {
  index: "src/index.ts",
  datasets: "src/datasets/index.ts",
  hyper: "src/hyper/index.ts",
  optimize: "src/optimize/index.ts",
  io: "src/io/index.ts",
  forecast: "src/forecast/index.ts",
  plot: "src/plot/index.ts",
  export: "src/export/index.ts",
  gpu: "src/gpu.ts",
  native: "src/native.ts",
  node: "src/node.ts",
  np: "src/np.ts",
  cli: "src/cli/main.ts",
};
