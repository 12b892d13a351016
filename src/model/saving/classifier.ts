/** A classifier as a model of its parts, which a file holds like any other, and the JSON that says how they go together. */
import { isRecord } from "../../driver/vertex.js";
import type { AnyNode } from "../../nodes/base/node.js";
import { PCA } from "../../nodes/pca.js";
import { Ridge } from "../../nodes/ridge.js";
import { checkOptions } from "../../trace/options.js";
import { Classifier, settingRules, type ClassifierSettings } from "../classification/classifier.js";
import { classesOf, readLabels, type Label } from "../classification/labels.js";
import { Model } from "../model.js";
import { assertFormat } from "./container.js";
import { isModel } from "./graph.js";

interface ClassifierDescription {
  readonly settings: ClassifierSettings;
  /** Null before a fit. */
  readonly classes: readonly Label[] | null;
}

/** The model has the reservoir's nodes and edges. After a fit the PCA, if any, and the readout follow, unconnected. */
export function takeApart({ settings, _template, _parts }: Classifier): [Model, ClassifierDescription] {
  const reservoir = _parts?.reservoir ?? _template;
  const { nodes, edges } = isModel(reservoir) ? reservoir : { nodes: [reservoir], edges: [] };
  const learned = [_parts?.pca ?? [], _parts?.readout ?? []].flat();
  return [new Model({ nodes: [...nodes, ...learned], edges }), { settings, classes: _parts?.classes ?? null }];
}

export function putTogether(model: AnyNode | Model, json: unknown): Classifier {
  assertFormat(
    isModel(model) && isRecord(json) && isRecord(json.settings),
    "its classifier is not described properly.",
  );
  const settings = checkOptions<ClassifierSettings>("the classifier", json.settings, settingRules);
  const nodes = [...model.nodes];
  const readout = json.classes === null ? undefined : nodes.pop();
  const pca = readout && settings.components ? nodes.pop() : undefined;
  const reservoir = new Model({ nodes, edges: model.edges });
  const classifier = new Classifier({ ...settings, reservoir });
  if (!readout) return classifier;

  const classes = readLabels("the classifier", "classes", json.classes as Label[]);
  assertFormat(
    readout instanceof Ridge && readout.outputDim === classes.length && classesOf(classes).length === classes.length,
    `its classifier needs a Ridge with an output for each of ${classes.length} distinct classes.`,
  );
  assertFormat(pca === undefined || pca instanceof PCA, `its classifier has ${pca} in place of a PCA.`);
  classifier._parts = { classes: Object.freeze(classes), reservoir, pca, readout };
  return classifier;
}
