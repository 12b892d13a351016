// Telling a table's rows from what people put around them: titles, names, units, totals and notes.
import { DataError } from "../../trace/errors.js";
import { parseDate } from "../times/dates.js";
import { isMeasurement } from "../values/numbers.js";
import { isEmpty, typicalRows, type Row } from "./rows.js";

type Kind = "number" | "date" | "text";

const SUMMARY = /^(?:(?:grand |sub-?)?totals?|totale|sum|summe|gesamt|average|mean|median|mittelwert|moyenne)\b/i;
const UNIT =
  /^(?:[([].*[)\]]|.*[°%µ²³$€£].*|\w{1,4}\/\w{1,4}|units?|[kmc]?m|k?g|m?s|[hk]?pa|[km]?wh?|m?v|hz|pp[mb]|deg ?[cf]?|utc|[ymd/.-]{8,})$/i;
/** A line under the names, or the "unit" of a pure number. */
const RULE = /^(?:[-=:+]{3,}|-)$/;
/** A measurement with a remark, such as "about 0.5": more likely damaged data than a name. */
const QUALIFIED = /(?:^|\s)[+-]?\d+[.,]\d+(?:\s|$)/;

const YEAR = /^[12]\d{3}$/;
const YEAR_AND_MORE = /^[12]\d{3}\D/;
const INFINITY = /^[+-]?inf(?:inity)?$/i;

const isWord = (cell: string): boolean => /\p{L}/u.test(cell) && !INFINITY.test(cell);
const hasSummaryLabel = ({ cells }: Row): boolean => SUMMARY.test(cells.find(Boolean) ?? "");
const kindOf = (cell: string): Kind => (isMeasurement(cell) ? "number" : parseDate(cell) ? "date" : "text");

/** What each column of a table mostly holds, learnt from its first rows, and how other rows compare. */
export class ColumnKinds {
  /** Undefined for a column that holds no values. */
  readonly #kinds: readonly (Kind | undefined)[];
  readonly #isMissing: (cell: string) => boolean;
  /** Whether most rows are labelled like "Total sales", so that such a label sets no row apart. */
  readonly #labelsAreSummaries: boolean;

  constructor(rows: readonly Row[], isMissing: (cell: string) => boolean) {
    const typical = typicalRows(rows);
    if (!typical.length) throw new DataError("The file has no rows of numbers.");
    this.#isMissing = isMissing;
    this.#labelsAreSummaries = 2 * typical.filter(hasSummaryLabel).length > typical.length;
    this.#kinds = typical[0].cells.map((_, column) => {
      const kinds = typical.flatMap(({ cells }) => (isMissing(cells[column]) ? [] : kindOf(cells[column])));
      const prevails = (kind: Kind): boolean => 2 * kinds.filter((one) => one === kind).length >= (kinds.length || 1);
      return (["date", "number"] as const).find(prevails);
    });
  }

  get width(): number {
    return this.#kinds.length;
  }

  /** How many of the row's cells in columns of values are such values, and how many are words. */
  #compare({ cells }: Row): { values: number; words: number } {
    let [values, words] = [0, 0];
    for (const [column, cell] of cells.entries()) {
      if (!this.#kinds[column] || this.#isMissing(cell)) continue;
      if (kindOf(cell) === this.#kinds[column]) values++;
      else if (isWord(cell)) words++;
    }
    return { values, words };
  }

  /** Whether the row begins as the table's rows do: with a date, or at least not with a word in place of a number. */
  isData(row: Row): boolean {
    const dates = this.#kinds.indexOf("date");
    // A year may stand among its quarters and months.
    if (dates >= 0)
      return (
        parseDate(row.cells[dates] ?? "") !== undefined ||
        (YEAR.test(row.cells[dates]) && this.#compare(row).values > 0)
      );
    if (this.isSummary(row)) return false;
    const numbers = this.#kinds.indexOf("number");
    const cell = row.cells.at(numbers);
    if (cell === undefined) return false;
    if (YEAR_AND_MORE.test(cell) && parseDate(cell)) return true;
    if (isMeasurement(cell) || this.#isMissing(cell) || !isWord(cell)) return true;
    if (this.width === 1) return QUALIFIED.test(cell) && cell.split(" ").length === 2;
    return row.cells.length >= this.width && this.#compare(row).values > 0;
  }

  isSummary(row: Row): boolean {
    return !this.#labelsAreSummaries && hasSummaryLabel(row);
  }

  /** Whether the row has words over most columns of values, and no values. An index often has no name. */
  isNames(row: Row): boolean {
    const { values, words } = this.#compare(row);
    const columns = this.#kinds.filter((kind, column) => kind && (column > 0 || row.cells[0])).length;
    return values === 0 && 2 * words > columns;
  }

  /** Whether the two rows have the same text in each column that holds no values. */
  haveSameLabels(a: readonly string[], b: readonly string[]): boolean {
    return this.#kinds.every((kind, column) => kind || a[column] === b[column]);
  }

  /** Whether the row gives the units of the row `names` above it. */
  isUnits({ cells }: Row, names: Row): boolean {
    const filled = cells.filter(Boolean);
    const upper = names.cells.filter(Boolean);
    if (upper.length < filled.length || new Set(upper).size < upper.length) return false;
    const units = filled.filter((cell) => UNIT.test(cell)).length;
    return 2 * units >= filled.length || new Set(filled).size < filled.length || filled.length < upper.length;
  }

  /** The row of column names, if there is one, and the line on which the data start. */
  findStart(rows: readonly Row[]): { header?: Row; start: number } {
    const isRule = ({ cells }: Row): boolean => cells.some(Boolean) && cells.every((cell) => !cell || RULE.test(cell));
    const isClean = (row: Row): boolean => {
      if (row.cells.length < this.width || !this.isData(row) || isRule(row)) return false;
      const { values, words } = this.#compare(row);
      return this.#kinds.includes("date") || (words === 0 && (values > 0 || row.cells.every(this.#isMissing)));
    };
    const first = rows.find((row) => !isEmpty(row) && isClean(row)) ?? typicalRows(rows)[0];
    const above = rows.filter((row) => row.line < first.line && !isEmpty(row) && !isRule(row));

    let at = above.findLastIndex((row) => this.isNames(row));
    // Names may be numbers ("year, 2019, 2020"), or fewer than the columns.
    const last = above.at(-1);
    const isMeasured = last?.line === first.line - 1 && last.cells.some((cell) => QUALIFIED.test(cell));
    if (isMeasured && at < 0 && this.isData(last)) return { start: last.line };
    if (isMeasured && this.width === 1 && above.at(-2)?.line === last.line - 1) {
      return { header: above.at(-2), start: last.line };
    }
    if (at < 0 && last && last.cells.filter(Boolean).length > 1) return { header: last, start: first.line };
    if (at < 0) return { start: first.line };

    // The first rows of data may be damaged ones.
    const hasFigures = ({ cells }: Row): boolean => cells.some((cell) => /\d/.test(cell) || INFINITY.test(cell));
    const start = above.slice(at + 1).find((row) => this.isData(row) && hasFigures(row)) ?? first;
    while (at > 0 && this.isNames(above[at - 1]) && this.isUnits(above[at], above[at - 1])) at--;
    // In a list of details about the series, such as its next release, the title comes first.
    if (this.width === 2 && parseDate(above[at].cells[1] ?? "")) at = above.findIndex((row) => this.isNames(row));
    // One column may begin with missing values, written as `""`.
    const quoted = this.width === 1 && rows.find((row) => row.line > last!.line && isEmpty(row));
    return { header: above[at], start: Math.min(start.line, quoted ? quoted.line : Infinity) };
  }
}
