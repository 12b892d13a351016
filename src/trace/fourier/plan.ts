// What a Fourier transform of some length is made of: its radices, and its roots of unity.

/** A complex sequence as its real and imaginary parts. */
export type Parts<Part = Float64Array> = readonly [real: Part, imag: Part];

/** The radices that have a butterfly, in the order of their passes. */
const RADICES = [4, 2, 3, 5, 7, 11, 13];

/** The radices whose product is `n`, or nothing if it has a larger prime factor. */
export function radicesOf(n: number): number[] | undefined {
  const radices: number[] = [];
  for (const radix of RADICES) for (; n % radix === 0; n /= radix) radices.push(radix);
  return n === 1 ? radices : undefined;
}

/** The length of `least` or more whose transform is quickest. A pass costs about its radix, and one of 4 less. */
export function fastLength(least: number): number {
  const candidates = [1, 3, 5, 9, 15, 25].map((odd) => odd * 2 ** Math.max(0, Math.ceil(Math.log2(least / odd))));
  const costs = candidates.map((n) => n * radicesOf(n)!.reduce((sum, radix) => sum + (radix === 4 ? 3 : radix), 0));
  return candidates[costs.indexOf(Math.min(...costs))];
}

/** `exp(-2πi · k / n)` for a whole `k` of 0 or more. Whole quarter turns are taken out first, so those are exact. */
export function rootOfUnity(k: number, n: number): Parts<number> {
  const quarters = Math.round((4 * k) / n);
  const angle = (Math.PI * (4 * k - quarters * n)) / (2 * n);
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  if (quarters % 2) return quarters % 4 === 1 ? [0 - sin, -cos] : [sin, cos];
  return quarters % 4 ? [-cos, sin] : [cos, 0 - sin];
}

export function zeroParts(length: number): Parts {
  return [new Float64Array(length), new Float64Array(length)];
}

/** `exp(-2πi · exponent(k) / n)` for each `k` below `count`. */
export function rootsOfUnity(count: number, n: number, exponent = (k: number): number => k): Parts {
  const [real, imag] = zeroParts(count);
  for (let k = 0; k < count; k++) [real[k], imag[k]] = rootOfUnity(exponent(k), n);
  return [real, imag];
}

/** Bluestein's chirp, `exp(-πi · k² / n)` for each `k` below `n`. The squares are summed modulo 2n, to stay exact. */
export function chirpOf(n: number): Parts {
  let square = 0;
  return rootsOfUnity(n, 2 * n, (k) => (square = k && (square + 2 * k - 1) % (2 * n)));
}

/** When the tables hold more complex numbers than this, all but the newest are dropped. */
const MAX_CACHED = 1 << 22;
const tables = new Map<string, object>();
let cachedCount = 0;

/** The table called `key`, of `count` numbers. Transforms of one length share it, in a program and between calls. */
export function cached<Table extends object>(key: string, count: number, make: () => Table): Table {
  if (!tables.has(key)) {
    const table = make();
    if ((cachedCount += count) > MAX_CACHED) {
      tables.clear();
      cachedCount = count;
    }
    tables.set(key, table);
  }
  return tables.get(key) as Table;
}
