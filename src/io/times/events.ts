// Rows that are events, gathered into periods.
import { DataError } from "../../trace/errors.js";
import { isKnown, median, plural, range } from "../steps.js";
import type { Aggregate, Period } from "../aggregates.js";
import { DAY, HOUR } from "./dates.js";
import type { Timeline } from "./timeline.js";

/** Periods numbered from 1970, on the local clock. */
interface Numbering {
  at(instant: number): number;
  start(period: number): number;
}

const byLength = (length: number, origin = 0): Numbering => ({
  at: (instant) => Math.floor((instant - origin) / length),
  start: (period) => origin + period * length,
});
const byMonths = (months: number): Numbering => ({
  at(instant) {
    const date = new Date(instant);
    return Math.floor((12 * (date.getUTCFullYear() - 1970) + date.getUTCMonth()) / months);
  },
  start: (period) => Date.UTC(1970, period * months),
});

const NUMBERINGS: Readonly<Record<Period, Numbering>> = {
  minute: byLength(60_000),
  hour: byLength(HOUR),
  day: byLength(DAY),
  week: byLength(7 * DAY, 4 * DAY), // the first Monday of 1970
  month: byMonths(1),
  quarter: byMonths(3),
  year: byMonths(12),
};

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
/** From the known values of a period's events, oldest first, and the number of its events. */
const AGGREGATES: Readonly<Record<Aggregate, (known: readonly number[], events: number) => number>> = {
  sum: (known, events) => (events && !known.length ? NaN : sum(known)),
  mean: (known) => sum(known) / known.length,
  last: (known) => known.at(-1) ?? NaN,
  count: (_, events) => events,
};

const MOST_VALUES = 10_000_000;

/** The period of each row of a file, from which any set of its rows can be aggregated. */
export class Periods {
  readonly #numbering: Numbering;
  readonly #local: readonly number[];
  readonly #periods: readonly number[];
  readonly #last: number;
  #valuesMade = 0;

  constructor(
    private readonly timeline: Timeline,
    private readonly every: Period,
    private readonly aggregate: Aggregate,
    private readonly utcOffset: number,
  ) {
    // A day begins at the midnight of its own season, but an hour that the clocks repeat is two hours.
    const offsets = every === "minute" || every === "hour" ? undefined : timeline.offsets;
    this.#numbering = NUMBERINGS[every];
    this.#local = timeline.instants.map((instant, row) => instant + 60_000 * (offsets?.[row] ?? utcOffset));
    this.#periods = this.#local.map(this.#numbering.at);
    this.#last = this.#periods.reduce((a, b) => Math.max(a, b));
  }

  /** What was done, and whether the last period's rows end so early that its total may be too small. */
  notes(): string[] {
    const { every, aggregate } = this;
    const notes = [`Took the ${aggregate} of each ${every} from ${plural(this.#periods.length, "row")}.`];
    if (aggregate !== "sum" && aggregate !== "count") return notes;
    const reached = new Map<number, number>();
    for (const [row, period] of this.#periods.entries()) {
      const [start, end] = [period, period + 1].map(this.#numbering.start);
      reached.set(period, Math.max(reached.get(period) ?? 0, (this.#local[row] - start) / (end - start)));
    }
    if (reached.get(this.#last)! > median([...reached.values()]) - 0.15) return notes;
    return [
      ...notes,
      `The rows of the last ${every} end early. If it is unfinished its ${aggregate} is too small: remove them.`,
    ];
  }

  /** Each of `columns` by period, from the first of `rows` to the end of the file. */
  gather(columns: readonly Float64Array[], rows: readonly number[]): { columns: Float64Array[]; time: Date[] } {
    const { instants } = this.timeline;
    const first = rows.reduce((low, row) => Math.min(low, this.#periods[row]), Infinity);
    const count = this.#last - first + 1;
    if ((this.#valuesMade += count * columns.length) > MOST_VALUES) {
      throw new DataError(
        `A value for each ${this.every} makes over ${plural(MOST_VALUES, "value")}. Set every to a longer period, or ` +
          `mend a date that is far from the others.`,
      );
    }
    const events: (number[] | undefined)[] = new Array(count);
    for (const row of rows.toSorted((a, b) => instants[a] - instants[b]))
      (events[this.#periods[row] - first] ??= []).push(row);
    const reduce = AGGREGATES[this.aggregate];
    return {
      columns: columns.map((values) =>
        Float64Array.from(events, (own = []) => reduce(own.map((row) => values[row]).filter(isKnown), own.length)),
      ),
      time: range(first, first + count).map(
        (period) => new Date(this.#numbering.start(period) - 60_000 * this.utcOffset),
      ),
    };
  }
}
