// A loop program as a C library with the functions `prelude` and `run`.
import type { FloatType } from "../../../../trace/dtype.js";
import { workOf } from "../../../loops/cost.js";
import type { Buffer } from "../../../loops/expression.js";
import type { BufferLayout } from "../../../loops/layout.js";
import {
  placeOf,
  type Block,
  type Call,
  type Loop,
  type LoopProgram,
  type RoutineCall,
} from "../../../loops/program.js";
import type { Routines } from "../../../runtime/machine.js";
import { splitIntoFunctions } from "../../functionSize.js";
import { cTypes } from "../literals.js";
import type { InstructionSet } from "./instructionSets.js";
import { VectorPrinter } from "./nest.js";
import { VectorOperations } from "./operations.js";
import { POOL_INTERFACE } from "./pool.js";
import { Vectors } from "./vectors.js";

/** A routine that a kernel calls. Its address is passed at run time, so kernels are compiled without it. */
export interface Link {
  readonly name: keyof Routines;
  readonly dtype: FloatType;
}

const BUFFER = "#define BUFFER(type, address) ((type *)(address))";
const ENTRY_PARAMETERS = "Thread *thread, void *const *links, char *base, long count";
/** A parallel loop is cut into up to so many parts a thread, so that one which finishes early can help the others. */
const PARTS_PER_THREAD = 8;
/** The least work in such a part. */
const PART_WORK = 1e6;

class KernelPrinter extends VectorPrinter {
  readonly links: Link[] = [];
  readonly #functions: string[] = [];

  constructor(
    private readonly layout: BufferLayout,
    instructionSet: InstructionSet,
  ) {
    super(new VectorOperations(new Vectors(instructionSet)));
  }

  get source(): string {
    return [this.vectors.definitions, POOL_INTERFACE, BUFFER, ...this.operations.definitions, ...this.#functions].join(
      "\n",
    );
  }

  /** `own` is the base of the buffers that are private to a thread. */
  protected array(storage: Buffer): string {
    const { layout } = this;
    return `BUFFER(${cTypes[storage.dtype]}, ${layout.isPrivate(storage) ? "own" : "base"} + ${layout.offsetOf(storage)})`;
  }

  protected call(call: Call): void {
    const { name, dtype, args } = call as RoutineCall;
    let link = this.links.findIndex((other) => other.name === name && other.dtype === dtype);
    if (link < 0) link = this.links.push({ name, dtype }) - 1;
    const types = args.map((argument) => (typeof argument === "number" ? "long" : "void *"));
    const texts = args.map((argument) =>
      typeof argument === "number" ? argument : `&${this.element(placeOf(argument))}`,
    );
    this.line(`((void (*)(Thread *, ${types.join(", ")}))links[${link}])(thread, ${texts.join(", ")}); // ${name}`);
  }

  /** Defines a function, and returns its name. `head` is given a name that is unused. */
  #define(head: (name: string) => string, body: () => void): string {
    const lines = this.capture(body);
    const name = `part${this.#functions.length}_`;
    this.#functions.push([`${head(name)} {`, ...lines, "}"].join("\n"));
    return name;
  }

  entryPoint(name: string, block: Block): void {
    this.#define(
      () => `void ${name}(${ENTRY_PARAMETERS})`,
      () => {
        this.line("char *own = base;");
        this.block(block);
      },
    );
  }

  /** A compiler's time grows faster than a function's length, so a long block is several functions. */
  override block(block: Block): void {
    const parts = splitIntoFunctions(block);
    if (parts.length < 2) return super.block(block);
    const counters = this.#counters;
    const parameters = [ENTRY_PARAMETERS, "char *own", ...counters.map((name) => `int32_t ${name}`)].join(", ");
    for (const part of parts) {
      const callee = this.#define(
        (name) => `OUTLINED void ${name}(${parameters})`,
        () => super.block(part),
      );
      this.line(`${callee}(${["thread, links, base, count, own", ...counters].join(", ")});`);
    }
  }

  get #counters(): string[] {
    return [...new Set(this.bound.map(({ name }) => name))];
  }

  protected override loop(loop: Loop): void {
    if (!loop.parallel) return super.loop(loop);
    const [{ counter, blocks }, { slots, slotBytes }] = [loop, this.layout];
    const counters = this.#counters;
    // The job is an array of words: what the steps need from the enclosing function.
    const task = this.#define(
      (name) => `static void ${name}(Thread *thread, const void *job, long index, long slot)`,
      () => {
        this.line("const long *words = job, parts = words[0], count = words[1];");
        this.line("void *const *links = (void *)words[2];");
        this.line(`char *base = (char *)words[3], *own = base + slot * ${slotBytes};`);
        counters.forEach((name, i) => this.line(`const int32_t ${name} = words[${4 + i}];`));
        const [from, to] = ["index", "(index + 1)"].map((i) =>
          this.declare("int32_t", `${counter.extent} * ${i} / parts`),
        );
        this.countUp(counter, () => this.block(blocks[0]), from, to);
      },
    );
    // On the pool's scale, where a multiply-add takes as long as in a product with the widest vectors.
    const { vectorBytes } = this.vectors.instructionSet;
    const work = workOf([loop], vectorBytes) * (vectorBytes / 16);
    const each = Math.max(1, Math.min(PARTS_PER_THREAD, Math.floor(work / PART_WORK)));
    const atMost = (value: string, limit: number): string =>
      this.declare("long", `${value} < ${limit} ? ${value} : ${limit}`);
    const threads = atMost(`threads_for(thread, ${work})`, slots);
    const parts = atMost(`${threads} * ${each}`, counter.extent);
    const job = [parts, "count, (long)links, (long)base", ...counters].join(", ");
    this.line(`divide(thread, ${task}, (long[]){${job}}, ${parts}, ${threads}, ${work});`);
  }
}

/** The C of a program without host calls, and the routines whose addresses it must be passed, in order. */
export function printKernel(
  program: LoopProgram,
  layout: BufferLayout,
  instructionSet: InstructionSet,
): { source: string; links: readonly Link[] } {
  const printer = new KernelPrinter(layout, instructionSet);
  printer.entryPoint("prelude", program.prelude);
  printer.entryPoint("run", program.main);
  return { source: printer.source, links: printer.links };
}
