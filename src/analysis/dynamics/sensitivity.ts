import { sourceOf } from "../../kernels/streaming/sequenceSource.js";
import { scanChunks } from "../../kernels/streaming/scanChunks.js";
import type { Model } from "../../model/model.js";
import { isPerNode } from "../../driver/dataset.js";
import type { GraphState } from "../../driver/graph.js";
import type { AnyNode } from "../../nodes/base/node.js";
import type { Data, NodeReference } from "../../driver/runnable.js";
import { dataOf, wrap } from "../../trace/array.js";
import { NumericalError } from "../../trace/errors.js";
import { np, type NDArray } from "../../trace/index.js";
import { checkOptions, is } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";
import { readDrive } from "./system.js";
import { dimensionOf, pushColumns } from "./tangents.js";

export interface SensitivityOptions {
  /** How many steps back to look, the present one included. Default 20. */
  readonly lags?: number;
  /** How many steps at the start of each series are left out. Default 0; the first `lags - 1` always are. */
  readonly warmup?: number;
  /** How the derivatives at all steps become one. "mean" and "last" keep their signs. Default "rms". */
  readonly reduce?: "rms" | "mean" | "last";
  /** The node whose activity is the output. Default: the model's outputs, side by side. */
  readonly output?: NodeReference;
}

const owner = "inputSensitivity";

/**
 * How much each past step of each input moves the output while `x` drives the model: `[lags, outputs, inputs]`, where
 * entry `[k, i, j]` sums up `∂ yᵢ(t) / ∂ xⱼ(t - k)` over the steps `t`. Inputs given by node lie side by side, in the
 * order given. The model's state stays as it is.
 */
export function inputSensitivity(
  model: AnyNode | Model | Model<string>,
  x: Data,
  options?: SensitivityOptions,
): NDArray {
  checkSurplus("inputSensitivity", arguments, 3);
  const rules = { lags: is.count(), warmup: is.count(0), reduce: is.oneOf("rms", "mean", "last"), output: is.anything };
  const { lags = 20, warmup = 0, reduce = "rms", output } = checkOptions(owner, options, rules);
  const skipped = Math.max(warmup, lags - 1);
  const episodes = readDrive(owner, model, x, skipped, "lags or warmup");
  const graph = model._graph;
  const watched = output === undefined ? graph.outputs : [graph.find(output)];
  const fed = [...episodes[0].inputs.keys()];
  // Nodes that share one series see the same change in it.
  const sources = isPerNode(x) ? fed : [fed[0]];
  const inputs = sources.reduce((sum, vertex) => sum + episodes[0].inputs.get(vertex)!.shape[1], 0);
  const outputs = watched.reduce((sum, { current }) => sum + current.outputDim, 0);
  const [size, older] = [dimensionOf(graph.state), (lags - 1) * inputs];

  const step = ([state, row]: [GraphState, NDArray[]]): [GraphState, NDArray[]] => {
    const next = graph.advance(state, new Map(fed.map((vertex, i) => [vertex, row[i] ?? row[0]])));
    return [next, watched.map((vertex) => next[1].get(vertex)!.out)];
  };
  // `tangents` holds the derivatives of the state with respect to each input at each recent step, the newest first.
  const follow = (carry: unknown, row: NDArray[]): [unknown, NDArray] => {
    const [state, tangents] = carry as [GraphState, NDArray];
    const shifted = np.concatenate([np.zeros([size, inputs]), np.slice(tangents, null, [0, older])], 1);
    const [[next], moved] = pushColumns(step, [state, row], np.concatenate([shifted, np.eye(inputs, older + inputs)]));
    const slopes = np.slice(moved, [size, size + outputs]).reshape([outputs, lags, inputs]);
    return [[next, np.slice(moved, [0, size])], np.swapaxes(slopes, 0, 1)];
  };

  const sums = new Float64Array(lags * outputs * inputs);
  const firstOf = ({ length }: { length: number }): number => (reduce === "last" ? length - 1 : skipped);
  const measured = episodes.reduce((sum, episode) => sum + episode.length - firstOf(episode), 0);
  const sequences = episodes.map(({ length, inputs }) =>
    sourceOf(
      sources.map((vertex) => inputs.get(vertex)),
      length,
    ),
  );
  const init: unknown = [graph.state, np.zeros([size, older + inputs])];
  for (const { source, start, count, ys } of scanChunks(follow, init, sequences)) {
    const slopes = dataOf(ys);
    for (let at = Math.max(0, firstOf(episodes[source]) - start) * sums.length; at < count * sums.length; at++) {
      sums[at % sums.length] += reduce === "rms" ? slopes[at] ** 2 : slopes[at];
    }
  }
  if (!sums.every(Number.isFinite)) {
    throw new NumericalError(`${owner}: the derivatives are not finite. Check that the model's run is, or lower lags.`);
  }
  const means = sums.map((sum) => sum / measured);
  return wrap(reduce === "rms" ? means.map(Math.sqrt) : means, [lags, outputs, inputs]);
}
