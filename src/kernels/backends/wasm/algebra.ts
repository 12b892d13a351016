// The algebra of the elementary functions, as SIMD instructions. A mask is as wide as the floats that it compares.
import type { FloatType } from "../../../trace/dtype.js";
import { expand, withBitCasts, type Algebra, type Expansion, type Operand } from "../../elementary/index.js";
import { advance, block, br, br_if, firstThen, loop, when } from "./assembler/index.js";
import { f32x4, f64x2, i32, i32x4, i64x2, v128 } from "./assembler/index.js";
import type * as wasm from "./assembler/index.js";

export type Vector = wasm.Expression<"v128">;

/** Where code goes: a function, and the end of the block that is being written in it. */
export interface Cursor {
  readonly fn: wasm.FunctionBuilder;
  emit(statement: wasm.Statement): void;
}

/** Computes a vector here, so that it can be used many times. */
function keep({ fn, emit }: Cursor, vector: Vector): wasm.Local<"v128"> {
  const local = fn.local("v128");
  emit(local.set(vector));
  return local;
}

/** `table[index]`, by binary search, since a module has no data of its own. */
function lookUp(
  result: wasm.Local<"v128">,
  table: readonly Vector[],
  index: wasm.Local<"i32">,
  first = 0,
): wasm.Statement {
  if (table.length === 1) return result.set(table[0]);
  const middle = table.length >> 1;
  return when(
    i32.lt_u(index, first + middle),
    lookUp(result, table.slice(0, middle), index, first),
    lookUp(result, table.slice(middle), index, first + middle),
  );
}

/** Prints the elementary functions of one module, and holds the rare paths that they share. */
export class ElementaryWriter {
  readonly #rare = {
    float32: new Map<Expansion, wasm.Callee<"v128">>(),
    float64: new Map<Expansion, wasm.Callee<"v128">>(),
  };
  readonly #constants = { float32: new Map<number, Vector>(), float64: new Map<number, Vector>() };

  constructor(
    private readonly module: wasm.ModuleBuilder,
    private readonly fma: boolean,
  ) {}

  /** `expansion` of operands that are cheap to repeat. The result must be used once, before any other code. */
  apply(expansion: Expansion, dtype: FloatType, operands: readonly Vector[], cursor: Cursor): Vector {
    return expand(expansion, this.#algebra(dtype, cursor, false), operands);
  }

  #functionFor(rare: Expansion, dtype: FloatType, arity: number): wasm.Callee<"v128"> {
    let callee = this.#rare[dtype].get(rare);
    if (!callee) {
      const params = Array<"v128">(arity).fill("v128");
      callee = this.module.function({ params, result: "v128" }, (fn, ...operands) => {
        const code: wasm.Statement[] = [];
        const result = expand(rare, this.#algebra(dtype, { fn, emit: (one) => code.push(one) }, true), operands);
        return [code, result];
      });
      this.#rare[dtype].set(rare, callee);
    }
    return callee;
  }

  /**
   * Engines take long over functions with many locals, so a value gets one only at its second use. It is then computed
   * at its first, which may come later than written. Code that `hasLoops` cannot allow that, and keeps every value.
   */
  #algebra(dtype: FloatType, outer: Cursor, hasLoops: boolean): Algebra<Vector, Vector> {
    const [float, integer] = dtype === "float64" ? [f64x2, i64x2] : [f32x4, i32x4];
    const { fn } = outer;
    let cursor = outer;
    const constants = this.#constants[dtype];
    const uses = new Map<Vector, { count: number; local?: wasm.Local<"v128"> }>();

    function use(operand: Operand<Vector>): Vector {
      if (operand === 0) return float.const(operand);
      if (typeof operand === "number") {
        if (!constants.has(operand)) constants.set(operand, float.const(operand));
        return constants.get(operand)!;
      }
      const usage = uses.get(operand);
      if (usage && ++usage.count === 2) usage.local = fn.local("v128");
      return operand;
    }
    function define(code: Vector): Vector {
      if (hasLoops) return keep(cursor, code);
      const usage: { count: number; local?: wasm.Local<"v128"> } = { count: 0 };
      const value = firstThen(
        () => usage.local?.tee(code) ?? code,
        () => usage.local!,
      );
      uses.set(value, usage);
      return value;
    }
    const unary = (instruction: (x: Vector) => Vector) => (x: Vector) => define(instruction(use(x)));
    const binary = (instruction: (a: Vector, b: Vector) => Vector) => (a: Operand<Vector>, b: Operand<Vector>) =>
      define(instruction(use(a), use(b)));
    const select = (mask: Vector, a: Operand<Vector>, b: Operand<Vector>): Vector => {
      if (Object.is(b, 0)) return define(v128.and(use(a), use(mask)));
      return define(Object.is(a, 0) ? v128.andnot(use(b), use(mask)) : v128.bitselect(use(a), use(b), use(mask)));
    };
    const madd = this.fma ? float.relaxed_madd : (a: Vector, b: Vector, c: Vector) => float.add(float.mul(a, b), c);

    return withBitCasts<Vector, Vector>(
      {
        dtype,
        add: binary(float.add),
        sub: binary(float.sub),
        mul: binary(float.mul),
        div: binary(float.div),
        madd: (a, b, c) => define(madd(use(a), use(b), use(c))),
        neg: unary(float.neg),
        abs: unary(float.abs),
        sqrt: unary(float.sqrt),
        floor: unary(float.floor),
        atMost: binary(float.pmin),
        atLeast: binary(float.pmax),
        lt: binary(float.lt),
        le: binary(float.le),
        eq: binary(float.eq),
        and: binary(v128.and),
        or: binary(v128.or),
        not: unary(v128.not),
        select,
        rarely: (mask, rare, operands, usual) => {
          const [result, lanes, ...args] = [usual, mask, ...operands].map((value) => keep(cursor, use(value)));
          const callee = this.#functionFor(rare, dtype, args.length);
          cursor.emit(when(v128.any_true(lanes), result.set(v128.bitselect(callee(...args), result, lanes))));
          return result;
        },
        loop(limit, initial, proceeds, step) {
          const [state, index] = [initial.map((value) => keep(cursor, use(value))), fn.local("i32")];
          const [enclosing, body]: [Cursor, wasm.Statement[]] = [cursor, []];
          const entryOf = (table: readonly number[]): Vector => {
            const entry = fn.local("v128");
            body.push(lookUp(entry, table.map(use), index));
            return entry;
          };
          cursor = { fn, emit: (one) => body.push(one) };
          const code = block((exit) => {
            const active = proceeds(state);
            body.push(br_if(exit, i32.or(i32.eqz(v128.any_true(active)), i32.eq(index, limit))));
            const next = step(state, entryOf).map((value, i) => select(active, value, state[i]));
            return loop((again) => [body, state.map((local, i) => local.set(next[i])), advance(index, 1), br(again)]);
          });
          cursor = enclosing;
          cursor.emit([index.set(0), code]);
          return state;
        },
      },
      {
        and: binary(v128.and),
        or: binary(v128.or),
        xor: binary(v128.xor),
        add: binary(integer.add),
        sub: binary(integer.sub),
        shiftLeft: (x, count) => define(integer.shl(use(x), count)),
        shiftRight: (x, count) => define(integer.shr_u(use(x), count)),
      },
    );
  }
}
