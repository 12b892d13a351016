// Turns a program's overflow checks into one more output, as JAX's `checkify` does. The kernel stays pure, so it can
// still run on threads, and its caller raises the warning.
import { dataOf, Literal, type NDArray } from "../../trace/array.js";
import { memoize } from "../../trace/ir/memoize.js";
import { hasEffects, subprograms, walk, type Equation, type Program } from "../../trace/ir/program.js";
import { splitList } from "../../trace/lists.js";
import { add, core, elementwise, isCore, reduce, select } from "../../trace/ops.js";
import { checkOverflow, warnOfOverflow } from "../../trace/primitives/overflow.js";
import { scalarTest } from "../../trace/primitives/while.js";
import type { ArrayType } from "../../trace/shape.js";
import { bind, build } from "../../trace/trace.js";

function ownersIn(equation: Equation): readonly string[] {
  const { primitive, params } = equation;
  return primitive === checkOverflow ? [(params as { owner: string }).owner] : subprograms(params).flatMap(checksOf);
}

/** The functions whose results `program` checks, at any depth. */
export const checksOf = memoize((program: Program): readonly string[] => [
  ...new Set(program.equations.flatMap(ownersIn)),
]);

/** The largest magnitude among the numbers in `exact` that int32 cannot hold, or 0. */
function largestMisfit(exact: NDArray): NDArray {
  const misfits = elementwise("lt", 2 ** 31, elementwise("abs", add(exact, 0.5)));
  return largest(select(misfits, elementwise("abs", exact), 0));
}

const NONE = new Literal(0, "float64");
const largest = (x: NDArray): NDArray => (x.size ? reduce("reduceMax", x) : NONE);
const larger = (a: NDArray, b: NDArray): NDArray => (a === NONE ? b : b === NONE ? a : elementwise("max", a, b));

/** Binds the equations of `program`, and returns its outputs and its largest misfit. */
function evalChecked(program: Program, inputs: readonly NDArray[]): [NDArray[], NDArray] {
  let misfit: NDArray = NONE;
  const outputs = walk<NDArray>(
    program,
    inputs,
    (array) => array,
    (equation, operands) => {
      if (!ownersIn(equation).length) return bind(equation.primitive, operands, equation.params);
      const [results, own] = bindChecked(equation, operands);
      misfit = larger(misfit, own);
      return results;
    },
  );
  return [outputs, misfit];
}

/** `results` without the misfits that stand at `position` among them, and the largest of those. */
function detach(results: NDArray[], position = results.length - 1): [NDArray[], NDArray] {
  return [results.toSpliced(position, 1), largest(results[position])];
}

function bindChecked(equation: Equation, operands: NDArray[]): [NDArray[], NDArray] {
  if (isCore(equation, "cond")) {
    return detach(bind(core.cond, operands, { branches: equation.params.branches.map((one) => reportOverflow(one)) }));
  }
  if (isCore(equation, "scan")) {
    const { params } = equation;
    // A carry would tie the steps of a parallel loop together, and an output for each step would grow with a long one.
    if (!params.carries) return detach(bind(core.scan, operands, { ...params, body: reportOverflow(params.body) }));
    const at = params.constants + params.carries;
    const body = build((params.body.inputs as readonly ArrayType[]).toSpliced(at, 0, NONE), (inputs) => {
      const [outputs, misfit] = evalChecked(params.body, inputs.toSpliced(at, 1));
      return outputs.toSpliced(params.carries, 0, larger(inputs[at], misfit));
    });
    const carries = params.carries + 1;
    return detach(bind(core.scan, operands.toSpliced(at, 0, NONE), { ...params, carries, body }), params.carries);
  }
  if (isCore(equation, "while")) {
    const { constants, body } = equation.params;
    const condition = scalarTest(equation.params.condition);
    // The condition has no carries, so its checks are repeated beside it, unless that would repeat side effects.
    const tested = (inputs: NDArray[]): NDArray =>
      condition.equations.some(hasEffects) ? NONE : evalChecked(condition, inputs)[1];
    const types = [...body.inputs, NONE];
    const results = bind(core.while, [...operands, tested(operands)], {
      constants,
      condition: build(types, (inputs) => evalChecked(condition, inputs.slice(0, -1))[0]),
      body: build(types, (inputs) => {
        const [given, [earlier]] = splitList(inputs, body.inputs.length);
        const [next, misfit] = evalChecked(body, given);
        return [...next, larger(larger(earlier, misfit), tested([...given.slice(0, constants), ...next]))];
      }),
    });
    return detach(results);
  }
  const { primitive, params } = equation as Equation;
  if (primitive === checkOverflow) return [[operands[0]], largestMisfit(operands[1])];
  // A checkpoint must stay whole, or what it recomputes would be merged with the first computation.
  if (primitive.preventCse) return detach(bind(primitive, operands, { body: reportOverflow(subprograms(params)[0]) }));
  // Without an expansion the primitive is left to `evaluate`, which checks for itself.
  if (!primitive.expand) return [bind(primitive, operands, params), NONE];
  return evalChecked(
    build(operands, (arrays) => primitive.expand!(arrays, params)),
    operands,
  );
}

/**
 *     before:  (inputs) → (outputs)
 *     after:   (inputs) → (outputs, the largest magnitude that an int32 result could not hold, or 0)
 */
export const reportOverflow = memoize((program: Program): Program => {
  return build(program.inputs, (inputs) => evalChecked(program, inputs).flat());
});

/** Warns if `misfits`, the added output of one or more runs of `reportOverflow(program)`, shows an overflow. */
export function warnOfMisfits(program: Program, misfits: NDArray): void {
  const misfit = dataOf(misfits).find((value) => value > 0);
  if (misfit) warnOfOverflow(checksOf(program).join(" or "), `a result of magnitude ${misfit}`);
}
