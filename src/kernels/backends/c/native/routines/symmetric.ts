import { SYMV_PARTS } from "../../../../../trace/numerics/matrix.js";

/**
 * `symv`, which reads each element of the upper triangle once, for its row and for its column. The triangle is cut into
 * bands of rows by its size alone, and their sums are added in order, so the number of threads does not matter.
 */
export const SYMMETRIC = `
/* The elements of a band that is worth a thread. */
#define BAND_AREA 24000

typedef struct { long n; const real *a; long stride; const real *x; real *sums; long bands; } Symmetric;

/* Adds to y[n] the share of so many rows, whose first element on the diagonal is a[0]. */
INLINE void add_strip(const long height, long n, const real *a, long stride, const real *x, real *y) {
  vec factors[8], dots[8] = {0};
  EACH(r, height) factors[r] = splat(x[r]);
  long j = height;
  for (; j + LANES <= n; j += LANES) {
    vec sum = load(y + j), along = load(x + j);
    EACH(r, height) {
      vec row = load(a + r * stride + j);
      dots[r] = madd(row, along, dots[r]);
      sum = madd(row, factors[r], sum);
    }
    store(y + j, sum);
  }
  if (j < n) {
    vec sum = load_first(y + j, n - j), along = load_first(x + j, n - j);
    EACH(r, height) {
      vec row = load_first(a + r * stride + j, n - j);
      dots[r] = madd(row, along, dots[r]);
      sum = madd(row, factors[r], sum);
    }
    store_first(y + j, sum, n - j);
  }
  EACH(r, height) {
    real sum = total(dots[r]);
    EACH(c, height) sum = FMA(c < r ? a[c * stride + r] : a[r * stride + c], x[c], sum);
    y[r] += sum;
  }
}

/* All bands have about the same area. */
static long band_top(const Symmetric *s, long band) {
  return band ? s->n - (long)(s->n * __builtin_sqrt(1 - (double)band / s->bands)) / 8 * 8 : 0;
}

static void sum_band(Thread *thread, const void *job, long band, long slot) {
  const Symmetric *s = job;
  const long height = LANES < 8 ? 4 : 8, n = s->n, end = band_top(s, band + 1);
  real *y = s->sums + band * n;
  long i = band_top(s, band);
  for (long j = i; j < n; j += LANES) store_first(y + j, splat(0), n - j);
  for (; (end - i) % height; i++) add_strip(1, n - i, s->a + i * (s->stride + 1), s->stride, s->x + i, y + i);
  for (; i < end; i += height) add_strip(height, n - i, s->a + i * (s->stride + 1), s->stride, s->x + i, y + i);
}

void symv(Thread *thread, long n, const real *a, long stride, const real *x, real *y, real *workspace) {
  long bands = 1;
  while (bands < ${SYMV_PARTS} && n * n / 4 >= bands * BAND_AREA) bands *= 2;
  const Symmetric s = {n, a, stride, x, bands > 1 ? workspace : y, bands};
  double work = 4 * COST * n * n;
  divide(thread, sum_band, &s, bands, threads_for(thread, work), work);
  for (long band = 0; bands > 1 && band < bands; band++) {
    for (long j = band_top(&s, band); j < n; j += LANES) {
      vec part = load_first(workspace + band * n + j, n - j);
      store_first(y + j, band ? load_first(y + j, n - j) + part : part, n - j);
    }
  }
}
`;
