/** `argsort`: values become unsigned keys in the same order, which are sorted by insertion or a byte at a time. */
export const SORT = `
#if WIDE
typedef unsigned long Key;
#else
typedef unsigned Key;
#endif
#define SIGN ((Key)1 << (8 * sizeof(Key) - 1))
#define LONGEST_INSERTION 48

INLINE Key key_of(const real *x, long integers) {
  Key bits = *(const Key *)x;
  if (integers) return bits ^ SIGN;
  return *x != *x ? ~(Key)0 : *x == 0 ? SIGN : bits & SIGN ? ~bits : bits | SIGN;
}

static void insertion_sort(long n, Key *keys, int *order) {
  for (long i = 1, j; i < n; i++) {
    Key key = keys[i];
    for (j = i; j > 0 && keys[j - 1] > key; j--) keys[j] = keys[j - 1], order[j] = order[j - 1];
    keys[j] = key, order[j] = i;
  }
}

static void radix_sort(long n, Key *keys, int *result, Key *other_keys) {
  int *order = result, *other_order = (int *)(other_keys + n), starts[sizeof(Key)][256] = {0};
  for (long i = 0; i < n; i++) EACH(byte, (long)sizeof(Key)) starts[byte][keys[i] >> 8 * byte & 255]++;
  for (long byte = 0; byte < (long)sizeof(Key); byte++) {
    int *next = starts[byte];
    if (next[keys[0] >> 8 * byte & 255] == n) continue;
    for (int digit = 0, start = 0; digit < 256; digit++) {
      int count = next[digit];
      next[digit] = start, start += count;
    }
    for (long i = 0; i < n; i++) {
      int to = next[keys[i] >> 8 * byte & 255]++;
      other_keys[to] = keys[i], other_order[to] = order[i];
    }
    Key *held_keys = keys; keys = other_keys; other_keys = held_keys;
    int *held_order = order; order = other_order; other_order = held_order;
  }
  if (order != result) __builtin_memcpy(result, order, n * sizeof(int));
}

void argsort(Thread *thread, long rows, long n, long integers, real *x, int *order, Key *workspace) {
  for (; rows > 0; rows--, x += n, order += n) {
    Key *keys = (Key *)x;
    for (long i = 0; i < n; i++) keys[i] = key_of(x + i, integers), order[i] = i;
    if (n <= LONGEST_INSERTION) insertion_sort(n, keys, order);
    else radix_sort(n, keys, order, workspace);
  }
}
`;
