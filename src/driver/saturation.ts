// Whether inputs hold a reservoir's units on the flat ends of their activation, judged from a sample of steps.
import { dataOf, wrap } from "../trace/array.js";
import { NDArray, np, SparseMatrix } from "../trace/index.js";
import type { Matrix } from "../trace/sparse.js";
import { stage } from "../trace/stage.js";
import { warn } from "../trace/warnings.js";
import type { Vertex } from "./vertex.js";
import { hasWhileLoop } from "./whileLoops.js";

/** Fewer steps than this say too little. */
const MIN_SAMPLES = 8;
/** The units that are examined, of those that get input. */
const MAX_UNITS = 128;
/** A unit is saturated within this share of its range from a limit: beyond ±4.6 for tanh. */
const MARGIN = 1e-4;
/** Inputs that drive a unit less than this are of an ordinary size, whatever its activation. */
const ORDINARY_DRIVE = 2;
/** A warning is raised when at least this share of the samples is saturated. */
const SATURATED_SHARE = 0.9;

type Activation = (x: NDArray) => NDArray;

/** The activation of a node that has input weights `Win`, unless its name says that it has no limits. */
function activationOf({ behaviour, current }: Vertex): Activation | undefined {
  const { activation } = behaviour.options as { activation?: unknown };
  const { Win } = current.params as { Win?: unknown };
  if (!(Win instanceof NDArray || Win instanceof SparseMatrix)) return undefined;
  if (current.inputDim === 0 || String(Win.shape) !== String([current.outputDim, current.inputDim])) return undefined;
  if (activation === "tanh") return np.tanh;
  if (activation === "sigmoid") return np.sigmoid;
  return typeof activation === "function" && behaviour._builtIn ? (activation as Activation) : undefined;
}

export const canSaturate = (vertex: Vertex): boolean => activationOf(vertex) !== undefined;

/** The entries of one row of `Win` that are not zero. */
interface Unit {
  readonly index: number;
  readonly features: number[];
  readonly weights: number[];
}

const examined = new WeakMap<Matrix, readonly Unit[]>();

function examinedUnits(Win: Matrix): readonly Unit[] {
  if (examined.has(Win)) return examined.get(Win)!;
  const sparse = Win instanceof SparseMatrix ? Win : SparseMatrix.fromDense(Win);
  const [rows, columns, values] = [sparse.rows, sparse.columns, sparse.values].map(dataOf);
  const units = new Map<number, Unit>();
  for (let k = 0; k < values.length; k++) {
    if (values[k] === 0) continue;
    if (!units.has(rows[k]) && units.size < MAX_UNITS)
      units.set(rows[k], { index: rows[k], features: [], weights: [] });
    units.get(rows[k])?.features.push(columns[k]);
    units.get(rows[k])?.weights.push(values[k]);
  }
  return examined.set(Win, [...units.values()]).get(Win)!;
}

/** A unit's activation gets `gain · Win · x + offset`, beside what the other units send. */
function affinePart({ current }: Vertex, unit: number): { gain: number; offset: number } {
  const read = (name: string, otherwise: number): number => {
    const value = (current.params as Record<string, unknown>)[name];
    return value instanceof NDArray ? dataOf(value)[unit % value.size] : otherwise;
  };
  if (!("internal" in current.state)) return { gain: 1, offset: read("bias", 0) };
  // The plastic reservoirs leak before their activation, and intrinsic plasticity adds a gain and an offset.
  const gain = read("lr", 1) * read("a", 1);
  return { gain, offset: gain * read("bias", 0) + read("b", 0) };
}

/**
 * A function that tells, from the drives of all units, which are at a limit of the activation. It is `undefined` if the
 * activation has a `whileLoop`, which might not end on the extreme values that find the limits.
 */
function limitTest(vertex: Vertex): ((drives: Float64Array) => boolean[]) | undefined {
  const { outputDim, dtype } = vertex.current;
  const activation = activationOf(vertex)!;
  if (hasWhileLoop(stage(vertex.label, activation, [vertex.current.state.out]).program)) return undefined;
  const apply = (x: NDArray): number[] => Array.from(dataOf(activation(x.astype(dtype))));
  const [low, nearLow, nearHigh, high] = [-1e9, -1e6, 1e6, 1e9].map((x) => apply(np.full([outputDim], x)));
  return (drives) =>
    apply(wrap(drives, [outputDim])).map((y, i) => {
      const near = (a: number, b: number): boolean => Math.abs(a - b) < MARGIN * Math.abs(high[i] - low[i]);
      return near(low[i], nearLow[i]) && near(high[i], nearHigh[i]) && (near(y, low[i]) || near(y, high[i]));
    });
}

/** Warns if, on `samples` of its input, a reservoir's units are saturated: those of all features, or of one. */
export function checkSaturation(vertex: Vertex, samples: readonly ArrayLike<number>[]): void {
  if (samples.length < MIN_SAMPLES) return;
  const units = examinedUnits((vertex.current.params as { Win: Matrix }).Win);
  const { inputDim, outputDim } = vertex.current;
  const affine = units.map(({ index }) => affinePart(vertex, index));
  // Ordinary inputs cannot drive any unit hard, which a bound shows without visiting each unit at each sample.
  let largest = 0;
  for (const row of samples) for (let j = 0; j < inputDim; j++) largest = Math.max(largest, Math.abs(row[j]));
  const bound = ({ weights }: Unit): number => largest * weights.reduce((sum, weight) => sum + Math.abs(weight), 0);
  if (units.every((unit, k) => Math.abs(affine[k].gain) * bound(unit) <= ORDINARY_DRIVE)) return;
  // The last entry of each tally is for all the features together.
  const tally = (counts: (k: number, t: number, drive: number) => boolean): number[] => {
    const [hits, totals] = [new Int32Array(inputDim + 1), new Int32Array(inputDim + 1)];
    for (let k = 0; k < units.length; k++) {
      const { features, weights } = units[k];
      for (let t = 0; t < samples.length; t++) {
        let sum = 0;
        for (let e = 0; e < features.length; e++) sum += weights[e] * samples[t][features[e]];
        const { gain, offset } = affine[k];
        if (!(Math.abs(gain * sum) > ORDINARY_DRIVE && counts(k, t, gain * sum + offset))) continue;
        hits[inputDim]++;
        // A feature is to blame where it makes up most of the drive.
        features.forEach((j, e) => (hits[j] += Number((weights[e] * samples[t][j]) / sum > 0.75)));
      }
      for (const j of features) totals[j] += samples.length;
      totals[inputDim] += samples.length;
    }
    return Array.from(hits, (count, j) => count / totals[j]);
  };
  const drives: Float64Array[] = [];
  const large = tally((k, t, drive) => {
    (drives[t] ??= new Float64Array(outputDim))[units[k].index] = drive;
    return true;
  });
  const atLimit = large.some((share) => share >= SATURATED_SHARE) && limitTest(vertex);
  if (!atLimit) return;
  const flags = drives.map(atLimit);
  const shares = tally((k, t) => flags[t][units[k].index]);
  const worst = shares.findLastIndex((share) => share >= SATURATED_SHARE);
  if (worst < 0) return;
  const values = samples.flatMap((row) => (worst < inputDim ? row[worst] : Array.from(row)));
  const [least, most] = [Math.min, Math.max].map((pick) => +values.reduce((a, b) => pick(a, b)).toPrecision(3));
  warn(
    "data",
    `${vertex.label} is saturated by ${worst < inputDim ? `feature ${worst} of ` : ""}its input, which runs from about ` +
      `${least} to ${most}: the units that get it are at a limit of their activation ` +
      `${Math.round(100 * shares[worst])}% of the time, where they cannot tell its values apart. ` +
      `Centre the input and scale it to about [-1, 1], or lower inputScaling.`,
    `${vertex.label} saturated`,
  );
}
