import { scan } from "../trace/index.js";
import { treeLeaves, type Arrays } from "../trace/tree.js";
import type { Backend } from "./backend.js";

export interface Chunk<Ys> {
  readonly start: number;
  readonly count: number;
  readonly ys: Ys;
}

export function* scanChunks<Carry, X, Y>(
  step: (carry: Arrays<Carry>, x: Arrays<X>) => readonly [NoInfer<Carry | Arrays<Carry>>, Y],
  init: Carry,
  xs: X,
  { length }: { chunk?: number; backend?: Backend; length?: number } = {},
): Generator<Chunk<Arrays<Y>>, Arrays<Carry>> {
  const [carry, ys] = scan(step, init, xs, { length });
  yield { start: 0, count: length ?? treeLeaves(xs)[0].shape[0], ys };
  return carry;
}
