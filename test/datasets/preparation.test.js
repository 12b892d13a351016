import { japaneseVowels, oneHotEncode, santafeLaser, toForecasting } from "tracewell/datasets";
import { describe, expect, test } from "vitest";
import { DataError, np, OptionError } from "../../src/trace/index.js";
import { encodeNpy } from "../../src/trace/npy.js";
import { expectClose } from "../close.js";
import recorded from "./recorded.json";

describe("toForecasting", () => {
  test.each(recorded.toForecasting)("cuts as ReservoirPy does (%#)", (series, options, parts) => {
    expectClose(toForecasting(series, options), parts, 0);
  });

  test("keeps the form and the dtype", () => {
    expectClose(toForecasting([1, 2, 3]), [
      [[1], [2]],
      [[2], [3]],
    ]);
    const [X] = toForecasting(np.zeros([2, 5, 3], { dtype: "float32" }), { forecast: 2 });
    expect([X.shape, X.dtype]).toEqual([[2, 3, 3], "float32"]);
  });

  test("refuses what leaves nothing to train on", () => {
    expect(() => toForecasting([1, 2, 3], { testSize: 2 })).toThrow(/too short/);
    expect(() => toForecasting([1, 2, 3], { testSize: 1.5 })).toThrow(OptionError);
  });
});

describe("oneHotEncode", () => {
  test("is ReservoirPy's", () => expectClose(oneHotEncode(recorded.oneHotEncode[0]), recorded.oneHotEncode[1]));

  test("takes numbers in any form, and sorts them as numbers", () => {
    for (const labels of [[10, 9], [[10], [9]], Int32Array.of(10, 9), np.array([[10], [9]])]) {
      expectClose(oneHotEncode(labels), [
        [
          [0, 1],
          [1, 0],
        ],
        [9, 10],
      ]);
    }
  });

  test("several series share their classes", () => {
    expectClose(oneHotEncode([["b", "a"], ["b"]])[0], [
      [
        [0, 1],
        [1, 0],
      ],
      [[0, 1]],
    ]);
    expectClose(oneHotEncode([np.array([2]), np.array([1])])[0], [[[0, 1]], [[1, 0]]]);
    expect(
      oneHotEncode(
        np.array([
          [[0], [1], [2]],
          [[3], [0], [0]],
        ]),
      )[0].shape,
    ).toEqual([2, 3, 4]);
  });

  test.each([[[]], [[1, "a"]], [[1, NaN]], [[null]], ["ab"]])("refuses %j", (labels) => {
    expect(() => oneHotEncode(labels)).toThrow(DataError);
  });
});

describe("japaneseVowels", () => {
  const frame = (value) => `${Array(12).fill(value).join(" ")} `;
  const utterances = [[0.5, -0.25], [2], [3, 4, 5]];
  const file = (end, newline = "\n") => utterances.flatMap((frames) => [...frames.map(frame), end]).join(newline);
  const read = (train, options) =>
    japaneseVowels({ train, test: file(""), trainSizes: [2, 1], testSizes: "1 2\n", ...options });

  test.each([file(""), `${file(frame("1.00"), "\r\n")}\r\n\r\n`, new TextEncoder().encode(file(""))])(
    "reads form %#",
    (train) => {
      const [Xtrain, Xtest, Ytrain, Ytest] = read(train);
      expectClose(
        Xtrain,
        utterances.map((frames) => frames.map((value) => Array(12).fill(value))),
      );
      expectClose(Xtest, Xtrain);
      expectClose(
        [Ytrain, Ytest],
        [
          [[[1, 0]], [[1, 0]], [[0, 1]]],
          [[[1, 0]], [[0, 1]], [[0, 1]]],
        ],
      );
    },
  );

  test("gives speakers' numbers for every step", () => {
    expectClose(read(file(""), { oneHotEncode: false, repeatTargets: true })[2], [[[1], [1]], [[1]], [[2], [2], [2]]]);
  });

  test("says what is wrong with a file", () => {
    expect(() => read(file(""), { trainSizes: undefined })).toThrow(/3 utterances/);
    expect(() => read(`${file("")}\n1 2 3`)).toThrow(/line 10 has 3 numbers/);
    expect(() => read("data/ae.train")).toThrow(/not its path/);
    expect(() => japaneseVowels()).toThrow(/train must be a file's contents/);
  });
});

describe("santafeLaser", () => {
  test("reads text and .npy", () => {
    const npy = encodeNpy(np.array([[86], [141]], { dtype: "int32" }));
    for (const contents of ["  86\r\n 141\r\n\r\n", new TextEncoder().encode("86\n141"), npy, npy.buffer]) {
      const series = santafeLaser(contents);
      expect([series.dtype, series.toArray()]).toEqual(["float64", [[86], [141]]]);
    }
  });

  test("refuses other files", () => {
    expect(() => santafeLaser("86\n0x10\n")).toThrow(/line 2 has "0x10"/);
    for (const contents of ["", "1 2\n3 4", encodeNpy(np.zeros([2, 2]))]) {
      expect(() => santafeLaser(contents)).toThrow(DataError);
    }
  });
});
