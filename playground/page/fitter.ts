import { messageOf, type Fitted, type Jobs } from "../protocol.js";
import { call, spawn } from "./workers.js";

/** Were every stale fit aborted at once, none would finish while a slider is dragged. Quick ones get this long. */
const GRACE_MS = 200;

export interface FitListener<Input> {
  onBusy(busy: boolean): void;
  onProgress(share: number): void;
  onResult(result: Fitted, input: Input, warnings: readonly string[]): void;
  onError(message: string, input: Input): void;
}

export interface Fitter<Input> {
  request(input: Input): void;
  /** Resolves when no fit is running or waiting. */
  idle(): Promise<void>;
}

/** One fit runs at a time, in a worker that keeps its compiled loops; the newest is next. */
export function fitter<Input extends Jobs["fit"]["input"]>(listener: FitListener<Input>): Fitter<Input> {
  let worker: Worker | undefined = spawn();
  let drained = Promise.resolve();
  let waiting: Input | undefined;
  let running: { readonly controller: AbortController; readonly began: number } | undefined;

  async function drain(): Promise<void> {
    listener.onBusy(true);
    while (waiting) {
      const [input, controller] = [waiting, new AbortController()];
      [waiting, running] = [undefined, { controller, began: performance.now() }];
      const { values, trend, settings, backend } = input;
      const warnings: string[] = [];
      const onWarning = (warning: string): void => void warnings.push(warning);
      const context = { signal: controller.signal, onProgress: listener.onProgress, onWarning };
      listener.onProgress(0);
      try {
        worker ??= spawn();
        listener.onResult(await call(worker, "fit", { values, trend, settings, backend }, context), input, warnings);
      } catch (error) {
        if (controller.signal.aborted) continue;
        if (!waiting) listener.onError(messageOf(error), input);
        // The worker itself may be what failed, or a device in it.
        worker?.terminate();
        worker = undefined;
      }
    }
    running = undefined;
    listener.onBusy(false);
  }

  function request(input: Input): void {
    waiting = input;
    if (!running) return void (drained = drain());
    const { controller, began } = running;
    setTimeout(() => controller.abort(), began + GRACE_MS - performance.now());
  }

  return { request, idle: () => drained };
}
