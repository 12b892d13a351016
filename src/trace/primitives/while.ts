// The while primitive: a loop whose trip count is not known in advance. Its operands are (constants k, carries c), and
// its results are the final carries. As in scan, every rule starts by computing a fixpoint over the carries.
import { TraceError } from "../errors.js";
import { batchByLoop, batchProgram } from "../ir/batch.js";
import { interpret } from "../ir/interpret.js";
import { jvpProgram } from "../ir/jvp.js";
import { memoize } from "../ir/memoize.js";
import { hasEffects, isUnsafeToSpeculate, Program, Variable, type Primitive } from "../ir/program.js";
import { keepInputs, eliminateDeadCode } from "../ir/deadCode.js";
import { partialEval } from "../ir/partialEval.js";
import {
  count,
  splitList,
  fixpoint,
  mergeLists,
  pick,
  nonNullFlags,
  repeat,
  spread,
  union,
  type Flags,
} from "../lists.js";
import * as ops from "../ops.js";
import type { WhileParams } from "../ops.js";
import { bind, build, replay } from "../trace.js";
import { checkOperands, sameTypes } from "./define.js";

/**
 * The key of a parameter that lets reverse mode go through a loop: its transpose rule. Only a loop whose trip count has
 * a bound can have one.
 */
export const transposeRule = Symbol("transposeRule");

type ReversibleParams = WhileParams & { readonly [transposeRule]?: Primitive<WhileParams>["transpose"] };

/** The part of a condition or body that needs no `unknown` input, without residuals and the outputs in `force`. */
export function knownPart(program: Program, unknown: Flags, force: Flags): Program {
  const { known, residuals } = partialEval(program, unknown, force);
  const results = known.outputs.map((_, i) => i < known.outputs.length - residuals);
  return eliminateDeadCode(known, results).program;
}

/** Propagates flags through the body until the carries' flags reach a fixpoint. */
export function carryFixpoint(
  flags: Flags,
  params: WhileParams,
  propagate: (inputs: Flags) => Flags,
): [all: Flags, carries: Flags] {
  const [constants, start] = splitList(flags, params.constants);
  const carries = fixpoint(start, (carried) => propagate([...constants, ...carried]));
  return [[...constants, ...carries], carries];
}

/** The condition as one bool: whether the loop goes on. */
export const scalarTest = memoize((condition: Program): Program => {
  if (!condition.outputs[0].shape.length) return condition;
  return build(condition.inputs, (operands) => {
    const active = ops.convert(replay(condition, operands)[0], "int32");
    return [ops.elementwise("ne", ops.reduce("reduceSum", active), 0)];
  });
});

export const whileLoop: Primitive<WhileParams> = {
  name: "while",
  worthCompiling: true,
  unsafeToSpeculate: true,

  infer(inputs, { constants, condition, body }) {
    const members = condition.outputs[0]?.shape.slice(-1);
    const holds =
      sameTypes(inputs, condition.inputs) &&
      sameTypes(inputs, body.inputs) &&
      sameTypes(inputs.slice(constants), body.outputs) &&
      sameTypes(condition.outputs, [{ shape: members, dtype: "bool" }]) &&
      members.every((size) => body.outputs.every(({ shape }) => shape.at(-1) === size));
    checkOperands(holds, "while", inputs, "the operands of its condition and body");
    return body.outputs.map(({ shape, dtype }) => ({ shape, dtype }));
  },

  evaluate(inputs, { constants, condition, body }) {
    const test = scalarTest(condition);
    while (interpret(test, inputs)[0].item()) inputs = [...inputs.slice(0, constants), ...interpret(body, inputs)];
    return inputs.slice(constants);
  },

  // (k, c) → (c) becomes a single loop over primals and tangents: (k, k̇, c, ċ) → (c, ċ).
  jvp(primals, tangents, params) {
    const { condition, body } = params;
    const [nonzero, carried] = carryFixpoint(
      nonNullFlags(tangents),
      params,
      (flags) => jvpProgram(body, flags).nonzero,
    );
    const { program } = jvpProgram(body, nonzero, carried);
    const added = count(nonzero) - count(carried);
    const withTangents = <T>(all: readonly T[]): T[] => {
      const [k, c, dk, dc] = splitList(all, params.constants, carried.length, added);
      return [...k, ...dk, ...c, ...dc];
    };
    const tangentValues = primals.flatMap((primal, i) => (nonzero[i] ? [ops.instantiate(tangents[i], primal)] : []));
    const unread = tangentValues.map((dot) => new Variable(dot));
    const results = bind(whileLoop, withTangents([...primals, ...tangentValues]), {
      ...params,
      constants: params.constants + added,
      condition: new Program(withTangents([...condition.inputs, ...unread]), condition.equations, condition.outputs),
      body: new Program(withTangents(program.inputs), program.equations, program.outputs),
    });
    const [last, dLast] = splitList(results, carried.length);
    return [last, spread(dLast, carried)];
  },

  // Residuals cannot be stacked without a trip count, so the staged part recomputes the whole loop.
  partialEval(inputs, unknownInputs, params, known, staged) {
    const [unknown, carried] = carryFixpoint(unknownInputs, params, (flags) => partialEval(params.body, flags).unknown);
    const whole = staged.emit(whileLoop, inputs, params);
    if (partialEval(params.condition, unknown).unknown[0]) return [whole, whole.map(() => true)];
    const results = known.emit(whileLoop, pick(inputs, unknown, false), {
      ...params,
      constants: params.constants - count(unknown) + count(carried),
      condition: knownPart(params.condition, unknown, []),
      body: knownPart(params.body, unknown, carried),
    });
    return [mergeLists(carried, pick(whole, carried), results), carried];
  },

  transpose(cotangents, inputs, params: ReversibleParams) {
    if (params[transposeRule]) return params[transposeRule](cotangents, inputs, params);
    throw new TraceError(
      "Reverse mode cannot go through whileLoop, or foriLoop with traced bounds: it must keep every step, and their " +
        "number is not known beforehand. Use scan, foriLoop with numbers as bounds, or forward mode (jvp, jacfwd).",
    );
  },

  // If the condition is batched, the loop runs until it is false for every example. Finished examples keep their carry.
  batch(inputs, given, params, size) {
    const test = scalarTest(params.condition);
    let { body } = params;
    let [batched, carried] = carryFixpoint(given, params, (flags) => batchProgram(body, flags, size).batched);
    const conditionBatched = batchProgram(test, batched, size).batched[0];
    if (conditionBatched) {
      if (hasEffects({ primitive: whileLoop, params })) return batchByLoop.call(this, inputs, given, params, size);
      carried = repeat(true, carried.length);
      batched = [...given.slice(0, params.constants), ...carried];
      body = build(body.inputs, (operands) => {
        const [active] = replay(test, operands);
        // The body may hang or warn on a finished example's carry. A batched cond prevents that, at the cost of copying
        // the operands.
        if (isUnsafeToSpeculate(params.body)) {
          const branches = [build(operands, (all) => all.slice(params.constants)), params.body];
          return bind(ops.core.cond, [ops.convert(active, "int32"), ...operands], { branches });
        }
        return replay(params.body, operands).map((next, i) => ops.select(active, next, operands[params.constants + i]));
      });
    }
    const { program: condition } = batchProgram(test, batched, size);
    body = batchProgram(body, batched, size, carried).program;
    const operands = inputs.map((x, i) => (batched[i] ? ops.withBatch(x, given[i], size) : x));
    return [bind(whileLoop, operands, { ...params, condition, body }), carried];
  },

  dce({ inputs, outputs, params }, used) {
    const test = eliminateDeadCode(params.condition);
    const readBy = (carries: Flags): Flags[] =>
      splitList(union([test.read, eliminateDeadCode(params.body, carries).read]), params.constants);
    const carries = fixpoint(used, (flags) => readBy(flags)[1]);
    const [constants] = readBy(carries);
    const kept = [...constants, ...carries];
    return {
      primitive: whileLoop,
      inputs: pick(inputs, kept),
      outputs: pick(outputs, carries),
      params: {
        ...params,
        constants: count(constants),
        condition: keepInputs(test.program, kept),
        body: keepInputs(eliminateDeadCode(params.body, carries).program, kept),
      },
    };
  },
};
