// Turns the sum of an array and one that is mostly zeros into an update of the first:
//
//   c + scatter(zeros, u, i)   ⟶   scatter(c, u, i)
//
// Reverse mode makes such a sum for every lookup. The sparse term may also be embedded, transposed or reshaped, or
// come out of a branch or an inner loop, which then gets `c` to add to.
import { Literal } from "../../trace/array.js";
import { Emitter, Program, Variable, type Atom, type Equation, type Primitive } from "../../trace/ir/program.js";
import { core, isCore, leadingAxes, type ScanParams, type ScatterParams, type Window } from "../../trace/ops.js";
import { axisOrder, indexShape } from "../../trace/primitives/places.js";
import { range, sameShape, sizeOf, type Shape } from "../../trace/shape.js";
import { countUses, hasUpdates } from "./overwrites.js";

/** An embedded array is sparse if it fills no more than this share. A larger one is better fused with the sum. */
const SPARSE_SHARE = 1 / 8;

/** Where a term lies in the total: in a window, with its axis `i` along `axes[i]`. */
interface Position {
  readonly window: Window;
  readonly axes: readonly number[];
}

const whole = (shape: Shape): Position => ({ window: leadingAxes(shape, 0), axes: range(shape.length) });

/** The position of a window of a term, with the axes in the term's order. */
function narrowed({ window, axes }: Position, inner: Window): Position {
  const own = axes.map((_, axis) => axes.indexOf(axis));
  const starts = own.map((i, axis) => window.starts[axis] + inner.starts[i] * window.steps[axis]);
  const steps = own.map((i, axis) => inner.steps[i] * window.steps[axis]);
  return { window: { starts, sizes: own.map((i) => inner.sizes[i]), steps }, axes };
}

const isSum = (equation: Equation): boolean =>
  isCore(equation, "add") && sameShape(equation.inputs[0].shape, equation.inputs[1].shape);

/** Whether a step only adds to a carry, and never looks at it. */
function isAccumulator({ body, constants, carries }: ScanParams, carry: number): boolean {
  const [before, after, uses] = [body.inputs[constants + carry], body.outputs[carry], countUses(body)];
  const sum = carry < carries && body.equations.find(({ outputs }) => outputs[0] === after);
  return Boolean(sum && isSum(sum) && sum.inputs.includes(before) && uses.get(before) === 1 && uses.get(after) === 1);
}

/** `branch` with one more input, which is added to one of its results. */
function addingTo({ inputs, equations, outputs }: Program, result: number): Program {
  const [emitter, total] = [new Emitter(), new Variable(outputs[result])];
  const [sum] = emitter.emit(core.add, [total, outputs[result]], {});
  return new Program([...inputs, total], [...equations, ...emitter.equations], outputs.with(result, sum));
}

class Rewriter {
  readonly #producers = new Map<Atom, Equation>();
  readonly #uses: Map<Atom, number>;
  /** What stands in place of an equation of the program. */
  readonly #replacements = new Map<Equation, Equation>();
  /** The sums that have become part of a later one. */
  readonly #absorbed = new Set<Equation>();
  readonly #sparse = new Map<Atom, boolean>();

  constructor(private readonly program: Program) {
    this.#uses = countUses(program);
    for (const equation of program.equations) this.#define(equation);
  }

  #define(equation: Equation): void {
    for (const variable of equation.outputs) this.#producers.set(variable, equation);
  }

  #replace(old: Equation, changes: Partial<Equation>): void {
    const equation = { ...old, ...changes };
    this.#replacements.set(old, equation);
    this.#define(equation);
  }

  #emit<Params>(primitive: Primitive<Params>, inputs: readonly Atom[], params: Params): Atom {
    const emitter = new Emitter();
    const [result] = emitter.emit(primitive, inputs, params);
    this.#define(emitter.equations[0]);
    return result;
  }

  #isZero(atom: Atom): boolean {
    if (atom instanceof Literal) return atom.value === 0;
    const producer = this.#producers.get(atom);
    return producer !== undefined && isCore(producer, "broadcast") && this.#isZero(producer.inputs[0]);
  }

  /** Whether adding `term` to an array can take less than a pass over all of it. */
  #isSparse(term: Atom): boolean {
    if (!this.#sparse.has(term)) this.#sparse.set(term, this.#isZero(term) || this.#isMadeSparse(term));
    return this.#sparse.get(term)!;
  }

  #isMadeSparse(term: Atom): boolean {
    const producer = this.#producers.get(term);
    if (!producer || this.#uses.get(term) !== 1) return false;
    const [{ inputs }, result] = [producer, producer.outputs.indexOf(term as Variable)];
    if (isSum(producer)) return inputs.every((x) => this.#isSparse(x));
    if (isCore(producer, "scatter")) return producer.params.mode === "add" && this.#isSparse(inputs[0]);
    if (isCore(producer, "embed"))
      return sizeOf(inputs[0].shape) <= SPARSE_SHARE * sizeOf(term.shape) || this.#isSparse(inputs[0]);
    if (isCore(producer, "transpose") || isCore(producer, "reshape")) return this.#isSparse(inputs[0]);
    if (isCore(producer, "cond")) {
      const { branches } = producer.params;
      return (
        branches.some(hasUpdates) && branches.every((branch) => new Rewriter(branch).#isSparse(branch.outputs[result]))
      );
    }
    if (!isCore(producer, "scan")) return false;
    const { params } = producer;
    return (
      hasUpdates(params.body) && isAccumulator(params, result) && this.#isSparse(inputs[params.constants + result])
    );
  }

  #dependsOn(atom: Atom, equation: Equation): boolean {
    const needed = new Set([this.#producers.get(atom)]);
    for (const each of needed) for (const input of each?.inputs ?? []) needed.add(this.#producers.get(input));
    return needed.has(equation);
  }

  /** Adds to `total` what a scatter with `params` adds to an array at `position`. */
  #scatter(total: Atom, [updates, ...indices]: readonly Atom[], params: ScatterParams, position: Position): Atom {
    const { window, axes } = narrowed(position, params);
    const moved = { ...window, axes: params.axes.map((axis) => axes[axis]), mode: params.mode, unique: params.unique };
    const [from, to] = [axisOrder(params).map((axis) => axes[axis]), axisOrder(moved)].map((all) =>
      all.slice(indices.length),
    );
    const rank = indexShape(indices).length;
    const order = [...range(rank), ...to.map((axis) => rank + from.indexOf(axis))];
    return this.#emit(core.scatter, [total, this.#emit(core.transpose, [updates], { axes: order }), ...indices], moved);
  }

  /** `total`, with `term` added at `position`. */
  #add(total: Atom, term: Atom, position = whole(total.shape)): Atom {
    if (this.#isZero(term)) return total;
    const { window, axes } = position;
    const isWhole =
      sameShape(window.sizes, total.shape) && axes.every((axis, i) => axis === i && window.steps[i] === 1);
    const producer = this.#isSparse(term) ? this.#producers.get(term) : undefined;
    const sum =
      producer && (this.#addParts(total, producer, position) ?? (isWhole && this.#addInside(total, term, producer)));
    if (sum) return sum;
    if (isWhole) return this.#emit(core.add, [total, term], {});
    return this.#scatter(total, [term], { ...leadingAxes(term.shape, 0), mode: "add", unique: true }, position);
  }

  /** Adds the result of `producer` by adding what it is made of. */
  #addParts(total: Atom, producer: Equation, position: Position): Atom | undefined {
    const [first, ...rest] = producer.inputs;
    if (isSum(producer)) {
      this.#absorbed.add(producer);
      return this.#add(this.#add(total, first, position), rest[0], position);
    }
    if (isCore(producer, "scatter"))
      return this.#scatter(this.#add(total, first, position), rest, producer.params, position);
    if (isCore(producer, "embed")) return this.#add(total, first, narrowed(position, producer.params));
    if (!isCore(producer, "transpose")) return undefined;
    const axes = position.axes.map((_, axis) => position.axes[producer.params.axes.indexOf(axis)]);
    return this.#add(total, first, { ...position, axes });
  }

  /** Adds `term`, which is as large as `total`, by handing `total` to its producer. */
  #addInside(total: Atom, term: Atom, producer: Equation): Atom | undefined {
    const [{ inputs }, result] = [producer, producer.outputs.indexOf(term as Variable)];
    if (isCore(producer, "reshape")) {
      const sum = this.#add(this.#emit(core.reshape, [total], { shape: inputs[0].shape }), inputs[0]);
      return this.#emit(core.reshape, [sum], { shape: total.shape });
    }
    if (this.#dependsOn(total, producer)) return undefined;
    if (isCore(producer, "cond")) {
      const branches = producer.params.branches.map((branch) => addingTo(branch, result));
      this.#replace(producer, { inputs: [...inputs, total], params: { branches } });
    } else {
      const carry = (producer.params as ScanParams).constants + result;
      this.#replace(producer, { inputs: inputs.with(carry, this.#add(total, inputs[carry])) });
    }
    return term;
  }

  /** The program's equations as they stand, each after those that it needs, and otherwise in their old order. */
  #ordered(): Equation[] {
    const placed = new Set<Equation>();
    const place = (equation: Equation | undefined): void => {
      if (!equation || placed.has(equation)) return;
      for (const atom of equation.inputs) place(this.#producers.get(atom));
      placed.add(equation);
    };
    for (let equation of this.program.equations) {
      while (this.#replacements.has(equation)) equation = this.#replacements.get(equation)!;
      place(equation);
    }
    return [...placed];
  }

  rewrite(): Program {
    const { inputs, equations, outputs } = this.program;
    // Asking in program order keeps the recursion shallow.
    const sums = equations.filter(
      (equation) => isSum(equation) && equation.inputs.filter((x) => this.#isSparse(x)).length,
    );
    for (const sum of sums.reverse()) {
      const [total, term] = this.#isSparse(sum.inputs[1]) ? sum.inputs : sum.inputs.toReversed();
      if (this.#absorbed.has(sum) || sizeOf(total.shape) < 2) continue;
      // A reshape to the same shape lets the result keep its variable.
      this.#replace(sum, { primitive: core.reshape, params: { shape: total.shape }, inputs: [this.#add(total, term)] });
    }
    return this.#replacements.size ? new Program(inputs, this.#ordered(), outputs) : this.program;
  }
}

/** Rewrites the sums of a program, but not of the programs inside it. It leaves dead equations behind. */
export function accumulateSparseSums(program: Program): Program {
  return new Rewriter(program).rewrite();
}
