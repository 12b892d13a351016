// The elementwise operations on vectors, and on the scalars beside them. Both give the same bits.
import { isFloat, type DType, type FloatType } from "../../../../trace/dtype.js";
import { isElementary } from "../../../elementary/index.js";
import { bytesOf, type Operation } from "../../../loops/expression.js";
import { cTypes } from "../literals.js";
import { bare, ScalarOperations } from "../operations.js";
import { ElementaryFunctions } from "./algebra.js";
import { maskOf, nameOf, unsignedOf, type Vectors, type VectorType } from "./vectors.js";

type Floats = VectorType<FloatType>;
/** For each operand, its value if it is a constant. */
type Constants = readonly (number | undefined)[];

const OPERATORS: Partial<Record<Operation, string>> = { add: "+", sub: "-", mul: "*", div: "/", and: "&", or: "|", xor: "^" }; // prettier-ignore
const COMPARISONS: Partial<Record<Operation, string>> = { eq: "==", ne: "!=", lt: "<", le: "<=" };

export class VectorOperations {
  readonly #elementary: ElementaryFunctions;

  constructor(readonly vectors: Vectors) {
    this.#elementary = new ElementaryFunctions(vectors);
  }

  /** `name` on operands of `type`; the first of `select` is a bool. */
  apply(name: Operation, type: VectorType, operands: readonly string[], constants: Constants = []): string {
    const [a, b, c] = operands;
    const wide = type.dtype === "float64";
    if (OPERATORS[name]) return `(${a} ${OPERATORS[name]} ${b})`;
    if (name === "neg") return `(-${a})`;
    if (name === "select")
      return this.vectors.select(type, wide ? `__builtin_convertvector(${a}, ${maskOf(type)})` : a, b, c);
    if (COMPARISONS[name]) {
      const mask = `(${a} ${COMPARISONS[name]} ${b})`;
      return wide ? `__builtin_convertvector(${mask}, i32x${type.lanes})` : mask;
    }
    return isFloat(type.dtype)
      ? this.#onFloats(name, type as Floats, operands, constants)
      : this.#onIntegers(name, type, operands);
  }

  #onFloats(name: Operation, type: Floats, operands: readonly string[], constants: Constants): string {
    const { vectors } = this;
    const [float, bits] = [nameOf(type), maskOf(type)];
    const constant = (value: number): string => vectors.constant(type, value);
    if (isElementary(name)) return this.#elementary.call(name, type, operands);
    switch (name) {
      case "abs":
        return `((${float})((${bits})${operands[0]} & ~(${bits})${constant(-0)}))`;
      case "sign":
        return vectors.call(name, type, operands, () => {
          const negative = vectors.select(type, "a < 0", constant(-1), "a");
          return `return ${vectors.select(type, "a > 0", constant(1), negative)};`;
        });
      case "min":
      case "max": {
        // Against most constants one instruction will do. The addition turns -0 into 0.
        const i = constants.findIndex((value) => value !== undefined && !Number.isNaN(value) && !Object.is(value, -0));
        if (i < 0) return vectors.extremum(name, type, operands[0], operands[1]);
        const bounded = vectors.pick(name, type, operands[i], operands[1 - i]);
        return name === "max" && constants[i] === 0 ? `(${bounded} + ${constant(0)})` : bounded;
      }
      default:
        return vectors.instruction(name as "sqrt" | "floor" | "ceil" | "round", type, operands[0]);
    }
  }

  #onIntegers(name: Operation, type: VectorType, operands: readonly string[]): string {
    const { vectors } = this;
    const [signed, unsigned] = [nameOf(type), unsignedOf(type)];
    const bodies: Partial<Record<Operation, () => string>> = {
      abs: () => "return (a ^ (a >> 31)) - (a >> 31);",
      sign: () => "return (a < 0) - (a > 0);",
      min: () => `return ${vectors.select(type, "a < b", "a", "b")};`,
      max: () => `return ${vectors.select(type, "a > b", "a", "b")};`,
      shiftLeft: () => `return (${signed})((${unsigned})a << (${unsigned})(b & 31));`,
      shiftRight: () => `return (${signed})((${unsigned})a >> (${unsigned})(b & 31));`,
      // The divisors 0 and -1, on which the processor may trap, give 0 as 1 does.
      mod: () =>
        `b = ${vectors.select(type, "(b == 0) | (b == -1)", vectors.constant(type, 1), "b")}; a %= b; ` +
        "return a + ((a != 0) & ((a ^ b) < 0) & b);",
    };
    return vectors.call(name, type, operands, bodies[name]!);
  }

  /** Between number types. A conversion to int32 saturates, and takes NaN to 0. */
  convert(x: string, from: VectorType, dtype: DType): string {
    const { vectors } = this;
    const to = { dtype, lanes: from.lanes };
    if (isFloat(dtype)) return `__builtin_convertvector(${x}, ${nameOf(to)})`;
    const body = (): string => {
      const constant = (value: number): string => vectors.constant(from, value);
      const above = this.apply("le", from, [constant(2 ** 31), "a"]);
      const low = vectors.select(from, `a <= ${constant(-(2 ** 31))}`, constant(-(2 ** 31)), constant(0));
      const inside = vectors.select(from, `(a > ${constant(-(2 ** 31))}) & (a < ${constant(2 ** 31)})`, "a", low);
      return `return __builtin_convertvector(${inside}, ${nameOf(to)}) | (${above} & 2147483647);`;
    };
    return `${vectors.define(`to_int_${nameOf(from)}`, nameOf(to), `${nameOf(from)} a`, body)}(${x})`;
  }
}

const IN_A_LANE: readonly Operation[] = ["floor", "ceil", "round", "sign", "min", "max"];

/** Scalar operations without the C library: what would call it, or branch, is done in a lane of a short vector. */
export class NativeScalarOperations extends ScalarOperations {
  constructor(private readonly operations: VectorOperations) {
    super("scalar_");
  }

  protected override math(name: string, dtype: DType): string {
    return `__builtin_${super.math(name, dtype)}`;
  }

  /** `a · b + c`, rounded once. */
  fma(dtype: DType, a: string, b: string, c: string): string {
    return `${this.math("fma", dtype)}(${a}, ${b}, ${c})`;
  }

  override apply(name: Operation, dtype: DType, operands: readonly string[], bounded?: boolean): string {
    if (!isFloat(dtype) || !(isElementary(name) || IN_A_LANE.includes(name)))
      return super.apply(name, dtype, operands, bounded);
    const { vectors } = this.operations;
    const [type, names] = [{ dtype, lanes: 16 / bytesOf(dtype) }, ["a", "b"].slice(0, operands.length)];
    const body = (): string => {
      const splats = names.map((each) => vectors.splat(type, each));
      return `return ${this.operations.apply(name, type, splats)}[0];`;
    };
    const parameters = names.map((each) => `${cTypes[dtype]} ${each}`).join(", ");
    const callee = vectors.define(`${name}_${dtype}`, cTypes[dtype], parameters, body, "static inline");
    return `${callee}(${operands.map(bare).join(", ")})`;
  }
}
