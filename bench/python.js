import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const folder = join(import.meta.dirname, ".venv");
const requirements = join(import.meta.dirname, "requirements.txt");
const python = join(folder, process.platform === "win32" ? "Scripts/python.exe" : "bin/python");

/**
 * A Python that has the peers: the one that `BENCH_PYTHON` names, or else that of a virtual environment with the pinned
 * versions. It is `undefined`, and the reason is printed, if there can be none.
 */
export function peersPython() {
  if (process.env.BENCH_PYTHON) return checked(process.env.BENCH_PYTHON);
  const [stamp, wanted] = [join(folder, "installed.txt"), readFileSync(requirements, "utf8")];
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return python;
  try {
    console.error("Installing ReservoirPy and JAX into bench/.venv");
    execFileSync(process.env.PYTHON ?? "python3", ["-m", "venv", folder], { stdio: "pipe" });
    execFileSync(python, ["-m", "pip", "install", "--quiet", "-r", requirements], { stdio: "pipe" });
  } catch (error) {
    console.log(
      `No Python 3.11 or later with the peers, so ReservoirPy and JAX are left out (${error.message.trim()}).\n`,
    );
    return undefined;
  }
  writeFileSync(stamp, wanted);
  return python;
}

/** Prints the versions, which need not be the pinned ones. It throws if a peer is missing. */
function checked(given) {
  const code =
    "from importlib.metadata import version as v; print(*(f'{p} {v(p)}' for p in ('reservoirpy', 'jax', 'numpy')), sep=', ')";
  try {
    console.log(`Peers: ${execFileSync(given, ["-c", code], { encoding: "utf8", stdio: "pipe" }).trim()}`);
  } catch (cause) {
    throw new Error(`BENCH_PYTHON is ${given}, which is not a Python with the packages of ${requirements}.`, { cause });
  }
  return given;
}

/** The environment without settings that would hold a peer back from all cores and its best BLAS. */
export function peersEnvironment() {
  return Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(OPENBLAS_|OMP_NUM_THREADS|XLA_FLAGS)/.test(name)),
  );
}
