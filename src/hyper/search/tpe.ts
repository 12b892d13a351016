// The tree-structured Parzen estimator (Bergstra, Bardenet, Bengio and Kégl, 2011), with all parameters modelled
// jointly. Of some candidates drawn from a density l fitted to the best trials, it proposes the one of greatest l / g,
// where g is fitted to the other trials.
import type { Generator } from "../../trace/generator.js";
import { positionOf, valueAt, type Dimension, type Dimensions, type Params } from "./space.js";
import { ranked, type Trial } from "./trial.js";

const CANDIDATES = 32;
const GOOD = { share: 0.15, most: 25 };

/** A point in the unit cube, with one coordinate for each dimension of the space. */
type Point = readonly number[];

/** A mixture of a kernel around each point and the uniform prior, all of equal weight. */
class ParzenEstimator {
  /** A kernel's standard deviation along a range. */
  readonly #bandwidth: number;
  /** The probability that a categorical kernel draws uniformly instead of repeating its point's choice. */
  readonly #priorWeight: number;

  constructor(
    private readonly dimensions: readonly Dimension[],
    private readonly points: readonly Point[],
  ) {
    const ranges = dimensions.filter(({ kind }) => kind !== "choice").length;
    this.#bandwidth = 0.15 * Math.max(1, points.length) ** (-2 / (ranges + 4));
    this.#priorWeight = 1 / Math.sqrt(points.length + 3);
  }

  sample(random: Generator): Point {
    const center = this.points.at(random.integer(this.points.length + 1));
    return this.dimensions.map(({ kind }, i) => {
      if (!center) return random.uniform();
      if (kind === "choice") return random.uniform() < this.#priorWeight ? random.uniform() : center[i];
      // Reflecting at both ends keeps all of a kernel's mass inside the range.
      return 1 - Math.abs(1 - (Math.abs(center[i] + this.#bandwidth * random.normal()) % 2));
    });
  }

  #kernel(dimension: Dimension, center: number, x: number): number {
    if (dimension.kind === "choice")
      return this.#priorWeight + (x === center ? (1 - this.#priorWeight) * dimension.values.length : 0);
    const bell = (distance: number): number => Math.exp(-0.5 * (distance / this.#bandwidth) ** 2);
    return (bell(x - center) + bell(x + center) + bell(2 - x - center)) / (this.#bandwidth * Math.sqrt(2 * Math.PI));
  }

  density(x: Point): number {
    const around = (center: Point): number =>
      this.dimensions.reduce((product, dimension, i) => product * this.#kernel(dimension, center[i], x[i]), 1);
    return this.points.reduce((sum, center) => sum + around(center), 1) / (this.points.length + 1);
  }
}

/** Failed and `running` trials count as bad ones, which steers parallel workers apart. */
export function proposeByTpe(
  space: Dimensions,
  finished: readonly Trial[],
  running: readonly Params[],
  random: Generator,
): Params {
  const [names, dimensions] = [Object.keys(space), Object.values(space)];
  const toPoint = (params: Params): Point => names.map((name) => positionOf(space[name], params[name]));
  const scored = ranked(finished);
  const failed = finished.filter(({ loss }) => loss === null);
  const points = [...[...scored, ...failed].map(({ params }) => params), ...running].map(toPoint);
  const count = Math.min(GOOD.most, Math.ceil(GOOD.share * scored.length));
  const [good, bad] = [
    new ParzenEstimator(dimensions, points.slice(0, count)),
    new ParzenEstimator(dimensions, points.slice(count)),
  ];

  const tried = new Set(points.map(String));
  const candidates = Array.from({ length: CANDIDATES }, () => {
    const params = Object.fromEntries(good.sample(random).map((x, i) => [names[i], valueAt(dimensions[i], x)]));
    const point = toPoint(params);
    // Every trial gets the same seeds, so a repeat would teach nothing.
    return { params, densityRatio: tried.has(String(point)) ? 0 : good.density(point) / bad.density(point) };
  });
  return candidates.reduce((best, candidate) => (candidate.densityRatio > best.densityRatio ? candidate : best)).params;
}
