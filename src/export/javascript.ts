// An exported module as an ES module without imports. Its loops are those of the `js` backend.
import { shortestFloat32 } from "../kernels/backends/c/literals.js";
import { printFunction } from "../kernels/backends/js/print.js";
import { bytesOf, type Buffer } from "../kernels/loops/expression.js";
import { dataOf, type NDArray } from "../trace/array.js";
import type { DType } from "../trace/dtype.js";
import { formatType, sizeOf, type ArrayType } from "../trace/shape.js";
import { offsetsOf, outputWidths, STORED_TYPES, storedType, totalOf } from "./module.js";
import type { FunctionModule, ModelModule, Module, Place, Procedure } from "./module.js";
import { filled, indented, isAllZero, paragraphs } from "./text.js";

/** The operations that `Math` lacks, as the interpreter defines them. */
const REFERENCE: Readonly<Record<string, string>> = {
  round: "(x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))",
  logistic: "(x) => (x < -700 ? Math.exp(x) : 1 / (1 + Math.exp(-x)))",
  mod: "(a, b) => (a % b !== 0 && a < 0 !== b < 0 ? (a % b) + b : a % b)",
  pow: "(a, b) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b)",
  logaddexp: "(a, b) => (a === b ? a + Math.LN2 : Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b))))",
  erf: `(x) => {
  const [size, z] = [Math.abs(x), x * x];
  if (!(size < 6)) return Math.sign(x);
  let tail = 0;
  if (size < 1) {
    for (let k = 19; k > 0; k--) tail = (-z / k) * (1 / (2 * k + 1) + tail);
    return x + x * (0.1283791670955126 + 1.1283791670955126 * tail);
  }
  for (let k = Math.ceil(100 / z) + 4; k > 0; k--) tail = (k * (k - 0.5)) / (z + 2 * k + 0.5 - tail);
  return Math.sign(x) * (1 - (size * Math.exp(-z)) / (Math.sqrt(Math.PI) * (z + 0.5 - tail)));
}`,
};

const READ = `/** The values of an argument as a flat list, after checking them. */
function read(name, given, size) {
  const flat = (x) => (typeof x === "object" && x !== null && Symbol.iterator in x ? Array.from(x).flatMap(flat) : [x]);
  const values = ArrayBuffer.isView(given) ? given : given === undefined || given === null ? [] : flat(given);
  if (!values.every((value) => typeof value === "number" || typeof value === "boolean"))
    throw new TypeError(\`\${name} must be a number or a list of numbers.\`);
  if (values.length !== size) throw new RangeError(\`\${name} must have \${size} values but has \${values.length}.\`);
  return values;
}`;

const arrayClass = (dtype: DType): string => `${storedType(dtype).replace(/^./, (first) => first.toUpperCase())}Array`;

function printArray(name: string, array: NDArray): string {
  const digits = (value: number): string =>
    Object.is(value, -0) ? "-0" : String(array.dtype === "float32" ? shortestFloat32(value) : value);
  return `const ${name} = new ${arrayClass(array.dtype)}([\n${filled(Array.from(dataOf(array), digits))}\n]);`;
}

/** All the arrays of a module, one after another in one `ArrayBuffer`. */
class Heap {
  readonly #types: Record<Place["kind"], readonly ArrayType[]>;
  readonly #offsets = new Map<Place["kind"], number[]>();
  readonly #bytes: number = 0;

  constructor({ memory }: Module, ports: Record<"state" | "argument" | "result", readonly ArrayType[]>) {
    const scratch = STORED_TYPES.map((dtype) => ({ dtype, shape: [memory.scratch[dtype]] }));
    this.#types = { constant: memory.constants, scratch, ...ports };
    for (const [kind, types] of Object.entries(this.#types)) {
      const sizes = types.map(({ dtype, shape }) => 8 * Math.ceil((sizeOf(shape) * bytesOf(dtype)) / 8));
      this.#offsets.set(
        kind as Place["kind"],
        offsetsOf(sizes).map((offset) => this.#bytes + offset),
      );
      this.#bytes += totalOf(sizes);
    }
  }

  /** An expression for a typed array over one of the arrays. */
  view(kind: Place["kind"], index: number): string {
    const { dtype, shape } = this.#types[kind][index];
    return `new ${arrayClass(dtype)}(memory, ${this.#offsets.get(kind)![index]}, ${sizeOf(shape)})`;
  }

  /** The statements that make the heap, and copy the constants to it. */
  allocate(): string[] {
    return [
      `const memory = new ArrayBuffer(${this.#bytes});`,
      `const heap = { ${STORED_TYPES.map((dtype) => `${dtype}: new ${arrayClass(dtype)}(memory)`).join(", ")} };`,
      ...this.#types.constant.map((_, i) => `${this.view("constant", i)}.set(constant${i});`),
    ];
  }

  kernel(name: string, { program, placeOf }: Procedure): string {
    const offsetOf = (buffer: Buffer): number => {
      const { kind, index } = placeOf(buffer);
      const offsets = this.#offsets.get(kind)!;
      if (kind !== "scratch") return offsets[index];
      return offsets[STORED_TYPES.indexOf(storedType(buffer.dtype))] + index * bytesOf(buffer.dtype);
    };
    return printFunction(name, program.main, { ...program, inputs: [], outputs: [] }, { offsetOf });
  }
}

function printModel(module: ModelModule): string {
  const { dtype, state, inputs, targets, outputs, step, learn } = module;
  const argument = [inputs, targets].map((widths) => ({ dtype, shape: [totalOf(widths)] }));
  const heap = new Heap(module, { state, argument, result: [] });
  const offsets = offsetsOf(outputWidths(module));
  const isZero = state.map((array) => isAllZero(dataOf(array)));
  const method = (name: string, parameters: string[]): string[] => [
    `${name}(${parameters.join(", ")}) {`,
    ...parameters.map((each, i) => `  ports[${i}].set(read("The ${each}", ${each}, ${each}Size));`),
    `  ${name}Kernel(0, 1);`,
    "  return output();",
    "},",
  ];
  const body = paragraphs(
    [
      ...heap.allocate(),
      `const state = [\n${filled(state.map((_, i) => heap.view("state", i)))}\n];`,
      `const ports = [${argument.map((_, i) => heap.view("argument", i)).join(", ")}];`,
    ],
    heap.kernel("stepKernel", step),
    learn && heap.kernel("learnKernel", learn),
    [
      "function output() {",
      `  const values = new ${arrayClass(dtype)}(outputSize);`,
      ...outputs.map((index, i) => `  values.set(state[${index}], ${offsets[i]});`),
      "  return values;",
      "}",
    ],
    ["function reset() {", ...isZero.map((zero, i) => `  state[${i}].${zero ? "fill(0)" : `set(initial${i})`};`), "}"],
    [
      "reset();",
      "return {",
      ...indented([...method("step", ["input"]), ...(learn ? method("learn", ["input", "target"]) : []), "reset,"]),
      "};",
    ],
  );
  const size = (role: string, widths: readonly number[]): string =>
    `export const ${role}Size = ${widths.join(" + ") || 0};`;
  return paragraphs(
    ...state.map((array, i) => !isZero[i] && printArray(`initial${i}`, array)),
    [size("input", inputs), size("output", outputWidths(module)), ...(learn ? [size("target", targets)] : [])],
    [
      "/** A model of its own, in the state that it had at export. Each step returns a new typed array. */",
      "export function create() {",
      ...indented([body.trimEnd()]),
      "}",
    ],
  );
}

function printCall(module: FunctionModule): string {
  const { args, results, returnsTree, call } = module;
  const heap = new Heap(module, { state: [], argument: args, result: results });
  const copies = results.map((_, i) => `${heap.view("result", i)}.slice()`);
  const list = (types: readonly ArrayType[]): string => types.map(formatType).join(", ");
  const load = ({ shape, dtype }: ArrayType, i: number): string => {
    const values = `read("Argument ${i}", argument${i}, ${sizeOf(shape)})`;
    return `  ${heap.view("argument", i)}.set(${dtype === "bool" ? `Array.from(${values}, Boolean)` : values});`;
  };
  return paragraphs(heap.allocate(), heap.kernel("kernel", call), [
    `/** (${list(args)}) -> (${list(results)}). Results are new typed arrays, in row-major order. */`,
    `export function call(${args.map((_, i) => `argument${i}`).join(", ")}) {`,
    ...args.map(load),
    "  kernel(0, 0);",
    ...indented([`return ${returnsTree ? `[\n${filled(copies)}\n]` : copies[0]};`]),
    "}",
  ]);
}

export function printJavaScriptModule(module: Module): string {
  const code = module.kind === "model" ? printModel(module) : printCall(module);
  const used = Object.entries(REFERENCE).filter(([name]) => code.includes(`reference.${name}.`));
  return paragraphs(
    `// A ${module.kind} exported by Tracewell.`,
    ...module.memory.constants.map((array, i) => printArray(`constant${i}`, array)),
    used.length > 0 && [
      "const reference = {",
      ...indented(used.map(([name, text]) => `${name}: { scalar: ${text} },`)),
      "};",
    ],
    READ,
    code.trimEnd(),
  );
}
