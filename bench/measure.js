// Runs a workload's contenders in turn, each run in a process of its own.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { encodeNpy } from "tracewell/io";
import { peersEnvironment } from "./python.js";
import { contenders } from "./workloads.js";

export const needsPython = (label) => ["jax", "numpy"].includes(contenders[label].contender);
export const isPeer = (label) => contenders[label].contender !== "tracewell";

/** The figures of one job, or `undefined` if it failed. */
function runJob(label, job, { python, cache }) {
  const [program, script] = needsPython(label) ? [python, "peers.py"] : [process.execPath, `${job.contender}.js`];
  const args = [join(import.meta.dirname, "contenders", script), JSON.stringify(job)];
  const env = { ...peersEnvironment(), PYTHONDONTWRITEBYTECODE: "1", ...(job.native && { XDG_CACHE_HOME: cache }) };
  const { status, signal, stdout, stderr } = spawnSync(program, args, { env, encoding: "utf8" });
  if (status === 0) return JSON.parse(stdout.trim().split("\n").at(-1));
  console.log(`${label} failed (${signal ?? status}): ${stderr?.trim().split("\n").slice(-8).join("\n")}\n`);
  if (!isPeer(label)) process.exitCode = 1;
}

function saved(data, folder) {
  const files = Object.entries(data).map(([name, array]) => {
    const path = join(folder, `${name}.npy`);
    writeFileSync(path, encodeNpy(array));
    return [name, path];
  });
  return Object.fromEntries(files);
}

/**
 * Calls `record(label, runs)` after each run. A contender runs `repeats` times, but not again once it has used `budget`
 * seconds. A native one starts with one more run, on an empty cache, whose time its figures carry as `cold`.
 */
export function measure(workload, labels, { python, repeats, budget, record }) {
  const folder = mkdtempSync(join(tmpdir(), "tracewell-bench-"));
  try {
    const data = saved(workload.data?.() ?? {}, folder);
    const entrants = labels.map((label, i) => ({ label, cache: join(folder, `cache${i}`), runs: [], spent: 0 }));
    for (let seed = 1; seed <= repeats; seed++) {
      for (const entrant of entrants.filter(({ spent }) => spent < budget)) {
        const { label, cache, runs } = entrant;
        const job = { ...workload.job, ...contenders[label], data, seed };
        if (job.native && seed === 1) {
          const figures = runJob(label, { ...job, firstOnly: true }, { cache });
          entrant.cold = figures?.first ?? figures?.seconds;
        }
        const start = performance.now();
        const figures = runJob(label, job, { python, cache });
        entrant.spent += figures ? (performance.now() - start) / 1000 : Infinity;
        if (figures) runs.push({ ...figures, ...(entrant.cold && { cold: entrant.cold }) });
        if (figures) console.error(`${workload.name}, ${label}: ${JSON.stringify(runs.at(-1))}`);
        record(label, runs);
      }
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
