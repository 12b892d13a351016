// The algebra of the elementary functions, on C vectors. Each function is printed once for each type that needs it.
import type { FloatType } from "../../../../trace/dtype.js";
import { expand, expansions, withBitCasts } from "../../../elementary/index.js";
import type { Algebra, ElementaryName, Expansion, Operand } from "../../../elementary/index.js";
import { cTypes, printLiteral } from "../literals.js";
import { maskOf, nameOf, unsignedOf, type Vectors, type VectorType } from "./vectors.js";

type Floats = VectorType<FloatType>;

export class ElementaryFunctions {
  /** Numbers the rare paths, which have no names. */
  readonly #rare = new Map<Expansion, number>();

  constructor(private readonly vectors: Vectors) {}

  call(name: ElementaryName, type: Floats, operands: readonly string[]): string {
    return this.#call(name, expansions[name], type, operands, "INLINE");
  }

  #call(name: string, expansion: Expansion, type: Floats, operands: readonly string[], storage: string): string {
    const body = (): string => {
      const lines: string[] = [];
      const result = expand(expansion, this.#algebra(type, lines), [..."abcdef".slice(0, operands.length)]);
      return [...lines, `return ${result};`].join("\n  ");
    };
    return this.vectors.call(name, type, operands, body, storage);
  }

  #algebra(type: Floats, lines: string[]): Algebra<string, string> {
    const { vectors } = this;
    const [float, mask, unsigned] = [nameOf(type), maskOf(type), unsignedOf(type)];
    const use = (x: Operand<string>): string => (typeof x === "number" ? vectors.constant(type, x) : x);
    const declare = (text: string, result = float): string => {
      const name = `v${lines.length}`;
      lines.push(`${result} ${name} = ${text};`);
      return name;
    };
    const infix = (operator: string, result?: string) => (a: Operand<string>, b: Operand<string>) =>
      declare(`${use(a)} ${operator} ${use(b)}`, result);
    const onBits = (operator: string) => (a: Operand<string>, b: Operand<string>) =>
      declare(`(${float})((${unsigned})${use(a)} ${operator} (${unsigned})${use(b)})`);
    const shift = (operator: string) => (x: string, count: number) =>
      declare(`(${float})((${unsigned})${x} ${operator} ${count})`);
    const select = (where: string, a: Operand<string>, b: Operand<string>): string =>
      declare(vectors.select(type, where, use(a), use(b)));

    return withBitCasts<string, string>(
      {
        dtype: type.dtype,
        add: infix("+"),
        sub: infix("-"),
        mul: infix("*"),
        div: infix("/"),
        madd: (a, b, c) => declare(vectors.fma(type, use(a), use(b), use(c))),
        neg: (x) => declare(`-${x}`),
        abs: (x) => onBits("& ~")(x, -0),
        sqrt: (x) => declare(vectors.instruction("sqrt", type, x)),
        floor: (x) => declare(vectors.instruction("floor", type, x)),
        atMost: (x, limit) => declare(vectors.pick("min", type, use(limit), x)),
        atLeast: (x, limit) => declare(vectors.pick("max", type, use(limit), x)),
        lt: infix("<", mask),
        le: infix("<=", mask),
        eq: infix("==", mask),
        and: infix("&", mask),
        or: infix("|", mask),
        not: (a) => declare(`~${a}`, mask),
        select,
        rarely: (where, rare, operands, usual) => {
          if (!this.#rare.has(rare)) this.#rare.set(rare, this.#rare.size);
          const unusual = this.#call(`rare${this.#rare.get(rare)}`, rare, type, operands, "OUTLINED");
          const taken = `__builtin_expect(${vectors.any(type, where)}, 0)`;
          return declare(`${taken} ? ${vectors.select(type, where, unusual, usual)} : ${usual}`);
        },
        loop(limit, initial, proceeds, step) {
          const state = initial.map((value) => declare(use(value)));
          const index = declare("0", "int");
          const entryOf = (table: readonly number[]): string => {
            const name = `table${lines.length}`;
            const entries = table.map((entry) => printLiteral(entry, type.dtype));
            lines.push(`static const ${cTypes[type.dtype]} ${name}[] = {${entries.join(", ")}};`);
            return declare(vectors.splat(type, `${name}[${index} < ${table.length} ? ${index} : ${table.length - 1}]`));
          };
          lines.push(`for (; ${index} < ${limit}; ${index}++) {`);
          const active = proceeds(state);
          lines.push(`if (!${vectors.any(type, active)}) break;`);
          const next = step(state, entryOf).map((value, i) => select(active, value, state[i]));
          lines.push(...state.map((name, i) => `${name} = ${next[i]};`), "}");
          return state;
        },
      },
      {
        and: onBits("&"),
        or: onBits("|"),
        xor: onBits("^"),
        add: onBits("+"),
        sub: onBits("-"),
        shiftLeft: shift("<<"),
        shiftRight: shift(">>"),
      },
    );
  }
}
