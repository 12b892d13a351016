// Rewrites equations to compute one tile of their results: the inverse of what `vmap` does.
import { Literal } from "../../trace/array.js";
import { Emitter, hasEffects, Program, Variable, type Atom, type Equation } from "../../trace/ir/program.js";
import { eliminateDeadCode } from "../../trace/ir/deadCode.js";
import { splitList } from "../../trace/lists.js";
import { core, isCore, type ScanParams, type WhileParams } from "../../trace/ops.js";
import { stepType } from "../../trace/primitives/scan.js";
import { splitsOf, type Sharding, type Split } from "./splits.js";

/** Where a tiler finds the values that its own equations do not make. */
export interface Scope {
  /** The equation that may be repeated for one tile to get `variable`. */
  producerOf(variable: Variable): Equation | undefined;
  /** `atom`, whole or one tile of it, as an input of the tile's program; or nothing, if that cannot be had. */
  input(atom: Atom, sharding: Sharding | undefined): Atom | undefined;
}

/** What the equations of a tile ask of its size. */
export interface Demands {
  sharesOperand: boolean;
  /** The tiled axis is the last of several somewhere, and so likely to be the vectorized one. */
  vectorized: boolean;
}

/** A loop for one tile, and what a tile holds of each output of its body. */
interface TiledLoop {
  readonly operands: Atom[];
  readonly constants: number;
  readonly body: Program;
  readonly shardings: (Sharding | undefined)[];
}

/** How many producers in a row are repeated for one operand, which bounds the depth of the recursion. */
const MAX_CHAIN = 100;

/** Whether a split reduces along an axis. That need not be the axis of the tiles, so it cannot serve a demand. */
function startsPartial({ inputs, output }: Split): boolean {
  return typeof output === "string" && inputs.some((sharding) => typeof sharding === "number");
}

export class Tiler {
  readonly emitter = new Emitter();
  /** The variables that depend on the tile, and what a tile holds of each. */
  readonly shardings = new Map<Atom, Sharding>();
  readonly #versions = new Map<Atom, Map<Sharding | undefined, Atom | undefined>>();

  constructor(
    readonly size: number,
    private readonly scope: Scope,
    readonly demands: Demands = { sharesOperand: false, vectorized: false },
  ) {}

  /** Records that `tile` is all that the tile's program has of `atom`. */
  define(atom: Atom, sharding: Sharding | undefined, tile: Atom): void {
    this.#versions.set(atom, new Map([[sharding, tile]]));
    if (sharding !== undefined) this.shardings.set(atom, sharding);
  }

  /** A tile of `atom`, or without a sharding all of it. A tile of a whole value is got by tiling its producer. */
  get(atom: Atom, sharding: Sharding | undefined, chain = 0): Atom | undefined {
    if (atom instanceof Literal)
      return sharding === undefined || (sharding === "add" && atom.value === 0) ? atom : undefined;
    if (!this.#versions.has(atom)) this.#versions.set(atom, new Map());
    const versions = this.#versions.get(atom)!;
    if (!versions.has(sharding) && !this.shardings.has(atom)) {
      const repeatable = sharding !== undefined && atom instanceof Variable && chain < MAX_CHAIN;
      const producer = repeatable ? this.scope.producerOf(atom) : undefined;
      const split = producer && splitsOf(producer).find((each) => each.output === sharding && !startsPartial(each));
      versions.set(sharding, (split && this.#emit(producer, split, chain + 1)) ?? this.scope.input(atom, sharding));
    }
    return versions.get(sharding);
  }

  #emit({ primitive, params, inputs }: Equation, split: Split, chain = 0): Variable | undefined {
    const operands = inputs.map((atom, i) => this.get(atom, split.inputs[i], chain));
    if (operands.includes(undefined)) return undefined;
    const [tile] = this.emitter.emit(primitive, operands as Atom[], split.params?.(this.size) ?? params);
    this.demands.sharesOperand ||= split.sharesOperand ?? false;
    this.demands.vectorized ||= tile.shape.length > 1 && split.output === tile.shape.length - 1;
    return tile;
  }

  /** Adds an equation with the given split, and says whether that was possible. */
  addSplit(equation: Equation, split: Split): boolean {
    const tile = this.#emit(equation, split);
    if (tile) this.define(equation.outputs[0], split.output, tile);
    return tile !== undefined;
  }

  /** Adds an equation as the shardings of its operands dictate, and says whether that was possible. */
  add(equation: Equation): boolean {
    const { primitive, params, inputs, outputs } = equation;
    if (hasEffects(equation)) return false;
    const given = inputs.map((atom) => this.shardings.get(atom));
    if (given.every((sharding) => sharding === undefined)) {
      const operands = inputs.map((atom) => this.get(atom, undefined)!);
      this.emitter.emit(primitive, operands, params).forEach((whole, i) => this.define(outputs[i], undefined, whole));
      return true;
    }
    if (isCore(equation, "scan"))
      return this.addScan(equation, splitList(given, equation.params.constants, equation.params.carries)[1]);
    if (isCore(equation, "while")) return this.addWhile(equation, given.slice(equation.params.constants));
    const fits = (split: Split): boolean =>
      given.every((sharding, i) => sharding === undefined || sharding === split.inputs[i]);
    const split = splitsOf(equation).find(fits);
    return split !== undefined && this.addSplit(equation, split);
  }

  /** Adds a scan whose carries have at least the shardings `start`. Its body may show that more carries need one. */
  addScan(equation: Equation<ScanParams>, start: readonly (Sharding | undefined)[]): boolean {
    const { inputs, params, outputs } = equation;
    const loop = this.#tileLoop(inputs, params, start);
    if (!loop) return false;
    const { operands, constants, body, shardings } = loop;
    this.emitter.emit(core.scan, operands, { ...params, constants, body }).forEach((tile, i) => {
      const sharding = shardings[i];
      this.define(outputs[i], i >= params.carries && typeof sharding === "number" ? sharding + 1 : sharding, tile);
    });
    return true;
  }

  /**
   * As `addScan`. A loop with a test for each member is tiled along the members, and each tile stops when its own are
   * done. Any other needs a test that is the same for all tiles.
   */
  addWhile({ inputs, params, outputs }: Equation<WhileParams>, given: readonly (Sharding | undefined)[]): boolean {
    const perMember = params.condition.outputs[0].shape.length > 0;
    const start = perMember ? outputs.map(({ shape }) => shape.length - 1) : given;
    // The test is tiled with the body, as its last output.
    const [both, variables] = [new Emitter(), params.body.inputs];
    const results = [params.body, params.condition].flatMap((program) => both.inline(program, variables));
    const step = { constants: params.constants, carries: outputs.length };
    const body = new Program(variables, both.equations, results);
    const loop = this.#tileLoop(inputs, { ...step, body }, start);
    if (!loop || loop.shardings.at(-1) !== (perMember ? 0 : undefined)) return false;
    const part = (isTest: boolean): Program =>
      eliminateDeadCode(
        loop.body,
        results.map((_, i) => (i === outputs.length) === isTest),
      ).program;
    this.emitter
      .emit(core.while, loop.operands, { constants: loop.constants, condition: part(true), body: part(false) })
      .forEach((tile, i) => this.define(outputs[i], loop.shardings[i], tile));
    return true;
  }

  #tileLoop(
    inputs: readonly Atom[],
    params: Pick<ScanParams, "body" | "constants" | "carries">,
    start: readonly (Sharding | undefined)[],
  ): TiledLoop | undefined {
    const { body, constants, carries } = params;
    const initial = inputs.slice(constants, constants + carries).map((atom, i) => this.get(atom, start[i]));
    if (initial.includes(undefined)) return undefined;
    const wanted = [...start];
    /** The operands of the new loop, each with the variable that stands for it in the body. */
    const [fixed, sequences]: [Atom, Variable][][] = [[], []];
    const producers = new Map(body.equations.map((inner) => [inner.outputs[0], inner]));

    const input: Scope["input"] = (atom, sharding) => {
      const position = body.inputs.indexOf(atom as Variable);
      if (position < 0) return sharding === undefined ? atom : undefined;
      const carry = position - constants;
      if (carry >= 0 && carry < carries) return void (wanted[carry] ??= sharding);
      const operand = this.get(inputs[position], carry >= 0 && typeof sharding === "number" ? sharding + 1 : sharding);
      if (!operand) return undefined;
      const variable = new Variable(carry < 0 ? operand : stepType(operand));
      (carry < 0 ? fixed : sequences).push([operand, variable]);
      return variable;
    };
    const inner = new Tiler(this.size, { producerOf: (variable) => producers.get(variable), input }, this.demands);
    const carried = initial.map((atom) => new Variable(atom!));
    for (const [position, variable] of body.inputs.entries()) {
      const carry = position - constants;
      const outer = this.shardings.get(inputs[position]);
      if (carry >= 0 && carry < carries) inner.define(variable, start[carry], carried[carry]);
      else if (outer === 0 && carry >= 0) return undefined;
      else if (outer !== undefined) {
        const sharding = carry >= 0 && typeof outer === "number" ? outer - 1 : outer;
        inner.define(variable, sharding, input(variable, sharding)!);
      }
    }

    const complete = body.equations.every((each) => inner.add(each));
    const found = body.outputs.map((atom, i) => start[i] ?? inner.shardings.get(atom));
    const results = complete ? body.outputs.map((atom, i) => inner.get(atom, found[i])) : [];
    const settled = wanted.map((sharding, i) => sharding ?? found[i]);
    if (settled.some((sharding, i) => sharding !== start[i])) return this.#tileLoop(inputs, params, settled);
    if (!complete || results.includes(undefined)) return undefined;

    const operands = [...fixed.map(([atom]) => atom), ...(initial as Atom[]), ...sequences.map(([atom]) => atom)];
    const variables = [
      ...fixed.map(([, variable]) => variable),
      ...carried,
      ...sequences.map(([, variable]) => variable),
    ];
    const tileBody = new Program(variables, inner.emitter.equations, results as Atom[]);
    return { operands, constants: fixed.length, body: tileBody, shardings: found };
  }
}
