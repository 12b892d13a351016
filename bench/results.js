// The figures of all runs so far, as `{ machine, runs: { [workload]: { [contender]: figures[] } }, routines, tuning }`,
// and `nativeRoutines` if one had --native.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { median } from "./statistics.js";
import { contenders } from "./workloads.js";

export const noResults = (machine) => ({ machine, runs: {}, routines: [], tuning: [] });

/** What earlier runs left at `path`. Figures from two machines must not share a table. */
export function loadResults(path, machine) {
  if (!existsSync(path)) return noResults(machine);
  const results = JSON.parse(readFileSync(path, "utf8"));
  if (results.machine === machine && results.runs) return results;
  throw new Error(`${path} is from another machine or runner (${results.machine}). Pass --fresh, or another --out.`);
}

export function saveResults(path, results) {
  writeFileSync(`${path}.partial`, JSON.stringify(results, null, 2));
  renameSync(`${path}.partial`, path);
}

/** The workload with each contender's `medians`, and the labels of those whose checksum is `wrong`. */
export function summarize(workload, runs = {}) {
  const middle = (all) =>
    Object.fromEntries(Object.keys(all[0]).map((key) => [key, median(all.map((one) => one[key]))]));
  const medians = Object.fromEntries(
    Object.entries(runs).flatMap(([label, all]) => (all.length ? [[label, middle(all)]] : [])),
  );
  return {
    ...workload,
    medians,
    wrong: workload.program ? unlikeJax(workload.program, medians) : unlikeEachOther(runs),
  };
}

const agree = (a, b, tolerance) => Number.isFinite(a) && Math.abs(a / b - 1) < tolerance;

function toleranceOf(program, { contender, dtype }) {
  // Two adaptive solvers take different steps, so they agree only to about a hundred times their tolerance of 1e-8.
  if (program === "odeGradient" && dtype === "float64") return 1e-6;
  // jax-js has only about seven right digits in some float64 programs, which is no reason to leave its time out.
  if (dtype === "float64" && contender !== "jaxjs") return 1e-9;
  // In float32, the rounding of a cumulative sum picks other ancestors, and the filters then differ by sampling error.
  return program === "particleFilter" ? 1e-2 : 1e-3;
}

/** The precisions draw different random numbers, so each is compared with JAX in the same one. */
function unlikeJax(program, medians) {
  return Object.keys(medians).filter((label) => {
    const { dtype } = contenders[label];
    const reference = medians[`JAX ${dtype}`] ?? medians[`Tracewell ${dtype}`] ?? medians[label];
    return !agree(medians[label].check, reference.check, toleranceOf(program, contenders[label]));
  });
}

/** Contenders repeat unequally often, so only their first seed is compared. */
function unlikeEachOther(runs) {
  const checked = Object.entries(runs).filter(([, [first]]) => first?.check !== undefined);
  return checked.filter(([, [{ check }]]) => !agree(check, checked[0][1][0].check, 1e-3)).map(([label]) => label);
}
