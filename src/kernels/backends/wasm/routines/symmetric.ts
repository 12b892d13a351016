import { advance, forRange, i32, v128, whileLoop, type Statement } from "../assembler/index.js";
import { range, swapLanes, ZERO, type RoutineModule, type Vector } from "./context.js";

const HEIGHT = 4;

/** `DecompositionRoutines.symv` for float64. It reads each element of the upper triangle once, for its row and its column. */
export const symv: RoutineModule = (context) => {
  const { module, math, madd, size, loadSplat, loadOne, storeOne, bytes, at } = context;
  module.function({ name: "run", params: 5 }, (fn, n, a, stride, x, y) => {
    const [j, ...rows] = fn.locals("i32", 1 + HEIGHT);
    const [along, sum, element] = fn.locals("v128", 3);
    const [factors, dots] = [fn.locals("v128", HEIGHT), fn.locals("v128", HEIGHT)];

    /** Adds the share of the first rows to `y`, and goes on to the square below and right of them. */
    const strip = (height: number, step: number, load: typeof loadOne, store: typeof storeOne): Statement => [
      range(height).map((r) => [
        rows[r].set(at(a, i32.mul(stride, r))),
        factors[r].set(loadSplat(x, r * size)),
        dots[r].set(ZERO),
      ]),
      forRange(j, height * size, bytes(n), step, [
        along.set(load(i32.add(x, j))),
        sum.set(load(i32.add(y, j))),
        range(height).map((r) => [
          dots[r].set(madd(element.tee(load(i32.add(rows[r], j))), along, dots[r])),
          sum.set(madd(element, factors[r], sum)),
        ]),
        store(i32.add(y, j), sum),
      ]),
      range(height).map((r) => {
        const beside = math.add(loadOne(y, r * size), math.add(dots[r], swapLanes(dots[r], 2, 1)));
        const inSquare = (c: number): Vector => loadOne(rows[Math.min(r, c)], Math.max(r, c) * size);
        return storeOne(
          y,
          range(height).reduce((total, c) => madd(inSquare(c), factors[c], total), beside),
          r * size,
        );
      }),
      a.set(at(a, i32.mul(i32.add(stride, 1), height))),
      [x, y].map((pointer) => advance(pointer, height * size)),
      advance(n, -height),
    ];
    return [
      forRange(j, y, at(y, n), size, storeOne(j, ZERO)),
      // Single rows come first, so that every later row is whole vectors.
      whileLoop(i32.and(n, HEIGHT - 1), strip(1, size, loadOne, storeOne)),
      whileLoop(n, strip(HEIGHT, 16, v128.load, v128.store)),
    ];
  });
};
