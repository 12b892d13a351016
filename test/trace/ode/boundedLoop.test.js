import { test } from "vitest";
import { grad, jacfwd, jit, np, vmap } from "../../../src/index.js";
import { boundedLoop, int } from "../../../src/trace/ode/boundedLoop.js";
import { expectClose } from "../../close.js";

// A bound of 81 has four levels in base 3, and one of 100 has them in base 4. Every trip count ends on other digits.
test.each([1, 7, 81, 100])(
  "with a bound of %i, reverse mode agrees with forward mode after any number of steps",
  (bound) => {
    const run = (w, steps) =>
      boundedLoop(
        bound,
        ([i]) => np.less(i, steps),
        ([i, x]) => [i.add(1), x.add(np.sin(x.mul(w)).mul(0.1)).add(0.05)],
        [int(0), w],
      )[1];
    const counts = np.arange(bound + 1).astype("int32");
    const [reverse, forward] = [grad, jacfwd].map((derivative) => jit(derivative(run)));
    const expected = [...counts].map((steps) => forward(0.3, steps));
    expectClose(
      [...counts].map((steps) => reverse(0.3, steps)),
      expected,
    );
    expectClose(vmap((steps) => reverse(0.3, steps))(counts), expected);
  },
);
