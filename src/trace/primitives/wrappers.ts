// Higher-order primitives that wrap a program and change only how it is differentiated. Backends inline the program.
import type { NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { TraceError } from "../errors.js";
import { batchProgram, evalBatched } from "../ir/batch.js";
import { interpret } from "../ir/interpret.js";
import { jvpProgram, evalJvp } from "../ir/jvp.js";
import { memoize } from "../ir/memoize.js";
import { Variable, type Primitive, type Program, type Tangent } from "../ir/program.js";
import { keepInputs, eliminateDeadCode } from "../ir/deadCode.js";
import { partialEval } from "../ir/partialEval.js";
import { transposeProgram } from "../ir/transpose.js";
import { splitList, mergeLists, pick, nonNullFlags, nonNull, repeat, spread, type Flags } from "../lists.js";
import { instantiate, withBatch } from "../ops.js";
import { bind, build, replay } from "../trace.js";
import { checkOperands, sameTypes } from "./define.js";

interface Wrapped {
  readonly body: Program;
}

function wrapper(name: string): Omit<Primitive<Wrapped>, "jvp" | "batch" | "dce"> {
  return {
    name,
    worthCompiling: true,
    infer(inputs, { body }) {
      checkOperands(sameTypes(inputs, body.inputs), name, inputs, "the operands of its body");
      return body.outputs.map(({ shape, dtype }) => ({ shape, dtype }));
    },
    evaluate: (inputs, { body }) => interpret(body, inputs),
    expand: (inputs, { body }) => replay(body, inputs),
    // The transpose of a checkpoint is wrapped in a checkpoint too, so that it is still rematerialized.
    transpose(cotangents, inputs, params) {
      const linear = inputs.map((input) => input instanceof Variable);
      const body = transposeProgram(params.body, linear, nonNullFlags(cotangents));
      const operands = [...(pick(inputs, linear, false) as NDArray[]), ...nonNull(cotangents)];
      return spread(this.preventCse ? bind(checkpoint, operands, { body }) : replay(body, operands), linear);
    },
  };
}

export const checkpoint: Primitive<Wrapped> = {
  ...wrapper("checkpoint"),
  preventCse: true,
  jvp(primals, tangents, params) {
    const { program: body, nonzero } = jvpProgram(params.body, nonNullFlags(tangents));
    const [results, outputTangents] = splitList(
      bind(checkpoint, [...primals, ...nonNull(tangents)], { body }),
      nonzero.length,
    );
    return [results, spread(outputTangents, nonzero)];
  },
  // Rematerialization: no residuals are saved, and the staged part recomputes what it needs from the operands.
  partialEval(inputs, flags, { body }, known, staged) {
    const parts = partialEval(body, flags);
    const results = parts.known.outputs.map((_, i, all) => i < all.length - parts.residuals);
    const now = known.inline(eliminateDeadCode(parts.known, results).program, pick(inputs, flags, false));
    const { program, read } = eliminateDeadCode(body, parts.unknown);
    const later = staged.emit(checkpoint, pick(inputs, read), { body: keepInputs(program, read) });
    return [mergeLists(parts.unknown, later, now), parts.unknown];
  },
  batch(inputs, given, params, size) {
    const { program: body, batched } = batchProgram(params.body, given, size);
    return [bind(checkpoint, inputs, { body }), batched];
  },
  dce({ inputs, outputs, params }, used) {
    const { program, read } = eliminateDeadCode(params.body, used);
    const body = keepInputs(program, read);
    return { primitive: checkpoint, inputs: pick(inputs, read), outputs: pick(outputs, used), params: { body } };
  },
};

/**
 * Applies a user's JVP rule, (primals, tangents) → (results, result tangents). Symbolic zeros are instantiated before
 * the call, and a result tangent that depends on no input tangent becomes a symbolic zero again.
 */
export function applyRule(
  owner: string,
  primals: readonly NDArray[],
  tangents: readonly Tangent[],
  rule: (primals: NDArray[], tangents: NDArray[]) => NDArray[],
): [NDArray[], Tangent[]] {
  const operands = [...primals, ...nonNull(tangents)];
  const program = build(operands, (all) => {
    const [xs, given] = splitList(all, primals.length);
    return rule(
      xs,
      spread(given, nonNullFlags(tangents)).map((t, i) => instantiate(t, xs[i])),
    );
  });
  const half = program.outputs.length / 2;
  const [early, varies] = splitList(
    partialEval(
      program,
      operands.map((_, i) => i >= primals.length),
    ).unknown,
    half,
  );
  if (early.includes(true)) {
    throw new TraceError(`${owner}: the result that the rule gives depends on a tangent. Return [result, tangent].`);
  }
  const [results, outputTangents] = splitList(replay(program, operands), half);
  return [results, outputTangents.map((dot, i) => (varies[i] && isFloat(dot.dtype) ? dot : null))];
}

/** The key of the JVP rule. Fingerprints ignore symbol keys, so calls that differ only in their rule share a kernel. */
export const derivative = Symbol("derivative");

interface Custom extends Wrapped {
  [derivative](primals: readonly NDArray[], tangents: readonly Tangent[]): [NDArray[], Tangent[]];
}

/** The rule as a program: (operands, the given tangents) → (results, their nonzero tangents). */
const ruleProgram = memoize((params: Custom, given: Flags): { program: Program; nonzero: Flags } => {
  const { inputs } = params.body;
  let nonzero: Flags = [];
  const program = build([...inputs, ...pick(inputs, given)], (operands) => {
    const [primals, tangents] = splitList(operands, inputs.length);
    const [results, outputTangents] = params[derivative](primals, spread(tangents, given));
    nonzero = nonNullFlags(outputTangents);
    return [...results, ...nonNull(outputTangents)];
  });
  return { program, nonzero };
});

/** A function with a JVP rule of its own. The rule is traced only when it is needed, since it may call the function. */
export const custom: Primitive<Custom> = {
  ...wrapper("custom"),
  // Its rule may hold a loop that its body does not show.
  unsafeToSpeculate: true,
  jvp(primals, tangents, params) {
    const { program, nonzero } = ruleProgram(params, nonNullFlags(tangents));
    const [results, outputTangents] = splitList(replay(program, [...primals, ...nonNull(tangents)]), nonzero.length);
    return [results, spread(outputTangents, nonzero)];
  },
  batch(inputs, batched, params, size) {
    const all = repeat(true, params.body.outputs.length);
    const results = bind(custom, inputs, {
      body: batchProgram(params.body, batched, size, all).program,
      [derivative](primals, tangents) {
        const given = nonNullFlags(tangents);
        const [operands, flags] = [
          [...primals, ...nonNull(tangents)],
          [...batched, ...pick(batched, given)],
        ];
        const { program: member, nonzero } = ruleProgram(params, given);
        const [found, varies] = evalBatched(member, operands, flags, size);
        const [ys, outputTangents] = splitList(
          found.map((y, i) => withBatch(y, varies[i], size)),
          all.length,
        );
        return [ys, spread(outputTangents, nonzero)];
      },
    });
    return [results, all];
  },
};

interface Adjoint extends Wrapped {
  /** The first operands are residuals, and the others tangents. */
  readonly saved: number;
}

/**
 * A linear map defined by its transpose, for `customVjp`. `body` is (residuals, output cotangents) → (input
 * cotangents).
 */
export const adjoint: Primitive<Adjoint> = {
  name: "adjoint",
  infer: (_, { body, saved }) => body.inputs.slice(saved).map(({ shape, dtype }) => ({ shape, dtype })),
  evaluate: (inputs, params) => interpret(forwardProgram(params), inputs),
  expand: (inputs, params) => replay(forwardProgram(params), inputs),
  jvp: (primals, tangents, params) => evalJvp(forwardProgram(params), primals, tangents),
  transpose(cotangents, inputs, { body, saved }) {
    const given = cotangents.map((cotangent, i) => instantiate(cotangent, body.inputs[saved + i]));
    return [...repeat(null, saved), ...replay(body, [...(inputs.slice(0, saved) as NDArray[]), ...given])];
  },
  batch(inputs, given, { body, saved }, size) {
    const flags = body.inputs.map((_, i) => i >= saved || given[i]);
    const { program } = batchProgram(body, flags, size, repeat(true, body.outputs.length));
    const operands = inputs.map((x, i) => (i < saved ? x : withBatch(x, given[i], size)));
    return [bind(adjoint, operands, { body: program, saved }), flags.slice(saved)];
  },
};

/** Recovers the linear map itself, which forward mode needs, by transposing the backward rule. */
function forwardProgram({ body, saved }: Adjoint): Program {
  try {
    return transposeProgram(
      body,
      body.inputs.map((_, i) => i >= saved),
      repeat(true, body.outputs.length),
    );
  } catch (cause) {
    if (!(cause instanceof TraceError)) throw cause;
    throw new TraceError(
      "Forward mode cannot go through a customVjp whose backward rule is not linear in its cotangent. " +
        "Use reverse mode (grad, vjp, jacrev), or write the rule with customJvp.",
      { cause },
    );
  }
}
