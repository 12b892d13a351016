import { isFloat, type DType } from "../../../trace/dtype.js";

/** The C type of an element. A bool takes four bytes, as everywhere in a loop program. */
export const cTypes: Readonly<Record<DType, string>> = {
  float64: "double",
  float32: "float",
  int32: "int32_t",
  bool: "int32_t",
};

/** The shortest decimal that stands for a finite float32. */
export function shortestFloat32(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const decimal = Number(value.toPrecision(digits));
    if (value && Math.fround(decimal) === value) return decimal;
  }
  return value;
}

/** A constant of exactly the type `dtype`, so that it never promotes a float to a double. */
export function printLiteral(value: number, dtype: DType): string {
  if (!isFloat(dtype)) return value === -(2 ** 31) ? "-2147483647 - 1" : String(value);
  const sign = value < 0 || Object.is(value, -0) ? "-" : "";
  if (!Number.isFinite(value))
    return sign + (dtype === "float64" ? "(double)" : "") + (Number.isNaN(value) ? "NAN" : "INFINITY");
  const digits = String(Math.abs(dtype === "float32" ? shortestFloat32(value) : value));
  return sign + digits + (/[.e]/.test(digits) ? "" : ".0") + (dtype === "float32" ? "f" : "");
}
