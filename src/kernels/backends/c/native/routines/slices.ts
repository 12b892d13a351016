/**
 * The general packed form of a sparse matrix that multiplies single vectors. A segment's rows are sorted by length and
 * cut into slices, one row a lane. A slice ends with its shortest row, and what the others have beyond that is kept as
 * loose entries.
 */
export const SLICES = `
#define SLICE_ROWS 8
/* Rows are sorted by counting, in which all that are longer than this tie. */
#define LONGEST 16383
/* Up to so many columns, an index takes 16 bits. */
#define SHORT_REACH 65536

/* Its steps follow it, each SLICE_ROWS values and then their columns. */
typedef struct { long steps; int rows[SLICE_ROWS]; } Slice;
typedef struct { real value; int row, column; } Loose;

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

/* It sorts each segment's rows into order. */
static void pack_slices(Thread *thread, Rows a, long m, long n, int *order, Header *header) {
  char *base = (char *)header, *out = (char *)(header + 1);
  const long segments = header->segments;
  for (long i = 0; i < segments; i++) {
    long first = first_row(m, i, segments), last = first_row(m, i + 1, segments);
    sort_rows(a, first, last, (int *)thread->scratch, order);
    long rows = last - first;
    while (rows && !length_of(a, order[rows - 1])) rows--;
    char *loose = write_slices(a, order, rows, n, out), *end = write_loose(a, order, rows, (Loose *)loose);
    header->at[i] = (Segment){out - base, loose - base, end - base, rows - rows % SLICE_ROWS < last - first};
    out = end;
  }
}

INLINE void multiply_slices(const int is_short, const char *p, const char *end, const real *x, real *y) {
  while (p < end) {
    const Slice *slice = (const Slice *)p;
    narrow_vec sums[SLICE_ROWS / NARROW_LANES] = {0};
    p += sizeof(Slice);
    for (long step = slice->steps; step > 0; step--, p += SLICE_ROWS * (sizeof(real) + (is_short ? 2 : 4))) {
      const real *columns = (const real *)p + SLICE_ROWS;
      // Loads into lanes are faster than the processors' own gathers.
#define X(lane) x[is_short ? ((const unsigned short *)columns)[v * NARROW_LANES + lane] : ((const int *)columns)[v * NARROW_LANES + lane]]
      EACH(v, SLICE_ROWS / NARROW_LANES) sums[v] = narrow_madd(((const narrow_vec *)p)[v], NARROW_OF(X), sums[v]);
#undef X
    }
    EACH(lane, SLICE_ROWS) y[slice->rows[lane]] = sums[lane / NARROW_LANES][lane % NARROW_LANES];
  }
}
`;
