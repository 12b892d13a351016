// The fitted model as a file. The task's scaling goes in with it, so that the file works on the column's own values.
import { Delay, Model, Ridge, serialize, type ESN } from "tracewell";
import { exportC, exportJavaScript } from "tracewell/export";
import type { Experiment, ModelFormat } from "../protocol.js";
import type { Task } from "./task.js";

/** A model from each value of the series to the forecast `horizon` steps on, in the state that the series leaves. */
function standalone(esn: ESN, { levels, input, scale }: Task, trend: boolean): Model {
  const { reservoir, readout } = esn.reset();
  const recent = new Delay({ name: "recent", delay: [0, 1] });
  const standardize = new Ridge({
    name: "standardize",
    Wout: [[1 / input.deviation], [trend ? -1 / input.deviation : 0]],
    bias: [-input.mean / input.deviation],
  });
  const forecast = new Ridge({ name: "forecast", Wout: [[scale], [1], [0]], bias: [0] });
  // The first change is zero, as it was in training.
  recent.run([levels[0]]);
  const model = new Model({
    nodes: [recent, standardize, reservoir, readout, forecast],
    edges: [
      { from: recent, to: standardize },
      { from: standardize, to: reservoir },
      { from: reservoir, to: readout },
      { from: standardize, to: readout },
      { from: readout, to: forecast },
      { from: recent, to: forecast },
    ],
  });
  model.run(levels);
  return model;
}

export function toFile(esn: ESN, task: Task, { trend, settings }: Experiment, format: ModelFormat): BlobPart {
  const model = standalone(esn, task, trend);
  if (format === "safetensors") return serialize(model, { metadata: { ...settings, trend } });
  if (format === "mjs") return exportJavaScript(model);
  return exportC(model)[format === "h" ? "header" : "source"];
}
