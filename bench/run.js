// Measures the chosen workloads, merges their figures with those of earlier runs, and writes the tables and the chart.
import { mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { isPeer, measure, needsPython } from "./measure.js";
import { peersPython } from "./python.js";
import { chart, memoryTable, nativeRoutinesTable, programsTable, routinesTable } from "./report.js";
import { scalingTable, speedTable } from "./report.js";
import { loadResults, noResults, saveResults, summarize } from "./results.js";
import { contenders, labelsOf, workloads } from "./workloads.js";

const off = { type: "boolean", default: false };
const { values: flags } = parseArgs({
  options: {
    quick: off,
    only: { type: "string", default: "" },
    contenders: { type: "string", default: "" },
    native: off,
    "no-peers": off,
    repeats: { type: "string" },
    budget: { type: "string" },
    resume: off,
    fresh: off,
    report: off,
    out: { type: "string", default: join(import.meta.dirname, "out") },
  },
});
const matches = (pattern, text) => new RegExp(pattern, "i").test(text);
const wanted = (name, quick) => !flags.report && matches(flags.only, name) && (quick || !flags.quick);
// A program's own process repeats its call.
const repeatsFor = ({ program }) => Number(flags.repeats ?? (flags.quick || program ? 1 : 9));
const budget = Number(flags.budget ?? (flags.repeats ? Infinity : 3));
if (!(budget > 0 && repeatsFor({}) >= 1)) throw new Error("--repeats and --budget take positive numbers.");
if (flags.native) await import("tracewell/native");
const wantsPython = Object.keys(contenders).some((label) => needsPython(label) && matches(flags.contenders, label));
const python = wantsPython && !flags["no-peers"] && !flags.report ? peersPython() : undefined;

mkdirSync(flags.out, { recursive: true });
const path = join(flags.out, "results.json");
const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}`;
const results = flags.fresh ? noResults(machine) : loadResults(path, machine);
const isDone = (figures) => flags.resume && figures?.length > 0;

function takesPart(label) {
  if (!matches(flags.contenders, label)) return false;
  if (contenders[label].native) return flags.native;
  if (contenders[label].contender === "jaxjs" && flags["no-peers"]) return false;
  return Boolean(python) || !needsPython(label);
}

/** Writes everything measured so far, so that an interrupted run loses one process at most. */
function publish() {
  const all = workloads.map((workload) => summarize(workload, results.runs[workload.name]));
  const programs = ["float32", "float64"].map((dtype) => programsTable(all, dtype));
  const tables = [
    ...programs,
    scalingTable(all),
    speedTable(all),
    memoryTable(all),
    routinesTable(results.routines),
    nativeRoutinesTable(results.nativeRoutines ?? []),
  ];
  const text = tables.filter(Boolean).join("\n");
  saveResults(path, results);
  writeFileSync(join(flags.out, "results.md"), text);
  return { all, text };
}

for (const workload of workloads.filter(({ name, quick }) => wanted(name, quick))) {
  const runs = (results.runs[workload.name] ??= {});
  const labels = labelsOf(workload).filter((label) => takesPart(label) && !isDone(runs[label]));
  const record = (label, figures) => {
    runs[label] = figures;
    publish();
  };
  if (labels.length) measure(workload, labels, { python, repeats: repeatsFor(workload), budget, record });
}
if (wanted("routines") && !isDone(results.routines)) {
  results.routines = (await import("./routines.js")).measureRoutines();
  publish();
}
if (wanted("routines") && flags.native && python && !isDone(results.nativeRoutines)) {
  results.nativeRoutines = await (await import("./routines.js")).measureNativeRoutines(python);
  publish();
}
if (wanted("tuning") && !isDone(results.tuning)) results.tuning = await (await import("./tuning.js")).run({});

const { all, text } = publish();
console.log(`${machine}\n\n${text}`);
if (results.tuning.length) console.table(results.tuning);
const headline = all.filter(({ units, medians }) => units && Object.keys(medians).length);
if (headline.length) writeFileSync(join(flags.out, "headline.svg"), chart(headline));
for (const { name, wrong } of all.filter(({ wrong }) => wrong.length)) {
  console.log(`${name}: the result of ${wrong.join(" and of ")} differs from the others.`);
  if (!wrong.every(isPeer)) process.exitCode = 1;
}
console.log(`The tables, the figures as JSON and the chart are in ${flags.out}.`);
