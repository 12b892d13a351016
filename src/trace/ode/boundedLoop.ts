// A while loop that reverse mode can go through, because its trip count has a bound. Its transpose goes back through
// the steps that were taken, and recomputes their carries from four levels of checkpoints, ∜bound on each.
import type { NDArray } from "../array.js";
import { Variable, type Tangent } from "../ir/program.js";
import { eliminateDeadCode } from "../ir/deadCode.js";
import { partialEval } from "../ir/partialEval.js";
import { transposeProgram } from "../ir/transpose.js";
import { count, pick, repeat, splitList, spread } from "../lists.js";
import * as np from "../np/index.js";
import { broadcast, core, full, instantiate, type WhileParams } from "../ops.js";
import { carryFixpoint, knownPart, scalarTest, transposeRule } from "../primitives/while.js";
import { bind, build, replay, traceFlat } from "../trace.js";
import { flatten, unflatten } from "../tree.js";

/** Up to this bound, every carry is kept. */
const MAX_SINGLE_LEVEL = 64;
const LEVELS = 4;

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

/**
 * Where the carries of a loop are kept. Written in some `base`, the number of a step has a lowest digit that is not zero.
 * That digit and its place choose a slot. So after any step, the slots hold the carries since the last multiple of `base`,
 * those at the multiples of `base` since the last multiple of its square, and so on.
 */
class CheckpointSchedule {
  readonly base: number;
  readonly slots: number;
  readonly #levels: number;

  constructor(bound: number) {
    this.#levels = bound <= MAX_SINGLE_LEVEL ? 1 : LEVELS;
    this.base = Math.ceil(bound ** (1 / this.#levels));
    this.slots = this.#levels * (this.base - 1) + 1;
  }

  slotOf(step: NDArray): NDArray {
    return this.#byLowestDigit(step, (digit, level) => digit.add(level * (this.base - 1)));
  }

  /** The latest kept step before `step`, once all from `step` on are done with. */
  before(step: NDArray): NDArray {
    return step.sub(this.#byLowestDigit(step, (_, level) => int(this.base ** level)));
  }

  /** The last multiple of `base` below `step`, or 0. */
  blockBefore(step: NDArray): NDArray {
    return quotient(np.maximum(step.sub(1), 0), this.base).mul(this.base);
  }

  /** `choose` of the lowest digit that is not zero and its level, or 0 if there is none. */
  #byLowestDigit(step: NDArray, choose: (digit: NDArray, level: number) => NDArray): NDArray {
    let [chosen, higher] = [int(0), int(0)];
    for (let level = this.#levels - 1; level >= 0; level--) {
      const leading = level ? quotient(step, this.base ** level) : step;
      const digit = leading.sub(higher.mul(this.base));
      [chosen, higher] = [np.where(np.equal(digit, 0), chosen, choose(digit, level)), leading];
    }
    return chosen;
  }
}

const quotient = (count: NDArray, divisor: number): NDArray => count.astype("float64").div(divisor).astype("int32");

/** The cotangents of a loop's linear constants, summed over the later steps, and those of its linear carries. */
type Cotangents = [constants: NDArray[], carries: NDArray[]];

/** A round runs the steps `from` up to `to`. `saved` holds the checkpoints, and `cotangents` covers the steps from `to` on. */
interface Round {
  readonly from: NDArray;
  readonly to: NDArray;
  readonly saved: NDArray[];
  readonly cotangents: Cotangents;
}

/**
 * Each round runs forward from a checkpoint, and then back through the last block of steps that it took. The first round
 * runs until the loop ends. So the program holds the body and its transpose once each, which keeps compiling short.
 * It is made of bounded loops too, so reverse mode can be nested.
 */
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
  const [condition, forward] = [
    knownPart(scalarTest(params.condition), linear, []),
    knownPart(params.body, linear, carried),
  ];
  const backward = transposeProgram(
    eliminateDeadCode(params.body, carried).program,
    linear,
    repeat(true, count(carried)),
  );

  const schedule = new CheckpointSchedule(bound);
  const restore = (saved: NDArray[], step: NDArray): NDArray[] => {
    const slot = schedule.slotOf(step);
    return saved.map((buffer) => buffer.get(slot));
  };
  const runForward = ({ from, to, saved }: Round): [NDArray, NDArray[], NDArray[]] =>
    boundedLoop<[step: NDArray, saved: NDArray[], carry: NDArray[]]>(
      bound,
      ([step, , carry]) => np.logicalAnd(np.less(step, to), replay(condition, [...constants, ...carry])[0]),
      ([step, buffers, carry]) => {
        const slot = schedule.slotOf(step);
        const updated = buffers.map((buffer, i) => buffer.at(slot).set(carry[i]));
        return [step.add(1), updated, replay(forward, [...constants, ...carry])];
      },
      [from, saved, restore(saved, from)],
    );
  const runBackward = (from: NDArray, to: NDArray, saved: NDArray[], after: Cotangents): Cotangents =>
    boundedLoop<[NDArray, Cotangents]>(
      schedule.base,
      ([step]) => np.greater(step, from),
      ([next, [sums, later]]) => {
        const step = next.sub(1);
        const pulled = replay(backward, [...constants, ...restore(saved, step), ...later]);
        const [terms, earlier] = splitList(pulled, sums.length);
        return [step, [sums.map((sum, i) => sum.add(terms[i])), earlier]];
      },
      [to, after],
    )[1];
  const round = (before: Round): Round => {
    const [reached, saved] = runForward(before);
    const to = schedule.blockBefore(reached);
    return { from: schedule.before(to), to, saved, cotangents: runBackward(to, reached, saved, before.cotangents) };
  };

  const last: Cotangents = [
    pick(inputs.slice(0, params.constants), linearConstants).map((type) => full(type, 0)),
    pick(
      cotangents.map((cotangent, i) => instantiate(cotangent, params.body.outputs[i])),
      carried,
    ),
  ];
  const saved = start.map((x) => broadcast(x, [schedule.slots, ...x.shape]));
  const first: Round = { from: int(0), to: int(bound), saved, cotangents: last };
  const rounds = Math.ceil(bound / schedule.base);
  const done = rounds === 1 ? round(first) : boundedLoop(rounds, ({ to }) => np.greater(to, 0), round, first);
  return spread(done.cotangents.flat(), linear);
}
