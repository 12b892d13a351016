// Which members are worth their time. Reservoirs take nearly all of it, and on many series they have little to add.
import type { Candidate } from "./members/roster.js";
import { sum } from "./statistics.js";
import type { Trial } from "./validation.js";
import { fitWeights, type Weights } from "./weights.js";

/** A member with this many times the weight of another makes that one negligible. */
const OUTWEIGHED = 50;
/**
 * If no closed loop stands out, as many stay as can learn from this many values between them, and no fewer than the
 * least. So a short series keeps them all: they cost little there, and its first trial says little.
 */
const LOOP_BUDGET = { values: 20_000, least: 8 };

const isLoop = ({ kind }: Candidate): boolean => kind === "closedLoop" || kind === "kernelLoop";
const hasReservoir = ({ settings }: Candidate): boolean => "reservoir" in settings && settings.reservoir !== null;

/** At each of the leads of `weights`, the largest among the members that `counts` accepts. */
function largest(weights: Weights, counts: (m: number) => boolean): Float64Array {
  return weights[0].map((_, knot) => Math.max(...weights.map((row, m) => (counts(m) ? row[knot] : 0))));
}

/**
 * The places in the roster of the members to go on validating after the first `trial`, which is scored on `values`.
 * All the closed loops stay if one of them, at some lead, does far better than every other kind of member.
 */
export function worthValidating(roster: readonly Candidate[], trial: Trial, values: Float64Array): number[] {
  const places = [...roster.keys()];
  const equal = places.map(() => 1);
  const weights = fitWeights(equal, [trial], values, trial.leads);
  const loops = places.filter((m) => isLoop(roster[m]));
  const others = largest(weights, (m) => !isLoop(roster[m]));
  if (loops.some((m) => weights[m].some((weight, knot) => weight > OUTWEIGHED * others[knot]))) return places;
  const merits = weights.map((row) => sum(row.map(Math.log)));
  const count = Math.max(LOOP_BUDGET.least, Math.floor(LOOP_BUDGET.values / values.length));
  const dropped = loops.sort((a, b) => merits[b] - merits[a]).slice(count);
  return places.filter((m) => !dropped.includes(m));
}

/** The places of the members that get a final fit. Weak reservoirs stay if they would matter when others withdraw. */
export function worthKeeping(roster: readonly Candidate[], weights: Weights): number[] {
  const plain = largest(weights, (m) => !hasReservoir(roster[m]));
  const matters = (m: number): boolean => weights[m].some((weight, knot) => OUTWEIGHED * weight > plain[knot]);
  return [...roster.keys()].filter((m) => !hasReservoir(roster[m]) || matters(m));
}
