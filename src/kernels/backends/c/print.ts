// The statements of a loop program as C99. Every name in them is made here or by a subclass, from numbers.
import { castNumber, isFloat } from "../../../trace/dtype.js";
import { elementwiseRules } from "../../../trace/primitives/elementwise.js";
import { neutral } from "../../../trace/primitives/reductions.js";
import {
  invariants,
  storageOf,
  subexpressions,
  type Buffer,
  type Counter,
  type Expression,
  type Index,
  type Load,
  type Operation,
  type Reduce,
} from "../../loops/expression.js";
import {
  rootsOf,
  siblingsOf,
  type Block,
  type Branch,
  type Call,
  type Loop,
  type Nest,
  type Statement,
  type Store,
  type While,
} from "../../loops/program.js";
import { cTypes } from "./literals.js";
import { bare, type ScalarOperations } from "./operations.js";

const BITWISE: readonly Operation[] = ["and", "or", "xor"];

const isBitwise = (expression: Expression): boolean =>
  expression.kind === "operation" && BITWISE.includes(expression.name);

/** A nest without the transient stores that nothing reads, which would be unused variables. */
function withoutDeadStores(nest: Nest): Nest {
  const stores = nest.stores.reduceRight<Store[]>((later, store) => {
    const isLive = !store.transient || subexpressions(rootsOf({ ...nest, stores: later })).has(store.target);
    return isLive ? [store, ...later] : later;
  }, []);
  return stores.length < nest.stores.length ? { ...nest, stores } : nest;
}

/**
 * Prints scalar code for one thread. A subclass says where buffers lie (`array`) and how calls are made (`call`). For
 * vectors and threads it overrides `innermost`, `reduce`, `nest` and `loop`. A counted loop reads a variable `count`.
 */
export abstract class CPrinter {
  #lines: string[] = [];
  #indent = "  ";
  #temporaries = 0;
  /** The counters of the open loops, and the expressions that have names inside them. */
  protected bound: readonly Counter[] = [];
  protected names = new Map<Expression, string>();
  /** The expressions of the current nest that are used more than once. */
  protected shared = new Set<Expression>();
  protected current: Nest | undefined;

  constructor(readonly operations: ScalarOperations) {}

  /** An expression for the first element's address, to which a subscript can be appended. `storage` owns its memory. */
  protected abstract array(storage: Buffer): string;

  protected abstract call(call: Call): void;

  /** The lines that `print` makes, as the body of a function. They may be made while another is being printed. */
  capture(print: () => void): string[] {
    const outer = [this.#lines, this.#indent, this.names] as const;
    [this.#lines, this.#indent, this.names] = [[], "  ", new Map()];
    print();
    const lines = this.#lines;
    [this.#lines, this.#indent, this.names] = outer;
    return lines;
  }

  protected line(text: string): void {
    this.#lines.push(this.#indent + text);
  }

  /** A scope, in which `counter` is bound. What is named inside it is forgotten at its end. */
  protected braces(head: string, body: () => void, counter?: Counter): void {
    const outer = [this.#indent, this.bound, this.names] as const;
    this.line(`${head} {`.trimStart());
    this.#indent += "  ";
    this.bound = counter ? [...this.bound, counter] : this.bound;
    this.names = new Map(this.names);
    body();
    [this.#indent, this.bound, this.names] = outer;
    this.line("}");
  }

  /** Declares a new variable, and returns its name. */
  protected declare(type: string, value: string): string {
    const name = `v${this.#temporaries++}`;
    this.line(`${type} ${name} = ${bare(value)};`);
    return name;
  }

  protected position({ offset, terms }: Index): string {
    const parts = terms.map(([term, stride]) => {
      const scaled = this.text(term) + (Math.abs(stride) === 1 ? "" : ` * ${Math.abs(stride)}`);
      return `${stride < 0 ? "-" : "+"} ${scaled}`;
    });
    if (offset || !parts.length) parts.push(`${offset < 0 ? "-" : "+"} ${Math.abs(offset)}`);
    return parts.join(" ").replace(/^\+ |^(-) /, "$1");
  }

  /** An element in memory, as an lvalue. */
  protected element({ buffer, index }: Load): string {
    return `${this.array(storageOf(buffer))}[${this.position(index)}]`;
  }

  /** An expression as a variable or a literal. */
  protected named(expression: Expression): string {
    if (!expression.operands.length && expression.kind !== "load") return this.compute(expression);
    if (!this.names.has(expression)) {
      const text = this.compute(expression);
      const type = `const ${cTypes[expression.dtype]}`;
      this.names.set(expression, expression.kind === "reduce" ? text : this.declare(type, text));
    }
    return this.names.get(expression)!;
  }

  /** An expression as an operand. What it needs first, such as the loop of a reduction, is printed. */
  protected text(expression: Expression): string {
    return this.names.has(expression) || this.shared.has(expression)
      ? this.named(expression)
      : this.compute(expression);
  }

  protected compute(expression: Expression): string {
    const { dtype, operands } = expression;
    switch (expression.kind) {
      case "constant":
        return this.operations.constant(expression.value, dtype);
      case "counter":
        return expression.name;
      case "load":
        return this.element(expression);
      case "operation":
        return this.#operation(expression, expression.name);
      case "convert":
        return this.operations.convert(this.text(operands[0]), operands[0].dtype, dtype);
      case "reduce":
        return this.reduce(expression);
    }
  }

  #operation(expression: Expression, name: Operation): string {
    const { operands, bounds } = expression;
    const { dtype } = operands.at(-1)!;
    const { compares } = elementwiseRules[name];
    // Compilers warn of what would be a slip if a person wrote it: `(x & 4) == 1`, `f(x) < 0 & g(x) < 0`, `i == i`.
    const texts = operands.map((operand) =>
      (compares ? isBitwise(operand) : isBitwise(expression) && dtype === "bool")
        ? this.named(operand)
        : this.text(operand),
    );
    if (compares && !isFloat(dtype) && texts[0] === texts[1]) texts[1] = this.declare("const int32_t", texts[1]);
    return this.operations.apply(name, dtype, texts, bounds !== undefined);
  }

  /** Prints one loop for a reduction and its siblings, puts all their results in `names`, and returns its own. */
  protected reduce(reduce: Reduce): string {
    const siblings = siblingsOf(this.current!, reduce);
    const terms = siblings.map(({ operands }) => operands[0]);
    const totals = siblings.map(({ combiner, dtype }) =>
      this.declare(cTypes[dtype], this.operations.constant(castNumber(neutral(combiner), dtype), dtype)),
    );
    this.hoist(terms);
    this.countUp(reduce.counter, () =>
      siblings.forEach((each, i) => this.accumulate(totals[i], each, this.text(terms[i]))),
    );
    siblings.forEach((each, i) => this.names.set(each, totals[i]));
    return this.names.get(reduce)!;
  }

  protected accumulate(total: string, { combiner, dtype }: Pick<Reduce, "combiner" | "dtype">, term: string): void {
    if (combiner === "add" && isFloat(dtype)) this.line(`${total} += ${bare(term)};`);
    else this.line(`${total} = ${bare(this.operations.apply(combiner, dtype, [total, term]))};`);
  }

  /** Names the parts of `roots` that the open loops determine, before another loop starts. */
  protected hoist(roots: readonly Expression[]): void {
    const unnamed = subexpressions(roots, (expression) => !this.names.has(expression));
    for (const invariant of invariants(roots, this.bound)) if (unnamed.has(invariant)) this.named(invariant);
  }

  protected countUp(
    counter: Counter,
    body: () => void,
    from: number | string = 0,
    to: number | string = counter.extent,
  ): void {
    const { name } = counter;
    this.braces(`for (int32_t ${name} = ${from}; ${name} < ${to}; ${name}++)`, body, counter);
  }

  /** One iteration of a nest: all its values, and then its writes. */
  protected iteration({ stores }: Nest): void {
    const values = stores.map(({ target, value }) =>
      stores.length > 1 ? this.names.set(target, this.named(value)).get(target)! : this.text(value),
    );
    stores.forEach(({ target, combiner, transient }, i) => {
      if (transient) return;
      if (combiner) this.accumulate(this.element(target), { combiner, dtype: target.dtype }, values[i]);
      else this.line(`${this.element(target)} = ${bare(values[i])};`);
    });
  }

  /** The innermost loop of a nest. What does not vary with `counter` has been named. */
  protected innermost(nest: Nest, counter: Counter): void {
    this.countUp(counter, () => this.iteration(nest));
  }

  #loops(nest: Nest, [counter, ...inner]: readonly Counter[]): void {
    if (!counter) return this.iteration(nest);
    this.hoist(rootsOf(nest));
    if (inner.length) this.countUp(counter, () => this.#loops(nest, inner));
    else this.innermost(nest, counter);
  }

  protected nest(nest: Nest): void {
    const roots = rootsOf((this.current = nest));
    const seen = new Set<Expression>();
    const uses = [...roots, ...[...subexpressions(roots)].flatMap(({ operands }) => operands)];
    this.shared = new Set(uses.filter((expression) => seen.has(expression) || !seen.add(expression)));
    this.#loops(nest, nest.counters);
    // Memory may change before the next nest.
    this.names = new Map();
    this.shared = new Set();
  }

  protected loop({ counter, reverse, counted, blocks: [body] }: Loop): void {
    const [t, end] = [counter.name, counted ? "count" : counter.extent];
    if (reverse) this.braces(`for (int32_t ${t} = ${end} - 1; ${t} >= 0; ${t}--)`, () => this.block(body), counter);
    else this.countUp(counter, () => this.block(body), 0, end);
  }

  #while({ test, blocks: [condition, body] }: While): void {
    this.braces("for (;;)", () => {
      this.block(condition);
      this.line(`if (!${this.element(test)}) break;`);
      this.block(body);
    });
  }

  #branch({ test, blocks }: Branch): void {
    blocks.forEach((block, i) =>
      this.braces(`${i ? "else " : ""}if (${this.element(test)} == ${i})`, () => this.block(block)),
    );
  }

  protected statement(statement: Statement): void {
    if (statement.kind === "nest") this.nest(withoutDeadStores(statement));
    else if (statement.kind === "loop") this.loop(statement);
    else if (statement.kind === "while") this.#while(statement);
    else if (statement.kind === "branch") this.#branch(statement);
    else this.call(statement);
  }

  block(block: Block): void {
    for (const statement of block) this.statement(statement);
  }
}
