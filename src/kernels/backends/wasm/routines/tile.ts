import { advance, forRange, i32, v128, when, whileLoop } from "../assembler/index.js";
import type { Callee, Statement } from "../assembler/index.js";
import { min, range, ZERO, type Int, type RoutineContext } from "./context.js";
import { signOf } from "./vector.js";

const { add, sub, mul } = i32;

/** A tile of the result is 4 rows by 2 vectors: its sums and one step's operands fill the 15 registers of x64. */
export const TILE_ROWS = 4;
const TILE_VECTORS = 2;
export const TILE_ROW_BYTES = 16 * TILE_VECTORS;

/** The distance between packed panels. The extra cache line keeps them from all falling in the same cache sets. */
export const panelBytes = (k: Int, stepBytes: number): Int => add(mul(k, stepBytes), 64);

/**
 * `pack(count, k, from, laneBytes, stepBytes, to)` copies a strided `[count, k]` block into panels of `[k, width]`.
 * The last panel is filled up with repeats of the last lane.
 */
export function definePack({ module, size, lanes, gather }: RoutineContext, width: number, name?: string): Callee {
  const vectors = range(width / lanes);
  const packedStep = width * size;
  return module.function({ name, params: 6 }, (fn, count, k, from, laneBytes, stepBytes, to) => {
    const [panel, whole, row, p, q, end, out] = fn.locals("i32", 7);
    const offsets = fn.locals("i32", width);
    const copyWholePanels = [
      whole.set(i32.and(count, -width)),
      row.set(from),
      forRange(out, to, add(to, mul(k, packedStep)), packedStep, [
        q.set(out),
        end.set(add(row, mul(whole, size))),
        forRange(p, row, end, packedStep, [
          vectors.map((v) => v128.store(q, v128.load(p, 16 * v), 16 * v)),
          advance(q, panel),
        ]),
        advance(row, stepBytes),
      ]),
      advance(from, mul(whole, size)),
      advance(to, mul(i32.div_u(whole, width), panel)),
      count.set(sub(count, whole)),
    ];
    const gatherPanel = [
      offsets.map((offset, lane) => offset.set(mul(min(sub(count, 1), lane), laneBytes))),
      p.set(from),
      end.set(add(to, mul(k, packedStep))),
      forRange(q, to, end, packedStep, [
        vectors.map((v) => v128.store(q, gather(range(lanes).map((i) => add(p, offsets[v * lanes + i]))), 16 * v)),
        advance(p, stepBytes),
      ]),
      advance(from, mul(laneBytes, width)),
      advance(to, panel),
      advance(count, -width),
    ];
    return [
      panel.set(panelBytes(k, packedStep)),
      when(i32.eq(laneBytes, size), copyWholePanels),
      whileLoop(i32.gt_s(count, 0), gatherPanel),
    ];
  });
}

/**
 * The micro-kernel. `strip(rows, columns, k, a, aRowBytes, b, c, cRowBytes, update, edgeTile)` updates up to `TILE_ROWS`
 * rows of `c` from packed panels of `b`. `a` is one packed panel, or else rows in place. Tiles that overhang `c` go
 * through `edgeTile`.
 */
export function defineStrip(context: RoutineContext, packed: boolean): Callee {
  const { module, size, lanes, math, madd, loadSplat, loadOne, storeOne } = context;
  const tileColumns = TILE_VECTORS * lanes;
  return module.function({ params: 10 }, (fn, rows, columns, k, a, aRowBytes, b, c, cRowBytes, update, edgeTile) => {
    const [q, end, i, j, out] = fn.locals("i32", 5);
    const pointers = fn.locals("i32", packed ? 1 : TILE_ROWS);
    const [left, sign, ...right] = fn.locals("v128", 2 + TILE_VECTORS);
    const sums = range(TILE_ROWS).map(() => fn.locals("v128", TILE_VECTORS));

    const step = [
      right.map((vector, v) => vector.set(v128.load(q, 16 * v))),
      sums.map((row, r) => [
        left.set(packed ? loadSplat(pointers[0], r * size) : loadSplat(pointers[r])),
        row.map((sum, v) => sum.set(madd(left, right[v], sum))),
      ]),
      pointers.map((pointer) => advance(pointer, packed ? TILE_ROWS * size : size)),
    ];
    const storeTile = (to: Int, rowBytes: Int | number, adding: boolean): Statement => [
      out.set(to),
      sums.map((row) => [
        row.map((sum, v) => v128.store(out, adding ? madd(sum, sign, v128.load(out, 16 * v)) : sum, 16 * v)),
        advance(out, rowBytes),
      ]),
    ];
    const storePart = [
      storeTile(edgeTile, TILE_ROW_BYTES, false),
      end.set(mul(min(columns, tileColumns), size)),
      forRange(i, 0, rows, 1, [
        forRange(j, 0, end, size, [
          out.set(add(add(c, mul(i, cRowBytes)), j)),
          left.set(loadOne(add(add(edgeTile, mul(i, TILE_ROW_BYTES)), j))),
          when(update, left.set(math.add(math.mul(left, signOf(context, update)), loadOne(out)))),
          storeOne(out, left),
        ]),
      ]),
    ];
    const tile = [
      sums.flat().map((sum) => sum.set(ZERO)),
      pointers.map((pointer, r) => pointer.set(r ? add(a, mul(min(sub(rows, 1), r), aRowBytes)) : a)),
      end.set(add(b, mul(k, TILE_ROW_BYTES))),
      forRange(q, b, end, TILE_ROW_BYTES, step),
      when(
        i32.and(i32.eq(rows, TILE_ROWS), i32.ge_s(columns, tileColumns)),
        when(
          update,
          [sign.set(signOf(context, update)), storeTile(c, cRowBytes, true)],
          storeTile(c, cRowBytes, false),
        ),
        storePart,
      ),
      advance(b, panelBytes(k, TILE_ROW_BYTES)),
      advance(c, TILE_ROW_BYTES),
      advance(columns, -tileColumns),
    ];
    return whileLoop(i32.gt_s(columns, 0), tile);
  });
}
