// The equations of the datasets as functions that can be traced: vector fields for `odeint`, and steps for `scan`.
// The series themselves come from scalar code, whose rounding, and so whose values, never depend on a backend.
import { NDArray } from "../trace/array.js";
import { ShapeError } from "../trace/errors.js";
import * as np from "../trace/np/index.js";
import { checkOptions, is, type Rules } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";

/** A state's time derivative, or the next state. */
export type Dynamics = (state: NDArray) => NDArray;

/** Parameters by name: numbers, or arrays, which may be traced. The defaults are those of the dataset. */
export type Coefficients<Name extends string> = { readonly [Key in Name]?: number | NDArray };

function withDefaults<Name extends string>(
  owner: string,
  args: IArguments,
  given: Coefficients<NoInfer<Name>> | undefined,
  defaults: Record<Name, number>,
): Record<Name, number | NDArray> {
  checkSurplus(owner, args, 1);
  const rule = is.either(
    is.number,
    is.rule("an array", (value) => value instanceof NDArray),
  );
  const rules = Object.fromEntries(Object.keys(defaults).map((name) => [name, rule])) as Rules<Coefficients<Name>>;
  return { ...defaults, ...checkOptions(owner, given, rules) };
}

function byComponents(owner: string, size: number, f: (...components: NDArray[]) => NDArray[]): Dynamics {
  return (given) => {
    const state = given instanceof NDArray ? given : np.array(given);
    if (state.ndim === 1 && state.size === size) return np.stack(f(...state));
    throw new ShapeError(
      `${owner} takes a state of shape [${size}] but got ${formatShape(state.shape)}. Use vmap for many.`,
    );
  };
}

/** The vector field of `lorenz`. */
export function lorenzField(parameters?: Coefficients<"rho" | "sigma" | "beta">): Dynamics {
  const { rho, sigma, beta } = withDefaults("lorenzField", arguments, parameters, { rho: 28, sigma: 10, beta: 8 / 3 });
  return byComponents("lorenzField", 3, (x, y, z) => [
    y.sub(x).mul(sigma),
    x.mul(np.subtract(rho, z)).sub(y),
    x.mul(y).sub(z.mul(beta)),
  ]);
}

/** The vector field of `rossler`. */
export function rosslerField(parameters?: Coefficients<"a" | "b" | "c">): Dynamics {
  const { a, b, c } = withDefaults("rosslerField", arguments, parameters, { a: 0.2, b: 0.2, c: 5.7 });
  return byComponents("rosslerField", 3, (x, y, z) => [y.neg().sub(z), x.add(y.mul(a)), z.mul(x.sub(c)).add(b)]);
}

/** The vector field of `multiscroll`. */
export function multiscrollField(parameters?: Coefficients<"a" | "b" | "c">): Dynamics {
  const { a, b, c } = withDefaults("multiscrollField", arguments, parameters, { a: 40, b: 3, c: 28 });
  return byComponents("multiscrollField", 3, (x, y, z) => [
    y.sub(x).mul(a),
    x.mul(np.subtract(c, a)).sub(x.mul(z)).add(y.mul(c)),
    x.mul(y).sub(z.mul(b)),
  ]);
}

/** The vector field of `doublescroll`. */
export function doublescrollField(parameters?: Coefficients<"r1" | "r2" | "r4" | "ir" | "beta">): Dynamics {
  const defaults = { r1: 1.2, r2: 3.44, r4: 0.193, ir: 4.5e-5, beta: 11.6 };
  const { r1, r2, r4, ir, beta } = withDefaults("doublescrollField", arguments, parameters, defaults);
  return byComponents("doublescrollField", 3, (v1, v2, current) => {
    const drop = v1.sub(v2);
    const g = drop.div(r2).add(np.sinh(drop.mul(beta)).mul(ir));
    return [v1.div(r1).sub(g), g.sub(current), v2.sub(current.mul(r4))];
  });
}

/** The vector field of `rabinovichFabrikant`. */
export function rabinovichFabrikantField(parameters?: Coefficients<"alpha" | "gamma">): Dynamics {
  const { alpha, gamma } = withDefaults("rabinovichFabrikantField", arguments, parameters, { alpha: 1.1, gamma: 0.89 });
  return byComponents("rabinovichFabrikantField", 3, (x, y, z) => [
    y.mul(z.sub(1).add(x.mul(x))).add(x.mul(gamma)),
    x.mul(z.mul(3).add(1).sub(x.mul(x))).add(y.mul(gamma)),
    z.mul(-2).mul(x.mul(y).add(alpha)),
  ]);
}

/** The vector field of `lorenz96`, with the sites along the last axis. */
export function lorenz96Field(parameters?: Coefficients<"F">): Dynamics {
  const { F } = withDefaults("lorenz96Field", arguments, parameters, { F: 8 });
  return (x) =>
    np
      .roll(x, -1, -1)
      .sub(np.roll(x, 2, -1))
      .mul(np.roll(x, 1, -1))
      .sub(x)
      .add(F);
}

/** One step of `henonMap`. */
export function henonStep(parameters?: Coefficients<"a" | "b">): Dynamics {
  const { a, b } = withDefaults("henonStep", arguments, parameters, { a: 1.4, b: 0.3 });
  return byComponents("henonStep", 2, (x, y) => [np.subtract(1, x.mul(x).mul(a)).add(y), x.mul(b)]);
}

/** One step of `logisticMap`, element by element. */
export function logisticStep(parameters?: Coefficients<"r">): Dynamics {
  const { r } = withDefaults("logisticStep", arguments, parameters, { r: 3.9 });
  return (x) => np.multiply(r, x).mul(np.subtract(1, x));
}

/** The right side of the equation of `mackeyGlass`, from `x(t)` and `x(t - τ)`, element by element. */
export function mackeyGlassField(
  parameters?: Coefficients<"a" | "b" | "n">,
): (x: NDArray, delayed: NDArray) => NDArray {
  const { a, b, n } = withDefaults("mackeyGlassField", arguments, parameters, { a: 0.2, b: 0.1, n: 10 });
  return (x, delayed) => np.multiply(a, delayed).div(np.power(delayed, n).add(1)).sub(np.multiply(b, x));
}

function checkWindow(owner: string, window: NDArray): void {
  if (window instanceof NDArray && window.ndim === 1 && window.size > 0) return;
  const found = window instanceof NDArray ? formatShape(window.shape) : "no array";
  throw new ShapeError(
    `${owner} takes a vector of the latest values, oldest first, but got ${found}. Use vmap for many.`,
  );
}

const pushed = (window: NDArray, value: NDArray): NDArray =>
  np.concatenate([np.slice(window, [1]), value.reshape([1])]);

/** One step of `mackeyGlass` without `accurate`. The state is the latest `tau / h + 1` values, oldest first. */
export function mackeyGlassStep(parameters?: Coefficients<"a" | "b" | "n" | "h">): Dynamics {
  const { h, ...equation } = withDefaults("mackeyGlassStep", arguments, parameters, { a: 0.2, b: 0.1, n: 10, h: 1 });
  const field = mackeyGlassField(equation);
  return (window) => {
    checkWindow("mackeyGlassStep", window);
    const x = window.get(-1);
    const decay = np.zerosLike(x).sub(equation.b).mul(h);
    const gain = decay.add(3).mul(decay).add(5).mul(decay).add(6).div(6);
    return pushed(window, x.add(field(x, window.get(0)).mul(gain).mul(h)));
  };
}

/** The latest `order` outputs of NARMA, and the input that led to each, oldest first. Both start as zeros. */
export type NarmaState = { readonly y: NDArray; readonly u: NDArray };

/** One step of `narma`, for `scan`: from the state and `u[t]`, the next state and `y[t + 1]`. */
export function narmaStep(
  parameters?: Coefficients<"a1" | "a2" | "b" | "c">,
): (state: NarmaState, input: NDArray) => [NarmaState, NDArray] {
  const { a1, a2, b, c } = withDefaults("narmaStep", arguments, parameters, { a1: 0.2, a2: 0.04, b: 1.5, c: 0.001 });
  return ({ y, u: before }, input) => {
    for (const window of [y, before]) checkWindow("narmaStep", window);
    const u = pushed(before, input);
    const next = y.get(-1).mul(y.sum().mul(a2).add(a1)).add(u.get(0).mul(input).mul(b)).add(c);
    return [{ y: pushed(y, next), u }, next];
  };
}
