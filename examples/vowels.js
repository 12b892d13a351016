// Tells nine speakers apart in the Japanese Vowels of Kudo, Toyama and Shimbo (UCI Machine Learning Repository).
// node examples/vowels.js FOLDER [SEED], where FOLDER holds ae.train and ae.test, writes confusion.svg
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { accuracy, Classifier, confusionMatrix } from "tracewell";
import { japaneseVowels } from "tracewell/datasets";
import { plotConfusion } from "tracewell/plot";

const [folder = "", seed = 1] = process.argv.slice(2);
const paths = ["ae.train", "ae.test"].map((name) => join(folder, name));
if (!paths.every(existsSync)) {
  console.error("Usage: node examples/vowels.js FOLDER [SEED], where FOLDER holds ae.train and ae.test.");
  process.exit(2);
}
const [train, test] = paths.map((path) => readFileSync(path));
const [Xtrain, Xtest, ...targets] = japaneseVowels({ train, test, oneHotEncode: false });
const [speakers, truth] = targets.map((all) => all.map((one) => one.item()));

// The candidate with the least cross-validated loss on the training set is the only one that sees the test set.
const common = { units: 1000, sr: 0.6, lr: 0.3, rcConnectivity: 0.01, inputConnectivity: 0.5, bidirectional: true };
const [{ classifier }] = ["last", "mean"]
  .flatMap((representation) => [1, 2].map((inputScaling) => ({ representation, inputScaling, seed: Number(seed) })))
  .map((own) => new Classifier({ ...common, ...own }))
  .map((classifier) => ({ classifier, ...classifier.crossValidate(Xtrain, speakers) }))
  .sort((a, b) => a.loss - b.loss);

const predicted = classifier.fit(Xtrain, speakers).predict(Xtest);
console.log(`${Math.round(truth.length * (1 - accuracy(truth, predicted)))} errors among ${truth.length}`);
writeFileSync("confusion.svg", plotConfusion(confusionMatrix(truth, predicted)));
