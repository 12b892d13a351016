// What takes the steps of a chunked scan: the interpreter, or a kernel with a frame for each loop under way.
import { wrap, type NDArray } from "../../trace/array.js";
import { structuralKey } from "../../trace/ir/print.js";
import { splitList } from "../../trace/lists.js";
import { core, type ScanParams } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";
import type { SequenceSource } from "./sequenceSource.js";
import type { CpuBackend } from "../backends/backend.js";
import { Frame } from "../runtime/frame.js";
import { kernelFor } from "../runtime/kernel.js";
import { lowerScan } from "../lowering/lower.js";
import { borrow, download } from "../runtime/transfer.js";

/** The carries that a loop starts from, and its rows. A stepper tells loops apart by their identity. */
export interface Loop {
  readonly carries: readonly NDArray[];
  readonly rows: SequenceSource["rows"];
}

/** A loop's next `count` steps, over the rows from `start`. */
export interface Leg {
  readonly loop: Loop;
  readonly start: number;
  readonly count: number;
}

/** Steps any number of loops that have the same body and constants. */
export interface Stepper {
  /** The most steps in a leg, and the most loops that may be under way. */
  readonly steps: number;
  readonly loops: number;
  /** Takes as many of these legs of different loops as can go at once, from the first on, and says how many. */
  advance(legs: readonly Leg[]): number;
  /** Lends the outputs of a loop's latest leg. */
  outputs(leg: Leg): NDArray[];
  carries(loop: Loop): readonly NDArray[];
  /** Ends the loops that are under way. */
  finish(): void;
}

/** `params.length` is the most steps in a leg. */
export function interpreted(constants: readonly NDArray[], params: ScanParams): Stepper {
  let carries: NDArray[] | undefined;
  let outputs: NDArray[];
  return {
    steps: params.length,
    loops: 1,
    advance([{ loop, start, count }]) {
      const inputs = [...constants, ...(carries ?? loop.carries), ...loop.rows(start, count)];
      const part = { ...params, length: count };
      [carries, outputs] = splitList(core.scan.evaluate(inputs, part, core.scan.infer(inputs, part)), params.carries);
      return 1;
    },
    outputs: () => outputs,
    carries: (loop) => carries ?? loop.carries,
    finish: () => (carries = undefined),
  };
}

/** A leg has about so much work at most, which keeps a call of the kernel to a fraction of a second. */
const LEG_WORK = 4e8;
/** Loops take turns in the same order whatever the number of threads, so that no result depends on it. */
const MOST_LOOPS = 8;
/** Each loop has its own copy of the weights. */
const MOST_BYTES = 128 << 20;

/** As `interpreted`. Where the kernel can run on any thread, each takes a loop. */
export function compiled(constants: readonly NDArray[], params: ScanParams, backend: CpuBackend): Stepper {
  const kernel = kernelFor(backend, structuralKey(params), () => lowerScan(params, backend));
  const { heap, outputs, layout } = kernel;
  const [carries, rows] = splitList(params.body.outputs, params.carries);
  const stepWork = kernel.work / params.length;
  // A step that fills a leg by itself is better divided within its products.
  const team = stepWork < LEG_WORK ? kernel.team?.() : undefined;
  const frames = new Map<Loop, Frame>();

  /** Gives a leg its inputs, and returns the arguments of the kernel. */
  function prepare({ loop, start, count }: Leg): [base: number, count: number] {
    let frame = frames.get(loop);
    if (!frame) {
      frames.set(loop, (frame = new Frame(kernel).open()));
      frame.load([...constants, ...loop.carries], constants.length);
    }
    loop.rows(start, count).forEach((xs, i) => frame.write(constants.length + carries.length + i, xs));
    return [frame.base, count];
  }

  return {
    steps: Math.min(params.length, Math.ceil(LEG_WORK / stepWork)),
    loops: team ? Math.max(1, Math.min(MOST_LOOPS, Math.floor(MOST_BYTES / layout.bytes))) : 1,
    advance(legs) {
      // Legs are equally long but for a loop's last.
      const work = stepWork * legs[0].count;
      const calls = legs.slice(0, team?.sizeFor(legs.length, work) ?? 1).map(prepare);
      if (calls.length === 1) kernel.main(...calls[0]);
      else team!.run(calls, work);
      return calls.length;
    },
    outputs: ({ loop, count }) =>
      rows.map(({ shape, dtype }, i) => {
        const [address, whole] = [frames.get(loop)!.base + outputs[carries.length + i], [count, ...shape]];
        return dtype === "bool"
          ? download(heap, address, { shape: whole, dtype })
          : wrap(borrow(heap, address, dtype, sizeOf(whole)), whole);
      }),
    carries(loop) {
      const frame = frames.get(loop);
      return frame ? carries.map((type, i) => download(heap, frame.base + outputs[i], type)) : loop.carries;
    },
    finish() {
      team?.dismiss();
      for (const frame of frames.values()) frame.close(false);
      frames.clear();
    },
  };
}
