// Compiles the eager calls that are large enough to repay it, so that code without `jit` is not far slower.
import type { NDArray } from "../../trace/array.js";
import { interpret, setExecutor } from "../../trace/ir/interpret.js";
import { subprograms, Variable, type Atom, type Equation, type Program } from "../../trace/ir/program.js";
import { isCore } from "../../trace/ops.js";
import { extentsOf } from "../../trace/primitives/reductions.js";
import { sizeOf } from "../../trace/shape.js";
import { compile } from "./compile.js";
import { runScan } from "../streaming/scanChunks.js";

// The unit of work is the time that the interpreter takes for one element of an elementwise operation.
/** The interpreter's fixed cost for each equation. */
const DISPATCH_COST = 100;
/** The cost of compiling a program: a fixed part, and a part for each equation. */
const COMPILE_COST = 20_000;
const COMPILE_COST_PER_EQUATION = 1000;

function workOf(equation: Equation): number {
  const { inputs, outputs, params } = equation as Equation;
  const inner = subprograms(params).reduce((sum, program) => sum + totalWork(program), 0);
  const elements = Math.max(0, ...[...inputs, ...outputs].map(({ shape }) => sizeOf(shape)));
  if (isCore(equation, "scan")) return (DISPATCH_COST + inner) * equation.params.length;
  if (isCore(equation, "while")) return Infinity;
  if (isCore(equation, "contract")) return DISPATCH_COST + sizeOf([...extentsOf(inputs, equation.params).values()]);
  if (isCore(equation, "sparseProduct"))
    return DISPATCH_COST + sizeOf([...inputs[0].shape, ...inputs[3].shape.slice(1)]) / 8;
  if (isCore(equation, "cholesky") || isCore(equation, "solveLower") || isCore(equation, "lu"))
    return (elements * inputs[0].shape[0]) / 8;
  return DISPATCH_COST + inner + (equation.primitive.work?.(inputs) ?? elements);
}

function totalWork({ equations }: Program): number {
  return equations.reduce((sum, equation) => sum + workOf(equation), 0);
}

function countEquations({ equations }: Program): number {
  return equations
    .flatMap(({ params }) => subprograms(params))
    .reduce((sum, x) => sum + countEquations(x), equations.length);
}

setExecutor((program, inputs) => {
  if (totalWork(program) < COMPILE_COST + COMPILE_COST_PER_EQUATION * countEquations(program))
    return interpret(program, inputs);
  const [only, another] = program.equations;
  const isSingleEquation = !another && program.outputs.every((atom) => only.outputs.includes(atom as Variable));
  if (!isSingleEquation || !isCore(only, "scan")) return compile(program, { resident: false }).run(inputs);
  const read = (atom: Atom): NDArray => (atom instanceof Variable ? inputs[program.inputs.indexOf(atom)] : atom);
  const results = runScan(only.inputs.map(read), only.params);
  return program.outputs.map((atom) => results[only.outputs.indexOf(atom as Variable)]);
});
