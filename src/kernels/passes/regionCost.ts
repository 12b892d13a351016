// The cost model of partitioning: whether a region is worth a loop, and how large its tiles should be.
import { subprograms, type Atom, type Equation, type Program } from "../../trace/ir/program.js";
import { isCore, type CoreName } from "../../trace/ops.js";
import { extentsOf } from "../../trace/primitives/reductions.js";
import { sizeOf } from "../../trace/shape.js";
import { instructionsOf, WHILE_STEPS } from "../loops/cost.js";
import { bytesOf } from "../loops/expression.js";
import { MIN_PARALLEL_WORK, partSize } from "../loops/parallel.js";
import { LONG_SUM } from "../loops/reductionLoops.js";
import { coreName, isElementwise } from "./classify.js";
import type { Region } from "./regions.js";

/** Enough tiles for the threads of a large processor, and the bytes of one array that suit the first-level cache. */
const WANTED_TILES = 8;
const TILE_BYTES = 16 << 10;
/** The elements of an array that outgrows the second-level cache, and of a run of it that is too short to stream. */
const BEYOND_CACHE = 1 << 18;
const SHORT_RUN = 256;
/** The work of copying an element out of order. */
const REORDERING = 8;

/** Whether an equation only names other elements, and so costs nothing. */
function isView(equation: Equation): boolean {
  return ["broadcast", "reshape", "transpose", "slice"].includes(coreName(equation)!);
}

/** The equations that cost less to repeat than to store: views, and one operation between an array and broadcasts. */
export function freeEquations({ equations }: Program): Set<Equation> {
  const names = new Map<Atom, CoreName | undefined>(
    equations.map((equation) => [equation.outputs[0], coreName(equation)]),
  );
  const isFree = (equation: Equation): boolean => {
    const name = coreName(equation);
    if (!isElementwise(name)) return isView(equation);
    const arrays = equation.inputs.filter((atom) => atom.shape.length && names.get(atom) !== "broadcast");
    return instructionsOf(name) === 1 && arrays.length < 2 && !isElementwise(names.get(arrays[0]));
  };
  return new Set(equations.filter(isFree));
}

/** The work of an equation, in the units of the loop program's cost model. */
export function workOf(equation: Equation): number {
  const { inputs, outputs, params } = equation as Equation;
  const name = coreName(equation);
  const elements = Math.max(0, ...[...inputs, ...outputs].map(({ shape }) => sizeOf(shape)));
  if (isView(equation)) return 0;
  if (isElementwise(name)) return elements * instructionsOf(name);
  if (isCore(equation, "contract")) return sizeOf([...extentsOf(inputs, equation.params).values()]);
  if (isCore(equation, "cumulative")) return 16 * elements;
  if (isCore(equation, "gather")) return 4 * sizeOf(outputs[0].shape);
  if (isCore(equation, "scatter")) return 4 * sizeOf(inputs[1].shape);
  const inner = subprograms(params).reduce((sum, program) => sum + totalWork(program.equations), 0);
  if (isCore(equation, "while")) return inner * WHILE_STEPS;
  return isCore(equation, "scan") ? inner * equation.params.length : inner + 2 * elements;
}

export function totalWork(equations: readonly Equation[]): number {
  return equations.reduce((sum, equation) => sum + workOf(equation), 0);
}

/** The bytes of the largest array that equations compute, leaving out what a scan stacks. */
function footprintOf(equations: readonly Equation[]): number {
  return equations.reduce((most, equation) => {
    if (isView(equation)) return most;
    // A step's arrays are live for the whole loop, so several of them must fit in the cache together.
    if (isCore(equation, "scan") || isCore(equation, "while"))
      return Math.max(most, 4 * footprintOf(equation.params.body.equations));
    const [{ shape, dtype }] = equation.outputs;
    return Math.max(most, sizeOf(shape) * bytesOf(dtype));
  }, 1);
}

/** The size of the tiles of a region that was grown for the whole `extent`, or nothing if it is too short to divide. */
export function tileSize({ tiler, members }: Region, extent: number, lanes: number): number | undefined {
  const { sharesOperand, vectorized } = tiler.demands;
  const hasPartialArrays = [...tiler.shardings].some(
    ([{ shape }, sharding]) => typeof sharding === "string" && sizeOf(shape) > 1,
  );
  const isFlat = members.every(({ inputs, outputs }) => [...inputs, ...outputs].every(({ shape }) => shape.length < 2));
  const unit = vectorized || isFlat ? lanes : 1;
  const least = unit > 1 ? Math.max(16, unit) : sharesOperand || hasPartialArrays ? 8 : 1;
  if (extent < 2 * least) return undefined;
  const even = extent / WANTED_TILES;
  const cached = (extent * TILE_BYTES) / footprintOf(tiler.emitter.equations);
  // Each tile's partial results are stored, so they should be few; but a float32 one must still be a short sum.
  const wanted = Math.min(even, hasPartialArrays ? Math.min(Math.max(cached, 128), LONG_SUM / 2) : cached);
  return partSize(extent, Math.min(extent / 2, Math.max(wanted, least > 1 ? 4 * least : 1)), unit);
}

/** The variables that a region hands on. What its free equations compute is computed again outside it. */
export function resultsOf({ members }: Region, free: ReadonlySet<Equation>): Equation["outputs"] {
  return members.flatMap((member) => (free.has(member) ? [] : member.outputs));
}

/** The work that a region would put on threads, less that of moving its tiles; or 0 if it is not worth a loop. */
export function gainOf(region: Region, size: number, outputs: readonly Atom[], free: ReadonlySet<Equation>): number {
  const { tiler, inputs, members, after } = region;
  const needed = new Set([...outputs, ...after.flatMap((equation) => equation.inputs)]);
  for (const member of members.toReversed())
    if (free.has(member) && needed.has(member.outputs[0])) for (const atom of member.inputs) needed.add(atom);
  // The tiles of a result lie one after another, which is its row-major order only if their axis is the outermost.
  const reordered = resultsOf(region, free).filter((result) => {
    const axis = tiler.shardings.get(result);
    return needed.has(result) && typeof axis === "number" && sizeOf(result.shape.slice(0, axis)) > 1;
  });
  // A tile that takes a short piece of each of many rows uses the cache and the prefetcher badly.
  const scattered = inputs.flatMap(({ atom, axis }) =>
    axis && size * sizeOf(atom.shape.slice(axis + 1)) < SHORT_RUN && sizeOf(atom.shape) > BEYOND_CACHE ? atom : [],
  );
  const work = totalWork(tiler.emitter.equations);
  const gain = work - REORDERING * [...reordered, ...scattered].reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  // Elementwise work alone fuses into one nest, which the scheduler divides without any copying.
  const reduces = members.some((member) => /^(reduce|contract|scan|while|cumulative)/.test(coreName(member)!));
  return reduces && work >= MIN_PARALLEL_WORK && gain >= work / 2 ? gain : 0;
}
