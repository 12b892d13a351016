import { Literal } from "../../trace/array.js";
import { keyOf } from "../../trace/identity.js";
import { structureOf } from "../../trace/ir/print.js";
import { Emitter, hasEffects, Program, subprograms, walk, type Atom } from "../../trace/ir/program.js";
import { prune } from "../../trace/ir/prune.js";
import { isCore, type ScanParams } from "../../trace/ops.js";
import { build } from "../../trace/trace.js";
import { emitSinkingProducts } from "./sinkProducts.js";

function simplifyWithin(value: unknown): unknown {
  if (value instanceof Program) return simplify(value);
  return Array.isArray(value) ? value.map(simplifyWithin) : value;
}

/** Inlines every primitive that has an expansion, merges equal equations, and removes dead code, at every depth. */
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
          return copy(expansion, operands, primitive.distinct ? new Map() : seen);
        }
        const names = operands.map((atom) => (atom instanceof Literal ? atom.dtype + keyOf(atom.value) : keyOf(atom)));
        const key = keyOf(primitive) + structureOf(params) + names.join();
        let results = hasEffects(equation) ? undefined : seen.get(key);
        if (!results) {
          const entries = subprograms(params).length ? Object.entries(params as object) : undefined;
          const inner = entries
            ? Object.fromEntries(entries.map(([name, value]) => [name, simplifyWithin(value)]))
            : params;
          results = isCore(equation, "scan")
            ? emitSinkingProducts(emitter, operands, inner as ScanParams)
            : emitter.emit(primitive, operands, inner);
          seen.set(key, results);
        }
        return results;
      },
    );
  const outputs = copy(root, root.inputs, new Map());
  return prune(new Program(root.inputs, emitter.equations, outputs)).program;
}
