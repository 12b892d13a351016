import { cond, F, link, Node, np, Ridge, whileLoop } from "tracewell";
import { expect, test } from "vitest";

/** Doubles `x` until it reaches 1, which never happens to 0 or to a negative number. */
const doubled = (x) =>
  whileLoop(
    (v) => np.logicalNot(v.greaterEqual(1).all()),
    (v) => v.mul(2),
    x,
  );
const column = (values) => values.map((value) => [value]);
const lists = (arrays) => arrays.map((array) => array.ravel().toArray());

test("idle lanes and short series repeat real inputs", () => {
  const series = [[0.25, 0.75, 3], [0.5], [0.375, 2]].map(column);
  expect(lists(new F(doubled).run(series))).toEqual([[1, 1.5, 3], [1], [1.5, 2]]);
});

test.each(["wasm", "js", "interpreter"])("a finished series reaches no further state on %s", async (backend) => {
  class Budget extends Node {
    _init() {
      return { state: { left: np.ones([1]), out: np.zeros([1]) } };
    }
    _step(state, x) {
      const left = state.left.sub(x);
      return { left, out: doubled(left) };
    }
  }
  const series = [[0.75], [0.5, 0.125], [0, 0, 0, 0.25]].map(column);
  expect(lists(await new Budget().runAsync(series, { backend }))).toEqual([[1], [1, 1.5], [1, 1, 1, 1.5]]);
});

test("a loop that a condition guards runs only for the series that pass it", () => {
  const node = new F((x) => cond(x.greater(0).all(), doubled, (v) => v, x));
  expect(lists(node.run([[0.75], [-1], [0], [0.5]].map(column)))).toEqual([[1.5], [-1], [0], [1]]);
});

test("a rule does not run on a missing target", () => {
  class Last extends Node {
    _init() {
      return { params: { y: np.zeros([1]) }, state: { out: np.zeros([1]) } };
    }
    _step() {
      return { out: this.params.y };
    }
    _learn(state, x, y) {
      return { state: this._step(state, x), params: { y: doubled(y) } };
    }
  }
  expect(new Last().fit([1, 1], [0.75, NaN]).params.y.item()).toBe(1.5);
});

test("nodes do not step on the outputs of one that is not fitted yet", () => {
  class Scale extends Node {
    supervised = false;
    _init() {
      return { params: { factor: np.array(0) }, state: { out: np.zeros([1]) } };
    }
    _step(_state, x) {
      return { out: x.mul(this.params.factor) };
    }
    _fit(x) {
      return { factor: np.divide(1, x.max()) };
    }
  }
  const model = link(new Scale(), new F(doubled), new Ridge()).fit([3, 4], [15, 10]);
  expect(model.step(3).item()).toBeCloseTo(15, 10);
});
