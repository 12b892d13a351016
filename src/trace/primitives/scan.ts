// The scan primitive: a loop of fixed length. Its operands are (constants, carries, sequences), and its results are
// (final carries, stacked outputs). The comments below write these as (k, c, x) → (c, y).
//
// A property such as "has a tangent" or "is batched" can spread from one carry to another at each step, so every rule
// starts by computing a fixpoint over the carries.
import { dataOf, wrap, type NDArray } from "../array.js";
import { atStep } from "../debug.js";
import { allocate } from "../dtype.js";
import { batchProgram } from "../ir/batch.js";
import { interpret } from "../ir/interpret.js";
import { jvpProgram } from "../ir/jvp.js";
import { Program, Variable, type Atom, type Primitive } from "../ir/program.js";
import { keepInputs, eliminateDeadCode } from "../ir/deadCode.js";
import { hoistInvariants, partialEval } from "../ir/partialEval.js";
import { backwardPass } from "../ir/transpose.js";
import {
  count,
  splitList,
  fixpoint,
  mergeLists,
  pick,
  nonNullFlags,
  nonNull,
  repeat,
  spread,
  type Flags,
} from "../lists.js";
import { addTangents, full, instantiate, withBatch, type ScanParams } from "../ops.js";
import { sameType, sizeOf, type ArrayType } from "../shape.js";
import { bind, build } from "../trace.js";
import { checkOperands, sameTypes } from "./define.js";

/** The type of one step of a sequence. */
export function stepType({ shape, dtype }: ArrayType): ArrayType {
  return { shape: shape.slice(1), dtype };
}

function operandGroups<T>(operands: readonly T[], { constants, carries }: ScanParams): T[][] {
  return splitList(operands, constants, carries);
}

/**
 * Propagates flags through the body until the carries' flags reach a fixpoint. `propagate` maps the flags of the body's
 * inputs to those of its outputs.
 */
function carryFixpoint(
  flags: Flags,
  params: ScanParams,
  propagate: (inputs: Flags) => Flags,
): [all: Flags, carries: Flags] {
  const [constants, start, sequences] = operandGroups(flags, params);
  const carries = fixpoint(start, (carried) => propagate([...constants, ...carried, ...sequences]));
  return [[...constants, ...carries, ...sequences], carries];
}

export const scan: Primitive<ScanParams> = {
  name: "scan",
  worthCompiling: true,

  infer(inputs, params) {
    const { body, length } = params;
    const [constants, carries, sequences] = operandGroups(inputs, params);
    const given = [...constants, ...carries, ...sequences.map(stepType)];
    const holds =
      sameTypes(given, body.inputs) &&
      carries.every((type, i) => sameType(type, body.outputs[i])) &&
      sequences.every(({ shape }) => shape[0] === length);
    checkOperands(holds, "scan", inputs, "the operands of its body");
    return body.outputs.map(({ shape, dtype }, i) => ({
      dtype,
      shape: i < carries.length ? shape : [length, ...shape],
    }));
  },

  evaluate(inputs, params, outputs) {
    const { body, length, reverse } = params;
    const [constants, start, sequences] = operandGroups(inputs, params);
    const types = outputs.slice(start.length);
    const stacks = types.map(({ dtype, shape }) => allocate(dtype, sizeOf(shape), "The output of scan"));
    let carry = start;
    for (let step = 0; step < length; step++) {
      const t = reverse ? length - 1 - step : step;
      const row = (xs: NDArray): NDArray => {
        const width = xs.size / length;
        return wrap(dataOf(xs).subarray(t * width, (t + 1) * width), xs.shape.slice(1));
      };
      const results = atStep(t, () => interpret(body, [...constants, ...carry, ...sequences.map(row)]));
      const [next, ys] = splitList(results, start.length);
      ys.forEach((y, i) => stacks[i].set(dataOf(y), t * y.size));
      carry = next;
    }
    return [...carry, ...stacks.map((data, i) => wrap(data, types[i].shape))];
  },

  // (k, c, x) → (c, y) becomes a single scan over primals and tangents: (k, k̇, c, ċ, x, ẋ) → (c, ċ, y, ẏ).
  jvp(primals, tangents, params) {
    const [nonzero, carried] = carryFixpoint(
      nonNullFlags(tangents),
      params,
      (flags) => jvpProgram(params.body, flags).nonzero,
    );
    const { program, nonzero: found } = jvpProgram(params.body, nonzero, carried);
    const [constants, carries] = operandGroups(nonzero, params).map(count);
    const withTangents = <T>(all: readonly T[]): T[] => {
      const [values, tangentValues] = splitList(all, primals.length);
      const tangentGroups = splitList(tangentValues, constants, carries);
      return operandGroups(values, params).flatMap((group, i) => [...group, ...tangentGroups[i]]);
    };
    const stacked = params.body.outputs.length - params.carries;
    const [c, y, dc, dy] = splitList(program.outputs, params.carries, stacked, carries);
    const tangentValues = primals.flatMap((primal, i) => (nonzero[i] ? [instantiate(tangents[i], primal)] : []));
    const results = bind(scan, withTangents([...primals, ...tangentValues]), {
      ...params,
      constants: params.constants + constants,
      carries: params.carries + carries,
      body: new Program(withTangents(program.inputs), program.equations, [...c, ...dc, ...y, ...dy]),
    });
    const [last, dLast, ys, dYs] = splitList(results, params.carries, carries, stacked);
    return [[...last, ...ys], spread([...dLast, ...dYs], found)];
  },

  // The scan becomes two. With 1 for known, 2 for unknown and r for residuals:
  //   known:   (k₁, c₁, x₁) → (c₁, y₁, r)
  //   staged:  (k₂, c₂, x₂, r) → (c₂, y₂)
  // Two kinds of residual are not stacked: loop invariants are hoisted and computed once, and a slice of a known
  // sequence is forwarded as that sequence.
  partialEval(inputs, unknownInputs, params, known, staged) {
    const [unknown, carried] = carryFixpoint(unknownInputs, params, (flags) => partialEval(params.body, flags).unknown);
    const parts = partialEval(params.body, unknown, carried);
    const flags = operandGroups(unknown, params);
    const [constants, carries, sequences] = operandGroups(inputs, params).map((group, i) =>
      pick(group, flags[i], false),
    );
    const results = parts.known.outputs.length - parts.residuals;

    const varying = parts.known.inputs.map((_, i) => i >= constants.length);
    const { known: once, staged: each, unknown: varies } = hoistInvariants(parts.known, varying, repeat(true, results));
    const perStep = varies.slice(results);
    const [invariants, loopConstants] = splitList(known.inline(once, constants), perStep.length - count(perStep));

    const steps = each.inputs.slice(loopConstants.length + carries.length);
    const sources = each.outputs.map((atom, i) =>
      i < results ? undefined : sequences[steps.indexOf(atom as Variable)],
    );
    const forwarded = sources.map((source) => source !== undefined);
    const computed = known.emit(scan, [...loopConstants, ...carries, ...sequences], {
      ...params,
      constants: loopConstants.length,
      carries: carries.length,
      body: new Program(each.inputs, each.equations, pick(each.outputs, forwarded, false)),
    });
    const [knownResults, stacked] = splitList(
      mergeLists(forwarded, pick(sources, forwarded) as Atom[], computed),
      results,
    );

    const [residuals, rest] = splitList(parts.staged.inputs, parts.residuals);
    const unknownResults = staged.emit(scan, [...invariants, ...pick(inputs, unknown), ...stacked], {
      ...params,
      constants: invariants.length + count(flags[0]),
      carries: count(carried),
      body: new Program(
        [...pick(residuals, perStep, false), ...rest, ...pick(residuals, perStep)],
        parts.staged.equations,
        parts.staged.outputs,
      ),
    });
    return [mergeLists(parts.unknown, unknownResults, knownResults), parts.unknown];
  },

  // The transpose scans in the opposite direction, and accumulates the constants' cotangents in extra carries:
  //   (k, c, x) → (c, y) becomes (nonlinear k, Σk̄, c̄, nonlinear x, ȳ) → (Σk̄, c̄, x̄).
  transpose(cotangents, inputs, params) {
    const [constants, carries, sequences] = operandGroups(inputs, params);
    const [linearConstants, , linearSequences] = operandGroups(
      inputs.map((input) => input instanceof Variable),
      params,
    );
    const [dCarries, dStacks] = splitList(cotangents, params.carries);
    const fixed = pick(constants, linearConstants, false) as NDArray[];
    const sums = pick(constants, linearConstants).map((type) => full(type, 0));
    const carried = [...sums, ...dCarries.map((cotangent, i) => instantiate(cotangent, carries[i]))];
    const residuals = pick(sequences, linearSequences, false) as NDArray[];
    const scanned = [...residuals, ...nonNull(dStacks)];

    let reached: Flags = [];
    const body = build([...fixed, ...carried, ...scanned.map(stepType)], (operands) => {
      const [k, totals, dc, x, dy] = splitList(operands, fixed.length, sums.length, carries.length, residuals.length);
      const values = mergeLists<NDArray | null>(
        [...linearConstants, ...repeat(true, carries.length), ...linearSequences],
        repeat(null, inputs.length),
        [...k, ...x],
      );
      const [dk, dcBefore, dx] = operandGroups(
        backwardPass(params.body, values, [...dc, ...spread(dy, nonNullFlags(dStacks))]),
        params,
      );
      reached = nonNullFlags(dx);
      return [
        ...pick(dk, linearConstants).map((term, i) => addTangents(totals[i], term)!),
        ...dcBefore.map((cotangent, i) => instantiate(cotangent, carries[i])),
        ...nonNull(dx),
      ];
    });
    const results = bind(scan, [...fixed, ...carried, ...scanned], {
      ...params,
      constants: fixed.length,
      carries: carried.length,
      reverse: !params.reverse,
      body,
    });
    const [dConstants, dStart, dSequences] = splitList(results, sums.length, carries.length);
    return [...spread(dConstants, linearConstants), ...dStart, ...spread(dSequences, reached)];
  },

  batch(inputs, given, params, size) {
    const [batched, carried] = carryFixpoint(given, params, (flags) => batchProgram(params.body, flags, size).batched);
    const { program: body, batched: found } = batchProgram(params.body, batched, size, carried);
    const operands = inputs.map((x, i) => (batched[i] ? withBatch(x, given[i], size) : x));
    return [bind(scan, operands, { ...params, body }), found];
  },

  dce({ inputs, outputs, params }, usedOutputs) {
    const [start, stacks] = splitList(usedOutputs, params.carries);
    const carries = fixpoint(
      start,
      (flags) => operandGroups(eliminateDeadCode(params.body, [...flags, ...stacks]).read, params)[1],
    );
    const used = [...carries, ...stacks];
    const { program, read } = eliminateDeadCode(params.body, used);
    const [constants, , sequences] = operandGroups(read, params);
    const kept = [...constants, ...carries, ...sequences];
    const body = keepInputs(program, kept);
    return {
      primitive: scan,
      inputs: pick(inputs, kept),
      outputs: pick(outputs, used),
      params: { ...params, constants: count(constants), carries: count(carries), body },
    };
  },
};
