/**
 * A packed form for AVX-512, of a sparse matrix whose entries lie close together. One row is in each lane, and the rows
 * advance through their columns together. A step loads a window of `x` into four registers, and each lane whose next
 * entry lies in it picks its operand by a permutation, which is several times faster than a gather. Columns in
 * any order are right, but take fewest steps when they rise along a row.
 */
export const WINDOWS = `
#ifdef __AVX512F__
#include <immintrin.h>
#define WINDOW (4 * LANES)
/* The work of one step. */
#define WINDOW_STEP 100

/* Where the window starts, and the place in it of each lane's operand, or -1. The values lie in a list of their own. */
typedef struct { int start; signed char places[LANES]; } Step;
/* The start of the step that ends a slice. */
#define LAST_STEP (1 << 30)

/* Writes the steps of the rows from first to last, if there is a place for them, and returns how many there are. */
static long write_windows(Rows a, long first, long last, long n, Step *steps, real *values) {
  long count = 0;
  for (; first < last; first += LANES) {
    long rows = min(LANES, last - first), next[LANES];
    for (long lane = 0; lane < rows; lane++) next[lane] = a.starts[first + lane];
    // Steps come in pairs, for two chains of additions.
    for (long left = a.starts[first + rows] - a.starts[first], done = 0; left || done % 2 || !done; done++, count++) {
      long start = ceil_div(n, LANES) * LANES - WINDOW;
      for (long lane = 0; lane < rows; lane++)
        if (next[lane] < a.starts[first + lane + 1]) start = min(start, a.columns[next[lane]] / LANES * LANES);
      for (long lane = 0; lane < LANES; lane++) {
        int takes = lane < rows && next[lane] < a.starts[first + lane + 1] && a.columns[next[lane]] < start + WINDOW;
        if (steps) {
          steps[count].places[lane] = takes ? a.columns[next[lane]] - start : -1;
          values[count * LANES + lane] = takes ? a.values[next[lane]] : 0;
        }
        if (takes) next[lane]++, left--;
      }
      if (steps) steps[count].start = start | (!left && done % 2 ? LAST_STEP : 0);
    }
  }
  return count;
}

INLINE vec add_step(const Step *step, const real *values, const real *x, vec sum) {
  x += step->start & ~LAST_STEP;
#if WIDE
  __m512i places = _mm512_cvtepi8_epi64(_mm_loadl_epi64((const void *)step->places));
  vec low = _mm512_permutex2var_pd(load(x), places, load(x + LANES));
  vec high = _mm512_permutex2var_pd(load(x + 2 * LANES), places, load(x + 3 * LANES));
  vec operands = _mm512_mask_blend_pd(_mm512_test_epi64_mask(places, _mm512_set1_epi64(2 * LANES)), low, high);
  return _mm512_mask3_fmadd_pd(operands, load(values), sum, _mm512_testn_epi64_mask(places, _mm512_set1_epi64(WINDOW)));
#else
  __m512i places = _mm512_cvtepi8_epi32(_mm_loadu_si128((const void *)step->places));
  vec low = _mm512_permutex2var_ps(load(x), places, load(x + LANES));
  vec high = _mm512_permutex2var_ps(load(x + 2 * LANES), places, load(x + 3 * LANES));
  vec operands = _mm512_mask_blend_ps(_mm512_test_epi32_mask(places, _mm512_set1_epi32(2 * LANES)), low, high);
  return _mm512_mask3_fmadd_ps(operands, load(values), sum, _mm512_testn_epi32_mask(places, _mm512_set1_epi32(WINDOW)));
#endif
}

static void multiply_windows(const Step *step, const real *values, const real *x, real *y, long rows) {
  for (; rows > 0; rows -= LANES, y += LANES) {
    vec even = {0}, odd = {0};
    do {
      even = add_step(step, values, x, even);
      odd = add_step(step + 1, values + LANES, x, odd);
      step += 2, values += 2 * LANES;
    } while (!(step[-1].start & LAST_STEP));
    store_first(y, even + odd, rows);
  }
}

/* Packs the matrix into so many bytes after the header, if it fits and that is the faster form. */
static int pack_windows(Rows a, long m, long n, Header *header, long room) {
  if (n <= WINDOW - LANES || n >= LAST_STEP) return 0;
  long steps = write_windows(a, 0, m, n, 0, 0);
  if (WINDOW_STEP * (double)steps > header->work || 64 + steps * (long)(sizeof(Step) + sizeof(vec)) > room) return 0;
  char *base = (char *)header, *values = (char *)(((long)(header + 1) + 63) & -64), *out = values + steps * sizeof(vec);
  for (long i = 0; i < header->segments; i++) {
    header->at[i] = (Segment){values - base, out - base};
    long first = first_row(m, i, header->segments), last = first_row(m, i + 1, header->segments);
    long count = write_windows(a, first, last, n, (Step *)out, (real *)values);
    values += count * sizeof(vec), out += count * sizeof(Step);
  }
  header->work = WINDOW_STEP * (double)steps;
  return header->windowed = 1;
}
#else
#define pack_windows(...) 0
#define multiply_windows(...) (void)0
#endif
`;
