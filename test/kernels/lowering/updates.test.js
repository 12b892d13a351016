import { describe, expect, test } from "vitest";
import { js } from "../../../src/kernels/backends/js/index.js";
import { jit } from "../../../src/kernels/jit.js";
import { workOf } from "../../../src/kernels/loops/cost.js";
import { lower } from "../../../src/kernels/lowering/lower.js";
import { cond, foriLoop, grad, jvp, makeIR, np, scan, vmap, whileLoop } from "../../../src/trace/index.js";
import { stage } from "../../../src/trace/stage.js";
import { Draw } from "../../programs.js";
import { backendsAgree, expectAgreement, interpreted } from "../../trace/laws.js";

const ints = (values) => np.array(values, { dtype: "int32" });
const isOdd = (i) => i.mod(2).equal(1);
const doubled = (x, i) => x.at(i).set(np.sin(x.get(i)).mul(2));

/** Steps `(x, i, j, table) → x` on `x[n, 3]`. `i` differs between the members of a batch, and `j` does not. */
const steps = {
  "an element": (x, i, j) => x.at(i, j.mod(3)).set(np.sin(x.get(j, 1))),
  "a row": (x, i, j) => x.at(j).add(np.sin(x.get(i))),
  "a part of a row": (x, i) => x.at(i, [1]).set(np.sin(x.at(i, [0, 2]).get())),
  "repeated indices": (x, i, j) => x.at(np.stack([i, j, i])).set(np.sin(x.get(np.stack([j, j, i])))),
  "a static window": (x, i) => x.at([1, 3]).add(np.sin(x.slice([2, 4]).mul(x.get(i)))),
  "a maximum": (x, i, j) => x.at(i).max(np.sin(x.get(j))),
  "a swap": (x, i, j) => x.at(i).set(x.get(j)).at(j).set(x.get(i)),
  "a read of the old value afterwards": (x, i, j) =>
    doubled(x, i)
      .at(j)
      .add(np.sin(x.get(i))),
  "a flattened array": (x, i) => doubled(x.ravel(), i).reshape(x.shape),
  "a lookup in a table": (x, i, j, table) => x.at(j).set(np.sin(table.get(i)).mul(table.get(0))),
  where: (x, i) => np.where(isOdd(i), doubled(x, i), x),
  "where between two updates": (x, i, j) => np.where(isOdd(i), doubled(x, i), x.at(j).add(1)),
  cond: (x, i, j, table) =>
    cond(
      isOdd(j),
      () => doubled(x, i).at(j).add(table.get(i)),
      () => x,
    ),
  "cond on a batched value": (x, i, j) =>
    cond(
      isOdd(i),
      () => doubled(x, i),
      () => x.at(j).add(x.get(i)),
    ),
  "an inner loop": (x, i, j, table) => foriLoop(0, 2, (k, y) => doubled(y, i).at(k).add(table.get(j)), x),
  whileLoop: (x, i) =>
    whileLoop(
      ([k]) => k.less(i.mod(3)),
      ([k, y]) => [k.add(1), doubled(y, k)],
      [i.mul(0), x],
    )[1],
};

function loopOf(step) {
  return (x, table, order) => {
    const sequences = [order, np.arange(order.size, { dtype: "int32" })];
    return np.sin(scan((y, [i, j]) => [step(y, i, j, table), null], x, sequences)[0]).sum();
  };
}

const gradient = (f) => grad(f, { argnums: [0, 1] });
const batched = (f) => (x, table, order) =>
  vmap((y, own) => f(y, table, own))(np.stack([x, x.neg()]), np.stack([order, order.add(1).mod(order.size)]));
const transforms = {
  plain: (f) => f,
  jvp: (f) => (x, table, order) => jvp((a, b) => f(a, b, order), [x, table], [table, x]),
  vmap: batched,
  grad: gradient,
  "grad of grad": (f) =>
    gradient((...args) =>
      gradient(f)(...args)[0]
        .square()
        .sum(),
    ),
  "grad of vmap": (f) => gradient((...args) => batched(f)(...args).sum()),
};

function argumentsOf(n) {
  const draw = new Draw(n);
  return [draw.array([n, 3]), draw.array([n, 3]), draw.indices([n], 0, n)];
}

function workAt(f, n) {
  const { program, constants } = stage("test", f, argumentsOf(n));
  return workOf(lower(program, constants.length, js).main, 16);
}

describe.each(Object.entries(steps))("a loop of n updates of n rows, with %s", (name, step) => {
  const kinds = Object.keys(transforms).filter((kind) => name !== "whileLoop" || !kind.includes("grad"));
  test.each(kinds)("does work in proportion to n, and is right: %s", (kind) => {
    const f = (...args) => [transforms[kind](loopOf(step))(...args)].flat();
    expect(workAt(f, 2000) / workAt(f, 200)).toBeLessThan(11);
    const args = argumentsOf(24);
    expectAgreement(jit(f)(...args), interpreted(f)(...args), 1e-10, () => makeIR(f)(...args));
  });
});

test("an argument is never changed", () => {
  const x = np.arange(3000);
  const fill = (start) => foriLoop(0, 3000, (i, y) => y.at(i).set(-1), start);
  for (const f of [fill, jit(fill), jit(fill, { backend: "js" })]) {
    for (let call = 0; call < 2; call++) expect(f(x).sum().item()).toBe(-3000);
    expect(x.toArray()).toEqual(np.arange(3000).toArray());
  }
});

describe.each(["interpreter", "js", "wasm"])("on %s", (backend) => {
  test("the last update wins, and an index out of range is dropped", () => {
    const f = (x, i, values) => ["set", "add", "min", "max"].map((mode) => x.at(i)[mode](values));
    const results = jit(f, { backend })(np.array([1, 2, 3]), ints([0, 7, -1, 0, -4]), np.array([5, NaN, -6, 0, NaN]));
    expect(results.map((y) => y.toArray())).toEqual([
      [0, 2, -6],
      [6, 2, -3],
      [0, 2, -6],
      [5, 2, 3],
    ]);
  });

  test("a float32 sum of many updates of one place is accurate", () => {
    const f = (i) => np.zeros([2], { dtype: "float32" }).at(i).add(0.1);
    expect(
      jit(f, { backend })(np.zeros([200_000], { dtype: "int32" }))
        .get(0)
        .item(),
    ).toBeCloseTo(20_000, 2);
  });
});

test("updates at sums of positions, which overlap, all count", () => {
  const places = () =>
    np
      .arange(40, { dtype: "int32" })
      .reshape([40, 1])
      .add(np.arange(30, { dtype: "int32" }));
  const f = (x) => ["add", "set"].map((mode) => np.zeros([69]).at(places())[mode](x));
  backendsAgree({ f, args: [new Draw(1).array([40, 30])], tolerance: 1e-12 });
});

test("a branch that is not taken puts no NaN into the gradient of a batched update", () => {
  const step = (x, scale) =>
    cond(
      x.get(0).greater(0),
      () => x.at(ints(1)).set(np.sqrt(x.get(0)).mul(scale)),
      () => x,
    );
  const f = (xs, scale) => vmap((x) => step(x, scale))(xs).sum();
  const [dxs, dScale] = gradient(f)(
    np.array([
      [4, 0, 0, 0, 0],
      [-4, 0, 0, 0, 0],
    ]),
    np.array(2),
  );
  expect([dxs.toArray(), dScale.item()]).toEqual([
    [
      [1.5, 0, 1, 1, 1],
      [1, 1, 1, 1, 1],
    ],
    2,
  ]);
});
