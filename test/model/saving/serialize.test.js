import { describe, expect, test } from "vitest";
import * as tw from "tracewell";
import { deserialize, ESN, FormatError, link, np, readMetadata, Reservoir, Ridge, serialize } from "tracewell";
import { builtIn } from "../../../src/model/saving/kinds.js";
import { expectClose, plain } from "../../close.js";
import { code, kinds, series, Smooth, zoo } from "./zoo.js";

const [x, y, next] = [series(30), series(30, 1), series(8, 30)];
const copy = (model, options = code) => deserialize(serialize(model, options), options);
const same = (a, b) => expect(plain(a)).toEqual(plain(b));
const trained = (node) => (node._learn || node._fitter ? node.fit(x, node.supervised ? y : null) : (node.run(x), node));

test("every exported class of node has a name in files, and is tested here", () => {
  const exported = Object.keys(tw).filter((name) => tw[name]?.prototype instanceof tw.Node);
  expect(Object.keys(builtIn).sort()).toEqual(exported.sort());
  expect([...Object.keys(kinds), "EstimatorNode"].sort()).toEqual(exported);
});

describe.each(Object.entries(kinds))("%s", (kind, options) => {
  test.each(["float64", "float32"])("goes on bit for bit in %s", (dtype) => {
    const node = trained(new tw[kind]({ ...options, dtype }));
    const loaded = copy(node);
    expect(loaded.constructor).toBe(tw[kind]);
    expect(loaded.report).toEqual(node.report);
    expect(serialize(loaded, code)).toEqual(serialize(node, code));
    same(loaded.run(next), node.run(next));
    if (node._learn) same(trained(loaded).params, trained(node).params);
    same(loaded.reset().run(next), node.reset().run(next));
  });

  test("can be saved before it has seen data", () => {
    tw.setSeed(1);
    const node = new tw[kind]({ ...options, ...(options.seed && { seed: undefined }) });
    tw.setSeed(null);
    const loaded = copy(node);
    expect([node.initialized, loaded.initialized]).toEqual([false, false]);
    same(trained(loaded).run(next), trained(node).run(next));
  });
});

describe("models", () => {
  test("keep their graph, feedback and learners", () => {
    const model = zoo();
    const loaded = copy(model);
    expect(loaded.nodes.map(String)).toEqual(model.nodes.map(String));
    same(loaded.state, model.state);
    same(loaded.run(next), model.run(next));
    same(loaded.node("RLS").learner, model.node("RLS").learner);
  });

  test("an ESN comes back as an ESN, fitted or not", () => {
    const model = new ESN({ units: 20, inputConnectivity: 0.6, ridge: 0.1, feedback: true, inputToReadout: true });
    const early = copy(model).fit(x, y);
    const late = copy(model.fit(x, y));
    for (const loaded of [early, late]) expect([loaded.constructor, loaded.reservoir.units]).toEqual([ESN, 20]);
    same([early.generate(5), late.generate(5)], Array(2).fill(model.generate(5)));
  });

  test("a deepESN, a copy with other parameters, and a model that is partly initialized", () => {
    const deep = tw.deepESN({ layers: 2, units: 10, inputConnectivity: 0.6, ridge: 0.1, seed: 1 }).fit(x, y);
    const changed = deep.withParams(new Map([[deep.nodes[0], { lr: np.full([10], 0.5), bias: np.array(0.1) }]]));
    for (const model of [deep, changed]) same(copy(model).run(next), model.run(next));
    const partly = link(deep.nodes[0], new Ridge({ ridge: 1 }));
    same(copy(partly).fit(x, y).run(next), partly.fit(x, y).run(next));
  });

  test("a readout that is sized but not fitted stays so", () => {
    const node = new Ridge({ inputDim: 2, outputDim: 1 });
    expect(node.params.Wout.shape).toEqual([2, 1]);
    expect(() => copy(node).run(x)).toThrow("has not been fitted");
  });

  test("the loaded model shares no memory with the bytes, which may lie anywhere in a buffer", () => {
    const model = new ESN({ units: 20, inputConnectivity: 0.6, ridge: 0.1 }).fit(x, y);
    const bytes = serialize(model);
    const shifted = Buffer.concat([Buffer.alloc(3), bytes]).subarray(3);
    const loaded = [deserialize(shifted), deserialize(bytes.buffer)];
    for (const used of [shifted, bytes]) used.fill(0);
    same(
      loaded.map((one) => one.run(next)),
      Array(2).fill(model.run(next)),
    );
  });
});

describe("your own code", () => {
  test("options of every type come back as they were", () => {
    const options = {
      numbers: [NaN, -Infinity, -0, 1e-320],
      long: Array.from({ length: 40 }, (_, i) => i / 7),
      typed: [new Float32Array([0.1]), new Int32Array([3]), new Float64Array(0)],
      map: new Map([[1, { tensor: "not one" }]]),
      odd: JSON.parse('{ "__proto__": { "polluted": true }, "constructor": null }'),
      "a.b": new Float64Array([1]),
      a: { b: new Float64Array([2]) },
    };
    expect(copy(new Smooth(options)).options).toEqual(options);
    expect({}.polluted).toBeUndefined();
    expectClose(copy(new Smooth({ mask: np.array([1, 0], { dtype: "bool" }) })).options.mask, [true, false]);
  });

  test("a subclass is restored as that subclass, and fields that _init sets are set again", () => {
    class Scaled extends Reservoir {
      #width;
      _init(inputDim) {
        this.#width = inputDim;
        return super._init(inputDim);
      }
      _step(state, u) {
        return super._step(state, u.div(this.#width));
      }
    }
    const node = trained(new Scaled({ inputConnectivity: 0.6, units: 20 }));
    expect(() => serialize(node)).toThrow("{ nodes: { Scaled } }");
    const loaded = copy(node, { nodes: { Reservoir: Scaled } });
    expect(loaded).toBeInstanceOf(Scaled);
    same(loaded.run(next), node.run(next));
  });

  class Hidden extends Smooth {
    #gain;
    constructor({ gain = 1 }) {
      super();
      this.#gain = gain;
    }
    _step(state, u) {
      return super._step(state, u.mul(this.#gain));
    }
  }
  class Positional extends Smooth {
    constructor(gain) {
      super();
      this.gain = gain;
    }
  }
  const train = () => ({ predict: (rows) => rows.map(() => 1) });
  const loop = {};
  loop.loop = loop;

  test.each([
    ["an activation", () => new Reservoir({ units: 5, activation: np.sin }), "options.activation is a function"],
    ["an initializer", () => new Reservoir({ units: 5, W: (shape) => np.ones(shape) }), "options.W is a function"],
    ["an F", () => link(new tw.Tanh(), new tw.F(np.sin)), "nodes.1.options.f is a function"],
    ["a HostNode", () => new tw.HostNode({ step: (_, u) => u }), "{ functions: { name: f } }"],
    ["trained estimators", () => new tw.EstimatorNode({ train }).fit(x, y), "holds trained estimators"],
    ["an unnamed class", () => new (class Mine extends Smooth {})(), "{ nodes: { Mine } }"],
    ["a subclass of Model", () => new (class extends ESN {})({ units: 5 }), "subclass of Model"],
    ["a replaced step", () => Object.assign(new tw.Tanh(), { _step: (state) => state }), "was replaced"],
    ["an option kept from super", () => trained(new Hidden({ gain: 2 })), "not the same when it is rebuilt"],
    ["a positional argument", () => new Positional(2), "not the same when it is rebuilt"],
    ["an instance as an option", () => new Smooth({ since: new Date(0) }), "options.since is a Date"],
    ["an option that contains itself", () => new Smooth({ loop }), "contains itself"],
    ["a size that would not load", () => new Reservoir({ units: 5, inputDim: 1e9 }), "inputDim must be"],
  ])("%s is refused at save time", (_, build, message) => {
    const saving = () => serialize(build(), { nodes: { Smooth, Hidden, Positional }, functions: { train } });
    expect(saving).toThrow(FormatError);
    expect(saving).toThrow(message);
  });

  test("an EstimatorNode can be saved until it is fitted", () => {
    expectClose(copy(new tw.EstimatorNode({ train }), { functions: { train } }).fit(x, y).step([0, 0]), [1, 1]);
  });

  test("loading names what it was not given", () => {
    expect(() => deserialize(serialize(new Smooth(), code))).toThrow('"Smooth". Supply its class');
    expect(() => deserialize(serialize(new tw.F(kinds.F), code))).toThrow('needs the function "halve"');
  });
});

test("metadata is any JSON, and nothing else", () => {
  const metadata = { scale: [0.1, 1 / 3], column: "température", none: null };
  const node = new Smooth();
  expect(readMetadata(serialize(node, { ...code, metadata }))).toEqual(metadata);
  expect(readMetadata(serialize(node, code))).toBeUndefined();
  for (const bad of [NaN, [undefined], new Map(), new Date(0), np.ones([1]), () => 1]) {
    expect(() => serialize(node, { ...code, metadata: { bad } })).toThrow("metadata must be JSON");
  }
});

test("arguments are checked", () => {
  expect(() => serialize({})).toThrow("must be a node or a model");
  expect(() => serialize(new Ridge(), { node: {} })).toThrow('Did you mean "nodes"?');
  expect(() => serialize(new Ridge(), { nodes: [Smooth] })).toThrow("a record of subclasses of Node");
  expect(() => deserialize("model.safetensors")).toThrow("must be a Uint8Array");
});
