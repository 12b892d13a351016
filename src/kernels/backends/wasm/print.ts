// A loop program as a WebAssembly module.
// An engine first runs a function unoptimized, and switches to optimized code only between calls. So long work is
// divided into many calls: the body of each loop is a function of its own.
import { calleeOf } from "../../runtime/link.js";
import type { Counter, Load } from "../../loops/expression.js";
import type { BufferLayout } from "../../loops/layout.js";
import {
  placeOf,
  statementsOf,
  type Block,
  type Call,
  type LoopProgram,
  type Loop,
  type Statement,
} from "../../loops/program.js";
import { workOf } from "../../loops/cost.js";
import { promotableIn } from "../../loops/scalarPromotion.js";
import { ParallelRunner, type ParallelLoop } from "../../runtime/threads/parallelLoops.js";
import type { TaskDefinition, Task } from "../../runtime/threads/pool.js";
import { ConcurrentCalls } from "../../runtime/threads/concurrentCalls.js";
import type { Instance } from "../backend.js";
import { splitIntoFunctions } from "../functionSize.js";
import { ElementaryWriter } from "./algebra.js";
import { block as labelled, br, br_if, forRange, i32, loop, ModuleBuilder, select, when } from "./assembler/index.js";
import type * as wasm from "./assembler/index.js";
import type { WasmMachine } from "./machine.js";
import { NestWriter, type ModuleContext, type Promoted } from "./nest.js";
import { workerRoutines } from "./routines/index.js";

type Int = wasm.Expression<"i32">;

/** The work of one call, where a loop's steps are too short to be a call each. */
const CALL_WORK = 16384;

/** The function being written. Its parameters are `base`, `count` and the counters of the enclosing loops. */
interface FunctionContext {
  readonly fn: wasm.FunctionBuilder;
  readonly base: Int;
  readonly count: Int;
  readonly counters: ReadonlyMap<Counter, Int>;
  /** Inside a parallel loop, one more parameter: the base of this thread's private buffers. */
  readonly privateBase?: Int;
  readonly writer: NestWriter;
}

type Arguments = Omit<FunctionContext, "fn" | "writer">;

class ModuleWriter implements ModuleContext {
  readonly module: ModuleBuilder;
  readonly imports: Record<string, (...args: number[]) => unknown> = {};
  readonly elementary: ElementaryWriter;
  /** By the names of their imports. */
  readonly calls = new Map<string, Call>();
  readonly parallelLoops: (ParallelLoop & { readonly steps: wasm.Callee; readonly params: number })[] = [];
  #pooled: Int | undefined;

  constructor(
    readonly layout: BufferLayout,
    private readonly machine: WasmMachine,
  ) {
    this.module = new ModuleBuilder(machine);
    this.elementary = new ElementaryWriter(this.module, machine.fma);
  }

  #placeIn(fn: wasm.FunctionBuilder, given: Arguments, promoted?: Promoted): FunctionContext {
    return {
      ...given,
      fn,
      writer: new NestWriter(this, fn, given.base, given.privateBase ?? given.base, given.counters, promoted),
    };
  }

  entryPoint(name: string, block: Block): void {
    this.module.function({ name, params: 2 }, (fn, base, count) =>
      this.#block(this.#placeIn(fn, { base, count, counters: new Map() }), block),
    );
  }

  /** Defines a function that has the `given` arguments and `extras` more, and calls it. */
  #define(
    given: Arguments,
    extras: Int[],
    body: (place: FunctionContext, ...extras: Int[]) => wasm.Statement,
  ): wasm.Statement {
    const { counters, privateBase } = given;
    const args = [given.base, given.count, ...counters.values(), ...extras, ...(privateBase ? [privateBase] : [])];
    const callee = this.module.function({ params: args.length }, (fn, base, count, ...rest) => {
      const own = new Map([...counters.keys()].map((counter, i) => [counter, rest[i]]));
      const place = this.#placeIn(fn, { base, count, counters: own, privateBase: privateBase && rest.at(-1) });
      return body(place, ...rest.slice(own.size));
    });
    return callee(...args);
  }

  /** Moves a block to a function of its own, and calls that. */
  #outline(given: Arguments, block: Block): wasm.Statement {
    return this.#define(given, [], (place) => this.#block(place, block));
  }

  #block(place: FunctionContext, block: Block): wasm.Statement {
    const parts = splitIntoFunctions(block);
    return parts.length > 1
      ? parts.map((part) => this.#outline(place, part))
      : block.map((statement) => this.#statement(place, statement));
  }

  #loop(place: FunctionContext, { counter, reverse, counted, blocks: [body] }: Loop): wasm.Statement {
    const endOf = ({ count }: Arguments): Int => (counted ? count : i32.const(counter.extent));
    const at = (outer: Arguments, step: Int): Arguments => ({
      ...outer,
      counters: new Map(outer.counters).set(counter, reverse ? i32.sub(i32.sub(endOf(outer), 1), step) : step),
    });
    const from = place.fn.local("i32");
    const stepsPerCall = Math.floor(CALL_WORK / (1 + workOf(body, 16)));
    if (
      stepsPerCall < 4 ||
      body.some((statement) => "blocks" in statement || statement.kind === "host") ||
      splitIntoFunctions(body).length > 1
    )
      return forRange(from, 0, endOf(place), 1, this.#outline(at(place, from), body));
    // A call would cost as much as such a short step, so each call takes a run of steps.
    const run = this.#define(place, [from], (inner, first) => {
      const [step, end] = inner.fn.locals("i32", 2);
      const last = i32.add(first, stepsPerCall);
      return [
        end.set(select<"i32">(last, endOf(inner), i32.lt_u(last, endOf(inner)))),
        inner.writer.withPromoted(promotableIn(body), (promoted) =>
          forRange(step, first, end, 1, this.#block(this.#placeIn(inner.fn, at(inner, step), promoted), body)),
        ),
      ];
    });
    return forRange(from, 0, endOf(place), stepsPerCall, run);
  }

  /** Defines the function for a range of a parallel loop's steps, and hands the loop to the import that divides it. */
  #parallelLoop({ base, count, counters }: FunctionContext, loop: Loop): wasm.Statement {
    const params = 5 + counters.size;
    const steps = this.module.function({ params }, (fn, from, to, privateBase, ownBase, ownCount, ...rest) => {
      const step = fn.local("i32");
      const own = new Map<Counter, Int>([...counters.keys()].map((counter, i) => [counter, rest[i]])).set(
        loop.counter,
        step,
      );
      return forRange(
        step,
        from,
        to,
        1,
        this.#outline({ base: ownBase, count: ownCount, counters: own, privateBase }, loop.blocks[0]),
      );
    });
    const number =
      this.parallelLoops.push({ extent: loop.counter.extent, work: workOf([loop], 16), steps, params }) - 1;
    const args = [base, count, ...counters.values()];
    const divide = this.module.import(`divide${number}`, { params: args.length });
    // When the pool runs the whole kernel, the threads are in use already, and the loop runs serially.
    return when(
      (this.#pooled ??= this.module.constant("pooled")),
      steps(0, loop.counter.extent, base, ...args),
      divide(...args),
    );
  }

  /** Exports `steps(loop, from, to, privateBase, base, count, ...counters)`, through which threads enter parallel loops. */
  stepsEntry(): void {
    const params = 1 + Math.max(...this.parallelLoops.map((loop) => loop.params));
    this.module.function({ name: "steps", params }, (_, number, ...args) =>
      this.parallelLoops.map((loop, i) => when(i32.eq(number, i), loop.steps(...args.slice(0, loop.params)))),
    );
  }

  #statement(place: FunctionContext, statement: Statement): wasm.Statement {
    const pointer = (load: Load): Int => i32.add(...place.writer.address(load));
    switch (statement.kind) {
      case "nest":
        return place.writer.nest(statement);
      case "routine":
      case "host": {
        const name = `call${this.calls.size}`;
        this.calls.set(name, statement);
        // Inside a parallel loop a routine must not start threads of its own, so it is asked for as if it were small.
        const alone = place.privateBase && statement.kind === "routine";
        this.imports[name] = calleeOf(this.machine, alone ? { ...statement, work: 0 } : statement);
        const args = statement.args.map((argument) =>
          typeof argument === "number" ? argument : pointer(placeOf(argument)),
        );
        return this.module.import(name, { params: args.length })(...args);
      }
      case "loop": {
        if (statement.parallel) return this.#parallelLoop(place, statement);
        return this.#loop(place, statement);
      }
      case "while": {
        const [condition, body] = statement.blocks.map((block) => this.#outline(place, block));
        return labelled((exit) =>
          loop((again) => [condition, br_if(exit, i32.eqz(i32.load(pointer(statement.test)))), body, br(again)]),
        );
      }
      case "branch":
        return statement.blocks.reduceRight<wasm.Statement>(
          (otherwise, block, i) =>
            when(i32.eq(i32.load(pointer(statement.test)), i), this.#block(place, block), otherwise),
          false,
        );
    }
  }
}

/** Whether a worker can take a statement: it needs no JavaScript. */
export function runsOnWorkers(statement: Statement): boolean {
  return statement.kind === "routine" ? statement.name in workerRoutines : statement.kind !== "host";
}

export function instantiateWasm(program: LoopProgram, layout: BufferLayout, machine: WasmMachine): Instance {
  const writer = new ModuleWriter(layout, machine);
  const { calls, parallelLoops, imports } = writer;
  for (const name of ["prelude", "main"] as const) writer.entryPoint(name, program[name]);
  if (parallelLoops.length) writer.stepsEntry();
  const module = new WebAssembly.Module(writer.module.encode());

  const recipeFor = (entry: string): TaskDefinition => {
    const linkOf = (call?: Call) => (call?.kind === "routine" ? machine.link(call.name, call.dtype) : undefined);
    const functions = WebAssembly.Module.imports(module).filter(({ kind }) => kind === "function");
    return {
      module,
      entry,
      openEnded: statementsOf([...program.prelude, ...program.main]).some(({ kind }) => kind === "while"),
      links: Object.fromEntries(functions.map(({ name }) => [name, linkOf(calls.get(name))])),
    };
  };
  const runner = new ParallelRunner(machine.pool, layout, () => recipeFor("steps"));
  const arity = Math.max(...parallelLoops.map(({ params }) => params));
  parallelLoops.forEach((loop, number) => {
    imports[`divide${number}`] = (base, ...rest) => {
      const tail = [base, ...rest, ...Array<number>(arity - loop.params).fill(0)];
      const argumentsFor = (from: number, to: number, offset: number): number[] => [
        number,
        from,
        to,
        base + offset,
        ...tail,
      ];
      if (!runner.run(loop, argumentsFor)) steps(...argumentsFor(0, loop.extent, 0));
    };
  });
  const { prelude, main, steps } = machine.instantiate(module, { ...imports, pooled: 0 }) as Record<
    string,
    Task["run"]
  >;
  if (!statementsOf(program.main).every(runsOnWorkers)) return { prelude, main };
  return { prelude, main, concurrent: () => new ConcurrentCalls(machine.pool, () => recipeFor("main")) };
}
