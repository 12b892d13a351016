// How many cores this process may keep busy. A container sees all of the host's cores, but Linux stops its threads once
// they have used their control group's quota of CPU time.

type Read = (path: string) => string;

/** The kernel writes a space in a mount's path as `\040`. */
const unescape = (path: string): string =>
  path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));

/** The quota of the one group in `folder`, in cores. No limit is "max" in version 2, and -1 in version 1. */
function quotaIn(folder: string, version: 1 | 2, read: Read): number {
  const [quota, period] =
    version === 2
      ? read(`${folder}/cpu.max`).split(" ")
      : [read(`${folder}/cpu.cfs_quota_us`), read(`${folder}/cpu.cfs_period_us`)];
  const cores = Number(quota) / Number(period);
  return cores > 0 ? cores : Infinity;
}

/** The tightest quota, in cores, among this process's control group and its ancestors. A missing file reads as "". */
export function cpuQuota(read: Read): number {
  const groups = [...read("/proc/self/cgroup").matchAll(/^\d+:([^:\n]*):(.*)$/gm)];
  const mounts = read("/proc/self/mountinfo").matchAll(/^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$/gm);
  const hasCpu = (controllers: string): boolean => controllers.split(",").includes("cpu");
  let least = Infinity;
  for (const [, root, mountPoint, type, options] of mounts) {
    const version = type === "cgroup2" ? 2 : 1;
    const group = groups.find(([, controllers]) => (version === 2 ? controllers === "" : hasCpu(controllers)));
    if (!group || (version === 1 && !hasCpu(options))) continue;
    // A container is often shown only the subtree from `root` down.
    const [above, path] = [unescape(root), group[2]].map((text) => text.split("/").filter(Boolean));
    if (path.includes("..") || above.some((name, i) => name !== path[i])) continue;
    for (let depth = above.length; depth <= path.length; depth++) {
      const folder = [unescape(mountPoint), ...path.slice(above.length, depth)].join("/");
      least = Math.min(least, quotaIn(folder, version, read));
    }
  }
  return least;
}

/** The cores that Node may run on, or fewer if a quota pays for fewer: whole ones, and at least 1. */
export function usableCores(
  os: { availableParallelism(): number },
  fs: { readFileSync(path: string, encoding: "utf8"): string },
): number {
  const quota = cpuQuota((path) => {
    try {
      return fs.readFileSync(path, "utf8");
    } catch {
      return "";
    }
  });
  return Math.max(1, Math.min(os.availableParallelism(), Math.floor(quota)));
}
