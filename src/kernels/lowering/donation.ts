// Buffer donation: an equation may overwrite an operand that is not needed afterwards, instead of copying it.
// A lazy value reads its operands only when it is used, so any that still needs the old contents is stored first.
import type { Atom, Equation, Program } from "../../trace/ir/program.js";
import { sizeOf } from "../../trace/shape.js";
import { storageOf, type Buffer } from "../loops/expression.js";
import { overwrittenBy } from "../passes/overwrites.js";
import type { Builder } from "./builder.js";
import { mergedStride, viewOf, type Stored, type Value } from "./value.js";

/** The same memory under a new name, so that a load after an update is never taken for the equal load before it. */
export function aliasOf({ factory }: Builder, { shape, view, depth }: Stored): Stored {
  const buffer = factory.buffer(view.buffer.dtype, view.buffer.size);
  // Pointing at the owner keeps a long chain of updates from being walked at every access.
  buffer.replaces = storageOf(view.buffer);
  return viewOf(factory, shape, { ...view, buffer }, depth);
}

/** The storage that `value` fills in row-major order, if there is one. */
export function storageFilledBy(value: Value): Buffer | undefined {
  const { view, shape } = value;
  const fills = view?.buffer.size === sizeOf(shape) && mergedStride(value as Stored) === 1;
  return fills ? storageOf(view.buffer) : undefined;
}

/** Follows the lowering of one program, equation by equation, to tell which operands can be donated. */
export class Donations {
  /** The storage that the program may overwrite: what was donated to it, and what its own updates and loops made. */
  readonly #owned: Set<Buffer>;
  /** The storage in which outputs are wanted. */
  readonly #reserved: Set<Buffer>;
  /** The live variables that read owned storage. */
  readonly #readers = new Map<Atom, { value: Value; reads: readonly Buffer[] }>();
  /** Variables whose values were stored before their storage was overwritten. */
  readonly #saved = new Map<Atom, Value>();
  readonly #lastUser = new Map<Atom, Equation | undefined>();

  constructor(
    private readonly builder: Builder,
    program: Program,
    inputs: readonly Value[],
    donated: readonly Stored[],
    targets: readonly (Stored | undefined)[],
  ) {
    this.#owned = new Set(donated.map(({ view }) => storageOf(view.buffer)));
    this.#reserved = new Set(targets.flatMap((target) => (target ? storageOf(target.view.buffer) : [])));
    for (const equation of program.equations) for (const atom of equation.inputs) this.#lastUser.set(atom, equation);
    for (const atom of program.outputs) this.#lastUser.set(atom, undefined);
    program.inputs.forEach((variable, i) => this.#track(variable, inputs[i], []));
  }

  #track(variable: Atom, value: Value, inherited: readonly Buffer[]): void {
    const reads = value.view ? [storageOf(value.view.buffer)].filter((storage) => this.#owned.has(storage)) : inherited;
    if (reads.length && this.#lastUser.has(variable)) this.#readers.set(variable, { value, reads });
  }

  /** The values of `atoms`, given those that they had when they were made. */
  current(atoms: readonly Atom[], values: readonly Value[]): Value[] {
    return values.map((value, i) => this.#saved.get(atoms[i]) ?? value);
  }

  /** The positions of the operands that `equation` may overwrite. Take its operands from `current` afterwards. */
  donate(equation: Equation): number[] {
    const { builder } = this;
    const positions = builder.target.capabilities.inPlace ? overwrittenBy(equation) : [];
    return positions.filter((position) => {
      const atom = equation.inputs[position];
      const value = this.#readers.get(atom)?.value;
      // Memory from an outer block must last for every pass through this one.
      const storage = value?.depth === builder.depth && storageFilledBy(value);
      const isLastUse =
        this.#lastUser.get(atom) === equation && equation.inputs.indexOf(atom) === equation.inputs.lastIndexOf(atom);
      if (!storage || !isLastUse) return false;
      const others = [...this.#readers].filter(([other, { reads }]) => other !== atom && reads.includes(storage));
      if (others.reduce((sum, [{ shape }]) => sum + sizeOf(shape), 0) >= storage.size) return false;
      for (const [other, { value: stale }] of others) {
        this.#saved.set(other, builder.write(builder.allocate(stale, builder.depth), stale));
        this.#readers.delete(other);
      }
      return true;
    });
  }

  /** Notes the results of an equation that has been lowered. */
  record(equation: Equation, results: readonly Value[]): void {
    overwrittenBy(equation).forEach((_, i) => {
      const storage = storageFilledBy(results[i]);
      if (storage && !this.#reserved.has(storage)) this.#owned.add(storage);
    });
    if (!this.#owned.size) return;
    const inherited = [...new Set(equation.inputs.flatMap((atom) => this.#readers.get(atom)?.reads ?? []))];
    equation.outputs.forEach((variable, i) => this.#track(variable, results[i], inherited));
    for (const atom of equation.inputs) if (this.#lastUser.get(atom) === equation) this.#readers.delete(atom);
  }
}
