import type { FloatType } from "../../../../../trace/dtype.js";
import { range } from "../../../../../trace/shape.js";
import { Update } from "../../../../runtime/machine.js";
import { cTypes } from "../../literals.js";
import { maskOf, nameOf, type Vectors } from "../vectors.js";

/** The types and operations that routines are written in: `real` is the dtype, and `vec` a register of them. */
export function printPrelude(vectors: Vectors, dtype: FloatType): string {
  const type = vectors.widest(dtype);
  const { lanes } = type;
  const { name, tile } = vectors.instructionSet;
  const partial = vectors.load(type, "p", "n");
  const narrow = { dtype, lanes: Math.min(4, lanes) };
  const suffix = dtype === "float32" ? "f" : "";
  const zip = (from: number): string => vectors.shuffle(type, "a", "b", (i) => from + (i >> 1) + (i & 1) * lanes);
  return `
typedef ${cTypes[dtype]} real;
typedef ${nameOf(type)} vec;
typedef ${maskOf(type)} mask;
#define WIDE ${Number(dtype === "float64")}
#define LANES ${lanes}
#define TILE_ROWS ${tile.rows}
#define TILE_VECTORS ${tile.vectors}
#define TILE_COLUMNS (TILE_VECTORS * LANES)
/* The work of a multiply-add in a blocked product. */
#define COST (1.0 + WIDE)
#define FMA __builtin_fma${suffix}
#define SQRT __builtin_sqrt${suffix}
#define ABS __builtin_fabs${suffix}
#define EACH(i, count) _Pragma("GCC unroll 16") for (long i = 0; i < (count); i++)
enum { SET = ${Update.set}, ADD = ${Update.add}, SUBTRACT = ${Update.subtract} };

INLINE long min(long a, long b) { return a < b ? a : b; }
INLINE long max(long a, long b) { return a > b ? a : b; }
INLINE long ceil_div(long a, long b) { return (a + b - 1) / b; }
/* The start of one of so many parts of a length, on a multiple of unit. */
INLINE long cut(long length, long part, long parts, long unit) {
  return min(length, ceil_div(length, unit) * part / parts * unit);
}

INLINE vec splat(real a) { return ${vectors.splat(type, "a")}; }
INLINE vec madd(vec a, vec b, vec c) { return ${vectors.fma(type, "a", "b", "c")}; }
/* A vector of few lanes, for operands that are loaded one by one. */
typedef ${nameOf(narrow)} narrow_vec;
#define NARROW_LANES ${narrow.lanes}
#define NARROW_OF(f) ${vectors.of(narrow, (lane) => `f(${lane})`)}
INLINE narrow_vec narrow_madd(narrow_vec a, narrow_vec b, narrow_vec c) { return ${vectors.fma(narrow, "a", "b", "c")}; }
INLINE vec root(vec a) { return ${vectors.instruction("sqrt", type, "a")}; }
INLINE vec choose(mask m, vec a, vec b) { return ${vectors.select(type, "m", "a", "b")}; }
INLINE int any(mask m) { return ${vectors.any(type, "m")}; }
INLINE real total(vec a) { return ${vectors.fold("add", type, "a", (a, b) => `${a} + ${b}`)}; }
INLINE vec zip_low(vec a, vec b) { return ${zip(0)}; }
INLINE vec zip_high(vec a, vec b) { return ${zip(lanes / 2)}; }
INLINE vec load(const real *p) { return ${vectors.load(type, "p")}; }
INLINE void store(real *p, vec a) { ${vectors.store(type, "p", "a")}; }
/* These take the first n lanes, for n from 1 up. The other lanes load as zeros. */
INLINE vec load_first(const real *p, long n) {
  if (n >= LANES) return load(p);
  return ${name === "avx512" ? partial : `choose((mask){${range(lanes).join(", ")}} < (int)n, ${partial}, splat(0))`};
}
INLINE void store_first(real *p, vec a, long n) {
  if (n >= LANES) store(p, a);
  else ${vectors.store(type, "p", "a", "n")};
}
`;
}
