// The command on real data: four years of Seattle's daily highs, from NOAA by way of the package vega-datasets.
import { spawnSync } from "node:child_process";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";

const locate = (path) => relative(".", fileURLToPath(new URL(path, import.meta.url)));
const file = locate("../node_modules/vega-datasets/data/seattle-weather.csv");
const flags = ["--column", "temp_max", "--horizon", "14", "--sensitivity", "--plot", "forecast.svg"];
const args = ["forecast", file, ...flags, ...process.argv.slice(2)];

console.error(`$ tracewell ${args.join(" ")}\n`);
process.exitCode = spawnSync(process.execPath, [locate("../dist/cli.js"), ...args], { stdio: "inherit" }).status ?? 1;
