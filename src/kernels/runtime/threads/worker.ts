/**
 * The layout of the shared control block of a pool. The calls of a job have consecutive tickets, and a thread claims
 * one by
 * incrementing `next`. A job is not replaced until `done` reaches `end`, so a thread that holds a ticket can read its
 * fields.
 * Words that different threads write are a cache line apart.
 */
export const Slot = {
  next: 0,
  end: 1,
  first: 2,
  task: 3,
  arity: 4,
  /** How many changes to the tasks have been sent. */
  changes: 5,
  pages: 6,
  done: 16,
  failed: 17,
  /** How many workers have begun to serve. */
  ready: 18,
  /** How many threads are blocked, so that nobody pays for waking those that spin. */
  sleepers: 32,
  /** The arguments of each call, in turn. */
  calls: 48,
} as const;

/**
 * How often a thread spins before it sleeps. That is some hundreds of microseconds, enough to bridge the steps of a
 * time loop.
 */
export const SPINS = 50_000;

/**
 * A worker's listener. Its first message has `control`, `memory` and `scratch`. Every message has `recipes`: pairs of a
 * task's id and how to make it, or nothing if it is withdrawn.
 * It is a string because a user's bundler may rewrite the source of a function.
 */
export const listener = `(() => {
  const { load, add, compareExchange, wait, notify } = Atomics;
  const instances = new Map(), entries = new Map();
  const unlinked = () => { throw new Error(); };
  let control, memory, scratch, known = 0, pages = 0;
  return (message) => {
    if (!control) {
      ({ control, scratch, memory } = message);
      add(control, ${Slot.ready}, 1);
    }
    for (const [id, recipe] of message.recipes) {
      instances.delete(id);
      entries.delete(id);
      if (!recipe) continue;
      const env = { memory, scratch, pooled: 1 };
      for (const [name, link] of Object.entries(recipe.links)) env[name] = link ? instances.get(link[0])[link[1]] : unlinked;
      const { exports } = new WebAssembly.Instance(recipe.module, { env });
      instances.set(id, exports);
      entries.set(id, exports[recipe.entry]);
    }
    known = message.changes;
    for (let spins = 0; ; ) {
      const ticket = load(control, ${Slot.next}), end = load(control, ${Slot.end});
      if (load(control, ${Slot.changes}) > known) return;
      if (ticket === end) {
        if (++spins < ${SPINS}) continue;
        add(control, ${Slot.sleepers}, 1);
        wait(control, ${Slot.end}, end);
        add(control, ${Slot.sleepers}, -1);
      } else if (compareExchange(control, ${Slot.next}, ticket, ticket + 1) === ticket) {
        try {
          if (pages !== control[${Slot.pages}]) pages = memory.grow(0);
          const arity = control[${Slot.arity}], start = ${Slot.calls} + ((ticket - control[${Slot.first}]) | 0) * arity;
          const args = [];
          for (let i = 0; i < arity; i++) args.push(control[start + i]);
          entries.get(control[${Slot.task}])(...args);
        } catch {
          add(control, ${Slot.failed}, 1);
        }
        add(control, ${Slot.done}, 1);
        if (load(control, ${Slot.sleepers})) notify(control, ${Slot.done});
      }
      spins = 0;
    }
  };
})()`;
