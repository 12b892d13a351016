// The inputs of the suite, in closed form so that twins.py makes the same ones.

/** Values that look uniform in [0, 1). The arithmetic is on whole numbers below 2^53, so every language agrees. */
function scrambled(shape, seed) {
  const length = shape.reduce((a, b) => a * b, 1);
  return Float64Array.from({ length }, (_, i) => {
    const j = (i * 7919 + seed * 104_729) % 1_000_003;
    return ((((j * j) % 1_000_003) * (j + 12_345)) % 1_000_003) / 1_000_003;
  });
}

/** What a program draws its inputs from. Each call takes the next seed. `array(values, shape, dtype)` makes an array. */
export function inputs(array, dtype, small) {
  let seed = 0;
  const draw = (shape, f) => scrambled(shape, ++seed).map(f);
  return {
    dtype,
    /** The size for the benchmark, or the one for the tests. */
    size: (full, reduced) => (small ? reduced : full),
    uniform: (shape, low = -1, high = 1) =>
      array(
        draw(shape, (u) => low + (high - low) * u),
        shape,
        dtype,
      ),
    integers: (shape, count) =>
      array(
        draw(shape, (u) => Math.floor(count * u)),
        shape,
        "int32",
      ),
  };
}
