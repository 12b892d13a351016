// The standard normal distribution, on plain numbers.

/** Beyond this many standard deviations lies about 1e-12 of the distribution on each side. */
const REACH = 7;

/** The probability of a value below `z`, from the series `1/2 + φ(z) · (z + z³/3 + z⁵/(3·5) + ...)`. */
export function normalCdf(z: number): number {
  if (Math.abs(z) > REACH) return z < 0 ? 0 : 1;
  let sum = 0;
  for (let term = z, k = 3; sum + term !== sum; term *= (z * z) / k, k += 2) sum += term;
  return 0.5 + (sum * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
}

/** The inverse of {@link normalCdf}, by bisection. It is finite even at 0 and 1. */
export function normalQuantile(probability: number): number {
  let z = 0;
  for (let move = REACH / 2; move > 1e-15; move /= 2) z += move * Math.sign(probability - normalCdf(z));
  return z;
}
