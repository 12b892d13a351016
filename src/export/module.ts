// What is exported, before it is printed in a language. It holds numbers alone, so no name of a user's can become code.
import { bytesOf, storageOf, type Buffer } from "../kernels/loops/expression.js";
import { layOut } from "../kernels/loops/layout.js";
import type { LoopProgram } from "../kernels/loops/program.js";
import { dataOf, type NDArray } from "../trace/array.js";
import type { DType, FloatType } from "../trace/dtype.js";
import type { ArrayType } from "../trace/shape.js";
import { evaluatePrelude } from "./prelude.js";

/** The types of memory. A bool is held as an int32. */
export const STORED_TYPES = ["float64", "float32", "int32"] as const;
type StoredType = (typeof STORED_TYPES)[number];

export const storedType = (dtype: DType): StoredType => (dtype === "bool" ? "int32" : dtype);

/** Where a buffer lies. `index` counts the arrays of its kind, or for scratch the elements of its type. */
export interface Place {
  readonly kind: "constant" | "state" | "argument" | "result" | "scratch";
  readonly index: number;
}

export interface Procedure {
  /** Only its `main` is left to run. A counted loop in it takes one step. */
  readonly program: LoopProgram;
  placeOf(storage: Buffer): Place;
}

/** The constants and the scratch memory that the procedures of a module share. */
export class Memory {
  readonly constants: NDArray[] = [];
  /** The elements of each type. Types are kept apart, since C forbids reading one as another. */
  readonly scratch: Record<StoredType, number> = { float64: 0, float32: 0, int32: 0 };

  #constant(array: NDArray): number {
    const data = dataOf(array);
    const isSame = (other: NDArray): boolean =>
      other.dtype === array.dtype &&
      other.size === array.size &&
      dataOf(other).every((value, i) => Object.is(value, data[i]));
    const index = this.constants.findIndex(isSame);
    return index < 0 ? this.constants.push(array) - 1 : index;
  }

  /** Finds room for a program whose first inputs are `weights`. `ports` are its buffers that have a place already. */
  add(
    program: LoopProgram,
    weights: readonly NDArray[],
    ports: Partial<Record<Place["kind"], readonly Buffer[]>>,
  ): Procedure {
    const places = new Map<Buffer, Place>();
    for (const [buffer, array] of evaluatePrelude(program, weights))
      places.set(buffer, { kind: "constant", index: this.#constant(array) });
    for (const [kind, buffers] of Object.entries(ports))
      buffers.forEach((buffer, index) => places.set(storageOf(buffer), { kind: kind as Place["kind"], index }));
    const main = { ...program, prelude: [] };
    const layouts = STORED_TYPES.map((type) => {
      const layout = layOut(
        main,
        (buffer) => !buffer.external && !places.has(buffer) && storedType(buffer.dtype) === type,
      );
      this.scratch[type] = Math.max(this.scratch[type], layout.bytes / bytesOf(type));
      return layout;
    });
    const inScratch = (buffer: Buffer): Place => ({
      kind: "scratch",
      index: layouts[STORED_TYPES.indexOf(storedType(buffer.dtype))].offsetOf(buffer) / bytesOf(buffer.dtype),
    });
    return { program: main, placeOf: (storage) => places.get(storage) ?? inScratch(storage) };
  }
}

/** A model. Its inputs lie one after another in one argument, and so do its targets and its outputs. */
export interface ModelModule {
  readonly kind: "model";
  readonly memory: Memory;
  readonly dtype: FloatType;
  /** The arrays that last from step to step, as they are at export. */
  readonly state: readonly NDArray[];
  /** The width of each input and of each target. */
  readonly inputs: readonly number[];
  readonly targets: readonly number[];
  /** Which arrays of the state are the outputs. */
  readonly outputs: readonly number[];
  /** Its argument is the input. */
  readonly step: Procedure;
  /** Its arguments are the input and the target. */
  readonly learn?: Procedure;
}

/** A pure function of the leaves of its arguments. */
export interface FunctionModule {
  readonly kind: "function";
  readonly memory: Memory;
  readonly args: readonly ArrayType[];
  readonly results: readonly ArrayType[];
  /** Whether it returns a tree, rather than one array. */
  readonly returnsTree: boolean;
  readonly call: Procedure;
}

export type Module = ModelModule | FunctionModule;

/** Where each part starts when parts of these widths lie one after another, and last their total. */
export function offsetsOf(widths: readonly number[]): number[] {
  let end = 0;
  return [0, ...widths.map((width) => (end += width))];
}

export const totalOf = (widths: readonly number[]): number => offsetsOf(widths).at(-1)!;

export const outputWidths = ({ state, outputs }: ModelModule): number[] => outputs.map((index) => state[index].size);
