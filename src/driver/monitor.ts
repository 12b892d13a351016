// Watches a call for outputs that are not finite and for saturated reservoirs.
import { dataOf } from "../trace/array.js";
import { NumericalError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import { warn } from "../trace/warnings.js";
import type { Vertex } from "./vertex.js";
import type { Feed, Graph, Signals } from "./graph.js";
import { canSaturate, checkSaturation } from "./saturation.js";
import { allFinite, allFiniteShort } from "./series.js";
import type { BatchChunk } from "./pass.js";
import type { Task } from "./task.js";

/** The calls that are watched. */
export type Call = "run" | "fit" | "partialFit" | "generate" | "step";

/** How many steps of a call are sampled for saturation. */
const SAMPLES = 32;
/** Multiples of the golden ratio spread evenly, and do not alias with any period of the data. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** Up to this width, checking every value of an output costs less than reducing it inside the loop. */
const NARROW = 16;

function remedy(vertex: Vertex, call: Call): string {
  if (call === "generate") {
    return "The closed loop is unstable: raise the readout's ridge, fit on noisy inputs, or lower sr.";
  }
  if (vertex.online && vertex.supervised) return "Scale the data down, or make it learn more slowly.";
  if ("W" in vertex.current.params) return "Lower sr or inputScaling, or use a bounded activation such as tanh.";
  return "Scale its input down, and weaken any feedback. setDebugNaNs(true) finds the operation that makes a NaN.";
}

const describeDivergence = (vertex: Vertex, place: string): string =>
  `The output of ${vertex.label} stopped being finite ${place}.`;

function warnOfDivergence(vertex: Vertex, call: Call, place: string): void {
  warn(
    "numerical",
    `${describeDivergence(vertex, place)} ${remedy(vertex, call)}`,
    `${vertex.label} diverged in ${call}`,
  );
}

/** The first output that was not finite. */
interface Divergence {
  readonly vertex: Vertex;
  readonly series: number;
  readonly step: number;
}

/** Watches one call over whole series. The loop emits a few extra values a step, which are checked chunk by chunk. */
export class Monitor {
  #lengths: readonly number[] = [];
  /** The nodes whose whole input is the data, which is sampled without the loop. */
  #fedDirectly: readonly Vertex[] = [];
  /** The steps to sample, by series. */
  readonly #sampled = new Map<number, Set<number>>();
  readonly #samples = new Map<Vertex, Map<string, ArrayLike<number>>>();
  #divergence: Divergence | undefined;

  constructor(
    readonly graph: Graph,
    readonly call: Call,
  ) {}

  /** Starts a pass over these series. */
  begin(all: readonly { readonly length: number; readonly inputs?: Feed }[]): void {
    const lengths = (this.#lengths = all.map(({ length }) => length));
    const total = lengths.reduce((sum, length) => sum + length);
    for (let k = 0; k < Math.min(SAMPLES, total); k++) {
      let [series, step] = [0, total <= SAMPLES ? k : Math.floor(((k * GOLDEN) % 1) * total)];
      while (step >= lengths[series]) step -= lengths[series++];
      this.#sampled.set(series, (this.#sampled.get(series) ?? new Set<number>()).add(step));
    }
    const fed = [...(all[0].inputs?.keys() ?? [])];
    this.#fedDirectly = fed.filter((vertex) => this.graph.into(vertex).length === 0 && canSaturate(vertex));
    for (const vertex of this.#fedDirectly) {
      for (const [series, steps] of this.#sampled) {
        for (const step of steps) this.#sample(vertex, series, step, all[series].inputs!.get(vertex)!, step);
      }
    }
  }

  #sample(vertex: Vertex, series: number, step: number, rows: NDArray, row: number): void {
    const width = vertex.current.inputDim;
    if (!this.#samples.has(vertex)) this.#samples.set(vertex, new Map());
    this.#samples.get(vertex)!.set(`${series} ${step}`, dataOf(rows).slice(row * width, (row + 1) * width));
  }

  /**
   * What a step emits for `observe`: reservoirs' inputs, and outputs. A wide output, or one that is not `emitted`
   * anyway, is reduced to one number that is finite if all its values are.
   */
  probe({ inputs, outputs }: Signals, emitted: ReadonlySet<NDArray>): Signals {
    const unbounded = [...outputs].filter(([vertex]) => !vertex.behaviour._bounded);
    const check = (out: NDArray): NDArray => (out.size <= (emitted.has(out) ? NARROW : 1) ? out : out.sub(out).sum());
    return {
      inputs: new Map([...inputs].filter(([vertex]) => canSaturate(vertex) && !this.#fedDirectly.includes(vertex))),
      outputs: new Map(unbounded.map(([vertex, out]) => [vertex, check(out)])),
    };
  }

  observe({ start, count, lanes, members, ys }: BatchChunk<Signals>): void {
    for (const [vertex, checks] of ys.outputs) {
      const data = dataOf(checks);
      if (allFinite(data)) continue;
      const width = data.length / (count * lanes);
      members.forEach((series, lane) => {
        const steps = Math.min(count, this.#lengths[series] - start);
        let t = 0;
        while (t < steps && allFinite(data.subarray((t * lanes + lane) * width, (t * lanes + lane + 1) * width))) t++;
        const known = this.#divergence;
        // Nodes come in the order in which they step, so on a tie the one furthest upstream is blamed.
        const earlier = !known || (series - known.series || start + t - known.step) < 0;
        if (t < steps && earlier) this.#divergence = { vertex, series, step: start + t };
      });
    }
    for (const [vertex, inputs] of ys.inputs) {
      members.forEach((series, lane) => {
        for (const step of this.#sampled.get(series) ?? []) {
          const t = step - start;
          if (t >= 0 && t < count) this.#sample(vertex, series, step, inputs, t * lanes + lane);
        }
      });
    }
  }

  #place({ series, step }: Divergence): string {
    return `at step ${step}${this.#lengths.length > 1 ? ` of series ${series}` : ""} in ${this.call}`;
  }

  /**
   * Runs `task`, then raises the warnings. If it fails on values that are not finite, the error says where they began.
   */
  *watch<Result>(task: Task<Result>): Task<Result> {
    let result: Result;
    try {
      result = yield* task;
    } catch (cause) {
      const found = this.#divergence;
      if (!found || !(cause instanceof NumericalError)) throw cause;
      throw new NumericalError(`${cause.message} ${describeDivergence(found.vertex, this.#place(found))}`, { cause });
    }
    const found = this.#divergence;
    // A bounded node is not probed. It fails only if its input overflows, and the NaN then stays in its final state.
    const stuck = this.graph.order.find(({ behaviour, current }) => behaviour._bounded && !isFinite(current.state.out));
    if (found && (!stuck || this.graph.upstream(stuck).has(found.vertex))) {
      warnOfDivergence(found.vertex, this.call, this.#place(found));
    } else if (stuck) {
      warnOfDivergence(stuck, this.call, found ? this.#place(found) : `by step ${this.#lengths.at(-1)! - 1}`);
    } else for (const [vertex, samples] of this.#samples) checkSaturation(vertex, [...samples.values()]);
    return result;
  }
}

const isFinite = (array: NDArray): boolean => allFiniteShort(dataOf(array));

/** After the first `SAMPLES` steps, one step in so many is sampled. A prime aliases with few periods of the data. */
const SAMPLING_PERIOD = 509;

/** Watches steps that are taken one call at a time. */
export class StepMonitor {
  /** The nodes that can diverge, by position in `graph.vertices` and in the order in which they step. */
  readonly #unbounded: readonly number[];
  readonly #samples: ReadonlyMap<Vertex, ArrayLike<number>[]>;
  #calls = 0;
  #step = 0;
  #diverged = false;

  constructor(
    readonly graph: Graph,
    readonly call: Call,
  ) {
    const watched = graph.order.filter((vertex) => !vertex.behaviour._bounded || graph.outputs.includes(vertex));
    this.#unbounded = watched.map((vertex) => graph.vertices.indexOf(vertex));
    this.#samples = new Map(graph.vertices.filter(canSaturate).map((vertex) => [vertex, []]));
  }

  /** Counts from 0 again, because another call has changed the state. */
  restart(): void {
    this.#step = 0;
    this.#diverged = false;
  }

  /** Checks a step before the graph takes on its `states`, which are in the order of `graph.vertices`. */
  observe(states: readonly { readonly out: NDArray }[], inputs: () => Feed): void {
    let finite = true;
    for (let k = 0; k < this.#unbounded.length; k++) finite &&= isFinite(states[this.#unbounded[k]].out);
    const due = finite ? this.#calls < SAMPLES || this.#calls % SAMPLING_PERIOD === 0 : !this.#diverged;
    if (due) this.#examine(states, inputs());
    this.#diverged = !finite;
    this.#calls++;
    this.#step++;
  }

  /** Names the first node whose output is not finite, or else samples the reservoirs' inputs. */
  #examine(states: readonly { readonly out: NDArray }[], inputs: Feed): void {
    const { graph, call } = this;
    const outOf = (vertex: Vertex): NDArray => states[graph.vertices.indexOf(vertex)].out;
    const first = graph.order.find((vertex) => !isFinite(outOf(vertex)));
    if (first) return warnOfDivergence(first, call, `at step ${this.#step} of these calls of ${call}`);
    const buffers = graph.delayed.map(({ line }) => line.buffer!);
    for (const [vertex, samples] of this.#samples) {
      samples.push(dataOf(graph.inputOf(vertex, inputs, buffers, outOf)));
      if (samples.length === SAMPLES) checkSaturation(vertex, samples.splice(0));
    }
  }
}
