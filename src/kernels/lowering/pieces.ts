// A concatenation is not copied: it stays a rule that picks an operand by position. What is computed from it is then
// written piece by piece, with a nest for each box of coordinates in which every such choice is constant.
import { sizeOf, type Shape } from "../../trace/shape.js";

/** For each axis, the positions at which a new piece begins, in rising order and without 0. */
export type Cuts = readonly (readonly number[])[];

/** A box of coordinates. */
export interface Piece {
  readonly starts: readonly number[];
  readonly shape: Shape;
}

/** `cuts` without repeats and without the positions outside `shape`, or nothing if none is left. */
export function normalized(shape: Shape, cuts: Cuts): Cuts | undefined {
  const inside = shape.map((extent, axis) =>
    [...new Set(cuts[axis])].filter((at) => at > 0 && at < extent).sort((a, b) => a - b),
  );
  return inside.some(({ length }) => length) ? inside : undefined;
}

/** The cuts of all of some arrays of one shape. */
export function unionOf(shape: Shape, all: readonly (Cuts | undefined)[]): Cuts | undefined {
  if (!all.some(Boolean)) return undefined;
  return normalized(
    shape,
    shape.map((_, axis) => all.flatMap((cuts) => cuts?.[axis] ?? [])),
  );
}

export function countPieces(cuts: Cuts = []): number {
  return sizeOf(cuts.map(({ length }) => length + 1));
}

/** Every piece is compiled, and a short one fills its vectors badly. So many are few enough, and so many the most. */
const FEW_PIECES = 4;
const MAX_PIECES = 27;
const MIN_AVERAGE_SIZE = 32;

/** Whether computing an array piece by piece is better than copying its operands together first. */
export function fitsInPieces(shape: Shape, cuts: Cuts | undefined): boolean {
  const count = countPieces(cuts);
  return count <= FEW_PIECES || (count <= MAX_PIECES && sizeOf(shape) >= MIN_AVERAGE_SIZE * count);
}

export function piecesOf(shape: Shape, cuts?: Cuts): Piece[] {
  return shape.reduce<Piece[]>(
    (pieces, extent, axis) => {
      const bounds = [0, ...(cuts?.[axis] ?? []), extent];
      return pieces.flatMap(({ starts, shape: sizes }) =>
        bounds.slice(1).map((end, i) => ({ starts: [...starts, bounds[i]], shape: [...sizes, end - bounds[i]] })),
      );
    },
    [{ starts: [], shape: [] }],
  );
}
