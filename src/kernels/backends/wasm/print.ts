// A loop program as a WebAssembly module.
// An engine first runs a function unoptimized, and swaps in better code only between calls. So whatever takes long is
// a function that is called many times: the body of each loop, and each part of a large nest.
import { elementwiseRules } from "../../../trace/primitives/elementwise.js";
import { calleeOf } from "../../runtime/link.js";
import type { Counter, Load } from "../../loops/expression.js";
import type { BufferLayout } from "../../loops/layout.js";
import {
  elementsOf,
  placeOf,
  statementsOf,
  type Block,
  type Call,
  type EntryPoints,
  type LoopProgram,
  type Nest,
  type Statement,
} from "../../loops/program.js";
import { Team } from "../../runtime/threads/team.js";
import type { Instance } from "../backend.js";
import { splitIntoFunctions } from "../functionSize.js";
import { block as labelled, br, br_if, forRange, i32, loop, ModuleBuilder, select, when } from "./assembler/index.js";
import type * as wasm from "./assembler/index.js";
import type { WasmMachine } from "./machine.js";
import { NestWriter, type ModuleContext } from "./nest.js";
import { standalone } from "./routines/index.js";
import { STEP } from "./strategy.js";

type Int = wasm.Expression<"i32">;

/** About how many elements one call of a large nest computes. */
const PART = 1 << 14;

/** The function being written. Its parameters are `base`, `count` and the counters of the enclosing loops. */
interface Place {
  readonly fn: wasm.FunctionBuilder;
  readonly base: Int;
  readonly count: Int;
  readonly counters: ReadonlyMap<Counter, Int>;
  readonly writer: NestWriter;
}

class ModuleWriter implements ModuleContext {
  readonly module: ModuleBuilder;
  readonly imports: Record<string, (...args: number[]) => unknown> = {};
  readonly fma: boolean;
  /** The operations that are left to JavaScript, and the calls, by the names of their imports. */
  readonly references = new Map<string, wasm.Callee<"f64">>();
  readonly calls = new Map<string, Call>();

  constructor(
    readonly layout: BufferLayout,
    private readonly machine: WasmMachine,
  ) {
    this.module = new ModuleBuilder(machine);
    this.fma = machine.fma;
  }

  readonly reference: ModuleContext["reference"] = (name, operands) => {
    if (!this.references.has(name)) {
      this.imports[name] = elementwiseRules[name].scalar;
      this.references.set(
        name,
        this.module.import(name, { params: operands.map(() => "f64" as const), result: "f64" }),
      );
    }
    return this.references.get(name)!(...operands);
  };

  /** Defines a function that sees `counters`, and has `extra` more parameters. */
  define(
    counters: readonly Counter[],
    extra: number,
    body: (place: Place, ...extras: Int[]) => wasm.Statement,
    name?: string,
  ): wasm.Callee {
    return this.module.function({ name, params: 2 + counters.length + extra }, (fn, base, count, ...rest) => {
      const values = new Map(counters.map((counter, i) => [counter, rest[i]]));
      return body(
        { fn, base, count, counters: values, writer: new NestWriter(this, fn, base, values) },
        ...rest.slice(counters.length),
      );
    });
  }

  /** Moves code to a function of its own, and calls that. */
  #outline(
    { base, count, counters }: Omit<Place, "fn" | "writer">,
    extras: Int[],
    body: (place: Place, ...extras: Int[]) => wasm.Statement,
  ): wasm.Statement {
    return this.define([...counters.keys()], extras.length, body)(base, count, ...counters.values(), ...extras);
  }

  block(place: Place, block: Block): wasm.Statement {
    const parts = splitIntoFunctions(block);
    return parts.length > 1
      ? parts.map((part) => this.#outline(place, [], (inner) => this.block(inner, part)))
      : block.map((statement) => this.#statement(place, statement));
  }

  #nest(place: Place, nest: Nest): wasm.Statement {
    const extent = nest.counters.at(0)?.extent ?? 1;
    const unit = nest.counters.length > 1 ? 1 : STEP;
    const rows = Math.ceil((PART * extent) / elementsOf(nest) / unit) * unit;
    if (2 * rows > extent) return place.writer.nest(nest);
    const from = place.fn.local("i32");
    const to = select<"i32">(i32.add(from, rows), extent, i32.lt_u(from, extent - rows));
    return forRange(
      from,
      0,
      extent,
      rows,
      this.#outline(place, [from, to], ({ writer }, ...part) => writer.nest(nest, part as [Int, Int])),
    );
  }

  #statement(place: Place, statement: Statement): wasm.Statement {
    const pointer = (load: Load): Int => i32.add(...place.writer.address(load));
    switch (statement.kind) {
      case "nest":
        return this.#nest(place, statement);
      case "routine":
      case "host": {
        const name = `call${this.calls.size}`;
        this.calls.set(name, statement);
        this.imports[name] = calleeOf(this.machine, statement);
        const args = statement.args.map((argument) =>
          typeof argument === "number" ? argument : pointer(placeOf(argument)),
        );
        return this.module.import(name, { params: args.length })(...args);
      }
      case "loop": {
        const { counter, reverse, counted, blocks } = statement;
        const [step, end] = [place.fn.local("i32"), counted ? place.count : i32.const(counter.extent)];
        const counters = new Map(place.counters).set(counter, reverse ? i32.sub(i32.sub(end, 1), step) : step);
        return forRange(
          step,
          0,
          end,
          1,
          this.#outline({ ...place, counters }, [], (inner) => this.block(inner, blocks[0])),
        );
      }
      case "while": {
        const [condition, body] = statement.blocks.map((block) =>
          this.#outline(place, [], (inner) => this.block(inner, block)),
        );
        return labelled((exit) =>
          loop((again) => [condition, br_if(exit, i32.eqz(i32.load(pointer(statement.test)))), body, br(again)]),
        );
      }
      case "branch":
        return statement.blocks.reduceRight<wasm.Statement>(
          (otherwise, block, i) =>
            when(i32.eq(i32.load(pointer(statement.test)), i), this.block(place, block), otherwise),
          false,
        );
    }
  }
}

/** Whether a worker can take a statement: it needs no JavaScript, and how long it takes is known. */
const portable = (statement: Statement): boolean =>
  statement.kind === "routine" ? statement.name in standalone : !["host", "while"].includes(statement.kind);

export function instantiateWasm(program: LoopProgram, layout: BufferLayout, machine: WasmMachine): Instance {
  const writer = new ModuleWriter(layout, machine);
  for (const name of ["prelude", "main"] as const)
    writer.define([], 0, (place) => writer.block(place, program[name]), name);
  const module = new WebAssembly.Module(writer.module.encode());
  const entries = machine.instantiate(module, writer.imports) as EntryPoints;
  if (writer.references.size > 0 || !statementsOf(program.main).every(portable)) return entries;
  const calls = [...writer.calls];
  const linkOf = (call: Call) => (call.kind === "routine" ? machine.link(call.name, call.dtype) : undefined);
  const links = () => Object.fromEntries(calls.map(([name, call]) => [name, linkOf(call)]));
  return { ...entries, team: () => new Team(machine.pool, () => ({ module, links: links(), entry: "main" })) };
}
