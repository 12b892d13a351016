import type { FloatType } from "../trace/dtype.js";
import { ConjugateGradient } from "./conjugateGradient.js";
import { GradientAccumulator } from "./gradient.js";
import {
  directCost,
  passCost,
  planIterative,
  precisionFor,
  TOLERANCE,
  type SolverPlan,
  type CostedProblem,
} from "./plan.js";
import { nystrom, deflate, invertLowRank, lowRank, type LowRank } from "./preconditioner.js";
import type { Block, RowBuffer } from "./rows.js";
import { Sketch } from "./sketch.js";
import { withIntercepts, type Means, type Solution } from "./solution.js";
import type { SolverCoroutine } from "./stream.js";
import { MIN_BLOCKED_ROWS, type HeapMatrix, type Workspace } from "./workspace.js";

/** The most passes of conjugate gradients before the direct solve takes over. */
const MAX_ITERATIONS = 60;
/**
 * The rank grows until the omitted eigenvalues are below this fraction of the ridge, which is about the error of the
 * sketch itself.
 */
const TAIL = 0.2;
const PROBE_ROWS = 256;

/** What the sketch gives to the iterations. */
interface SketchResult {
  readonly plan: SolverPlan;
  readonly precision: FloatType;
  readonly approximation: LowRank;
  readonly centre: Means;
  /** The solution of the sketched problem, `[outputs, features]`. */
  readonly weights: Float64Array;
  /** The standard deviation of each target. */
  readonly targetStds: Float64Array;
}

/**
 * Ridge regression without the Gram matrix (sketch and precondition). The first pass sketches the rows, which gives a
 * low-rank preconditioner and an initial solution. Each later pass is a step of conjugate gradients. A stage returns
 * `undefined` as soon as the method cannot converge or, with "auto", the direct solve becomes cheaper.
 */
export class IterativeSolver {
  readonly #space: Workspace;
  readonly #buffer: RowBuffer;
  readonly #options: CostedProblem;
  /** The cost of the direct solve under "auto". A plan that costs more is abandoned. */
  #budget = Infinity;

  constructor(space: Workspace, buffer: RowBuffer, options: CostedProblem) {
    this.#space = space;
    this.#buffer = buffer;
    this.#options = options;
  }

  *solve(first: Block): SolverCoroutine<Solution | undefined> {
    const precision = this.#updateBudget();
    const plan = precision && this.#probe(first, precision);
    const start = plan && (yield* this.#sketch(plan, precision));
    return start && (yield* this.#iterate(start));
  }

  /** Sets the budget and returns the precision of the sketch, from the rows of this pass so far. */
  #updateBudget(): FloatType | undefined {
    const options = this.#options;
    const precision = precisionFor(options, this.#buffer.squares, options.rows / this.#buffer.count);
    if (options.solver === "auto") this.#budget = directCost(options, precision);
    return precision.sketch;
  }

  #plan(precision: FloatType, dimension: number): SolverPlan | undefined {
    const plan = planIterative(this.#options, precision, dimension);
    return plan.setUp + plan.iterations < this.#budget || this.#options.solver === "iterative" ? plan : undefined;
  }

  /** Makes a plan from the spectrum of a sample of the first block, unless even the best case costs too much. */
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
    // The sample's effective dimension corresponds to a ridge that is 1 / (1 - seen / count) times larger. The exponent
    // corrects for that: a reservoir's dimension grows 2 to 2.5 times for each tenfold fall in the ridge.
    return this.#plan(precision, Math.min(x.columns, seen / Math.max(0, 1 - seen / count) ** 0.4));
  }

  *#sketch(plan: SolverPlan, precision: FloatType): SolverCoroutine<SketchResult | undefined> {
    const space = this.#space;
    const options = this.#options;
    const { ridge, features, outputs } = options;
    const sketch = new Sketch(space, options, plan.buckets, precision);
    yield (block) => sketch.add(block);

    // The first rows may have been unlike the rest, so the plan is checked against all of them.
    const needed = this.#updateBudget();
    if (needed === "float64" && precision === "float32") {
      sketch.free();
      return this.#plan(needed, plan.rank / 2) && (yield* this.#sketch(plan, needed));
    }
    if (!needed) return undefined;
    const centre = sketch.centre(options.fitBias);
    const approximation = this.#approximateAdaptively(sketch.x, plan.rank);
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
      const rhs = space.product(space.as(precision, sketch.y.view(0, outputs)), sketch.x);
      weights.set(invertLowRank(space, approximation, ridge)(space.as("float64", rhs)).data);
    });
    sketch.free();
    return { plan: revised, precision, approximation, centre, weights, targetStds: sketch.moments.targetStds() };
  }

  /** The low-rank approximation of the sketch. Its rank is raised until the omitted eigenvalues are below the ridge. */
  #approximateAdaptively(x: HeapMatrix, rank: number): LowRank | undefined {
    const space = this.#space;
    const approximation = lowRank(space, nystrom(space, x, rank), this.#options.ridge);
    const most = Math.min(x.rows, x.columns);
    if (!approximation || approximation.tail < TAIL || rank >= most) return approximation;
    const next = this.#plan(x.dtype, Math.max(approximation.dimension, 0.75 * rank));
    // A tail near the ridge costs only a few more passes.
    if (!next && approximation.tail < 1) return approximation;
    space.free(approximation.basis);
    return next && this.#approximateAdaptively(x, Math.min(most, Math.max(next.rank, Math.ceil(1.5 * rank))));
  }

  *#iterate({
    plan,
    precision,
    approximation,
    centre,
    weights,
    targetStds,
  }: SketchResult): SolverCoroutine<Solution | undefined> {
    const space = this.#space;
    const options = this.#options;
    const { ridge, rows, features, dtype } = options;
    const steps = new Float64Array(weights.length);
    const solvers = Array.from(targetStds, (std, k) => {
      const own = (all: Float64Array): Float64Array => all.subarray(k * features, (k + 1) * features);
      return new ConjugateGradient(own(weights), own(steps), { tolerance: TOLERANCE[dtype] * std, rows, ridge });
    });
    const gradientOptions = { ridge, centre, precision: precision === "float32" ? dtype : precision };
    let precondition = invertLowRank(space, approximation, ridge);
    const strongest = approximation.basis.view(0, Math.min(plan.deflated, approximation.basis.rows));

    for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
      const gradient = new GradientAccumulator(
        space,
        weights,
        iteration > 0 ? { ...gradientOptions, steps } : gradientOptions,
      );
      if (iteration === 0 && strongest.rows > 0) {
        // Round the vectors to the products' precision first, so that `images` is exactly `H · q`.
        const q = space.copy(space.clone(strongest), space.as(precision, strongest));
        const images = new GradientAccumulator(space, Float64Array.from(q.data), {
          ridge,
          precision,
          centre: { x: centre.x },
        });
        yield (block) => {
          gradient.add(block);
          images.add(block);
        };
        precondition = deflate(space, precondition, q, images.finish());
      } else {
        this.#buffer.thinPass = solvers.length < MIN_BLOCKED_ROWS;
        yield (block) => gradient.add(block);
      }

      const vectors = gradient.finish();
      solvers.forEach((solver, k) => solver.lineSearch(vectors.view(k, 1).data, gradient.maxChanges[k]));
      precondition(vectors);
      solvers.forEach((solver, k) => solver.nextDirection(vectors.view(k, 1).data));
      space.free(vectors);

      if (solvers.every(({ done }) => done)) return withIntercepts(weights, centre);
      const affordable = Math.min(MAX_ITERATIONS, this.#budget / passCost(options, solvers.length));
      if (!solvers.every(({ remainingPasses }) => remainingPasses <= Math.max(1, affordable))) return undefined;
    }
    return undefined;
  }
}
