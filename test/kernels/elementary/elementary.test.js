import { describe, expect, test } from "vitest";
import { jit, np, random } from "tracewell";
import { expansions } from "../../../src/kernels/elementary/index.js";
import { elementwise } from "../../../src/trace/ops.js";
import { scalarOf } from "../../../src/trace/primitives/elementwise.js";
import { expectClose } from "../../close.js";
import { samplesFor, scaleOf, ulpsBetween } from "./samples.js";

const compiled = (f, backend = "wasm") => jit(f, { backend });
const primitive =
  (name) =>
  (...operands) =>
    elementwise(name, ...operands);

/** The first few operands at which `results` are more than `ulps` from the float64 definition of `name`. */
function misses(name, operands, results, ulps) {
  const { dtype } = results;
  const columns = operands.map((x) => x.toTypedArray());
  const rows = Array.from(results.toTypedArray(), (actual, i) => {
    const row = columns.map((column) => column[i % column.length]);
    const exact = scalarOf(name, dtype)(...row);
    return { row, actual, exact, error: ulpsBetween(actual, exact, dtype, { scale: scaleOf(name, exact, row) }) };
  });
  // Node's own `**` can be hundreds of ulp off for exponents beyond 2³¹. One test below has mpmath's value for those.
  const isKnown = ({ row, exact }) =>
    !(name === "pow" && dtype === "float64" && Math.abs(row[1]) > 2 ** 31 && exact && isFinite(exact) && exact !== 1);
  return rows.filter((one) => isKnown(one) && !(one.error <= ulps)).slice(0, 3);
}

const BOUNDS = { tanh: 3.5, logaddexp: 3, mod: 0.5 };

// In float64 the definition has an error of its own. scripts/elementary/errors.js measures against exact values.
describe.each([
  ["float32", 0],
  ["float64", 1],
])("vector code in %s", (dtype, ownError) => {
  const operandsOf = (name, count) => samplesFor(name, dtype, count).map((x) => np.array(x, { dtype }));

  test.each(Object.keys(expansions))("%s keeps its bound, and is right at the edges", (name) => {
    const operands = operandsOf(name, 300);
    const ulps = (BOUNDS[name] ?? 2) + (name === "mod" ? 0 : ownError);
    expect(misses(name, operands, compiled(primitive(name))(...operands), ulps)).toEqual([]);
  });

  test.each(["sin", "pow", "mod"])("%s of an element does not depend on a neighbour's rare path", (name) => {
    const columns = samplesFor(name, dtype, 40);
    const run = compiled((...operands) => elementwise(name, ...operands));
    const resultsOf = (change) => [...run(...columns.map((x) => np.array(change(x), { dtype }))).toTypedArray()];
    const alone = resultsOf((x) => x.flatMap((value) => [value, value, value, value]));
    const mixed = resultsOf((x) => [...x, ...x, ...x, ...x]);
    expect(mixed.slice(0, columns[0].length)).toEqual(alone.filter((_, i) => i % 4 === 0));
  });

  test.each(["wasm", "js"])("constant exponents keep the special cases of pow on %s", (backend) => {
    const exponents = [0, 1, 2, 3, 4, -1, -2, -3, 0.25, 0.5, 1.5, 2.5, -0.5, -1.5, 1 / 3];
    const [x] = operandsOf("exp", 100);
    compiled(
      (x) => exponents.map((y) => elementwise("pow", x, y)),
      backend,
    )(x).forEach((result, i) =>
      expect(misses("pow", [x, np.array([exponents[i]], { dtype })], result, 3 + ownError)).toEqual([]),
    );
  });

  test("max, min and select against constants keep NaN and the sign of zero", () => {
    const f = (x) =>
      [0, -0, 1, -Infinity, NaN].flatMap((c) => [
        ...["max", "min"].flatMap((name) => [elementwise(name, x, c), elementwise(name, c, x)]),
        elementwise("select", x.less(1), x, c),
        elementwise("select", x.less(1), np.array(c, { dtype }), x),
      ]);
    const x = np.array([0, -0, 1, -2, NaN, Infinity, -Infinity], { dtype });
    const lists = (arrays) => arrays.map((y) => [...y.toTypedArray()]);
    expect(lists(compiled(f)(x))).toEqual(lists(f(x)));
  });

  test("compiled normal draws are the eager ones, to rounding", () => {
    const draw = (key) => random.normal(key, [20000], { dtype });
    expectClose(compiled(draw)(random.key(3)), draw(random.key(3)), dtype === "float32" ? 1e-6 : 1e-13, { scale: 0 });
  });

  test("tanh stays within ±1", () => {
    expect(jit((x) => np.tanh(x).abs().max())(np.linspace(-25, 25, 20001, { dtype })).item()).toBe(1);
  });
});

test("int32 mod is exact, by constants and by arrays", () => {
  const values = [0, 1, -1, 2, 3, 7, -7, 49, 64, 98, 1000003, 2 ** 30, 2 ** 31 - 2, 2 ** 31 - 1, -(2 ** 31)];
  const x = np.array(values, { dtype: "int32" });
  const f = (x) => [np.mod(x.reshape([-1, 1]), x), ...values.map((divisor) => elementwise("mod", x, divisor))];
  const lists = (arrays) => arrays.map((y) => [...y.toTypedArray()]);
  expect(lists(compiled(f)(x))).toEqual(lists(f(x)));
});

test("pow has mpmath's value for a huge exponent", () => {
  const power = compiled(np.power)(np.array([0.9999999153748141]), np.array([8073616917.036436]));
  expectClose(power, [1.8896876534942195e-297], 3e-16, { scale: 0 });
});

test("erf has mpmath's values", () => {
  const x = np.array([1e-5, 0.5, -1, 2, 4]);
  const exact = [1.1283791670579e-5, 0.5204998778130465, -0.8427007929497149, 0.9953222650189527, 0.9999999845827421];
  expectClose(elementwise("erf", x), exact, 4e-16, { scale: 0 });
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
