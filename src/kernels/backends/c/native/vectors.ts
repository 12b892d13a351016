// Vectors in the extensions that gcc and clang share. What those lack is a small function, defined on first use from a
// builtin or one instruction of assembly: the headers of intrinsics take longer to read than a kernel takes to compile.
import type { DType, FloatType } from "../../../../trace/dtype.js";
import { range } from "../../../../trace/shape.js";
import { bytesOf } from "../../../loops/expression.js";
import { cTypes, printLiteral } from "../literals.js";
import type { InstructionSet } from "./instructionSets.js";

/** A bool is a mask of 32 bits, all set or all clear. */
export interface VectorType<Element extends DType = DType> {
  readonly dtype: Element;
  readonly lanes: number;
}

const bitsOf = (dtype: DType): number => 8 * bytesOf(dtype);
const sizeOf = ({ dtype, lanes }: VectorType): number => lanes * bytesOf(dtype);

/** Its name in C, such as `f32x16`. */
export const nameOf = ({ dtype, lanes }: VectorType): string =>
  `${dtype.startsWith("float") ? "f" : "i"}${bitsOf(dtype)}x${lanes}`;
/** The signed integers of the same width, which is what comparing two such vectors gives. */
export const maskOf = ({ dtype, lanes }: VectorType): string => `i${bitsOf(dtype)}x${lanes}`;
export const unsignedOf = ({ dtype, lanes }: VectorType): string => `u${bitsOf(dtype)}x${lanes}`;

const PRELUDE = `typedef __INT32_TYPE__ int32_t;
typedef __UINT32_TYPE__ uint32_t;
#define NAN __builtin_nanf("")
#define INFINITY __builtin_inff()
#define INLINE static inline __attribute__((always_inline))
#define OUTLINED static __attribute__((noinline))
#ifdef __clang__
#define SHUFFLE(mask, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(mask, a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif`;

const ELEMENTS = { f32: "float", f64: "double", i32: "int", i64: "long", u32: "unsigned", u64: "unsigned long" };

/** The operations that are one instruction everywhere: on x86 without its suffix, with any immediate, and on NEON. */
const INSTRUCTIONS = {
  sqrt: ["sqrt", "", "fsqrt"],
  floor: ["round", "$9, ", "frintm"],
  ceil: ["round", "$10, ", "frintp"],
  round: ["round", "$8, ", "frintn"],
} as const;

/** Prints expressions on vectors, and collects the definitions that they need. */
export class Vectors {
  readonly #definitions = new Map<string, string>();

  constructor(readonly instructionSet: InstructionSet) {}

  /** The types, and the functions that have been used so far. */
  get definitions(): string {
    const types = Object.entries(ELEMENTS).flatMap(([name, element]) =>
      [2, 4, 8, 16].map((lanes) => {
        const [type, size] = [`${name}x${lanes}`, Number(name.slice(1)) / 8];
        return `typedef ${element} ${type} __attribute__((vector_size(${lanes * size}), aligned(${size})));`;
      }),
    );
    return [PRELUDE, ...types, ...this.#definitions.values()].join("\n");
  }

  /** The vector of `dtype` that fills a register. */
  widest<Element extends DType>(dtype: Element): VectorType<Element> {
    return { dtype, lanes: this.instructionSet.vectorBytes / bytesOf(dtype) };
  }

  /** Defines the function `name` unless that has been done, and returns its name. */
  define(name: string, result: string, parameters: string, body: () => string, storage = "INLINE"): string {
    if (!this.#definitions.has(name))
      this.#definitions.set(name, `${storage} ${result} ${name}(${parameters}) {\n  ${body()}\n}`);
    return name;
  }

  /** Calls a function from the vectors `a`, `b` and `c` of `type`, as many as there are operands, to one more. */
  call(name: string, type: VectorType, operands: readonly string[], body: () => string, storage?: string): string {
    const vector = nameOf(type);
    const parameters = operands.map((_, i) => `${vector} ${"abcdef"[i]}`).join(", ");
    return `${this.define(`${name}_${vector}`, vector, parameters, body, storage)}(${operands.join(", ")})`;
  }

  /** The vector whose lanes are `lane(0)`, `lane(1)`, … */
  of(type: VectorType, lane: (i: number) => string | number): string {
    return `((${nameOf(type)}){${range(type.lanes).map(lane).join(", ")}})`;
  }

  splat(type: VectorType, scalar: string): string {
    const body = (): string => `return ${this.of(type, () => "a")};`;
    return `${this.define(`splat_${nameOf(type)}`, nameOf(type), `${cTypes[type.dtype]} a`, body)}(${scalar})`;
  }

  constant(type: VectorType, value: number): string {
    return this.splat(type, printLiteral(type.dtype === "bool" ? -value : value, type.dtype));
  }

  /** Lane `i` of the result is lane `source(i)` of `a` followed by `b`. */
  shuffle(type: VectorType, a: string, b: string, source: (i: number) => number): string {
    return `SHUFFLE(${maskOf(type)}, ${a}, ${b}, ${range(type.lanes).map(source).join(", ")})`;
  }

  /** `mask` has the type `maskOf(type)`. */
  select(type: VectorType, mask: string, a: string, b: string): string {
    const [vector, bits] = [nameOf(type), maskOf(type)];
    const body = (): string => `return (${vector})((m & (${bits})a) | (~m & (${bits})b));`;
    return `${this.define(`select_${vector}`, vector, `${bits} m, ${vector} a, ${vector} b`, body)}(${mask}, ${a}, ${b})`;
  }

  /** Whether `mask` holds in any lane. */
  any(type: VectorType, mask: string): string {
    const words = sizeOf(type) / 4;
    const body = (): string => {
      if (this.#isNeon)
        return `return ${range(type.lanes)
          .map((i) => `m[${i}]`)
          .join(" | ")} ? 1 : 0;`;
      if (words === 16) return "return __builtin_ia32_cvtd2mask512((i32x16)m);";
      return `return __builtin_ia32_movmskps${words === 8 ? 256 : ""}((f32x${words})m);`;
    };
    return `${this.define(`any_${maskOf(type)}`, "int", `${maskOf(type)} m`, body)}(${mask})`;
  }

  get #isNeon(): boolean {
    return this.instructionSet.name === "neon";
  }

  /** A body that returns the result of one instruction on `a`, or on `a` and `b`. */
  #assembly(type: VectorType, arity: number, x86: string, immediate: string, neon: string): string {
    const wide = type.dtype === "float64";
    const inputs = ["a", "b"].slice(0, arity).map((name) => `"${this.#isNeon ? "w" : "v"}"(${name})`);
    const registers = range(arity + 1).map((i) => `%${i}`);
    // AVX-512 has its own name for rounding, which alone reaches all 32 registers.
    const stem = x86 === "round" && this.instructionSet.name === "avx512" ? "rndscale" : x86;
    const text = this.#isNeon
      ? `${neon} ${registers.map((each) => `${each}.${type.lanes}${wide ? "d" : "s"}`).join(", ")}`
      : `v${stem}${wide ? "pd" : "ps"} ${immediate}${registers.toReversed().join(", ")}`;
    return `${nameOf(type)} r; __asm__("${text}" : "=${this.#isNeon ? "w" : "v"}"(r) : ${inputs.join(", ")}); return r;`;
  }

  instruction(name: keyof typeof INSTRUCTIONS, type: VectorType<FloatType>, x: string): string {
    const [x86, immediate, neon] = INSTRUCTIONS[name];
    return this.call(name, type, [x], () => this.#assembly(type, 1, x86, immediate, neon));
  }

  /** `a < b ? a : b` or `a > b ? a : b`. So it gives `b` if either is NaN, or if both are zeros. */
  pick(name: "min" | "max", type: VectorType<FloatType>, a: string, b: string): string {
    return this.call(`pick_${name}`, type, [a, b], () =>
      this.#isNeon
        ? `return ${this.select(type, name === "min" ? "a < b" : "a > b", "a", "b")};`
        : this.#assembly(type, 2, name, "", ""),
    );
  }

  /** The minimum or maximum that passes NaN on, and takes -0 to be less than 0. */
  extremum(name: "min" | "max", type: VectorType<FloatType>, a: string, b: string): string {
    return this.call(name, type, [a, b], () => {
      if (this.#isNeon) return this.#assembly(type, 2, "", "", `f${name}`);
      // The two orders differ only for zeros and NaN. Setting more bits of a NaN leaves it one.
      const [one, other] = [this.pick(name, type, "a", "b"), this.pick(name, type, "b", "a")];
      const both = `(${maskOf(type)})${one} ${name === "min" ? "|" : "&"} (${maskOf(type)})${other}`;
      return `return (${nameOf(type)})(${name === "min" ? both : `(${both}) | (a != a) | (b != b)`});`;
    });
  }

  /** `a · b + c`, rounded once. */
  fma(type: VectorType<FloatType>, a: string, b: string, c: string): string {
    return this.call("fma", type, [a, b, c], () => {
      const [suffix, bytes] = [type.dtype === "float64" ? "pd" : "ps", sizeOf(type)];
      const lanes = `.${type.lanes}${type.dtype === "float64" ? "d" : "s"}`;
      const inGcc = this.#isNeon
        ? `__asm__("fmla %0${lanes}, %1${lanes}, %2${lanes}" : "+w"(c) : "w"(a), "w"(b)); return c;`
        : bytes === 64
          ? `return __builtin_ia32_vfmadd${suffix}512_mask(a, b, c, -1, 4);`
          : `return __builtin_ia32_vfmadd${suffix}${bytes === 32 ? 256 : ""}(a, b, c);`;
      return `#ifdef __clang__\n  #pragma clang fp contract(on)\n  return a * b + c;\n  #else\n  ${inGcc}\n  #endif`;
    });
  }

  /** AVX-512's masked access to the first `count` lanes, which it counts in words of 32 bits. */
  #masked(verb: "load" | "store", type: VectorType, count: string, vector: string): string {
    const [bytes, words] = [sizeOf(type), bytesOf(type.dtype) / 4];
    const mask = `(1u << ${words} * (${count})) - 1`;
    return `__builtin_ia32_${verb}ups${8 * bytes}_mask((void *)p, (f32x${bytes / 4})${vector}, ${mask})`;
  }

  /**
   * The first `count` lanes from `pointer`. The others are zeros with AVX-512, and otherwise unspecified:
   * reading past the end of a buffer is safe.
   */
  load(type: VectorType, pointer: string, count: number | string = type.lanes): string {
    const vector = nameOf(type);
    if (count === type.lanes || this.instructionSet.name !== "avx512") return `*(const ${vector} *)(${pointer})`;
    const body = (): string => `return (${vector})${this.#masked("load", type, "n", "{0}")};`;
    return `${this.define(`load_${vector}`, vector, "const void *p, long n", body)}(${pointer}, ${count})`;
  }

  /** Writes the first `count` lanes of `value`, and nothing else. */
  store(type: VectorType, pointer: string, value: string, count: number | string = type.lanes): string {
    const vector = nameOf(type);
    if (count === type.lanes) return `*(${vector} *)(${pointer}) = ${value}`;
    const body = (): string =>
      this.instructionSet.name === "avx512"
        ? `${this.#masked("store", type, "n", "a")};`
        : range(type.lanes)
            .map((i) => `if (n > ${i}) p[${i}] = a[${i}];`)
            .join(" ");
    const parameters = `${cTypes[type.dtype]} *p, ${vector} a, long n`;
    return `${this.define(`store_${vector}`, "void", parameters, body)}(${pointer}, ${value}, ${count})`;
  }

  /** The lanes of `x` combined into a scalar, by halves. `name` stands for `combine`. */
  fold(name: string, type: VectorType, x: string, combine: (a: string, b: string) => string): string {
    const body = (): string => {
      const distances = range(Math.log2(type.lanes)).map((i) => type.lanes >> (i + 1));
      const swapped = (distance: number): string => this.shuffle(type, "a", "a", (i) => i ^ distance);
      return `${distances.map((distance) => `a = ${combine("a", swapped(distance))}; `).join("")}return a[0];`;
    };
    return `${this.define(`fold_${name}_${nameOf(type)}`, cTypes[type.dtype], `${nameOf(type)} a`, body)}(${x})`;
  }
}
