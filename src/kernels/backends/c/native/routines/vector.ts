/** `matvec` and `vecmat`. Both take several rows at a time, and stream the matrix once. */
export const MATRIX_VECTOR = `
/* The work of a multiply-add that streams an operand from the second-level cache. */
#define STREAMED (4 * COST)

typedef struct {
  long rows, columns;
  const real *a; long stride;
  const real *x; long x_stride;
  real *y; long update, parts;
} Streamed;

INLINE void dot_rows(const long height, long k, const real *a, long stride, const real *x, real *y, long update) {
  vec even[4] = {0}, odd[4] = {0};
  long p = 0;
  for (; p + 2 * LANES <= k; p += 2 * LANES) EACH(r, height) {
    even[r] = madd(load(a + r * stride + p), load(x + p), even[r]);
    odd[r] = madd(load(a + r * stride + p + LANES), load(x + p + LANES), odd[r]);
  }
  for (; p < k; p += LANES) EACH(r, height)
    even[r] = madd(load_first(a + r * stride + p, k - p), load_first(x + p, k - p), even[r]);
  EACH(r, height) {
    real sum = total(even[r] + odd[r]);
    y[r] = update == SET ? sum : update == ADD ? y[r] + sum : y[r] - sum;
  }
}

/* Up to LANES short rows. Adding up the lanes of each alone would cost more than its products, so they are interleaved. */
INLINE void dot_short_rows(long rows, long k, const real *a, long stride, const real *x, real *y, long update) {
  vec sums[LANES] = {0};
  for (long p = 0; p < k; p += LANES) {
    const vec factor = load_first(x + p, k - p);
    const real *row = a + p;
    EACH(r, LANES) {
      sums[r] = madd(load_first(row, k - p), factor, sums[r]);
      if (r + 1 < rows) row += stride;
    }
  }
  EACH(round, __builtin_ctz(LANES)) {
    const long half = LANES >> (round + 1);
    EACH(r, LANES / 2) if (r < half) sums[r] = zip_low(sums[r], sums[r + half]) + zip_high(sums[r], sums[r + half]);
  }
  store_first(y, update == SET ? sums[0] : update == ADD ? load(y) + sums[0] : load(y) - sums[0], rows);
}

static void dot_part(Thread *thread, const void *job, long part, long slot) {
  const Streamed s = *(const Streamed *)job;
  long i = cut(s.rows, part, s.parts, 16), end = cut(s.rows, part + 1, s.parts, 16);
  if (s.columns <= 8 * LANES && s.rows >= LANES / 2) {
    for (; i + LANES <= end; i += LANES) dot_short_rows(LANES, s.columns, s.a + i * s.stride, s.stride, s.x, s.y + i, s.update);
    if (i < end) dot_short_rows(end - i, s.columns, s.a + i * s.stride, s.stride, s.x, s.y + i, s.update);
    return;
  }
  for (; i + 4 <= end; i += 4) dot_rows(4, s.columns, s.a + i * s.stride, s.stride, s.x, s.y + i, s.update);
  for (; i < end; i++) dot_rows(1, s.columns, s.a + i * s.stride, s.stride, s.x, s.y + i, s.update);
}

/* Adds a weighted sum of so many rows to y[n]. */
INLINE void add_rows(const long height, long n, const real *a, long stride, const real *x, long x_stride, real sign, real *y) {
  vec factors[8];
  EACH(r, height) factors[r] = splat(sign * x[r * x_stride]);
  long j = 0;
  for (; j + LANES <= n; j += LANES) {
    vec sum = load(y + j);
    EACH(r, height) sum = madd(load(a + r * stride + j), factors[r], sum);
    store(y + j, sum);
  }
  if (j == n) return;
  vec sum = load_first(y + j, n - j);
  EACH(r, height) sum = madd(load_first(a + r * stride + j, n - j), factors[r], sum);
  store_first(y + j, sum, n - j);
}

/* The same for all k rows, with y in so many registers. The last may be partial. */
INLINE void sum_rows(const long vectors, long k, long n, const real *a, long stride, const real *x, long x_stride, real sign, real *y) {
  vec sums[8];
  const long last = (vectors - 1) * LANES;
  EACH(v, vectors) sums[v] = load_first(y + v * LANES, v < vectors - 1 ? LANES : n - last);
  for (long i = 0; i < k; i++, a += stride) {
    vec factor = splat(sign * x[i * x_stride]);
    EACH(v, vectors) sums[v] = madd(load(a + v * LANES), factor, sums[v]);
  }
  EACH(v, vectors) store_first(y + v * LANES, sums[v], v < vectors - 1 ? LANES : n - last);
}

/* The same for at most two vectors, with four chains of additions to hide their latency. */
INLINE void sum_short_rows(const long vectors, long k, long n, const real *a, long stride, const real *x, long x_stride, real sign, real *y) {
  vec sums[4][2] = {0};
  for (; k >= 4; k -= 4) EACH(chain, 4) {
    EACH(v, vectors) sums[chain][v] = madd(load(a + v * LANES), splat(*x), sums[chain][v]);
    a += stride, x += x_stride;
  }
  for (; k > 0; k--, a += stride, x += x_stride) EACH(v, vectors) sums[0][v] = madd(load(a + v * LANES), splat(*x), sums[0][v]);
  EACH(v, vectors) {
    vec sum = (sums[0][v] + sums[1][v]) + (sums[2][v] + sums[3][v]);
    store_first(y + v * LANES, madd(sum, splat(sign), load(y + v * LANES)), n - v * LANES);
  }
}

static void add_part(Thread *thread, const void *job, long part, long slot) {
  const Streamed s = *(const Streamed *)job;
  long j = cut(s.columns, part, s.parts, 16), n = cut(s.columns, part + 1, s.parts, 16) - j, i = 0;
  real sign = s.update == SUBTRACT ? -1 : 1, *y = s.y + j;
  const real *a = s.a + j;
  if (s.update == SET) for (long p = 0; p < n; p += LANES) store_first(y + p, splat(0), n - p);
  if (n && s.columns <= 2 * LANES) {
    if (n > LANES) return sum_short_rows(2, s.rows, n, a, s.stride, s.x, s.x_stride, sign, y);
    return sum_short_rows(1, s.rows, n, a, s.stride, s.x, s.x_stride, sign, y);
  }
  switch (ceil_div(n, LANES)) {
#define CASE(vectors) case vectors: return sum_rows(vectors, s.rows, n, a, s.stride, s.x, s.x_stride, sign, y);
    case 0: return;
    CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) CASE(8)
#undef CASE
  }
  for (; i + 8 <= s.rows; i += 8) add_rows(8, n, a + i * s.stride, s.stride, s.x + i * s.x_stride, s.x_stride, sign, y);
  for (; i < s.rows; i++) add_rows(1, n, a + i * s.stride, s.stride, s.x + i * s.x_stride, s.x_stride, sign, y);
}

OUTLINED void stream(Thread *thread, Task *task, Streamed s) {
  double work = STREAMED * s.rows * s.columns;
  s.parts = threads_for(thread, work);
  divide(thread, task, &s, s.parts, s.parts, work);
}

/* y[m] = a[m, k] . x[k] */
static void by_rows(Thread *thread, long m, long k, const real *a, long stride, const real *x, real *y, long update) {
  stream(thread, dot_part, (Streamed){m, k, a, stride, x, 1, y, update});
}

/* y[n] = x[k] . a[k, n] */
static void by_columns(Thread *thread, long k, long n, const real *x, long x_stride, const real *a, long stride, real *y, long update) {
  stream(thread, add_part, (Streamed){k, n, a, stride, x, x_stride, y, update});
}

void matvec(Thread *thread, long m, long k, const real *a, long stride, const real *x, real *y) {
  by_rows(thread, m, k, a, stride, x, y, SET);
}

void vecmat(Thread *thread, long k, long n, const real *x, const real *a, long stride, real *y) {
  by_columns(thread, k, n, x, 1, a, stride, y, SET);
}
`;
