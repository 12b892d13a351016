import { warn } from "../trace/warnings.js";

/** Warns that `option` was given but does nothing. `when` completes the sentence, as in "with x0". */
export function warnOfNoEffect(owner: string, option: string, when: string): void {
  warn("argument", `${owner}: ${option} has no effect ${when}. Leave it out.`);
}
