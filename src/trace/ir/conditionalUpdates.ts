// A choice between an array and an update of it touches only the updated places:
//
//   y = scatter(x, u, i); select(m, y, x)   ⟶   scatter(y, select(m[i], y[i], x[i]), i)
//
// That is the form of `np.where(c, x.at(i).set(u), x)`, and of a batched loop whose members stop at different times.
import type { NDArray } from "../array.js";
import * as ops from "../ops.js";
import { isCore, type ScatterParams } from "../ops.js";
import { elementsAt } from "../primitives/places.js";
import { neutral } from "../primitives/reductions.js";
import { sizeOf } from "../shape.js";
import { build } from "../trace.js";
import { Emitter, Program, walk, type Atom, type Equation } from "./program.js";

type Update = Equation<ScatterParams>;

/** Rewrites the selects of a program, but not of the programs inside it, that choose between versions of one array. */
export function localizeSelects(program: Program): Program {
  const has = (name: "scatter" | "select"): boolean => program.equations.some((equation) => isCore(equation, name));
  if (!has("scatter") || !has("select")) return program;
  const emitter = new Emitter();
  const updates = new Map<Atom, Update>();

  /** An array and the versions that it was updated from, the newest first. */
  const versionsOf = (atom: Atom): Atom[] => {
    const versions = [atom];
    for (let update = updates.get(atom); update; update = updates.get(update.inputs[0]))
      versions.push(update.inputs[0]);
    return versions;
  };

  /** Updates the places of `update` in `array` again: with its own values where `mask` is `wanted`, or else undoing it. */
  const revisit = (array: Atom, mask: Atom, wanted: boolean, { inputs, params }: Update, undo: boolean): Atom => {
    const body = ([y, m, before, values, ...indices]: NDArray[]): NDArray[] => {
      const at = (x: NDArray): NDArray => elementsAt(x, indices, params);
      const choose = (a: NDArray, b: NDArray): NDArray =>
        ops.select(m.ndim ? at(m) : m, wanted ? a : b, wanted ? b : a);
      if (undo) return [ops.scatter(y, choose(at(y), at(before)), indices, { ...params, mode: "set" })];
      const idle = params.mode === "set" ? at(y) : ops.full(values, params.mode === "add" ? -0 : neutral(params.mode));
      return [ops.scatter(y, choose(values, idle), indices, params)];
    };
    const operands = [array, mask, ...inputs];
    const [result] = emitter.inline(build(operands, body), operands);
    updates.set(result, emitter.equations.at(-1) as Update);
    return result;
  };

  const localized = ([mask, ...choices]: Atom[]): Atom | undefined => {
    const [first, second] = choices.map(versionsOf);
    const common = first.find((version) => second.includes(version));
    if (!common) return undefined;
    const chains = [first, second].map((all) => all.slice(0, all.indexOf(common)).map((y) => updates.get(y)!));
    const touched = chains.flat().reduce((sum, { inputs }) => sum + sizeOf(inputs[1].shape), 0);
    if (!touched || 2 * touched > sizeOf(common.shape)) return undefined;
    // The longer chain of updates is undone where it is not chosen, and the other is applied where it is.
    const side = chains[0].length >= chains[1].length ? 0 : 1;
    const undone = chains[side].reduce((y, update) => revisit(y, mask, side === 0, update, true), choices[side]);
    return chains[1 - side].reduceRight((y, update) => revisit(y, mask, side === 1, update, false), undone);
  };

  const outputs = walk<Atom>(
    program,
    program.inputs,
    (array) => array,
    (equation, operands) => {
      const choice = isCore(equation, "select") && localized(operands);
      if (choice) return [choice];
      const results = emitter.emit(equation.primitive, operands, equation.params);
      if (isCore(equation, "scatter")) updates.set(results[0], emitter.equations.at(-1) as Update);
      return results;
    },
  );
  return new Program(program.inputs, emitter.equations, outputs);
}
