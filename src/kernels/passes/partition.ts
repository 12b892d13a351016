// Finds regions of a program whose work is independent along one axis, such as the rows of a softmax or the members of a
// `vmap`, and turns each into a loop over tiles of that axis:
//
//   y = g(f(x))   ⟶   y = concatenate(for each tile: g(f(x[tile])))
//
// The loop is a scan without carries, so it can run on several threads, and a tile's intermediates stay in the cache.
// A sum along the axis becomes a sum of the tiles' partial sums. The tiles depend on the program alone.
import { eliminateDeadCode } from "../../trace/ir/deadCode.js";
import { Emitter, Program, type Atom, type Equation, type Variable } from "../../trace/ir/program.js";
import { core, type ReductionName, type Window } from "../../trace/ops.js";
import type { Combiner } from "../../trace/primitives/reductions.js";
import { range, type Shape } from "../../trace/shape.js";
import { MIN_PARALLEL_WORK } from "../loops/parallel.js";
import { countUses } from "./overwrites.js";
import { freeEquations, gainOf, resultsOf, tileSize, totalWork, workOf } from "./regionCost.js";
import { grow, seedsOf, type Region, type Seed } from "./regions.js";
import { mapSubprograms } from "./simplify.js";
import type { Sharding } from "./splits.js";

/** A region starts at an equation with this much work. */
const MIN_SEED_WORK = MIN_PARALLEL_WORK / 16;

const reductions: Record<Combiner, ReductionName> = { add: "reduceSum", max: "reduceMax", min: "reduceMin" };

function windowOf(shape: Shape, axis: number, start: number, size: number): Window {
  return {
    starts: shape.map((_, i) => (i === axis ? start : 0)),
    sizes: shape.with(axis, size),
    steps: shape.map(() => 1),
  };
}

/** Emits the loop over `count` tiles from `start`, and returns the part of each of `results` that it computes. */
function emitLoop(
  emitter: Emitter,
  { tiler, inputs }: Region,
  results: readonly Variable[],
  start: number,
  count: number,
): Atom[] {
  const { size } = tiler;
  const moved = (x: Atom, from: number, to: number): Atom =>
    from === to
      ? x
      : emitter.emit(core.transpose, [x], { axes: range(x.shape.length).toSpliced(from, 1).toSpliced(to, 0, from) })[0];
  const [whole, tiled] = [
    inputs.filter(({ axis }) => axis === undefined),
    inputs.filter(({ axis }) => axis !== undefined),
  ];
  const sequences = tiled.map(({ atom, axis = 0 }) => {
    const [part] = emitter.emit(core.slice, [atom], windowOf(atom.shape, axis, start, count * size));
    return moved(emitter.emit(core.reshape, [part], { shape: atom.shape.toSpliced(axis, 1, count, size) })[0], axis, 0);
  });
  const outputs = results.map((variable) => tiler.get(variable, tiler.shardings.get(variable))!);
  const body = new Program(
    [...whole, ...tiled].map(({ variable }) => variable),
    tiler.emitter.equations,
    outputs,
  );
  const params = { constants: whole.length, carries: 0, length: count, reverse: false, body };
  return emitter.emit(core.scan, [...whole.map(({ atom }) => atom), ...sequences], params).map((stack, i) => {
    const [{ shape }, sharding] = [results[i], tiler.shardings.get(results[i])];
    if (sharding === undefined) return emitter.emit(core.slice, [stack], windowOf(stack.shape, 0, 0, 1))[0];
    if (typeof sharding === "string") return emitter.emit(core[reductions[sharding]], [stack], { axes: [0] })[0];
    return emitter.emit(core.reshape, [moved(stack, 0, sharding)], { shape: shape.with(sharding, count * size) })[0];
  });
}

/** The equations that compute the results of a region: the loop over its whole tiles, and then the `rest` if any. */
function emitRegion(
  region: Region,
  rest: Region | undefined,
  extent: number,
  results: readonly Variable[],
): Equation[] {
  const emitter = new Emitter();
  const count = Math.floor(extent / region.tiler.size);
  const main = emitLoop(emitter, region, results, 0, count);
  const last = rest && emitLoop(emitter, rest, results, count * region.tiler.size, 1);
  const joined = (sharding: Sharding | undefined, parts: Atom[]): Atom => {
    if (typeof sharding === "number") return emitter.emit(core.concatenate, parts, { axis: sharding })[0];
    return sharding ? emitter.emit(core[sharding], parts, {})[0] : parts[0];
  };
  // The results keep their variables, so the rest of the program needs no renaming.
  const named = results.map((variable, i): Equation => {
    const value = last ? joined(region.tiler.shardings.get(variable), [main[i], last[i]]) : main[i];
    return { primitive: core.reshape, params: { shape: variable.shape }, inputs: [value], outputs: [variable] };
  });
  return [...emitter.equations, ...named];
}

/** Partitions the regions of a program that are worth it, at every depth. A vector has `lanes` elements. */
export function partition(program: Program, lanes: number): Program {
  if (totalWork(program.equations) < MIN_PARALLEL_WORK) return program;
  const [free, uses] = [freeEquations(program), countUses(program)];
  // A region may repeat a free equation, and may take over one whose only user it holds.
  const repeatable = program.equations.filter((equation) => free.has(equation) || uses.get(equation.outputs[0]) === 1);
  const producers = new Map(repeatable.map((equation) => [equation.outputs[0], equation]));
  const finished = new Set<Equation>();

  /** `equations` with the best region that starts at the first of them made a loop, if there is such a region. */
  function partitionFirst(equations: Equation[]): Equation[] | undefined {
    const regionOf = (seed: Seed, size: number) => grow(equations, seed, size, (variable) => producers.get(variable));
    let best: { seed: Seed; size: number; gain: number } | undefined;
    for (const seed of seedsOf(equations[0])) {
      const trial = seed.extent > 1 ? regionOf(seed, seed.extent) : undefined;
      const size = trial && tileSize(trial, seed.extent, lanes);
      const gain = size && gainOf(trial, size, program.outputs, free);
      // Of axes that gain about the same, the outermost has the most contiguous tiles.
      if (size && gain && gain > 1.1 * (best?.gain ?? 0)) best = { seed, size, gain };
    }
    if (!best) return undefined;
    const { seed, size, gain } = best;
    const [region, left] = [regionOf(seed, size)!, seed.extent % size];
    // What does not depend on the tile is repeated in each, which must not outweigh the threads.
    if ((seed.extent / size) * totalWork(region.tiler.emitter.equations) > 1.5 * gain + MIN_PARALLEL_WORK)
      return undefined;
    const results = resultsOf(region, free);
    const replacement = [
      ...emitRegion(region, left ? regionOf(seed, left) : undefined, seed.extent, results),
      ...region.members.filter((member) => free.has(member)),
    ];
    for (const variable of results) producers.delete(variable);
    for (const equation of replacement) finished.add(equation);
    return [...region.before, ...replacement, ...region.after];
  }

  let equations = [...program.equations];
  for (let i = 0; i < equations.length;) {
    const equation = equations[i];
    const isSeed = !finished.has(equation) && workOf(equation) >= MIN_SEED_WORK;
    const rewritten = isSeed && partitionFirst(equations.slice(i));
    if (rewritten) equations = equations.slice(0, i).concat(rewritten);
    else equations[i++] = isSeed ? mapSubprograms(equation, (inner) => partition(inner, lanes)) : equation;
  }
  return eliminateDeadCode(new Program(program.inputs, equations, program.outputs)).program;
}
