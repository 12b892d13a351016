// Steppers run the chunks of a scan: on the interpreter, or in a kernel with one frame for each active scan.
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

/** A scan in progress: its initial carries and its inputs. A stepper tells scans apart by object identity. */
export interface ActiveScan {
  readonly carries: readonly NDArray[];
  readonly rows: SequenceSource["rows"];
}

/** A request to run the next chunk of a scan: `count` steps, on the rows from `start`. */
export interface ChunkRequest {
  readonly scan: ActiveScan;
  readonly start: number;
  readonly count: number;
}

/** Runs scans that have the same body and constants. */
export interface Stepper {
  /** The most steps in one chunk. */
  readonly maxSteps: number;
  /** The most scans that may be active at once. */
  readonly maxScans: number;
  /** Runs the first few requests, which are for different scans, in parallel. Returns how many it ran. */
  advance(requests: readonly ChunkRequest[]): number;
  /** The outputs of a scan's latest chunk, valid until the stepper is next used. */
  outputs(request: ChunkRequest): NDArray[];
  carries(scan: ActiveScan): readonly NDArray[];
  /** Ends the active scans and releases their memory. */
  finish(): void;
}

/** A stepper on the interpreter. `params.length` is the most steps in a chunk. */
export function interpretedStepper(constants: readonly NDArray[], params: ScanParams): Stepper {
  let carries: NDArray[] | undefined;
  let outputs: NDArray[];
  return {
    maxSteps: params.length,
    maxScans: 1,
    advance([{ scan, start, count }]) {
      const inputs = [...constants, ...(carries ?? scan.carries), ...scan.rows(start, count)];
      const part = { ...params, length: count };
      [carries, outputs] = splitList(core.scan.evaluate(inputs, part, core.scan.infer(inputs, part)), params.carries);
      return 1;
    },
    outputs: () => outputs,
    carries: (scan) => carries ?? scan.carries,
    finish: () => (carries = undefined),
  };
}

/** The most work in one chunk, which keeps a call of the kernel to a fraction of a second. */
const MAX_CHUNK_WORK = 4e8;
/** The most scans that are interleaved. It does not depend on the number of threads, so neither does any result. */
const MAX_ACTIVE_SCANS = 8;
/** The most memory for their frames, each of which has its own copy of the weights. */
const MAX_FRAME_BYTES = 128 << 20;

/** A stepper on a compiled kernel. If the kernel can run on worker threads, each thread takes one scan. */
export function compiledStepper(constants: readonly NDArray[], params: ScanParams, backend: CpuBackend): Stepper {
  const kernel = kernelFor(backend, structuralKey(params), () => lowerScan(params, backend));
  const { heap, outputs, layout } = kernel;
  const [carries, rows] = splitList(params.body.outputs, params.carries);
  const stepWork = kernel.work / params.length;
  // If one step is a whole chunk's work, the threads are better spent inside its matrix products.
  const concurrent = stepWork < MAX_CHUNK_WORK ? kernel.concurrent?.() : undefined;
  const frames = new Map<ActiveScan, Frame>();

  /** Copies a chunk's inputs into its scan's frame, and returns the arguments of the kernel. */
  function prepare({ scan, start, count }: ChunkRequest): [base: number, count: number] {
    let frame = frames.get(scan);
    if (!frame) {
      frames.set(scan, (frame = new Frame(kernel).open()));
      frame.load([...constants, ...scan.carries], constants.length);
    }
    scan.rows(start, count).forEach((xs, i) => frame.write(constants.length + carries.length + i, xs));
    return [frame.base, count];
  }

  return {
    maxSteps: Math.min(params.length, Math.ceil(MAX_CHUNK_WORK / stepWork)),
    maxScans: concurrent ? Math.max(1, Math.min(MAX_ACTIVE_SCANS, Math.floor(MAX_FRAME_BYTES / layout.bytes))) : 1,
    advance(requests) {
      // All chunks are equally long, except the last of a scan.
      const work = stepWork * requests[0].count;
      const calls = requests.slice(0, concurrent?.sizeFor(requests.length, work) ?? 1).map(prepare);
      if (calls.length === 1) kernel.main(...calls[0]);
      else concurrent!.run(calls, work);
      return calls.length;
    },
    outputs: ({ scan, count }) =>
      rows.map(({ shape, dtype }, i) => {
        const [address, whole] = [frames.get(scan)!.base + outputs[carries.length + i], [count, ...shape]];
        return dtype === "bool"
          ? download(heap, address, { shape: whole, dtype })
          : wrap(borrow(heap, address, dtype, sizeOf(whole)), whole);
      }),
    carries(scan) {
      const frame = frames.get(scan);
      return frame ? carries.map((type, i) => download(heap, frame.base + outputs[i], type)) : scan.carries;
    },
    finish() {
      concurrent?.release();
      for (const frame of frames.values()) frame.close(false);
      frames.clear();
    },
  };
}
