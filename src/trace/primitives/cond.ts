// The cond primitive: (index, operands) → (results of branches[index]). All branches have the same signature, so each
// rule transforms every branch and then pads the results to a common signature again.
import type { NDArray } from "../array.js";
import { batchByLoop, batchProgram } from "../ir/batch.js";
import { interpret } from "../ir/interpret.js";
import { jvpProgram } from "../ir/jvp.js";
import { Emitter, hasEffects, Program, Variable, type Primitive } from "../ir/program.js";
import { keepInputs, eliminateDeadCode } from "../ir/deadCode.js";
import { partialEval } from "../ir/partialEval.js";
import { transposeProgram } from "../ir/transpose.js";
import {
  count,
  splitList,
  mergeLists,
  pick,
  nonNullFlags,
  nonNull,
  repeat,
  spread,
  union,
  type Flags,
} from "../lists.js";
import * as ops from "../ops.js";
import type { CoreParams } from "../ops.js";
import { sameType, type ArrayType } from "../shape.js";
import { bind, build } from "../trace.js";
import { checkOperands, nonlinear, sameTypes } from "./define.js";
import { runMaskedBranches } from "./maskedBranches.js";

const zeros = (types: readonly ArrayType[]): NDArray[] => types.map((type) => ops.full(type, 0));

export const cond: Primitive<CoreParams["cond"]> = {
  name: "cond",

  infer(inputs, { branches }) {
    const [[index, ...operands], [{ outputs }]] = [inputs, branches];
    const alike = branches.every((branch) => sameTypes(branch.inputs, operands) && sameTypes(branch.outputs, outputs));
    checkOperands(alike && sameType(index, { shape: [], dtype: "int32" }), "cond", inputs, "what its branches take");
    return outputs.map(({ shape, dtype }) => ({ shape, dtype }));
  },

  evaluate: ([index, ...operands], { branches }) => interpret(branches[index.item()], operands),

  jvp(primals, [, ...tangents], params) {
    const given = nonNullFlags(tangents);
    const nonzero = union(params.branches.map((branch) => jvpProgram(branch, given).nonzero));
    const branches = params.branches.map((branch) => jvpProgram(branch, given, nonzero).program);
    const [results, outputTangents] = splitList(
      bind(cond, [...primals, ...nonNull(tangents)], { branches }),
      nonzero.length,
    );
    return [results, spread(outputTangents, nonzero)];
  },

  // With a known index, the cond becomes two:
  //   known:   (index, known operands) → (known results, residuals of all branches)
  //   staged:  (index, known operands, residuals, unknown operands) → (unknown results)
  // The residuals of the branches not taken are zeros. A residual that is itself an operand is forwarded directly,
  // since an enclosing scan would otherwise stack a copy of it, such as a weight matrix, at every step.
  partialEval(inputs, [indexUnknown, ...flags], params, known, staged) {
    if (indexUnknown) return [staged.emit(cond, inputs, params), params.branches[0].outputs.map(() => true)];
    const [index, ...operands] = inputs;
    const unknown = union(params.branches.map((branch) => partialEval(branch, flags).unknown));
    const parts = params.branches.map((branch) => partialEval(branch, flags, unknown));
    const results = unknown.length - count(unknown);
    const computed = parts.map(({ known: { inputs: own, outputs } }) =>
      outputs.slice(results).filter((atom) => !own.includes(atom as Variable)),
    );

    const first = parts.map(({ known: part }, taken) => {
      const emitter = new Emitter();
      const residuals = computed.flatMap((atoms, i) =>
        i === taken
          ? atoms
          : emitter.inline(
              build([], () => zeros(atoms)),
              [],
            ),
      );
      const outputs = [...part.outputs.slice(0, results), ...residuals];
      return new Program(part.inputs, [...part.equations, ...emitter.equations], outputs);
    });
    const values = pick(operands, flags, false);
    const [knownResults, residuals] = splitList(known.emit(cond, [index, ...values], { branches: first }), results);

    // Both parts use the same `Variable` for a residual, so it can serve directly as an input of the staged branch.
    const second = parts.map(({ known: part, staged: rest, residuals: skipped }, taken) => {
      const slots = computed.flatMap((atoms, i) => atoms.map((atom) => (i === taken ? atom : new Variable(atom))));
      const all = [...part.inputs, ...(slots as Variable[]), ...rest.inputs.slice(skipped)];
      return new Program(all, rest.equations, rest.outputs);
    });
    const read = union(second.map((branch) => eliminateDeadCode(branch).read));
    const given = pick([...values, ...residuals, ...pick(operands, flags)], read);
    const branches = second.map((branch) => keepInputs(eliminateDeadCode(branch).program, read));
    return [mergeLists(unknown, staged.emit(cond, [index, ...given], { branches }), knownResults), unknown];
  },

  transpose(cotangents, inputs, params) {
    const linear = inputs.map((input) => input instanceof Variable);
    if (linear[0]) nonlinear.call(this);
    const branches = params.branches.map((branch) =>
      transposeProgram(branch, linear.slice(1), nonNullFlags(cotangents)),
    );
    const values = pick(inputs, linear, false) as NDArray[];
    return spread(bind(cond, [...values, ...nonNull(cotangents)], { branches }), linear);
  },

  batch(inputs, flags, params, size) {
    const [[index, ...operands], [indexBatched, ...given]] = [inputs, flags];
    const batchAll = (force: Flags): Program[] =>
      params.branches.map((branch) => batchProgram(branch, given, size, force).program);
    if (!indexBatched) {
      const batched = union(params.branches.map((branch) => batchProgram(branch, given, size).batched));
      return [bind(cond, inputs, { branches: batchAll(batched) }), batched];
    }
    if (!size || hasEffects({ primitive: cond, params })) return batchByLoop.call(this, inputs, flags, params, size);
    const results = runMaskedBranches(index, params.branches, operands, given);
    return [results, repeat(true, results.length)];
  },

  dce({ inputs, outputs, params }, used) {
    const pruned = params.branches.map((branch) => eliminateDeadCode(branch, used));
    const read = union(pruned.map((branch) => branch.read));
    return {
      primitive: cond,
      inputs: pick(inputs, [true, ...read]),
      outputs: pick(outputs, used),
      params: { branches: pruned.map(({ program }) => keepInputs(program, read)) },
    };
  },
};
