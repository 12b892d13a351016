// The elementary functions as source for gpu.js. Shader languages leave the edges of their own undefined (`tanh(100)` is
// NaN on some devices) and allow their trigonometry three correct digits, so those are not used. gpu.js has no bit
// casts: floats are taken apart by the functions of `floats.ts`. A mask is a float that is 0 or 1.
import { expand, type Algebra, type Expansion, type Operand } from "../../elementary/index.js";
import { printNumber } from "./floats.js";

const text = (operand: Operand<string>): string => (typeof operand === "number" ? printNumber(operand) : operand);

/** The algebra that adds to `lines`. `nameOf` gives the name of the function for a rare path. */
function algebraOf(lines: string[], nameOf: (rare: Expansion, arity: number) => string): Algebra<string, string> {
  let names = 0;
  function declare(value: string, keyword = "const"): string {
    lines.push(`${keyword} v${names} = ${value};`);
    return `v${names++}`;
  }
  const operation =
    (template: (...operands: string[]) => string) =>
    (...operands: Operand<string>[]): string =>
      declare(template(...operands.map(text)));
  const infix = (operator: string) => operation((a, b) => `${a} ${operator} ${b}`);
  const test = (operator: string) => operation((a, b) => `${a} ${operator} ${b} ? 1 : 0`);
  // Shader compilers simplify (x + 1) − 1 to x, which loses the rounding error that it is there to find. So every sum is
  // multiplied by a 1 that they cannot see.
  const one = declare("inf > 0 ? 1 : 0");
  const round = operation((x, factor) => `Math.floor(${x} * ${factor} + 0.5)`);
  const scale = operation((x, n) => `scaled(${x}, ${n})`);

  return {
    dtype: "float32",
    add: operation((a, b) => `(${a} + ${b}) * ${one}`),
    sub: operation((a, b) => `(${a} - ${b}) * ${one}`),
    mul: infix("*"),
    div: infix("/"),
    madd: operation((a, b, c) => `(${a} * ${b} + ${c}) * ${one}`),
    neg: operation((x) => `-${x}`),
    abs: operation((x) => `Math.abs(${x})`),
    sqrt: operation((x) => `root(${x}, nan, inf)`),
    floor: operation((x) => `Math.floor(${x})`),
    atMost: operation((x, limit) => `${x} > ${limit} ? ${limit} : ${x}`),
    atLeast: operation((x, limit) => `${x} < ${limit} ? ${limit} : ${x}`),
    lt: (a, b) => test("<")(named(a), b),
    le: (a, b) => test("<=")(named(a), b),
    eq: test("==="),
    and: infix("*"),
    or: operation((a, b) => `Math.max(${a}, ${b})`),
    not: operation((a) => `1 - ${a}`),
    select: (mask, a, b) => declare(`${mask} > 0 ? ${named(a)} : ${named(b)}`),
    rarely(mask, rare, operands, usual) {
      const result = declare(usual, "let");
      lines.push(`if (${mask} > 0) ${result} = ${nameOf(rare, operands.length)}(${operands.join(", ")}, nan, inf);`);
      return result;
    },
    loop(limit, initial, proceeds, step) {
      const state = initial.map((value) => declare(text(value), "let"));
      const counter = `k${names++}`;
      lines.push(`for (let ${counter} = 0; ${counter} < ${limit}; ${counter}++) {`);
      lines.push(`if (${proceeds(state)} < 1) break;`);
      const next = step(state, (table) => {
        const [index, entry] = [declare(counter), declare("0", "let")];
        table.forEach((value, i) => lines.push(`if (${index} === ${i}) ${entry} = ${text(value)};`));
        return entry;
      });
      lines.push(...state.map((name, i) => `${name} = ${next[i]};`), "}");
      return state;
    },
    flipSign: (x, sign) => declare(`flipSign(${named(x)}, ${sign})`),
    leadingBits: (x, count) => declare(`leadingBits(${x}, ${2 ** (count - 1)})`),
    decompose(x) {
      const n = declare(`exponentOf(${x} * ${Math.SQRT1_2}) + 1`);
      return [scale(x, `-${n}`), n];
    },
    roundToExponent(x, factor, offset) {
      const n = round(x, factor);
      return [n, declare(`powerOfTwo(${n} + ${text(offset)})`)];
    },
    scale,
    roundToQuadrant(x, factor) {
      const n = round(x, factor);
      return [n, declare(`${n} - 2 * Math.floor(${n} * 0.5)`), declare(`1.5 - (${n} - 4 * Math.floor(${n} * 0.25))`)];
    },
  };

  /** gpu.js takes a whole literal for an integer where nothing else tells it the type. */
  function named(operand: Operand<string>): string {
    return typeof operand === "number" ? declare(text(operand)) : operand;
  }
}

/** The source of the function `name(…operands, nan, inf)` for `expansion`, and of the rare paths that it calls. */
export function printExpansion(name: string, expansion: Expansion, arity: number): string[] {
  const [lines, sources]: string[][] = [[], []];
  const operands = ["a", "b"].slice(0, arity);
  const algebra = algebraOf(lines, (rare, count) => {
    const callee = `${name}Rare${sources.length}`;
    sources.push(...printExpansion(callee, rare, count));
    return callee;
  });
  lines.push(`return ${expand(expansion, algebra, operands)};`);
  return [`function ${name}(${operands.join(", ")}, nan, inf) {\n  ${lines.join("\n  ")}\n}`, ...sources];
}
