// Finds regions of a program whose work is independent along one axis, such as the rows of a softmax or the members of a
// `vmap`, and turns each into a loop over tiles of that axis:
//
//   y = g(f(x))   ⟶   y = concatenate(for each tile: g(f(x[tile])))
//
// The loop is a scan without carries, so it can run on several threads, and a tile's intermediates stay in the cache.
// A sum along the axis becomes a sum of the tiles' partial sums. The tiles depend on the program alone.
import {
  Emitter,
  hasEffects,
  Program,
  subprograms,
  Variable,
  type Atom,
  type Equation,
} from "../../trace/ir/program.js";
import { eliminateDeadCode } from "../../trace/ir/deadCode.js";
import { core, isCore, type CoreName, type ReductionName, type Window } from "../../trace/ops.js";
import { extentsOf, type Combiner } from "../../trace/primitives/reductions.js";
import { range, sizeOf, type Shape } from "../../trace/shape.js";
import { instructionsOf } from "../loops/cost.js";
import { bytesOf } from "../loops/expression.js";
import { MIN_PARALLEL_WORK, partSize } from "../loops/parallel.js";
import { LONG_SUM } from "../loops/reductionLoops.js";
import { coreName, isElementwise } from "../lowering/sharing.js";
import { mapSubprograms } from "./simplify.js";
import { splitsOf, type Sharding } from "./splits.js";
import { Tiler, type Scope } from "./tiler.js";

/** A region starts at an equation with this much work. */
const MIN_SEED_WORK = MIN_PARALLEL_WORK / 16;
/** Enough tiles for the threads of a large processor, and the bytes of one array that suit the first-level cache. */
const WANTED_TILES = 8;
const TILE_BYTES = 16 << 10;
/** The elements of an array that outgrows the second-level cache, and of a run of it that is too short to stream. */
const BEYOND_CACHE = 1 << 18;
const SHORT_RUN = 256;

const reductions: Record<Combiner, ReductionName> = { add: "reduceSum", max: "reduceMax", min: "reduceMin" };

/** Whether an equation only names other elements, and so costs nothing. */
function isView(equation: Equation): boolean {
  return ["broadcast", "reshape", "transpose", "slice"].includes(coreName(equation)!);
}

/** The equations that cost less to repeat than to store: views, and one operation between an array and broadcasts. */
function freeEquations({ equations }: Program): Set<Equation> {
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
function workOf(equation: Equation): number {
  const { inputs, outputs, params } = equation as Equation;
  const name = coreName(equation);
  const elements = Math.max(0, ...[...inputs, ...outputs].map(({ shape }) => sizeOf(shape)));
  if (isView(equation)) return 0;
  if (isElementwise(name)) return elements * instructionsOf(name);
  if (isCore(equation, "contract")) return sizeOf([...extentsOf(inputs, equation.params).values()]);
  if (isCore(equation, "gather")) return 4 * sizeOf(outputs[0].shape);
  if (isCore(equation, "scatter")) return 4 * sizeOf(inputs[1].shape);
  const inner = subprograms(params).reduce((sum, program) => sum + totalWork(program.equations), 0);
  return isCore(equation, "scan") ? inner * equation.params.length : inner + 2 * elements;
}

function totalWork(equations: readonly Equation[]): number {
  return equations.reduce((sum, equation) => sum + workOf(equation), 0);
}

/** The bytes of the largest array that equations compute, leaving out what a scan stacks. */
function footprintOf(equations: readonly Equation[]): number {
  return equations.reduce((most, equation) => {
    if (isView(equation)) return most;
    // A step's arrays are live for the whole loop, so several of them must fit in the cache together.
    if (isCore(equation, "scan")) return Math.max(most, 4 * footprintOf(equation.params.body.equations));
    const [{ shape, dtype }] = equation.outputs;
    return Math.max(most, sizeOf(shape) * bytesOf(dtype));
  }, 1);
}

/** A way to start a region: the extent of the axis, and how to add the first equation. */
interface Seed {
  readonly extent: number;
  add(tiler: Tiler): boolean;
}

function seedsOf(equation: Equation): Seed[] {
  if (isCore(equation, "scan")) {
    const carries = equation.outputs.slice(0, equation.params.carries);
    const largest = carries.toSorted((a, b) => sizeOf(b.shape) - sizeOf(a.shape)).at(0);
    return (largest?.shape ?? []).map((extent, axis) => ({
      extent,
      add: (tiler) =>
        tiler.addScan(
          equation,
          carries.map((carry) => (carry === largest ? axis : undefined)),
        ),
    }));
  }
  return splitsOf(equation).flatMap((split) => {
    const operand = split.inputs.findIndex((sharding) => typeof sharding === "number");
    if (operand < 0 || split.parallelByItself) return [];
    const extent = equation.inputs[operand].shape[split.inputs[operand] as number];
    return { extent, add: (tiler) => tiler.addSplit(equation, split) };
  });
}

/** The program for one tile of a region, and where that leaves the other equations. */
interface Region {
  readonly tiler: Tiler;
  /** What the tile's program takes from outside. */
  readonly inputs: { readonly atom: Atom; readonly axis: number | undefined; readonly variable: Variable }[];
  readonly members: Equation[];
  /** The equations that do not depend on the region, and those that do but cannot join it. */
  readonly before: Equation[];
  readonly after: Equation[];
}

/** Grows a region from the first of `equations` through the later ones, for tiles of `size`. */
function grow(
  equations: readonly Equation[],
  seed: Seed,
  size: number,
  producerOf: Scope["producerOf"],
): Region | undefined {
  const inputs: Region["inputs"] = [];
  const [inside, later] = [new Set<Atom>(), new Set<Atom>()];
  const tiler = new Tiler(size, {
    producerOf: (variable) => (inside.has(variable) ? undefined : producerOf(variable)),
    input(atom, axis) {
      if (typeof axis === "string" || inside.has(atom)) return undefined;
      const shape = axis === undefined ? atom.shape : atom.shape.with(axis, size);
      inputs.push({ atom, axis, variable: new Variable({ shape, dtype: atom.dtype }) });
      return inputs[inputs.length - 1].variable;
    },
  });
  if (!seed.add(tiler)) return undefined;
  const region: Region = { tiler, inputs, members: [], before: [], after: [] };
  equations.forEach((equation, i) => {
    const waits = equation.inputs.some((atom) => later.has(atom));
    const depends = equation.inputs.some((atom) => inside.has(atom));
    // Side effects keep their order.
    if (i > 0 && !waits && !depends && !hasEffects(equation)) return void region.before.push(equation);
    const joins = i === 0 || (depends && !waits && tiler.add(equation));
    (joins ? region.members : region.after).push(equation);
    for (const variable of equation.outputs) (joins ? inside : later).add(variable);
  });
  return region;
}

/** The size of the tiles of a region that was grown for the whole `extent`, or nothing if it is too short to divide. */
function tileSize({ tiler, members }: Region, extent: number, lanes: number): number | undefined {
  const { sharesOperand, vectorized } = tiler.demands;
  const partial = [...tiler.shardings].some(
    ([{ shape }, sharding]) => typeof sharding === "string" && sizeOf(shape) > 1,
  );
  const flat = members.every(({ inputs, outputs }) => [...inputs, ...outputs].every(({ shape }) => shape.length < 2));
  const unit = vectorized || flat ? lanes : 1;
  const least = unit > 1 ? 4 * unit : sharesOperand || partial ? 8 : 1;
  if (extent < 2 * least) return undefined;
  const cached = (extent * TILE_BYTES) / footprintOf(tiler.emitter.equations);
  const wanted = Math.max(Math.min(extent / WANTED_TILES, cached), least > 1 ? 4 * least : 1);
  // A partial sum of a short tile needs no wider accumulator.
  return partSize(extent, Math.min(wanted, extent / 2, partial && !flat ? LONG_SUM / 2 : Infinity), unit);
}

/** The work that a region would put on threads, less that of gathering its results; or 0 if it is not worth a loop. */
function gainOf(
  { tiler, inputs, members, after }: Region,
  size: number,
  outputs: readonly Atom[],
  free: ReadonlySet<Equation>,
): number {
  const needed = new Set([...outputs, ...after.flatMap(({ inputs }) => inputs)]);
  for (const member of members.toReversed())
    if (free.has(member) && needed.has(member.outputs[0])) for (const atom of member.inputs) needed.add(atom);
  const reordered = members
    .flatMap((member) => (free.has(member) ? [] : member.outputs))
    .filter((variable) => needed.has(variable) && typeof tiler.shardings.get(variable) === "number")
    .filter((variable) => sizeOf(variable.shape.slice(0, tiler.shardings.get(variable) as number)) > 1);
  const work = totalWork(tiler.emitter.equations);
  // A tile that takes a short piece of each of many rows uses the cache and the prefetcher badly.
  const scattered = inputs
    .filter(({ atom: { shape }, axis }) => axis && size * sizeOf(shape.slice(axis + 1)) < SHORT_RUN)
    .map(({ atom }) => atom);
  const elementsIn = (atoms: readonly Atom[]): number => atoms.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const gain =
    work - 8 * elementsIn(reordered) - 8 * elementsIn(scattered.filter(({ shape }) => sizeOf(shape) > BEYOND_CACHE));
  // Elementwise work alone fuses into one nest, which the scheduler divides without any copying.
  const reduces = members.some((member) => /^(reduce|contract|scan|cumulative)/.test(coreName(member)!));
  return reduces && work >= MIN_PARALLEL_WORK && gain >= work / 2 ? gain : 0;
}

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
  results: Variable[],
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
function emitRegion(region: Region, rest: Region | undefined, extent: number, results: Variable[]): Equation[] {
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
  const users = new Map<Atom, number>();
  for (const atom of [...program.equations.flatMap(({ inputs }) => [...new Set(inputs)]), ...program.outputs])
    users.set(atom, (users.get(atom) ?? 0) + 1);
  // An equation whose only user is in a region is repeated there at no cost too.
  const free = freeEquations(program);
  const repeatable = program.equations.filter((equation) => free.has(equation) || users.get(equation.outputs[0]) === 1);
  const producers = new Map(repeatable.map((equation) => [equation.outputs[0], equation]));
  const producerOf: Scope["producerOf"] = (variable) => producers.get(variable);

  const finished = new Set<Equation>();
  const equations = [...program.equations];
  for (let i = 0; i < equations.length;) {
    const equation = equations[i];
    const seeds = finished.has(equation) || workOf(equation) < MIN_SEED_WORK ? [] : seedsOf(equation);
    const remaining = seeds.length ? equations.slice(i) : [];
    let best: { seed: Seed; size: number; gain: number } | undefined;
    for (const seed of seeds) {
      const trial = seed.extent > 1 ? grow(remaining, seed, seed.extent, producerOf) : undefined;
      const size = trial && tileSize(trial, seed.extent, lanes);
      const gain = size && gainOf(trial, size, program.outputs, free);
      // Of axes that gain about the same, the outermost has the most contiguous tiles.
      if (size && gain && gain > 1.1 * (best?.gain ?? 0)) best = { seed, size, gain };
    }
    const region = best && grow(remaining, best.seed, best.size, producerOf)!;
    const tiles = best ? best.seed.extent / best.size : 0;
    // What does not depend on the tile is repeated in each, which must not outweigh the threads.
    if (!region || tiles * totalWork(region.tiler.emitter.equations) > 1.5 * best!.gain + MIN_PARALLEL_WORK) {
      if (!finished.has(equation)) equations[i] = mapSubprograms(equation, (inner) => partition(inner, lanes));
      i++;
      continue;
    }
    const left = best!.seed.extent % best!.size;
    const results = region.members.flatMap((member) => (free.has(member) ? [] : member.outputs));
    const loop = emitRegion(
      region,
      left ? grow(remaining, best!.seed, left, producerOf) : undefined,
      best!.seed.extent,
      results,
    );
    for (const variable of results) producers.delete(variable);
    const repeated = region.members.filter((member) => free.has(member));
    for (const each of repeated) finished.add(each);
    for (const each of loop) finished.add(each);
    equations.length = i;
    for (const part of [region.before, loop, repeated, region.after]) for (const each of part) equations.push(each);
  }
  return eliminateDeadCode(new Program(program.inputs, equations, program.outputs)).program;
}
