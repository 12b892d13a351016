import type { NDArray } from "../array.js";
import { cut, pick, presence, present, spread, type Flags } from "../lists.js";
import { instantiate } from "../ops.js";
import { bind, build } from "../trace.js";
import { walk, type Program, type Tangent } from "./program.js";

/** Forward mode: runs a program on values and their tangents together. */
export function pushForward(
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

/**
 * (inputs) → (outputs) becomes (inputs, nonzero input tangents) → (outputs, nonzero output tangents).
 * Outputs flagged in `force` get a tangent even if it is zero.
 */
export function jvpProgram(program: Program, nonzero: Flags, force: Flags = []): { program: Program; nonzero: Flags } {
  let flags: Flags = [];
  const built = build([...program.inputs, ...pick(program.inputs, nonzero)], (inputs) => {
    const [primals, tangents] = cut(inputs, program.inputs.length);
    const [outputs, found] = pushForward(program, primals, spread(tangents, nonzero));
    const results = found.map((tangent, i) => (force[i] ? instantiate(tangent, outputs[i]) : tangent));
    flags = presence(results);
    return [...outputs, ...present(results)];
  });
  return { program: built, nonzero: flags };
}
