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
