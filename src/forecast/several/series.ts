// Several named series as the user gives them, and what becomes of each.
import { plural } from "../../io/steps.js";
import type { NDArray } from "../../trace/array.js";
import { DataError, NumericalError } from "../../trace/errors.js";
import { checkValue, describe, is } from "../../trace/options.js";
import { toTable, type Table } from "../data.js";
import type { Forecast } from "../result.js";

/** One of several series. */
export interface NamedTable extends Table {
  /** No two may be the same. */
  readonly name: string;
}

/** A list of series, or what `readSeries` returns for a file that holds several. */
export type SeveralSeries =
  readonly NamedTable[] | { readonly series?: readonly NamedTable[]; readonly warnings?: readonly string[] };

/** A series without a forecast. */
export interface SkippedSeries {
  readonly name: string;
  /** Why, in sentences. */
  readonly reason: string;
}

/** The forecasts of several series. Its enumerable fields are the command's JSON. */
export interface Forecasts<One extends Forecast = Forecast> {
  /** In the order in which they were given, without the skipped ones. */
  readonly series: readonly (One & { readonly name: string })[];
  readonly skipped: readonly SkippedSeries[];
  /** The notes that concern all series. Each has its own besides. */
  readonly notes: readonly string[];
}

/** @internal */
export type CheckedTable = NamedTable & { readonly values: NDArray };

/** @internal The forecast of one series, or the reason why it has none. */
export type Outcome<One extends Forecast> = One | string;

/** @internal Checks every series, so that a mistake in the last one is found before the work on the first. */
export function readSeveral(owner: string, given: SeveralSeries): { tables: CheckedTable[]; notes: string[] } {
  const { series, warnings = [] } = (Array.isArray(given) ? { series: given } : Object(given)) as Partial<{
    series: NamedTable[];
    warnings: string[];
  }>;
  const several = "a list of one or more { name, values }, or what readSeries returns for a file of several series";
  const rule = is.rule(several, () => Array.isArray(series) && series.length > 0);
  checkValue(owner, "the series", given, rule);
  checkValue(owner, "the warnings", warnings, is.listOf(is.string));
  const names = new Set<string>();
  const tables = Array.from(series!, (one: NamedTable | undefined, i) => {
    checkValue(owner, `the name of series ${i}`, one?.name, is.string);
    const { name } = one!;
    if (names.has(name)) throw new DataError(`${owner}: two series are named ${describe(name)}. Rename one.`);
    names.add(name);
    return { ...toTable(`${owner}, for ${describe(name)}`, one), name };
  });
  return { tables, notes: [...warnings] };
}

/** @internal A fault of one series' numbers becomes its outcome. Any other error stops the whole call. */
export async function outcomeOf<One extends Forecast>(work: () => One | Promise<One>): Promise<Outcome<One>> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof DataError || error instanceof NumericalError) return error.message;
    throw error;
  }
}

/** @internal Sorts the outcomes into forecasts and skipped series. Throws if there is no forecast. */
export function gather<One extends Forecast>(
  tables: readonly NamedTable[],
  outcomes: readonly Outcome<One>[],
  notes: readonly string[],
): Forecasts<One> {
  const series: (One & { name: string })[] = [];
  const skipped: SkippedSeries[] = [];
  for (const [i, outcome] of outcomes.entries()) {
    const { name } = tables[i];
    if (typeof outcome === "string") skipped.push({ name, reason: outcome });
    // Spreading would lose the fields that are not enumerable.
    else
      series.push(Object.defineProperties({ name }, Object.getOwnPropertyDescriptors(outcome)) as (typeof series)[0]);
  }
  if (series.length) return { series, skipped, notes };
  const [{ name, reason }, ...others] = skipped;
  const rest = others.length ? ` The same or another fault stops ${plural(others.length, "other")}.` : "";
  throw new DataError(`No series can be forecast. ${JSON.stringify(name)}: ${reason}${rest}`);
}
