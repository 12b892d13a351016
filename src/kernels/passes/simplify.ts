import { Literal } from "../../trace/array.js";
import { keyOf } from "../../trace/identity.js";
import { structuralKey } from "../../trace/ir/print.js";
import { Emitter, hasEffects, Program, subprograms, walk, type Atom, type Equation } from "../../trace/ir/program.js";
import { eliminateDeadCode } from "../../trace/ir/deadCode.js";
import { isCore, type ScanParams } from "../../trace/ops.js";
import { build } from "../../trace/trace.js";
import { emitSinkingProducts } from "./sinkProducts.js";

/** `equation` with `f` applied to each program among its parameters. */
export function mapSubprograms(equation: Equation, f: (program: Program) => Program): Equation {
  if (!subprograms(equation.params).length) return equation;
  const within = (value: unknown): unknown =>
    value instanceof Program ? f(value) : Array.isArray(value) ? value.map(within) : value;
  const entries = Object.entries(equation.params as object).map(([name, value]) => [name, within(value)]);
  return { ...equation, params: Object.fromEntries(entries) };
}

/** Inlines every primitive that has an expansion, and eliminates common subexpressions and dead code, at every depth. */
export function simplify(root: Program): Program {
  const emitter = new Emitter();
  const copy = (program: Program, inputs: readonly Atom[], seen: Map<string, Atom[]>): Atom[] =>
    walk<Atom>(
      program,
      inputs,
      (array) => array,
      (equation, operands) => {
        const { primitive, params } = equation;
        if (primitive.expand) {
          const expansion = build(operands, (arrays) => primitive.expand!(arrays, params));
          return copy(expansion, operands, primitive.preventCse ? new Map() : seen);
        }
        const names = operands.map((atom) => (atom instanceof Literal ? atom.dtype + keyOf(atom.value) : keyOf(atom)));
        const key = keyOf(primitive) + structuralKey(params) + names.join();
        let results = hasEffects(equation) ? undefined : seen.get(key);
        if (!results) {
          const inner = mapSubprograms(equation, simplify).params;
          results = isCore(equation, "scan")
            ? emitSinkingProducts(emitter, operands, inner as ScanParams)
            : emitter.emit(primitive, operands, inner);
          seen.set(key, results);
        }
        return results;
      },
    );
  const outputs = copy(root, root.inputs, new Map());
  return eliminateDeadCode(new Program(root.inputs, emitter.equations, outputs)).program;
}
