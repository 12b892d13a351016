import { describe, expect, test } from "vitest";
import { jit, np } from "tracewell";
import { Generator } from "../../../src/trace/generator.js";
import { expectClose } from "../../close.js";

const SPECIAL = [
  0,
  -0,
  1,
  -1,
  NaN,
  Infinity,
  -Infinity,
  200,
  -200,
  1e-10,
  1e-40,
  5e-324,
  88.7,
  -103,
  709.7,
  -745,
  3e38,
];

/** Values of every size and both signs, and evenly spread ones where the functions bend. */
function samples() {
  const random = new Generator(1);
  const draw = (length, f) => Array.from({ length }, () => f(2 * random.uniform() - 1));
  const scales = draw(4000, (u) => Math.sign(u) * 2 ** (40 * random.uniform() - 30));
  return [
    ...SPECIAL,
    ...scales,
    ...draw(8000, (u) => 3 * u),
    ...draw(2000, (u) => 750 * u),
    ...draw(1000, (u) => 2 ** (1000 * u)),
  ];
}

describe.each([
  ["float32", 23, -149],
  ["float64", 52, -1074],
])("vector code in %s", (dtype, mantissa, smallest) => {
  test.each(["exp", "tanh", "log", "log1p", "sigmoid", "softplus"])(
    "%s is within 4 ulp, and right at the edges",
    (name) => {
      const x = np.array(samples(), { dtype });
      const [actual, expected] = [jit(np[name], { backend: "wasm" })(x), np[name](x)].map((y) => y.toTypedArray());
      const off = [...expected.keys()].filter((i) => {
        if (!Number.isFinite(expected[i]) || x.get(i).item() === 0) return !Object.is(actual[i], expected[i]);
        const ulp = 2 ** Math.max(smallest, Math.floor(Math.log2(Math.abs(expected[i]))) - mantissa);
        // Where 1 + exp(-x) overflows in float32, the true sigmoid is already subnormal.
        const flushed = name === "sigmoid" && actual[i] === 0 && expected[i] < 2 ** (smallest + mantissa);
        return !flushed && !(Math.abs(actual[i] - expected[i]) <= 4 * ulp);
      });
      expect(off.slice(0, 3).map((i) => [x.get(i).item(), actual[i], expected[i]])).toEqual([]);
    },
  );

  test("tanh stays within ±1", () => {
    expect(jit((x) => np.tanh(x).abs().max())(np.linspace(-25, 25, 20001, { dtype })).item()).toBe(1);
  });
});

describe.each(["interpreter", "js", "wasm"])("tiny arguments on %s", (backend) => {
  test.each(["sin", "tan", "arcsin", "arctan", "sinh", "tanh", "arctanh", "expm1", "log1p"])(
    "%s is the identity to the last digits",
    (name) => {
      for (const [dtype, tolerance] of [
        ["float32", 5e-7],
        ["float64", 1e-15],
      ]) {
        const x = np.array([1e-30, -1e-30, 3e-20, -7e-17], { dtype });
        expectClose(jit(np[name], { backend })(x), x, tolerance, { scale: 0 });
      }
    },
  );
});

test("the tests' own comparison tells a tiny value from zero", () => {
  expect(() => expectClose(0, 1e-30)).toThrow();
  expect(() => expectClose([1, 0], [1, 1e-30], 1e-12, { scale: 0 })).toThrow();
});
