import { GraphError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import { warn } from "../trace/warnings.js";
import { isAddressed } from "./dataset.js";
import type { Graph, Signals } from "./graph.js";
import { adopt, readLessons, startLearning, trainingSeries, trainingStep, usableSteps } from "./learning.js";
import type { Carry, Row } from "./learning.js";
import { select } from "./outputs.js";
import { outputsOf, record, type Wanted } from "./run.js";
import { learnFirstRow } from "./step.js";
import type { Job } from "./sweep.js";
import type { Task } from "./task.js";

export function* partialFit(job: Job, graph: Graph, x: unknown, y: unknown, wanted: Wanted): Task<unknown> {
  const online = graph.cells.filter((cell) => cell.online);
  if (online.length === 0) {
    throw new GraphError(`${graph.label} has no node that learns online. Use fit, or a readout such as RLS.`);
  }
  const { layout, episodes, cells } = readLessons(job, graph, online, x, y);
  const usable = new Map(cells.map((cell) => [cell, usableSteps(cell, episodes, 0)]));
  const [{ length, inputs, targets }] = episodes;
  const unused = isAddressed(y) ? [...targets.keys()].find((cell) => !cell.online) : undefined;
  if (unused) warn("argument", `${unused.label} learns offline, so partialFit ignores its target. Train it with fit.`);
  if (layout === "one" && length === 1 && !wanted.reduce && [...usable.values()].every(([steps]) => steps[0])) {
    const result = learnFirstRow(graph, cells, inputs, targets, wanted.outputs);
    if (result) return result;
  }
  const selection = select(graph, wanted.outputs);
  const init = startLearning(graph.state, cells);
  const step = (carry: Carry, row: Row): [Carry, NDArray[], Signals] => {
    const [next, , signals] = trainingStep(graph, carry, row, false);
    return [next, outputsOf(selection, next.state), signals];
  };
  const handOver = (carry: Carry): Carry => ({ ...carry, state: init.state });
  const pass = { step, init, series: trainingSeries(episodes, usable), handOver };
  const [end, result] = yield* record(job, pass, selection, layout, wanted.reduce);
  for (const [cell, plastic] of end.plastic) adopt(cell, plastic);
  graph.state = end.state;
  return result;
}
