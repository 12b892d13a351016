// The rows of a table, from its first to where it ends.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import type { ColumnKinds } from "./columnKinds.js";
import { isEmpty, isValue, SPACES, type Row } from "./rows.js";

export function checkQuotes({ line, broken }: Row): void {
  if (broken) throw new DataError(`Line ${line} has a quote that is not closed, or text after one. Mend that line.`);
}

/** Gathers the rows from the table's first on, and sets aside what is not data. */
export class Body {
  readonly cells: string[][];
  readonly places: number[] = [];
  readonly notes: number[] = [];
  readonly gaps: number[] = [];
  readonly short: number[] = [];
  readonly remarks: number[] = [];
  /** The line on which another table starts. Nothing is read from there on. */
  nextTable?: number;
  /** Rows since the last row of data. They are the footer, unless more data follow. */
  pending: Row[] = [];
  #pendingText = false;

  constructor(
    private readonly kinds: ColumnKinds,
    private readonly names: readonly string[],
    private readonly delimiter: string,
  ) {
    this.cells = names.map(() => []);
  }

  add(row: Row): void {
    if (this.nextTable) return;
    checkQuotes(row);
    const isGap = isEmpty(row) && !(this.kinds.width === 1 && row.cells.length === 1);
    const inFooter = row.cells.length < this.kinds.width && this.#pendingText;
    const isHeading = this.pending.length > 0 && this.#isHeading(row);
    if (isGap || inFooter || isHeading || !this.kinds.isData(row)) {
      this.pending.push(row);
      this.#pendingText ||= !isGap;
      return;
    }
    this.nextTable = this.#startOfNext(row);
    if (this.nextTable) {
      this.pending = this.pending.filter(({ line }) => line < this.nextTable!);
      return;
    }
    for (const held of this.pending) this.#interrupt(held);
    [this.pending, this.#pendingText] = [[], false];
    this.#keep(row);
  }

  #repeatsNames({ cells }: Row): boolean {
    return cells.some(Boolean) && cells.every((cell, column) => cell === this.names[column]);
  }

  #isHeading(row: Row): boolean {
    return this.#repeatsNames(row) || (row.cells.length > 1 && this.kinds.isNames(row));
  }

  /** The line on which another table starts, if the pending rows show that `row` belongs to one. */
  #startOfNext(row: Row): number | undefined {
    if (!this.#pendingText || !this.places.length) return undefined;
    const heading = this.pending.findLast((held) => this.#isHeading(held));
    const hasGap = this.pending.some(isEmpty);
    if (!heading && !hasGap) return undefined;
    if (heading && !this.#repeatsNames(heading) && !this.kinds.isSummary(heading))
      return hasGap ? heading.line : undefined;
    // A table in pages repeats its names too, but its first column goes on where it stopped.
    const [first, last] = [0, -1].map((at) => this.cells.map((cells) => cells.at(at)!));
    const startsAgain = row.cells[0] === first[0] && last[0] !== first[0] && this.kinds.haveSameLabels(row.cells, last);
    const isDigits = [row.cells[0], last[0]].every((cell) => /^\d{4,}$/.test(cell));
    const hasTitle = this.pending.some((held) => !isEmpty(held) && held !== heading && !this.kinds.isSummary(held));
    const changesForm = isDigits && Math.abs(row.cells[0].length - last[0].length) > 1;
    const isTitled = heading && hasGap && hasTitle && this.kinds.haveSameLabels(row.cells, last);
    return startsAgain || changesForm || isTitled ? (heading ?? row).line : undefined;
  }

  /** Deals with a row that is not plainly data, now that it has turned out to be inside the table. */
  #interrupt(row: Row): void {
    const { kinds } = this;
    const isNote = kinds.width > 1 && !row.cells.slice(1).some(Boolean) && !isValue(row.cells[0] ?? "");
    if (isEmpty(row)) this.gaps.push(row.line);
    else if (this.#repeatsNames(row) || isNote || kinds.isSummary(row)) this.notes.push(row.line);
    else if (kinds.width > 1 && kinds.isNames(row)) {
      throw new DataError(
        `Line ${row.line} (${describe(row.cells.join(this.delimiter))}) has words where the rows around it have ` +
          `values. If the table starts there, set header to ${row.line}; if they mark gaps, list them in missing.`,
      );
    } else this.#keep(row);
  }

  #keep({ line, cells }: Row): void {
    const width = this.names.length;
    const isShort = cells.length < this.kinds.width;
    const hasMore = cells.length > width && cells.slice(width).some(Boolean) && !cells[width].startsWith("#");
    const hasRemark =
      hasMore &&
      this.delimiter === SPACES &&
      isValue(cells[width - 1]) &&
      !isValue(cells[width]) &&
      /\p{L}{2}/u.test(cells[width]);
    const isLong = hasMore && !hasRemark;
    if (hasRemark) this.remarks.push(line);
    if (isLong || (isShort && this.delimiter === SPACES)) {
      const cure = isLong ? "Quote any cell that holds the delimiter" : "Write NA in place of an empty cell";
      throw new DataError(
        `Line ${line} has ${cells.length} cells but the table has ${width} columns. ${cure}, or set delimiter.`,
      );
    }
    if (isShort) this.short.push(line);
    for (let column = 0; column < width; column++) this.cells[column].push(cells[column] ?? "");
    this.places.push(line);
  }
}
