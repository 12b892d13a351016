// Functions that say for themselves how they are differentiated.
import { isTraced, type NDArray } from "../array.js";
import { ShapeError, TraceError } from "../errors.js";
import { hasEffects } from "../ir/program.js";
import { cut } from "../lists.js";
import { full } from "../ops.js";
import { checkValue, describe, is } from "../options.js";
import { adjoint, applyRule, checkpoint as remade, custom, derivative } from "../primitives/wrappers.js";
import { stage, stageTypes } from "../stage.js";
import { bind, call, isTracing, reopening, replay, traceFlat } from "../trace.js";
import { flatten, treeLeaves, treeMap, unflatten, type Arrays, type Operands } from "../tree.js";
import { tangentsLike, type AnyFunction } from "./differentiable.js";

/** A function as a transform returns it: numbers may stand for scalar arrays. */
type Wrapped<Args extends unknown[], Result> = (...args: Extract<Operands<Args>, unknown[]>) => Arrays<Result>;

/** `f` as it is outside all transforms, where nothing can differentiate it; and inside them, `traced`. */
function wrap<Args extends unknown[], Result>(
  owner: string,
  functions: AnyFunction[],
  traced: (...parts: ReturnType<typeof flatten>) => unknown,
): Wrapped<Args, Result> {
  checkValue(owner, "its arguments", functions, is.listOf(is.function));
  return (...args) => {
    const [leaves, def] = flatten(args, owner);
    const result = isTracing() ? traced(leaves, def) : treeMap((x) => x, functions[0](...unflatten<[]>(def, leaves)));
    return result as Arrays<Result>;
  };
}

function listOf(owner: string, expected: string, length: number, value: unknown): unknown[] {
  if (Array.isArray(value) && value.length === length) return value;
  throw new ShapeError(`${owner} needs ${expected}, but it returned ${describe(value)}.`);
}

type Rule = (primals: never, tangents: never) => unknown;

function withRule<Args extends unknown[], Result>(
  owner: string,
  functions: AnyFunction[],
  rule: Rule,
): Wrapped<Args, Result> {
  return wrap(owner, functions, (leaves, def) => {
    const { program: body, constants, output } = stageTypes(owner, functions[0], def, leaves);
    const weak = leaves.map((leaf) => leaf.weak);
    const refuse = (problem: string): never => {
      throw new TraceError(`${owner}: ${problem}. Pass that value as an argument.`);
    };
    const flatRule = (all: NDArray[]): NDArray[] => {
      const [xs, ts] = cut(
        all.map((x, i) => Object.assign(x, { weak: weak[i % weak.length] })),
        weak.length,
      );
      const pair = rule(unflatten<never>(def, xs), unflatten<never>(def, ts));
      return listOf(owner, "a rule that returns [result, tangent]", 2, pair).flatMap((tree, i) =>
        tangentsLike(owner, `the rule's ${i ? "tangent" : "result"}`, tree, output, body.outputs),
      );
    };
    const results = bind(custom, [...constants, ...leaves], {
      body,
      [derivative](primals, tangents) {
        if (tangents.slice(0, constants.length).some(Boolean)) {
          refuse("the function closes over a value that is being differentiated, which its rule does not cover");
        }
        return applyRule(owner, primals, tangents, (xs, ts) => {
          const given = [...xs.slice(constants.length), ...ts.slice(constants.length)];
          // The trace that called the function has ended. What the function captured from it is among the operands.
          const traced = reopening(constants, () => traceFlat(owner, given, flatRule));
          const captured = traced.constants.map(
            (x) =>
              xs[constants.indexOf(x)] ??
              (isTraced(x) ? refuse("the rule closes over a traced value that the function does not use") : x),
          );
          return replay(traced.program, [...captured, ...given]);
        });
      },
    });
    return unflatten(output, results);
  });
}

/**
 * `f` with its own derivative, for both modes. `rule(primals, tangents)` gets two lists with one item for each
 * argument, and returns `[result, its tangent]`. It must be linear in the tangents, and may call the new function.
 */
export function customJvp<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  rule: NoInfer<(primals: Arrays<Args>, tangents: Arrays<Args>) => readonly [Operands<Result>, Operands<Result>]>,
): Wrapped<Args, Result> {
  return withRule("customJvp", [f, rule], rule as Rule);
}

/**
 * `f` with its own reverse-mode derivative. `forward(...args)` returns `[result, residuals]`, and
 * `backward(residuals, cotangent)` a list with a cotangent, or `null` for zero, for each argument.
 * Forward mode works too if `backward` is linear in the cotangent.
 */
export function customVjp<Args extends unknown[] = NDArray[], Result = NDArray, Residuals = unknown>(
  f: (...args: Args) => Result,
  forward: (...args: NoInfer<Args>) => readonly [NoInfer<Operands<Result>>, Residuals],
  backward: NoInfer<
    (residuals: Arrays<Residuals>, cotangent: Arrays<Result>) => { [I in keyof Args]: Operands<Args[I]> | null }
  >,
): Wrapped<Args, Result> {
  const owner = "customVjp";
  return withRule(owner, [f, forward, backward], (args: Args, tangents: Args) => {
    const [result, residuals] = listOf(owner, "a forward rule that returns [result, residuals]", 2, forward(...args));
    const pullBack = (saved: unknown, cotangent: unknown): NDArray[] => {
      const expected = `a backward rule that returns a list of ${args.length}, a cotangent for each argument`;
      return listOf(owner, expected, args.length, backward(saved as never, cotangent as never)).flatMap((tree, i) => {
        const [leaves, def] = flatten(args[i]);
        if (tree === null) return leaves.map((leaf) => full(leaf, 0));
        return tangentsLike(owner, `the cotangent of arguments[${i}]`, tree, def, leaves);
      });
    };
    const { program: body, constants } = stage(owner, pullBack, [residuals, result]);
    const saved = [...constants, ...treeLeaves(residuals)];
    const dots = bind(adjoint, [...saved, ...treeLeaves(tangents)], { body, saved: saved.length });
    return [result, unflatten(flatten(result)[1], dots)];
  });
}

/** `f`, but reverse mode keeps only its arguments, and computes what happens inside it a second time. */
export function checkpoint<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
): Wrapped<Args, Result> {
  return wrap("checkpoint", [f], (leaves, def) => {
    const { program: body, constants, output } = stageTypes("checkpoint", f as AnyFunction, def, leaves);
    const inputs = [...constants, ...leaves];
    // What acts on the world must not happen twice.
    return unflatten(output, body.equations.some(hasEffects) ? call(body, inputs) : bind(remade, inputs, { body }));
  });
}
