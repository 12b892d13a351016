import { countUpTo, LIMITS } from "../../driver/limits.js";
import { pureRun } from "../../driver/pure.js";
import { runnableRule } from "../../driver/runnable.js";
import { readSeries, type SeriesList } from "../../driver/series.js";
import { nodeRules, type AnyNode } from "../../nodes/base/node.js";
import { PCA } from "../../nodes/pca.js";
import { Reservoir, reservoirDefinition, type ReservoirOptions } from "../../nodes/reservoir.js";
import type { Ridge } from "../../nodes/ridge.js";
import { DataError, GraphError, OptionError, ShapeError, StateError } from "../../trace/errors.js";
import { np, type NDArray } from "../../trace/index.js";
import { checkOptions, is, type Rule, type Rules } from "../../trace/options.js";
import { formatShape } from "../../trace/shape.js";
import { checkSurplus, warnOfNoEffect } from "../../trace/warnings.js";
import { link } from "../compose.js";
import type { Model } from "../model.js";
import { accuracy, classesOf, foldRules, readLabels, stratifiedFolds } from "./labels.js";
import type { FoldOptions, Label, Labels } from "./labels.js";
import { nextStepModel, nextStepModels } from "./modelSpace.js";
import { fitReadout } from "./readout.js";

/**
 * What stands for a series: its last state, its mean state, or the weights of a linear model that predicts from each
 * state the next state ("reservoirModel") or the next input ("outputModel").
 */
export type Representation = "last" | "mean" | "reservoirModel" | "outputModel";

/** How a classifier turns a reservoir's activity into a label. */
export interface ClassifierSettings {
  /** One, or a list whose vectors are joined. Default "mean". */
  readonly representation?: Representation | readonly Representation[];
  /** Whether each series is also read backwards, which doubles the features. Default false. */
  readonly bidirectional?: boolean;
  /** How many principal components of the states to keep. Default: no PCA. "reservoirModel" needs it. */
  readonly components?: number;
  /** The penalty of each series' linear model. Default 1. */
  readonly modelRidge?: number;
  /** The readout's penalty, or a list to choose from by shuffled folds. Default: the powers of ten from 1e-4 to 100. */
  readonly ridge?: number | readonly number[];
}

/** The settings, and either the options of a `Reservoir` or a `reservoir` of one's own. */
export interface ClassifierOptions extends ClassifierSettings, Omit<ReservoirOptions, "name" | "outputDim"> {
  /** A node, or a model with one output, to use instead of a new `Reservoir`. The classifier works on a copy. */
  readonly reservoir?: AnyNode | Model;
}

/** What `crossValidate` finds. */
export interface CrossValidation<Class extends Label> {
  /** The share of all series that were labelled rightly while they were held out. */
  readonly accuracy: number;
  /** The mean squared error of the held-out scores against one-hot targets. It breaks ties in `accuracy`. */
  readonly loss: number;
  /** The label that each series got while it was held out. */
  readonly predicted: Class[];
}

/** @internal What a fit learns. */
export interface ClassifierParts<Class extends Label = Label> {
  readonly classes: readonly Class[];
  readonly reservoir: AnyNode | Model;
  readonly pca: PCA | undefined;
  readonly readout: Ridge;
}

const representationRule = is.oneOf("last", "mean", "reservoirModel", "outputModel");

const oneOrSome = (rule: Rule): Rule =>
  is.either(
    rule,
    is.rule("a list of such", (list) => is.listOf(rule).accepts(list) && (list as []).length > 0),
  );

/** @internal */
export const settingRules: Rules<ClassifierSettings> = {
  representation: oneOrSome(representationRule),
  bidirectional: is.boolean,
  components: countUpTo(LIMITS.units),
  modelRidge: is.positive,
  ridge: oneOrSome(is.nonNegative),
};

/** How many series have their states in memory at once, while their linear models are fitted. */
const GROUP_SIZE = 256;

const reversed = (series: NDArray): NDArray => np.flip(series, 0);

const encoderOf = ({ reservoir, pca }: Pick<ClassifierParts, "reservoir" | "pca">): Model =>
  (pca ? link(reservoir, pca) : reservoir) as Model;

const oneHot = (labels: readonly Label[], classes: readonly Label[]): NDArray =>
  np.array(labels.map((label) => classes.map((one) => Number(one === label))));

function readList(owner: string, given: SeriesList | NDArray): NDArray[] {
  const { form, series } = readSeries({ subject: `${owner}: the input`, dtype: undefined }, given);
  if (form !== "one") return series;
  throw new ShapeError(
    `${owner} takes a list of [time, features] series but got one, of shape ${formatShape(series[0].shape)}. ` +
      `Put it in a list. If its rows are series of one feature, give each as an array: rows.map((row) => np.array(row)).`,
  );
}

function readExamples<Class extends Label>(
  owner: string,
  x: SeriesList | NDArray,
  y: Labels<Class>,
): [NDArray[], Class[]] {
  const [series, labels] = [readList(owner, x), readLabels(owner, "labels", y)];
  if (series.length === labels.length) return [series, labels];
  throw new ShapeError(`${owner} got ${series.length} series but ${labels.length} labels. Give one for each series.`);
}

/**
 * Gives each series one label. A reservoir reads the series from rest, its states are reduced to one vector, and a
 * ridge readout scores the classes (Bianchi, Scardapane, Løkse and Jenssen, 2021).
 * `new Classifier({ units: 200, bidirectional: true }).fit(series, labels).predict(others)`
 */
export class Classifier<Class extends Label = Label> {
  /** The settings, with their defaults filled in. */
  readonly settings: Readonly<ClassifierSettings>;
  /** @internal The reservoir before any fit, from which each fit starts. */
  readonly _template: AnyNode | Model;
  /** @internal */
  _parts: ClassifierParts<Class> | undefined;

  constructor(options: ClassifierOptions) {
    checkSurplus("Classifier", arguments, 1);
    const { inputDim, dtype } = nodeRules;
    const rules = { ...reservoirDefinition.rules, inputDim, dtype, ...settingRules, reservoir: runnableRule };
    const given = checkOptions("Classifier", options, rules);
    const { representation = "mean", bidirectional = false, components, modelRidge, ridge, reservoir, ...rest } = given;
    const [unused] = Object.keys(rest);
    if (reservoir && unused) {
      throw new OptionError(
        `Classifier got both a reservoir and the option ${unused} for one. Give that option to the node.`,
      );
    }
    const kinds = [representation].flat();
    if (kinds.includes("reservoirModel") && components === undefined) {
      throw new OptionError(
        `Classifier: a "reservoirModel" has the square of the states' size as features, so it needs the option ` +
          `components, as in { components: 50 }.`,
      );
    }
    const hasModel = kinds.some((kind) => kind.endsWith("Model"));
    if (modelRidge !== undefined && !hasModel)
      warnOfNoEffect("Classifier", "modelRidge", "without a model of each series");
    this._template = reservoir?._clone() ?? new Reservoir(rest);
    const { outputs, vertices } = this._template._graph;
    if (outputs.length > 1 || vertices.some(({ supervised }) => supervised)) {
      throw new GraphError(
        `Classifier needs a reservoir with one output and no readout but got ${reservoir}. It adds its own readout.`,
      );
    }
    this.settings = Object.freeze({
      representation,
      bidirectional,
      ...(components && { components }),
      ...(hasModel && { modelRidge: modelRidge ?? 1 }),
      ridge: ridge ?? [1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100],
    });
  }

  get #fitted(): ClassifierParts<Class> {
    if (this._parts) return this._parts;
    throw new StateError("Classifier has not been fitted. Call fit(series, labels) first.");
  }

  /** The labels that it was fitted to, in rising order, which is that of the scores. */
  get classes(): readonly Class[] {
    return this.#fitted.classes;
  }

  /** The fitted readout. Its option `ridge` is the penalty that was chosen. */
  get readout(): Ridge {
    return this.#fitted.readout;
  }

  /** Learns from `[time, features]` series of any lengths, and one label for each. It forgets any earlier fit. */
  fit<Given extends Class>(series: SeriesList | NDArray, labels: Labels<Given>): Classifier<Given> {
    checkSurplus("Classifier: fit", arguments, 2);
    this._parts = this.#learn(...readExamples("Classifier: fit", series, labels));
    return this as Classifier as Classifier<Given>;
  }

  /** The label of each series. */
  predict(series: SeriesList | NDArray): Class[] {
    checkSurplus("Classifier: predict", arguments, 1);
    const best = np.argmax(this.#score(this.#fitted, readList("Classifier: predict", series)), 1);
    return Array.from(best.toTypedArray(), (i) => this.classes[i]);
  }

  /** `[series, classes]`: near 1 for a series' class and near 0 for the others. They are not probabilities. */
  scores(series: SeriesList | NDArray): NDArray {
    checkSurplus("Classifier: scores", arguments, 1);
    return this.#score(this.#fitted, readList("Classifier: scores", series));
  }

  /** `[series, features]`: the vector that stands for each series, which the readout gets. */
  features(series: SeriesList | NDArray): NDArray {
    checkSurplus("Classifier: features", arguments, 1);
    return this.#represent(encoderOf(this.#fitted), readList("Classifier: features", series));
  }

  /** The pure `scores`, for transforms: one series `[time, inputDim]` → `[classes]`. */
  _scores(series: NDArray): NDArray {
    checkSurplus("Classifier: _scores", arguments, 1);
    const { representation, bidirectional, modelRidge } = this.settings;
    const graph = encoderOf(this.#fitted).reset()._graph;
    const summarize = (x: NDArray): NDArray[] => {
      const states = pureRun(graph, graph.state, x)[1].get(graph.outputs[0])!;
      return [representation!].flat().map((kind) => {
        if (kind === "last") return np.slice(states, -1);
        if (kind === "mean") return states.mean(0);
        const next = kind === "reservoirModel" ? states : x.reshape([x.shape[0], -1]);
        return nextStepModel(states, next, np.array(modelRidge!));
      });
    };
    const forward = np.array(series);
    const features = np.concatenate((bidirectional ? [forward, reversed(forward)] : [forward]).flatMap(summarize));
    return this.readout._step(this.readout.state, features).out;
  }

  /** Labels each series by a fit, PCA included, to the other `stratifiedFolds`. The classifier stays as it is. */
  crossValidate<Given extends Class>(
    series: SeriesList | NDArray,
    labels: Labels<Given>,
    options?: FoldOptions,
  ): CrossValidation<Given> {
    const owner = "Classifier: crossValidate";
    checkSurplus(owner, arguments, 3);
    const folds = checkOptions(owner, options, foldRules);
    const [x, y] = readExamples(owner, series, labels);
    const pick = <Item>(items: readonly Item[], indices: number[]): Item[] => indices.map((i) => items[i]);
    const predicted = [...y];
    let squares = 0;
    for (const { train, validation } of stratifiedFolds(y, folds)) {
      const parts = this.#learn(pick(x, train), pick(y, train));
      const scores = this.#score(parts, pick(x, validation));
      np.argmax(scores, 1)
        .toTypedArray()
        .forEach((best, i) => (predicted[validation[i]] = parts.classes[best]));
      squares += Number(
        np
          .square(scores.sub(oneHot(pick(y, validation), parts.classes)))
          .sum()
          .item(),
      );
      // A class that the fit never saw has the score 0 where 1 was wanted.
      squares += pick(y, validation).filter((label) => !parts.classes.includes(label)).length;
    }
    return { accuracy: accuracy(y, predicted), loss: squares / (y.length * classesOf(y).length), predicted };
  }

  toString(): string {
    return "Classifier";
  }

  #learn<Given extends Class>(series: NDArray[], labels: Given[]): ClassifierParts<Given> {
    const { components, bidirectional, ridge } = this.settings;
    const classes = Object.freeze(classesOf(labels));
    if (classes.length < 2)
      throw new DataError(`Classifier needs two classes to learn from but has only ${classes[0]}.`);
    const reservoir = this._template._clone();
    const pca = components === undefined ? undefined : new PCA({ components });
    const encoder = encoderOf({ reservoir, pca }).reset();
    if (encoder._graph.vertices.some(({ online, offline }) => online || offline)) {
      encoder.fit(bidirectional ? [...series, ...series.map(reversed)] : series);
    }
    const readout = fitReadout(this.#represent(encoder, series), oneHot(labels, classes), ridge!);
    return { classes, reservoir, pca, readout };
  }

  #score(parts: ClassifierParts, series: NDArray[]): NDArray {
    const { Wout, bias } = parts.readout.params;
    return this.#represent(encoderOf(parts), series).matmul(Wout).add(bias);
  }

  #represent(encoder: Model, series: NDArray[]): NDArray {
    const { representation, bidirectional, modelRidge } = this.settings;
    const summarize = (all: NDArray[], kind: Representation): NDArray => {
      if (kind === "last" || kind === "mean") return encoder.reset().run(all, { reduce: kind });
      const models: NDArray[] = [];
      for (let start = 0; start < all.length; start += GROUP_SIZE) {
        const group = all.slice(start, start + GROUP_SIZE);
        const states = encoder.reset().run(group);
        models.push(nextStepModels(states, kind === "reservoirModel" ? states : group, modelRidge!));
      }
      return np.concatenate(models);
    };
    const directions = bidirectional ? [series, series.map(reversed)] : [series];
    const parts = directions.flatMap((all) => [representation!].flat().map((kind) => summarize(all, kind)));
    return np.concatenate(parts, 1).astype("float64");
  }
}
