import type { NDArray } from "../array.js";
import { evalBatched } from "../ir/batch.js";
import { evalJvp } from "../ir/jvp.js";
import type { Tangent } from "../ir/program.js";
import { linearizeProgram } from "../ir/transpose.js";
import { splitList, nonNullFlags, nonNull, spread } from "../lists.js";
import * as ops from "../ops.js";
import { sizeOf, type ArrayType } from "../shape.js";
import { build, buildAndCall, replay } from "../trace.js";
import { unflatten, type Arrays, type WithLeaves } from "../tree.js";
import { checkSurplus } from "../warnings.js";
import {
  checkDerivativeOptions,
  differentiable,
  requireFloats,
  type AnyFunction,
  type Argnums,
  type Chosen,
  type DerivativeOptions,
  type Differentiable,
  type Given,
} from "./differentiable.js";

/** A derivative for every pair of leaves: the result's structure outside, and the argument's inside. */
export type Jacobian<Result, Argument> = WithLeaves<Result, Arrays<Argument>>;

/** The type of `jacfwd` and `jacrev`, or of `hessian` if `Twice` is true. */
interface JacobianTransform<Twice extends boolean> {
  <Args extends unknown[] = NDArray[], Result = NDArray, const N extends Argnums = 0>(
    f: (...args: Args) => Result,
    options?: DerivativeOptions<N, false>,
  ): (...args: Given<Args, N>) => Derivative<Result, Chosen<Args, NoInfer<N>>, Twice>;
  <Args extends unknown[] = NDArray[], Result = NDArray, Aux = unknown, const N extends Argnums = 0>(
    f: (...args: Args) => readonly [Result, Aux],
    options: DerivativeOptions<N, true>,
  ): (...args: Given<Args, N>) => [Derivative<Result, Chosen<Args, NoInfer<N>>, Twice>, Arrays<Aux>];
}

type Derivative<Result, Argument, Twice> = Jacobian<
  Result,
  Twice extends true ? Jacobian<Argument, Argument> : Argument
>;

/** Maps `f` over the standard basis of `type`. Each result gets a last axis with one entry for each basis vector. */
function overBasis(
  type: ArrayType,
  fixed: readonly NDArray[],
  f: (fixed: NDArray[], unit: NDArray) => Tangent[],
): Tangent[] {
  const size = sizeOf(type.shape);
  let nonzero: boolean[] = [];
  const program = build([...fixed, type], (operands) => {
    const results = f(operands.slice(0, -1), operands[fixed.length]);
    nonzero = nonNullFlags(results);
    return nonNull(results);
  });
  const basis = ops.reshape(ops.identity(size, type.dtype), [...type.shape, size]);
  const [results, batched] = evalBatched(program, [...fixed, basis], [...fixed.map(() => false), true], size);
  return spread(
    results.map((result, i) => ops.withBatch(result, batched[i], size)),
    nonzero,
  );
}

/**
 * A way to compute a Jacobian. It returns the program's outputs and a function that gives the block for one result and
 * one input. The caller reshapes that block.
 */
type Mode = (traced: Differentiable, inputs: NDArray[]) => [NDArray[], (result: number, input: number) => Tangent];

const forwardMode: Mode = ({ program, varied }, inputs) => {
  const columns = inputs.map((input, j) =>
    varied[j]
      ? overBasis(
          input,
          inputs,
          (xs, unit) =>
            evalJvp(
              program,
              xs,
              xs.map((_, k) => (k === j ? unit : null)),
            )[1],
        )
      : [],
  );
  return [replay(program, inputs), (i, j) => columns[j][i]];
};

const reverseMode: Mode = ({ program, varied, results }, inputs) => {
  const { forward, backward } = linearizeProgram(program, varied, results.length);
  const [outputs, residuals] = splitList(replay(forward, inputs), program.outputs.length);
  const rows = results.map((type, i) =>
    overBasis(type, residuals, (saved, unit) =>
      backward(
        saved,
        results.map((_, k) => (k === i ? unit : null)),
      ),
    ),
  );
  return [outputs, (i, j) => rows[i][j] && ops.moveAxis(rows[i][j], inputs[j].ndim, 0)];
};

function jacobianBy(owner: string, mode: Mode) {
  return function (f: AnyFunction, options?: DerivativeOptions): AnyFunction {
    checkSurplus(owner, arguments, 2);
    const checked = checkDerivativeOptions(owner, f, options);
    return (...args) => {
      const traced = differentiable(owner, f, args, checked);
      const { leaves, results } = traced;
      if (!checked.allowInt) requireFloats(owner, traced);
      const all = buildAndCall(traced.inputs, (inputs) => {
        const [outputs, blockOf] = mode(traced, inputs);
        const blocks = results.flatMap((result, i) =>
          leaves.map(({ shape: inner, dtype }, j) => {
            const [block, shape] = [blockOf(i, inputs.length - leaves.length + j), [...result.shape, ...inner]];
            return block ? ops.convert(ops.reshape(block, shape), dtype) : ops.full({ shape, dtype }, 0);
          }),
        );
        return [...blocks, ...outputs.slice(results.length)];
      });
      const rows = splitList(all, ...results.map(() => leaves.length));
      const extras = unflatten(traced.aux, rows.pop()!);
      const blocks = unflatten(
        traced.output,
        rows.map((row) => unflatten(traced.input, row)),
      );
      return checked.hasAux ? [blocks, extras] : blocks;
    };
  };
}

/** The Jacobian by forward mode: one pass for each input element. Each block has shape `[...result, ...argument]`. */
export const jacfwd = jacobianBy("jacfwd", forwardMode) as JacobianTransform<false>;

/** The Jacobian by reverse mode: one pass for each output element. Each block has shape `[...result, ...argument]`. */
export const jacrev = jacobianBy("jacrev", reverseMode) as JacobianTransform<false>;

/** The Jacobian by reverse mode, as in JAX: another name for `jacrev`. */
export const jacobian = jacobianBy("jacobian", reverseMode) as JacobianTransform<false>;

/** The second derivatives, by forward over reverse mode. Each block has shape `[...result, ...argument, ...argument]`. */
export const hessian = function (f: AnyFunction, options?: DerivativeOptions): AnyFunction {
  checkSurplus("hessian", arguments, 2);
  return jacobianBy("hessian", forwardMode)(jacobianBy("hessian", reverseMode)(f, options), options);
} as JacobianTransform<true>;
