import { initializers, link, memoryCapacity, Reservoir, Ridge } from "tracewell";
import { expect, test } from "vitest";
import { expectClose } from "../close.js";
import recorded from "./recorded.json";

const { W, Win, series, capacities } = recorded;
const build = () => link(new Reservoir({ W, Win }), new Ridge({ ridge: 1e-4 }));

test("the capacities are ReservoirPy's, and the model is left as it was", () => {
  const model = build();
  expectClose(memoryCapacity(model, { kMax: 6, series, asList: true }), capacities, 1e-9);
  expectClose(
    memoryCapacity(model, { kMax: 6, series }),
    capacities.reduce((a, b) => a + b),
    1e-9,
  );
  expect(model.nodes.some((node) => node.initialized)).toBe(false);
});

test("a delay line of 5 units recalls 4 steps and no more", () => {
  const delayLine = new Reservoir({
    W: initializers.line()([5, 5]),
    Win: [[1], [0], [0], [0], [0]],
    activation: "identity",
  });
  const recalled = memoryCapacity(link(delayLine, new Ridge({ ridge: 1e-9 })), { kMax: 40, asList: true, seed: 1 });
  expectClose(recalled.slice(0, 4), [1, 1, 1, 1], 1e-9);
  expect(Math.max(...recalled.slice(4))).toBeLessThan(0.2);
});

test("bad input is refused", () => {
  expect(() => memoryCapacity(build())).toThrow(/kMax must be/);
  expect(() => memoryCapacity({}, { kMax: 2 })).toThrow(/a model with a readout/);
  expect(() => memoryCapacity(build(), { kMax: 50, series })).toThrow(/longer series/);
  expect(() => memoryCapacity(build(), { kMax: 1, series: [[1, 2]] })).toThrow(/one feature/);
});
