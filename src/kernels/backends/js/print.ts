// Prints a loop program as JavaScript. Every name is generated from numbers, so no user's text becomes code.
import { castNumber, type DType } from "../../../trace/dtype.js";
import { keyOf } from "../../../trace/identity.js";
import { elementwiseRules } from "../../../trace/primitives/elementwise.js";
import { neutral } from "../../../trace/primitives/reductions.js";
import { calleeOf } from "../../runtime/link.js";
import {
  bytesOf,
  invariants,
  storageOf,
  subexpressions,
  type Buffer,
  type Counter,
  type Expression,
  type Load,
  type Reduce,
} from "../../loops/expression.js";
import type { BufferLayout } from "../../loops/layout.js";
import {
  placeOf,
  rootsOf,
  siblingsOf,
  type Block,
  type Call,
  type EntryPoints,
  type LoopProgram,
  type Nest,
} from "../../loops/program.js";
import type { Machine } from "../../runtime/machine.js";
import { splitIntoFunctions } from "../functionSize.js";
import { bare, printOperation, rounded } from "./operations.js";

const views = { float64: "f64", float32: "f32", int32: "i32", bool: "i32" };
const VIEWS = "{ float64: f64, float32: f32, int32: i32 } = heap";

function printNumber(value: number): string {
  return keyOf(value).startsWith("-") ? `(${keyOf(value)})` : keyOf(value);
}

class Printer {
  readonly lines: string[] = [];
  readonly calls: Call[] = [];
  readonly buffers = new Set<Buffer>();
  #indent = "  ";
  /** The counters of the open loops, and the expressions that have names inside them. */
  #bound: Counter[] = [];
  #names = new Map<Expression, string>();
  /** The expressions of the current nest that are used more than once. */
  #shared = new Set<Expression>();
  #current: Nest | undefined;
  #temporaries = 0;

  #line(text: string): void {
    this.lines.push(this.#indent + text);
  }

  #braces(head: string, body: () => void, counter?: Counter, tail = ""): void {
    const outer = [this.#indent, this.#bound, this.#names] as const;
    this.#line(`${head} {`);
    [this.#indent, this.#bound, this.#names] = [
      `${this.#indent}  `,
      counter ? [...this.#bound, counter] : this.#bound,
      new Map(this.#names),
    ];
    body();
    [this.#indent, this.#bound, this.#names] = outer;
    this.#line(`}${tail}`);
  }

  #position({ buffer, index }: Load): string {
    const storage = storageOf(buffer);
    this.buffers.add(storage);
    const terms = index.terms.map(([term, stride]) => this.#text(term) + (stride === 1 ? "" : ` * ${stride}`));
    return [`b${storage.id}`, ...terms, ...(index.offset ? [index.offset] : [])].join(" + ");
  }

  #element(load: Load): string {
    return `${views[load.dtype]}[${this.#position(load)}]`;
  }

  #declare(keyword: string, value: string): string {
    const name = `v${this.#temporaries++}`;
    this.#line(`${keyword} ${name} = ${bare(value)};`);
    return name;
  }

  #named(expression: Expression): string {
    if (!expression.operands.length && expression.kind !== "load") return this.#compute(expression);
    if (!this.#names.has(expression)) {
      const text = this.#compute(expression);
      this.#names.set(expression, expression.kind === "reduce" ? text : this.#declare("const", text));
    }
    return this.#names.get(expression)!;
  }

  #text(expression: Expression): string {
    return this.#names.has(expression) || this.#shared.has(expression)
      ? this.#named(expression)
      : this.#compute(expression);
  }

  #compute(expression: Expression): string {
    const { dtype, operands } = expression;
    switch (expression.kind) {
      case "constant":
        return printNumber(expression.value);
      case "counter":
        return expression.name;
      case "load":
        return this.#element(expression);
      case "operation":
        return printOperation(
          expression.name,
          dtype,
          operands.map((operand) => this.#text(operand)),
        );
      case "convert": {
        const x = this.#text(operands[0]);
        return rounded(dtype === "int32" ? `Math.max(-2147483648, Math.min(2147483647, ${x}))` : x, dtype);
      }
      case "reduce":
        return this.#reduce(expression);
    }
  }

  /** Prints one loop for a reduction and its siblings, and names all their results. */
  #reduce(reduce: Reduce): string {
    const siblings = siblingsOf(this.#current!, reduce);
    const terms = siblings.map(({ operands }) => operands[0]);
    const totals = siblings.map(({ combiner, dtype }) =>
      this.#declare("let", printNumber(castNumber(neutral(combiner), dtype))),
    );
    // A float32 total is rounded once, at the end, which is both faster and more accurate.
    const widened = ({ dtype }: Reduce): DType => (dtype === "float32" ? "float64" : dtype);
    this.#loops([reduce.counter], terms, () =>
      siblings.forEach((each, i) =>
        this.#line(
          `${totals[i]} = ${bare(printOperation(each.combiner, widened(each), [totals[i], this.#text(terms[i])]))};`,
        ),
      ),
    );
    siblings.forEach((each, i) =>
      this.#names.set(each, each.dtype === "float32" ? rounded(totals[i], "float32") : totals[i]),
    );
    return this.#names.get(reduce)!;
  }

  #loops([counter, ...inner]: readonly Counter[], roots: readonly Expression[], body: () => void): void {
    if (!counter) return body();
    for (const invariant of invariants(roots, this.#bound)) this.#named(invariant);
    const { name, extent } = counter;
    this.#braces(
      `for (let ${name} = 0; ${name} < ${extent}; ${name}++)`,
      () => this.#loops(inner, roots, body),
      counter,
    );
  }

  #nest(nest: Nest): void {
    const roots = rootsOf((this.#current = nest));
    const seen = new Set<Expression>();
    const uses = [...roots, ...[...subexpressions(roots)].flatMap(({ operands }) => operands)];
    this.#shared = new Set(uses.filter((expression) => seen.has(expression) || !seen.add(expression)));
    this.#loops(nest.counters, roots, () => {
      const values = nest.stores.map(({ target, value }) =>
        nest.stores.length > 1 ? this.#names.set(target, this.#named(value)).get(target)! : bare(this.#text(value)),
      );
      nest.stores.forEach(({ target, combiner, transient }, i) => {
        if (transient) return;
        const element = this.#element(target);
        if (combiner === "add") this.#line(`${element} += ${values[i]};`);
        else this.#line(`${element} = ${combiner ? `Math.${combiner}(${element}, ${values[i]})` : values[i]};`);
      });
    });
    // Memory may change before the next nest.
    this.#names = new Map();
  }

  #call(call: Call): void {
    const args = call.args.map((argument) =>
      typeof argument === "number"
        ? argument
        : `(${this.#position(placeOf(argument))}) * ${bytesOf(placeOf(argument).dtype)}`,
    );
    this.#line(`${calleeName(call, this.calls.push(call) - 1)}(${args.join(", ").replace(/\((b\d+)\)/g, "$1")});`);
    // The host may have made the heap grow.
    if (call.kind === "host") this.#line(`(${VIEWS});`);
  }

  block(block: Block): void {
    const parts = splitIntoFunctions(block);
    if (parts.length > 1) {
      for (const part of parts) this.#braces("(() =>", () => this.block(part), undefined, ")();");
      return;
    }
    for (const statement of block) {
      if (statement.kind === "nest") this.#nest(statement);
      else if ("args" in statement) this.#call(statement);
      else if (statement.kind === "loop") {
        const { counter, reverse, counted, blocks } = statement;
        const [t, end] = [counter.name, counted ? "count" : counter.extent];
        const head = reverse
          ? `for (let ${t} = ${end} - 1; ${t} >= 0; ${t}--)`
          : `for (let ${t} = 0; ${t} < ${end}; ${t}++)`;
        this.#braces(head, () => this.block(blocks[0]), counter);
      } else if (statement.kind === "while") {
        this.#braces("for (;;)", () => {
          this.block(statement.blocks[0]);
          this.#line(`if (!${this.#element(statement.test)}) break;`);
          this.block(statement.blocks[1]);
        });
      } else {
        statement.blocks.forEach((branch, i) =>
          this.#braces(`${i ? "else " : ""}if (${this.#element(statement.test)} === ${i})`, () => this.block(branch)),
        );
      }
    }
  }
}

function calleeName(call: Call, number: number): string {
  return `${call.kind === "host" ? "evaluate" : call.name}${number}`;
}

/** One block of a program as a function of `base` and `count`. It reads `heap`, `reference` and the printer's calls. */
export function printFunction(
  name: string,
  block: Block,
  program: LoopProgram,
  layout: Pick<BufferLayout, "offsetOf">,
  printer = new Printer(),
): string {
  printer.block(block);
  const places = [...printer.buffers].map((buffer) => {
    const { id, dtype, size } = buffer;
    const ports = (["inputs", "outputs"] as const).filter((side) => program[side].includes(buffer));
    const roles = ports.map((side) => `, ${side.slice(0, -1)} ${program[side].indexOf(buffer)}`).join("");
    return `  const b${id} = (base + ${layout.offsetOf(buffer)}) >>> ${Math.log2(bytesOf(dtype))}; // ${size} ${dtype}${roles}`;
  });
  printer.buffers.clear();
  const body = places.length ? [`  let ${VIEWS};`, ...places] : [];
  return [`function ${name}(base, count) {`, ...body, ...printer.lines.splice(0), "}"].join("\n");
}

/** The body of a function of `heap`, `reference` and `callees` that returns the program's entries. */
export function printJavaScript(program: LoopProgram, layout: BufferLayout): { source: string; calls: Call[] } {
  const printer = new Printer();
  const functions = (["prelude", "main"] as const).map((name) =>
    printFunction(name, program[name], program, layout, printer),
  );
  const head = `"use strict";\nconst [${printer.calls.map(calleeName).join(", ")}] = callees;`;
  return { source: [head, ...functions, "return { prelude, main };"].join("\n\n"), calls: printer.calls };
}

export function instantiateJavaScript(program: LoopProgram, layout: BufferLayout, machine: Machine): EntryPoints {
  const { source, calls } = printJavaScript(program, layout);
  const callees = calls.map((call) => calleeOf(machine, call));
  return new Function("heap", "reference", "callees", source)(machine.heap, elementwiseRules, callees) as EntryPoints;
}
