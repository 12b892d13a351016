// How a failed solve becomes an error. The loops only carry a status. After them, one branch that a good solve does not
// take calls the host, which throws. Code that has no host, such as exported C, gives NaN instead.
import { dataOf, wrap, type NDArray } from "../array.js";
import { NumericalError, OptionError } from "../errors.js";
import type { Primitive } from "../ir/program.js";
import * as np from "../np/index.js";
import { core, full, withBatch } from "../ops.js";
import { nonlinear } from "../primitives/define.js";
import { bind, build } from "../trace.js";

export const Status = { ok: 0, outOfSteps: 1, stepTooSmall: 2, notFinite: 3, badTimes: 4 } as const;

type Check = Primitive<{ maxSteps: number }>;

function errorOf(status: number, time: number, maxSteps: number): Error {
  const when = `t = ${Number(time.toPrecision(8))}`;
  switch (status) {
    case Status.outOfSteps:
      return new NumericalError(
        `odeint ran out of steps at ${when}: maxSteps is ${maxSteps}. Raise it, or ask for less accuracy. ` +
          `A stiff equation, or a solution that blows up, needs very many steps.`,
      );
    case Status.stepTooSmall:
      return new NumericalError(
        `odeint cannot go past ${when}: the solution blows up there, or its derivative is not finite. ` +
          `Check the equation and its parameters, or end the times earlier.`,
      );
    case Status.notFinite:
      return new NumericalError(
        `odeint: the solution blows up after ${when}, where it was last finite. Take smaller steps, or use "dopri5".`,
      );
    default:
      return new OptionError(`odeint: times must be finite, and only rise or only fall, but do not from ${when} on.`);
  }
}

/** A primitive (statuses, times) → ones, which throws for the first status that is not `ok`. */
function checkPrimitive(rules: Pick<Check, "name" | "expand" | "fallback">): Check {
  return {
    ...rules,
    unsafeToSpeculate: true,
    needsFloat64: { owner: "odeint", remedy: "take fixed steps in a scan" },
    infer: ([, { shape }]) => [{ shape, dtype: "float64" }],
    evaluate([statuses, times], { maxSteps }) {
      const at = dataOf(statuses).findIndex((status) => status !== Status.ok);
      if (at >= 0) throw errorOf(dataOf(statuses)[at], dataOf(times)[at], maxSteps);
      return [wrap(new Float64Array(times.size).fill(1), times.shape)];
    },
    jvp(primals, _, params) {
      return [bind(this, primals, params), [null]];
    },
    transpose: nonlinear,
    batch(inputs, batched, params, size) {
      return [
        bind(
          this,
          inputs.map((x, i) => withBatch(x, batched[i], size)),
          params,
        ),
        [true],
      ];
    },
  };
}

const raise = /* @__PURE__ */ checkPrimitive({
  name: "odeintError",
  fallback: ([statuses, times]) => [np.where(np.equal(statuses, Status.ok), full(times, 1), NaN)],
});

/** `raise`, behind one branch for a whole batch. */
const check = /* @__PURE__ */ checkPrimitive({
  name: "odeintCheck",
  expand(inputs, params) {
    const branches = [build(inputs, ([, times]) => [full(times, 1)]), build(inputs, (xs) => bind(raise, xs, params))];
    return bind(core.cond, [np.any(np.notEqual(inputs[0], Status.ok)).astype("int32"), ...inputs], { branches });
  },
});

/** The results of a solve that ended with `status` at `time`. They and their derivatives depend on the check. */
export function checked(results: NDArray[], status: NDArray, time: NDArray, maxSteps: number): NDArray[] {
  const [one] = bind(check, [status, time], { maxSteps });
  return results.map((y) => y.mul(one.astype(y.dtype)));
}
