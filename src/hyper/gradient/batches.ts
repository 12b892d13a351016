// Several series that `train` steps side by side.
import { np, tree } from "../../trace/index.js";
import type { Window } from "./windows.js";

/** A window that scores nothing and leaves the state as it is. */
function idle({ rows }: Window): Window {
  const never = np.zeros(rows.advances.shape, { dtype: "bool" });
  return { rows: { ...rows, usable: tree.map(() => never, rows.usable), advances: never }, scored: 0 };
}

/**
 * The windows of several series, stacked along a new first axis of length `size`. Idle windows follow a series that
 * ends early and fill a batch that is short of members, so that all batches share a compiled kernel.
 */
export function stackWindows(members: readonly Window[][], size: number): Window[] {
  const length = members.reduce((most, windows) => Math.max(most, windows.length), 0);
  return Array.from({ length }, (_, index) => {
    const parts = Array.from(
      { length: size },
      (_, i) => members[i]?.[index] ?? idle((members[i] ?? members[0]).at(-1)!),
    );
    const [first, ...others] = parts.map(({ rows }) => rows);
    return {
      rows: tree.map((...leaves) => np.stack(leaves), first, ...others),
      scored: parts.reduce((sum, { scored }) => sum + scored, 0),
    };
  });
}
