// Exact int32 arithmetic for gpu.js, whose variables and arrays are all float32. A number is a pair [high, low] that
// stands for high · 65536 + low, with high signed and low from 0 to 65535. No step here needs more than 24 bits.
export const HALF = 65536;

export const integerFunctions = `
function lowHalf(x) {
  return x - 65536 * highHalf(x);
}
function highHalf(x) {
  return Math.floor(x * 0.0000152587890625);
}
function joined(A) {
  return A[0] * 65536 + A[1];
}
function twoTo(n) {
  const count = n - 32 * Math.floor(n * 0.03125);
  let product = 1;
  for (let i = 0; i < 31; i++) {
    if (i < count) product = product * 2;
  }
  return product;
}
function halfTo(n) {
  const count = n - 32 * Math.floor(n * 0.03125);
  let product = 1;
  for (let i = 0; i < 31; i++) {
    if (i < count) product = product * 0.5;
  }
  return product;
}
function halfProduct(a, b) {
  const top = Math.floor(b * 0.00390625);
  return lowHalf(a * (b - top * 256)) + lowHalf(lowHalf(a * top) * 256);
}
function difference(A, B) {
  return (A[0] - B[0]) * 65536 + (A[1] - B[1]);
}
function Carried(high, low) {
  return [high + highHalf(low), lowHalf(low)];
}
function Wrapped(high, low) {
  return [lowHalf(high + highHalf(low) + 32768) - 32768, lowHalf(low)];
}
function Split(x) {
  return [Math.min(highHalf(x), 32767), x < 2147483648 ? lowHalf(x) : 65535];
}
function Times(A, B) {
  const top = Math.floor(B[1] * 0.00390625);
  const p = A[1] * (B[1] - top * 256);
  const q = A[1] * top * 256;
  const high = highHalf(p) + highHalf(q) + halfProduct(A[0], B[1]) + halfProduct(A[1], B[0]);
  return Wrapped(high, lowHalf(p) + lowHalf(q));
}
function Bitwise(A, B, either, both) {
  const highA = lowHalf(A[0]);
  const highB = lowHalf(B[0]);
  const lowA = A[1];
  const lowB = B[1];
  const high = highA & highB;
  const low = lowA & lowB;
  return Wrapped(either * (highA + highB) + both * high, either * (lowA + lowB) + both * low);
}
function ShiftedLeft(A, factor) {
  return Wrapped(lowHalf(A[0] * factor) + lowHalf(highHalf(A[1] * factor)), lowHalf(A[1] * factor));
}
function ShiftedRight(A, factor) {
  const high = lowHalf(A[0]) * factor;
  return Wrapped(Math.floor(high), Math.floor((high - Math.floor(high)) * 65536) + Math.floor(A[1] * factor));
}
function Remainder(A, B) {
  const signA = A[0] < 0 ? -1 : 1;
  const signB = B[0] < 0 ? -1 : 1;
  const Size = Carried(signB * B[0], signB * B[1]);
  let Rest = Carried(signA * A[0], signA * A[1]);
  let factor = 2147483648;
  for (let i = 0; i < 32; i++) {
    const Step = Carried(Size[0] * factor, Size[1] * factor);
    if (difference(Rest, Step) >= 0) Rest = Carried(Rest[0] - Step[0], Rest[1] - Step[1]);
    factor = factor * 0.5;
  }
  const turn = signA !== signB && joined(Rest) > 0 ? 1 : 0;
  const sign = joined(B) === 0 ? 0 : signA;
  return Wrapped(sign * Rest[0] + turn * B[0], sign * Rest[1] + turn * B[1]);
}`;
