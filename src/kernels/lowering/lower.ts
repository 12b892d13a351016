// From the IR to a loop program.
import { Literal, type ConcreteArray, type NDArray } from "../../trace/array.js";
import { walk, type Equation, type Program } from "../../trace/ir/program.js";
import { splitList } from "../../trace/lists.js";
import { core, type CoreName, type CoreParams, type ElementwiseName, type ScanParams } from "../../trace/ops.js";
import { runningTotals } from "../../trace/primitives/cumulative.js";
import { sizeOf, stridesOf, type ArrayType } from "../../trace/shape.js";
import { build } from "../../trace/trace.js";
import { instructionsOf } from "../loops/cost.js";
import { storageOf } from "../loops/expression.js";
import { markTransients } from "../loops/fusion.js";
import type { LoopProgram } from "../loops/program.js";
import { schedule } from "../loops/schedule.js";
import { localizeUpdates } from "../passes/localizeUpdates.js";
import { partition } from "../passes/partition.js";
import { simplify } from "../passes/simplify.js";
import { arrayRules } from "./arrays.js";
import { Builder, type Rule, type LoweringContext } from "./builder.js";
import { controlRules, emitScan, type LowerBody } from "./control.js";
import { Donations, storageFilledBy } from "./donation.js";
import { indexingRules } from "./indexing.js";
import { coreName, isElementwise } from "../passes/classify.js";
import { factorizationRules } from "./factorizations.js";
import { contract, contractByElements } from "./products.js";
import { argsort } from "./sorting.js";
import { sparseProduct } from "./sparse.js";
import { reduceInLoops, reductionRules } from "./reductions.js";
import { allocatePlanes, destinationsOf, mustStore, sharedVariables, suitsPlanes, takesPieces } from "./storage.js";
import type { Target } from "./target.js";
import { footprintOf, mapped, ORIGIN, uniformOf, viewOf, type Stored, type Value } from "./value.js";

function constantOf(builder: Builder, array: ConcreteArray): Value {
  if (array instanceof Literal) return uniformOf([], builder.constant(array.value, array.dtype), 0);
  if (!builder.constants.has(array)) builder.constants.set(array, builder.allocate(array, 0, true).view.buffer);
  return viewOf(
    builder.factory,
    array.shape,
    { buffer: builder.constants.get(array)!, start: ORIGIN, strides: stridesOf(array.shape) },
    0,
  );
}

/**
 * Lowers a primitive that has no rule to a call of its `evaluate` in JavaScript, on copies of the operands. A target that
 * cannot make that call gets the primitive's fallback.
 */
function onHost(context: LoweringContext, equation: Equation): Value | Value[] {
  const { builder, operands, types, depth, destination } = context;
  const { capabilities, refuse } = builder.target;
  const { fallback } = equation.primitive;
  if (!capabilities.hostCalls && fallback) return lowerAs(fallback)(context, equation.params);
  if (!capabilities.hostCalls) refuse!((equation.params as { name?: string }).name ?? equation.primitive.name);
  const reads = operands.map((x) => ({ reads: builder.start(builder.dense(x)) }));
  const results = types.map((_, i) => destination(i));
  builder.emit(depth, {
    kind: "host",
    equation,
    args: [...reads, ...results.map((y) => ({ writes: builder.start(y) }))],
  });
  return results;
}

function lowerElementwise({ builder, operands, types: [type], depth }: LoweringContext, name: ElementwiseName): Value {
  const value = mapped(type, operands, depth, (...elements) => builder.factory.apply(name, ...elements));
  if (instructionsOf(name) > 1) return value;
  return { ...value, footprint: footprintOf(operands) };
}

const lowerBody: LowerBody = (builder, program, inputs, targets, homes = []) => {
  const shared = sharedVariables(program);
  const wanted = destinationsOf(builder, program, targets);

  const donations = new Donations(
    builder,
    program,
    inputs,
    homes.flatMap((home) => home ?? []),
    targets,
  );

  const lowerEquation = (equation: Equation, given: Value[], donated: number[]): Value[] => {
    const { outputs: types } = equation;
    const name = coreName(equation);
    const rule = ruleFor(builder.target, name);
    // Control flow may never end and a host call may have side effects, so neither is hoisted.
    const movable = isElementwise(name) || (rule && !(name! in control));
    if (movable && !sizeOf(types[0].shape)) return [uniformOf(types[0].shape, builder.constant(0, types[0].dtype), 0)];
    const depth = movable ? Math.max(builder.floor, ...given.map((x) => x.depth)) : builder.depth;
    const whole = given.some(({ cuts }) => cuts) && !takesPieces(name, types[0], given);
    const operands = given.map((x) => (x.depth < depth || (whole && x.cuts) ? builder.cheap(x) : x));
    const destination = (i = 0): Stored => {
      const target = wanted.get(types[i]);
      // Writing to a row of a scan's output means reading it back while the rest is still being filled.
      const usable =
        target?.depth === depth && (builder.target.capabilities.inPlace || !target.view.start.terms.length);
      return usable ? target : builder.allocate(types[i], depth);
    };
    const storageFor = (y: Value, i: number): Stored =>
      suitsPlanes(y, builder.target) && !wanted.has(types[i]) ? allocatePlanes(builder, y, depth) : destination(i);
    const context = { builder, operands, donated, types, depth, destination };
    const results = isElementwise(name)
      ? lowerElementwise(context, name)
      : (rule?.(context, equation.params) ?? onHost(context, equation));
    return [results]
      .flat()
      .map((y, i) => (mustStore(y, shared.has(types[i])) ? builder.write(storageFor(y, i), y) : y));
  };

  const outputs = walk<Value>(
    program,
    inputs,
    (array) => constantOf(builder, array),
    (equation, operands) => {
      const donated = donations.donate(equation);
      const results = lowerEquation(equation, donations.current(equation.inputs, operands), donated);
      donations.record(equation, results);
      return results;
    },
  );
  return donations.current(program.outputs, outputs).map((result, i) => {
    const [home, target] = [homes[i], targets[i]];
    const isHome = home !== undefined && storageFilledBy(result) === storageOf(home.view.buffer);
    if (target && !isHome) builder.write(target, result);
    return isHome;
  });
};

/** A rule that lowers a primitive by writing it in terms of others, which may include loops. */
export function lowerAs<Params>(expand: (inputs: NDArray[], params: Params) => NDArray[]): Rule<Params> {
  return ({ builder, operands, types }, params) => {
    const program = simplify(build(operands, (arrays) => expand(arrays, params)));
    const results = types.map((type) => builder.allocate(type, builder.depth));
    lowerBody(
      builder,
      program,
      operands.map((x) => builder.cheap(x)),
      results,
    );
    return results;
  };
}

/** A rule that lowers the `fallback` of a primitive. */
export function lowerFallback<Name extends CoreName>(name: Name): Rule<CoreParams[Name]> {
  return lowerAs((inputs, params) => core[name].fallback!(inputs, params));
}

const control = controlRules(lowerBody);
const rules: { readonly [Name in Exclude<CoreName, ElementwiseName>]: Rule<CoreParams[Name]> } = {
  ...arrayRules,
  ...indexingRules,
  ...reductionRules(reduceInLoops),
  cumulative: lowerAs(([x], params) => [runningTotals(x, params)]),
  contract,
  sparseProduct,
  ...factorizationRules,
  argsort,
  ...control,
};

/** For a target without tuned routines. */
const plainRules: Target["rules"] = {
  contract: contractByElements,
  cholesky: lowerFallback("cholesky"),
  solveLower: lowerFallback("solveLower"),
  lu: lowerFallback("lu"),
  argsort: ({ builder }) => builder.target.refuse!("argsort"),
};

function ruleFor({ rules: own, capabilities }: Target, name: CoreName | undefined): Rule<unknown> | undefined {
  const plain = capabilities.routines ? undefined : plainRules?.[name!];
  return (own?.[name!] ?? plain ?? rules[name as keyof typeof rules]) as Rule<unknown> | undefined;
}

function finish(builder: Builder, inputs: readonly Stored[], outputs: readonly Stored[]): LoopProgram {
  const [prelude, main] = builder.blocks.map((block) => builder.fused(block));
  const [from, to] = [inputs, outputs].map((values) => values.map(({ view }) => view.buffer));
  const { factory, target, constants } = builder;
  const naive = { inputs: from, outputs: to, constants, prelude, main };
  const program = target.capabilities.fusedNests ? schedule(factory, naive, target) : naive;
  markTransients(program);
  return program;
}

/** The passes on the IR. */
function optimize(program: Program, { capabilities, vectorBytes }: Target): Program {
  const simplified = localizeUpdates(simplify(program));
  return capabilities.threads ? partition(simplified, vectorBytes / 4) : simplified;
}

function externals(builder: Builder, types: readonly ArrayType[], stable = 0): Stored[] {
  return types.map((type, i) => builder.allocate(type, i < stable ? 0 : 1, true));
}

/** The loop program of `program`, whose first `stable` inputs seldom change. */
export function lower(program: Program, stable: number, target: Target): LoopProgram {
  const builder = new Builder(target);
  const [inputs, outputs] = [externals(builder, program.inputs, stable), externals(builder, program.outputs)];
  lowerBody(builder, optimize(program, target), inputs, outputs);
  return finish(builder, inputs, outputs);
}

/**
 * The loop program of a scan that takes up to `params.length` steps a call. The carries stay in their buffers from
 * one call to the next, which are inputs and outputs both.
 */
export function lowerScan(params: ScanParams, target: Target): LoopProgram {
  const builder = new Builder(target);
  const body = optimize(params.body, target);
  const stacked = ({ shape, dtype }: ArrayType): ArrayType => ({ shape: [params.length, ...shape], dtype });
  const [fixed, rows] = splitList(body.inputs, params.constants + params.carries);
  const inputs = externals(builder, [...fixed, ...rows.map(stacked)], params.constants);
  const stacks = externals(builder, body.outputs.slice(params.carries).map(stacked));
  const [constants, carries, sequences] = splitList(inputs, params.constants, params.carries);
  emitScan(builder, lowerBody, { ...params, body }, [constants, carries, sequences, stacks], true);
  return finish(builder, inputs, [...carries, ...stacks]);
}
