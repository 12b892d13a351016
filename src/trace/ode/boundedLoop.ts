// A while loop that reverse mode can go through, because its trip count has a bound. Its transpose goes back through
// the steps that were taken, and recomputes their carries from three levels of checkpoints, ∛bound on each.
import type { NDArray } from "../array.js";
import { Variable, type Tangent } from "../ir/program.js";
import { eliminateDeadCode } from "../ir/deadCode.js";
import { partialEval } from "../ir/partialEval.js";
import { transposeProgram } from "../ir/transpose.js";
import { count, pick, repeat, splitList, spread } from "../lists.js";
import * as np from "../np/index.js";
import { broadcast, core, full, instantiate, type WhileParams } from "../ops.js";
import { carryFixpoint, knownPart, transposeRule } from "../primitives/while.js";
import { bind, build, replay, traceFlat } from "../trace.js";
import { flatten, unflatten } from "../tree.js";

/** Up to this bound, every carry is kept. */
const MAX_SINGLE_LEVEL = 64;

export const int = (value: number): NDArray => full({ shape: [], dtype: "int32" }, value);

/** `whileLoop` for a `body` that keeps the types of the carry, and runs at most `bound` times. */
export function boundedLoop<Carry>(
  bound: number,
  holds: (carry: Carry) => NDArray,
  body: (carry: Carry) => Carry,
  init: Carry,
): Carry {
  const [start, def] = flatten(init);
  const closures = [holds, body].map((f) =>
    traceFlat("odeint", start, (leaves) => flatten(f(unflatten(def, leaves)))[0], true),
  );
  const captured = [...new Set(closures.flatMap(({ constants }) => constants))];
  const operands = [...captured, ...start];
  const programs = closures.map(({ program, constants }) =>
    build(operands, (inputs) =>
      replay(program, [...constants.map((x) => inputs[captured.indexOf(x)]), ...inputs.slice(captured.length)]),
    ),
  );
  const params = {
    constants: captured.length,
    condition: programs[0],
    body: programs[1],
    [transposeRule]: transposeLoop.bind(null, bound),
  };
  return unflatten(def, bind(core.while, operands, params));
}

/** Applies `body(i, carry)` for `i` from 0 to below the int32 `times`, which is at most `bound`. */
function boundedRepeat<Carry>(
  bound: number,
  times: NDArray,
  body: (i: NDArray, carry: Carry) => Carry,
  init: Carry,
): Carry {
  type Counted = [NDArray, Carry];
  const step = ([i, carry]: Counted): Counted => [i.add(1), body(i, carry)];
  return boundedLoop<Counted>(bound, ([i]) => np.less(i, times), step, [int(0), init])[1];
}

/** The cotangents of a loop's linear constants, summed over the later steps, and those of its linear carries. */
type Cotangents = [constants: NDArray[], carries: NDArray[]];

/** The transpose is made of bounded loops too, so reverse mode can be nested. */
function transposeLoop(
  bound: number,
  cotangents: readonly Tangent[],
  inputs: readonly (NDArray | Variable)[],
  params: WhileParams,
): Tangent[] {
  const given = inputs.map((input) => input instanceof Variable);
  const [linear, carried] = carryFixpoint(given, params, (flags) => partialEval(params.body, flags).unknown);
  const linearConstants = linear.slice(0, params.constants);
  const [constants, start] = splitList(
    pick(inputs, linear, false) as NDArray[],
    params.constants - count(linearConstants),
  );
  const [condition, forward] = [knownPart(params.condition, linear, []), knownPart(params.body, linear, carried)];
  const backward = transposeProgram(
    eliminateDeadCode(params.body, carried).program,
    linear,
    repeat(true, count(carried)),
  );

  const advance = (carry: NDArray[]): NDArray[] => replay(forward, [...constants, ...carry]);
  const pullBack = (carry: NDArray[], [sums, later]: Cotangents): Cotangents => {
    const [terms, earlier] = splitList(replay(backward, [...constants, ...carry, ...later]), sums.length);
    return [sums.map((sum, i) => sum.add(terms[i])), earlier];
  };
  const [levels, slots] = bound <= MAX_SINGLE_LEVEL ? [1, bound] : [3, Math.ceil(Math.cbrt(bound))];

  /** Goes back through the `steps` steps that follow `first`, with a checkpoint after every `stride` of them. */
  const reverse = (stride: number, first: NDArray[], steps: NDArray, after: Cotangents): Cotangents => {
    const blocks = np.ceil(steps.astype("float64").div(stride)).astype("int32");
    const [, checkpoints] = boundedRepeat(
      slots,
      blocks.sub(1),
      (i, [carry, saved]) => {
        const next = stride === 1 ? advance(carry) : boundedRepeat(stride, int(stride), (_, c) => advance(c), carry);
        return [next, saved.map((buffer, j) => buffer.at(i.add(1)).set(next[j]))];
      },
      [first, first.map((x) => broadcast(x, [slots, ...x.shape]))],
    );
    const reverseBlock = (i: NDArray, later: Cotangents): Cotangents => {
      const block = blocks.sub(1).sub(i);
      const carry = checkpoints.map((buffer) => buffer.get(block));
      if (stride === 1) return pullBack(carry, later);
      return reverse(stride / slots, carry, np.minimum(steps.sub(block.mul(stride)), stride), later);
    };
    return boundedRepeat(slots, blocks, reverseBlock, after);
  };

  const [steps] = boundedLoop<[NDArray, NDArray[]]>(
    bound,
    ([, carry]) => replay(condition, [...constants, ...carry])[0],
    ([i, carry]) => [i.add(1), advance(carry)],
    [int(0), start],
  );
  const last: Cotangents = [
    pick(inputs.slice(0, params.constants), linearConstants).map((type) => full(type, 0)),
    pick(
      cotangents.map((cotangent, i) => instantiate(cotangent, params.body.outputs[i])),
      carried,
    ),
  ];
  return spread(reverse(slots ** (levels - 1), start, steps, last).flat(), linear);
}
