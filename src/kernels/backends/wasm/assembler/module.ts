import { flatten, sized, typeCodes, unsigned, write } from "./code.js";
import type { Code, Expression, Operand, Output, Statement, ValueType } from "./code.js";
import { expression } from "./instructions.js";

/** A parameter or local variable. As an expression it is its value; it starts at zero. */
export type Local<T extends ValueType = ValueType> = Expression<T> & {
  set(value: Operand<T>): Statement;
  /** Sets it and leaves the value. */
  tee(value: Operand<T>): Expression<T>;
};

/** Calls a function: an expression if it has a result, and otherwise a statement. */
export type Callee<Result extends ValueType | undefined = undefined> = (
  ...args: Operand[]
) => Result extends ValueType ? Expression<Result> : Statement;

/** The types of a function's parameters, or a count of int32 parameters. */
type ParamList = readonly ValueType[] | number;
type LocalsOf<Params extends ParamList> = Params extends readonly ValueType[]
  ? { -readonly [I in keyof Params]: Local<Params[I] & ValueType> }
  : Local<"i32">[];

export interface Signature<Params extends ParamList, Result extends ValueType | undefined> {
  readonly params: Params;
  readonly result?: Result;
}

/** The variables of one function. */
export class FunctionBuilder {
  readonly types: ValueType[] = [];

  local<T extends ValueType>(type: T): Local<T> {
    const index = unsigned(this.types.push(type) - 1);
    return Object.assign([0x20, index], {
      set: (value: Operand<T>) => [expression(type, value), 0x21, index],
      tee: (value: Operand<T>) => [expression(type, value), 0x22, index],
    });
  }

  locals<T extends ValueType>(type: T, count: number): Local<T>[] {
    return Array.from({ length: count }, () => this.local(type));
  }
}

interface Entry {
  readonly name: string | undefined;
  readonly params: readonly ValueType[];
  readonly result: ValueType | undefined;
  readonly body?: Code;
}

const list = (items: readonly Code[]): Code => [unsigned(items.length), items];
const section = (id: number, items: readonly Code[]): Code => [id, sized(list(items))];
/** Names come from the compiler, never from users, so they are ASCII. */
const text = (name: string): Code => list(Array.from(name, (letter) => letter.charCodeAt(0)));
const typeList = (types: readonly ValueType[]): Code => list(types.map((type) => typeCodes[type]));
const paramTypes = (params: ParamList): readonly ValueType[] =>
  typeof params === "number" ? Array<ValueType>(params).fill("i32") : params;

/** The most 64 KiB pages that a memory can have. */
export const MAX_PAGES = 65536;

/**
 * Assembles a module that imports `env.memory`, and its functions from `env` too.
 *
 * ```ts
 * const module = new ModuleBuilder({ shared: false });
 * module.function({ name: "double", params: 2 }, (fn, start, end) => {
 *   const p = fn.local("i32");
 *   return forRange(p, start, end, 16, v128.store(p, f32x4.mul(v128.load(p), 2)));
 * });
 * module.encode();
 * ```
 */
export class ModuleBuilder {
  readonly #shared: boolean;
  readonly #imports: Entry[] = [];
  readonly #constants: string[] = [];
  readonly #functions: Entry[] = [];

  constructor({ shared }: { readonly shared: boolean }) {
    this.#shared = shared;
  }

  /** Imports `env[name]`, at any time before `encode`. */
  import<Result extends ValueType | undefined = undefined>(
    name: string,
    { params, result }: Signature<ParamList, Result>,
  ): Callee<Result> {
    const entry = { name, params: paramTypes(params), result };
    const index = this.#imports.push(entry) - 1;
    return callee(entry, () => index);
  }

  /** Imports the number `env[name]`, which may differ from one instance to the next. */
  constant(name: string): Expression<"i32"> {
    return [0x23, unsigned(this.#constants.push(name) - 1)];
  }

  /** Defines a function, exported if it has a name. With a result, its code ends in an expression or in `ret`. */
  function<const Params extends ParamList, Result extends ValueType | undefined = undefined>(
    { name, params, result }: Signature<Params, Result> & { readonly name?: string },
    build: (fn: FunctionBuilder, ...params: LocalsOf<Params>) => Code,
  ): Callee<Result> {
    const types = paramTypes(params);
    const fn = new FunctionBuilder();
    const code = build(fn, ...(types.map((type) => fn.local(type)) as LocalsOf<Params>));
    const locals = list(fn.types.slice(types.length).map((type) => [1, typeCodes[type]]));
    const entry = { name, params: types, result, body: [locals, code, 0x0b] };
    const position = this.#functions.push(entry) - 1;
    return callee(entry, () => this.#imports.length + position);
  }

  encode(): Uint8Array<ArrayBuffer> {
    const [imports, functions] = [this.#imports, this.#functions];
    const limits = this.#shared ? [3, 0, unsigned(MAX_PAGES)] : [0, 0];
    // Every function has a type of its own, so the two share their index.
    const types = [...imports, ...functions].map(({ params, result }) => [
      0x60,
      typeList(params),
      typeList(result ? [result] : []),
    ]);
    const indices = functions.map((_, i) => unsigned(imports.length + i));
    return new Uint8Array(
      flatten([
        [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
        section(1, types),
        section(2, [
          [text("env"), text("memory"), 2, limits],
          ...imports.map(({ name }, i) => [text("env"), text(name!), 0, unsigned(i)]),
          ...this.#constants.map((name) => [text("env"), text(name), 3, typeCodes.i32, 0]),
        ]),
        section(3, indices),
        section(
          7,
          functions.flatMap(({ name }, i) => (name ? [[text(name), 0, indices[i]]] : [])),
        ),
        section(
          10,
          functions.map(({ body }) => sized(body!)),
        ),
      ]),
    );
  }
}

function callee<Result extends ValueType | undefined>({ params }: Entry, index: () => number): Callee<Result> {
  const target = (output: Output): void => write(unsigned(index()), output);
  return (...args) => [args.map((arg, i) => expression(params[i], arg)), 0x10, target] as never;
}
