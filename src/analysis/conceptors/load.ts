import { readSeries, type SeriesList } from "../../driver/series.js";
import { ConceptorNetwork } from "../../nodes/conceptorNetwork.js";
import { Reservoir } from "../../nodes/reservoir.js";
import { Ridge } from "../../nodes/ridge.js";
import { OptionError, ShapeError } from "../../trace/errors.js";
import { np, SparseMatrix, type Matrix, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, is } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";
import { fromStates } from "./algebra.js";

export interface LoadOptions {
  /** The aperture of all the conceptors, or of each. Default 10. */
  readonly aperture?: number | readonly number[];
  /** How many steps at the start of each pattern drive the reservoir without being learned from. Default 100. */
  readonly warmup?: number;
  /** The penalty on the loaded recurrent weights. Default 1e-4. */
  readonly loadRidge?: number;
  /** The penalty on the readout. Default 1e-2. */
  readonly ridge?: number;
}

const OWNER = "loadPatterns";

const rules = {
  aperture: is.either(is.positive, is.listOf(is.positive)),
  warmup: is.count(),
  loadRidge: is.nonNegative,
  ridge: is.nonNegative,
};

const dense = (matrix: Matrix): NDArray => (matrix instanceof SparseMatrix ? matrix.toDense() : matrix);

/**
 * Stores `patterns`, a list of `[time, features]` series, in a network that generates them without input (Jaeger, 2014).
 * Each drives a copy of `reservoir` from rest, and its states give its conceptor. New recurrent weights are fitted to
 * give each unit the drive that it got from the old ones and the input together, and a readout to give the patterns.
 */
export function loadPatterns(
  reservoir: Reservoir,
  patterns: SeriesList | NDArray,
  options?: LoadOptions,
): ConceptorNetwork {
  checkSurplus(OWNER, arguments, 3);
  // The network repeats the equation of `Reservoir`, which a subclass may have changed.
  const plain = (node: unknown): boolean =>
    node instanceof Reservoir && node._builtIn && node._step === node._boundStep;
  checkValue(OWNER, "the first argument", reservoir, is.rule("a Reservoir, with its own step", plain));
  const { aperture = 10, warmup = 100, loadRidge = 1e-4, ridge = 1e-2 } = checkOptions(OWNER, options, rules);
  const { activation, dtype, units } = reservoir.options;
  const { form, series } = readSeries({ subject: `${OWNER}: the patterns`, dtype }, patterns);
  if (form === "one") {
    throw new ShapeError(
      `${OWNER} takes a list of patterns but got one series. Give each pattern as an array, in a list.`,
    );
  }
  const apertures = typeof aperture === "number" ? series.map(() => aperture) : aperture;
  if (apertures.length !== series.length) {
    throw new OptionError(
      `${OWNER} got ${series.length} patterns but ${apertures.length} apertures. Give one, or one for each.`,
    );
  }
  const short = series.findIndex(({ shape }) => shape[0] <= warmup);
  if (short >= 0) {
    throw new OptionError(
      `${OWNER}: warmup is ${warmup} but pattern ${short} has only ${series[short].shape[0]} steps. Lower warmup.`,
    );
  }

  const driven = reservoir._clone().reset();
  const states = driven.run(series);
  const { W, Win, bias, lr } = driven.params;
  const kept = (rows: NDArray): NDArray => np.slice(rows, [warmup]);
  const [before, after] = [states.map((h) => np.slice(h, [warmup - 1, -1])), states.map(kept)];
  const drives = before.map((h, i) => h.matmul(dense(W).T).add(kept(series[i]).matmul(dense(Win).T)));
  const regress = (x: NDArray[], y: NDArray[], penalty: number): NDArray =>
    new Ridge({ ridge: penalty, fitBias: false, dtype: "float64" }).fit(x, y).params.Wout;
  const sizes = { units: units!, patterns: series.length, outputDim: series[0].shape[1] };
  return new ConceptorNetwork({ ...sizes, activation, dtype }).withParams({
    conceptors: np.stack(after.map((h, i) => fromStates(h, { aperture: apertures[i] }))),
    W: regress(before, drives, loadRidge).T,
    Wout: regress(after, series.map(kept), ridge),
    bias,
    lr: np.broadcastTo(lr, [units!]),
  });
}
