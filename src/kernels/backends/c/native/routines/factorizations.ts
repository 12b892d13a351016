/** `solveLower`, `cholesky` and `lu`. Each works on a narrow panel, and leaves the rest to one matrix product. */
export const FACTORIZATIONS = `
/* Replaces b[n, columns], at most a tile wide, by the solution for the lower triangle of l[n, n]. */
OUTLINED void substitute_strip(long n, long columns, View l, real *b, long b_row) {
  for (long first = 0; first < n; first += TILE_ROWS) {
    long rows = min(TILE_ROWS, n - first);
    View left = from(l, first, 0), corner = from(l, first, first);
    real *block = b + first * b_row;
    if (first) tile(rows, columns, first, &left, b, b_row, block, b_row, SUBTRACT);
    for (long j = 0; j < columns; j += LANES) {
      vec solved[TILE_ROWS];
      EACH(r, TILE_ROWS) if (r < rows) {
        vec rest = load_first(block + r * b_row + j, columns - j);
        EACH(p, r) rest = madd(splat(-*from(corner, r, p).at), solved[p], rest);
        store_first(block + r * b_row + j, solved[r] = rest / splat(*from(corner, r, r).at), columns - j);
      }
    }
  }
}

typedef struct { long n, width; View l; real *b; long b_row, parts; } Substitution;

static void substitute_columns(Thread *thread, const void *job, long part, long slot) {
  const Substitution *s = job;
  for (long j = cut(s->width, part, s->parts, LANES), end = cut(s->width, part + 1, s->parts, LANES); j < end; j += TILE_COLUMNS)
    substitute_strip(s->n, min(TILE_COLUMNS, end - j), s->l, s->b + j, s->b_row);
}

/* Here b is [width, n], and each row is solved for. They are transposed, to have one in each lane. */
static void substitute_rows(Thread *thread, const void *job, long part, long slot) {
  const Substitution *s = job;
  for (long i = cut(s->width, part, s->parts, LANES), end = cut(s->width, part + 1, s->parts, LANES); i < end; i += TILE_COLUMNS) {
    long rows = min(TILE_COLUMNS, end - i);
    transpose(rows, s->n, s->b + i * s->b_row, s->b_row, SPARE(thread), TILE_COLUMNS);
    substitute_strip(s->n, rows, s->l, SPARE(thread), TILE_COLUMNS);
    transpose(s->n, rows, SPARE(thread), TILE_COLUMNS, s->b + i * s->b_row, s->b_row);
  }
}

static void substitute(Thread *thread, Task *task, Substitution s) {
  double work = COST * s.n * s.n * s.width;
  s.parts = min(threads_for(thread, work), ceil_div(s.width, LANES));
  divide(thread, task, &s, s.parts, s.parts, work);
}

void solveLower(Thread *thread, long n, long width, const real *l, real *b, long transposed) {
  const long block = width < LANES ? 32 : 128;
  // To read l along its rows, the forward solve is left-looking and the transposed one right-looking.
  for (long done = 0; done < n && width; done += block) {
    long rows = min(block, n - done), first = transposed ? n - done - rows : done, last = first + rows - 1;
    const real *band = l + first * n;
    real *part = b + first * width;
    if (transposed) {
      // With its rows and columns in reverse, the transpose is a lower triangle again.
      substitute(thread, substitute_columns, (Substitution){rows, width, {l + last * (n + 1), -1, -n}, b + last * width, -width});
      multiply(thread, first, width, rows, (View){band, 1, n}, (View){part, width, 1}, b, width, SUBTRACT, 0);
    } else {
      if (first) multiply(thread, rows, width, first, (View){band, n, 1}, (View){b, width, 1}, part, width, SUBTRACT, 0);
      substitute(thread, substitute_columns, (Substitution){rows, width, {band + first, n, 1}, part, width});
    }
  }
}

#define SMALLEST_BLOCK 16

/* Returns whether all pivots were positive. */
static int factor(Thread *thread, long n, real *a, long stride) {
  if (n <= SMALLEST_BLOCK) {
    for (long j = 0; j < n; j++) {
      real *above = a + j * stride;
      for (long i = j; i < n; i++) {
        real *row = a + i * stride, rest = row[j];
        for (long k = 0; k < j; k++) rest = FMA(-row[k], above[k], rest);
        if (i == j && !(rest > 0)) return 0;
        row[j] = i == j ? SQRT(rest) : rest / above[j];
      }
    }
    return 1;
  }
  const long block = n > 1024 ? BLOCK_DEPTH : n > BLOCK_DEPTH ? 96 : n > 96 ? 48 : SMALLEST_BLOCK;
  for (; n > block; n -= block, a += block * (stride + 1)) {
    real *panel = a + block * stride;
    if (!factor(thread, block, a, stride)) return 0;
    substitute(thread, substitute_rows, (Substitution){block, n - block, {a, stride, 1}, panel, stride});
    multiply(thread, n - block, n - block, block, (View){panel, stride, 1}, (View){panel, 1, stride}, panel + block, stride, SUBTRACT, 1);
  }
  return factor(thread, n, a, stride);
}

void cholesky(Thread *thread, long n, real *a) {
  if (!factor(thread, n, a, n)) a[n * n - 1] = NAN;
}

#define LU_BLOCK 16

void lu(Thread *thread, long n, real *a) {
  const long stride = n + 1;
  for (long first = 0; first < n; first += LU_BLOCK) {
    long last = min(n, first + LU_BLOCK);
    for (long k = first; k < last; k++) {
      real *top = a + k * stride, *best = top;
      for (real *row = top; row < a + n * stride; row += stride) if (ABS(row[k]) > ABS(best[k])) best = row;
      for (long j = 0; best != top && j < stride; j += LANES) {
        vec held = load(top + j), other = load(best + j);
        store_first(top + j, other, stride - j);
        store_first(best + j, held, stride - j);
      }
      for (real *row = top + stride; row < a + n * stride; row += stride) {
        vec multiplier = splat(row[k] /= top[k]);
        // Unfused, so that a row which is a multiple of another leaves an exact zero.
        for (long j = k + 1; j < last; j += LANES) store_first(row + j, load(row + j) - multiplier * load(top + j), last - j);
      }
    }
    if (last == n) return;
    real *upper = a + first * stride + last, *below = a + last * stride;
    for (long k = first + 1; k < last; k++)
      by_columns(thread, k - first, n - last, a + k * stride + first, 1, upper, stride, a + k * stride + last, SUBTRACT);
    multiply(thread, n - last, n - last, LU_BLOCK, (View){below + first, stride, 1}, (View){upper, stride, 1}, below + last, stride, SUBTRACT, 0);
  }
}
`;
