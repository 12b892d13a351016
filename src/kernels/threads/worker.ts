/**
 * The words of the block through which a pool and its workers talk. Tasks have consecutive tickets, and a thread claims
 * one by moving `next` on. A job is not replaced until `done` reaches `end`, so its fields hold still for whoever has a claim.
 * Words that different threads write are a cache line apart.
 */
export const Slot = {
  next: 0,
  end: 1,
  first: 2,
  task: 3,
  arity: 4,
  /** How many modules have been sent. */
  modules: 5,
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

/** How often a thread looks again before it sleeps: some hundreds of microseconds, which spans the gaps in a time loop. */
export const SPINS = 50_000;

/**
 * A worker's listener. Its first message has `control`, `memory` and `scratch`; every message has further `modules`.
 * It is text because the source of a function would be at the mercy of the user's bundler.
 */
export const listener = `(() => {
  const { load, add, compareExchange, wait, notify } = Atomics;
  const env = {};
  let control, scratch, known = 0, pages = 0;
  return (message) => {
    if (!control) {
      ({ control, scratch, memory: env.memory } = message);
      add(control, ${Slot.ready}, 1);
    }
    for (const module of message.modules) env[known++] = new WebAssembly.Instance(module, { env }).exports.run;
    for (let spins = 0; ; ) {
      const ticket = load(control, ${Slot.next}), end = load(control, ${Slot.end});
      if (load(control, ${Slot.modules}) > known) return;
      if (ticket === end) {
        if (++spins < ${SPINS}) continue;
        add(control, ${Slot.sleepers}, 1);
        wait(control, ${Slot.end}, end);
        add(control, ${Slot.sleepers}, -1);
      } else if (compareExchange(control, ${Slot.next}, ticket, ticket + 1) === ticket) {
        try {
          if (pages !== control[${Slot.pages}]) pages = env.memory.grow(0);
          const arity = control[${Slot.arity}], start = ${Slot.calls} + ((ticket - control[${Slot.first}]) | 0) * arity;
          const args = [];
          for (let i = 0; i < arity; i++) args.push(control[start + i]);
          env[control[${Slot.task}]](...args, scratch);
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
