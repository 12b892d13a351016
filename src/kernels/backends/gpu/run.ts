// Executes a launch plan. Loops and branches run on the host, which waits for the device only to read a test.
import type { NDArray } from "../../../trace/array.js";
import { splitList } from "../../../trace/lists.js";
import type { ArrayType } from "../../../trace/shape.js";
import type { Buffer, Expression, Load } from "../../loops/expression.js";
import { placeOf, type Block, type HostCall, type Loop, type Nest } from "../../loops/program.js";
import { DeviceArray, type Device } from "./device.js";
import type { LaunchPlan } from "./plan.js";
import { decode, encode, floatsIn, widthOf } from "./storage.js";

/** The state of one execution of a plan: the array that each buffer holds. It can be reused for later calls. */
export class Run {
  readonly #arrays = new Map<Buffer, DeviceArray>();
  /** For the counter of each running loop, the rows of its stacked outputs. They are concatenated when it ends. */
  readonly #stacks = new Map<Expression, Map<Buffer, DeviceArray[]>>();
  readonly #steps = new Map<Expression, number>();
  /** Caches the concatenation of buffers that are packed into one kernel argument, with the arrays that it came from. */
  readonly #joins = new Map<readonly Buffer[], { parts: DeviceArray[]; whole: DeviceArray }>();
  /** The arrays that exist after the prelude. They are kept between calls. */
  #prepared?: Set<DeviceArray>;

  constructor(
    readonly device: Device,
    readonly plan: LaunchPlan,
  ) {
    for (const [array, buffer] of plan.constants) this.write(buffer, array);
  }

  #set(buffer: Buffer, array: DeviceArray): void {
    this.device.drop(this.#arrays.get(buffer));
    this.#arrays.set(buffer, array);
  }

  write(buffer: Buffer, array: NDArray): void {
    this.#set(buffer, DeviceArray.of(encode(array, floatsIn(buffer))));
  }

  async read(buffer: Buffer, type: ArrayType): Promise<NDArray> {
    return decode(buffer.size ? await this.device.read(this.#arrays.get(buffer)!) : new Float32Array(), type);
  }

  /** Runs the prelude on the first call only. Write the stable inputs before this, and the other inputs after it. */
  async prepare(): Promise<void> {
    if (this.#prepared) return;
    await this.#block(this.plan.prelude, 0);
    this.#prepared = new Set(this.#arrays.values());
  }

  /** `count` is the number of steps of a counted loop. */
  main(count = 0): Promise<void> {
    return this.#block(this.plan.main, count);
  }

  /** Frees its arrays, or with `keep`, all but those that the next call can use again. */
  clear(keep = false): void {
    const { device } = this;
    const isFreed = (array: DeviceArray): boolean => !keep || !this.#prepared!.has(array);
    for (const [buffer, array] of this.#arrays) if (isFreed(array) && this.#arrays.delete(buffer)) device.drop(array);
    for (const [key, { parts, whole }] of this.#joins)
      if (parts.some(isFreed) && this.#joins.delete(key)) device.drop(whole);
    device.trim();
  }

  async #argument(buffers: readonly Buffer[]): Promise<DeviceArray> {
    const parts = buffers.map((buffer) => this.#arrays.get(buffer)!);
    if (parts.length === 1) return parts[0];
    const last = this.#joins.get(buffers);
    if (last?.parts.every((part, i) => part === parts[i])) return last.whole;
    const whole = await this.device.join(parts);
    this.device.drop(last?.whole);
    this.#joins.set(buffers, { parts, whole });
    return whole;
  }

  async #compute(nest: Nest): Promise<DeviceArray> {
    const launch = this.plan.launches.get(nest)!;
    if ("copies" in launch) return this.device.retain(this.#arrays.get(launch.copies)!);
    const arrays: DeviceArray[] = [];
    for (const buffers of launch.arrays) arrays.push(await this.#argument(buffers));
    const steps = launch.steps.map((counter) => this.#steps.get(counter)!);
    return this.device.launch(launch.source, arrays, steps);
  }

  async #nest(nest: Nest): Promise<void> {
    const [{ buffer, counters }, array] = [nest.stores[0].target, await this.#compute(nest)];
    const stacks = counters.map((counter) => this.#stacks.get(counter)).find(Boolean);
    if (!stacks) this.#set(buffer, array);
    else if (!stacks.get(buffer)?.push(array)) stacks.set(buffer, [array]);
  }

  async #loop({ counter, reverse, counted, blocks: [body] }: Loop, count: number): Promise<void> {
    const [length, stacks] = [counted ? count : counter.extent, new Map<Buffer, DeviceArray[]>()];
    this.#stacks.set(counter, stacks);
    try {
      for (let i = 0; i < length; i++) {
        this.#steps.set(counter, reverse ? length - 1 - i : i);
        await this.#block(body, count);
      }
      for (const [buffer, rows] of stacks) this.#set(buffer, await this.device.join(reverse ? rows.reverse() : rows));
    } finally {
      this.#stacks.delete(counter);
      for (const row of [...stacks.values()].flat()) this.device.drop(row);
    }
  }

  /** Reads back a loop's condition or a branch's index. An index is small, so the low half of its int32 is enough. */
  async #test({ buffer, index, dtype }: Load): Promise<number> {
    const at = index.terms.reduce((sum, [counter, stride]) => sum + this.#steps.get(counter)! * stride, index.offset);
    return (await this.device.read(this.#arrays.get(buffer)!))[(at + 1) * widthOf(dtype) - 1];
  }

  async #call({ equation: { primitive, params, inputs, outputs }, args }: HostCall): Promise<void> {
    const buffers = args.flatMap((argument) => (typeof argument === "number" ? [] : [placeOf(argument).buffer]));
    const [from, to] = splitList(buffers, inputs.length);
    const operands = await Promise.all(from.map((buffer, i) => this.read(buffer, inputs[i])));
    primitive.evaluate(operands, params, outputs).forEach((result, i) => this.write(to[i], result));
  }

  async #block(block: Block, count: number): Promise<void> {
    for (const statement of block) {
      if (statement.kind === "nest") await this.#nest(statement);
      else if (statement.kind === "loop") await this.#loop(statement, count);
      else if (statement.kind === "host") await this.#call(statement);
      else if (statement.kind === "branch")
        await this.#block(statement.blocks[await this.#test(statement.test)], count);
      else if (statement.kind === "while") {
        const [condition, body] = statement.blocks;
        await this.#block(condition, count);
        while (await this.#test(statement.test)) await this.#block([...body, ...condition], count);
      }
    }
  }
}
