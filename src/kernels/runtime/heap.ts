import type { FloatType } from "../../trace/dtype.js";
import { MemoryError, StateError } from "../../trace/errors.js";
import type { Address, Heap } from "./machine.js";

const ALIGNMENT = 64;
/** Addresses have 32 bits. */
const LIMIT = 2 ** 32;

/** Returns a buffer of at least `bytes` that starts with the first `used` of the last one, or throws a `RangeError`. */
export type Grow = (bytes: number, used: number) => ArrayBufferLike;

/** A first-fit allocator. It reuses low addresses, because the page fault on fresh memory costs far more than the search. */
export class LinearHeap implements Heap {
  float64!: Float64Array;
  float32!: Float32Array;
  int32!: Int32Array;
  readonly #grow: Grow;
  readonly #sizes = new Map<Address, number>();
  /** The free ranges below `#top`, in order. No two touch. */
  readonly #gaps: { start: Address; end: Address }[] = [];
  #top = ALIGNMENT;

  constructor(buffer: ArrayBufferLike, grow: Grow) {
    this.#grow = grow;
    this.#view(buffer);
  }

  /** The bytes in blocks that have not been freed. */
  get used(): number {
    return [...this.#sizes.values()].reduce((sum, size) => sum + size, 0);
  }

  allocate(bytes: number): Address {
    const size = Math.max(1, Math.ceil(bytes / ALIGNMENT)) * ALIGNMENT;
    const index = this.#gaps.findIndex(({ start, end }) => end - start >= size);
    let address = this.#top;
    if (index < 0) {
      this.#reserve(size);
      this.#top += size;
    } else {
      const gap = this.#gaps[index];
      address = gap.start;
      gap.start += size;
      if (gap.start === gap.end) this.#gaps.splice(index, 1);
    }
    this.#sizes.set(address, size);
    return address;
  }

  free(address: Address): void {
    const size = this.#sizes.get(address);
    if (size === undefined) throw new StateError(`The heap has no block at ${address} to free.`);
    this.#sizes.delete(address);
    const gaps = this.#gaps;
    const freed = { start: address, end: address + size };
    let index = gaps.findLastIndex(({ start }) => start < address) + 1;
    if (gaps[index]?.start === freed.end) freed.end = gaps.splice(index, 1)[0].end;
    if (gaps[index - 1]?.end === freed.start) freed.start = gaps.splice(--index, 1)[0].start;
    if (freed.end === this.#top) this.#top = freed.start;
    else gaps.splice(index, 0, freed);
  }

  #reserve(size: number): void {
    const needed = this.#top + size + ALIGNMENT;
    const capacity = this.int32.byteLength;
    if (needed <= capacity) return;
    for (const bytes of needed <= LIMIT ? [Math.min(LIMIT, Math.max(needed, 2 * capacity)), needed] : []) {
      try {
        return this.#view(this.#grow(bytes, this.#top));
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
      }
    }
    const gigabytes = (bytes: number): string => `${(bytes / 1e9).toPrecision(3)} GB`;
    throw new MemoryError(
      `A buffer of ${gigabytes(size)} does not fit in the kernels' memory, which holds ${gigabytes(this.used)} ` +
        `of at most ${gigabytes(LIMIT)}. Use a smaller size, float32, or work in parts.`,
    );
  }

  #view(buffer: ArrayBufferLike): void {
    this.float64 = new Float64Array(buffer);
    this.float32 = new Float32Array(buffer);
    this.int32 = new Int32Array(buffer);
  }
}

/** The base-2 logarithm of an element's bytes: `address >>> shift` is its index, even if `address` came as an int32. */
export const shiftOf = (dtype: FloatType): number => (dtype === "float32" ? 2 : 3);
