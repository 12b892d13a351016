import type { NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { ShapeError } from "../errors.js";
import { evalJvp } from "../ir/jvp.js";
import type { Tangent } from "../ir/program.js";
import { linearizeProgram } from "../ir/transpose.js";
import { splitList, pick, repeat, spread } from "../lists.js";
import { full, instantiate } from "../ops.js";
import { checkOptions, checkValue, is } from "../options.js";
import { formatType, range } from "../shape.js";
import { call, buildAndCall, replay } from "../trace.js";
import { formatStructure, unflatten, type Arrays, type Operands } from "../tree.js";
import { checkSurplus } from "../warnings.js";
import {
  checkDerivativeOptions,
  differentiable,
  requireFloats,
  tangentsLike,
  type AnyFunction,
  type Argnums,
  type Chosen,
  type DerivativeOptions,
  type Differentiable,
  type Given,
} from "./differentiable.js";

interface AuxOption<HasAux extends boolean> {
  /** The function returns `[result, extras]`, and the extras come last in what is returned. Default `false`. */
  hasAux?: HasAux;
}

/** Traces `f` for differentiation with respect to all of its arguments. */
function traceAtPrimals(
  owner: string,
  f: AnyFunction,
  primals: readonly unknown[],
  options?: AuxOption<boolean>,
): Differentiable & { hasAux: boolean } {
  checkValue(owner, "the function", f, is.function);
  checkValue(owner, "the primals", primals, is.rule("a list with one item for each argument", Array.isArray));
  const { hasAux = false } = checkOptions(owner, options, { hasAux: is.boolean });
  return { ...differentiable(owner, f, primals, { argnums: range(primals.length), hasAux }), hasAux };
}

/** Extends the tangents of the arguments' leaves to all program inputs, with symbolic zeros for captured arrays. */
function inputTangents({ inputs, varied }: Differentiable, given: readonly NDArray[]): Tangent[] {
  return [...repeat(null, inputs.length - given.length), ...given].map((tangent, i) => (varied[i] ? tangent : null));
}

function leafCotangents({ leaves }: Differentiable, all: readonly Tangent[]): NDArray[] {
  return leaves.map((leaf, i) => instantiate(all[all.length - leaves.length + i], leaf));
}

/**
 * Forward mode: evaluates `f` and its Jacobian-vector product. Tangents have the structure and types of the primals.
 *
 *     f:                 (a) → b
 *     jvp(f, [a], [ȧ]):  [b, ḃ]
 */
export function jvp<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  primals: NoInfer<Operands<Args>>,
  tangents: NoInfer<Operands<Args>>,
  options?: AuxOption<false>,
): [Arrays<Result>, Arrays<Result>];
export function jvp<Args extends unknown[] = NDArray[], Result = NDArray, Aux = unknown>(
  f: (...args: Args) => readonly [Result, Aux],
  primals: NoInfer<Operands<Args>>,
  tangents: NoInfer<Operands<Args>>,
  options: AuxOption<true>,
): [Arrays<Result>, Arrays<Result>, Arrays<Aux>];
export function jvp(f: AnyFunction, primals: unknown[], tangents: unknown[], options?: AuxOption<boolean>): unknown[] {
  checkSurplus("jvp", arguments, 4);
  const traced = traceAtPrimals("jvp", f, primals, options);
  const { program, inputs, results, output } = traced;
  const given = tangentsLike("jvp", "tangents", tangents, traced.input, traced.leaves);
  const all = buildAndCall([...inputs, ...given], (operands) => {
    const [xs, ts] = splitList(operands, inputs.length);
    const [ys, us] = evalJvp(program, xs, inputTangents(traced, ts));
    return [...results.map((type, i) => instantiate(us[i], type)), ...ys];
  });
  const [outputTangents, values, extras] = splitList(all, results.length, results.length);
  return [
    unflatten(output, values),
    unflatten(output, outputTangents),
    ...(traced.hasAux ? [unflatten(traced.aux, extras)] : []),
  ];
}

/**
 * Linearizes a function and runs the primal part. Returns the result, the function that `finish` makes, and any extras.
 */
function linearized(
  traced: ReturnType<typeof traceAtPrimals>,
  finish: (parts: ReturnType<typeof linearizeProgram>, residuals: NDArray[]) => AnyFunction,
): unknown[] {
  const parts = linearizeProgram(traced.program, traced.varied, traced.results.length);
  const [outputs, residuals] = splitList(call(parts.forward, traced.inputs), traced.program.outputs.length);
  const [values, extras] = splitList(outputs, traced.results.length);
  return [
    unflatten(traced.output, values),
    finish(parts, residuals),
    ...(traced.hasAux ? [unflatten(traced.aux, extras)] : []),
  ];
}

type Pullback<Args, Result> = (cotangent: Operands<Result>) => Arrays<Args>;
type Pushforward<Args extends unknown[], Result> = (...tangents: Extract<Operands<Args>, unknown[]>) => Arrays<Result>;

/** Separates the primals from the options object that may follow them. */
function trailingOptions(args: unknown[]): [unknown[], AuxOption<boolean>?] {
  const last = args.at(-1) as AuxOption<boolean> | undefined;
  // Python's spelling counts too, so that it is refused and not taken for a primal.
  return last && ("hasAux" in Object(last) || "has_aux" in Object(last)) ? [args.slice(0, -1), last] : [args];
}

/**
 * Reverse mode: evaluates `f` and returns a pullback, which maps a cotangent of the result to a list with a cotangent
 * for each primal. `{ hasAux: true }` may follow the primals.
 *
 *     f:          (a) → b
 *     vjp(f, a):  [b, (b̄) → [ā]]
 */
export function vjp<Args extends unknown[] = NDArray[], Result = NDArray, Aux = unknown>(
  f: (...args: Args) => readonly [Result, Aux],
  ...primals: NoInfer<[...Extract<Operands<Args>, unknown[]>, { hasAux: true }]>
): [Arrays<Result>, Pullback<Args, Result>, Arrays<Aux>];
export function vjp<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  ...primals: NoInfer<Extract<Operands<Args>, unknown[]>>
): [Arrays<Result>, Pullback<Args, Result>];
export function vjp(f: AnyFunction, ...args: unknown[]): unknown[] {
  const traced = traceAtPrimals("vjp", f, ...trailingOptions(args));
  return linearized(traced, ({ backward }, residuals) => (...cotangents: unknown[]) => {
    checkSurplus("The pullback of vjp", cotangents, 1);
    const given = tangentsLike("vjp", "the cotangent", cotangents[0], traced.output, traced.results);
    const results = buildAndCall([...residuals, ...given], (operands) => {
      const [saved, seeds] = splitList(operands, residuals.length);
      return leafCotangents(traced, backward(saved, seeds));
    });
    return unflatten(traced.input, results);
  });
}

/**
 * Evaluates `f` and returns its linear approximation at the primals, which takes one tangent for each primal and does
 * not run `f` again. `{ hasAux: true }` may follow the primals.
 *
 *     f:                (a) → b
 *     linearize(f, a):  [b, (ȧ) → ḃ]
 */
export function linearize<Args extends unknown[] = NDArray[], Result = NDArray, Aux = unknown>(
  f: (...args: Args) => readonly [Result, Aux],
  ...primals: NoInfer<[...Extract<Operands<Args>, unknown[]>, { hasAux: true }]>
): [Arrays<Result>, Pushforward<Args, Result>, Arrays<Aux>];
export function linearize<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  ...primals: NoInfer<Extract<Operands<Args>, unknown[]>>
): [Arrays<Result>, Pushforward<Args, Result>];
export function linearize(f: AnyFunction, ...args: unknown[]): unknown[] {
  const traced = traceAtPrimals("linearize", f, ...trailingOptions(args));
  return linearized(traced, ({ linear, nonzero }, residuals) => (...tangents: unknown[]) => {
    const given = tangentsLike("linearize", "tangents", tangents, traced.input, traced.leaves);
    const outputTangents = spread(
      call(linear, [...residuals, ...pick(inputTangents(traced, given), traced.varied)] as NDArray[]),
      nonzero,
    );
    return unflatten(
      traced.output,
      traced.results.map((type, i) => instantiate(outputTangents[i], type)),
    );
  });
}

/** `[value, extras, gradient]`. The value is computed only if it is `wanted`. */
function gradient(
  owner: string,
  f: AnyFunction,
  args: unknown[],
  options: Required<DerivativeOptions>,
  wanted: boolean,
): unknown[] {
  const traced = differentiable(owner, f, args, options);
  const { program, results, output } = traced;
  if (!options.allowInt) requireFloats(owner, traced);
  if (output !== null || results[0].shape.length || !isFloat(results[0].dtype)) {
    throw new ShapeError(
      `${owner} needs a function that returns one float scalar, but it returned ` +
        `${output ? formatStructure(output) : formatType(results[0])}. Sum it, use jacobian, or set hasAux for extras.`,
    );
  }
  const { forward, backward } = linearizeProgram(program, traced.varied, 1);
  const all = buildAndCall(traced.inputs, (inputs) => {
    const [outputs, residuals] = splitList(replay(forward, inputs), program.outputs.length);
    return [...leafCotangents(traced, backward(residuals, [full(results[0], 1)])), ...outputs.slice(wanted ? 0 : 1)];
  });
  const [cotangents, [value], extras] = splitList(all, traced.leaves.length, Number(wanted));
  return [value, unflatten(traced.aux, extras), unflatten(traced.input, cotangents)];
}

/**
 * The gradient of a scalar function, in the structure of the chosen argument. With `hasAux`, it returns `[gradient,
 * extras]`.
 *
 *     f:        (a) → scalar
 *     grad(f):  (a) → ā
 */
export function grad<Args extends unknown[] = NDArray[], const N extends Argnums = 0>(
  f: (...args: Args) => NDArray,
  options?: DerivativeOptions<N, false>,
): (...args: Given<Args, N>) => Arrays<Chosen<Args, NoInfer<N>>>;
export function grad<Args extends unknown[] = NDArray[], Aux = unknown, const N extends Argnums = 0>(
  f: (...args: Args) => readonly [NDArray, Aux],
  options: DerivativeOptions<N, true>,
): (...args: Given<Args, N>) => [Arrays<Chosen<Args, NoInfer<N>>>, Arrays<Aux>];
export function grad(f: AnyFunction, options?: DerivativeOptions): AnyFunction {
  checkSurplus("grad", arguments, 2);
  const checked = checkDerivativeOptions("grad", f, options);
  return (...args) => {
    const [, extras, gradients] = gradient("grad", f, args, checked, false);
    return checked.hasAux ? [gradients, extras] : gradients;
  };
}

/** `[value, gradient]` from one pass. With `hasAux`, `[[value, extras], gradient]`. */
export function valueAndGrad<Args extends unknown[] = NDArray[], const N extends Argnums = 0>(
  f: (...args: Args) => NDArray,
  options?: DerivativeOptions<N, false>,
): (...args: Given<Args, N>) => [NDArray, Arrays<Chosen<Args, NoInfer<N>>>];
export function valueAndGrad<Args extends unknown[] = NDArray[], Aux = unknown, const N extends Argnums = 0>(
  f: (...args: Args) => readonly [NDArray, Aux],
  options: DerivativeOptions<N, true>,
): (...args: Given<Args, N>) => [[NDArray, Arrays<Aux>], Arrays<Chosen<Args, NoInfer<N>>>];
export function valueAndGrad(f: AnyFunction, options?: DerivativeOptions): AnyFunction {
  checkSurplus("valueAndGrad", arguments, 2);
  const checked = checkDerivativeOptions("valueAndGrad", f, options);
  return (...args) => {
    const [value, extras, gradients] = gradient("valueAndGrad", f, args, checked, true);
    return [checked.hasAux ? [value, extras] : value, gradients];
  };
}
