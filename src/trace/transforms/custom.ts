// Transforms that override how a function is differentiated: customJvp, customVjp and checkpoint.
import { isTraced, type NDArray } from "../array.js";
import { ShapeError, TraceError } from "../errors.js";
import { hasEffects } from "../ir/program.js";
import { splitList, mergeLists, pick } from "../lists.js";
import { full } from "../ops.js";
import { checkValue, describe, is } from "../options.js";
import { adjoint, applyRule, checkpoint as checkpointPrimitive, custom, derivative } from "../primitives/wrappers.js";
import { callInline, stage, stageRule, stageTypes } from "../stage.js";
import { bind, call, isTracing, withTracesReopened, replay } from "../trace.js";
import { flatten, treeLeaves, unflatten, type Arrays, type Operands } from "../tree.js";
import { checkSurplus } from "../warnings.js";
import { tangentsLike, type AnyFunction } from "./differentiable.js";
import {
  bindStatic,
  isArgnums,
  knownOptions,
  positionsOf,
  type Argnums,
  type StaticOperands,
  type StaticOption,
} from "./static.js";

/** A function as a transform returns it: numbers may stand for scalar arrays. */
type Wrapped<Args extends unknown[], Result> = (...args: Extract<Operands<Args>, unknown[]>) => Arrays<Result>;

/** A function that calls `traced` inside a transform, and plain `f` outside, where nothing can differentiate it. */
function wrap(owner: string, f: AnyFunction, traced: (...parts: ReturnType<typeof flatten>) => unknown): Variadic {
  return (...args) => {
    const [leaves, def] = flatten(args, owner);
    return isTracing() ? traced(leaves, def) : callInline(owner, f, def, leaves);
  };
}

function listOf(owner: string, expected: string, length: number, value: unknown): unknown[] {
  if (Array.isArray(value) && value.length === length) return value;
  throw new ShapeError(`${owner} needs ${expected}, but it returned ${describe(value)}.`);
}

type Rule = (primals: never, tangents: never) => unknown;

function withRule(owner: string, f: AnyFunction, rule: Rule): Variadic {
  return wrap(owner, f, (leaves, def) => {
    const { program: body, constants, output } = stageTypes(owner, f, def, leaves);
    const weak = leaves.map((leaf) => leaf.weak);
    const refuse = (problem: string): never => {
      throw new TraceError(`${owner}: ${problem}. Pass that value as an argument.`);
    };
    const flatRule = (all: NDArray[]): NDArray[] => {
      const [xs, ts] = splitList(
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
          const traced = withTracesReopened(constants, () => stageRule(owner, given, flatRule));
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

export interface CustomRuleOptions {
  /** Arguments that have no derivative and reach every function as they are. The derivative rule gets them first. */
  nondiffArgnums?: Argnums;
}

type Variadic = (...args: unknown[]) => unknown;

/**
 * Implements `nondiffArgnums`. At each call, `define` builds a function of the differentiable arguments only. It
 * receives the values of the other arguments, and `fill`, which partially applies a function to them.
 */
function withNondiff(
  owner: string,
  functions: AnyFunction[],
  argnums: Argnums | undefined,
  define: (fill: (f: AnyFunction) => Variadic, fixed: unknown[]) => Variadic,
): Variadic {
  checkValue(owner, "its arguments", functions, is.listOf(is.function));
  if (argnums === undefined) return define((f) => f as Variadic, []);
  return (...args) => {
    const positions = positionsOf(owner, "nondiffArgnums", argnums, args.length);
    const flags = args.map((_, i) => positions.includes(i));
    const fixed = pick(args, flags);
    const fill =
      (f: AnyFunction): Variadic =>
      (...others) =>
        (f as Variadic)(...mergeLists(flags, fixed, others));
    return define(fill, fixed)(...pick(args, flags, false));
  };
}

/**
 * `f` with its own derivative, for both modes. `rule(primals, tangents)` gets two lists with one item for each
 * argument, and returns `[result, its tangent]`. It must be linear in the tangents, and may call the new function.
 */
export function customJvp<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  rule: NoInfer<(primals: Arrays<Args>, tangents: Arrays<Args>) => readonly [Operands<Result>, Operands<Result>]>,
): Wrapped<Args, Result>;
/** With `nondiffArgnums`, the rule is `rule(...those arguments, primals, tangents)`, and its lists hold the others. */
export function customJvp<Args extends unknown[], Result, const N extends Argnums>(
  f: (...args: Args) => Result,
  rule: (...args: never[]) => NoInfer<readonly [Operands<Result>, Operands<Result>]>,
  options: { nondiffArgnums: N },
): (...args: StaticOperands<Args, N>) => Arrays<Result>;
export function customJvp(f: AnyFunction, rule: AnyFunction, options?: CustomRuleOptions): AnyFunction {
  const owner = "customJvp";
  checkSurplus(owner, arguments, 3);
  const { nondiffArgnums } = knownOptions(owner, arguments, options, { nondiffArgnums: isArgnums });
  return withNondiff(owner, [f, rule], nondiffArgnums, (fill, fixed) =>
    withRule(owner, fill(f), (primals, tangents) => (rule as Variadic)(...fixed, primals, tangents)),
  );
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
): Wrapped<Args, Result>;
/** With `nondiffArgnums`, it is `backward(...those arguments, residuals, cotangent)`, and gives cotangents for the others. */
export function customVjp<Args extends unknown[], Result, const N extends Argnums>(
  f: (...args: Args) => Result,
  forward: (...args: NoInfer<Args>) => readonly [NoInfer<Operands<Result>>, unknown],
  backward: (...args: never[]) => readonly unknown[],
  options: { nondiffArgnums: N },
): (...args: StaticOperands<Args, N>) => Arrays<Result>;
export function customVjp(
  f: AnyFunction,
  forward: AnyFunction,
  backward: AnyFunction,
  options?: CustomRuleOptions,
): AnyFunction {
  const owner = "customVjp";
  checkSurplus(owner, arguments, 4);
  const { nondiffArgnums } = knownOptions(owner, arguments, options, { nondiffArgnums: isArgnums });
  return withNondiff(owner, [f, forward, backward], nondiffArgnums, (fill, fixed) =>
    withBackwardRule(owner, fill(f), fill(forward), (...rest) => (backward as Variadic)(...fixed, ...rest)),
  );
}

function withBackwardRule(owner: string, f: Variadic, forward: Variadic, backward: Variadic): Variadic {
  return withRule(owner, f, (args: unknown[], tangents: unknown[]) => {
    const [result, residuals] = listOf(owner, "a forward rule that returns [result, residuals]", 2, forward(...args));
    const pullBack = (saved: unknown, cotangent: unknown): NDArray[] => {
      const expected = `a backward rule that returns a list of ${args.length}, a cotangent for each argument`;
      return listOf(owner, expected, args.length, backward(saved, cotangent)).flatMap((tree, i) => {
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

export interface CheckpointOptions<N extends Argnums = Argnums> extends StaticOption<N> {
  /** What reverse mode keeps of the inner values: `"nothingSaveable"`, the default, or `"everythingSaveable"`. */
  policy?: "nothingSaveable" | "everythingSaveable";
}

/** Rematerialization: `f`, except that reverse mode saves only its arguments and recomputes its intermediate values. */
export function checkpoint<Args extends unknown[] = NDArray[], Result = NDArray, const N extends Argnums = never>(
  f: (...args: Args) => Result,
  options?: CheckpointOptions<N>,
): (...args: StaticOperands<Args, N>) => Arrays<Result> {
  const owner = "checkpoint";
  checkSurplus(owner, arguments, 2);
  checkValue(owner, "its arguments", [f], is.listOf(is.function));
  const rules = { staticArgnums: isArgnums, policy: is.oneOf("nothingSaveable", "everythingSaveable") };
  const { staticArgnums, policy } = knownOptions(owner, arguments, options, rules);
  return (...args) => {
    const [bound, dynamic] = bindStatic(owner, f, args, staticArgnums);
    return wrap(owner, bound, (leaves, def) => {
      const { program: body, constants, output } = stageTypes(owner, bound, def, leaves);
      const inputs = [...constants, ...leaves];
      // A body with side effects must not be recomputed.
      const once = policy === "everythingSaveable" || body.equations.some(hasEffects);
      return unflatten(output, once ? call(body, inputs) : bind(checkpointPrimitive, inputs, { body }));
    })(...dynamic) as Arrays<Result>;
  };
}
