// Random programs on large arrays of small whole numbers, in any dtype. Nothing is ever rounded, so indices, branches and
// trip counts can depend on any value. They update arrays in loops and branches while views of the old contents are
// still in use, at sizes on both sides of the compiler's thresholds. It uses nothing of Node.
import { cond, grad, np, scan, vmap, whileLoop } from "../src/trace/index.js";
import { Draw } from "./programs.js";

// prettier-ignore
export const smallShapes = [
  [255], [16, 16], [1023], [1024], [32, 32], [341, 3], [4095], [64, 64], [4097, 1], [1, 4099], [37, 37, 3], [2, 2051],
];
const shapes = [...smallShapes, [131, 67], [20011], [160, 128], [7, 53, 55], [9001, 3], [5, 6007], [181, 181]];

const onAxis = (axis, selection) => [...Array(axis).fill(null), selection];
const axisOf = (draw, x) => draw.integer(x.ndim);
/** `y` as whole numbers below 7, in the dtype of `x`. */
const small = (y, x) => np.mod(y, 7).astype(x.dtype);
/** One element of `x`, read in one of the ways that the compiler treats differently. */
const elementOf = (draw, x) =>
  draw.flip() ? x.ravel().get(draw.integer(x.size)) : x.get(...x.shape.map((extent) => draw.integer(extent)));
const wholeOf = (draw, x) => np.mod((draw.integer(4) ? elementOf(draw, x) : x.sum()).astype("int32"), 7);
const indexInto = (draw, extent, x) => np.mod(wholeOf(draw, x).mul(draw.integer(50)).add(draw.integer(extent)), extent);
const updated = (draw, places, values) => places[draw.pick(["set", "set", "add", "min", "max"])](values);

/** Each step gives an array like `x`. `other` is an earlier one. */
const steps = {
  mix: (draw, x, other) => small(x.mul(1 + draw.integer(3)).add(other), x),
  cheap: (draw, x, other) => draw.pick([np.maximum, np.minimum])(x, other),
  mask: (draw, x, other) => np.where(np.roll(x.greater(other), draw.integer(2), axisOf(draw, x)), x, np.flip(other)),
  flipped: (draw, x) => np.flip(x, axisOf(draw, x)),
  transposed: (_, x) => x.T.reshape(x.shape),
  stencil: (draw, x) => small(np.roll(x, 1, axisOf(draw, x)).add(np.roll(x, -1, axisOf(draw, x))), x),
  spread: (draw, x, other) => small(x.add(elementOf(draw, other)), x),
  reduced: (draw, x, other) =>
    small(x.add(draw.pick([np.sum, np.max, np.min])(other, axisOf(draw, x), { keepdims: true })), x),
  tested(draw, x, other) {
    const test = draw.pick([np.any, np.all])(other.greater(draw.pick([0, 5])), axisOf(draw, x), { keepdims: true });
    return np.where(test, x, other);
  },
  cumsum: (draw, x) => small(x.cumsum(axisOf(draw, x)), x),
  halves(draw, x, other) {
    const axis = axisOf(draw, x);
    const at = draw.pick([0, 1, x.shape[axis] >> 1]);
    return np.concatenate([x.slice(...onAxis(axis, [at])), other.slice(...onAxis(axis, [0, at]))], axis);
  },
  product(draw, x) {
    const axis = x.shape.indexOf(Math.min(...x.shape));
    const n = x.shape[axis];
    if (n > 40) return x;
    const matrix = draw.indices([n, n], 0, 3).astype(x.dtype);
    return small(np.moveaxis(np.moveaxis(x, axis, -1).matmul(matrix), -1, axis), x);
  },
  lookup(draw, x, other) {
    const axis = axisOf(draw, x);
    const n = x.shape[axis];
    const positions = np.arange(0, n, 1, { dtype: "int32" });
    return x.take(draw.flip() ? np.mod(positions.add(wholeOf(draw, other)), n) : positions.neg().add(n - 1), axis);
  },
  element(draw, x, other) {
    const point = x.shape.map((extent) => (draw.flip() ? draw.integer(extent) : indexInto(draw, extent, other)));
    return updated(draw, x.at(...point), elementOf(draw, draw.pick([x, other])));
  },
  row(draw, x, other) {
    const axis = axisOf(draw, x);
    const [to, from] = [x, other].map((y) =>
      onAxis(axis, draw.flip() ? draw.integer(x.shape[axis]) : indexInto(draw, x.shape[axis], y)),
    );
    const row = draw
      .pick([x, other])
      .at(...from)
      .get();
    return updated(draw, x.at(...to), draw.flip() ? np.flip(row) : row);
  },
  swap(draw, x, other) {
    const [i, j] = [x, other].map((y) => indexInto(draw, x.shape[0], y));
    return x.at(i).set(x.get(j)).at(j).set(x.get(i));
  },
  window(draw, x, other) {
    const axis = axisOf(draw, x);
    const size = Math.floor(x.shape[axis] / draw.pick([2, 5, 9]));
    const [to, from] = draw.shuffle([0, 1]).map((start) => onAxis(axis, [start, start + size]));
    return small(updated(draw, x.at(...to), draw.pick([x, other]).slice(...from)), x);
  },
  points(draw, x, other) {
    const [flat, count] = [x.ravel(), Math.min(x.size, draw.pick([3, 17, 300]))];
    const indices = np.mod(draw.pick([x, other]).ravel().slice([0, count]).astype("int32").mul(5), x.size);
    return updated(draw, flat.at(indices), np.mod(flat.slice([-count]), 2)).reshape(x.shape);
  },
  selected: (draw, x, other) => np.where(wholeOf(draw, other).less(4), steps.element(draw, x, other), x),
};

/** Steps with programs inside them. `inner` draws such a program. It and the step give two arrays. */
const compoundSteps = {
  branch(draw, x, other, inner) {
    const branches = [0, 1].map(() => (draw.integer(3) ? inner() : (pair) => pair));
    return cond(wholeOf(draw, other).less(3), ...branches, [x, other]);
  },
  loop(draw, x, other, inner) {
    const [body, length, kind, seed] = [inner(), draw.pick([0, 1, 2, 5, 6, 7]), draw.integer(4), draw.integer(1e9)];
    const rows = [null, np.broadcastTo(other, [length, ...x.shape]), np.flip(draw.indices([length], 0, 7)), null][kind];
    const step = ([a, b, total], row) => {
      const own = new Draw(seed);
      const next = body([a, kind === 1 ? row : kind === 2 ? small(b.add(row.astype(b.dtype)), b) : b]);
      const seen = own.pick([a, ...next]);
      const output = own.flip() ? seen : elementOf(own, seen);
      return [[next[0], kind === 3 ? b : next[1], small(total.add(elementOf(own, a)), a)], output];
    };
    const [[a, b, total], stack] = scan(step, [x, other, elementOf(draw, x)], rows, { length, reverse: draw.flip() });
    return [a, draw.flip() ? b : small(b.add(total).add(stack.sum(0)), b)];
  },
  until(draw, x, other, inner) {
    const body = inner();
    const step = ([pair, left]) => [body(pair), left.sub(1)];
    return whileLoop(([, left]) => left.greater(0), step, [[x, other], np.mod(wholeOf(draw, other), 4)])[0];
  },
  mapped(draw, x, other, inner) {
    if (x.ndim < 2) return [x, other];
    const [axis, body] = [axisOf(draw, x), inner()];
    if (draw.flip() || x.shape[axis] > 200) return vmap(body, { inAxes: axis, outAxes: axis })([x, other]);
    const rows = [x, other].map((y) => np.moveaxis(y, axis, 0));
    const [, stacks] = scan((_, pair) => [null, body(pair)], null, rows, { reverse: draw.flip() });
    return stacks.map((y) => np.moveaxis(y, 0, axis));
  },
};

/** A function from two arrays to two like them, with compound steps nested up to `depth` deep. */
function bodyOf(seed, depth, compounds) {
  return (pair) => {
    const [draw, values] = [new Draw(seed), pair.toReversed()];
    const inner = () => bodyOf(draw.integer(1e9), depth - 1, compounds);
    for (let left = 1 + draw.integer(3); left > 0; left--) {
      const [x, other] = [draw.integer(4) ? values.at(-1) : draw.pick(values), draw.pick(values)];
      if (depth && draw.integer(4) < depth)
        values.push(...compoundSteps[draw.pick(compounds)](draw, x, other, inner).toReversed());
      else values.push(draw.pick(Object.values(steps))(draw, x, other));
    }
    const results = [values.at(-1), draw.flip() ? values[0] : draw.pick(values)];
    return draw.integer(6) ? results : results.reverse();
  };
}

/** `{ f, args, tolerance }` for a seed. A third of the float64 programs are gradients, which alone may round. */
export function exactProgram(seed, dtypes = ["int32", "float32", "float64"], among = shapes) {
  const draw = new Draw(seed);
  const [shape, dtype] = [draw.pick(among), draw.pick(dtypes)];
  const args = [0, 1].map(() => draw.indices(shape, 0, 7).astype(dtype));
  const differentiated = dtype === "float64" && !draw.integer(3);
  const compounds = ["branch", "loop", "loop", "mapped", ...(differentiated ? [] : ["until"])];
  const body = bodyOf(draw.integer(1e9), 3, compounds);
  const loss = (pair) => np.multiply(...body(pair)).sum();
  return { f: (...pair) => (differentiated ? grad(loss) : body)(pair), args, tolerance: differentiated ? 1e-10 : 0 };
}
