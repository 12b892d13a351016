/** A 32-bit finalizer: every bit of `x` reaches every bit of the result. */
export function scramble(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x21f0aaad);
  x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
  return (x ^ (x >>> 15)) >>> 0;
}

/**
 * A seeded stream of numbers (sfc32) for code that is never traced: weight initializers, datasets and samplers.
 * Traced code uses the splittable keys of `random`.
 */
export class Generator {
  readonly #state: Int32Array;

  /** `seed` is any safe integer. */
  constructor(seed: number) {
    this.#state = Int32Array.of(scramble(seed), scramble(Math.floor(seed / 2 ** 32) + 1), 0x9e3779b9, 1);
    for (let i = 0; i < 16; i++) this.#bits();
  }

  #bits(): number {
    const s = this.#state;
    const result = (s[0] + s[1] + s[3]++) | 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = s[2] + (s[2] << 3);
    s[2] = ((s[2] << 21) | (s[2] >>> 11)) + result;
    return result;
  }

  /** Uniform in [0, 1), with 53 random bits. */
  uniform(): number {
    return ((this.#bits() >>> 5) * 2 ** 26 + (this.#bits() >>> 6)) / 2 ** 53;
  }

  /** Standard normal, by the Box-Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** A whole number from 0 up to, but without, `below`. */
  integer(below: number): number {
    return Math.floor(this.uniform() * below);
  }
}
