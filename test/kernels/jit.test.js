import { afterEach, describe, expect, test, vi } from "vitest";
import * as tw from "tracewell";
import { compilations } from "../../src/kernels/runtime/kernel.js";
import { js } from "../../src/kernels/backends/js/index.js";
import { layOut } from "../../src/kernels/loops/layout.js";
import { lower } from "../../src/kernels/lowering/lower.js";
import { sourceOf } from "../../src/kernels/streaming/sequenceSource.js";
import { scanChunks } from "../../src/kernels/streaming/scanChunks.js";
import { wasmMachine } from "../../src/kernels/backends/wasm/machine.js";
import { callback } from "../../src/trace/callback.js";
import { stage } from "../../src/trace/stage.js";
import { expectClose } from "../close.js";

const { np, jit, grad, vmap, scan, cond, whileLoop, makeSource, SparseMatrix } = tw;

const filled = (shape, dtype = "float64") =>
  np
    .sin(np.arange(shape.reduce((a, b) => a * b, 1)).mul(1.7))
    .reshape(shape)
    .astype(dtype);
const ring = (n, shift) => {
  const rows = [...Array(n).keys()];
  return SparseMatrix.fromEntries(
    [n, n],
    rows,
    rows.map((i) => (i + shift) % n),
    filled([n]),
  );
};

afterEach(() => tw.setBackend("wasm"));

// Sizes beyond those of the random programs: routines, nests in parts, and several partial sums.
const large = {
  "a long elementwise nest": [(x) => np.tanh(x).mul(x).add(np.cos(x)), [70001]],
  "elementary functions in parts, with every kind of store": [
    (x) => [np.tanh(np.flip(x)).greater(0.25), np.sigmoid(x).add(np.arange(x.size, { dtype: x.dtype }))],
    [32783],
  ],
  "elementary functions on rows shorter and longer than four vectors": [
    (a, b) => [np.exp(a).mul(a.get(0)), np.tanh(a.T), np.tanh(b.slice(null, [null, null, -2])), np.softmax(b, 0)],
    [11, 7],
    [3, 79],
  ],
  "an elementary function scattered into repeated rows": [(x) => x.at(np.arange(9).mod(2)).add(np.tanh(x)), [9, 37]],
  "long carries that swap in place": [
    (a, xs) => scan(([p, q], x) => [[np.tanh(q.add(x)), p], p], [a, a.neg()], xs),
    [32771],
    [2],
  ],
  "a tall nest with a broadcast": [(x) => x.sub(x.mean(0)), [9001, 5]],
  "reductions on each axis": [(x) => [x.sum(), x.sum(0), x.max(1), x.T.min([0, 2]), x.argmax(2)], [37, 70, 67]],
  "matrix products": [(a, b) => [a.matmul(b), b.T.matmul(a.T), a.matmul(b).T.add(1)], [33, 41], [41, 19]],
  "vector products": [
    (a, v) => [a.matmul(v), v.matmul(a), a.T.matmul(v), v.matmul(a.T), np.flip(v).matmul(a)],
    [31, 31],
    [31],
  ],
  "a Gram matrix": [(x) => x.T.matmul(x), [50, 21]],
  "a batch of products": [(a, b) => [a.matmul(b), vmap(np.matmul)(a, b)], [3, 17, 18], [3, 18, 19]],
  "a product with a constant": [grad((w, x) => x.matmul(w).sum()), [30, 20], [40, 30]],
  "the gradient of weights through time": [
    grad((W, xs) => scan((h, x) => [np.tanh(W.matmul(h).div(9).add(x)), h.sum()], xs.get(0), xs)[1].sum()),
    [9, 9],
    [12, 9],
  ],
  "carries that swap and shift": [
    (a, xs) => scan(([p, q, line], x) => [[q, p.add(x), np.roll(line, 1).add(q)], line], [a, a.neg(), a], xs),
    [9],
    [7, 9],
  ],
  "a sparse product in a loop, and in a batch": [
    (xs) =>
      vmap((one) => scan((h, x) => [np.tanh(ring(23, 3).astype(x.dtype).matmul(h).add(x)), h], one.get(0), one))(xs),
    [5, 6, 23],
  ],
  "branches and open loops": [
    (x) =>
      whileLoop(
        (v) => v.abs().sum().less(100),
        (v) =>
          cond(
            v.sum().greater(0),
            () => v.mul(-1.5),
            () => v.mul(2).add(1),
          ),
        x,
      ),
    [7],
  ],
};

describe.each(["js", "wasm"])("on %s", (backend) => {
  test.each(Object.keys(large))("%s agrees with the interpreter", (name) => {
    const [f, ...shapes] = large[name];
    for (const [dtype, tolerance] of [
      ["float64", 1e-12],
      ["float32", 2e-5],
    ]) {
      const args = shapes.map((shape) => filled(shape, dtype));
      expectClose(jit(f, { backend })(...args), jit(f, { backend: "interpreter" })(...args), tolerance);
    }
  });

  test("one kernel serves every length, weight and sparse pattern", () => {
    tw.setBackend(backend);
    const run = (W, length) => scan((h, x) => [np.tanh(W.matmul(h).add(x)), h], np.zeros([11]), filled([length, 11]));
    run(ring(11, 1), 300);
    const before = compilations();
    const actual = run(ring(11, 4), 9000);
    expect(compilations()).toBe(before);
    tw.setBackend("interpreter");
    expectClose(actual, run(ring(11, 4), 9000));
  });

  test("a long body is divided among functions, which share its counter and the host's results", () => {
    const step = (h, x) => [[...Array(80)].reduce((y, _, i) => np.roll(i % 20 ? y.add(x) : np.sort(y), 1), h), h];
    const f = (xs) => scan(step, xs.get(0), xs);
    const xs = filled([3, 5]);
    expect(makeSource(f)(xs)).toContain("(() => {");
    expectClose(jit(f, { backend })(xs), jit(f, { backend: "interpreter" })(xs));
  });

  test.each(["float64", "float32"])("a %s sum counts every copy of a broadcast value", (dtype) => {
    const lengths = [3, 4, 7, 64, 1027];
    const sums = (b, row) =>
      lengths.flatMap((n) => [
        np.broadcastTo(b, [n]).sum(),
        np.broadcastTo(row, [n, 9]).sum(),
        grad((bias) => np.ones([n], { dtype }).add(bias).sum())(b),
      ]);
    const found = jit(sums, { backend })(np.full([], 2, { dtype }), np.arange(9, { dtype }));
    expect(found.map((sum) => sum.item())).toEqual(lengths.flatMap((n) => [2 * n, 36 * n, n]));
  });

  test("a reversed scan crosses its chunks", () => {
    tw.setBackend(backend);
    const [total, sums] = scan((sum, x) => [sum.add(x), sum.add(x)], 0, np.ones([10000]), { reverse: true });
    expectClose([total, sums], [10000, np.arange(10000, 0, -1)]);
  });

  test("the host is called at every step, and may run the same kernel meanwhile", () => {
    let depth = 0;
    const again = (x) => [depth++ < 2 ? f(x.mul(np.ones([1 << 20]).matmul(np.ones([1 << 20]))).div(1 << 20)) : x];
    const f = jit((x) => scan((c) => [callback("again", again, [c], [c])[0].add(x), null], x, null, { length: 2 })[0], {
      backend,
    });
    expect(f(np.array([1])).item()).toBe(7);
  });
});

test("numbers keep the dtype of arrays under jit, and strings stay strings", () => {
  const f = jit((x, factor, how) => (how === "scale" ? x.mul(np.subtract(1, factor)) : x));
  const x = np.ones([1], { dtype: "float32" });
  expect([f(x, 0.25, "scale").dtype, f(x, 0.5, "scale").item(), f(x, 0.5, "keep").item()]).toEqual(["float32", 0.5, 1]);
});

test("a trace is not reused for keys in another order", () => {
  const f = jit((record) => np.stack(Object.values(record)));
  expectClose([f({ a: 1, b: 2 }), f({ b: 2, a: 1 })], [np.array([1, 2]), np.array([2, 1])]);
});

test("a kernel does not see later changes to a primitive's parameters", () => {
  const scale = tw.definePrimitive({ name: "scale", infer: ([x]) => x, evaluate: ([x], { by }) => x.mul(by[0]) });
  const scaled = (by) => jit((x) => scale(x, { by }))(1).item();
  const by = [2];
  expect([scaled(by), scaled(by.fill(3)), scaled([2])]).toEqual([2, 3, 2]);
});

test("a long float32 inner product does not drift in JavaScript", () => {
  const x = np.full([1 << 16], 0.1, { dtype: "float32" });
  expectClose(jit(np.dot, { backend: "js" })(x, x).item(), 655.36, 1e-6);
});

test("an elementwise chain is one loop, with dead and repeated work gone", () => {
  const source = makeSource((x) => (np.cos(x), np.tanh(x).add(np.tanh(x).mul(2))))(np.ones([5]));
  expect([/for \(/g, /tanh/g, /cos/g].map((word) => source.match(word)?.length)).toEqual([1, 1, undefined]);
});

test("the gradient of a weight matrix is one product after the loop", () => {
  const loss = (W, xs) => scan((h, x) => [np.tanh(W.matmul(h).add(x)), null], xs.get(0), xs)[0].sum();
  expect(makeSource(grad(loss))(filled([20, 20]), filled([30, 20]))).toMatch(/^ {2}matmul\d\(20, 20, 30,/m);
});

test("thousands of fused operations stay within an engine's limits on a function", () => {
  const chain = (x) => [...Array(2500)].reduce((y) => np.logaddexp(y, 0), x);
  expectClose(jit(chain)(np.zeros([5])), np.full([5], Math.log(2501)));
});

test("an eager gradient of many small operations is not compiled", () => {
  const before = compilations();
  expectClose(grad((x) => [...Array(300)].reduce((y) => y.mul(-1).add(1), x).sum())(np.ones([3])), [1, 1, 1]);
  expect(compilations()).toBe(before);
});

test("buffers are reused", () => {
  const chain = (x) => [...Array(20)].reduce((y) => y.sub(y.mean()).mul(2), x);
  const { program } = stage("test", chain, [np.ones([1000])]);
  expect(layOut(lower(program, 0, js)).bytes).toBeLessThan(4.1 * 8000);
});

test("names from users stay out of generated code", () => {
  const name = "process.exit(1)";
  const f = (x) => ({ [name]: callback(name, (y) => [y], [x[name]], [x[name]]) });
  expect(makeSource(f)({ [name]: 1 })).not.toContain("exit");
});

test("memory levels off over many compiled functions", () => {
  const churn = () => {
    for (let i = 0; i < 150; i++) jit((x) => x.add(1))(np.ones([1000]));
    return wasmMachine().heap.used;
  };
  expect(churn()).toBe(churn());
});

test("an abandoned stream gives its memory back", () => {
  const source = sourceOf(np.ones([100]), 100);
  const abandon = () => {
    for (const { count } of scanChunks((c, x) => [c, x], 0, [source, source], { chunk: 7 })) return count;
  };
  abandon();
  const before = wasmMachine().heap.used;
  expect([abandon(), wasmMachine().heap.used]).toEqual([7, before]);
});

test("a program that cannot fit is refused", () => {
  const f = jit((x) => np.outer(x, x).matmul(np.outer(x, x)).sum());
  expect(() => f(np.ones([40000]))).toThrow(tw.MemoryError);
});

test("without code generation, the interpreter takes over and says so once", async () => {
  vi.resetModules();
  const fresh = await import("tracewell");
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const forbid = function () {
    throw new EvalError("forbidden");
  };
  vi.stubGlobal("Function", forbid);
  vi.stubGlobal("WebAssembly", { Module: forbid });
  try {
    const results = ["wasm", "js"].map((backend) =>
      fresh
        .jit((x) => x.add(1), { backend })(1)
        .item(),
    );
    expect([...results, fresh.getBackend(), warn.mock.calls.length]).toEqual([2, 2, "interpreter", 1]);
  } finally {
    vi.unstubAllGlobals();
    warn.mockRestore();
    vi.resetModules();
  }
});

test.each(["wasm", "js"])("a large argument that is passed again is as it was, on %s", (backend) => {
  const f = jit(
    (x, y, i) =>
      tw
        .foriLoop(0, 3, (_, z) => z.at(i).add(1), x)
        .sub(y)
        .sum(),
    { backend },
  );
  const [a, b] = [np.ones([5000]), np.zeros([5000])];
  const at = np.array(7, { dtype: "int32" });
  const pairs = [
    [a, b],
    [a, b],
    [b, a],
    [b, b],
    [a, b],
    [a, a],
  ];
  expect(pairs.map(([x, y]) => f(x, y, at).item())).toEqual([5003, 5003, -4997, 3, 5003, 3]);
});
