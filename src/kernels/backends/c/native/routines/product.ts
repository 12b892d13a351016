/**
 * `matmul` and `gram`, in the manner of BLIS. A packed block of `b` stays in the second-level cache, a few rows of `a`
 * in the first sweep over it, and a tile of the result is in registers. The sum is cut into the same blocks however the
 * result is divided among threads.
 */
export const PRODUCT = `
#define BLOCK_DEPTH 256
#define BLOCK_COLUMNS (8 * TILE_COLUMNS)
#define BLOCK_ROWS (12 * TILE_ROWS)
/* Where the packed operands lie in a thread's scratch space. What follows them is for the callers. */
#define PACKED_B(thread) ((real *)(thread)->scratch)
#define PACKED_A(thread) (PACKED_B(thread) + BLOCK_DEPTH * BLOCK_COLUMNS)
#define SPARE(thread) (PACKED_A(thread) + BLOCK_DEPTH * BLOCK_ROWS + LANES)

/* Element (i, j) is at[i * row + j * column]. */
typedef struct { const real *at; long row, column; } View;
INLINE View from(View x, long i, long j) { return (View){x.at + i * x.row + j * x.column, x.row, x.column}; }

INLINE void tile_of(const long vectors, const int packed, long rows, long columns, long depth, View a, const real *b, long b_row, real *c, long c_row, long update) {
  vec sums[TILE_ROWS][TILE_VECTORS] = {0};
  long offsets[TILE_ROWS];
  // Beyond the last row it repeats that one.
  EACH(r, TILE_ROWS) offsets[r] = packed ? r : min(r, rows - 1) * a.row;
  if (depth >= 64) for (long r = 0; r < rows; r++) EACH(v, vectors) __builtin_prefetch(c + r * c_row + v * LANES + LANES - 1, 1);
  for (const real *p = a.at; depth > 0; depth--, p += packed ? TILE_ROWS : a.column, b += b_row) {
    vec right[TILE_VECTORS];
    EACH(v, vectors) right[v] = load(b + v * LANES);
    EACH(r, TILE_ROWS) {
      vec left = splat(p[offsets[r]]);
      EACH(v, vectors) sums[r][v] = madd(left, right[v], sums[r][v]);
    }
  }
  vec sign = splat(update == SUBTRACT ? -1 : 1);
  long last = columns - (vectors - 1) * LANES;
  EACH(r, TILE_ROWS) if (r < rows) {
    real *out = c + r * c_row;
    if (update != SET) EACH(v, vectors) sums[r][v] = madd(sums[r][v], sign, load(out + v * LANES));
    EACH(v, vectors - 1) store(out + v * LANES, sums[r][v]);
    store_first(out + (vectors - 1) * LANES, sums[r][vectors - 1], last);
  }
}

/* Updates c[rows, columns], which is at most a tile, with a[rows, depth] . b[depth, columns]. It reads whole vectors of b. */
OUTLINED void tile(long rows, long columns, long depth, const View *a, const real *b, long b_row, real *c, long c_row, long update) {
  if (columns > (TILE_VECTORS - 1) * LANES) {
    if (a->row == 1 && a->column == TILE_ROWS && rows == TILE_ROWS)
      tile_of(TILE_VECTORS, 1, TILE_ROWS, columns, depth, *a, b, b_row, c, c_row, update);
    else tile_of(TILE_VECTORS, 0, rows, columns, depth, *a, b, b_row, c, c_row, update);
  }
#if TILE_VECTORS > 2
  else if (columns > LANES) tile_of(2, 0, rows, columns, depth, *a, b, b_row, c, c_row, update);
#endif
  else tile_of(1, 0, rows, columns, depth, *a, b, b_row, c, c_row, update);
}

/* to[j, i] = source[i, j] for a source[rows, columns]. */
OUTLINED void transpose(long rows, long columns, const real *source, long source_row, real *to, long to_row) {
  for (long i = 0; i < rows; i += LANES) for (long j = 0; j < columns; j += LANES) {
    vec square[LANES], next[LANES];
    EACH(r, LANES) square[r] = load(source + min(i + r, rows - 1) * source_row + j);
    EACH(round, __builtin_ctz(LANES)) {
      EACH(r, LANES / 2) {
        next[2 * r] = zip_low(square[r], square[r + LANES / 2]);
        next[2 * r + 1] = zip_high(square[r], square[r + LANES / 2]);
      }
      EACH(r, LANES) square[r] = next[r];
    }
    EACH(r, LANES) if (j + r < columns) store_first(to + (j + r) * to_row + i, square[r], rows - i);
  }
}

/* Copies b[depth, columns] into panels of TILE_COLUMNS columns, padded with zeros. */
static void pack_b(long depth, long columns, View b, real *to) {
  if (b.column == 1) {
    for (long p = 0; p < depth; p++) for (long j = 0; j < columns; j += TILE_COLUMNS) EACH(v, TILE_VECTORS) {
      long first = j + v * LANES;
      __builtin_prefetch(b.at + (p + 4) * b.row + first);
      if (first < columns) store(to + j * depth + p * TILE_COLUMNS + v * LANES, load_first(b.at + p * b.row + first, columns - first));
    }
    return;
  }
  for (long j = 0; j < columns; j += TILE_COLUMNS, to += depth * TILE_COLUMNS) {
    long width = min(TILE_COLUMNS, columns - j);
    if (width % LANES) for (long p = 0; p < depth; p++) store(to + p * TILE_COLUMNS + width / LANES * LANES, splat(0));
    if (b.row == 1) transpose(width, depth, from(b, 0, j).at, b.column, to, TILE_COLUMNS);
    else for (long p = 0; p < depth; p++) for (long i = 0; i < width; i++) to[p * TILE_COLUMNS + i] = *from(b, p, j + i).at;
  }
}

/* Copies a[rows, depth], whose columns are contiguous, into panels of TILE_ROWS rows. It may read a whole last panel. */
static void pack_a(long rows, long depth, View a, real *to) {
  for (long p = 0; p < depth; p++) for (long i = 0; i < rows; i += TILE_ROWS) {
    __builtin_prefetch(a.at + (p + 8) * a.column + i);
    __builtin_memcpy(to + i * depth + p * TILE_ROWS, a.at + p * a.column + i, TILE_ROWS * sizeof(real));
  }
}

typedef struct {
  long m, n, k;
  View a, b;
  real *c; long c_row, update;
  /* Whether only the lower triangle of c is needed. */
  long lower;
  /* The result is cut into so many strips of columns, and each of those into so many bands of rows. */
  long strips, bands;
} Product;

/* The columns of the next tile, when so many are left. Two tiles of two vectors are faster than three and one. */
INLINE long tile_width(long left, int packed) {
  return !packed && TILE_VECTORS == 3 && ceil_div(left, LANES) == 4 ? 2 * LANES : min(left, TILE_COLUMNS);
}

/* The rows from top to bottom of so many columns from left, at most a block. */
static void multiply_block(Thread *thread, const Product *s, long top, long bottom, long left, long columns) {
  long depth = s->k ? ceil_div(s->k, ceil_div(s->k, BLOCK_DEPTH)) : 0;
  // Packing pays for what is read often, and would otherwise be scattered over the cache.
  int packs_b = s->b.column != 1 || (bottom - top > 4 * TILE_ROWS && depth * s->b.row * sizeof(real) > 32768);
  int packs_a = s->a.row == 1 && s->a.column > TILE_ROWS && (columns > 2 * TILE_COLUMNS || s->a.column * sizeof(real) > 512);
  long p = 0;
  do {
    depth = min(depth, s->k - p);
    long update = p && s->update == SET ? ADD : s->update;
    View b = from(s->b, p, left);
    if (packs_b) pack_b(depth, columns, b, PACKED_B(thread));
    for (long first = top; first < bottom; first += BLOCK_ROWS) {
      long end = min(bottom, first + BLOCK_ROWS);
      if (packs_a) pack_a(end - first, depth, from(s->a, first, p), PACKED_A(thread));
      for (long i = first; i < end; i += TILE_ROWS) {
        View a = packs_a ? (View){PACKED_A(thread) + (i - first) * depth, 1, TILE_ROWS} : from(s->a, i, p);
        long rows = min(TILE_ROWS, end - i), needed = s->lower ? min(columns, i + rows - left) : columns;
        for (long j = 0, width; j < needed; j += width) {
          width = tile_width(needed - j, packs_b);
          tile(rows, width, depth, &a, packs_b ? PACKED_B(thread) + j * depth : b.at + j, packs_b ? TILE_COLUMNS : b.row,
               s->c + i * s->c_row + left + j, s->c_row, update);
        }
      }
    }
  } while ((p += depth) < s->k);
}

/* The first row of a band of the strip from left to right. All its bands have about the same area. */
static long band_start(const Product *s, long left, long right, long band) {
  if (!s->lower) return cut(s->m, band, s->bands, TILE_ROWS);
  if (band == s->bands || left == right) return s->m;
  // The strip starts on the diagonal, with a triangle.
  double width = right - left, triangle = width * width / 2, area = ((s->m - left) * width - triangle) * band / s->bands;
  long rows = area < triangle ? __builtin_sqrt(2 * area) : (area + triangle) / width;
  return left + rows / TILE_ROWS * TILE_ROWS;
}

static void multiply_part(Thread *thread, const void *job, long part, long slot) {
  const Product *s = job;
  // A thread is dealt a band of every strip, so that each has an equal share of a triangle.
  long strip = part % s->strips, band = part / s->strips;
  // Whole tiles are fastest, but too coarse to share out a narrow result evenly.
  long unit = s->n < 2 * BLOCK_COLUMNS && !s->lower ? LANES : TILE_COLUMNS;
  long left = cut(s->n, strip, s->strips, unit), right = cut(s->n, strip + 1, s->strips, unit);
  long from = band_start(s, left, right, band), to = band_start(s, left, right, band + 1);
  for (long j = left; j < right && from < to; j += BLOCK_COLUMNS) multiply_block(thread, s, from, to, j, min(BLOCK_COLUMNS, right - j));
}

OUTLINED void multiply(Thread *thread, long m, long n, long k, View a, View b, real *c, long c_row, long update, long lower) {
  if (!m || !n) return;
  if (n == 1 && c_row == 1 && a.column == 1 && b.row == 1) return by_rows(thread, m, k, a.at, a.row, b.at, c, update);
  if (n == 1 && c_row == 1 && a.row == 1) return by_columns(thread, k, m, b.at, b.row, a.at, a.column, c, update);
  if (m == 1 && a.column == 1 && b.row == 1) return by_rows(thread, n, k, b.at, b.column, a.at, c, update);
  if (m == 1 && b.column == 1) return by_columns(thread, k, n, a.at, a.column, b.at, b.row, c, update);
  double work = COST * (m + 4) * (max(n, LANES) + 4) * k * (lower ? 0.5 : 1);
  long threads = threads_for(thread, work), strips = min(ceil_div(n, BLOCK_COLUMNS), 512), bands = threads;
  // Each band packs b again, so a result that is wide, or has many strips, is cut by columns alone.
  if (!lower && (n > m || strips >= 4 * threads)) strips = ceil_div(strips, threads) * threads, bands = 1;
  divide(thread, multiply_part, &(Product){m, n, k, a, b, c, c_row, update, lower, strips, bands}, strips * bands, threads, work);
}

void matmul(Thread *thread, long m, long n, long k, const real *a, long a_row, long a_column,
            const real *b, long b_row, long b_column, real *c, long c_row, long update) {
  multiply(thread, m, n, k, (View){a, a_row, a_column}, (View){b, b_row, b_column}, c, c_row, update, 0);
}

void gram(Thread *thread, long k, long n, const real *x, long stride, real *c, long update) {
  multiply(thread, n, n, k, (View){x, 1, stride}, (View){x, stride, 1}, c, n, update, 1);
}
`;
