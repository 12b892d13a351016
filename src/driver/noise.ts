// The noise that `fit` adds. It is a function of a node's seed and a step's index, so every pass over the data sees the
// same noise, in whatever order, lane or thread the steps run.
import type { FloatType } from "../trace/dtype.js";
import { ShapeError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { foldIn, key, normal } from "../trace/random.js";
import { formatShape, sameShape } from "../trace/shape.js";
import { isRecord, type Deviation, type State, type TrainingNoise, type Vertex } from "./vertex.js";

/** Adds one step's noise to a node's input, and to its new state. */
interface Perturbation {
  readonly input: (x: NDArray) => NDArray;
  readonly state: (state: State) => State;
}

/** The noise that the node asks for, checked. */
export function noiseOf(vertex: Vertex): TrainingNoise | undefined {
  if (!vertex.behaviour._trainingNoise) return undefined;
  const asked = vertex.invoke((node) => node._trainingNoise!());
  if (asked === undefined) return undefined;
  const owner = `${vertex.label}: _trainingNoise`;
  const noise = checkOptions(owner, asked, {
    seed: is.anything,
    input: is.anything,
    state: is.rule("a record", isRecord),
  });
  checkValue(owner, "seed", noise.seed, is.integer);
  for (const name of Object.keys(noise.state ?? {})) {
    checkValue(owner, "each key of state", name, is.oneOf(...Object.keys(vertex.current.state)));
  }
  return noise as TrainingNoise;
}

/** The node's noise at the step `index`, an int32 scalar. */
export function perturbationOf(vertex: Vertex, index: NDArray): Perturbation | undefined {
  const noise = noiseOf(vertex);
  if (!noise) return undefined;
  const perturb = (what: string, stream: number, value: NDArray, deviation: Deviation = 0): NDArray => {
    if (deviation === 0) return value;
    const dtype: FloatType = vertex.current.dtype;
    const scale = np.array(deviation, { dtype });
    if (scale.ndim > 0 && !sameShape(scale.shape, value.shape)) {
      throw new ShapeError(
        `${vertex.label}: the noise on ${what} has shape ${formatShape(scale.shape)}. ` +
          `Give one number, or ${formatShape(value.shape)} of them.`,
      );
    }
    return value.add(normal(foldIn(foldIn(key(noise.seed), stream), index), value.shape, { dtype }).mul(scale));
  };
  // Sorted, so that an entry's stream does not depend on the order in which a step or a file lists the entries.
  const names = Object.keys(vertex.current.state).sort();
  return {
    input: (x) => perturb("the input", 0, x, noise.input),
    state: (state) =>
      Object.fromEntries(
        Object.entries(state).map(([name, value]) => [
          name,
          perturb(`the state's ${name}`, 1 + names.indexOf(name), value, noise.state?.[name]),
        ]),
      ) as State,
  };
}
