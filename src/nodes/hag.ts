import { dataOf, wrap } from "../trace/array.js";
import { DataError, NumericalError, OptionError } from "../trace/errors.js";
import { Generator } from "../trace/generator.js";
import { np, scan, SparseMatrix, type NDArray } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";
import type { Matrix } from "../trace/sparse.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import { keepingRows } from "../driver/fitter.js";
import { allFinite } from "../driver/series.js";
import type { FitContext, Fitter, Initial, State } from "../driver/vertex.js";
import { blockInput } from "../initializers/inputs.js";
import { randomSparse, zeros } from "../initializers/public.js";
import { activate, activationRule } from "./activations.js";
import { required, weightsRule } from "./base/options.js";
import { blend, rateRule, Recurrent, recurrent } from "./base/recurrent.js";
import { rewire, windowsOf, type HAGReport, type HAGRule } from "./hagRule.js";
import type { ReservoirOptions, ReservoirParams } from "./reservoir.js";

/** By default `W` is zero and not scaled, `Win` is `blockInput`, and `bias` is |N(0.1, 0.1²)|. All are kept dense. */
export interface HAGReservoirOptions extends ReservoirOptions, HAGRule {
  /** The factor on a `bias` that is drawn. Default 1. */
  readonly biasScaling?: number;
}

const definition = recurrent<HAGReservoirOptions>(
  "HAGReservoir",
  {
    lr: rateRule,
    bias: weightsRule,
    biasScaling: is.number,
    activation: activationRule,
    homeostasis: is.oneOf("mean", "variance"),
    target: is.number,
    spread: is.positive,
    weightIncrement: is.positive,
    minWindow: is.count(3),
    maxWindow: is.count(3),
    useFullInstance: is.boolean,
    maxPartners: is.either(is.count(0), is.oneOf(Infinity)),
    intrinsicSaturation: is.number,
    intrinsicCoef: is.nonNegative,
  },
  {
    ...{ sr: null, rcConnectivity: 1, inputConnectivity: 1, lr: 1, activation: "tanh", homeostasis: "mean" },
    ...{ useFullInstance: false, maxPartners: Infinity, intrinsicSaturation: 0.9, intrinsicCoef: 0.9 },
  },
);

const dense = (matrix: Matrix): NDArray => (matrix instanceof SparseMatrix ? matrix.toDense() : matrix);

/**
 * A reservoir that grows its own connections, without targets: Hebbian architecture generation (Cazalets and Dambre,
 * 2023). It steps as `Reservoir` does. `fit` runs it over windows of the input, and after each one weakens a connection
 * into every unit that was too active, and strengthens one into every unit that was too quiet.
 */
export class HAGReservoir extends Recurrent<ReservoirParams, HAGReservoirOptions> {
  override readonly supervised = false;

  constructor(options: HAGReservoirOptions) {
    checkSurplus("HAGReservoir", arguments, 1);
    super(options, definition);
    const examples = { target: "0.5", spread: "0.1", weightIncrement: "0.05", minWindow: "10" };
    for (const [name, example] of Object.entries(examples)) required(String(this), this.options, name, example);
    const { minWindow, maxWindow = minWindow, bias, biasScaling, homeostasis } = this.options;
    checkValue(String(this), "maxWindow", maxWindow, is.count(minWindow));
    if (biasScaling !== undefined && bias !== undefined && typeof bias !== "function") {
      throw new OptionError(
        `${this} got both biasScaling and an explicit bias, which is used as given. Leave out one.`,
      );
    }
    for (const name of ["intrinsicSaturation", "intrinsicCoef"] as const) {
      if (homeostasis === "mean" && this.options[name] !== 0.9)
        warnOfNoEffect(String(this), name, 'unless homeostasis is "variance"');
    }
  }

  /** How many connections the last `fit` strengthened and weakened. */
  get report(): HAGReport | undefined {
    return this._vertex.snapshot?.findings as HAGReport | undefined;
  }

  _init(inputDim: number): Initial<ReservoirParams> {
    const foldedNormal = randomSparse({ dist: (random) => Math.abs(1 + random.normal()), scale: 0.1 });
    const { bias = foldedNormal, biasScaling, lr } = this.options;
    const { W, Win } = this._connections(inputDim, zeros, blockInput);
    const params = {
      W: dense(W),
      Win: dense(Win),
      bias: dense(this._draw("bias", bias, [this.units], { connectivity: 1, inputScaling: biasScaling })),
      lr: this._perUnit("lr", lr!),
    };
    return { params, state: { out: np.zeros([this.units]) }, fitted: true };
  }

  _step({ out: h }: State, x: NDArray): State {
    const { bias, lr } = this.params;
    return { out: blend(h, activate(this.options.activation!, this.drive(h, x).add(bias)), lr) };
  }

  /** @internal */
  override _fitter(context: FitContext): Fitter {
    const { _vertex: vertex, units, options } = this;
    const { params, dtype } = vertex.current as { params: ReservoirParams } & typeof vertex.current;
    const random = new Generator(this._seedOf("plasticity"));
    const windows = windowsOf(options, context.lengths, random);
    if (windows.length < 2) {
      throw new DataError(
        `${this} has nothing to learn from: its first 5 · minWindow steps, or with useFullInstance its first 3 series, ` +
          `only settle the state, and more than maxWindow steps or one series must follow. Give it more data.`,
      );
    }
    if (params.W instanceof SparseMatrix) {
      throw new OptionError(`${this} grows connections in a dense W, but its W is sparse. Assign W.toDense().`);
    }
    const start = params.W;
    return keepingRows(vertex, context, (x) => {
      const weights = Float64Array.from(dataOf(start));
      const currentW = (): NDArray => wrap(weights.slice(), [units, units]).astype(dtype);
      const findings = { added: 0, pruned: 0 };
      let state: State = { out: np.array(Float64Array.from({ length: units }, () => random.uniform())).astype(dtype) };
      for (const [i, window] of windows.entries()) {
        const changes = { params: { ...params, W: currentW() } };
        const step = (before: State, row: NDArray): [State, NDArray] => {
          const after = vertex.step(before, row, changes);
          return [after, after.out];
        };
        const [last, activity] = scan(step, state, np.slice(x, window));
        if (!allFinite(dataOf(activity))) {
          throw new NumericalError(
            `${this} diverged while it grew. Lower weightIncrement, or use a bounded activation.`,
          );
        }
        state = last;
        if (i === 0) continue;
        const { added, pruned } = rewire(options, weights, activity, random);
        findings.added += added;
        findings.pruned += pruned;
      }
      return { params: { W: currentW() }, findings };
    });
  }
}
