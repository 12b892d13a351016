import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as tw from "tracewell";
import { deserialize, ESN, FormatError, serialize, TracewellError } from "tracewell";
import { code, edited, series, zoo } from "./zoo.js";

const small = serialize(
  new ESN({ units: 6, rcConnectivity: 0.5, inputConnectivity: 0.6, ridge: 1, feedback: true, seed: 1 }).fit(
    [1, 2],
    [2, 1],
  ),
);
const large = serialize(zoo(), code);

function refusal(bytes) {
  try {
    deserialize(bytes, code);
  } catch (error) {
    expect(error).toBeInstanceOf(FormatError);
    return error.message;
  }
  return "It was loaded.";
}

test("an edit that changes nothing is accepted, so the checksum is zlib's CRC-32", () => {
  expect(serialize(deserialize(edited(small, () => {})))).toEqual(small);
});

test("a model of more than a thousand nodes is saved and loaded", () => {
  const model = tw.deepESN({ layers: 1500, units: 2, seed: 1 });
  expect(deserialize(serialize(model)).edges).toHaveLength(model.edges.length);
});

test("every truncation says so", () => {
  for (let length = 0; length < small.length; length++) expect(refusal(small.subarray(0, length))).toMatch("truncated");
});

test("a changed bit is noticed in every byte", () => {
  small.forEach((byte, i) => expect(refusal(small.with(i, byte ^ (1 << (i % 8))))).toMatch("Cannot load"));
  expect(refusal(small.with(-1, small.at(-1) ^ 1))).toMatch("checksum");
  expect(refusal(Uint8Array.of(...small, 0))).toMatch("damaged");
});

test("other files are refused", () => {
  expect(refusal(Buffer.from("date,temperature\n2020-01-01,3\n"))).toMatch("not a saved model");
  expect(refusal(edited(small, ({ header }) => delete header.__metadata__))).toMatch("Cannot load");
  fc.assert(fc.property(fc.uint8Array(), (bytes) => refusal(bytes).startsWith("Cannot load")));
});

describe("with a checksum that is right", () => {
  const pool = (edit) => (file) => edit(file.model.nodes[0]);
  const tensor = (edit) => (file) => edit(file.header["nodes.0.state.out"]);
  const nested = (depth) => (depth ? [nested(depth - 1)] : []);
  test.each([
    ["a newer version", ({ header }) => (header.__metadata__.version = "2"), /version "2".*Upgrade/],
    ["a huge tensor", tensor((entry) => (entry.shape = [1e9, 1e9])), "do not fit together"],
    ["an unknown dtype", tensor((entry) => (entry.dtype = "constructor")), "do not fit together"],
    ["overlapping tensors", tensor((entry) => (entry.data_offsets = [0, 48])), "does not start where another ends"],
    ["a billion units", pool((node) => (node.options.units = 1e9)), "units must be a whole number from 0 to"],
    [
      "as many, with no values",
      pool((node) => Object.assign(node, { options: { units: 1e9 }, values: null })),
      "units",
    ],
    ["units that the values lack", pool((node) => (node.options.units = 1e6)), "outputDim 1000000 by its options"],
    ["a billion inputs", pool((node) => (node.values.inputDim = 1e9)), "inputDim must be"],
    ["a huge sparse matrix", pool((node) => (node.values.params.W.sparse[0] = [1e9, 1e9])), "far beyond the data"],
    ["a sparse entry outside", pool((node) => (node.values.params.W.sparse[0] = [2, 2])), "must be a whole number"],
    ["a missing parameter", pool((node) => delete node.values.params.lr), "needs the params"],
    ["a billion steps of delay", ({ model }) => (model.edges[1].delay = 1e9), "delay must be"],
    ["a delay that its buffer lacks", ({ model }) => (model.edges[1].delay = 5), "as its buffer"],
    ["a cycle", ({ model }) => Object.assign(model.edges[1], { delay: 0, buffer: null }), "cycle"],
    ["a repeated edge", ({ model }) => model.edges.push(model.edges[0]), "an edge twice"],
    ["too many nodes", ({ model }) => (model.nodes = Array(20_000).fill({})), "at most 16384"],
    ["deep nesting", pool((node) => (node.options.lr = nested(1000))), "nested too deeply"],
    ["code as an option", pool((node) => (node.options.activation = "x => process.exit(1)")), "activation must be"],
  ])("%s is refused", (_, edit, message) => expect(refusal(edited(small, edit))).toMatch(message));

  test.each([{ delay: 1e9 }, { delay: 1e7 }, { strides: 1e7 }, { order: 1e6 }, { order: 200 }])(
    "an NVAR with %o is refused",
    (options) => {
      const node = new tw.NVAR({ delay: 2, order: 2 });
      node.run(series(2));
      const edit = pool((entry) => Object.assign(entry.options, options));
      expect(refusal(edited(serialize(node), edit))).toMatch("NVAR");
    },
  );

  test.each(["Reservoir", "ES2N", "EuSN", "LIF", "IPReservoir", "LocalPlasticityReservoir", "RLS", "LMS"])(
    "checking a saved %s makes none of its weights",
    (kind) => {
      const readout = kind === "RLS" || kind === "LMS";
      const node = new tw[kind](readout ? { outputDim: 1 } : { units: 20, inputConnectivity: 1, seed: 1 });
      node.step([1]);
      const edit = pool((entry) => (entry.values.inputDim = readout ? 16_000 : 2 ** 24));
      // Dense weights for so many inputs would be refused for their memory instead, or take gigabytes.
      expect(refusal(edited(serialize(node), edit))).toMatch("needs the params");
    },
  );

  test.each(["constructor", "__proto__", "toString", "eval"])("the name %s finds nothing", (name) => {
    for (const edit of [
      (node) => (node.kind = name),
      (node) => Object.assign(node, { kind: name, custom: true }),
      (node) => (node.options.activation = { function: name }),
      (node) => (node.options.W = { initializer: [name, null] }),
      (node) => (node.options = { ...node.options, [name]: { record: { polluted: true } } }),
      (node) => (node.values.params.lr = { tensor: name }),
      (node) => (node.values.params.lr = { [name]: 1 }),
    ]) {
      expect(refusal(edited(small, pool(edit)))).toMatch(`"${name}"`);
    }
    expect({}.polluted).toBeUndefined();
  });

  /** Every place in a JSON value, as its holder and key. */
  const places = (value) =>
    Object(value) === value ? Object.keys(value).flatMap((key) => [[value, key], ...places(value[key])]) : [];
  const odd = [undefined, null, -1, 0, 1, 2, 0.5, 1e9, 1e300, true, "", "constructor", "float32", "RLS", [], {}];
  const change = fc.tuple(
    fc.noBias(fc.nat()),
    fc.oneof(fc.constantFrom(...odd), fc.jsonValue({ maxDepth: 2 }), fc.nat()),
  );

  test.each([
    ["an ESN", small, [1], 600],
    ["every kind of node", large, [1, 2], 50],
  ])("any edit of %s is refused, or gives a model that saves and steps or says why not", (_, bytes, x, numRuns) => {
    const property = fc.property(fc.array(change, { minLength: 1, maxLength: 2 }), (changes) => {
      const file = edited(bytes, ({ header: { __metadata__, ...tensors }, model }) => {
        const all = [...places(model), ...places(tensors)];
        for (const [where, value] of changes) {
          const [holder, key] = all[where % all.length];
          // A whole number other than the odd ones stands for a value from elsewhere in the file.
          const [other, otherKey] =
            Number.isInteger(value) && !odd.includes(value) ? all.at(value % all.length) : [[value], 0];
          holder[key] = structuredClone(other[otherKey]);
        }
      });
      if (refusal(file).startsWith("Cannot load")) return;
      const model = deserialize(file, code);
      expect(serialize(model, code).length).toBeGreaterThan(0);
      try {
        model.step(x);
      } catch (error) {
        expect(error).toBeInstanceOf(TracewellError);
      }
    });
    fc.assert(property, { numRuns });
  });
});
