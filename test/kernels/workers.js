import { Slot } from "../../src/kernels/runtime/threads/worker.js";

/** Whether a worker did a part of `job`, which shows as more parts done than this thread has reported. */
export function helpedWith(job) {
  const { add } = Atomics;
  let [control, before, own] = [undefined, 0, 0];
  Atomics.add = (words, slot, amount) => {
    // A job's `first` ticket is the count of all the parts before it.
    if (slot === Slot.done && !control) [control, before] = [words, words[Slot.first]];
    if (slot === Slot.done) own++;
    return add(words, slot, amount);
  };
  try {
    job();
  } finally {
    Atomics.add = add;
  }
  return control !== undefined && control[Slot.done] - before > own;
}
