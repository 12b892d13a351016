import { describe, expect, test } from "vitest";
import * as tw from "../../src/trace/index.js";
import { expectClose } from "../close.js";

const { np, grad, valueAndGrad, jvp, vjp, linearize, jacfwd, jacrev, hessian, vmap, scan, stopGradient, makeIR } = tw;

describe("derivatives", () => {
  test("follow the structure of their argument", () => {
    const f = ({ w, b }, x) => w.mul(x).add(b.get("k")).sum();
    const slopes = grad(f)({ w: np.array([1, 2]), b: new Map([["k", 3]]) }, np.array([5, 7]));
    expectClose(slopes, { w: [5, 7], b: [2] });
    expect(slopes.b).toBeInstanceOf(Map);
  });

  const withCube = (x) => [x.square(), x.pow(3)];
  test.each([
    ["grad", (x) => grad(withCube, { hasAux: true })(x)[1]],
    ["valueAndGrad", (x) => valueAndGrad(withCube, { hasAux: true })(x)[0][1]],
    ["jvp", (x) => jvp(withCube, [x], [1], { hasAux: true })[2]],
    ["vjp", (x) => vjp(withCube, x, { hasAux: true })[2]],
    ["linearize", (x) => tw.linearize(withCube, x, { hasAux: true })[2]],
    ...["jacfwd", "jacrev", "hessian"].map((name) => [name, (x) => tw[name](withCube, { hasAux: true })(x)[1]]),
  ])("flow through the extras of an inner %s", (_, cube) => {
    expectClose([grad(cube)(2), ...jvp(cube, [2], [1])], [12, 8, 12]);
  });

  test("leave their own extras undifferentiated", () => {
    const doubled = (x) =>
      tw.whileLoop(
        (y) => y.less(10),
        (y) => y.mul(2),
        x,
      );
    const f = (x) => [x.square(), doubled(x)];
    expectClose(grad(f, { hasAux: true })(3), [6, 12]);
    const [value, pullback, extra] = vjp(f, 3, { hasAux: true });
    expectClose([value, pullback(1), extra], [9, [6], 12]);
  });

  test("take argnums and hasAux", () => {
    const f = (a, b) => [a.mul(b).mul(b), { seen: a.add(1), label: "kept" }];
    const [[value, extras], slopes] = valueAndGrad(f, { argnums: [1, 0], hasAux: true })(2, 3);
    expectClose([value, extras, slopes], [18, { seen: 3, label: "kept" }, [12, 9]]);
    expectClose(jacfwd(f, { argnums: 1, hasAux: true })(np.array(2), 3), [12, { seen: 3, label: "kept" }]);
    expectClose(vjp(f, 2, 3, { hasAux: true })[1](1), [9, 12]);
    expectClose(jvp(f, [2, 3], [0, 1], { hasAux: true }).slice(0, 2), [18, 12]);
  });

  test("do not confuse nested perturbations", () => {
    expect(grad((x) => x.mul(grad((y) => x.add(y))(1)))(1).item()).toBe(1);
    expect(grad((x) => x.mul(grad((y) => x.mul(y))(1)))(3).item()).toBe(6);
    expectClose(grad(grad(grad(np.sin)))(0.3), -Math.cos(0.3));
  });

  test("give Jacobians with the result's axes first", () => {
    const f = (m) => m.matmul(np.array([1, 10, 100]));
    const expected = [
      [
        [1, 10, 100],
        [0, 0, 0],
      ],
      [
        [0, 0, 0],
        [1, 10, 100],
      ],
    ];
    for (const jacobian of [jacfwd, jacrev]) expectClose(jacobian(f)(np.ones([2, 3])), expected);
    expectClose(hessian((x) => x.prod())(np.array([2, 0, 5])), [
      [0, 5, 0],
      [5, 0, 2],
      [0, 2, 0],
    ]);
  });

  test("linearize does not run the function again", () => {
    let runs = 0;
    const [value, slope] = linearize((x) => (runs++, np.exp(x)), 1);
    expectClose([value, slope(2), slope(3), runs], [Math.E, 2 * Math.E, 3 * Math.E, 1]);
  });

  test("stop at stopGradient", () => {
    expect(grad((x) => x.mul(stopGradient(x)))(3).item()).toBe(3);
  });

  test("reach the values of a sparse matrix", () => {
    const W = tw.SparseMatrix.fromEntries([2, 3], [1, 0, 1], [2, 1, 2], [1, 4, 2]);
    const loss = (matrix, x) => matrix.matmul(x).mul([1, 10]).sum();
    const [byW, byX] = grad(loss, { argnums: [0, 1] })(W, np.array([1, 2, 3]));
    expectClose(
      [byW, byX],
      [
        [
          [0, 2, 0],
          [0, 0, 30],
        ],
        [0, 4, 30],
      ],
    );
  });

  test("of a sum of a product need one more product and no more", () => {
    const text = makeIR(grad((w, x) => x.matmul(w).sum()))(np.ones([3, 4]), np.ones([2, 3])).toString();
    expect(text.match(/contract/g)).toHaveLength(1);
  });
});

describe("scan", () => {
  const cell = (W) => (h, x) => [np.tanh(W.matmul(h).add(x)), h.sum()];
  const [W, xs] = [
    np.array([
      [0.5, -0.2],
      [0.1, 0.3],
    ]),
    np.array([
      [1, 0],
      [0, 1],
      [-1, 2],
    ]),
  ];
  const looped = (w) =>
    scan(cell(w), np.zeros([2]), xs)[1]
      .square()
      .sum();
  const unrolled = (w) => {
    let [h, total] = [np.zeros([2]), np.array(0)];
    for (let t = 0; t < 3; t++) {
      const [next, y] = cell(w)(h, xs.get(t));
      [h, total] = [next, total.add(y.square())];
    }
    return total;
  };

  test("agrees with its unrolling to second order", () => {
    expectClose(grad(looped)(W), grad(unrolled)(W));
    expectClose(hessian(looped)(W), hessian(unrolled)(W));
    expectClose(jacrev(jacrev(looped))(W), hessian(unrolled)(W));
  });

  test("does not stack a weight once for each step", () => {
    const text = makeIR(grad(looped))(W).toString();
    expect(text).not.toContain("float64[3, 2, 2]");
  });

  test("lets a number start a float32 carry", () => {
    const [total] = scan((sum, x) => [sum.add(x), null], 0, np.array([1, 2], { dtype: "float32" }));
    expect([total.dtype, total.item()]).toEqual(["float32", 3]);
  });

  test("runs in reverse, without a sequence, and for no steps", () => {
    const running = (sum, x) => [sum.add(x), sum.add(x)];
    expectClose(scan(running, 0, np.array([1, 2, 3]), { reverse: true }), [6, [6, 5, 3]]);
    expectClose(
      scan((x) => [x.mul(2), x], 1, null, { length: 3 }),
      [8, [1, 2, 4]],
    );
    expectClose(scan(running, 5, np.zeros([0])), [5, []]);
  });
});

test("vmap takes axes for trees, and shares what is null", () => {
  const f = ({ a, b }, scale) => ({ sum: a.add(b).mul(scale), b });
  const mapped = vmap(f, { inAxes: [{ a: 1, b: null }, null], outAxes: { sum: 0, b: null } });
  expectClose(
    mapped(
      {
        a: np.array([
          [1, 2],
          [3, 4],
        ]),
        b: np.array([10, 20]),
      },
      2,
    ),
    {
      sum: [
        [22, 46],
        [24, 48],
      ],
      b: [10, 20],
    },
  );
});

test("makeIR prints a program", () => {
  expect(makeIR((x) => np.tanh(x.mul(2)).sum())(np.zeros([3])).toString()).toBe(
    [
      "(a: float64[3]) => {",
      "  b: float64[3] = mul(a, 2)",
      "  c: float64[3] = tanh(b)",
      "  d: float64[] = reduceSum(c, axes=[0])",
      "  return d",
      "}",
    ].join("\n"),
  );
});

describe("bad use", () => {
  test.each([
    [
      "an if on a traced value",
      () => grad((x) => (x > 0 ? x : x.neg()))(1),
      tw.TraceError,
      /grad is tracing.*np\.where/,
    ],
    ["+ on a traced value", () => vmap((x) => x + 1)(np.ones([2])), tw.TraceError, /vmap is tracing.*operator/],
    [
      "a carry that changes shape",
      () => scan((c, x) => [{ h: c.h.add(x) }, null], { h: 0 }, np.ones([2, 3])),
      tw.ShapeError,
      /carry\.h goes in as float64\[\] and comes out as float64\[3\]/,
    ],
    [
      "a carry that changes structure",
      () => scan((c) => [[c], null], 0, np.ones([2])),
      tw.ShapeError,
      /structure \* but has \[\*\]/,
    ],
    ["a step that returns one thing", () => scan((c) => c, 0, np.ones([2])), tw.ShapeError, /\[carry, output\]/],
    [
      "sequences of two lengths",
      () => scan((c) => [c, null], 0, [np.ones([2]), np.ones([3])]),
      tw.ShapeError,
      /\[2\], \[3\]/,
    ],
    ["a gradient of a vector", () => grad((x) => x)(np.ones([2])), tw.ShapeError, /one float scalar.*jacobian/],
    [
      "a gradient by integers",
      () => grad((x) => x.sum())(np.ones([2], { dtype: "int32" })),
      tw.DTypeError,
      /int32\[2\]/,
    ],
    ["a misspelled option", () => grad(np.sin, { argnum: 0 }), tw.OptionError, /Did you mean "argnums"/],
    ["argnums out of range", () => grad(np.sin, { argnums: 1 })(1), tw.OptionError, /among the 1 given/],
    ["a tangent of another shape", () => jvp(np.sin, [np.ones([2])], [np.ones([3])]), tw.ShapeError, /float64\[2\]/],
    ["mapped axes of two lengths", () => vmap(np.add)(np.ones([2]), np.ones([3])), tw.ShapeError, /2 and 3/],
    ["a leaf that is no array", () => grad(np.sum)(new Float64Array(2)), tw.DTypeError, /Float64Array.*np\.array/],
  ])("%s", (_, act, kind, message) => {
    expect(act).toThrow(kind);
    expect(act).toThrow(message);
    expect(np.add(1, 2).item()).toBe(3);
  });

  test("an escaped tracer names its transform wherever it is used", () => {
    let kept;
    vmap((x) => (kept = x))(np.ones([2]));
    for (const use of [
      () => kept.add(1),
      () => kept.item(),
      () => grad((x) => x.mul(kept))(1),
      () => grad(np.sin)(kept),
    ]) {
      expect(use).toThrow(/escaped from vmap/);
    }
  });
});
