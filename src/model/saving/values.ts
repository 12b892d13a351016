/** Options, parameters and states as JSON. Every object in it has one key, which says what it stands for. */
import { frozen, isRecord } from "../../driver/vertex.js";
import { recipes, type InitializerFactory } from "../../initializers/define.js";
import * as initializers from "../../initializers/public.js";
import { dataOf } from "../../trace/array.js";
import { ownDtype } from "../../trace/dtype.js";
import { FormatError } from "../../trace/errors.js";
import { NDArray, np, SparseMatrix } from "../../trace/index.js";
import { describe, is } from "../../trace/options.js";
import { isMap } from "../../trace/realm.js";
import { assertFormat } from "./container.js";

/** The largest size that a file may state without holding as many values. */
export const MAX_SIZE = 2 ** 24;
const MAX_DEPTH = 32;
/** Longer lists of numbers are stored as tensors instead of JSON. */
const MAX_LIST = 32;

type Functions = Readonly<Record<string, unknown>>;

/** The entry `name` of `table`, never one that it inherits. */
export const lookUp = <Value>(table: Readonly<Record<string, Value>>, name: unknown): Value | undefined =>
  typeof name === "string" && Object.hasOwn(table, name) ? table[name] : undefined;

export const nameIn = (table: object, value: unknown): string | undefined =>
  Object.entries(table).find(([, one]) => one === value)?.[0];

export class Encoder {
  readonly tensors = new Map<string, NDArray>();
  readonly #names = new Map<NDArray, string>();

  constructor(readonly functions: Functions) {}

  /** Stores an array as a tensor, named by the first path that leads to it, and returns that name. */
  #keep(array: NDArray, path: string): string {
    if (!this.#names.has(array)) {
      while (this.tensors.has(path)) path += "'";
      this.tensors.set(path, array);
      this.#names.set(array, path);
    }
    return this.#names.get(array)!;
  }

  record(record: object, path: string, depth = 0): object {
    const entries = Object.entries(record).filter(([, value]) => value !== undefined);
    return Object.fromEntries(entries.map(([key, value]) => [key, this.value(value, `${path}.${key}`, depth + 1)]));
  }

  value(value: unknown, path: string, depth = 0): unknown {
    assertFormat(depth < MAX_DEPTH, `${describe(path)} is nested too deeply, or contains itself.`);
    if (Object.is(value, -0)) return { number: "-0" };
    if (typeof value === "number") return Number.isFinite(value) ? value : { number: String(value) };
    if (value === null || typeof value === "string" || typeof value === "boolean") return value;
    if (value instanceof NDArray) return { tensor: this.#keep(value, path) };
    if (value instanceof SparseMatrix) {
      const parts = (["rows", "columns", "values"] as const).map((part) => this.#keep(value[part], `${path}.${part}`));
      return { sparse: [value.shape, ...parts] };
    }
    const dtype = ownDtype(value);
    if (dtype) return { typed: this.#keep(np.array(value as Float64Array, { dtype }), path) };
    if (Array.isArray(value)) {
      if (value.length > MAX_LIST && is.listOf(is.number).accepts(value)) {
        return { list: this.#keep(np.array(value), path) };
      }
      return Array.from(value, (item, i) => this.value(item, `${path}.${i}`, depth + 1));
    }
    if (isMap(value)) return { map: this.value([...value], path, depth + 1) };
    if (isRecord(value)) return { record: this.record(value, path, depth) };
    assertFormat(
      typeof value === "function",
      `${path} is ${describe(value)}, which a file cannot hold. Use plain data.`,
    );
    const [factory, options] = recipes.get(value) ?? [value];
    const initializer = nameIn(initializers, factory);
    if (initializer) return { initializer: [initializer, this.value(options ?? null, path, depth + 1)] };
    const name = nameIn(this.functions, value);
    assertFormat(
      name !== undefined,
      `${path} is a function, and a file holds no code. Name it when you save and load: { functions: { name: f } }.`,
    );
    return { function: name };
  }
}

export class Decoder {
  /** How many more values may be built. Without it, a short file could name one long list or wide matrix many times. */
  #allowance = 2 * MAX_SIZE;

  constructor(
    readonly tensors: ReadonlyMap<string, NDArray>,
    readonly functions: Functions,
  ) {
    for (const { size } of tensors.values()) this.#allowance += 8 * size;
  }

  /** Counts `count` values against the allowance, and throws once it is used up. */
  spend(count: number): void {
    assertFormat((this.#allowance -= count) >= 0, "it states sizes far beyond the data that it holds.");
  }

  #tensor(name: unknown): NDArray {
    const tensor = this.tensors.get(name as string);
    assertFormat(tensor, `there is no tensor ${describe(name)}.`);
    return tensor;
  }

  #sparse([shape, ...names]: [number[], ...unknown[]]): SparseMatrix {
    const [rows, columns, values] = [0, 1, 2].map((i) => this.#tensor(names[i]));
    assertFormat(is.listOf(is.count(0)).accepts(shape), `a sparse matrix has the shape ${describe(shape)}.`);
    this.spend(shape[0] + shape[1] + rows.size + values.size);
    const [row, column] = [rows, columns].map(dataOf);
    assertFormat(
      row.every((_, i) => i === 0 || (row[i] - row[i - 1] || column[i] - column[i - 1]) > 0),
      `the entries of ${describe(names[2])} are not in order.`,
    );
    // Building adds the values to zeros, which would lose the sign of a -0.
    return SparseMatrix.fromEntries(shape, rows, columns, values).withValues(values);
  }

  record(json: unknown, depth = 0): Record<string, unknown> {
    assertFormat(isRecord(json), `it has ${describe(json)} where a record belongs.`);
    return frozen(Object.fromEntries(Object.entries(json).map(([key, value]) => [key, this.value(value, depth + 1)])));
  }

  value(json: unknown, depth = 0): unknown {
    assertFormat(depth < MAX_DEPTH, "a value is nested too deeply.");
    if (typeof json !== "object" || json === null) return json;
    if (Array.isArray(json)) return json.map((item) => this.value(item, depth + 1));
    const [tag, body] = Object.entries(json).at(0) ?? [];
    switch (tag) {
      case "number":
        return Number(body);
      case "tensor":
        return this.#tensor(body);
      case "sparse":
        return this.#sparse(body);
      case "typed":
      case "list": {
        const tensor = this.#tensor(body);
        this.spend(tensor.size);
        return tag === "list" ? Array.from(dataOf(tensor)) : tensor.toTypedArray();
      }
      case "map":
        return new Map(this.value(body, depth + 1) as [unknown, unknown][]);
      case "record":
        return this.record(body, depth);
      case "initializer": {
        const factory = lookUp<InitializerFactory>({ ...initializers }, body[0]);
        assertFormat(factory, `there is no initializer ${describe(body[0])}.`);
        return body[1] === null ? factory : factory(this.value(body[1], depth + 1) as object);
      }
      case "function": {
        const supplied = lookUp(this.functions, body);
        assertFormat(supplied, `it needs the function ${describe(body)}. Supply it under that name in { functions }.`);
        return supplied;
      }
    }
    throw new FormatError(`it has a value of the unknown type ${describe(tag)}.`);
  }
}
