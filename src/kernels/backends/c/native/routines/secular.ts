/** `SecularLoops`, with a pole in each lane. */
export const SECULAR = `
INLINE vec distance(vec poles, real origin, long squared) { return squared ? (poles - origin) * (poles + origin) : poles - origin; }
/* The first n lanes of a, and zeros. */
INLINE vec first_lanes(vec a, long n) {
  mask lanes;
  EACH(i, LANES) lanes[i] = i;
  return n >= LANES ? a : choose(lanes < n, a, splat(0));
}

INLINE void sum_terms(long n, const real *poles, const real *z, long squared, real origin, real offset, real *out) {
  vec sum = {0}, slope = {0};
  for (long j = 0; j < n; j += LANES) {
    vec weight = load_first(z + j, n - j);
    vec ratio = first_lanes(weight / (distance(load_first(poles + j, n - j), origin, squared) - offset), n - j);
    sum = madd(weight, ratio, sum);
    slope = madd(ratio, ratio, slope);
  }
  out[0] = total(sum);
  out[1] = total(slope);
}

void secular_sums(long count, long squared, const real *poles, const real *z, const real *origins, const real *offsets,
                  const char *pending, real *out) {
  for (long i = 0; i < count; i++) {
    if (!pending[i]) continue;
    long below = min(i + 1, count - 1);
    sum_terms(below, poles, z, squared, origins[i], offsets[i], out + 4 * i);
    sum_terms(count - below, poles + below, z + below, squared, origins[i], offsets[i], out + 4 * i + 2);
  }
}

void secular_weights(long count, long squared, const real *poles, const real *z, const real *origins, const real *offsets, real *out) {
  for (long j = 0; j < count; j += LANES) {
    vec own = load_first(poles + j, count - j), product = splat(1);
    for (long i = 0; i < count; i++) {
      vec divisor = choose(own == poles[i], splat(-1), distance(own, poles[i], squared));
      product *= (distance(own, origins[i], squared) - offsets[i]) / divisor;
    }
    store_first(out + j, product, count - j);
  }
}

void secular_vectors(long count, long squared, const real *poles, const real *z, const real *origins, const real *offsets,
                     long head, real *out) {
  for (long i = 0; i < count; i++, out += count) {
    for (long j = 0; j < count; j += LANES) {
      vec gap = distance(load_first(poles + j, count - j), origins[i], squared) - offsets[i];
      store_first(out + j, load_first(z + j, count - j) / gap, count - j);
    }
    if (head >= 0) out[head] = -1;
    vec squares = {0};
    for (long j = 0; j < count; j += LANES) squares = madd(load_first(out + j, count - j), load_first(out + j, count - j), squares);
    real scale = 1 / SQRT(total(squares));
    for (long j = 0; j < count; j += LANES) store_first(out + j, load_first(out + j, count - j) * scale, count - j);
  }
}
`;
