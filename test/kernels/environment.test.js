import { spawnSync } from "node:child_process";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { cpuQuota, usableCores } from "../../src/kernels/runtime/threads/cores.js";
import { scratch } from "../cli/command.js";

const v2 = (root = "/") => `30 25 0:26 ${root} /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n`;
const v1 = (root, name) => `31 25 0:27 ${root} /cg/${name} rw - cgroup cgroup rw,${name}\n`;
const cfs = (folder, quota) => ({ [`${folder}/cpu.cfs_quota_us`]: quota, [`${folder}/cpu.cfs_period_us`]: "100000\n" });
const system = (cgroup, mountinfo, files) => (path) =>
  ({ "/proc/self/cgroup": cgroup, "/proc/self/mountinfo": mountinfo, ...files })[path] ?? "";

// prettier-ignore
test.each([
  ["no control groups", "", "", {}, Infinity],
  ["version 2 without a limit", "0::/\n", v2(), { "/cg/cpu.max": "max 100000\n" }, Infinity],
  ["version 2", "0::/\n", v2(), { "/cg/cpu.max": "250000 100000\n" }, 2.5],
  ["a tighter ancestor", "0::/a/b:c\n", v2(), { "/cg/a/cpu.max": "3 1", "/cg/a/b:c/cpu.max": "6 1" }, 3],
  ["a tighter leaf", "0::/a/b\n", v2(), { "/cg/a/cpu.max": "3 1", "/cg/a/b/cpu.max": "1 2" }, 0.5],
  ["a mounted subtree", "0::/a b/c\n", v2("/a\\040b"), { "/cg/c/cpu.max": "2 1" }, 2],
  ["another group's subtree", "0::/b\n", v2("/a"), { "/cg/cpu.max": "2 1" }, Infinity],
  ["version 1 without a limit", "3:cpu:/\n", v1("/", "cpu"), cfs("/cg/cpu", "-1\n"), Infinity],
  [
    "version 1 beside others", "4:cpuset:/x\n3:cpu,cpuacct:/docker/1/job\n0::/\n",
    v2() + v1("/", "cpuset") + v1("/docker/1", "cpu,cpuacct"), cfs("/cg/cpu,cpuacct", "400000\n"), 4,
  ],
])("the CPU quota with %s", (_, cgroup, mountinfo, files, cores) => {
  expect(cpuQuota(system(cgroup, mountinfo, files))).toBe(cores);
});

test("a quota counts in whole cores, from one to as many as there are", () => {
  const under = (quota) =>
    usableCores({ availableParallelism: () => 16 }, { readFileSync: system("0::/", v2(), { "/cg/cpu.max": quota }) });
  expect(["1 2", "5 2", "99 1", "max 1"].map(under)).toEqual([1, 2, 16, 16]);
});

test.runIf(process.platform === "linux" && process.arch === "x64")("a limit on address space stops nothing", () => {
  const contents = `
    import { isMainThread, Worker } from "node:worker_threads";
    import { getBackend, jit, np, setThreads } from "./src/index.ts";
    import { workerLimits } from "./src/kernels/runtime/threads/host.ts";
    setThreads(16);
    const n = getBackend() === "wasm" ? 900 : 9;
    const [square, ones] = [jit((a) => np.matmul(a, a).mean()), np.ones([n, n])];
    console.log(getBackend(), square(ones).item() === n && square(ones).item() === n);
    if (isMainThread && process.argv[2]) new Worker(process.argv[1], { resourceLimits: workerLimits() });`;
  const outfile = scratch()("limited.cjs");
  buildSync({ stdin: { contents, resolveDir: "." }, outfile, bundle: true, platform: "node" });
  const under = (kilobytes, ...args) =>
    spawnSync("sh", ["-c", `ulimit -v ${kilobytes}; exec "$@"`, "sh", process.execPath, ...args], { encoding: "utf8" });
  const stderr = expect.stringMatching(/^[^\n]*runs on "js".*--disable-wasm-trap-handler.*\n$/);

  expect(under(8e6, outfile)).toMatchObject({ status: 0, stdout: "js true\n", stderr });
  expect(under(8e6, "--disable-wasm-trap-handler", outfile)).toMatchObject({ status: 0, stdout: "wasm true\n" });
  // There is room for one memory, but not for the worker's.
  expect(under(16e6, outfile, "worker")).toMatchObject({ status: 0, stdout: "wasm true\njs true\n", stderr });
});
