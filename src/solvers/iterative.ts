import type { FloatType } from "../trace/dtype.js";
import { Descent } from "./descent.js";
import { Gradient } from "./gradient.js";
import {
  directCost,
  passCost,
  planIterative,
  precisionFor,
  TOLERANCE,
  type SolverPlan,
  type RidgeOptions,
} from "./plan.js";
import { compress, deflate, invertLowRank, lowRank, type LowRank } from "./preconditioner.js";
import type { Block, RowBuffer } from "./rows.js";
import { Sketch } from "./sketch.js";
import { throughMeans, type Means, type Solution } from "./solution.js";
import type { Passes } from "./stream.js";
import { THIN, type HeapMatrix, type Workspace } from "./workspace.js";

/** The most passes of conjugate gradients before the direct solve takes over. */
const MAX_ITERATIONS = 60;
/** The rank grows until the eigenvalues that it leaves out are this much of the ridge: about what a sketch errs by. */
const TAIL = 0.2;
const PROBE_ROWS = 256;

/** What the sketch gives to the iterations. */
interface Start {
  readonly plan: SolverPlan;
  readonly precision: FloatType;
  readonly approximation: LowRank;
  readonly centre: Means;
  /** The solution of the sketched problem, `[outputs, features]`. */
  readonly weights: Float64Array;
  /** The standard deviation of each target. */
  readonly spreads: Float64Array;
}

/**
 * Ridge regression that never forms the Gram matrix. One pass sketches the rows, which gives a low-rank preconditioner
 * and a first solution; each later pass is a step of conjugate gradients. Every stage gives up, with `undefined`, as soon
 * as it will not converge or, for "auto", as soon as the direct solve is the cheaper way to finish.
 */
export class IterativeSolver {
  readonly #space: Workspace;
  readonly #buffer: RowBuffer;
  readonly #options: RidgeOptions;
  /** What finishing may cost. */
  #budget = Infinity;

  constructor(space: Workspace, buffer: RowBuffer, options: RidgeOptions) {
    this.#space = space;
    this.#buffer = buffer;
    this.#options = options;
  }

  *solve(first: Block): Passes<Solution | undefined> {
    const precision = this.#measure();
    const plan = precision && this.#probe(first, precision);
    const start = plan && (yield* this.#sketch(plan, precision));
    return start && (yield* this.#iterate(start));
  }

  /** Sets the budget and returns the precision of the sketch, from the rows of this pass so far. */
  #measure(): FloatType | undefined {
    const options = this.#options;
    const precision = precisionFor(options, this.#buffer.squares, options.rows / this.#buffer.count);
    if (options.solver === "auto") this.#budget = directCost(options, precision);
    return precision.sketch;
  }

  #plan(precision: FloatType, dimension: number): SolverPlan | undefined {
    const plan = planIterative(this.#options, precision, dimension);
    return plan.setUp + plan.iterations < this.#budget || this.#options.solver === "iterative" ? plan : undefined;
  }

  /** Plans from the spectrum of some of the first rows, unless no spectrum could make iterating worthwhile. */
  #probe({ x }: Block, precision: FloatType): SolverPlan | undefined {
    if (!this.#plan(precision, 16)) return undefined;
    const space = this.#space;
    const { ridge, rows } = this.#options;
    const count = Math.min(x.rows, PROBE_ROWS);
    const seen = space.scoped(() => {
      const sample = space.matrix("float64", count, x.columns);
      for (let i = 0; i < count; i++) space.copy(sample.view(i, 1), x.view(Math.floor((i * x.rows) / count), 1));
      return lowRank(space, sample, (ridge * count) / rows)?.dimension;
    });
    if (seen === undefined) return undefined;
    // A sample shows the dimension for a ridge that is 1 / (1 - seen / count) times larger. A reservoir's dimension
    // grows by 2 to 2.5 for each tenfold fall in the ridge.
    return this.#plan(precision, Math.min(x.columns, seen / Math.max(0, 1 - seen / count) ** 0.4));
  }

  *#sketch(plan: SolverPlan, precision: FloatType): Passes<Start | undefined> {
    const space = this.#space;
    const options = this.#options;
    const { ridge, features, outputs } = options;
    const sketch = new Sketch(space, options, plan.buckets, precision);
    yield (block) => sketch.add(block);

    // The first rows may have been unlike the rest, so the plan is checked against all of them.
    const needed = this.#measure();
    if (needed === "float64" && precision === "float32") {
      sketch.free();
      return this.#plan(needed, plan.rank / 2) && (yield* this.#sketch(plan, needed));
    }
    if (!needed) return undefined;
    const centre = sketch.centre(options.fitBias);
    const approximation = this.#approximate(sketch.x, plan.rank);
    if (!approximation) return undefined;
    const revised = planIterative(options, precision, approximation.dimension);
    if (revised.buckets > 2 * plan.buckets) {
      sketch.free();
      space.free(approximation.basis);
      return this.#plan(precision, approximation.dimension) && (yield* this.#sketch(revised, precision));
    }
    if (revised.iterations > this.#budget) return undefined;

    const weights = new Float64Array(outputs * features);
    space.scoped(() => {
      const right = space.product(space.as(precision, sketch.y.view(0, outputs)), sketch.x);
      weights.set(invertLowRank(space, approximation, ridge)(space.as("float64", right)).data);
    });
    sketch.free();
    return { plan: revised, precision, approximation, centre, weights, spreads: sketch.totals.spreads() };
  }

  /** The low-rank form of the sketch, at a rank that grows until it reaches below the ridge. */
  #approximate(x: HeapMatrix, rank: number): LowRank | undefined {
    const space = this.#space;
    const approximation = lowRank(space, compress(space, x, rank), this.#options.ridge);
    const most = Math.min(x.rows, x.columns);
    if (!approximation || approximation.tail < TAIL || rank >= most) return approximation;
    const next = this.#plan(x.dtype, Math.max(approximation.dimension, 0.75 * rank));
    // A tail near the ridge costs only a few more passes.
    if (!next && approximation.tail < 1) return approximation;
    space.free(approximation.basis);
    return next && this.#approximate(x, Math.min(most, Math.max(next.rank, Math.ceil(1.5 * rank))));
  }

  *#iterate({ plan, precision, approximation, centre, weights, spreads }: Start): Passes<Solution | undefined> {
    const space = this.#space;
    const options = this.#options;
    const { ridge, rows, features, dtype } = options;
    const steps = new Float64Array(weights.length);
    const descents = Array.from(spreads, (spread, k) => {
      const own = (all: Float64Array): Float64Array => all.subarray(k * features, (k + 1) * features);
      return new Descent(own(weights), own(steps), { tolerance: TOLERANCE[dtype] * spread, rows, ridge });
    });
    const measure = { ridge, centre, precision: precision === "float32" ? dtype : precision };
    let precondition = invertLowRank(space, approximation, ridge);
    const strongest = approximation.basis.view(0, Math.min(plan.deflated, approximation.basis.rows));

    for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
      const gradient = new Gradient(space, weights, iteration > 0 ? { ...measure, steps } : measure);
      if (iteration === 0 && strongest.rows > 0) {
        // The images are those of the rounded vectors.
        const q = space.copy(space.clone(strongest), space.as(precision, strongest));
        const images = new Gradient(space, Float64Array.from(q.data), { ridge, precision, centre: { x: centre.x } });
        yield (block) => {
          gradient.add(block);
          images.add(block);
        };
        precondition = deflate(space, precondition, q, images.finish());
      } else {
        this.#buffer.light = descents.length < THIN;
        yield (block) => gradient.add(block);
      }

      const vectors = gradient.finish();
      descents.forEach((descent, k) => descent.search(vectors.view(k, 1).data, gradient.peaks[k]));
      precondition(vectors);
      descents.forEach((descent, k) => descent.turn(vectors.view(k, 1).data));
      space.free(vectors);

      if (descents.every(({ done }) => done)) return throughMeans(weights, centre);
      const affordable = Math.min(MAX_ITERATIONS, this.#budget / passCost(options, descents.length));
      if (!descents.every(({ remaining }) => remaining <= Math.max(1, affordable))) return undefined;
    }
    return undefined;
  }
}
