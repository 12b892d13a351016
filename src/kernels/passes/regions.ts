// A region is a set of equations that can all be computed one tile of an axis at a time. It grows from one equation,
// its seed, through the equations that follow.
import { hasEffects, Variable, type Atom, type Equation } from "../../trace/ir/program.js";
import { isCore } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";
import { splitsOf, type Split } from "./splits.js";
import { Tiler, type Scope } from "./tiler.js";

/** A way to start a region: the extent of the axis, and how to add the first equation. */
export interface Seed {
  readonly extent: number;
  add(tiler: Tiler): boolean;
}

export function seedsOf(equation: Equation): Seed[] {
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
  if (isCore(equation, "while")) {
    const members = equation.params.condition.outputs[0].shape;
    return members.map((extent) => ({ extent, add: (tiler) => tiler.addWhile(equation, []) }));
  }
  return splitsOf(equation).flatMap((split) => {
    const operand = split.inputs.findIndex((sharding) => typeof sharding === "number");
    if (operand < 0 || split.parallelByItself) return [];
    const extent = equation.inputs[operand].shape[split.inputs[operand] as number];
    return { extent, add: (tiler) => tiler.addSplit(equation, split) };
  });
}

/** The program for one tile of a region, and where that leaves the other equations. */
export interface Region {
  readonly tiler: Tiler;
  /** What the tile's program takes from outside. */
  readonly inputs: { readonly atom: Atom; readonly axis: number | undefined; readonly variable: Variable }[];
  readonly members: Equation[];
  /** The equations that do not depend on the region, and those that do but cannot join it. */
  readonly before: Equation[];
  readonly after: Equation[];
}

/** The split with which a reduction reads a tile that the region loads anyway, so that the two share one pass. */
function siblingSplit(equation: Equation, { inputs }: Region): Split | undefined {
  if (!equation.primitive.name.startsWith("reduce")) return undefined;
  const loaded = inputs.find(({ atom, axis }) => atom === equation.inputs[0] && axis !== undefined);
  return loaded && splitsOf(equation).find((split) => split.inputs[0] === loaded.axis);
}

/** Grows a region from the first of `equations` through the later ones, for tiles of `size`. */
export function grow(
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
  const placeOf = (equation: Equation): "members" | "before" | "after" => {
    // Side effects keep their order.
    if (hasEffects(equation) || equation.inputs.some((atom) => later.has(atom))) return "after";
    if (equation.inputs.some((atom) => inside.has(atom))) return tiler.add(equation) ? "members" : "after";
    const split = siblingSplit(equation, region);
    return split && tiler.addSplit(equation, split) ? "members" : "before";
  };
  equations.forEach((equation, i) => {
    const place = i === 0 ? "members" : placeOf(equation);
    region[place].push(equation);
    if (place !== "before")
      for (const variable of equation.outputs) (place === "members" ? inside : later).add(variable);
  });
  return region;
}
