/** A map that forgets the entries used longest ago once it holds more than `limit`. */
export class LruCache<Key, Value> {
  readonly #entries = new Map<Key, Value>();

  constructor(
    readonly limit: number,
    private readonly onEvict?: (value: Value) => void,
  ) {}

  /** The value under `key`, made and kept if there is none. */
  getOrCreate(key: Key, make: () => Value): Value {
    const value = this.#entries.get(key) ?? make();
    this.#entries.delete(key);
    this.#entries.set(key, value);
    if (this.#entries.size > this.limit) {
      const [[oldest, evicted]] = this.#entries;
      this.#entries.delete(oldest);
      this.onEvict?.(evicted);
    }
    return value;
  }
}
