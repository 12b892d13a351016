import fc from "fast-check";
import { test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import { cond, grad, jvp, np, scan, vjp, vmap } from "../../src/trace/index.js";
import { Draw, isFloat, realize, recipes } from "../programs.js";
import {
  backendsAgree,
  expectAgreement,
  interpreted,
  jvpMatchesDifferences,
  vjpIsTranspose,
  vmapMatchesLoop,
} from "./laws.js";

const scale = fc.readConfigureGlobal().numRuns / 50;
const holds = (runs, options, law) =>
  fc.assert(
    fc.property(recipes, (recipe) => void law(realize(recipe, options), new Draw(recipe.seed + 1))),
    { numRuns: runs * scale },
  );
const others = (draw, args, count) =>
  Array.from({ length: count }, () => args.map((x) => draw.array(x.shape, x.dtype)));
const exact = { floats: ["float64"] };
const reversible = { without: ["whileLoop"] };

test("the interpreter, JavaScript and WebAssembly agree", () => holds(150, {}, backendsAgree));

// In a long program a reduction too seldom meets a view that it fuses with, so here each one does.
test("they agree on reductions and products of views", () =>
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.nat())), (seed) => {
      const draw = new Draw(seed);
      const shape = draw.shape(1 + draw.integer(3), 2);
      const stored = () => shape.map((extent) => draw.pick([1, extent]));
      const args = ["float64", "float32", "int32"].map((dtype) => draw.array(stored(), dtype));
      const [order, axes] = [draw.shuffle([...shape.keys()]), [...shape.keys()].filter(() => draw.flip())];
      const f = (...xs) =>
        xs.flatMap((x) => {
          const view = () => np.broadcastTo(x, shape).transpose(order);
          return [
            view().sum(),
            view().mean(-1),
            view().sum(axes),
            view().max(axes),
            view().dot(
              view()
                .ravel()
                .slice([0, shape[order.at(-1)]]),
            ),
          ];
        });
      backendsAgree({ f, args, tolerance: 1e-4 });
    }),
    { numRuns: 25 * scale },
  ));

test("they agree on gradients", () =>
  holds(40, reversible, ({ f, args, tolerance }) => {
    const pulled = (...xs) => {
      const [ys, pullback] = vjp(f, ...xs);
      return pullback(ys.map((y) => (isFloat(y) ? np.cos(y) : y)));
    };
    backendsAgree({ f: pulled, args, tolerance: 10 * tolerance });
  }));

test("vmap agrees with a loop, on every backend", () =>
  holds(40, {}, (problem, draw) =>
    backendsAgree(vmapMatchesLoop(draw, problem, others(draw, problem.args, draw.pick([1, 2, 3, 5])))),
  ));

test("forward mode agrees with finite differences", () =>
  holds(60, exact, (problem, draw) => jvpMatchesDifferences(draw, problem)));

test("reverse mode is its transpose", () =>
  holds(60, { ...exact, ...reversible }, (problem, draw) => vjpIsTranspose(draw, problem)));

test("scan agrees with its unrolling, and so does its gradient", () =>
  holds(20, { ...exact, ...reversible }, ({ f, args: [start, row, shared] }, draw) => {
    const [length, reverse, checkpoint] = [1 + draw.integer(6), draw.flip(), draw.flip()];
    const step = (carry, x) => {
      const total = f(carry, x, shared).reduce(
        (sum, y) =>
          sum.add(
            np
              .sin(y)
              .sum()
              .div(1 + y.size),
          ),
        np.zeros([]),
      );
      return [np.sin(carry.add(total)), total];
    };
    const unrolled = (carry, xs) => {
      const ys = [];
      for (let i = 0; i < length; i++) {
        const t = reverse ? length - 1 - i : i;
        [carry, ys[t]] = step(carry, xs.get(t));
      }
      return [carry, np.stack(ys)];
    };
    const xs = draw.array([length, ...row.shape]);
    const withGradient = (loop) =>
      interpreted((...inputs) => {
        const [results, pullback] = vjp(loop, ...inputs);
        return [...results, ...pullback(results)];
      })(start, xs);
    expectAgreement(
      withGradient((c, x) => scan(step, c, x, { reverse, checkpoint })),
      withGradient(unrolled),
      1e-10,
    );
  }));

// Each entry maps a function from [3] to [3] to another, by a transform and in plain form. Plain functions work on
// lists of dual numbers, nested to any order, and so share no code with the transforms.
const dual = (value, change) => ({ value, change });
const plus = (a, b) =>
  typeof a === "number" && typeof b === "number"
    ? a + b
    : dual(plus(valueOf(a), valueOf(b)), plus(a.change ?? 0, b.change ?? 0));
const times = (a, b) =>
  typeof a === "number" && typeof b === "number"
    ? a * b
    : dual(times(valueOf(a), valueOf(b)), plus(times(a.change ?? 0, valueOf(b)), times(valueOf(a), b.change ?? 0)));
const sine = (a, turn = 0) =>
  typeof a === "number"
    ? Math.sin(a + turn)
    : dual(sine(a.value, turn), times(a.change, sine(a.value, turn + Math.PI / 2)));
const valueOf = (a) => a.value ?? a;
const numberOf = (a) => (typeof a === "number" ? a : numberOf(a.value));
const along = (f, x, u) => f(x.map((a, i) => dual(a, u[i]))).map((y) => y.change ?? 0);
const weights = [0.5, -0.8, 0.3];
const scales = [0.7, -1.1];

const layers = {
  jit: [(f) => jit(f), (f) => f],
  grad: [
    (f) => grad((x) => f(x).mul(weights).sum()),
    (f) => (x) =>
      x.map((_, i) =>
        along(
          f,
          x,
          x.map((_, k) => +(k === i)),
        ).reduce((sum, y, k) => plus(sum, times(y, weights[k])), 0),
      ),
  ],
  jvp: [
    (f) => (x) => jvp(f, [x], [np.sin(x)])[1],
    (f) => (x) =>
      along(
        f,
        x,
        x.map((a) => sine(a)),
      ),
  ],
  vmap: [
    (f) => (x) => vmap(f)(np.outer(scales, x)).sum(0),
    (f) => (x) => scales.map((k) => f(x.map((a) => times(a, k)))).reduce((a, b) => a.map((y, i) => plus(y, b[i]))),
  ],
  scan: [
    (f) => (x) => scan((carry, k) => [f(carry).mul(k).add(x), null], x, np.array(scales))[0],
    (f) => (x) => scales.reduce((carry, k) => f(carry).map((y, i) => plus(times(y, k), x[i])), x),
  ],
  cond: [
    (f) => (x) => cond(x.get(0).greater(0), f, (y) => f(x.neg()).mul(y), x),
    (f) => (x) => (numberOf(x[0]) > 0 ? f(x) : f(x.map((a) => times(a, -1))).map((y, i) => times(y, x[i]))),
  ],
};
const base = [
  (x) => np.sin(x.mul(np.roll(x, 1)).add(weights)),
  (x) => x.map((a, i) => sine(plus(times(a, x.at(i - 1)), weights[i]))),
];

test("compositions of transforms to depth three agree with their plain forms", () => {
  const names = Object.keys(layers);
  const deeper = (stacks) => stacks.flatMap((stack) => names.map((name) => [...stack, name]));
  const draw = new Draw(fc.readConfigureGlobal().seed);
  for (const stack of [...deeper([[]]), ...deeper(deeper([[]])), ...deeper(deeper(deeper([[]])))]) {
    const [transformed, plain] = base.map((f, form) => stack.reduceRight((g, name) => layers[name][form](g), f));
    const x = draw.array([3]);
    expectAgreement([transformed(x)], [np.array(plain(x.toArray()))], 1e-10, () => `${stack.join(" of ")} at ${x}`);
  }
});
