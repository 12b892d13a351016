// Numbers that stand for "no reading".

/** What data loggers write. One of these is suspect even if it comes once. */
const USUAL = [-9.99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999];
const NINES = /^-?99+(?:\.9+)?$/;
/** Among fewer different values, as in a column of classes, none is far from the rest. */
const LEAST_DISTINCT = 5;

/** The least and the greatest of `values`, if they lie so far from the rest, so often, that they may mark gaps. */
export function findSentinels(values: Float64Array): number[] {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort();
  const [low, high] = [sorted[0], sorted.at(-1)!];
  const inner = sorted.subarray(sorted.lastIndexOf(low) + 1, sorted.indexOf(high));
  const isVaried = inner.filter((value, i) => value !== inner[i - 1]).length >= LEAST_DISTINCT;
  const spread = inner.at(-1)! - inner[0];
  const isFar = (value: number, gap: number): boolean =>
    isVaried && value !== 0 && gap > (NINES.test(`${value}`) ? 0.5 : 3) * spread;
  const count = (value: number): number => sorted.lastIndexOf(value) - sorted.indexOf(value) + 1;
  const isLoneNegative =
    isVaried && low <= -1 && inner[0] >= 0 && Number.isInteger(low) && (low <= -50 || count(low) > 2 * count(inner[0]));
  const isUsual = USUAL.includes(low) && !sorted.some((value) => value > low && value < low / 2);
  return [
    ...(isUsual || (sorted[1] === low && (isFar(low, inner[0] - low) || isLoneNegative)) ? [low] : []),
    ...(sorted.at(-2) === high && isFar(high, high - inner.at(-1)!) ? [high] : []),
  ];
}
