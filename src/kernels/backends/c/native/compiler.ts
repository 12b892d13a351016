// The system's C compiler. It is started with a list of arguments, never through a shell.
import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, resolve, sep } from "node:path";
import { BackendError } from "../../../../trace/errors.js";

export interface Compiler {
  readonly path: string;
  /** Changes when the compiler is replaced. It is read from the file, since starting a process takes too long. */
  readonly identity: string;
}

const INSTALL =
  'Install gcc or clang ("apt install gcc libc6-dev" on Debian and Ubuntu, "xcode-select --install" on macOS), ' +
  "or use the default backend, which needs no compiler.";

// Arithmetic is done as printed: nothing is reassociated, and only what the printer fuses is fused. Integers wrap, and
// one block of memory holds buffers of every type.
// prettier-ignore
const FLAGS = [
  "-std=gnu11", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fwrapv", "-fno-strict-aliasing",
  "-fno-tree-vectorize", "-fno-tree-slp-vectorize", "-fno-stack-protector", "-fPIC", "-pipe",
];

/** All the arguments but the files, given those for the instruction set. */
export function flagsWith(extra: readonly string[]): string[] {
  return [...FLAGS, ...extra];
}

/** `command` as a path, or as a name on the `PATH`. */
function locate(command: string): Compiler | undefined {
  const folders = command.includes(sep) ? ["."] : (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  for (const path of folders.map((folder) => resolve(folder, command))) {
    try {
      accessSync(path, constants.X_OK);
      const file = statSync(path);
      if (file.isFile()) return { path, identity: [path, realpathSync(path), file.size, file.mtimeMs].join("\n") };
    } catch {
      // It is not in this folder.
    }
  }
  return undefined;
}

/** The compiler that `wanted` or else the variable `CC` names, and otherwise the first that is installed. */
export function findCompiler(wanted?: string): Compiler {
  if (process.platform === "win32")
    throw new BackendError("The native backend needs Linux or macOS. On Windows, use WSL or the default backend.");
  const named = wanted ?? (process.env.CC || undefined);
  for (const command of named === undefined ? ["gcc", "clang", "cc"] : [named]) {
    const compiler = locate(command);
    if (compiler) return compiler;
  }
  const origin = wanted === undefined ? "The variable CC" : 'The option "compiler"';
  const reason =
    named === undefined
      ? "None is on the PATH."
      : `${origin} must name one program, without arguments, but there is no ${JSON.stringify(named)}.`;
  throw new BackendError(`The native backend needs a C compiler. ${reason} ${INSTALL}`);
}

/** Compiles `source` to a shared library at `output`. */
export function compileLibrary({ path }: Compiler, flags: readonly string[], source: string, output: string): void {
  // With a warm cache this module is never needed, and it takes milliseconds to load.
  const { spawnSync } = createRequire(import.meta.url)("node:child_process") as typeof import("node:child_process");
  const args = [...flags, "-w", "-shared", "-x", "c", "-", "-o", output];
  const { error, status, signal, stderr } = spawnSync(path, args, { input: source, encoding: "utf8" });
  if (status === 0 && statSync(output, { throwIfNoEntry: false })?.size) return;
  const report = stderr?.trim().split("\n").slice(0, 12).join("\n") || error?.message;
  throw new BackendError(
    `The C compiler ${path} made no library (${signal ?? `exit code ${status}`}). ${INSTALL}` +
      (report ? `\nIt said:\n${report}` : ""),
    { cause: error },
  );
}
