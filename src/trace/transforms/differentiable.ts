// What the derivative transforms share: choosing arguments, setting extras aside, and checking tangents.
import type { NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { DTypeError, ShapeError } from "../errors.js";
import type { Program } from "../ir/program.js";
import { repeat, type Flags } from "../lists.js";
import { convert, elementwise } from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { formatType, sameType, type ArrayType } from "../shape.js";
import { stageTypes } from "../stage.js";
import { flatten, flattenLike, pathsOf, treeMap, type Arrays, type Operands, type TreeDef } from "../tree.js";
import { checkSurplus } from "../warnings.js";
import { isArgnums, positionsOf, type Argnums } from "./static.js";

export type { Argnums };

export interface DerivativeOptions<N extends Argnums = Argnums, HasAux extends boolean = boolean> {
  /** The arguments to differentiate by. Default 0. With a list, the derivatives come as a list. */
  argnums?: N;
  /** The function returns `[result, extras]`, and the extras are passed through. Default `false`. */
  hasAux?: HasAux;
  /** Integers and bools may be among the chosen arguments, and get zeros. Default `false`. */
  allowInt?: boolean;
}

/**
 * The arguments that `N` picks from `Args`. In a result, write `NoInfer<N>`: otherwise a type that is declared for the
 * result widens `N` to all of `Argnums`.
 */
export type Chosen<Args extends readonly unknown[], N extends Argnums> = N extends number
  ? Args[N]
  : N extends readonly [...infer Positions]
    ? { [I in keyof Positions]: Args[Positions[I] & number] }
    : never;

/** `Args`, where those that `N` picks may hold numbers for scalars. The others reach the function as they are. */
export type Given<Args extends readonly unknown[], N extends Argnums> = {
  [I in keyof Args]: I extends `${N extends readonly number[] ? N[number] : N & number}` ? Operands<Args[I]> : Args[I];
};

export type AnyFunction = (...args: never[]) => unknown;

export function checkDerivativeOptions(
  owner: string,
  f: unknown,
  options?: DerivativeOptions,
): Required<DerivativeOptions> {
  checkValue(owner, "the function", f, is.function);
  const rules = { argnums: isArgnums, hasAux: is.boolean, allowInt: is.boolean };
  return { argnums: 0, hasAux: false, allowInt: false, ...checkOptions(owner, options, rules) };
}

/** A function traced with respect to the arguments that it is differentiated by. */
export interface Differentiable {
  /** (captured arrays, leaves) → (results, extras) */
  readonly program: Program;
  /** The values of all the program's inputs. */
  readonly inputs: NDArray[];
  /** The inputs that have tangents: the float ones among `leaves`. */
  readonly varied: Flags;
  /** The leaves of the chosen arguments: the last of `inputs`. */
  readonly leaves: NDArray[];
  readonly input: TreeDef;
  readonly output: TreeDef;
  /** The types of the results, without the extras. */
  readonly results: readonly ArrayType[];
  readonly aux: TreeDef;
}

export function differentiable(
  owner: string,
  f: AnyFunction,
  args: readonly unknown[],
  { argnums, hasAux }: { argnums: Argnums; hasAux: boolean },
): Differentiable {
  const positions = positionsOf(owner, "argnums", argnums, args.length);
  const single = typeof argnums === "number";
  const [leaves, list] = flatten(
    positions.map((position) => args[position]),
    owner,
  );
  const partial = (...chosen: unknown[]): unknown => {
    const result = f(
      ...(args.map((arg, i) => (positions.includes(i) ? chosen[positions.indexOf(i)] : arg)) as never[]),
    );
    if (!hasAux) return [result, null];
    if (Array.isArray(result) && result.length === 2) return result;
    throw new ShapeError(
      `${owner} with hasAux needs a function that returns [result, extras], but it returned ${describe(result)}.`,
    );
  };
  const { program, constants, output: pair } = stageTypes(owner, partial, list, leaves);
  const [output, aux] = pair!.children;
  return {
    program,
    inputs: [...constants, ...leaves],
    varied: [...repeat(false, constants.length), ...leaves.map(({ dtype }) => isFloat(dtype))],
    leaves,
    input: single ? list!.children[0] : list,
    output,
    results: program.outputs.slice(0, pathsOf(output).length),
    aux,
  };
}

export function requireFloats(owner: string, { leaves, input }: Differentiable): void {
  const at = leaves.findIndex(({ dtype }) => !isFloat(dtype));
  if (at < 0) return;
  throw new DTypeError(
    `${owner} differentiates by floats, but argument${pathsOf(input)[at]} is ${formatType(leaves[at])}. ` +
      `Convert it with astype("float64"), leave it out of argnums, or set allowInt.`,
  );
}

/** The leaves of a tree of tangents or cotangents, checked against the values that they belong to. */
export function tangentsLike(
  owner: string,
  what: string,
  tree: unknown,
  def: TreeDef,
  types: readonly ArrayType[],
): NDArray[] {
  return flattenLike(owner, what, tree, def).map((given, i) => {
    const tangent = given.weak || !isFloat(types[i].dtype) ? convert(given, types[i].dtype) : given;
    if (sameType(tangent, types[i])) return tangent;
    throw new ShapeError(
      `${owner}: ${what}${pathsOf(def)[i]} must be ${formatType(types[i])}, like its value, but is ${formatType(given)}.`,
    );
  });
}

/** The same values, through which no derivative flows. */
export function stopGradient<Tree>(tree: Tree): Arrays<Tree> {
  checkSurplus("stopGradient", arguments, 1);
  return treeMap((leaf) => Object.assign(elementwise("stopGradient", leaf), { weak: leaf.weak }), tree);
}
