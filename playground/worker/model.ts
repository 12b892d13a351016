import { ESN, makeIR, makeSource, np } from "tracewell";
import { tune } from "tracewell/hyper";
import type { Fitted, JobContext, Jobs, Settings, Tunable, Tuning } from "../protocol.js";
import { open, type Opened } from "./backends.js";
import { taskOf } from "./task.js";

/** The seed is fixed, so that only the sliders change the result. */
function modelOf({ units, sr, lr, inputScaling, ridge }: Settings, dtype: Opened["dtype"] = "float64"): ESN {
  const options = { units, sr, lr, inputScaling, ridge };
  return new ESN({ ...options, inputConnectivity: 1, bias: 0.2, inputToReadout: true, seed: 1, dtype });
}

export async function fit(input: Jobs["fit"]["input"], { signal, onProgress }: JobContext<"fit">): Promise<Fitted> {
  const { x, y, warmup, rest, score } = taskOf(input);
  const { device: backend, dtype, ran } = await open(input.backend);
  const model = modelOf(input.settings, dtype);
  const share = x.length / (x.length + rest.length);
  const stretch = (from: number, to: number) => ({
    backend,
    signal,
    onProgress: ({ done, total }: { done: number; total: number }) => onProgress(from + ((to - from) * done) / total),
  });

  const began = performance.now();
  await model.fitAsync(x, y, { warmup, ...stretch(0, share) });
  const outputs = await model.runAsync(rest, stretch(share, 1));
  const milliseconds = performance.now() - began;

  const loop = (state: typeof model.state, xs: typeof outputs) => model._run(state, xs)[1].get(model.readout);
  const operands = [model.state, np.zeros([rest.length, 1], { dtype })] as const;
  const [ir, source] = [String(makeIR(loop)(...operands)), makeSource(loop)(...operands)];
  return { ...score(outputs.toTypedArray()), ran, milliseconds, ir, source };
}

/** Tunes on the training steps alone, so the held-out error stays a fair test. */
export function tuneModel(input: Jobs["tune"]["input"], { onProgress }: JobContext<"tune">): Tuning {
  const { x, y, warmup, scale } = taskOf(input);
  const { settings, bounds } = input;
  let tuning: Tuning | undefined;
  tune(modelOf(settings), x, y, {
    bounds,
    warmup,
    gap: settings.horizon - 1,
    onProgress({ best, done }) {
      const errors = { first: tuning?.errors.first ?? scale * best.loss, best: scale * best.loss };
      onProgress((tuning = { best: best.params as Record<Tunable, number>, errors, done }));
    },
  });
  return tuning!;
}

/** Fits on the CPU in float64, whichever backend the page shows: the file should not depend on the visitor's device. */
export async function exportModel(input: Jobs["export"]["input"]): Promise<BlobPart> {
  const { toFile } = await import("./standalone.js");
  const task = taskOf(input);
  return toFile(modelOf(input.settings).fit(task.x, task.y, { warmup: task.warmup }), task, input, input.format);
}
