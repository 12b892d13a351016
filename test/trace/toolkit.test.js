// Fourier transforms, convolutions and everyday functions: what python/record/jax_toolkit.py recorded, and their edges.
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import { makeSource } from "../../src/kernels/makeSource.js";
import * as tw from "../../src/trace/index.js";
import { Draw, isFloat } from "../programs.js";
import { expectAgreement, vmapMatchesLoop } from "./laws.js";
import { recordedCases, withGradients } from "./recorded.js";

const { np, associativeScan, Complex, conv, grad, scan, tree, vmap, DTypeError, OptionError, ShapeError } = tw;
const expectClose = (actual, expected, tolerance = 1e-12) =>
  expectAgreement(tree.leaves(actual), tree.leaves(expected), tolerance);

const functions = {
  ...np,
  conv,
  oneHot: (labels, options) => np.oneHot(labels, 3, options),
  recurrence: (a, b, options) => associativeScan(([p, q], [r, s]) => [p.mul(r), r.mul(q).add(s)], [a, b], options),
  matrixProducts: (xs, options) => associativeScan(np.matmul, xs, options),
};

function functionOf(name, options) {
  const transform = np.fft[name.split("fft.")[1]];
  const rest = Object.keys(options).length ? [options] : [];
  if (!transform) return (...xs) => tree.leaves(functions[name](...xs, ...rest));
  return (real, imag) => tree.leaves(transform(imag ? { real, imag } : real, options));
}

test.each(recordedCases("toolkit.json"))("%#: $name $options", ({ name, options, args, values, gradients }) => {
  const f = functionOf(name, options);
  expectAgreement(f(...args), values, 1e-10);
  expectAgreement(jit(withGradients(f), { backend: "js" })(...args), [...values, ...gradients], 1e-10);
  vmapMatchesLoop(new Draw(1), { f, tolerance: 1e-12 }, [args, args.map((x) => (isFloat(x) ? x.mul(0.5) : x))]);
  const narrow = args.map((x) => (isFloat(x) ? x.astype("float32") : x));
  if (args.some(isFloat)) expect(f(...narrow).map(({ dtype }) => dtype)).not.toContain("float64");
});

describe("np.fft", () => {
  /** Some terms of the transform, from its definition. */
  function definition(x, terms) {
    const phases = np
      .outer(terms, np.arange(x.size))
      .mod(x.size)
      .mul((-2 * Math.PI) / x.size);
    return np.complex(0, phases).exp().matmul(x);
  }

  test.each([143, 360, 1024, 1021, 2 * 509])("follows the definition at length %i, in both precisions", (n) => {
    const x = new Draw(n).array([n], "float32").astype("float64");
    const terms = [0, 1, 2, 37, 70, n >> 1];
    const both = (y) => {
      const spectrum = np.fft.rfft(y, { norm: "ortho" });
      return [spectrum.map((part) => part.take(terms)), np.fft.irfft(spectrum, { n, norm: "ortho" })];
    };
    const expected = [definition(x, terms).div(Math.sqrt(n)), x];
    expectClose(both(x), expected, 1e-13);
    expectClose(jit(both, { backend: "js" })(x), expected, 1e-13);
    expectClose(
      jit(both)(x.astype("float32")),
      tree.map((y) => y.astype("float32"), expected),
      2e-6,
    );
  });

  test("keeps a NaN within its own signal", () => {
    const x = np.array([
      [1, NaN, 2, 3],
      [1, 0, 0, 0],
    ]);
    for (const f of [np.fft.rfft, jit((y) => np.fft.rfft(y))])
      expect(f(x).abs().toArray()).toEqual([
        [NaN, NaN, NaN],
        [1, 1, 1],
      ]);
  });

  test("gives frequencies", () => {
    expect(np.fft.fftfreq(5, 0.1).toArray()).toEqual([0, 2, 4, -4, -2]);
    expect(np.fft.fftfreq(4).toArray()).toEqual([0, 0.25, -0.5, -0.25]);
    expect(jit((d) => np.fft.rfftfreq(4, { d, dtype: "float32" }))(0.5)).toEqual(
      np.array([0, 0.5, 1], { dtype: "float32" }),
    );
  });
});

describe("Complex", () => {
  const [z, w] = [np.complex(3, 4), np.complex(1, -2)];

  test("has arithmetic", () => {
    const parts = ({ real, imag }) => [real.item(), imag.item()];
    const exact = [z.add(w), z.sub(1), z.mul(w), z.mul(2), z.neg(), z.conj(), z.square()];
    expect(exact.map(parts)).toEqual([
      [4, 2],
      [2, 4],
      [11, -2],
      [6, 8],
      [-3, -4],
      [3, -4],
      [-7, 24],
    ]);
    expectClose([z.div(w), z.log().exp(), z.abs(), z.angle()], [np.complex(-1, 2), z, 5, Math.atan2(4, 3)]);
    expectClose(z.mul(1e200).div(w.mul(1e200)), np.complex(-1, 2));
  });

  test("made of numbers takes the dtype of an array", () => {
    const x = np.ones([2], { dtype: "float32" });
    expect([z.mul(x), z.add(x), np.complex(x).div(z), np.complex(0, x)].map(({ dtype }) => dtype)).toEqual(
      Array(4).fill("float32"),
    );
  });

  test("survives jit, scan, vmap and grad", () => {
    const powers = jit(vmap((u) => scan((p) => [p.mul(u), p], np.complex(1), null, { length: 3 })[1]));
    expectClose(powers(np.complex([3, 1], [4, -2])).slice(null, 2), np.complex([-7, -3], [24, -4]));
    const slope = grad((u) => u.abs())(z);
    expect(slope).toBeInstanceOf(Complex);
    expectClose(slope, z.div(5));
    expectClose(grad((u) => u.abs())(np.complex(0)), np.complex(0));
  });
});

test("a long convolution and its gradient store no windows", () => {
  const [x, v] = [np.ones([200_000]), np.ones([50_000])];
  const loss = (a, b) => np.convolve(a, b).square().sum();
  // The windows would have more elements than an array can, which compiling reports.
  for (const f of [() => makeSource(grad(loss, { argnums: [0, 1] }))(x, v), () => makeSource((b) => loss(x, b))(v)])
    expect(f).not.toThrow();
});

test.each([
  [[3, 4, 19, 17], [8, 4, 3, 3], { padding: "same" }],
  [[2, 4, 25, 30], [8, 2, 5, 2], { strides: [2, 3], featureGroupCount: 2, padding: 1 }],
  [[2, 3, 301], [5, 3, 2], { strides: 4 }],
  [[1, 2, 9, 10, 11], [4, 2, 3, 1, 4], { strides: [1, 2, 2], padding: "same" }],
])("conv of %j by %j compiles to its plain sums, and its transpose is its adjoint", (shape, kernelShape, options) => {
  const normal = (own, seed) => tw.random.normal(tw.random.key(seed), own);
  const [x, kernels] = [normal(shape, 1), normal(kernelShape, 2)];
  const f = (input) => tw.conv(input, kernels, options);
  const y = jit(f, { backend: "interpreter" })(x);
  expectAgreement([jit(f)(x)], [y], 1e-12);
  const [weights, other] = [normal(y.shape, 3), normal(shape, 4)];
  const pulled = jit(tw.grad((input) => f(input).mul(weights).sum()))(x);
  expectAgreement([pulled.mul(other).sum()], [f(other).mul(weights).sum()], 1e-10);
});

test("searchsorted agrees with counting, at every length", () => {
  const values = np.arange(-1, 6, 0.5);
  for (let n = 0; n < 18; n++) {
    const sorted = np.floor(np.arange(n).div(3));
    const counts = (compare) => compare(sorted, values.reshape([-1, 1])).sum(1);
    expect(np.searchsorted(sorted, values)).toEqual(counts(np.less));
    expect(np.searchsorted(sorted, values, "right")).toEqual(counts(np.lessEqual));
  }
});

test("the edges of everyday functions are NumPy's", () => {
  expect(np.hypot([Infinity, NaN, 3e300, 0], [NaN, 1, 4e300, 0]).toArray()).toEqual([Infinity, NaN, 5e300, 0]);
  expect(np.interp([NaN, 0, 1, 2, Infinity], [0, 1, 1], [5, 6, 7]).toArray()).toEqual([NaN, 5, 7, 7, 7]);
  expect([np.median([]), np.median([1, Infinity, Infinity]), np.nanmean([NaN])].map((x) => x.item())).toEqual([
    NaN,
    Infinity,
    NaN,
  ]);
  expect(
    np
      .takeAlongAxis(
        [
          [1, 2],
          [3, 4],
        ],
        [3, 0],
        null,
      )
      .toArray(),
  ).toEqual([4, 1]);
});

test.each([
  [() => np.fft.fft([]), ShapeError, /at least one point/],
  [() => np.fft.fft([1], { n: 0 }), OptionError, /n must be/],
  [() => np.fft.ifft([1], { norm: "unit" }), OptionError, /"ortho"/],
  [() => np.fft.rfft(np.complex([1, 2])), DTypeError, /takes a real array/],
  [() => np.fft.fft2([1, 2]), ShapeError, /no axis -2/],
  [() => np.fft.fft2(np.eye(2), { s: [2] }), ShapeError, /as many lengths/],
  [() => np.fft.fftfreq(4, 0), OptionError, /other than 0/],
  [() => np.complex([1, 2], [1, 2, 3]), ShapeError, /cannot broadcast/],
  [() => np.ones([2]).mul(np.complex(1, 2)), DTypeError, /found a complex array/],
  [() => np.convolve(np.eye(2), [1]), ShapeError, /two vectors/],
  [() => np.correlate([1], [1], "wrap"), OptionError, /"valid"/],
  [() => conv(np.ones([1, 2, 5]), np.ones([1, 3, 2])), ShapeError, /as many channels/],
  [() => conv(np.ones([1, 1, 5]), np.ones([1, 1, 2]), { strides: [1, 1] }), OptionError, /each of the 1 spatial/],
  [() => associativeScan((a) => a, [np.ones([2]), np.ones([3])]), ShapeError, /same length/],
  [() => associativeScan((a, b) => a.add(b).sum(), np.ones([4])), ShapeError, /vmap/],
  [() => np.takeAlongAxis(np.eye(2), [0]), ShapeError, /as many axes/],
  [() => np.takeAlongAxis([1, 2], [2]), ShapeError, /no index 2/],
  [() => np.oneHot([0.5], 2), DTypeError, /whole numbers/],
  [() => np.quantile([1, 2], 50), OptionError, /from 0 to 1/],
  [() => np.cov([1, 2], [1, 2, 3]), ShapeError, /same number of observations/],
  [() => np.interp(0, [1, 0], [1, 2]), OptionError, /rising order/],
  [() => np.meshgrid(np.eye(2)), ShapeError, /takes vectors/],
  [() => np.cross([1], [1]), ShapeError, /2 or 3/],
])("%s is refused", (call, kind, message) => {
  expect(call).toThrow(kind);
  expect(call).toThrow(message);
});

test("the spectral example agrees with the exact solution", async () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  await import("../../examples/burgers.ts");
  const [error, energy, slope] = log.mock.calls[0][0].match(/-?\d[\d.e-]+/g).map(Number);
  expect(error).toBeLessThan(1e-5);
  // The mean of (a sin x / (1 + a cos x))² is 1 / √(1 − a²) − 1.
  expect(energy).toBeCloseTo(1 / Math.sqrt(1 - 0.64 / Math.E) - 1, 3);
  expect(slope).toBeLessThan(0);
}, 60_000);
