// A long table has the rows of several series, and columns that tell which series a row belongs to.
import { describe } from "../../trace/options.js";
import { uniqueNames } from "../series.js";
import { least } from "../steps.js";
import { columnNamed, listing, mostly, type Cell, type Column, type ReadOptions, type Table } from "../table.js";
import { isMeasurement, isNumber } from "../values/numbers.js";

interface Member {
  readonly name: string;
  readonly rows: readonly number[];
}

export interface Groups {
  readonly keys: readonly Column[];
  /** In the order in which the series first appear. */
  readonly members: readonly Member[];
}

/** For each row a number from 0, which equal rows share. */
interface Codes {
  readonly codes: Int32Array;
  readonly count: number;
}

/**
 * With fewer repeated times than this share of the rows, only a column named like a key is believed: the
 * repeats may be slips, or a change of the clocks.
 */
const LEAST_REPEATS = 0.1;
/** The share of those repeats that may remain within the series. */
const MOST_LEFT = 0.1;
const MOST_CANDIDATES = 24;
const KEY_NAME =
  /(?:^|[ _])(?:id|no|nr|nbr|code|key)$|^(?:store|shop|item|sku|dept|site|station|sensor|series|country|region|city|product|symbol|ticker)/i;

function encode(length: number, valueAt: (row: number) => Cell): Codes {
  const seen = new Map<Cell, number>();
  const codes = new Int32Array(length).map((_, row) => {
    const value = valueAt(row);
    return seen.get(value) ?? seen.set(value, seen.size).size - 1;
  });
  return { codes, count: seen.size };
}

const encodeColumn = ({ cells }: Column): Codes => encode(cells.length, (row) => cells[row]);
const combine = (parts: readonly Codes[]): Codes =>
  parts.reduce((a, b) => encode(a.codes.length, (row) => a.codes[row] * b.count + b.codes[row]));

/** The fewest of `candidates` that leave no time repeated within a series, if any do. */
function findKeys(candidates: readonly Column[], times: Codes, mostLeft: number): Column[] | undefined {
  const rows = times.codes.length;
  const codes = new Map(candidates.slice(0, MOST_CANDIDATES).map((column) => [column, encodeColumn(column)]));
  const count = (column: Column): number => codes.get(column)!.count;
  const repeats = (keys: readonly Column[]): number =>
    rows - combine([times, ...keys.map((key) => codes.get(key)!)]).count;
  const allowed = mostLeft * repeats([]);
  let keys = [...codes.keys()].filter((column) => count(column) > 1 && 2 * count(column) <= rows);
  if (repeats(keys) > allowed) return undefined;
  // Of a name and a code that say the same, the longer cells stay.
  const length = ({ cells }: Column): number => Number(!isNumber(cells[0])) * String(cells[0]).length;
  for (const column of keys.toReversed().sort((a, b) => count(b) - count(a) || length(a) - length(b))) {
    const others = keys.filter((key) => key !== column);
    if (repeats(others) <= Math.max(repeats(keys), allowed / 10)) keys = others;
  }
  return 2 * combine(keys.map((key) => codes.get(key)!)).count <= rows ? keys : undefined;
}

function guessKeys(columns: readonly Column[], instants: readonly number[], mostLeft: number): Column[] | undefined {
  const times = encode(instants.length, (row) => instants[row]);
  if (times.count < 2 || times.count === instants.length) return undefined;
  const isText = (column: Column): boolean =>
    mostly(column, (cell) => !/^[^\p{L}]*\d[^\p{L}]*$/u.test(`${cell}`) && !isMeasurement(cell));
  const isWhole = ({ cells }: Column): boolean => cells.every((cell) => /^\d[\d-]*$/.test(`${cell}`));
  const named = columns.filter((column) => isText(column) || (KEY_NAME.test(column.name) && isWhole(column)));
  if (times.count > (1 - LEAST_REPEATS) * instants.length) {
    return findKeys(
      named.filter(({ name }) => KEY_NAME.test(name)),
      times,
      0,
    );
  }
  const keys = findKeys(named, times, mostLeft);
  if (keys) return keys;
  // Other whole numbers may be measurements, so they are believed only if most series have most times.
  const lastMeasured = columns.findLast((column) => !named.includes(column));
  const whole = columns.filter((column) => column !== lastMeasured && (named.includes(column) || isWhole(column)));
  const numbered = findKeys(whole, times, mostLeft / 10);
  return numbered && combine(numbered.map(encodeColumn)).count * times.count <= 1.5 * instants.length
    ? numbered
    : undefined;
}

/** Joins series whose names differ only in how they were typed, as "North" and "north.", if they share no time. */
function joinSpellings(members: readonly Member[], instants: readonly number[], warnings: string[]): Member[] {
  const alike = new Map<string, Member[]>();
  for (const member of members) {
    const folded = member.name.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").replace(/\.$/, "");
    if (!alike.get(folded)?.push(member)) alike.set(folded, [member]);
  }
  return [...alike.values()].flatMap((spellings) => {
    if (spellings.length === 1) return spellings;
    const rows = spellings.flatMap((member) => member.rows).sort((a, b) => a - b);
    if (new Set(rows.map((row) => instants[row])).size < rows.length) return spellings;
    warnings.push(
      `${listing(spellings, ({ name }) => describe(name))} were taken for one series. If they are not, rename one.`,
    );
    return { name: least(spellings, (member) => -member.rows.length).name, rows };
  });
}

function split(keys: readonly Column[], instants: readonly number[] | undefined, warnings: string[]): Groups {
  const members: { name: string; rows: number[] }[] = [];
  const unique = uniqueNames();
  combine(keys.map(encodeColumn)).codes.forEach((code, row) => {
    const nameOf = ({ cells }: Column): string => `${cells[row]}`.replace(/^'(?=[=+\-@])/, "") || "(empty)";
    (members[code] ??= { name: unique(keys.map(nameOf).join(" / ")), rows: [] }).rows.push(row);
  });
  return { keys, members: instants ? joinSpellings(members, instants, warnings) : members };
}

/**
 * The series in `table`, by the option `group`, or else by those of the `candidates` that explain why `instants` repeat.
 */
export function findGroups(
  table: Table,
  candidates: readonly Column[],
  instants: readonly number[] | undefined,
  { group, every }: ReadOptions,
  warnings: string[],
): Groups | undefined {
  if (group === false) return undefined;
  if (group?.length)
    return split(
      [group].flat().map((name) => columnNamed(table, name, "group")),
      instants,
      warnings,
    );
  // Events repeat their times anyway, so only columns that explain every repeat are believed.
  const keys = instants && guessKeys(candidates, instants, every ? 0 : MOST_LEFT);
  if (!keys) return undefined;
  const groups = split(keys, instants, warnings);
  warnings.push(
    `The times repeat, so the file was read as several series, ${groups.members.length} in all, named by ` +
      `${listing(keys, ({ name }) => describe(name))}. For other columns set group, or for one series set group to false.`,
  );
  return groups;
}
