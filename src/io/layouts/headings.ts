// Names of columns that are times.
import { parseDate } from "../times/dates.js";
import { NAMES } from "../times/names.js";

/** "1990", and as R, the FAO, the IMF and the World Bank write it: "X1990", "Y1990", "F1990", "1990 [YR1990]". */
const YEAR = /^(?:[XYF]|YR|FY ?)?(1[5-9]\d\d|2[01]\d\d)(?:\.0| ?\[\w+\]| ?\(\w+\)| ?[pe*])?$/i;
const COMPACT = /^X?((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?$/;
const LEAST_TIMES = 3;

/** The time that `name` stands for, as a date that `parseDate` reads. */
export function timeInHeading(name: string): string | undefined {
  const [year, compact] = [YEAR.exec(name), COMPACT.exec(name)];
  if (year) return `${year[1]}-01-01`;
  if (compact) return `${compact[1]}-${compact[2]}-${compact[3] ?? "01"}`;
  const text = name.replace(/^X(?=\d)/, "");
  return parseDate(text) && text;
}

/** Whether most of `names` are different times, and the others no numbers. Years must run one way. */
export function areTimes(names: readonly string[]): boolean {
  const filled = names.filter(Boolean);
  const times = filled.filter(timeInHeading);
  // Beside a column of months, two years are enough.
  const least = NAMES.month.test(names[0]) ? 2 : LEAST_TIMES;
  if (times.length < least || 2 * times.length < filled.length || new Set(times).size < times.length) return false;
  if (filled.some((name) => !timeInHeading(name) && !/\p{L}/u.test(name))) return false;
  const years = times.every((name) => YEAR.test(name)) ? times.map((name) => parseInt(timeInHeading(name)!)) : [];
  return new Set(years.slice(1).map((year, i) => Math.sign(year - years[i]))).size <= 1;
}
