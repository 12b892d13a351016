import { expect, test } from "vitest";
import { jit, np, NumericalError, OptionError, TraceError } from "../../src/index.js";
import * as optimize from "../../src/optimize/index.js";

const { adamw, chain, clipByGlobalNorm, minimize, sgd } = optimize;

function rosenbrock(x) {
  const [a, b] = [np.slice(x, [0, x.size - 1]), np.slice(x, [1, x.size])];
  return np
    .square(b.sub(a.mul(a)))
    .mul(100)
    .add(np.square(a.sub(1)))
    .sum();
}

test.each([
  ["float64", 7],
  ["float32", 3],
])("finds the bottom of Rosenbrock's valley in %s", (dtype, digits) => {
  const { x, converged, iterations } = minimize(rosenbrock, np.full([10], -0.5, { dtype }));
  expect([converged, x.dtype, iterations < 120]).toEqual([true, dtype, true]);
  for (const value of x.toArray()) expect(value).toBeCloseTo(1, digits);
});

test("stops on a bound, from a start outside the box", () => {
  const { x, value, converged } = minimize(rosenbrock, np.array([3, 3]), { bounds: [-2, [0.5, Infinity]] });
  expect([converged, x.toArray()[0]]).toEqual([true, 0.5]);
  expect(value).toBeCloseTo(0.25, 12);
});

test("takes trees, and traces once for many calls with args", () => {
  let traces = 0;
  const loss = ({ mean, scale }, y) => (traces++, np.square(y.sub(mean).div(scale)).mean().div(2).add(np.log(scale)));
  for (const shift of [0, 5, -40]) {
    const { x, converged } = minimize(loss, { mean: 0, scale: 1 }, { args: [np.array([-0.1, 0.1]).add(shift)] });
    expect(converged).toBe(true);
    expect(x.mean.item()).toBeCloseTo(shift, 6);
    expect(x.scale.item()).toBeCloseTo(0.1, 6);
  }
  expect(traces).toBe(1);
});

test("says when it has not converged, and refuses what it cannot do", () => {
  expect(minimize(rosenbrock, np.zeros([4]), { maxIterations: 2 })).toMatchObject({ converged: false, iterations: 2 });
  expect(minimize((x) => x.mul(2), 1, { maxIterations: 20 }).converged).toBe(false);
  expect(() => minimize(np.log, -1)).toThrow(NumericalError);
  expect(() => minimize(np.square, 1, { bounds: { lower: 2, upper: 1 } })).toThrow(OptionError);
  expect(() => jit((x) => minimize(np.square, x).x)(1)).toThrow(TraceError);
});

test("schedules follow their formulas", () => {
  const at = (schedule, steps) => steps.map((step) => +schedule(step).item().toFixed(12));
  expect(at(optimize.linearSchedule(1, 3, 4), [0, 1, 9])).toEqual([1, 1.5, 3]);
  expect(at(optimize.exponentialDecay(8, 10, 0.5), [0, 20])).toEqual([8, 2]);
  expect(at(optimize.cosineDecaySchedule(2, 10, 0.5), [0, 5, 30])).toEqual([2, 1.5, 1]);
  expect(at(optimize.warmupCosineDecaySchedule(0, 4, 2, 12, 2), [1, 2, 7, 12])).toEqual([2, 4, 3, 2]);
});

test("a chain clips, and its optimizer follows a schedule under jit", () => {
  const optimizer = chain(clipByGlobalNorm(1), sgd({ learningRate: optimize.linearSchedule(1, 0, 2) }));
  const step = jit((p, state) => optimizer.update(p, np.array(10), state));
  let carry = [np.array(0), optimizer.init(np.array(0))];
  expect([0, 1, 2].map(() => (carry = step(...carry))[0].item())).toEqual([-1, -1.5, -1.5]);
});

test("adamw decays weights apart from the gradient", () => {
  const [optimizer, p] = [adamw({ learningRate: 0.1, weightDecay: 0.5 }), np.array(2)];
  expect(optimizer.update(p, np.array(3), optimizer.init(p))[0].item()).toBeCloseTo(2 - 0.1 * (1 + 0.5 * 2), 8);
});
