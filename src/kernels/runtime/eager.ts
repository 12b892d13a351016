// Takes over the eager calls that are worth compiling, so that forgetting `jit` is not a cliff.
import type { NDArray } from "../../trace/array.js";
import { interpret, setExecutor } from "../../trace/ir/interpret.js";
import { subprograms, Variable, type Atom, type Equation, type Program } from "../../trace/ir/program.js";
import { isCore } from "../../trace/ops.js";
import { extentsOf } from "../../trace/primitives/reductions.js";
import { sizeOf } from "../../trace/shape.js";
import { compile } from "./compile.js";
import { runScan } from "../streaming/scanChunks.js";

// In elements that the interpreter gets through.
/** What it spends on any equation. */
const EQUATION = 100;
/** The work that repays compiling a program, and what each of its equations adds to that. */
const WORTH_COMPILING = 20_000;
const WORTH_AN_EQUATION = 1000;

function workOf(equation: Equation): number {
  const { inputs, outputs, params } = equation as Equation;
  const inner = subprograms(params).reduce((sum, program) => sum + totalWork(program), 0);
  const elements = Math.max(0, ...[...inputs, ...outputs].map(({ shape }) => sizeOf(shape)));
  if (isCore(equation, "scan")) return (EQUATION + inner) * equation.params.length;
  if (isCore(equation, "while")) return Infinity;
  if (isCore(equation, "contract")) return EQUATION + sizeOf([...extentsOf(inputs, equation.params).values()]);
  if (isCore(equation, "sparseProduct"))
    return EQUATION + sizeOf([...inputs[0].shape, ...inputs[3].shape.slice(1)]) / 8;
  if (isCore(equation, "cholesky") || isCore(equation, "solveLower")) return (elements * inputs[0].shape[0]) / 8;
  return EQUATION + inner + elements;
}

function totalWork({ equations }: Program): number {
  return equations.reduce((sum, equation) => sum + workOf(equation), 0);
}

function equationsIn({ equations }: Program): number {
  return equations
    .flatMap(({ params }) => subprograms(params))
    .reduce((sum, x) => sum + equationsIn(x), equations.length);
}

setExecutor((program, inputs) => {
  if (totalWork(program) < WORTH_COMPILING + WORTH_AN_EQUATION * equationsIn(program))
    return interpret(program, inputs);
  const [only, another] = program.equations;
  const alone = !another && program.outputs.every((atom) => only.outputs.includes(atom as Variable));
  if (!alone || !isCore(only, "scan")) return compile(program, { resident: false }).run(inputs);
  const read = (atom: Atom): NDArray => (atom instanceof Variable ? inputs[program.inputs.indexOf(atom)] : atom);
  const results = runScan(only.inputs.map(read), only.params);
  return program.outputs.map((atom) => results[only.outputs.indexOf(atom as Variable)]);
});
