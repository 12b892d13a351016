import { expect, test, vi } from "vitest";

async function printedBy(load) {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  try {
    await load();
    return log.mock.calls.join("\n");
  } finally {
    log.mockRestore();
  }
}

test("the example recovers an ODE's rates from noisy data", async () => {
  expect(await printedBy(() => import("../../examples/fit-ode.ts"))).toMatch("1.5, 1.0, 3.0, 1.0; converged: true");
}, 60_000);

test("the example's GRU learns", async () => {
  const [first, last] = (await printedBy(() => import("../../examples/gru.ts"))).match(/\d+\.\d+/g).map(Number);
  expect(last).toBeLessThan(first / 50);
}, 60_000);
