// The routines for interleaved batches of small matrices. Each lane has one member, and runs the unblocked algorithm.

/** The algorithms, with `form` at the end of their names. */
const algorithms = (form: string): string => `
/* So many elements of row i of the product, from column j on. */
INLINE void product_row_${form}(const long columns, long count, long first, long left, long n, long k, long i, long j, const real *a, const real *b, real *c) {
  vec sums[4] = {0};
  for (long p = 0; p < k; p++) {
    vec factor = GET(a, i * k + p);
    EACH(v, columns) sums[v] = madd(factor, GET(b, p * n + j + v), sums[v]);
  }
  EACH(v, columns) PUT(c, i * n + j + v, sums[v]);
}

static void batchedMatmul_${form}(long count, long m, long n, long k, const real *a, const real *b, real *c) {
  MEMBERS for (long i = 0; i < m; i++) {
    long j = 0;
    for (; j + 4 <= n; j += 4) product_row_${form}(4, count, first, left, n, k, i, j, a, b, c);
    for (; j < n; j++) product_row_${form}(1, count, first, left, n, k, i, j, a, b, c);
  }
}

static void batchedCholesky_${form}(long count, long n, real *a) {
  MEMBERS for (long j = 0; j < n; j++) {
    vec pivot = splat(0);
    for (long i = j; i < n; i++) {
      vec rest = GET(a, i * n + j);
      for (long k = 0; k < j; k++) rest -= GET(a, i * n + k) * GET(a, j * n + k);
      if (i == j) pivot = choose(rest > 0, root(rest), splat(NAN));
      PUT(a, i * n + j, i == j ? pivot : rest / pivot);
    }
  }
}

static void batchedSolveLower_${form}(long count, long n, long width, long transposed, const real *l, real *b) {
  MEMBERS for (long done = 0; done < n; done++) {
    long i = transposed ? n - 1 - done : done;
    for (long j = 0; j < width; j++) {
      vec rest = GET(b, i * width + j);
      for (long step = 0; step < done; step++) {
        long k = transposed ? n - 1 - step : step;
        rest = madd(-GET(l, transposed ? k * n + i : i * n + k), GET(b, k * width + j), rest);
      }
      PUT(b, i * width + j, rest / GET(l, i * n + i));
    }
  }
}

static void batchedLu_${form}(long count, long n, real *a) {
  const long stride = n + 1;
  MEMBERS for (long k = 0; k < n; k++) {
    vec largest = magnitude(GET(a, k * stride + k)), best = splat(k);
    for (long i = k + 1; i < n; i++) {
      vec candidate = magnitude(GET(a, i * stride + k));
      best = choose(candidate > largest, splat(i), best);
      largest = choose(candidate > largest, candidate, largest);
    }
    for (long i = k + 1; i < n; i++) {
      mask swaps = best == splat(i);
      if (any(swaps)) for (long j = 0; j < stride; j++) {
        vec top = GET(a, k * stride + j), row = GET(a, i * stride + j);
        PUT(a, k * stride + j, choose(swaps, row, top));
        PUT(a, i * stride + j, choose(swaps, top, row));
      }
    }
    for (long i = k + 1; i < n; i++) {
      vec multiplier = GET(a, i * stride + k) / GET(a, k * stride + k);
      PUT(a, i * stride + k, multiplier);
      for (long j = k + 1; j < n; j++) PUT(a, i * stride + j, GET(a, i * stride + j) - multiplier * GET(a, k * stride + j));
    }
  }
}
`;

const IN_VECTORS = `
/* Runs a statement for each vector of members: those from first on, of which so many are left. */
#define MEMBERS for (long first = 0, left = count; left > 0; first += LANES, left -= LANES)
#define GET(x, index) load_first((x) + (index) * count + first, left)
#define PUT(x, index, value) store_first((x) + (index) * count + first, value, left)
INLINE vec magnitude(vec a) { return (vec)((mask)a & ~(mask)splat(-0.0)); }
${algorithms("vectors")}`;

/** Reading back a partial vector stalls the processor, so a few members are faster one by one. The bits are the same. */
const IN_SCALARS = `
#undef MEMBERS
#undef GET
#undef PUT
#define MEMBERS for (long first = 0, left = 1; first < count; first++)
#define GET(x, index) (x)[(index) * count + first]
#define PUT(x, index, value) (GET(x, index) = (value))
#define vec real
#define mask int
#define splat(a) ((real)(a))
#define choose(m, a, b) ((m) ? (a) : (b))
#define any(m) (m)
#define madd FMA
#define root SQRT
#define magnitude ABS
${algorithms("scalars")}`;

export const BATCHED = `${IN_VECTORS}${IN_SCALARS}
#define DISPATCH(name, ...) (count < 4 ? name##_scalars : name##_vectors)(count, __VA_ARGS__)

void batchedMatmul(Thread *thread, long count, long m, long n, long k, const real *a, const real *b, real *c) {
  DISPATCH(batchedMatmul, m, n, k, a, b, c);
}

void batchedCholesky(Thread *thread, long count, long n, real *a) { DISPATCH(batchedCholesky, n, a); }

void batchedSolveLower(Thread *thread, long count, long n, long width, long transposed, const real *l, real *b) {
  DISPATCH(batchedSolveLower, n, width, transposed, l, b);
}

void batchedLu(Thread *thread, long count, long n, real *a) { DISPATCH(batchedLu, n, a); }
`;
