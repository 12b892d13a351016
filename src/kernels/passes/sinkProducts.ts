import { Program, type Atom, type Emitter, type Equation, type Variable } from "../../trace/ir/program.js";
import { eliminateDeadCode } from "../../trace/ir/deadCode.js";
import { splitList } from "../../trace/lists.js";
import { core, isCore, type Contraction, type ScanParams } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";

const size = ({ shape }: Atom): number => sizeOf(shape);

/** The product that a step adds to a carry, if the carry does nothing else and stacking the factors costs little. */
function accumulatedProduct(
  { body, constants, carries }: ScanParams,
  carry: number,
): Equation<Contraction> | undefined {
  const uses = [...body.equations.flatMap(({ inputs }) => inputs), ...body.outputs];
  const source = (atom?: Atom): Equation | undefined =>
    uses.indexOf(atom!) === uses.lastIndexOf(atom!)
      ? body.equations.find(({ outputs }) => outputs[0] === atom)
      : undefined;
  const [total, sum] = [body.inputs[constants + carry], source(body.outputs[carry])];
  if (!sum || !isCore(sum, "add") || !sum.inputs.includes(total) || uses.indexOf(total) !== uses.lastIndexOf(total))
    return undefined;
  const product = source(sum.inputs.find((atom) => atom !== total));
  if (!product || !isCore(product, "contract")) return undefined;
  const factors = size(product.inputs[0]) + size(product.inputs[1]);
  const stacked = body.inputs.slice(constants + carries).reduce((all, row) => all + size(row), 0);
  return size(product.outputs[0]) >= 4 * factors && factors <= 4 * stacked ? product : undefined;
}

/**
 * Emits a scan, with sums of outer products taken out of it: `c += aₜ ⊗ bₜ` at every step becomes `c + aᵀ · b` after the
 * loop. That is the gradient of a weight matrix, and one product is much faster than updating all of `c` at each step.
 */
export function emitSinkingProducts(emitter: Emitter, operands: readonly Atom[], params: ScanParams): Atom[] {
  const { body, constants, carries } = params;
  for (let carry = 0; carry < carries; carry++) {
    const product = accumulatedProduct(params, carry);
    if (!product) continue;
    const at = constants + carry;
    const [inputs, given] = [body.inputs.toSpliced(at, 1), operands.toSpliced(at, 1)];
    const sequence = (factor: Atom): Atom | undefined => {
      const position = inputs.indexOf(factor as Variable);
      return position >= constants + carries - 1 ? given[position] : undefined;
    };
    const computed = product.inputs.filter((factor) => !sequence(factor));
    const rest = eliminateDeadCode(
      new Program(inputs, body.equations, [...body.outputs.toSpliced(carry, 1), ...computed]),
    ).program;
    const all = emitSinkingProducts(emitter, given, { ...params, carries: carries - 1, body: rest });
    const [results, stacks] = splitList(all, all.length - computed.length);

    const { left, right, out } = product.params;
    const time = String.fromCharCode(1 + Math.max(...[...(left + right)].map((letter) => letter.charCodeAt(0))));
    const factors = product.inputs.map((factor) => sequence(factor) ?? stacks.shift()!);
    const [whole] = emitter.emit(core.contract, factors, { left: time + left, right: time + right, out });
    return results.toSpliced(carry, 0, emitter.emit(core.add, [operands[at], whole], {})[0]);
  }
  return emitter.emit(core.scan, operands, params);
}
