// Tells nine speakers apart in the Japanese Vowels of Kudo, Toyama and Shimbo (UCI Machine Learning Repository).
// node examples/vowels.js FOLDER, where FOLDER holds ae.train and ae.test
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { np, Reservoir, Ridge } from "tracewell";
import { japaneseVowels } from "tracewell/datasets";

const folder = process.argv[2];
const paths = ["ae.train", "ae.test"].map((name) => join(folder ?? "", name));
if (!folder || !paths.every(existsSync)) {
  console.error("Usage: node examples/vowels.js FOLDER, where FOLDER holds ae.train and ae.test.");
  process.exit(2);
}

const [train, test] = paths.map((path) => readFileSync(path));
const [Xtrain, Xtest, Ytrain, Ytest] = japaneseVowels({ train, test });
const speakers = (scores) => scores.toArray().map((row) => row.indexOf(Math.max(...row)));
const expected = speakers(np.concatenate(Ytest, 0));

for (const reduce of ["last", "mean"]) {
  const reservoir = new Reservoir({ units: 500, sr: 0.9, lr: 0.3, seed: 1 });
  // One row for each utterance, all of them starting from rest.
  const summarize = (utterances) => reservoir.reset().run(utterances, { reduce });
  const readout = new Ridge({ ridge: 1e-2 }).fit(summarize(Xtrain), np.concatenate(Ytrain, 0));
  const right = speakers(readout.run(summarize(Xtest))).filter((speaker, i) => speaker === expected[i]).length;
  console.log(
    `${reduce} state: ${right} of ${expected.length} right, ${((100 * right) / expected.length).toFixed(1)}%`,
  );
}
