// Runs every contender of every workload in a process of its own, in turn, and reports the medians.
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { encodeNpy } from "tracewell/io";
import { peersEnvironment, peersPython } from "./python.js";
import { chart, memoryTable, routinesTable, speedTable } from "./report.js";
import { median } from "./statistics.js";
import { contenders, workloads } from "./workloads.js";

const { values: flags } = parseArgs({
  options: {
    quick: { type: "boolean", default: false },
    only: { type: "string", default: "" },
    repeats: { type: "string" },
    "no-peers": { type: "boolean", default: false },
    out: { type: "string", default: join(import.meta.dirname, "out") },
  },
});
// Short workloads are the noisiest, and the cheapest to repeat.
const repeatsFor = ({ quick }) => Number(flags.repeats ?? (flags.quick ? 1 : quick ? 9 : 3));
const wanted = (name, quick) => new RegExp(flags.only, "i").test(name) && (quick || !flags.quick);
const python = flags["no-peers"] ? undefined : peersPython();

/** The figures of one job, or `undefined` if its contender is absent or failed. */
function measure(job) {
  const inPython = ["jax", "numpy"].includes(job.contender);
  if (inPython && !python) return undefined;
  const [program, script] = inPython ? [python, "peers.py"] : [process.execPath, `${job.contender}.js`];
  const args = [join(import.meta.dirname, "contenders", script), JSON.stringify(job)];
  const { status, signal, stdout, stderr } = spawnSync(program, args, { env: peersEnvironment(), encoding: "utf8" });
  if (status === 0) return JSON.parse(stdout.trim().split("\n").at(-1));
  console.log(`${job.contender} failed (${signal ?? status}): ${stderr.trim().split("\n").slice(-8).join("\n")}\n`);
  if (!inPython) process.exitCode = 1;
}

function saved(data) {
  const files = Object.entries(data).map(([name, array]) => {
    const path = join(flags.out, `${name}.npy`);
    writeFileSync(path, encodeNpy(array));
    return [name, path];
  });
  return Object.fromEntries(files);
}

function runWorkload({ data, ...workload }) {
  const labels = [...new Set(workload.ratios?.flatMap(([ours, peer]) => [ours, peer]) ?? [workload.alone])];
  const files = saved(data());
  const runs = Object.fromEntries(labels.map((label) => [label, []]));
  for (let seed = 1; seed <= repeatsFor(workload); seed++) {
    for (const label of labels) {
      const figures = measure({ ...workload.job, ...contenders[label], data: files, seed });
      if (figures) runs[label].push(figures);
      if (figures) console.error(`${workload.name}, ${label}: ${JSON.stringify(figures)}`);
    }
  }
  const middle = (all) =>
    Object.fromEntries(Object.keys(all[0]).map((key) => [key, median(all.map((one) => one[key]))]));
  const medians = Object.fromEntries(
    Object.entries(runs).flatMap(([label, all]) => (all.length ? [[label, middle(all)]] : [])),
  );
  const checks = Object.values(medians).flatMap(({ check }) => check ?? []);
  if (Math.max(...checks) > 1.001 * Math.min(...checks))
    throw new Error(`${workload.name}: the results differ: ${checks}.`);
  return { ...workload, medians, runs };
}

mkdirSync(flags.out, { recursive: true });
const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}`;
const results = workloads.filter(({ name, quick }) => wanted(name, quick)).map(runWorkload);
const routines = wanted("routines") ? (await import("./routines.js")).measureRoutines() : [];
const tables = [speedTable(results), memoryTable(results), routinesTable(routines)].filter(Boolean).join("\n");
console.log(`${machine}\n\n${tables}`);

const tuning = wanted("tuning") ? await (await import("./tuning.js")).run({}) : [];
if (tuning.length) console.table(tuning);
writeFileSync(join(flags.out, "results.md"), tables);
writeFileSync(join(flags.out, "results.json"), JSON.stringify({ machine, results, routines, tuning }, null, 2));
if (results.some(({ units }) => units)) writeFileSync(join(flags.out, "headline.svg"), chart(results));
console.log(`The tables, the figures as JSON and the chart are in ${flags.out}.`);
