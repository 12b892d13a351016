import { DataError, feedback, link, Node, np, OptionError, Reservoir, Ridge, RidgeCV } from "tracewell";
import { ShapeError, StateError, TraceError, update } from "tracewell";
import { describe, expect, test, vi } from "vitest";
import { resolveBackend } from "../../src/kernels/backends/select.js";
import { echo, noise } from "./series.js";

class Sum extends Node {
  _init(inputDim) {
    return { params: { gain: 1 }, state: { out: np.zeros([inputDim]) } };
  }
  _step(state, x) {
    return { out: state.out.add(x) };
  }
}

describe("a custom node", () => {
  test("may read the running state from this.state, or assign into the one it gets", () => {
    class Reading extends Sum {
      _step(_, x) {
        return { out: this.state.out.add(x) };
      }
    }
    class Assigning extends Sum {
      _step(state, x) {
        state.out = state.out.add(x);
        return state;
      }
    }
    for (const node of [new Reading(), new Assigning()]) {
      expect(node.run([1, 1, 1]).toArray()).toEqual([[1], [2], [3]]);
      expect([node.step(1).item(), node.step(1).item()]).toEqual([4, 5]);
    }
  });

  test.each(["name", "params", "state", "learner"])("is told that it cannot have a field %s", (key) => {
    class Shadowing extends Sum {
      [key] = {};
    }
    expect(() => new Shadowing().run([1])).toThrow(`Shadowing cannot set its own ${key}`);
  });

  test.each(["name", "inputDim", "outputDim", "dtype"])("is told to pass %s to super", (key) => {
    const node = new Sum();
    expect(() => (node[key] = 3)).toThrow(OptionError);
    expect(node[key]).toBeUndefined();
  });

  test("is named when an operation in its step fails", () => {
    class Branching extends Sum {
      _step(state, x) {
        return x.sum() > 0 ? { out: x } : state;
      }
    }
    const run = () => link(new Sum(), new Branching({ name: "mine" })).run([1]);
    expect(run).toThrow(TraceError);
    expect(run).toThrow(/^Branching "mine": /);
  });

  test("is told what _fit and _learn must return", () => {
    class Offline extends Sum {
      _fit() {
        return { params: { gain: 2 } };
      }
    }
    class Online extends Sum {
      _learn() {}
    }
    expect(() => new Offline().fit([1], [1])).toThrow("must be a record { gain } but is { params }");
    expect(() => new Online().fit([1], [1])).toThrow(ShapeError);
  });

  test("that extends Ridge is fitted by its own _fit", () => {
    class Level extends Ridge {
      _fit(_, y) {
        return { bias: y.mean(0) };
      }
    }
    expect(new Level().fit([1, 2], [4, 6]).step(9).item()).toBe(5);
  });
});

test("params and state refuse NaN", () => {
  const node = new Sum().initialize([1]);
  expect(() => (node.params = { gain: NaN })).toThrow(DataError);
  expect(() => (node.state = { out: [NaN] })).toThrow(DataError);
  expect([node.params.gain.item(), node.step(1).item()]).toEqual([1, 1]);
});

test("changing another node's params does not count as fitting the readout", () => {
  const model = link(new Sum({ inputDim: 1 }), new Ridge({ outputDim: 1 }));
  model.params = update(model.params, (draft) => (draft.get(model.nodes[0]).gain = 2));
  expect(() => model.run([1])).toThrow(StateError);
});

test("feedback says that it takes one object", () => {
  expect(() => feedback(new Ridge(), new Sum())).toThrow("feedback({ from, to })");
});

test.each(["rcConnectivity", "inputConnectivity"])("%s of 0 is refused at construction", (option) => {
  expect(() => new Reservoir({ units: 5, [option]: 0 })).toThrow(OptionError);
});

test.each([Ridge, RidgeCV])("the backend of fitAsync also solves the readout", async (Readout) => {
  const x = noise(40);
  const allocate = vi.spyOn(resolveBackend("wasm").machine().heap, "allocate");
  try {
    await new Readout().fitAsync(x, echo(x), { backend: "js" });
    expect(allocate).not.toHaveBeenCalled();
    await new Readout().fitAsync(x, echo(x), { backend: "wasm" });
    expect(allocate).toHaveBeenCalled();
  } finally {
    allocate.mockRestore();
  }
});
