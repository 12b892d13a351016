import { dataOf, wrap, type NDArray } from "../array.js";
import { allocate, isFloat } from "../dtype.js";
import { DTypeError, NumericalError } from "../errors.js";
import { Generator } from "../generator.js";
import { add, full, mul } from "../ops.js";
import { checkOptions, checkValue, is } from "../options.js";
import { flatten, pathsOf, treeLeaves, unflatten, type Operands } from "../tree.js";
import { checkSurplus } from "../warnings.js";
import { jvp, vjp } from "./derivatives.js";

export interface CheckGradientsOptions {
  /** The highest derivative to check. Default 1. */
  order?: number;
  /** Default: both. */
  modes?: readonly ("forward" | "reverse")[];
  /** The step of the central differences. Default 1e-6, or 3e-3 where there is float32. */
  step?: number;
  /** The error allowed, relative to the size of the derivative. Default 1e-5, or 1e-2 where there is float32. */
  tolerance?: number;
  /** Of the random directions. Default 0. */
  seed?: number;
}

type Flat = (xs: NDArray[]) => NDArray[];

const numbersOf = (arrays: NDArray[]): number[] => arrays.flatMap((x) => (isFloat(x.dtype) ? [...dataOf(x)] : []));
const dot = (a: number[], b: number[]): number => a.reduce((sum, x, i) => sum + x * b[i], 0);
const norm = (a: number[]): number => Math.sqrt(dot(a, a));

/**
 * Compares the derivatives of `f` at `args` with finite differences, along a random direction for each float array
 * among them. Throws a `NumericalError` that names the argument and the mode where they disagree.
 */
export function checkGradients<Args extends unknown[] = NDArray[]>(
  f: (...args: Args) => unknown,
  args: NoInfer<Operands<Args>>,
  options?: CheckGradientsOptions,
): void {
  const owner = "checkGradients";
  checkSurplus(owner, arguments, 3);
  checkValue(owner, "the function", f, is.function);
  checkValue(owner, "args", args, is.rule("a list with one item for each argument", Array.isArray));
  const isModes = is.listOf(is.oneOf("forward", "reverse"));
  const given = checkOptions(owner, options, {
    order: is.count(),
    modes: is.rule(`${isModes.expected}, and not empty`, (list) => isModes.accepts(list) && (list as []).length > 0),
    step: is.positive,
    tolerance: is.positive,
    seed: is.integer,
  });
  const [point, def] = flatten(args, owner);
  const flat: Flat = (xs) => treeLeaves(f(...unflatten<Args>(def, xs)));
  const results = flat(point);
  if (![point, results].every((arrays) => arrays.some(({ dtype }) => isFloat(dtype)))) {
    throw new DTypeError(
      `${owner} needs floats among both the arguments and the results, or there is nothing to check.`,
    );
  }
  const coarse = [...point, ...results].some(({ dtype }) => dtype === "float32");
  const { order = 1, modes = ["forward", "reverse"], step = coarse ? 3e-3 : 1e-6, seed = 0 } = given;
  const { tolerance = coarse ? 1e-2 : 1e-5 } = given;
  const generator = new Generator(seed);
  const direction = (x: NDArray): NDArray =>
    wrap(
      allocate(x.dtype, x.size).map(() => (isFloat(x.dtype) ? generator.normal() : 0)),
      x.shape,
    );

  const check = (g: Flat, route: string[]): void => {
    const values = g(point);
    const [us, vs] = [point.map(direction), values.map(direction)];
    const weights = numbersOf(vs);
    const forward = (xs: NDArray[], along = us): NDArray[] => jvp(g, [xs], [along])[1];
    const reverse: Flat = (xs) => vjp(g, xs)[1](vs)[0];
    const slopes = modes.includes("reverse") ? reverse(point) : [];
    const rounding = (norm(numbersOf(values)) * (coarse ? 1e-6 : 1e-14)) / step;
    point.forEach((x, i) => {
      if (!isFloat(x.dtype)) return;
      const [change, rougher] = [step, 2 * step].map((h) => {
        const [above, below] = [h, -h].map((by) => numbersOf(g(point.with(i, add(x, mul(us[i], by))))));
        return above.map((y, k) => (y - below[k]) / (2 * h));
      });
      const expected = dot(weights, change);
      // The differences have errors of their own: from rounding, and from curvature, which a longer step shows.
      const allowed = tolerance * norm(change) + rounding + Math.abs(dot(weights, rougher) - expected);
      for (const mode of modes) {
        const found =
          mode === "reverse"
            ? dot(numbersOf([slopes[i]]), numbersOf([us[i]]))
            : dot(
                weights,
                numbersOf(
                  forward(
                    point,
                    us.map((u, k) => (k === i ? u : full(u, 0))),
                  ),
                ),
              );
        if (Math.abs(found - expected) <= allowed) continue;
        throw new NumericalError(
          `${owner}: in ${[mode, ...route].join(" over ")} mode, the derivative along a random direction of ` +
            `arguments${pathsOf(def)[i]} is ${found}, but finite differences give ${expected}. ` +
            `A rule is wrong, or the function is not smooth at this point.`,
        );
      }
    });
    if (route.length + 1 < order) for (const mode of modes) check({ forward, reverse }[mode], [mode, ...route]);
  };
  check(flat, []);
}
