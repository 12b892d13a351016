import { SLICES } from "./slices.js";
import { WINDOWS } from "./windows.js";

/**
 * The sparse products. For products with several columns a packed matrix is its count of entries and its compressed
 * rows. For a single vector it is a `Header` and segments of rows, so that threads do not write to the same cache lines,
 * in the form of `SLICES` or `WINDOWS`. No absent entry is ever multiplied, so none meets an infinity.
 */
export const SPARSE = `
/* The work of an entry whose operand is gathered. */
#define GATHERED 20

typedef struct { int *starts, *columns; real *values; } Rows;

INLINE char *aligned(const void *p) { return (char *)(((long)p + sizeof(real) - 1) & -sizeof(real)); }

INLINE Rows rows_at(int *starts, long m, long count) {
  return (Rows){starts, starts + m + 1, (real *)aligned(starts + m + 1 + count)};
}

/* Sorts the entries by row, and keeps their order within it. */
static void compress(long m, long count, const real *values, const int *rows, const int *columns, Rows out) {
  for (long i = 0; i <= m; i++) out.starts[i] = 0;
  for (long e = 0; e < count; e++) out.starts[rows[e]]++;
  for (long i = 0; i < m; i++) out.starts[i + 1] += out.starts[i];
  for (long e = count - 1; e >= 0; e--) {
    long to = --out.starts[rows[e]];
    out.columns[to] = columns[e], out.values[to] = values[e];
  }
}

void sparseProduct(Thread *thread, long m, long width, long count, const real *values, const int *rows, const int *columns, const real *x, real *y) {
  __builtin_memset(y, 0, m * width * sizeof(real));
  if (width == 1) for (long e = 0; e < count; e++) y[rows[e]] = FMA(values[e], x[columns[e]], y[rows[e]]);
  else for (long e = 0; e < count; e++) for (long j = 0; j < width; j += LANES) {
    real *to = y + rows[e] * width + j;
    store_first(to, madd(splat(values[e]), load_first(x + columns[e] * width + j, width - j), load_first(to, width - j)), width - j);
  }
}

#define MOST_SEGMENTS 16
#define SEGMENT_ENTRIES 4000

/* Where the parts of a segment lie, in bytes from the header: slices and loose entries, or values and steps. */
typedef struct {
  long first, second, end;
  /* Whether some row is in no slice, so that y must be cleared. */
  long clears;
} Segment;
typedef struct { double work; long segments, windowed; Segment at[MOST_SEGMENTS]; } Header;

INLINE long first_row(long m, long segment, long segments) { return cut(m, segment, segments, 16); }
${SLICES}${WINDOWS}
static void multiply_segment(const Header *header, long i, long m, long n, const real *x, real *y) {
  const char *base = (const char *)header;
  const Segment at = header->at[i];
  long first = first_row(m, i, header->segments), last = first_row(m, i + 1, header->segments);
  if (header->windowed) return multiply_windows((const Step *)(base + at.second), (const real *)(base + at.first), x, y + first, last - first);
  if (at.clears) __builtin_memset(y + first, 0, (last - first) * sizeof(real));
  if (n <= SHORT_REACH) multiply_slices(1, base + at.first, base + at.second, x, y);
  else multiply_slices(0, base + at.first, base + at.second, x, y);
  for (const Loose *e = (const Loose *)(base + at.second); e < (const Loose *)(base + at.end); e++)
    y[e->row] = FMA(e->value, x[e->column], y[e->row]);
}

static void pack_segments(Thread *thread, long m, long n, long count, const real *values, const int *rows, const int *columns, Header *header) {
  // Meanwhile the end of the space that packedSparseBytes allows holds the compressed rows and their order.
  const long room = 960 + 28 * m + 24 * count;
  int *order = (int *)((char *)header + room);
  Rows a = rows_at(order + m, m, count);
  compress(m, count, values, rows, columns, a);
  // A power of two divides evenly among the usual numbers of threads.
  long segments = 1;
  while (segments < MOST_SEGMENTS && 2 * segments * SEGMENT_ENTRIES <= count) segments *= 2;
  *header = (Header){GATHERED * (count + min(m, count) / 2.0), segments};
  if (!pack_windows(a, m, n, header, room - sizeof(Header))) pack_slices(thread, a, m, n, order, header);
}

void packSparse(Thread *thread, long m, long n, long width, long count, const real *values, const int *rows, const int *columns, void *packed) {
  if (width == 1) return pack_segments(thread, m, n, count, values, rows, columns, packed);
  *(int *)packed = count;
  compress(m, count, values, rows, columns, rows_at((int *)packed + 1, m, count));
}

typedef struct { long m, n, width; const void *packed; const real *x; real *y; long parts; } Job;

/* Sets so many vectors of a row of y, which has so many columns left. Narrow rows take several entries at once. */
INLINE void combine(const long vectors, long count, const real *values, const int *columns, const real *x, long width, real *y, long left) {
  const long chains = vectors < 4 ? 4 / vectors : 1;
  vec sums[4][4] = {0};
  long e = 0;
  for (; e + 4 <= count; e += 4) EACH(i, 4) EACH(v, vectors)
    sums[i % chains][v] = madd(splat(values[e + i]), load(x + columns[e + i] * width + v * LANES), sums[i % chains][v]);
  for (; e < count; e++) EACH(v, vectors) sums[0][v] = madd(splat(values[e]), load(x + columns[e] * width + v * LANES), sums[0][v]);
  EACH(v, vectors) {
    EACH(i, chains - 1) sums[0][v] += sums[i + 1][v];
    store_first(y + v * LANES, sums[0][v], left - v * LANES);
  }
}

static void multiply_rows(Thread *thread, const void *job, long part, long slot) {
  const Job s = *(const Job *)job;
  const Rows a = rows_at((int *)s.packed + 1, s.m, *(int *)s.packed);
  for (long i = s.m * part / s.parts, end = s.m * (part + 1) / s.parts; i < end; i++) {
    long start = a.starts[i], count = a.starts[i + 1] - start;
#define COMBINE(vectors) combine(vectors, count, a.values + start, a.columns + start, s.x + j, s.width, s.y + i * s.width + j, s.width - j)
    // Every column of a row has as many chains, so that its sum does not depend on where it stands.
    long j = 0;
    if (s.width <= LANES) COMBINE(1);
    else if (s.width <= 2 * LANES) COMBINE(2);
    else for (; j < s.width; j += 4 * LANES) {
      if (s.width - j > 3 * LANES) COMBINE(4);
      else for (; j < s.width; j += LANES) {
        vec sum = {0};
        for (long e = start; e < start + count; e++) sum = madd(splat(a.values[e]), load(s.x + a.columns[e] * s.width + j), sum);
        store_first(s.y + i * s.width + j, sum, s.width - j);
      }
    }
  }
}

static void multiply_segments(Thread *thread, const void *job, long part, long slot) {
  const Job *s = job;
  const Header *header = s->packed;
  for (long i = header->segments * part / s->parts; i < header->segments * (part + 1) / s->parts; i++)
    multiply_segment(header, i, s->m, s->n, s->x, s->y);
}

void packedProduct(Thread *thread, long m, long n, long width, const void *packed, const real *x, real *y) {
  const Header *header = packed;
  double work = width == 1 ? header->work : *(const int *)packed * (GATHERED + 2 * COST * width);
  long threads = threads_for(thread, work);
  if (width) divide(thread, width == 1 ? multiply_segments : multiply_rows, &(Job){m, n, width, packed, x, y, threads}, threads, threads, work);
}
`;
