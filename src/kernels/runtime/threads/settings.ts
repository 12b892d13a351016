import { checkValue, is } from "../../../trace/options.js";
import { checkSurplus } from "../../../trace/warnings.js";
import { coreCount, hasThreads } from "./host.js";

const MOST = 64;
const MOST_BY_DEFAULT = 8;

let threads: number | undefined;

/**
 * Sets how many threads large products and solves may use, the calling one included: from 1 to 64, by default one a
 * core within the container's CPU quota, and at most 8. Workers start only once there is enough work for them, and
 * results do not depend on their number.
 */
export function setThreads(count: number): void {
  checkSurplus("setThreads", arguments, 1);
  const accepts = (value: unknown): boolean => is.count().accepts(value) && (value as number) <= MOST;
  checkValue("setThreads", "count", count, is.rule(`a whole number from 1 to ${MOST}`, accepts));
  threads = hasThreads() ? count : 1;
}

/** How many threads may be used. It is always 1 where memory cannot be shared, as in a page that is not cross-origin isolated. */
export function getThreads(): number {
  checkSurplus("getThreads", arguments, 0);
  return (threads ??= hasThreads() ? Math.min(coreCount() || 1, MOST_BY_DEFAULT) : 1);
}
