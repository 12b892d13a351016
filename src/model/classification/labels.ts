// Lists of labels: reading them, comparing two, and dividing one into folds.
import { dataOf, NDArray } from "../../trace/array.js";
import { DataError, DTypeError, ShapeError } from "../../trace/errors.js";
import { Generator } from "../../trace/generator.js";
import { checkOptions, describe, is } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";
import { countUpTo, LIMITS } from "../../driver/limits.js";

/** The name of a class. */
export type Label = number | string;

/** One label for each series: a list of numbers or of strings, or a flat array. */
export type Labels<Class extends Label = Label> = ArrayLike<Class> | NDArray;

/** @internal The argument `name` of `owner` as a list of finite numbers, or of strings. */
export function readLabels<Class extends Label>(owner: string, name: string, given: Labels<Class>): Class[] {
  const flat = given instanceof NDArray && given.ndim === 1 ? dataOf(given) : given;
  if (!Array.isArray(flat) && !ArrayBuffer.isView(flat)) {
    throw new ShapeError(`${owner}: ${name} must be a flat list of numbers or of strings but is ${describe(given)}.`);
  }
  const labels = Array.from(flat as ArrayLike<Class>);
  if (labels.length === 0) throw new DataError(`${owner}: ${name} is empty. It needs at least one label.`);
  const odd = labels.findIndex(
    typeof labels[0] === "string" ? (one) => typeof one !== "string" : (one) => !Number.isFinite(one),
  );
  if (odd < 0) return labels;
  throw new DTypeError(
    `${owner}: ${name} must be all finite numbers or all strings but has ${describe(labels[odd])} at index ${odd}. ` +
      `Give one label for each series; np.argmax turns a one-hot row into one.`,
  );
}

/** @internal The distinct labels, in rising order. */
export const classesOf = <Class extends Label>(labels: readonly Class[]): Class[] =>
  [...new Set(labels)].sort((a, b) => (a < b ? -1 : 1));

function readPair<Class extends Label>(owner: string, truth: Labels<Class>, predicted: Labels<Class>): Class[][] {
  const [a, b] = [readLabels(owner, "truth", truth), readLabels(owner, "predicted", predicted)];
  if (a.length !== b.length)
    throw new ShapeError(`${owner}: truth has ${a.length} labels but predicted has ${b.length}.`);
  if (typeof a[0] === typeof b[0]) return [a, b];
  throw new DTypeError(`${owner}: truth has ${typeof a[0]}s but predicted has ${typeof b[0]}s. Convert one of them.`);
}

/** The share of the `predicted` labels that equal the true ones, from 0 to 1. */
export function accuracy<Class extends Label>(truth: Labels<Class>, predicted: Labels<Class>): number {
  checkSurplus("accuracy", arguments, 2);
  const [a, b] = readPair("accuracy", truth, predicted);
  return a.filter((label, i) => label === b[i]).length / a.length;
}

export interface ConfusionMatrix<Class extends Label = Label> {
  /** Every label that occurs in either list, in rising order. */
  readonly classes: readonly Class[];
  /** `counts[i][j]` series of class `i` were taken for class `j`. */
  readonly counts: readonly (readonly number[])[];
}

/** How often each class was taken for each other. */
export function confusionMatrix<Class extends Label>(
  truth: Labels<Class>,
  predicted: Labels<Class>,
): ConfusionMatrix<Class> {
  checkSurplus("confusionMatrix", arguments, 2);
  const [a, b] = readPair("confusionMatrix", truth, predicted);
  const classes = classesOf([...a, ...b]);
  const index = new Map(classes.map((label, i) => [label, i]));
  const counts = classes.map(() => classes.map(() => 0));
  a.forEach((label, i) => counts[index.get(label)!][index.get(b[i])!]++);
  return { classes, counts };
}

export interface FoldOptions {
  /** From 2 up to the number of labels. Default 5. */
  readonly folds?: number;
  /** Seeds the shuffle. Default 0. */
  readonly seed?: number;
}

/** The indices of the series to train on, and of those to hold out. Both rise. */
export interface Fold {
  readonly train: number[];
  readonly validation: number[];
}

/** @internal */
export const foldRules = { folds: countUpTo(LIMITS.folds, 2), seed: is.integer };

/** Random folds that hold each series out once. Their sizes differ by at most one, in all and within each class. */
export function stratifiedFolds(labels: Labels, options?: FoldOptions): Fold[] {
  checkSurplus("stratifiedFolds", arguments, 2);
  const { folds = 5, seed = 0 } = checkOptions("stratifiedFolds", options, foldRules);
  const all = readLabels("stratifiedFolds", "labels", labels);
  if (all.length < folds) {
    throw new DataError(`stratifiedFolds needs a label for each of ${folds} folds but has ${all.length}. Lower folds.`);
  }
  const random = new Generator(seed);
  const draws = all.map(() => random.uniform());
  const indices = [...all.keys()];
  // Sorted by class and at random within it, the series are dealt to the folds in turn.
  const order = indices.toSorted((i, j) => (all[i] === all[j] ? draws[i] - draws[j] : all[i] < all[j] ? -1 : 1));
  const foldOf = new Int32Array(all.length);
  order.forEach((series, place) => (foldOf[series] = place % folds));
  return Array.from({ length: folds }, (_, fold) => ({
    train: indices.filter((i) => foldOf[i] !== fold),
    validation: indices.filter((i) => foldOf[i] === fold),
  }));
}
