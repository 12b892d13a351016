import type { NDArray } from "../array.js";
import { count, splitList, pick, nonNullFlags, nonNull, spread, type Flags } from "../lists.js";
import { instantiate } from "../ops.js";
import { bind, build, replay } from "../trace.js";
import { localizeSelects } from "./conditionalUpdates.js";
import { memoize } from "./memoize.js";
import { walk, type Program, type Tangent } from "./program.js";

/** Forward mode: evaluates a program on primals and their tangents together, using each primitive's `jvp` rule. */
export function evalJvp(
  program: Program,
  primals: readonly NDArray[],
  tangents: readonly Tangent[],
): [NDArray[], Tangent[]] {
  const results = walk<[NDArray, Tangent]>(
    program,
    primals.map((primal, i) => [primal, tangents[i]]),
    (array) => [array, null],
    ({ primitive, params }, pairs) => {
      const [xs, ts] = [pairs.map(([x]) => x), pairs.map(([, t]) => t)];
      const [ys, us] = ts.some(Boolean) ? primitive.jvp(xs, ts, params) : [bind(primitive, xs, params), []];
      return ys.map((y, i) => [y, us[i] ?? null]);
    },
  );
  return [results.map(([y]) => y), results.map(([, u]) => u)];
}

interface JvpProgram {
  readonly program: Program;
  /** Which outputs have a tangent. */
  readonly nonzero: Flags;
}

const differentiate = memoize((program: Program, nonzero: Flags): JvpProgram => {
  let flags: Flags = [];
  const built = build([...program.inputs, ...pick(program.inputs, nonzero)], (inputs) => {
    const [primals, tangents] = splitList(inputs, program.inputs.length);
    const [outputs, found] = evalJvp(localizeSelects(program), primals, spread(tangents, nonzero));
    flags = nonNullFlags(found);
    return [...outputs, ...nonNull(found)];
  });
  return { program: built, nonzero: flags };
});

/**
 * Rewrites a program to compute its Jacobian-vector product (JVP).
 *
 *     before:  (inputs) → (outputs)
 *     after:   (inputs, nonzero input tangents) → (outputs, nonzero output tangents)
 *
 * Outputs flagged in `force` get a tangent even if it is zero.
 */
export function jvpProgram(program: Program, nonzero: Flags, force: Flags = []): JvpProgram {
  const found = differentiate(program, nonzero);
  const flags = found.nonzero.map((flag, i) => flag || force[i] === true);
  if (count(flags) === count(found.nonzero)) return found;
  const padded = build(found.program.inputs, (inputs) => {
    const [outputs, dots] = splitList(replay(found.program, inputs), flags.length);
    const all = spread(dots, found.nonzero).map((dot, i) => (flags[i] ? instantiate(dot, outputs[i]) : null));
    return [...outputs, ...nonNull(all)];
  });
  return { program: padded, nonzero: flags };
}
