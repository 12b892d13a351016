// How cross-validation divides the rows, and the check that this suits their classes.
import { Generator } from "../trace/generator.js";
import type { Block } from "./rows.js";
import type { HeapMatrix, Workspace } from "./workspace.js";

/**
 * Assigns rows to folds at random as they arrive. Every `folds` consecutive rows go to different folds, so the folds
 * have equal sizes, and rows that are sorted by class are stratified.
 */
export class ShuffledFolds {
  readonly #random: Generator;
  readonly #order: number[];
  #count = 0;

  constructor(folds: number, seed: number) {
    this.#random = new Generator(seed);
    this.#order = Array.from({ length: folds }, (_, fold) => fold);
  }

  /** The fold of the next row, by one step of a Fisher-Yates shuffle. */
  next(): number {
    const order = this.#order;
    const position = this.#count++ % order.length;
    const pick = position + this.#random.integer(order.length - position);
    [order[position], order[pick]] = [order[pick], order[position]];
    return order[position];
  }

  /** Calls `consume` with each fold's rows of `block`. */
  split(space: Workspace, block: Block, consume: (fold: number, part: Block) => void): void {
    const members = this.#order.map((): number[] => []);
    for (let row = 0; row < block.x.rows; row++) members[this.next()].push(row);
    members.forEach((rows, fold) => {
      if (rows.length > 0) space.scoped(() => consume(fold, selectRows(space, block, rows)));
    });
  }
}

function selectRows(space: Workspace, block: Block, rows: readonly number[]): Block {
  const gather = (source: HeapMatrix): HeapMatrix => {
    const part = space.matrix(source.dtype, rows.length, source.columns);
    rows.forEach((row, i) => space.copy(part.view(i, 1), source.view(row, 1)));
    return part;
  };
  const [x, y, targetSquares] = [gather(block.x), gather(block.y), space.zeros("float64", 1, block.y.columns)];
  const squares = targetSquares.data;
  y.data.forEach((value, i) => (squares[i % y.columns] += value * value));
  return { x, y, ones: block.ones.view(0, 1, rows.length), targetSquares };
}

/** A class is reported if rows in random order would fall into just its folds with less than this probability. */
const CHANCE = 1e-4;

/** Counts the rows of each class in each fold, for as long as the targets look like class labels. */
export class ClassCounts {
  /** By class, then by fold. Undefined once a target is not a label. */
  #counts: Map<number, Int32Array> | undefined = new Map();

  constructor(readonly folds: number) {}

  /** Adds targets from which `shift` was subtracted. */
  add(fold: number, { data, rows }: HeapMatrix, shift: Float64Array): void {
    for (let row = 0; row < rows && this.#counts; row++) {
      const label = classOf(shift.map((origin, k) => origin + data[row * shift.length + k]));
      if (label === undefined) this.#counts = undefined;
      else {
        if (!this.#counts.has(label)) this.#counts.set(label, new Int32Array(this.folds));
        this.#counts.get(label)![fold]++;
      }
    }
  }

  /** How many classes are missing from more folds than chance explains. */
  unevenClasses(): number {
    const isUneven = (counts: Int32Array): boolean =>
      (counts.filter(Boolean).length / this.folds) ** counts.reduce((a, b) => a + b) < CHANCE;
    return [...(this.#counts?.values() ?? [])].filter(isUneven).length;
  }
}

/** The class of a one-hot row or of a single binary target, where "off" is 0 or -1. Undefined for any other row. */
function classOf(targets: Float64Array): number | undefined {
  if (!targets.every((value) => Math.abs(value) < 1.5 && Math.abs(value - Math.round(value)) < 1e-9)) return undefined;
  const isOn = (value: number): boolean => value > 0.5;
  if (targets.length === 1) return Number(isOn(targets[0]));
  return targets.filter(isOn).length === 1 ? targets.findIndex(isOn) : undefined;
}
