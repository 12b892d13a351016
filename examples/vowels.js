// Tells nine speakers apart in the Japanese Vowels of Kudo, Toyama and Shimbo (UCI Machine Learning Repository).
// node examples/vowels.js FOLDER [SEED], where FOLDER holds ae.train and ae.test, writes confusion.svg
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { accuracy, Classifier, confusionMatrix, initializers, np } from "tracewell";
import { japaneseVowels } from "tracewell/datasets";
import { plotConfusion } from "tracewell/plot";

const [folder, seed = 1] = process.argv.slice(2);
const paths = [`${folder}/ae.train`, `${folder}/ae.test`];
if (!paths.every(existsSync)) {
  console.error("Usage: node examples/vowels.js FOLDER [SEED], where FOLDER holds ae.train and ae.test.");
  process.exit(2);
}
const [train, test] = paths.map((path) => readFileSync(path));
const data = japaneseVowels({ train, test, oneHotEncode: false });
const centre = np.concatenate(data[0]).mean(0);
const [Xtrain, Xtest] = data.slice(0, 2).map((all) => all.map((one) => one.sub(centre)));
const [speakers, truth] = data.slice(2).map((all) => all.map((one) => one.item()));

// Only the candidate with the least cross-validated loss on the training set sees the test set.
const weights = { sr: 0.6, rcConnectivity: 0.005, inputScaling: 2, inputConnectivity: 0.5, bias: initializers.uniform };
const common = { units: 2000, lr: 0.3, ...weights, bidirectional: true, seed: Number(seed) };
const [{ classifier }] = ["last", "mean", ["last", "mean"]]
  .map((representation) => new Classifier({ ...common, representation }))
  .map((classifier) => ({ classifier, ...classifier.crossValidate(Xtrain, speakers) }))
  .sort((a, b) => a.loss - b.loss);

const predicted = classifier.fit(Xtrain, speakers).predict(Xtest);
console.log(`${Math.round(truth.length * (1 - accuracy(truth, predicted)))} errors among ${truth.length}`);
writeFileSync("confusion.svg", plotConfusion(confusionMatrix(truth, predicted)));
