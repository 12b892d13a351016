import { dataOf, type NDArray } from "../../trace/array.js";
import { identityOf } from "../../trace/identity.js";
import type { Kernel } from "./kernel.js";
import type { Address } from "./machine.js";
import { upload } from "./transfer.js";

/** Frames keep their memory, and the weights in it, between calls. These bound what idle ones may hold. */
const IDLE_BYTES = 64 << 20;
const IDLE_FRAMES = 128;
const LARGEST_KEPT = 256 << 20;

/** An input with fewer elements is quicker to copy than to recognize. */
const LARGE_INPUT = 2048;

const resident = new Set<Frame>();
let clock = 0;

/**
 * The memory for a kernel's buffers. Finalizers do not run inside a synchronous loop, so nothing waits for one: a
 * frame that is not in use loses its memory when others need room, and gets new memory when it is next opened.
 */
export class Frame {
  base: Address = 0;
  #busy = false;
  #lastUsed = 0;
  /** The identities of the stable or large inputs in memory, and whether the prelude has run on the stable ones. */
  #held: number[] = [];
  #prepared = false;

  constructor(readonly kernel: Kernel) {}

  /** Reserves this frame for a call, or a new one if this is in use. `close` must follow. */
  open(): Frame {
    if (this.#busy) return new Frame(this.kernel).open();
    if (!this.base) {
      const { heap, layout, constants } = this.kernel;
      Frame.#makeRoom();
      this.base = heap.allocate(layout.bytes);
      resident.add(this);
      for (const [array, buffer] of constants) upload(heap, this.base + layout.offsetOf(buffer), array);
    }
    this.#busy = true;
    return this;
  }

  close(keep = true): void {
    this.#busy = false;
    this.#lastUsed = ++clock;
    if (!keep || this.kernel.layout.bytes > LARGEST_KEPT) this.#release();
  }

  /** Copies an array to the start of an input. */
  write(input: number, array: NDArray): void {
    const offset = this.kernel.inputs[input];
    if (offset !== undefined) upload(this.kernel.heap, this.base + offset, array);
  }

  /** Copies an array to an input unless it is there already, and returns whether it did. */
  #update(input: number, array: NDArray): boolean {
    const identity = identityOf(array);
    if (this.#held[input] === identity) return false;
    this.write(input, array);
    this.#held[input] = identity;
    return true;
  }

  /**
   * Fills the first inputs from `arrays`, and runs the prelude if one of the first `stable` is new. A large array is not
   * copied again, so a kernel that overwrites its inputs, as that of a scan does, needs a new frame for each `load`.
   */
  load(arrays: readonly NDArray[], stable: number): void {
    for (let i = 0; i < stable; i++) if (this.#update(i, arrays[i])) this.#prepared = false;
    if (!this.#prepared) this.kernel.prelude(this.base, 0);
    this.#prepared = true;
    for (let i = stable; i < arrays.length; i++) {
      if (dataOf(arrays[i]).length < LARGE_INPUT) this.write(i, arrays[i]);
      else this.#update(i, arrays[i]);
    }
  }

  #release(): void {
    this.kernel.heap.free(this.base);
    resident.delete(this);
    [this.base, this.#held, this.#prepared] = [0, [], false];
  }

  static #makeRoom(): void {
    let bytes = 0;
    const idle = [...resident].filter((frame) => !frame.#busy).sort((a, b) => b.#lastUsed - a.#lastUsed);
    idle.forEach((frame, i) => {
      if (i >= IDLE_FRAMES || bytes + frame.kernel.layout.bytes > IDLE_BYTES) frame.#release();
      else bytes += frame.kernel.layout.bytes;
    });
  }
}
