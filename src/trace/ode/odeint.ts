import type { ArrayLike, NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { DTypeError, ShapeError } from "../errors.js";
import { eliminateDeadCode } from "../ir/deadCode.js";
import { splitList } from "../lists.js";
import { asArray } from "../np/creation.js";
import * as np from "../np/index.js";
import { concatenate, convert, core, reshape, sliceAxis } from "../ops.js";
import { checkOptions, checkValue, is, type Rules } from "../options.js";
import { formatShape, formatType, sameShape } from "../shape.js";
import { stageTypes } from "../stage.js";
import { bind, build, call, traceFlat } from "../trace.js";
import { flatten, flattenLike, pathsOf, unflatten, type Arrays, type Operands, type TreeDef } from "../tree.js";
import { checkSurplus, warnOfNoEffect } from "../warnings.js";
import { dopri5 } from "./dopri5.js";
import { checked, Status } from "./failure.js";
import { rk4 } from "./rk4.js";
import type { Field, Progress, State, Stepper } from "./rungeKutta.js";

export interface OdeintOptions {
  /** Adaptive Dormand-Prince with dense output, or the classic Runge-Kutta method in fixed steps. Default "dopri5". */
  readonly method?: "dopri5" | "rk4";
  /** The relative error that "dopri5" allows in a step. Default 1.4e-8, or 1e-6 if the state has float32. */
  readonly rtol?: number;
  /** The absolute error that "dopri5" allows in a step. The default is that of `rtol`. */
  readonly atol?: number;
  /** The most steps in the whole solve. Default 100,000, plus one for each time. */
  readonly maxSteps?: number;
  /** The longest step of "rk4". Default: one step from each time to the next. */
  readonly stepSize?: number;
}

const rules = (): Rules<OdeintOptions> => ({
  method: is.oneOf("dopri5", "rk4"),
  rtol: is.nonNegative,
  atol: is.nonNegative,
  maxSteps: is.rule("a whole number from 1 to 1e9", (value) => is.count().accepts(value) && (value as number) <= 1e9),
  stepSize: is.positive,
});

/** Traces the user's function once, and checks that its result is like the state. */
function traceField(f: (y: never, t: NDArray) => unknown, y0: State, def: TreeDef): Field {
  const flat = (y: State, t: NDArray): State =>
    flattenLike("odeint", "the derivative", f(unflatten<never>(def, y), t), def).map((rate, i) => {
      if (sameShape(rate.shape, y0[i].shape)) return convert(rate, y0[i].dtype);
      throw new ShapeError(
        `odeint: the derivative${pathsOf(def)[i]} must have the state's shape ${formatShape(y0[i].shape)} but has ` +
          `${formatShape(rate.shape)}. The function takes the state first and the time second.`,
      );
    });
  const types = y0.map(({ shape, dtype }) => ({ shape, dtype }));
  // The time is weakly typed, so that it does not turn a float32 field into float64.
  return stageTypes("odeint", flat, flatten([y0, 0])[1], [...types, { shape: [], dtype: "float64", weak: true }]);
}

/** Scans a solver over the times after the first. Gives its last carry, and the states. */
function scanTimes<Carry extends Progress>({ start, advance }: Stepper<Carry>, targets: NDArray): [Progress, State] {
  const [init, def] = flatten(start);
  const step = (leaves: NDArray[]): NDArray[] => flatten(advance(unflatten(def, leaves), leaves.at(-1)!))[0];
  const { program: body, constants } = traceFlat("odeint", [...init, { shape: [], dtype: "float64" }], step, true);
  const params = { constants: constants.length, carries: init.length, length: targets.size, reverse: false, body };
  const [last, states] = splitList(bind(core.scan, [...constants, ...init, targets], params), init.length);
  return [unflatten(def, last), states];
}

function solve(field: Field, y0: State, times: NDArray, options: OdeintOptions): State {
  const tolerance = y0.some(({ dtype }) => dtype === "float32") ? 1e-6 : 1.4e-8;
  const { method, rtol = tolerance, atol = tolerance, maxSteps = 1e5 + times.size, stepSize } = options;
  const [earlier, later] = [0, 1].map((from) => sliceAxis(times, 0, from, times.size - 1));
  const [t0, end] = [times.get(0), times.get(times.size - 1)];
  const gaps = later.sub(earlier);
  const isOrdered = np.logicalOr(np.all(np.greaterEqual(gaps, 0)), np.all(np.lessEqual(gaps, 0)));
  const isValid = np.logicalAnd(isOrdered, np.all(np.isfinite(times)));
  const status = np.where(isValid, Status.ok, Status.badTimes).astype("int32");
  const [last, states] =
    method === "rk4"
      ? scanTimes(rk4(field, y0, t0, status, { stepSize, maxSteps }), later)
      : scanTimes(dopri5(field, y0, [t0, end], status, { rtol, atol, maxSteps }), later);
  const rows = states.map((rest, i) => concatenate([reshape(y0[i], [1, ...y0[i].shape]), rest], 0));
  return checked(rows, last.status, last.t, maxSteps);
}

/**
 * Solves `dy/dt = f(y, t)` from the tree `y0` at `times[0]`. Each leaf of the result has the state at every time along a
 * new first axis, `y0` included. The times may rise or fall. Derivatives of any order reach `y0`, the times, and what
 * `f` closes over; reverse mode goes back through the steps that were taken, from checkpoints.
 * Running out of steps or blowing up is a `NumericalError` that gives the time.
 */
export function odeint<Y>(
  f: (y: Arrays<Y>, t: NDArray) => NoInfer<Operands<Y>>,
  y0: Y,
  times: ArrayLike,
  options?: OdeintOptions,
): Arrays<Y> {
  checkSurplus("odeint", arguments, 4);
  checkValue("odeint", "the function", f, is.function);
  const given = checkOptions("odeint", options, rules());
  if (given.rtol === 0 && given.atol === 0) checkValue("odeint", "rtol or atol", 0, is.positive);
  for (const name of given.method === "rk4" ? ["rtol", "atol"] : ["stepSize"]) {
    if (name in given) warnOfNoEffect("odeint", name, `with the method "${given.method ?? "dopri5"}"`);
  }
  const [leaves, def] = flatten(y0, "odeint");
  const odd = leaves.findIndex(({ dtype }) => !isFloat(dtype));
  if (odd >= 0) {
    throw new DTypeError(
      `odeint needs a state of floats, but y0${pathsOf(def)[odd]} is ${formatType(leaves[odd])}. Convert it with astype.`,
    );
  }
  const grid = asArray("odeint", times, "float64");
  if (grid.ndim !== 1 || grid.size === 0) {
    throw new ShapeError(
      `odeint: times must be a vector that starts with the time of y0, but has shape ${formatShape(grid.shape)}.`,
    );
  }
  const { program, constants } = traceField(f, leaves, def);
  const operands = [grid, ...leaves, ...constants];
  const solver = build(operands, (inputs) => {
    const [[ts], start, captured] = splitList(inputs, 1, leaves.length);
    return solve({ program, constants: captured }, start, ts, given);
  });
  return unflatten(def, call(eliminateDeadCode(solver).program, operands));
}
