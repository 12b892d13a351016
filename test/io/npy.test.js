import { np } from "tracewell";
import { decodeNpy, encodeNpy, readSeries } from "tracewell/io";
import { expect, test } from "vitest";

function npy(descr, shape, hex, { fortran = "False", version = 1 } = {}) {
  const header = `{'descr': ${descr}, 'fortran_order': ${fortran}, 'shape': (${shape}), }`.padEnd(117) + "\n";
  const length = version === 1 ? [118, 0] : [118, 0, 0, 0];
  return Buffer.concat([
    Buffer.from("\x93NUMPY", "latin1"),
    Buffer.of(version, 0, ...length),
    Buffer.from(header),
    Buffer.from(hex, "hex"),
  ]);
}

test.each([
  [npy("'>f8'", "2,", "3ff8000000000000c000000000000000"), "float64", [1.5, -2]],
  [npy("'<f2'", "4,", "003e00c00100007c"), "float32", [1.5, -2, 2 ** -24, Infinity]],
  [npy("'<i8'", "", "feffffffffffffff", { version: 2 }), "float64", -2],
  [
    npy("'|u1'", "2, 3", "010402050306", { fortran: "True" }),
    "int32",
    [
      [1, 2, 3],
      [4, 5, 6],
    ],
  ],
  [npy("'|i1'", "2, 1, 2", "010302ff", { fortran: "True" }), "int32", [[[1, 2]], [[3, -1]]]],
])("NumPy's types and orders, case %#", (bytes, dtype, values) => {
  const array = decodeNpy(bytes);
  expect([array.dtype, array.toArray()]).toEqual([dtype, values]);
});

test("writes the bytes that NumPy writes", () => {
  expect(Buffer.from(encodeNpy(np.array([1.5], { dtype: "float32" })))).toEqual(npy("'<f4'", "1,", "0000c03f"));
});

test.each(["float64", "float32", "int32", "bool"])("%s comes back as it went", (dtype) => {
  for (const array of [
    np.array(
      [
        [1, 0, 3],
        [0, 5, 6],
      ],
      { dtype },
    ),
    np.array(1, { dtype }),
    np.zeros([0, 2], { dtype }),
  ]) {
    const back = decodeNpy(encodeNpy(array));
    expect([back.dtype, back.shape, back.toArray()]).toEqual([dtype, array.shape, array.toArray()]);
  }
});

test.each([
  [/cut short/, npy("'<f8'", "99999999999,", "00")],
  [/inside its header/, npy("'<f8'", "1,", "").subarray(0, 9)],
  [/more than one array/, npy("'|u1'", "1,", "0000")],
  [/type "O"/, npy("'|O'", "1,", "00")],
  [/type "records"/, npy("[('a', '<f8')]", "1,", "00")],
  [/would round/, npy("'<i8'", "1,", "0100000000002000")],
  [/version 4/, npy("'<f8'", "0,", "", { version: 4 })],
  [/not a .npy/, Buffer.from("1,2,3")],
])("is refused: %s", (message, bytes) => expect(() => decodeNpy(bytes)).toThrow(message));

test("readSeries takes one or two axes, and reports gaps", () => {
  const { values, columns, warnings } = readSeries(encodeNpy(np.array([1, NaN, -9.9], { dtype: "float32" })), {
    missing: [-9.9],
  });
  expect([values.dtype, values.toArray(), columns]).toEqual(["float64", [[1], [NaN], [NaN]], ["column1"]]);
  expect(warnings).toEqual(["Values are missing or infinite on rows 2 and 3."]);
  expect(() => readSeries(encodeNpy(np.zeros([2, 2, 2])))).toThrow(/decodeNpy/);
});
