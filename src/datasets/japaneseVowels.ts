import type { NDArray } from "../trace/array.js";
import { DataError } from "../trace/errors.js";
import { np } from "../trace/index.js";
import { checkOptions, is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { type FileContents, numbersByLine } from "./text.js";

/** The files of the UCI Japanese Vowels data set, and the form of the targets. */
export interface JapaneseVowelsOptions {
  /** The contents of `ae.train`. */
  train: FileContents;
  /** The contents of `ae.test`. */
  test: FileContents;
  /** Each speaker's number of utterances, or the contents of `size_ae.train`. Default: those of the published set. */
  trainSizes?: readonly number[] | FileContents;
  /** The same for `ae.test`. */
  testSizes?: readonly number[] | FileContents;
  /** Whether a target has a column for each speaker (the default), or is the speaker's number, from 1. */
  oneHotEncode?: boolean;
  /** Whether a target has a row for every step of its utterance. Default false: it has one row. */
  repeatTargets?: boolean;
}

const COEFFICIENTS = 12;
const PUBLISHED_SIZES = { train: Array<number>(9).fill(30), test: [31, 35, 88, 44, 29, 24, 40, 50, 29] };

/** UCI ends an utterance with a blank line, and some copies with a row of ones. */
function readUtterances(owner: string, contents: FileContents): NDArray[] {
  const utterances: number[][][] = [[]];
  numbersByLine(owner, contents).forEach((row, index) => {
    if (row.length && row.length !== COEFFICIENTS) {
      throw new DataError(`${owner}: line ${index + 1} has ${row.length} numbers, but a frame has ${COEFFICIENTS}.`);
    }
    if (row.every((value) => value === 1)) utterances.push([]);
    else utterances[utterances.length - 1].push(row);
  });
  return utterances.filter((frames) => frames.length).map((frames) => np.array(frames));
}

function readPart(part: "train" | "test", options: JapaneseVowelsOptions): [X: NDArray[], Y: NDArray[]] {
  const {
    oneHotEncode = true,
    repeatTargets = false,
    [`${part}Sizes` as const]: given = PUBLISHED_SIZES[part],
  } = options;
  const owner = `japaneseVowels: ${part}`;
  const X = readUtterances(owner, options[part]);
  const sizes: number[] = Array.isArray(given) ? given : numbersByLine(`${owner}Sizes`, given as FileContents).flat();
  if (!is.listOf(is.count(0)).accepts(sizes) || sizes.reduce((a, b) => a + b, 0) !== X.length) {
    throw new DataError(
      `${owner} has ${X.length} utterances, which the speakers' counts (${sizes.join(", ")}) do not add up to. ` +
        `Check that it is the whole of ae.${part}, or pass ${part}Sizes.`,
    );
  }
  const targets = sizes.flatMap((size, speaker) =>
    Array<number[]>(size).fill(oneHotEncode ? sizes.map((_, other) => Number(other === speaker)) : [speaker + 1]),
  );
  return [X, targets.map((row, i) => np.array(Array<number[]>(repeatTargets ? X[i].shape[0] : 1).fill(row)))];
}

/**
 * Reads the Japanese Vowels of Kudo, Toyama and Shimbo from files that you supply. Each `X` is a list of utterances
 * `[frames, 12]`, and each `Y` a list of targets `[1, 9]` that mark the speaker.
 */
export function japaneseVowels(
  options: JapaneseVowelsOptions,
): [Xtrain: NDArray[], Xtest: NDArray[], Ytrain: NDArray[], Ytest: NDArray[]] {
  checkSurplus("japaneseVowels", arguments, 1);
  const given = checkOptions("japaneseVowels", options, {
    train: is.anything,
    test: is.anything,
    trainSizes: is.anything,
    testSizes: is.anything,
    oneHotEncode: is.boolean,
    repeatTargets: is.boolean,
  });
  const [Xtrain, Ytrain] = readPart("train", given);
  const [Xtest, Ytest] = readPart("test", given);
  return [Xtrain, Xtest, Ytrain, Ytest];
}
