/** Complex numbers, as a list of real parts and a list of imaginary parts. */
export type ComplexList = readonly [real: Float64Array, imag: Float64Array];

/**
 * The discrete Fourier transform of length `size`, unnormalized, by Cooley and Tukey's splitting on each prime factor.
 * Swapping real and imaginary parts before and after gives the inverse, times `size`.
 */
export function fourierTransform(size: number): (x: ComplexList) => ComplexList {
  const cos = Float64Array.from({ length: size }, (_, k) => Math.cos((2 * Math.PI * k) / size));
  const sin = cos.map((_, k) => -Math.sin((2 * Math.PI * k) / size));
  const factors: number[] = [];
  for (let rest = size, factor = 2; rest > 1; factor++)
    for (; rest % factor === 0; rest /= factor) factors.push(factor);

  return (x) => {
    let from: ComplexList = [x[0].slice(), x[1].slice()];
    let to: ComplexList = [new Float64Array(size), new Float64Array(size)];
    // Entry `k · stride + s` is frequency `k` of the samples `s, s + stride, …`; each pass merges `factor` of those.
    let stride = size;
    for (const factor of factors) {
      const [re, im] = from;
      const [outRe, outIm] = to;
      const merged = stride / factor;
      for (let k = 0; k < size / merged; k++) {
        const base = (k * stride) % size;
        for (let s = 0; s < merged; s++) {
          let sumRe = 0;
          let sumIm = 0;
          for (let part = 0, turn = 0; part < factor; part++) {
            const at = base + part * merged + s;
            sumRe += re[at] * cos[turn] - im[at] * sin[turn];
            sumIm += re[at] * sin[turn] + im[at] * cos[turn];
            turn += k * merged;
            if (turn >= size) turn -= size;
          }
          outRe[k * merged + s] = sumRe;
          outIm[k * merged + s] = sumIm;
        }
      }
      [from, to] = [to, from];
      stride = merged;
    }
    return from;
  };
}
