/**
 * The packed form of a sparse matrix that multiplies single vectors. It is cut into segments of rows, so that threads do
 * not write to the same cache lines. A segment's rows are sorted by length and cut into slices, one row a lane. A slice
 * ends with its shortest row, and what the others have beyond that is kept as loose entries.
 */
export const SLICES = `
#define MOST_SEGMENTS 16
#define SEGMENT_ENTRIES 4000
#define SLICE_ROWS 8
/* Rows are sorted by counting, in which all that are longer than this tie. */
#define LONGEST 16383
/* Up to so many columns, an index takes 16 bits. */
#define SHORT_REACH 65536

/* The parts of a segment, in bytes from the header. */
typedef struct { long start, loose, end; } Segment;
typedef struct { double work; long segments, windowed; Segment at[MOST_SEGMENTS]; } Header;
/* Its steps follow it, each SLICE_ROWS values and then their columns. */
typedef struct { long steps; int rows[SLICE_ROWS]; } Slice;
typedef struct { real value; int row, column; } Loose;

INLINE long first_row(long m, long segment, long segments) { return cut(m, segment, segments, 16); }
INLINE long length_of(Rows a, long row) { return a.starts[row + 1] - a.starts[row]; }

/* Lists the rows from first to last in order, the longest first. */
static void sort_rows(Rows a, long first, long last, int *starts, int *order) {
  long longest = 0;
  for (long i = first; i < last; i++) longest = max(longest, min(length_of(a, i), LONGEST));
  for (long length = 0; length <= longest + 1; length++) starts[length] = 0;
  for (long i = first; i < last; i++) starts[longest - min(length_of(a, i), LONGEST) + 1]++;
  for (long rank = 0; rank < longest; rank++) starts[rank + 1] += starts[rank];
  for (long i = first; i < last; i++) order[starts[longest - min(length_of(a, i), LONGEST)]++] = i;
}

/* The steps of the slice that the ith of so many rows is in. The last few rows are in none. */
static long steps_at(Rows a, const int *order, long rows, long i) {
  long first = i - i % SLICE_ROWS, steps = first + SLICE_ROWS <= rows ? length_of(a, order[first]) : 0;
  for (long lane = 1; lane < SLICE_ROWS && steps; lane++) steps = min(steps, length_of(a, order[first + lane]));
  return steps;
}

static char *write_slices(Rows a, const int *order, long rows, long n, char *out) {
  for (long i = 0; i + SLICE_ROWS <= rows; i += SLICE_ROWS) {
    Slice *slice = (Slice *)out;
    slice->steps = steps_at(a, order, rows, i);
    for (long lane = 0; lane < SLICE_ROWS; lane++) slice->rows[lane] = order[i + lane];
    out += sizeof(Slice);
    for (long step = 0; step < slice->steps; step++, out += SLICE_ROWS * (sizeof(real) + (n <= SHORT_REACH ? 2 : 4)))
      for (long lane = 0; lane < SLICE_ROWS; lane++) {
        long e = a.starts[order[i + lane]] + step;
        ((real *)out)[lane] = a.values[e];
        if (n <= SHORT_REACH) ((unsigned short *)((real *)out + SLICE_ROWS))[lane] = a.columns[e];
        else ((int *)((real *)out + SLICE_ROWS))[lane] = a.columns[e];
      }
  }
  return out;
}

static char *write_loose(Rows a, const int *order, long rows, Loose *out) {
  for (long i = 0; i < rows; i++)
    for (long e = a.starts[order[i]] + steps_at(a, order, rows, i); e < a.starts[order[i] + 1]; e++)
      *out++ = (Loose){a.values[e], order[i], a.columns[e]};
  return (char *)out;
}

static void pack_slices(Thread *thread, long m, long n, long count, const real *values, const int *rows, const int *columns, Header *header) {
  // The end of the space that packedSparseBytes allows holds the compressed rows and their order meanwhile.
  char *base = (char *)header, *out = (char *)(header + 1), *limit = base + 960 + 28 * m + 24 * count;
  int *order = (int *)limit;
  Rows a = rows_at(order + m, m, count);
  compress(m, count, values, rows, columns, a);
  // A power of two divides evenly among the usual numbers of threads.
  long segments = 1;
  while (segments < MOST_SEGMENTS && 2 * segments * SEGMENT_ENTRIES <= count) segments *= 2;
  *header = (Header){(double)GATHERED * count, segments};
  for (long i = 0; i < segments; i++) {
    long first = first_row(m, i, segments), last = first_row(m, i + 1, segments);
    sort_rows(a, first, last, (int *)thread->scratch, order);
    char *loose = write_slices(a, order, last - first, n, out), *end = write_loose(a, order, last - first, (Loose *)loose);
    header->at[i] = (Segment){out - base, loose - base, end - base};
    out = end;
  }
}

INLINE void multiply_slices(const int narrow, const char *p, const char *end, const real *x, real *y) {
  while (p < end) {
    const Slice *slice = (const Slice *)p;
    real sums[SLICE_ROWS] = {0};
    p += sizeof(Slice);
    for (long step = slice->steps; step > 0; step--, p += SLICE_ROWS * (sizeof(real) + (narrow ? 2 : 4))) {
      const real *values = (const real *)p;
      EACH(lane, SLICE_ROWS) {
        long column = narrow ? ((const unsigned short *)(values + SLICE_ROWS))[lane] : ((const int *)(values + SLICE_ROWS))[lane];
        sums[lane] = FMA(values[lane], x[column], sums[lane]);
      }
    }
    EACH(lane, SLICE_ROWS) y[slice->rows[lane]] = sums[lane];
  }
}

static void multiply_segment(const Header *header, long i, long m, long n, const real *x, real *y) {
  const char *base = (const char *)header;
  const Segment at = header->at[i];
  long first = first_row(m, i, header->segments), last = first_row(m, i + 1, header->segments);
  if ((last - first) % SLICE_ROWS) __builtin_memset(y + first, 0, (last - first) * sizeof(real));
  if (n <= SHORT_REACH) multiply_slices(1, base + at.start, base + at.loose, x, y);
  else multiply_slices(0, base + at.start, base + at.loose, x, y);
  for (const Loose *e = (const Loose *)(base + at.loose); e < (const Loose *)(base + at.end); e++)
    y[e->row] = FMA(e->value, x[e->column], y[e->row]);
}
`;
