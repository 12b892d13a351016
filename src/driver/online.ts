// `partialFit`: runs a graph while its online nodes learn.
import { GraphError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import { warn } from "../trace/warnings.js";
import { isPerNode } from "./dataset.js";
import type { Graph, Signals } from "./graph.js";
import {
  storeLearned,
  readTrainingData,
  startLearning,
  trainingSeries,
  trainingStep,
  usableSteps,
} from "./learning.js";
import type { Carry, Row } from "./learning.js";
import { select } from "./outputs.js";
import { collectOutputs, outputsOf, type OutputOptions } from "./run.js";
import { learnFirstRow } from "./step.js";
import type { CallContext } from "./pass.js";
import type { Task } from "./task.js";

export function* partialFit(
  context: CallContext,
  graph: Graph,
  x: unknown,
  y: unknown,
  wanted: OutputOptions,
): Task<unknown> {
  const online = graph.vertices.filter((vertex) => vertex.online);
  if (online.length === 0) {
    throw new GraphError(`${graph.label} has no node that learns online. Use fit, or a readout such as RLS.`);
  }
  const { form, episodes, vertices } = readTrainingData(context, graph, online, x, y);
  const usable = new Map(vertices.map((vertex) => [vertex, usableSteps(vertex, episodes, 0)]));
  const [{ length, inputs, targets }] = episodes;
  const unused = isPerNode(y) ? [...targets.keys()].find((vertex) => !vertex.online) : undefined;
  if (unused) warn("argument", `${unused.label} learns offline, so partialFit ignores its target. Train it with fit.`);
  if (form === "one" && length === 1 && !wanted.reduce && [...usable.values()].every(([steps]) => steps[0])) {
    const result = learnFirstRow(graph, vertices, inputs, targets, wanted.outputs);
    if (result) return result;
  }
  const selection = select(graph, wanted.outputs);
  const init = startLearning(graph.state, vertices);
  const step = (carry: Carry, row: Row): [Carry, NDArray[], Signals] => {
    const [next, , signals] = trainingStep(graph, carry, row, false);
    return [next, outputsOf(selection, next.state), signals];
  };
  const chainCarry = (carry: Carry): Carry => ({ ...carry, state: init.state });
  const pass = { step, init, series: trainingSeries(episodes, usable), chainCarry };
  const [end, result] = yield* collectOutputs(context, pass, selection, form, wanted.reduce);
  for (const [vertex, plastic] of end.plastic) storeLearned(vertex, plastic);
  graph.state = end.state;
  return result;
}
