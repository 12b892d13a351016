// Functions of floats, in the part of JavaScript that gpu.js translates. Shader languages leave the edges of their own
// undefined (`tanh(100)` is NaN on some devices) and allow their trigonometry three correct digits, so only `exp`, `log`,
// `pow` and `sqrt` are taken from them, within their domains. They have no literal for `nan` or `inf`: those are passed.
// `turnedSine` is sin(x + quarters · π/2). It gives NaN where its reduction of x would no longer be exact.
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
function exponential(x, inf) {
  if (x > 88.72283) return inf;
  if (x > 80) return Math.exp(x - 16) * 8886110.520507872;
  return x < -104 ? 0 : x <= 80 ? Math.exp(x) : x;
}
function expMinusOne(x, inf) {
  const tail = 1 + (x / 5) * (1 + (x / 6) * (1 + x / 7));
  return Math.abs(x) < 0.35 ? x * (1 + (x / 2) * (1 + (x / 3) * (1 + (x / 4) * tail))) : exponential(x, inf) - 1;
}
function logNearOne(change) {
  const s = change / (2 + change);
  const z = s * s;
  return 2 * s * (1 + z * (1 / 3 + z * (0.2 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z / 13))))));
}
function logarithm(x, nan, inf) {
  if (Math.abs(x - 1.25) < 0.75) return logNearOne(x - 1);
  return x === inf ? x : x > 0 ? Math.log(x) : x === 0 ? -inf : nan;
}
function logOnePlus(x, nan, inf) {
  return Math.abs(x) < 0.5 ? logNearOne(x) : logarithm(1 + x, nan, inf);
}
function logAddExp(a, b, nan, inf) {
  return a === b ? a + 0.6931471805599453 : greater(a, b) + logOnePlus(exponential(-Math.abs(a - b), inf), nan, inf);
}
function power(a, b, nan, inf) {
  const size = Math.abs(a);
  if (b === 0 || a === 1 || (size === 1 && Math.abs(b) === inf)) return 1;
  const fraction = b - Math.floor(b);
  const sign = a < 0 && b - 2 * Math.floor(b * 0.5) === 1 ? -1 : 1;
  if (a < 0 && a > -inf && fraction > 0) return nan;
  if (fraction === 0 && Math.abs(b) <= 16) {
    let product = 1;
    for (let i = 0; i < 16; i++) {
      if (i < Math.abs(b)) product = product * a;
    }
    return b < 0 ? 1 / product : product;
  }
  const exponent = b * logarithm(size, nan, inf);
  return sign * (Math.abs(exponent) < 80 ? Math.pow(size, b) : exponential(exponent, inf));
}
function logistic(x, inf) {
  const e = exponential(-Math.abs(x), inf);
  return (x < 0 ? e : 1) / (1 + e);
}
function hyperbolicSine(x, inf) {
  const e = expMinusOne(Math.abs(x), inf);
  const half = exponential(0.5 * Math.abs(x), inf);
  return signum(x) * (Math.abs(x) < 20 ? 0.5 * (e + e / (e + 1)) : 0.5 * half * half);
}
function hyperbolicCosine(x, inf) {
  const half = exponential(0.5 * Math.abs(x), inf);
  return 0.5 * half * half + 0.5 * exponential(-Math.abs(x), inf);
}
function hyperbolicTangent(x, inf) {
  const e = expMinusOne(-2 * Math.abs(x), inf);
  return signum(x) * (Math.abs(x) > 10 ? 1 : -e / (e + 2));
}
function turnedSine(x, quarters, nan) {
  if (!(Math.abs(x) <= 100000)) return nan;
  const k = Math.floor(x * 0.6366197723675814 + 0.5);
  const r = x - k * 1.5703125 - k * 0.0004837512969970703 - k * 7.549790126404332e-8;
  const z = r * r;
  const sine = r * (1 - (z / 6) * (1 - (z / 20) * (1 - (z / 42) * (1 - z / 72))));
  const cosine = 1 - (z / 2) * (1 - (z / 12) * (1 - (z / 30) * (1 - z / 56)));
  const quadrant = k + quarters - 4 * Math.floor((k + quarters) * 0.25);
  return quadrant === 0 ? sine : quadrant === 1 ? cosine : quadrant === 2 ? -sine : -cosine;
}
function angle(y, x) {
  const up = Math.abs(y);
  const along = Math.abs(x);
  const ratio = up === along ? signum(up) : lesser(up, along) / greater(up, along);
  const t = ratio > 0.41421356 ? (ratio - 1) / (ratio + 1) : ratio;
  const z = t * t;
  const series = 1 - z * (1 / 3 - z * (0.2 - z * (1 / 7 - z * (1 / 9 - z * (1 / 11 - z * (1 / 13 - z / 15))))));
  const flat = t * series + (ratio > 0.41421356 ? 0.7853981633974483 : 0);
  const acute = up > along ? 1.5707963267948966 - flat : flat;
  const size = x < 0 ? 3.141592653589793 - acute : acute;
  return y < 0 ? -size : size;
}
function remainder(a, b, nan, inf) {
  const size = Math.abs(b);
  let rest = Math.abs(a);
  if (!(rest < inf && size > 0)) return nan;
  let step = size;
  for (let i = 0; i < 280; i++) {
    if (step * 2 > rest) break;
    step = step * 2;
  }
  for (let j = 0; j < 280; j++) {
    if (rest >= step) rest = rest - step;
    if (step <= size) break;
    step = step * 0.5;
  }
  const kept = a < 0 ? -rest : rest;
  return rest > 0 && signum(a) !== signum(b) ? kept + b : kept;
}
function truncated(x) {
  const size = Math.min(Math.floor(Math.abs(x)), 2147483648);
  return x > 0 ? size : x < 0 ? -size : 0;
}`;
