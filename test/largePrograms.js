// Random programs on arrays large enough to be partitioned, tiled, packed and divided among threads. Their steps keep
// to a few axis lengths, as real programs do, so that results meet again and fuse. It uses nothing of Node.
import { cond, grad, np, scan, vmap, whileLoop } from "../src/trace/index.js";
import { Draw } from "./programs.js";

// prettier-ignore
const shapes = [
  [200, 160], [131, 257], [37, 1031], [1200, 29], [9000, 3], [3, 9001], [16, 40, 48], [7, 67, 65], [90, 101, 3],
  [2, 3, 5003], [33001], [64, 512],
];

const axisOf = (draw, x) => draw.integer(x.ndim);
const onAxis = (axis, selection) => [...Array(axis).fill(null), selection];
/** A truth that the compiler cannot know, and that rounding cannot change. */
const surely = (x) => np.tanh(x).mean().less(2);

/** The steps that branches and `whileLoop` leave out, to stay small and differentiable. */
const NOT_INSIDE = ["branch", "until", "eachUntil", "loop", "mapped", "extreme"];

/** Each step keeps the shape of `x`, and keeps its values near 1. `other` is an earlier value of that shape. */
const steps = {
  unary: (draw, x) => draw.pick([np.tanh, np.sin, np.sigmoid])(x.mul(1.5)),
  binary: (draw, x, other) => draw.pick([np.add, np.subtract, np.multiply])(np.tanh(x), np.cos(other)),
  centre: (draw, x) => x.sub(x.mean(axisOf(draw, x), { keepdims: true })),
  total: (_, x) => x.sub(np.tanh(x).mean()),
  extreme: (draw, x) => x.sub(draw.pick([np.max, np.min])(np.sin(x), axisOf(draw, x), { keepdims: true })),
  siblings(draw, x) {
    const [axes, y] = [[...x.shape.keys()].filter((axis) => draw.flip() || !axis), np.tanh(x)];
    const [mean, square] = [y, y.square()].map((terms) => terms.mean(axes, { keepdims: true }));
    return x.sub(mean).div(square.add(1));
  },
  softmax(draw, x) {
    const axis = axisOf(draw, x);
    return np.softmax(np.tanh(x), axis).mul(x.shape[axis] / 2);
  },
  stencil: (draw, x) => [0, 1, 2].reduce((sum) => sum.add(np.roll(x, draw.integer(5) - 2, axisOf(draw, x))), x).div(4),
  pad(draw, x) {
    const axis = axisOf(draw, x);
    const inner = np.tanh(x).slice(...onAxis(axis, draw.pick([[1], [0, -1], [-2, null, -1]])));
    const widths = x.shape.map((_, i) => (i === axis ? draw.shuffle([0, 1]) : [0, 0]));
    return np.pad(inner, widths).add(x).div(2);
  },
  halves(draw, x, other) {
    const axis = axisOf(draw, x);
    const at = [1 + draw.integer(x.shape[axis] - 1)];
    return np.concatenate([np.split(np.sin(x), at, axis)[1], np.split(other, at, axis)[0]], axis);
  },
  transposed: (_, x, other) => np.tanh(x.T).ravel().reshape(x.shape).add(other).div(2),
  product(draw, x) {
    const axis = x.shape.indexOf(Math.min(...x.shape));
    const n = x.shape[axis];
    if (n > 70) return x;
    return np.moveaxis(np.moveaxis(x, axis, -1).matmul(draw.array([n, n], x.dtype)), -1, axis).div(Math.sqrt(n));
  },
  pairwise(draw, x) {
    const points = x
      .ravel()
      .slice([0, 3 * draw.pick([96, 101])])
      .reshape([-1, 3]);
    const d = np.expandDims(points, 0).sub(np.expandDims(points, 1));
    return x.add(
      d
        .mul(d.square().sum(-1, { keepdims: true }).neg().exp())
        .mean(1)
        .square()
        .mean(),
    );
  },
  lookup(draw, x) {
    const axis = axisOf(draw, x);
    return np.tanh(x).take(draw.indices([x.shape[axis]], 0, x.shape[axis]), axis);
  },
  cumsum(draw, x) {
    const axis = axisOf(draw, x);
    return x.add(x.cumsum(axis).div(x.shape[axis]));
  },
  update(draw, x, other) {
    const [axis, y] = [axisOf(draw, x), np.tanh(x)];
    const index = surely(other).astype("int32").mul(draw.integer(x.shape[axis]));
    const row = draw.pick([y, other]).slice(...onAxis(axis, draw.integer(x.shape[axis])));
    return y.at(...onAxis(axis, index))[draw.pick(["set", "add"])](row);
  },
  counted(draw, x, other) {
    const axis = axisOf(draw, x);
    const mask = np.logicalAnd(draw.array(x.shape, "bool"), np.tanh(x).less(2));
    const count = mask.astype("int32").sum(axis, { keepdims: true });
    return np.where(mask, np.sin(x), other).add(count.astype(x.dtype).div(x.shape[axis]));
  },
  branch(draw, x, other) {
    const branchOf = (seed) => (pair) => applySteps(new Draw(seed), [...pair], 1, NOT_INSIDE);
    const test = draw.flip() ? surely(x) : np.logicalNot(surely(x));
    return cond(test, branchOf(draw.integer(1e9)), branchOf(draw.integer(1e9)), [other, x]);
  },
  until(draw, x, other) {
    const seed = draw.integer(1e9);
    const step = ([h, left]) => [np.tanh(applySteps(new Draw(seed), [other, h], 1, NOT_INSIDE)), left.sub(1)];
    return whileLoop(([, left]) => left.greater(0), step, [x, surely(x).astype("int32").mul(draw.integer(4))])[0];
  },
  eachUntil(draw, x, other) {
    if (x.ndim < 2) return x;
    const [axis, seed] = [axisOf(draw, x), draw.integer(1e9)];
    const member = (row, weights, count) => {
      const inner = [...NOT_INSIDE, "pairwise"];
      const step = ([h, left]) => [np.tanh(applySteps(new Draw(seed), [weights, h], 1, inner)), left.sub(1)];
      return whileLoop(([, left]) => left.greater(0), step, [row, count])[0];
    };
    const counts = draw.indices([x.shape[axis]], 0, 4).mul(surely(x).astype("int32"));
    return vmap(member, { inAxes: [axis, axis, 0], outAxes: axis })(x, other, counts);
  },
  loop(draw, x, other) {
    const [seed, weight] = [draw.integer(1e9), other.mean(0)];
    const step = ([h, total, count]) => {
      const next = np.tanh(
        applySteps(new Draw(seed), [h, other], 2, ["loop", "mapped", "until", "eachUntil"]).mul(weight.add(1)),
      );
      return [[next, total.add(next.mean(0)), count.add(1)], next.mean()];
    };
    const [[h, total, count], means] = scan(step, [x, np.zerosLike(weight), np.array(0, { dtype: "int32" })], null, {
      length: draw.pick([3, 6, 7]),
      reverse: draw.flip(),
    });
    return h
      .add(total.div(count.astype(x.dtype)))
      .add(means.mean())
      .div(2);
  },
  mapped(draw, x) {
    if (x.ndim < 2) return x;
    const [axis, seed] = [axisOf(draw, x), draw.integer(1e9)];
    const member = (row) => applySteps(new Draw(seed), [row], 2, ["mapped", "pairwise", "until", "eachUntil"]);
    return draw.flip()
      ? vmap(member, { inAxes: axis, outAxes: axis })(x)
      : np.moveaxis(scan((_, row) => [null, member(row)], null, np.moveaxis(x, axis, 0))[1], 0, axis);
  },
};

/** Appends `count` steps to `values`, and returns the last. */
function applySteps(draw, values, count, without = []) {
  const names = Object.keys(steps).filter((name) => !without.includes(name));
  const usable = values[0].size < 303 ? names.filter((name) => name !== "pairwise") : names;
  for (let i = 0; i < count; i++) values.push(steps[draw.pick(usable)](draw, values.at(-1), draw.pick(values)));
  return values.at(-1);
}

/** `{ f, args, tolerance }` for a seed. A third of the programs are gradients. */
export function largeProgram(seed, floats = ["float32", "float64"]) {
  const draw = new Draw(seed);
  const [shape, dtype, count] = [draw.pick(shapes), draw.pick(floats), 1 + draw.integer(4)];
  const args = [0, 1].map(() => draw.array(shape, dtype));
  const differentiated = !draw.integer(3);
  const forward = (a, b) => {
    const [own, values] = [new Draw(seed + 1), [b, a]];
    // Rounding decides which element is the largest, and so where the derivative of a maximum goes.
    const last = applySteps(own, values, count, differentiated ? ["extreme", "until", "eachUntil"] : []);
    return [last, ...values.slice(2, -1).filter(() => !own.integer(3)), last.mean(axisOf(own, last))];
  };
  const gradient = (a, b) => grad(([x, y]) => np.sin(forward(x, y)[0]).sum().div(16))([a, b]);
  return { f: differentiated ? gradient : forward, args, tolerance: dtype === "float32" ? 1e-4 : 1e-10 };
}
