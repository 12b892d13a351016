// Checked by types.test.js, and never run: types must infer through the transforms.
import { jit } from "../../src/kernels/jit.js";
import * as tw from "../../src/trace/index.js";
import { np, type NDArray } from "../../src/trace/index.js";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `exactly<T>()(value, true)` compiles only if `value` is of just that type. */
declare function exactly<Expected>(): <Actual>(value: Actual, holds: Same<Actual, Expected>) => void;

type Params = { w: NDArray; layers: NDArray[] };
declare const [x, params]: [NDArray, Params];
const loss = (p: Params, y: NDArray): NDArray => p.w.mul(y).sum();
const withExtras = (p: Params): [NDArray, { count: number }] => [p.w, { count: 1 }];
const pair = (y: NDArray): { low: NDArray; high: NDArray } => ({ low: y, high: y });
type Pair = ReturnType<typeof pair>;

exactly<Params>()(tw.grad(loss)(params, x), true);
exactly<NDArray>()(tw.grad(loss, { argnums: 1 })(params, 2), true);
exactly<[NDArray, Params]>()(tw.grad(loss, { argnums: [1, 0] })(params, x), true);
exactly<[Params, { count: NDArray }]>()(tw.grad(withExtras, { hasAux: true })(params), true);
exactly<[NDArray, Params]>()(jit(tw.valueAndGrad(loss))(params, x), true);
exactly<Params>()(tw.vmap(tw.grad(loss), { inAxes: [null, 0] })(params, x), true);
exactly<Pair>()(tw.jacobian(pair)(x), true);
exactly<[Pair, Pair]>()(tw.jvp(pair, [x], [x]), true);
exactly<[Params, NDArray]>()(tw.vjp(loss, params, x)[1](1), true);
exactly<Pair>()(tw.linearize(pair, x)[1](x), true);

exactly<[{ sum: NDArray }, Pair]>()(
  tw.scan(({ sum }, y) => [{ sum: sum.add(y) }, pair(y)], { sum: 0 }, x),
  true,
);
exactly<Pair>()(
  tw.cond(x.less(0), pair, (y) => ({ low: 0, high: y.neg() }), 1),
  true,
);
exactly<{ n: NDArray }>()(
  tw.whileLoop(
    ({ n }) => n.less(3),
    ({ n }) => ({ n: n.add(1) }),
    { n: 0 },
  ),
  true,
);
exactly<NDArray>()(
  tw.foriLoop(0, 3, (i, sum) => sum.add(i), 0),
  true,
);
exactly<Pair>()(tw.checkpoint(pair)(1), true);

exactly<NDArray>()(tw.customJvp(loss, ([p, y], [dp]) => [loss(p, y), dp.w.sum()])(params, 1), true);
const custom = tw.customVjp(
  loss,
  (p, y) => [loss(p, y), { w: p.w }],
  ({ w }, g) => [null, w.mul(g)],
);
exactly<NDArray>()(custom(params, x), true);
const scaled = tw.definePrimitive({
  name: "scaled",
  infer: ([a], _: { by: number }) => a,
  expand: ([a], { by }) => a.mul(by),
});
exactly<NDArray>()(scaled(x, { by: 2 }), true);
exactly<NDArray[]>()(tw.definePrimitive({ name: "twice", infer: ([a]) => [a, a], expand: ([a]) => [a, a] })(x), true);
exactly<NDArray>()(np.linalg.qr(x)[1].at(0, [1]).set(2), true);
exactly<NDArray>()(jit(np.tanh)(1), true);
exactly<NDArray>()(tw.grad(np.sin)(1), true);
exactly<NDArray>()(tw.grad((v) => v.sum())(x), true);
exactly<NDArray>()(jit(tw.vmap((a, b) => a.mul(b)))(x, x), true);
exactly<NDArray>()(jit(() => x)(), true);
exactly<[NDArray, NDArray]>()(
  tw.jvp((v) => v.sin(), [x], [x]),
  true,
);
exactly<NDArray>()(tw.vjp((v) => v.sin(), x)[0], true);
exactly<NDArray>()(tw.jacobian((v) => v.sin())(x), true);
exactly<NDArray>()(
  tw.customJvp(
    (v) => v.sin(),
    ([v], [t]) => [v, t],
  )(x),
  true,
);
tw.checkGradients((...xs: tw.ArrayLike[]) => np.stack(xs), [x, 1]);
tw.checkGradients((v) => v.sin(), [x]);
tw.checkGradients(loss, [params, 1]);

// @ts-expect-error A gradient needs a scalar result.
tw.grad(pair);
// @ts-expect-error A record lacks a leaf.
jit(loss)({ w: x }, x);
// @ts-expect-error The carry changes its structure.
tw.scan((carry) => [[carry], null], x, x);
// @ts-expect-error The branches differ.
tw.cond(true, pair, (y) => y, x);

// Static arguments keep their types, wherever they are counted from.
const head = (x: NDArray, n: number): NDArray => x.slice([0, n]);
jit(head, { staticArgnums: 1 })(1, 2) satisfies NDArray;
jit(head, { staticArgnums: [-1] })(np.ones([3]), 2) satisfies NDArray;
// @ts-expect-error A static number cannot be an array.
jit(head, { staticArgnums: 1 })(np.ones([3]), np.array(2));
// @ts-expect-error Nor when it is counted from the end.
jit(head, { staticArgnums: [-1] })(np.ones([3]), np.array(2));
// @ts-expect-error A static array cannot be a number.
jit(head, { staticArgnums: [0, 1] })(1, 2);
tw.customJvp(head, (n: number, [x]: NDArray[], [t]: NDArray[]) => [head(x, n), head(t, n)], { nondiffArgnums: 1 })(
  1,
  2,
);

// A transform's result can be given a declared type.
const square = (v: NDArray): NDArray => v.mul(v).sum();
export const both: (v: NDArray) => [NDArray, NDArray] = tw.valueAndGrad(square);
export const slope: (v: NDArray) => NDArray = tw.grad(square);
export const fastBoth: (v: NDArray) => [NDArray, NDArray] = jit(tw.valueAndGrad(square));
export const ofParams: (p: Params, y: NDArray) => [NDArray, Params] = tw.valueAndGrad(loss);
export const slopes: (v: NDArray) => NDArray = tw.vmap(tw.grad(square));
export const curvature: (v: NDArray) => NDArray = tw.hessian(square);
export const columns: (v: NDArray) => NDArray = tw.jacfwd(square);
export const inline: (v: NDArray) => [NDArray, NDArray] = tw.valueAndGrad((v) => v.sum());
export const andExtras: (v: NDArray) => [[NDArray, NDArray], NDArray] = tw.valueAndGrad(
  (v: NDArray): [NDArray, NDArray] => [v.sum(), v],
  { hasAux: true },
);
export const passed: (state: unknown) => unknown = jit((state: unknown) => state);
