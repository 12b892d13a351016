// Floats in the part of JavaScript that gpu.js translates. Shader languages have no literal for `nan` or `inf`, so
// those are passed as arguments.

export function printNumber(value: number): string {
  // WGSL reads the literal -0.0 as 0.
  if (Object.is(value, -0)) return "(-1 / inf)";
  const size = Math.abs(Math.fround(value));
  const text = Number.isNaN(size) ? "nan" : size === Infinity ? "inf" : String(size);
  return value < 0 ? `(-${text})` : text;
}

/**
 * `powerOfTwo` multiplies exact factors, because a device's own `pow` need not be exact. For the same reason
 * `exponentOf`, which is floor(log2|x|), checks what the device's logarithm gives. `leadingBits` keeps the multiples of
 * 1 / `units` in a significand.
 */
export const floatFunctions = `
function quotient(a, b) {
  const low = Math.floor((a / b) * 0.999999);
  return low + Math.floor((a - low * b + 0.5) / b);
}
function greater(a, b) {
  return a < b ? b : a >= b ? a : a + b;
}
function lesser(a, b) {
  return a > b ? b : a <= b ? a : a + b;
}
function signum(x) {
  return x > 0 ? 1 : x < 0 ? -1 : x;
}
function nearest(x) {
  const low = Math.floor(x);
  const rest = x - low;
  const odd = low - 2 * Math.floor(low * 0.5);
  return rest > 0.5 ? low + 1 : rest === 0.5 ? low + odd : low;
}
function root(x, nan, inf) {
  return x === inf ? x : x >= 0 ? Math.sqrt(x) : nan;
}
function flipSign(x, source) {
  return source < 0 || 1 / source < 0 ? -x : x;
}
function powerOfTwo(n) {
  let rest = Math.abs(n);
  let factor = n < 0 ? 0.5 : 2;
  let product = 1;
  for (let i = 0; i < 7; i++) {
    const half = Math.floor(rest * 0.5);
    if (rest > 2 * half) product = product * factor;
    rest = half;
    factor = factor * factor;
  }
  return product;
}
function scaled(x, n) {
  const half = Math.floor(n * 0.5);
  const partly = x * powerOfTwo(half);
  return partly * powerOfTwo(n - half);
}
function exponentOf(x) {
  const size = Math.min(Math.max(Math.abs(x), 1e-44), 3e38);
  const guess = Math.floor(Math.log2(size) + 0.5);
  return scaled(size, -guess) < 1 ? guess - 1 : guess;
}
function leadingBits(x, units) {
  const n = exponentOf(x);
  const size = scaled(Math.floor(scaled(Math.abs(x), -n) * units) / units, n);
  return x < 0 ? -size : size;
}
function truncated(x) {
  const size = Math.min(Math.floor(Math.abs(x)), 2147483648);
  return x > 0 ? size : x < 0 ? -size : 0;
}`;
