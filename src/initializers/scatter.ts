import { OptionError, ShapeError } from "../trace/errors.js";
import type { Generator } from "../trace/generator.js";
import { is, type Rules } from "../trace/options.js";
import { formatShape, sizeOf } from "../trace/shape.js";
import type { Request } from "./define.js";
import { denseWeights, sparseWeights, type Weights } from "./weights.js";

/** A fixed number of connections for each unit, in place of `connectivity`. */
export interface DegreeOptions {
  /** The number of entries in every column, or in every row. */
  degree?: number;
  /** "out" (the default) counts `degree` in each column, "in" in each row. */
  direction?: "in" | "out";
}

export const degreeRules: Rules<DegreeOptions> = { degree: is.count(), direction: is.oneOf("in", "out") };

/** Draws the next weight. */
export type Sampler = (generator: Generator) => number;

/** `share · total` rounded as Python rounds it, halves to even. */
export function roundedShare(share: number, total: number): number {
  const exact = share * total;
  const nearest = Math.round(exact);
  return nearest - exact === 0.5 ? nearest - (nearest % 2) : nearest;
}

/** Picks `counts[i]` distinct indices below `length` for each row or column `i`, by Floyd's sampling. */
function placeInLines(generator: Generator, counts: Int32Array, length: number, lines: Int32Array, places: Int32Array) {
  const takenBy = new Int32Array(length).fill(-1);
  for (let line = 0, k = 0; line < counts.length; line++) {
    for (let last = length - counts[line]; last < length; last++, k++) {
      const drawn = generator.integer(last + 1);
      const place = takenBy[drawn] === line ? last : drawn;
      takenBy[place] = lines[k] = line;
      places[k] = place;
    }
  }
}

/** A matrix with `count` entries, all patterns being equally likely, in time linear in `count`. Values are left 0. */
export function scatter(
  owner: string,
  shape: readonly number[],
  count: number,
  generator: Generator,
): Required<Weights> {
  const weights = sparseWeights(owner, shape, count);
  const [height, width] = shape;
  const counts = new Int32Array(width);
  for (let placed = 0; placed < count;) {
    // A column gains an entry with a probability proportional to its free positions. Only the counts matter here, so
    // the taken positions can be assumed to be its first.
    const cell = generator.uniform() * width;
    const column = cell | 0;
    if ((cell - column) * height < counts[column]) continue;
    counts[column]++;
    placed++;
  }
  placeInLines(generator, counts, height, weights.pattern.columns, weights.pattern.rows);
  return weights;
}

function withDegree({ owner, shape, options, generator }: Request<DegreeOptions>, degree: number): Weights {
  if (shape.length !== 2)
    throw new ShapeError(`${owner}: degree needs a matrix but the shape is ${formatShape(shape)}.`);
  const inward = options.direction === "in";
  const [count, length] = inward ? shape : [shape[1], shape[0]];
  if (degree > length) {
    throw new OptionError(
      `${owner}: degree must be at most ${length}, the length of a ${inward ? "row" : "column"} of shape ` +
        `${formatShape(shape)}, but is ${degree}.`,
    );
  }
  const weights = sparseWeights(owner, shape, count * degree);
  const { rows, columns } = weights.pattern;
  placeInLines(generator, new Int32Array(count).fill(degree), length, inward ? rows : columns, inward ? columns : rows);
  return weights;
}

export function fill(weights: Weights, sample: Sampler, generator: Generator): Weights {
  const { values } = weights;
  for (let k = 0; k < values.length; k++) values[k] = sample(generator);
  return weights;
}

/** Independent weights at the places that `degree` or `connectivity` asks for, and at one place at least. */
export function randomWeights(request: Request<DegreeOptions>, sample: Sampler): Weights {
  const { owner, shape, options, generator } = request;
  const { degree, connectivity = 1 } = options;
  if (degree !== undefined) return fill(withDegree(request, degree), sample, generator);
  if (connectivity === 1) return fill(denseWeights(owner, shape), sample, generator);
  const cells = sizeOf(shape);
  const least = Math.min(1, cells);
  if (shape.length === 2) {
    return fill(scatter(owner, shape, roundedShare(connectivity, cells) || least, generator), sample, generator);
  }
  // Only matrices are stored sparsely. ReservoirPy rounds the count down for other shapes.
  const weights = denseWeights(owner, shape);
  const { rows } = scatter(owner, [cells, 1], Math.floor(connectivity * cells) || least, generator).pattern;
  for (const place of rows) weights.values[place] = sample(generator);
  return weights;
}
