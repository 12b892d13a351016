// Telling running text from a table.
import { DataError } from "../../trace/errors.js";
import { CANDIDATES, isValue, rowsOf, typicalRows } from "./rows.js";

/** Whether several rows of `head`, or half of them, have a value in the same column. */
function hasColumn(head: string, delimiter: string): boolean {
  const rows = rowsOf(head, delimiter);
  const typical = typicalRows(rows);
  const enough = Math.min(3, rows.length / 2);
  return !!typical
    .at(0)
    ?.cells.some((_, column) => typical.filter(({ cells }) => isValue(cells[column])).length >= enough);
}

/** Throws if the text that begins with `head` is mostly words, and no delimiter lines up its numbers. */
export function checkNotProse(head: string): void {
  const tokens = head.slice(0, 20_000).split(/\s+/).filter(Boolean);
  const words = tokens.filter((token) => /^\p{P}?\p{L}[\p{L}'’-]*\p{P}{0,2}$/u.test(token)).length;
  if (words < 12 || words < 0.7 * tokens.length || CANDIDATES.some((delimiter) => hasColumn(head, delimiter))) return;
  throw new DataError(
    "The file is running text, not a table: it has no column of numbers or dates. Save the data as CSV.",
  );
}
