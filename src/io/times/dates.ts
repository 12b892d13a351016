// The ways people write one date. A time without a zone is taken as UTC, so no result depends on the machine.
import { is } from "../../trace/options.js";
import { LONGEST_VALUE, toAscii } from "../values/numbers.js";
import type { Cell } from "../table.js";

/** A date as it was written, not yet checked against the calendar. */
export interface WrittenDate {
  readonly year: number;
  /** With a `separator`, these two are as if the month came first. */
  readonly month: number;
  readonly day: number;
  /** Milliseconds from midnight UTC. */
  readonly clock: number;
  /** How many minutes its zone is ahead of UTC. */
  readonly offset?: number;
  /** What separates day and month, when both are numbers before the year and so could be either way round. */
  readonly separator?: string;
  /** The length of the period in months, if it is a month or longer. */
  readonly months?: number;
  readonly shortYear?: boolean;
  /** Whether it is only a month's name and two digits, which could be a day as well as a year. */
  readonly mayLackYear?: boolean;
}

export const DAY = 86_400_000;
export const HOUR = DAY / 24;

const CLOCK =
  /(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(z|[a-z]{2,3}t|utc)? ?(?:([+-])(\d\d):?(\d\d)?)?$/;
/** Hours ahead of UTC. Names that several zones share, such as CST and IST, are not read. */
const ZONES: Readonly<Record<string, number>> = {
  ...{ z: 0, utc: 0, gmt: 0, wet: 0, west: 1, cet: 1, cest: 2, eet: 2, eest: 3, jst: 9 },
  ...{ est: -5, edt: -4, mst: -7, mdt: -6, pst: -8, pdt: -7 },
};
const LANGUAGES = ["en", "de", "fr", "es", "it", "nl", "pt"];

let monthNames: Map<string, number> | undefined;

/** The month, from 1, that a word in lower case names, or NaN. */
export function monthNamed(word: string): number {
  if (!monthNames) {
    monthNames = new Map([["sept", 9]]);
    for (const language of LANGUAGES) {
      for (const month of ["long", "short"] as const) {
        const { format } = new Intl.DateTimeFormat(language, { month, timeZone: "UTC" });
        for (let m = 0; m < 12; m++) monthNames.set(format(Date.UTC(2000, m)).toLowerCase().replace(".", ""), m + 1);
      }
    }
  }
  return monthNames.get(word) ?? NaN;
}

function offsetOf(match: RegExpExecArray): number {
  const [name = "z", sign, hours, minutes = "0"] = match.slice(5);
  if (Number(hours) > 18 || Number(minutes) > 59) return NaN;
  return sign ? Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) : 60 * ZONES[name];
}

function clockOf(match: RegExpExecArray): number {
  const [, hours, minutes, seconds = "0", half] = match;
  const [h, m, s] = [Number(hours), Number(minutes), Number(seconds.replace(",", "."))];
  if (h > (half ? 12 : 24) || m > 59 || s >= 61) return NaN;
  const hour = half ? (h % 12) + (half === "p" ? 12 : 0) : h;
  return Math.round(((hour * 60 + m - offsetOf(match)) * 60 + s) * 1000);
}

/** Milliseconds from midnight for a cell that is a time of day and no more, or NaN. */
export function parseClock(cell: Cell): number {
  const match = typeof cell === "string" && cell.length <= LONGEST_VALUE && CLOCK.exec(toAscii(cell).toLowerCase());
  return match && match.index === 0 ? clockOf(match) : NaN;
}

function parseCalendar(text: string, clock: number): WrittenDate | undefined {
  const date = (year: string, month: Cell, day: Cell, separator?: string): WrittenDate | undefined => {
    const shortYear = year.length === 2;
    const century = shortYear ? (Number(year) < 69 ? 2000 : 1900) : 0;
    if (Number.isNaN(month)) return undefined;
    return { year: century + Number(year), month: Number(month), day: Number(day), clock, separator, shortYear };
  };
  /** The `count`th of the year's periods of so many `months`. */
  const period = (year: string, count: Cell, months: number): WrittenDate | undefined => {
    const start = date(year, months * (Number(count) - 1) + 1, 1);
    return start && { ...start, months };
  };
  const dateAt = (instant: number): WrittenDate | undefined => {
    const day = new Date(instant);
    return date(String(day.getUTCFullYear()), day.getUTCMonth() + 1, day.getUTCDate());
  };
  let m;
  if ((m = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(text))) return date(m[1], m[3], m[4]);
  if ((m = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/.exec(text))) {
    return date(m[4], m[1], m[3], m[2]);
  }
  if ((m = /^(\d{4})(?:[-/]|[- ]?m)(\d\d?)$/.exec(text))) return period(m[1], m[2], 1);
  if ((m = /^(\d\d?)[-/](\d{4})$/.exec(text))) return period(m[2], m[1], 1);
  // A quarter is a "Kwartaal" or a "trimestre" too.
  if ((m = /^(\d{4})[-/: ]?(?:[qkt]|qtr ?|quarter )0?([1-4])$/.exec(text))) return period(m[1], m[2], 3);
  if ((m = /^(?:[qt]([1-4])[-/ ]|([1-4])q ?)(\d{4})$/.exec(text))) return period(m[3], m[1] ?? m[2], 3);
  if ((m = /^(\d{4})[- ]?[hs]([12])$/.exec(text))) return period(m[1], m[2], 6);
  if ((m = /^(?:fy ?)?(\d{4})[-/](\d{4})$/.exec(text)) && +m[2] === +m[1] + 1) return period(m[1], 1, 12);
  if ((m = /^fy ?(\d{4})(?:[-/]\d\d)?$/.exec(text))) return period(m[1], 1, 12);
  if ((m = /^(\d{4})[- ]?w(0?[1-9]|[1-4]\d|5[0-3])$/.exec(text))) return dateAt(startOfWeek(+m[1], +m[2]));
  if ((m = /^(\d{4})年(\d\d?)月(?:(\d\d?)日)?$/.exec(text))) return date(m[1], m[2], m[3] ?? 1);

  const words = text.replace(/^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b/g, "");
  text = words.replace(/[-/., ]+/g, " ").trim();
  if ((m = /^(\d\d?) ?(\p{L}+) ?(\d{4}|\d\d)$/u.exec(text))) return date(m[3], monthNamed(m[2]), m[1]);
  if ((m = /^(\p{L}+) (?:(\d\d?) )?(\d{4}|\d\d)$/u.exec(text))) {
    const written = m[2] ? date(m[3], monthNamed(m[1]), m[2]) : period(m[3], monthNamed(m[1]), 1);
    return written?.shortYear && !m[2] ? { ...written, mayLackYear: true } : written;
  }
  if ((m = /^(\d{4}) (\p{L}+)(?: (\d\d?))?$/u.exec(text)))
    return m[3] ? date(m[1], monthNamed(m[2]), m[3]) : period(m[1], monthNamed(m[2]), 1);
  return undefined;
}

/** ISO 8601's short times, `20240131t1405z` and `2024-01-31t14`, in its long form. */
function withColons(text: string): string {
  const m = /^(\d{4})-?(\d\d)-?(\d\d)t(\d\d)(\d\d)?(\d\d)?(z|[+-][\d:]+)?$/.exec(text);
  return m ? `${m[1]}-${m[2]}-${m[3]}t${m[4]}:${m[5] ?? "00"}:${m[6] ?? "00"}${m[7] ?? ""}` : text;
}

/** The parts of the date in `cell`, if it is written as one. */
export function parseDate(cell: Cell): WrittenDate | undefined {
  if (typeof cell === "number" || cell.length < 5 || cell.length > LONGEST_VALUE) return undefined;
  const text = withColons(toAscii(cell).toLowerCase());
  const clock = CLOCK.exec(text);
  if (!clock) return parseCalendar(text, 0);
  const date = parseCalendar(text.slice(0, clock.index).replace(/(?:,? |(?<=\d)t)$/, ""), clockOf(clock));
  const offset = offsetOf(clock);
  return date && offset ? { ...date, offset } : date;
}

/** The start of a week that begins on `weekday`, where Sunday is 0. As in ISO 8601, the first has the fourth of January. */
export function startOfWeek(year: number, week: number, weekday = 1): number {
  const fourth = startOfDay(year, 1, 4);
  return fourth + (7 * (week - 1) - ((new Date(fourth).getUTCDay() + 7 - weekday) % 7)) * DAY;
}

export const isOffset = is.rule(
  "whole minutes, less than a day",
  (value) => Number.isInteger(value) && Math.abs(value as number) < 1440,
);

/** ISO 8601 for each of `dates`, on a clock `utcOffset` minutes ahead of UTC. Midnights in UTC are written as days. */
export function formatDates(dates: readonly Date[], utcOffset = 0): string[] {
  const wholeDays = !utcOffset && dates.every((date) => date.getTime() % DAY === 0);
  const hoursAndMinutes = new Date(Math.abs(utcOffset) * 60_000).toISOString().slice(11, 16);
  const zone = utcOffset ? `${utcOffset < 0 ? "-" : "+"}${hoursAndMinutes}` : "Z";
  return dates.map((date) => {
    const local = new Date(date.getTime() + utcOffset * 60_000).toISOString();
    return wholeDays ? local.replace(/T.*/, "") : local.replace(/(?:\.000)?Z$/, zone);
  });
}

/** Milliseconds since 1970 at the start of this day, or NaN if the calendar has no such day. */
export function startOfDay(year: number, month: number, day: number): number {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  const exists = date.getUTCFullYear() === year && date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return exists ? date.getTime() : NaN;
}
