// An echo state network that learns the next value and is fed its own forecasts. Noise on its training inputs teaches it
// to return to the attractor after a small error (Jaeger, 2001).
import { isKnown, range } from "../../io/steps.js";
import { jit } from "../../kernels/jit.js";
import type { Reservoir } from "../../nodes/reservoir.js";
import { Ridge } from "../../nodes/ridge.js";
import { Generator } from "../../trace/generator.js";
import { np, scan, vmap, type NDArray } from "../../trace/index.js";
import { interpolate } from "../statistics.js";
import { CHUNK, feedBack, MEMORY, type Loop } from "./feedback.js";
import type { Method } from "./member.js";
import { gather, lastState, reservoirFor, statesOf, toReadout } from "./reservoirs.js";
import type { Readout, ReservoirSettings } from "./reservoirs.js";

export interface ClosedLoopSettings {
  readonly reservoir: ReservoirSettings;
  /** The standard deviation of the training noise, as a share of the series'. */
  readonly noise: number;
  /** The ridge for each training row. */
  readonly ridge: number;
}

export interface ClosedLoopParams extends Omit<ClosedLoopSettings, "ridge">, Readout {}

type Generate = (states: NDArray, Wout: NDArray, bias: NDArray) => [states: NDArray, values: NDArray];

const MOST_ROWS = 4000;

const generators = /* @__PURE__ */ new WeakMap<Reservoir, Generate>();

function generatorOf(reservoir: Reservoir): Generate {
  const generate: Generate = (start, Wout, bias) => {
    const step = (out: NDArray): [NDArray, NDArray] => {
      const value = out.matmul(Wout).add(bias);
      return [reservoir._step({ out }, value).out, value];
    };
    return scan(step, start, null, { length: CHUNK });
  };
  if (!generators.has(reservoir)) generators.set(reservoir, jit(vmap(generate, { inAxes: [0, null, null] })));
  return generators.get(reservoir)!;
}

export const closedLoop: Method<ClosedLoopSettings, ClosedLoopParams> = {
  fit({ reservoir, noise, ridge: ridgeARow }, input) {
    const x = input.x.subarray(-MOST_ROWS);
    const random = new Generator(reservoir.seed);
    const noisy = interpolate(x).map((value) => value + noise * random.normal());
    const warmup = Math.min(100, Math.floor(x.length / 10));
    const known = range(0, x.length - 1).filter((t) => isKnown(x[t + 1]));
    const rows = known.slice(Math.min(warmup, known.length >> 1));
    const ridge = ridgeARow * rows.length;
    const states = gather(rows, [statesOf(reservoir, noisy, 1), reservoir.units]);
    const { params } = new Ridge({ ridge }).fit(states, gather(rows, [x.subarray(1), 1]));
    return { reservoir, noise, ...toReadout(params, ridge) };
  },

  forecast(params, { x }, origins, horizon) {
    const { reservoir } = params;
    const generate = generatorOf(reservoirFor(reservoir, 1));
    const [Wout, bias] = [np.array(params.Wout, { shape: [reservoir.units, 1] }), np.array(params.bias)];
    const loop: Loop = {
      statesOf: (values) => statesOf(reservoir, values, 1),
      generate: (states) => generate(states, Wout, bias),
    };
    return feedBack(loop, interpolate(x), origins, horizon);
  },

  next({ reservoir, Wout, bias }, _, filled) {
    const xs = np.expandDims(filled.slice([Math.max(0, filled.size - 1 - MEMORY), null]), 1);
    return lastState(reservoir, xs).matmul(np.array(Wout)).add(bias[0]);
  },
};
