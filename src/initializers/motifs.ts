// `topology`: deterministic wiring, put together from a few motifs.
import { OptionError, ShapeError } from "../trace/errors.js";
import type { Generator } from "../trace/generator.js";
import { checkOptions, checkValue, is, type Rule, type Rules } from "../trace/options.js";
import { defineInitializer, type InitializerFactory } from "./define.js";
import { defaultSamplers } from "./distributions.js";
import { applySigns, signsRule, type Signs } from "./signs.js";
import { checkFits, sideOf, sparseWeights } from "./weights.js";

/** One pattern of connections in a `topology`. Units are counted from 0. */
export type Motif = (
  | {
      /** Unit `i` feeds unit `i + shift`: around the end in a "cycle", and up to the end in a "line". */
      kind: "cycle" | "line";
      /** Default 1. Below zero, connections run backwards. */
      shift?: number;
    }
  | { kind: "selfLoops" }
  | {
      /** "jumps" join units 0, `size`, 2·`size`, ... both ways. "blocks" join all within each `size` units. */
      kind: "jumps" | "blocks";
      size: number;
    }
  | {
      /** The main diagonal, with `below` and `above` more (default 1 each). */
      kind: "band";
      below?: number;
      above?: number;
    }
) & {
  /** One weight, one for each connection, or a distribution to draw them from. Default 1. */
  weight?: number | readonly number[] | "normal" | "uniform" | "bernoulli";
  /** Signs to multiply the weights by. Default: none. */
  signs?: Signs;
  /** Keeps only the connections that leave the units `start`, `start + every`, ... Default 1. */
  every?: number;
  /** Default 0. */
  start?: number;
};

/** The options of `topology`. */
export interface TopologyOptions {
  /** Where two motifs have the same connection, the later one's weight stands. */
  motifs?: readonly Motif[];
}

interface Geometry {
  shift?: number;
  size?: number;
  below?: number;
  above?: number;
}

interface Kind {
  readonly rules: Readonly<Record<string, Rule>>;
  /** The units that `from` feeds. Those outside the reservoir are dropped. */
  receivers(from: number, units: number, geometry: Geometry): number[];
}

const modulo = (value: number, by: number): number => ((value % by) + by) % by;

function span(first: number, last: number, units: number): number[] {
  const start = Math.max(0, first);
  return Array.from({ length: Math.min(last + 1, units) - start }, (_, i) => start + i);
}

const kinds: Record<Motif["kind"], Kind> = {
  cycle: { rules: { shift: is.integer }, receivers: (from, units, { shift = 1 }) => [modulo(from + shift, units)] },
  line: { rules: { shift: is.integer }, receivers: (from, _, { shift = 1 }) => [from + shift] },
  selfLoops: { rules: {}, receivers: (from) => [from] },
  jumps: {
    rules: { size: is.count() },
    receivers(from, units, { size = 1 }) {
      if (from % size !== 0) return [];
      // The jumps close into a ring only if they divide it evenly (Rodan and Tiňo, 2012).
      const ends = [from - size, from + size].map((to) => (units % size === 0 ? modulo(to, units) : to));
      return [...new Set(ends)].filter((to) => to !== from);
    },
  },
  blocks: {
    rules: { size: is.count() },
    receivers: (from, units, { size = 1 }) => span(from - (from % size), from - (from % size) + size - 1, units),
  },
  band: {
    rules: { below: is.count(0), above: is.count(0) },
    receivers: (from, units, { below = 1, above = 1 }) => span(from - above, from + below, units),
  },
};

const sharedRules = {
  kind: is.oneOf(...Object.keys(kinds)),
  weight: is.either(is.number, is.listOf(is.number), is.oneOf(...Object.keys(defaultSamplers))),
  signs: signsRule,
  every: is.count(),
  start: is.count(0),
};

/** A checked copy of `motif`. */
function readMotif(owner: string, motif: Motif): Motif {
  checkValue(owner, "kind", motif?.kind, sharedRules.kind);
  const { rules } = kinds[motif.kind];
  if (rules.size) checkValue(owner, "size", (motif as Geometry).size, rules.size);
  return checkOptions(owner, motif, { ...sharedRules, ...rules } as Rules<Motif>);
}

/** The bytes that a connection takes on the JavaScript heap while motifs are merged. */
const BYTES_PER_CONNECTION = 160;

/** The places of a motif's connections, as `to · units + from`, in order of the unit that they leave. */
function placesOf(owner: string, motif: Motif, units: number, before: number): number[] {
  const places: number[] = [];
  for (let from = motif.start ?? 0; from < units; from += motif.every ?? 1) {
    for (const to of kinds[motif.kind].receivers(from, units, motif as Geometry)) {
      if (to >= 0 && to < units) places.push(to * units + from);
    }
    const count = before + places.length;
    checkFits(owner, count, count * BYTES_PER_CONNECTION, "Use fewer units, or narrower bands and blocks.");
  }
  return places;
}

function weightsOf(owner: string, { weight = 1, signs }: Motif, count: number, generator: Generator): Float64Array {
  if (typeof weight === "object" && weight.length !== count) {
    throw new ShapeError(`${owner} has ${count} connections but ${weight.length} weights. Give one, or one for each.`);
  }
  const values = new Float64Array(count).map((_, k) => {
    if (typeof weight === "string") return defaultSamplers[weight](generator);
    return typeof weight === "number" ? weight : weight[k];
  });
  applySigns(owner, values, signs, generator);
  return values;
}

/**
 * A sparse matrix made of cycles, lines, self-loops, jumps, bands and blocks. The cycle reservoir with jumps is
 * `topology({ motifs: [{ kind: "cycle", weight: 0.7 }, { kind: "jumps", size: 5, weight: 0.4 }], sr: null })`.
 * Without `sr: null`, a node scales the weights to its own spectral radius.
 */
export const topology: InitializerFactory<TopologyOptions> = defineInitializer(
  "topology",
  { motifs: is.rule("a list of motifs", Array.isArray) },
  ({ owner, shape, options: { motifs }, generator }) => {
    if (!motifs?.length) throw new OptionError(`${owner} needs some motifs, as in { motifs: [{ kind: "cycle" }] }.`);
    const units = sideOf(owner, shape);
    const merged = new Map<number, number>();
    for (const [i, motif] of motifs.entries()) {
      const subject = `${owner}: motif ${i}`;
      const places = placesOf(subject, motif, units, merged.size);
      weightsOf(subject, motif, places.length, generator).forEach((weight, k) => merged.set(places[k], weight));
    }
    const weights = sparseWeights(owner, shape, merged.size);
    weights.values.set([...merged.values()]);
    [...merged.keys()].forEach((place, k) => {
      weights.pattern.rows[k] = Math.floor(place / units);
      weights.pattern.columns[k] = place % units;
    });
    return weights;
  },
  { settle: ({ motifs = [] }) => ({ motifs: Array.from(motifs, (one, i) => readMotif(`topology: motif ${i}`, one)) }) },
);
