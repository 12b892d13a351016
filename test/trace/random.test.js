import { expect, test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import { grad, np, random, scan, TracewellError, vmap } from "../../src/trace/index.js";
import { expectClose } from "../close.js";

const key = random.key(5);

test("a draw is the same eagerly, and under jit, vmap and scan", () => {
  const draw = (k) => [
    random.normal(k, 3),
    random.randint(k, [2], 0, 9),
    random.permutation(k, 5),
    random.bernoulli(k),
  ];
  const keys = random.split(key, 3);
  const each = [...keys].map(draw);
  const expected = each[0].map((_, i) => np.stack(each.map((draws) => draws[i])));
  for (const backend of ["js", "wasm"]) expectClose(jit(vmap(draw), { backend })(keys), expected);
  expectClose(scan((_, i) => [null, draw(random.foldIn(key, i))], null, np.arange(3))[1], expected);
});

test("a traced seed gives the key of its number", () => {
  for (const seed of [3, -3]) expectClose(jit(random.key)(np.array(seed, { dtype: "int32" })), random.key(seed));
});

test.each(["float64", "float32"])("the moments of %s draws", (dtype) => {
  const [u, z] = [random.uniform, random.normal].map((draw) => draw(key, 200_000, { dtype }));
  expect([u.dtype, z.dtype]).toEqual([dtype, dtype]);
  expectClose(z.slice([0, 9]), random.normal(key, 9, { dtype }), dtype === "float32" ? 1e-5 : 1e-12);
  // Each mean lies within four standard errors of its expectation.
  for (const [x, expected] of [
    [u, 1 / 2],
    [u.square(), 1 / 3],
    [z, 0],
    [z.square(), 1],
    [z.pow(4), 3],
  ]) {
    expect(Math.abs(x.mean().item() - expected)).toBeLessThan((4 * x.std().item()) / Math.sqrt(x.size));
  }
});

test("a permutation has each row once", () => {
  expectClose(np.sort(random.permutation(key, 3000)), np.arange(3000));
  expectClose([random.permutation(key, 0), random.permutation(key, [[1, 2]])], [[], [[1, 2]]]);
});

test("the bounds of a uniform draw have derivatives", () =>
  expectClose(grad((maxval) => random.uniform(key, [], { maxval }))(2), random.uniform(key)));

test.each([
  [() => random.normal(42, [2]), /takes one key.*random.key\(seed\)/],
  [() => random.uniform(random.split(key)), /int32\[2, 2\]/],
  [() => random.key(0.5), /the seed must be a whole number/],
  [() => random.normal(key, [2], { dtype: "int32" }), /dtype must be/],
  [() => random.bernoulli(key, 2), /p must be a number from 0 to 1/],
  [() => random.categorical(key, [[1, 2]], 2), /no axis 2/],
  [() => random.permutation(key, [[1, 2]], 2), /no axis 2/],
  [() => random.randint(key, [], 3, 3), /maxval must be above minval/],
  [() => random.randint(key, [], 0, 2 ** 40), /int32 whole numbers/],
])("bad input %#", (f, message) => {
  expect(f).toThrow(TracewellError);
  expect(f).toThrow(message);
});
