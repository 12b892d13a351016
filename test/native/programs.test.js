import fc from "fast-check";
import { getThreads, grad, jit, makeIR, np, setThreads } from "tracewell";
import { afterAll, describe, expect, test } from "vitest";
import { expansions } from "../../src/kernels/elementary/index.js";
import { elementwise } from "../../src/trace/ops.js";
import { elementwiseRules } from "../../src/trace/primitives/elementwise.js";
import { samplesFor, scaleOf, ulpsBetween } from "../kernels/elementary/samples.js";
import { largeProgram } from "../largePrograms.js";
import { realize, recipes } from "../programs.js";
import { expectAgreement, interpreted } from "../trace/laws.js";
import { bitsOf, configurations } from "./backends.js";

const original = getThreads();
afterAll(() => setThreads(original));

const { numRuns, seed = 0 } = fc.readConfigureGlobal();
const lists = (arrays) => arrays.map((x) => [...x.toTypedArray()]);
/** Several programs as one, since starting the compiler takes longer than a small program does. */
const TOGETHER = 5;

describe.each(configurations.map((each, i) => [...each, seed + i]))("%s", (_, backend, seed) => {
  test("random programs agree with the interpreter", () => {
    const all = fc.sample(recipes, { numRuns: numRuns / 2, seed });
    while (all.length) {
      const group = all.splice(0, TOGETHER).map((recipe) => ({ recipe, ...realize(recipe) }));
      const together = (lists) => group.map(({ f }, i) => f(...lists[i]));
      const results = jit(together, { backend })(group.map(({ args }) => args));
      group.forEach(({ recipe, f, args, tolerance }, i) =>
        expectAgreement(results[i], interpreted(f)(...args), tolerance, () => JSON.stringify(recipe)),
      );
    }
  });

  test("large random programs agree with the interpreter, and give the same bits on any number of threads", () => {
    for (const each of fc.sample(fc.noBias(fc.nat()), { numRuns: numRuns / 8, seed })) {
      const { f, args, tolerance } = largeProgram(each);
      const run = jit(f, { backend });
      setThreads(1);
      const alone = run(...args);
      expectAgreement(alone, interpreted(f)(...args), tolerance, () => `seed ${each}: ${makeIR(f)(...args)}`);
      setThreads(3);
      expect(bitsOf(run(...args)) === bitsOf(alone), `seed ${each}`).toBe(true);
    }
  });

  describe.each(["float32", "float64"])("in %s", (dtype) => {
    test("elementary functions keep their bounds", () => {
      const names = Object.keys(expansions);
      const operands = names.map((name) => samplesFor(name, dtype, 300).map((x) => np.array(x, { dtype })));
      const all = (operands) => names.map((name, i) => elementwise(name, ...operands[i]));
      const misses = jit(all, { backend })(operands).flatMap((result, i) => {
        const [name, columns] = [names[i], lists(operands[i])];
        return lists([result])[0].flatMap((actual, k) => {
          const row = columns.map((column) => column[k]);
          const exact = elementwiseRules[name].scalar(...row);
          const error = ulpsBetween(actual, exact, dtype, { scale: scaleOf(name, exact, row) });
          // Node's own `**` is far off for such exponents.
          const isKnown = name !== "pow" || dtype === "float32" || !(Math.abs(row[1]) > 2 ** 31);
          const bound = ({ tanh: 3.5, logaddexp: 3 }[name] ?? 2) + Number(dtype === "float64");
          return isKnown && !(error <= bound) ? [{ name, row, actual, exact }] : [];
        });
      });
      expect(misses.slice(0, 3)).toEqual([]);
    });

    test("indices out of range are treated as the interpreter treats them", () => {
      const x = np.arange(37).astype(dtype);
      const indices = np.array([-(2 ** 31), -38, -37, -1, 0, 5, 5, 36, 37, 1e6, 2 ** 31 - 1], { dtype: "int32" });
      const f = (x, indices) => [
        np.take(x, indices),
        np.take(x.reshape([37, 1]).mul(x), indices, 1),
        x.at(indices).add(1),
        x.at(indices).set(-1),
        grad((x) => np.take(x, indices).square().sum())(x),
      ];
      expect(lists(jit(f, { backend })(x, indices))).toEqual(lists(interpreted(f)(x, indices)));
    });
  });

  test.each([
    ["float32", [0, -0, 0.5, -1.5, 2.5, 2 ** 31, -(2 ** 31), -3e9, 1e-42, Infinity, -Infinity, NaN, 7]],
    ["float64", [0, -0, 0.5, -1.5, 2.5, 2 ** 31 - 0.5, 2 ** 31, -(2 ** 31) - 1, 5e-324, Infinity, -Infinity, NaN, 7]],
    ["int32", [0, 1, -1, 5, -7, 31, 32, 33, 2 ** 31 - 1, -(2 ** 31), 65537]],
    ["bool", [0, 1, 1]],
  ])("exact operations on %s are exact at the edges, in vectors and in scalars", (dtype, edges) => {
    const exact = Object.entries(elementwiseRules).filter(
      ([name, { takes }]) => takes.includes(dtype) && name !== "select" && !(name in expansions && dtype !== "int32"),
    );
    const f = (a, b) => [
      ...exact.map(([name, { partials }]) => elementwise(name, ...[a, b].slice(0, partials.length))),
      ...["float32", "float64", "int32", "bool"].map((other) => a.astype(other)),
      ...(dtype === "bool" ? [] : [0, -0, 1].flatMap((c) => ["min", "max"].map((name) => elementwise(name, a, c)))),
      elementwise("select", elementwise("eq", a, b), a, b),
    ];
    const pairs = edges.flatMap((a) => edges.map((b) => [a, b]));
    const columnsOf = (rows) => [0, 1].map((i) => np.array(rows.map((row) => row[i])).astype(dtype));
    const run = jit(f, { backend });
    for (const rows of [pairs, ...pairs.map((pair) => [pair])])
      expect(lists(run(...columnsOf(rows))), String(rows[0])).toEqual(lists(interpreted(f)(...columnsOf(rows))));
  });

  test("sorting and batched linear algebra agree with the interpreter", () => {
    const x = np.sin(np.arange(19 * 25).square());
    const f = (x) => {
      const matrices = x.reshape([19, 5, 5]).add(np.eye(5).mul(3));
      const squares = np.matmul(matrices, np.swapaxes(matrices, 1, 2));
      const ties = np.where(x.greater(0.9), NaN, np.round(x.mul(3)));
      return [
        np.linalg.solve(matrices, squares),
        np.linalg.cholesky(squares),
        ...[ties, ties.astype("float32"), ties.astype("int32"), ties.reshape([19, 25])].map((y) => np.argsort(y)),
      ];
    };
    expectAgreement(jit(f, { backend })(x), interpreted(f)(x), 1e-11, () => "");
  });
});
