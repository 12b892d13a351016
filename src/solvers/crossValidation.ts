import { DataError } from "../trace/errors.js";
import { warn } from "../trace/warnings.js";
import { NormalEquations } from "./cholesky.js";
import { ClassCounts, ShuffledFolds } from "./folds.js";
import type { Block, Problem } from "./rows.js";
import { toReadout, type FittedReadout, type Solution } from "./solution.js";
import { StreamingFit, type SolverCoroutine } from "./stream.js";
import { SufficientStatistics } from "./statistics.js";
import { dot, type Workspace } from "./workspace.js";

interface CrossValidationOptions extends Problem {
  /** The candidates. */
  readonly ridges: readonly number[];
  /** How many sets of rows take turns to be held out; at least 2. */
  readonly folds: number;
  /** Whether rows go to folds at random, by `seed`. Otherwise each fold is a block of consecutive rows. */
  readonly shuffle?: boolean;
  readonly seed?: number;
}

interface CrossValidationResult extends FittedReadout {
  readonly solver: "cholesky";
  /** The candidate with the least validation error; the first of them in a tie. */
  readonly ridge: number;
  /** Each candidate's mean squared error over all held-out rows and outputs. */
  readonly errors: number[];
}

/** `Σ (y - x·w - b)²` over a set of rows, computed from their sufficient statistics alone. */
function squaredError(
  space: Workspace,
  { gram, cross, moments }: SufficientStatistics,
  { weights, intercepts }: Solution,
): number {
  const features = gram.rows;
  return space.scoped(() => {
    const images = space.product(space.from(weights, features), gram).data;
    const [crosses, { count, sum, targetSum, targetSquares }] = [cross.data, moments];
    return intercepts.reduce((total, b, k) => {
      const w = weights.subarray(k * features, (k + 1) * features);
      const slope = dot(w, images, k * features) - 2 * dot(w, crosses, k * features);
      const level = b * (b * count + 2 * dot(w, sum.data) - 2 * targetSum.data[k]);
      return total + Math.max(0, targetSquares.data[k] + slope + level);
    }, 0);
  });
}

/** Fills the upper triangle from the lower. */
function mirror({ gram: { data, rows } }: SufficientStatistics): void {
  for (let i = 0; i < rows; i++) for (let j = 0; j < i; j++) data[j * rows + i] = data[i * rows + j];
}

/**
 * Chooses a ridge by k-fold cross-validation in one pass. Each fold has its own sufficient statistics, which give its
 * validation error for a fit to the sum of the others. The chosen ridge is then fitted to all the rows.
 */
export class RidgeCrossValidation extends StreamingFit<CrossValidationOptions, CrossValidationResult> {
  constructor(options: CrossValidationOptions) {
    const { owner, rows, folds } = options;
    if (rows < folds) {
      throw new DataError(
        `${owner} needs a row for each of its ${folds} folds but has ${rows}. Lower folds or warmup.`,
      );
    }
    super(options);
    if (!options.shuffle) this.buffer.boundary = Math.floor(rows / folds);
  }

  protected *solve(): SolverCoroutine<CrossValidationResult> {
    const { space, buffer, options } = this;
    const { features, outputs, rows, ridges, folds, fitBias } = options;
    const perFold = Array.from({ length: folds }, () => new SufficientStatistics(space, features, outputs));
    const classes = new ClassCounts(folds);
    // The validation error is a small difference of these sums, so they need float64 products.
    const add = (fold: number, block: Block): void => perFold[fold].add(block, "float64");
    if (options.shuffle) {
      const shuffled = new ShuffledFolds(folds, options.seed ?? 0);
      yield (block) => shuffled.split(space, block, add);
    } else {
      let fold = 0;
      yield (block) => {
        add(fold, block);
        classes.add(fold, block.y, buffer.targetShift);
        if (buffer.count < buffer.boundary) return;
        buffer.boundary = ++fold === folds - 1 ? Infinity : Math.floor(((fold + 1) * rows) / folds);
      };
    }
    const uneven = classes.unevenClasses();
    if (uneven > 0) {
      warn(
        "numerical",
        `${options.owner}: some of its ${folds} blocks of rows lack classes (${uneven} in all), as when rows are ` +
          `sorted by class, so it may choose a poor ridge. Pass shuffle: true, or mix the order of the series.`,
        `${options.owner} classes`,
      );
    }

    const without = (heldOut?: SufficientStatistics): NormalEquations => {
      const statistics = new SufficientStatistics(space, features, outputs);
      for (const fold of perFold) if (fold !== heldOut) statistics.merge(fold);
      return new NormalEquations(space, statistics, fitBias);
    };
    perFold.forEach(mirror);
    const errors = ridges.map(() => 0);
    for (const heldOut of perFold) {
      space.scoped(() => {
        const equations = without(heldOut);
        ridges.forEach((ridge, i) => {
          errors[i] += squaredError(space, heldOut, equations.solve(ridge, false)) / (buffer.count * outputs);
        });
      });
    }
    const ridge = ridges[errors.reduce((best, error, i) => (error < errors[best] ? i : best), 0)];
    return { ...toReadout(options, buffer, without().solve(ridge, true)), solver: "cholesky", ridge, errors };
  }
}
