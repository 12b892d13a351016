import { appendFileSync, existsSync } from "node:fs";

/** Notes each call in the file `calls`. Trial `held` computes on, without yielding, until the file `release` exists. */
export default function objective({ x, calls, held, release }, { seed, trial }) {
  appendFileSync(calls, `${trial} ${process.pid}\n`);
  while (trial === held && !existsSync(release)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  if (x > 0.85) throw new Error("too far");
  return (x - 0.3) ** 2 + (seed % 7) / 100;
}
