import { jit } from "../../kernels/jit.js";
import { GraphError } from "../../trace/errors.js";
import type { NDArray } from "../../trace/index.js";
import { treeMap } from "../../trace/tree.js";
import type { Graph } from "./graph.js";
import { adopt, readLessons, startLearning, trainingSeries, trainingStep, usableSteps } from "./learning.js";
import type { Carry, Row } from "./learning.js";
import { present, select, type Selection } from "./outputs.js";
import { outputsOf, record, type Wanted } from "./run.js";
import type { Job } from "./sweep.js";
import type { Task } from "./task.js";

type Step = (carry: Carry, row: Row) => [Carry, NDArray[]];

/** Each graph's compiled step for a series of one row, and all that it captured when it was traced. */
const compiled = new WeakMap<Graph, { captured: unknown[]; step: Step }>();

/** `step` for a series of one row. Those who learn a sample at a time would otherwise spend it all on tracing. */
function singleStep(graph: Graph, { plastic }: Carry, selection: Selection, step: Step): Step {
  const fixed = graph.cells.flatMap((cell) => {
    const unlearned = (part: "params" | "learner"): unknown[] =>
      Object.entries(cell.now[part]).map(
        ([name, value]) => Object.hasOwn(plastic.get(cell)?.[part] ?? {}, name) || value,
      );
    return [cell.now.findings, ...unlearned("params"), ...unlearned("learner")];
  });
  const captured = [...fixed, ...selection.cells];
  const known = compiled.get(graph);
  if (known?.captured.length === captured.length && known.captured.every((item, i) => item === captured[i])) {
    return known.step;
  }
  const once: Step = (carry, rows) => {
    const [next, outputs] = step(
      carry,
      treeMap((leaf) => leaf.get(0), rows),
    );
    return [next, outputs.map((out) => out.reshape([1, out.size]))];
  };
  const fresh = { captured, step: jit(once) as unknown as Step };
  compiled.set(graph, fresh);
  return fresh.step;
}

export function* partialFit(job: Job, graph: Graph, x: unknown, y: unknown, wanted: Wanted): Task<unknown> {
  const online = graph.cells.filter((cell) => cell.online);
  if (online.length === 0) {
    throw new GraphError(`${graph.label} has no node that learns online. Use fit, or a readout such as RLS.`);
  }
  const { layout, episodes, cells } = readLessons(job, graph, online, x, y);
  const selection = select(graph, wanted.outputs);
  const init = startLearning(graph.state, cells);
  const series = trainingSeries(episodes, new Map(cells.map((cell) => [cell, usableSteps(cell, episodes, 0)])));
  const step: Step = (carry, row) => {
    const [next] = trainingStep(graph, carry, row, false);
    return [next, outputsOf(selection, next.state)];
  };
  let end: Carry, result: unknown;
  if (layout === "one" && series[0].length === 1 && !wanted.reduce) {
    const [next, outputs] = singleStep(graph, init, selection, step)(init, series[0].rows);
    [end, result] = [next, present(selection, outputs)];
  } else {
    const handOver = (carry: Carry): Carry => ({ ...carry, state: init.state });
    [end, result] = yield* record(job, { step, init, series, handOver }, selection, layout, wanted.reduce);
  }
  for (const [cell, plastic] of end.plastic) adopt(cell, plastic);
  graph.state = end.state;
  return result;
}
