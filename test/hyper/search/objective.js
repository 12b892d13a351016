// An objective for the tests that need one in a module of its own.
export default function objective({ x, fault }, { seed }) {
  if (fault === "throw") throw new Error("no good");
  if (fault === "exit") process.exit(3);
  if (fault === "hang") for (;;);
  return { loss: (x - 0.3) ** 2 + (seed % 7) / 100, size: { item: () => 2 * x }, predict: () => x };
}
