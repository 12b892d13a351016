import { OptionError, ShapeError } from "../trace/errors.js";
import { makeReflector, reflectRows } from "../trace/numerics/eigenvalues.js";
import { is } from "../trace/options.js";
import { defineInitializer, type InitializerFactory, type Request } from "./define.js";
import { defaultSamplers } from "./distributions.js";
import { roundedShare, fill, scatter } from "./scatter.js";
import { checkFits, denseWeights, sideOf, sparseWeights, type Weights } from "./weights.js";

/** The options of `ring` and `line`. */
export interface ChainOptions {
  /** The weight from each unit to the next. Default: all 1. */
  weights?: readonly number[];
}

function chain({ owner, shape, options }: Request<ChainOptions>, closed: boolean): Weights {
  const units = sideOf(owner, shape);
  const count = closed ? units : Math.max(0, units - 1);
  if (options.weights && options.weights.length !== count) {
    throw new ShapeError(`${owner} takes ${count} weights for ${units} units but got ${options.weights.length}.`);
  }
  const weights = sparseWeights(owner, shape, count);
  for (let k = 0; k < count; k++) {
    weights.pattern.rows[k] = (k + 1) % units;
    weights.pattern.columns[k] = k;
    weights.values[k] = options.weights?.[k] ?? 1;
  }
  return weights;
}

const chainRules = { weights: is.listOf(is.number) };

/** Each unit feeds the next, and the last feeds the first. */
export const ring: InitializerFactory<ChainOptions> = defineInitializer("ring", chainRules, (request) =>
  chain(request, true),
);

/** Each unit feeds the next. The spectral radius is zero, so a node needs `line({ sr: null })`. */
export const line: InitializerFactory<ChainOptions> = defineInitializer("line", chainRules, (request) =>
  chain(request, false),
);

/** A dense orthogonal matrix, drawn uniformly among them all (the Haar measure). */
export const orthogonal: InitializerFactory = defineInitializer("orthogonal", {}, ({ owner, shape, generator }) => {
  const units = sideOf(owner, shape);
  const weights = denseWeights(owner, shape);
  const v = new Float64Array(units);
  // The reflections that would factor a normal matrix as QR are independent, so they are drawn without that matrix.
  // The signs make the diagonal of R positive, without which Q is not uniform.
  for (let k = units - 1; k >= 0; k--) {
    for (let i = k; i < units; i++) v[i] = generator.normal();
    weights.values[k * units + k] = makeReflector(v, k) < 0 ? -1 : 1;
    reflectRows(weights.values, v, k, k);
  }
  return weights;
});

const distribution = is.oneOf(...Object.keys(defaultSamplers));

/** The options of `cluster`. */
export interface ClusterOptions {
  /** The number of groups, which must divide the units. Default 3. */
  cluster?: number;
  /** The connectivity inside a group. Default 0.1. */
  pIn?: number;
  /** The connectivity between groups. Default 0.01. */
  pOut?: number;
  /** Default "normal". */
  distribution?: "normal" | "uniform" | "bernoulli";
}

/** Equal groups of neighbouring units, with one connectivity inside them and another between them. */
export const cluster: InitializerFactory<ClusterOptions> = defineInitializer(
  "cluster",
  { cluster: is.count(), pIn: is.between(0, 1), pOut: is.between(0, 1), distribution },
  ({ owner, shape, options, generator }) => {
    const { cluster = 3, pIn = 0.1, pOut = 0.01, distribution = "normal" } = options;
    const units = sideOf(owner, shape);
    const size = units / cluster;
    if (units % cluster) throw new OptionError(`${owner}: cluster must divide the ${units} units but is ${cluster}.`);
    const groupStart = (unit: number): number => unit - (unit % size);
    const inner = scatter(owner, [units, size], Math.floor(pIn * (units * size)), generator).pattern;
    const outer = scatter(owner, shape, roundedShare(pOut, units * units), generator).pattern;
    const crosses = (_: number, k: number): boolean => groupStart(outer.rows[k]) !== groupStart(outer.columns[k]);
    const rows = outer.rows.filter(crosses);
    const weights = sparseWeights(owner, shape, rows.length + inner.rows.length);
    weights.pattern.rows.set(rows);
    weights.pattern.rows.set(inner.rows, rows.length);
    weights.pattern.columns.set(outer.columns.filter(crosses));
    inner.columns.forEach(
      (column, k) => (weights.pattern.columns[rows.length + k] = groupStart(inner.rows[k]) + column),
    );
    return fill(weights, defaultSamplers[distribution], generator);
  },
);

/** The options of `smallWorld`. */
export interface SmallWorldOptions {
  /** The links of each unit before rewiring, half on either side: even, and fewer than the units. Default 2. */
  nbCloseNeighbours?: number;
  /** The chance that a link has one end moved to a random unit. Default 0.1. */
  probaRewire?: number;
  /** Default "normal". */
  distribution?: "normal" | "uniform" | "bernoulli";
}

/** A Watts-Strogatz graph: a ring of close neighbours, partly rewired. Links go both ways, with a weight for each. */
export const smallWorld: InitializerFactory<SmallWorldOptions> = defineInitializer(
  "smallWorld",
  { nbCloseNeighbours: is.count(2), probaRewire: is.between(0, 1), distribution },
  ({ owner, shape, options, generator }) => {
    const { nbCloseNeighbours: near = 2, probaRewire = 0.1, distribution = "normal" } = options;
    const units = sideOf(owner, shape);
    if (near % 2 || near >= units) {
      throw new OptionError(`${owner}: nbCloseNeighbours must be even and below the ${units} units but is ${near}.`);
    }
    // The sets of neighbours below live on the JavaScript heap, at some 200 bytes a set and 40 an entry.
    checkFits(owner, units * near, units * (200 + 56 * near), "Use fewer units, or fewer neighbours.");
    const weights = sparseWeights(owner, shape, units * near);
    const { rows, columns } = weights.pattern;
    // Each unit counts as its own neighbour, so that no link is moved onto the diagonal.
    const neighbours = Array.from({ length: units }, (_, unit) => new Set([unit]));
    const connect = (k: number, i: number, j: number): void => {
      rows[k] = columns[k + 1] = i;
      columns[k] = rows[k + 1] = j;
      neighbours[i].add(j);
      neighbours[j].add(i);
    };
    for (let k = 0; k < rows.length; k += 2) {
      const unit = (k / 2) % units;
      connect(k, (unit + 1 + Math.floor(k / 2 / units)) % units, unit);
    }
    for (let k = 0; k < rows.length; k += 2) {
      const [kept, left] = [rows[k], columns[k]];
      if (generator.uniform() >= probaRewire || neighbours[kept].size === units) continue;
      let other = left;
      while (neighbours[kept].has(other)) other = generator.integer(units);
      neighbours[kept].delete(left);
      neighbours[left].delete(kept);
      connect(k, kept, other);
    }
    return fill(weights, defaultSamplers[distribution], generator);
  },
);
