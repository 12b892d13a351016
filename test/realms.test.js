// Values from a `vm` context, which is what Jest runs tests in.
import { runInNewContext as foreign } from "node:vm";
import { deserialize, ESN, Identity, jit, np, readMetadata, Reservoir, serialize, update } from "tracewell";
import { santafeLaser } from "tracewell/datasets";
import { decodeNpy, encodeNpy, readSeries, writeCsv } from "tracewell/io";
import { expect, onTestFinished, test, vi } from "vitest";

const forms = (bytes) => foreign("const copy = Uint8Array.from(bytes); [copy, copy.buffer]", { bytes });
const pool = { units: 3, rcConnectivity: 1, inputConnectivity: 1, seed: 1 };

test("bytes", () => {
  for (const bytes of forms(serialize(new Identity(), { metadata: foreign("({ a: [1] })") }))) {
    expect(deserialize(bytes)).toBeInstanceOf(Identity);
    expect(readMetadata(bytes)).toEqual({ a: [1] });
  }
  for (const bytes of [Buffer.from("1\n2"), encodeNpy(np.array([1, 2]))].flatMap(forms)) {
    expect(readSeries(bytes).values.toArray()).toEqual([[1], [2]]);
    expect(santafeLaser(bytes).toArray()).toEqual([[1], [2]]);
  }
});

test("typed arrays keep their dtype", () => {
  const arrays = ["Float64", "Float32", "Int32"].map((kind) => np.array(foreign(`${kind}Array.of(1, 2)`)));
  expect(arrays.map((array) => array.add(array).dtype)).toEqual(["float64", "float32", "int32"]);
  for (const kind of ["Float64Array", "Float32Array", "Int32Array", "Uint8Array"]) {
    const [theirs, ours] = [foreign(`${kind}.of(1, 2, 3)`), globalThis[kind].of(1, 2, 3)].map((x) => [
      new Identity().run(x),
      new ESN({ ...pool, ridge: 0.1 }).fit(x, x).run(x),
    ]);
    const contents = (arrays) => arrays.map((array) => [array.dtype, array.toArray()]);
    expect(contents(theirs)).toEqual(contents(ours));
  }
});

test("records, maps and dates", () => {
  const node = new Reservoir(foreign("({ ...pool })", { pool }));
  node.run([1, 2]);
  node.params = foreign("({ lr: 0.5 })");
  expect(node.params.lr.item()).toBe(0.5);
  expect(jit((map) => map.get("a").b.add(1))(foreign("new Map([['a', { b: 1 }]])")).item()).toBe(2);
  expect(writeCsv([1], { time: foreign("[new Date(0)]") })).toBe("time,column1\n1970-01-01,1\n");
});

test("files are written and read without the global text codecs, as under jsdom", () => {
  onTestFinished(() => vi.unstubAllGlobals());
  vi.stubGlobal("TextEncoder", undefined).stubGlobal("TextDecoder", undefined);
  expect(readMetadata(serialize(new Identity(), { metadata: "é" }))).toBe("é");
  expect(readSeries(Buffer.from("é\n1\n2")).columns).toEqual(["é"]);
  expect(decodeNpy(encodeNpy(np.array([1, 2]))).toArray()).toEqual([1, 2]);
});

test("update copies a Map, at any depth, and shares what is not changed", () => {
  const tree = foreign(`({ maps: [new Map([["a", { w: 1 }], ["b", { w: 2 }]]), new Map([["c", 3]])] })`);
  const [first, second] = tree.maps;
  const next = update(tree, (draft) => (draft.maps[0].get("a").w = 5));
  expect([first.get("a").w, next.maps[0].get("a").w]).toEqual([1, 5]);
  expect(next.maps[0].get("b")).toBe(first.get("b"));
  expect(next.maps[1]).toBe(second);

  expect([...update(second, (draft) => draft.set("d", 4)).keys()]).toEqual(["c", "d"]);
  expect(second.size).toBe(1);
  expect(update(tree, () => {})).toBe(tree);
  expect(update(tree, () => second)).toBe(tree);
  expect(update(new Map(), () => second).get("c")).toBe(3);
});
