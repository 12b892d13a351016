import type { NDArray } from "../../trace/array.js";
import { keyOf } from "../../trace/identity.js";
import { formatType } from "../../trace/shape.js";
import { stageTypes, type Staged } from "../../trace/stage.js";
import { structureKey, type TreeDef } from "../../trace/tree.js";
import { LruCache } from "../../trace/lruCache.js";

/** Text that is equal for the calls that one trace serves. A function can see the order of an argument's keys. */
function signatureOf(leaves: readonly NDArray[], def: TreeDef): string {
  return structureKey(def, true) + leaves.map((leaf) => (leaf.weak ? "~" : "") + formatType(leaf)).join();
}

/** An unused argument may be new at every call, so only this many of its values are checked. */
const MAX_CHECKED_VALUES = 8;

interface Entry<Result> {
  readonly run: (leaves: NDArray[]) => Result;
  readonly unreadNumbers: readonly number[];
  /** The values of those numbers for which the function has been traced. */
  readonly checked: Set<string>;
}

/** The compiled forms of one function, by the signature of its arguments. */
export class TraceCache<Result> {
  readonly #entries = new LruCache<string, Entry<Result>>(32);

  constructor(readonly owner: string) {}

  /** Calls the compiled form of `f`, which `compile` makes if there is none. `variant` tells apart what else matters. */
  call(
    variant: string,
    f: (...args: never[]) => unknown,
    def: TreeDef,
    leaves: NDArray[],
    compile: (staged: Staged) => Entry<Result>["run"],
  ): Result {
    const valuesAt = (positions: readonly number[]): string => positions.map((i) => keyOf(leaves[i].item())).join();
    const { run, unreadNumbers, checked } = this.#entries.getOrCreate(variant + signatureOf(leaves, def), () => {
      const staged = stageTypes(this.owner, f, def, leaves);
      const { unreadNumbers } = staged;
      return { run: compile(staged), unreadNumbers, checked: new Set([valuesAt(unreadNumbers)]) };
    });
    // `order === 2` happens to take the right side while the order is 1, so a new value is traced for its warning.
    if (unreadNumbers.length && checked.size < MAX_CHECKED_VALUES && !checked.has(valuesAt(unreadNumbers))) {
      stageTypes(this.owner, f, def, leaves);
      checked.add(valuesAt(unreadNumbers));
    }
    return run(leaves);
  }
}
