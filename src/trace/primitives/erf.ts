/** The error function, which `Math` lacks. */
export function erf(x: number): number {
  const size = Math.abs(x);
  if (!(size < 6)) return Math.sign(x);
  const z = x * x;
  if (size < 1) {
    // Taylor's series, 2/√π · x · Σ (−z)ᵏ / (k! · (2k + 1)), with the terms after the first in `tail`.
    let tail = 0;
    for (let k = 19; k > 0; k--) tail = (-z / k) * (1 / (2 * k + 1) + tail);
    return x + x * (0.1283791670955126 + 1.1283791670955126 * tail);
  }
  // The even part of Laplace's continued fraction for 1 − erf, which converges sooner for larger arguments.
  let fraction = 0;
  for (let k = Math.ceil(100 / z) + 4; k > 0; k--) fraction = (k * (k - 0.5)) / (z + 2 * k + 0.5 - fraction);
  return Math.sign(x) * (1 - (size * Math.exp(-z)) / (Math.sqrt(Math.PI) * (z + 0.5 - fraction)));
}
