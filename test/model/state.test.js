import fc from "fast-check";
import {
  ESN,
  feedback,
  Identity,
  IPReservoir,
  link,
  LMS,
  merge,
  np,
  Reservoir,
  Ridge,
  RLS,
  setBackend,
} from "tracewell";
import { describe, expect, onTestFinished, test } from "vitest";
import { expectClose } from "../close.js";
import { echo, noise } from "../nodes/series.js";

const small = { units: 6, lr: 0.6, rcConnectivity: 0.5, inputConnectivity: 1, seed: 1 };

function looped(delay = 2, readout = new Ridge({ ridge: 0.1 })) {
  const reservoir = new Reservoir(small);
  return merge(link(reservoir, readout), feedback({ from: readout, to: reservoir, delay }));
}

const x = noise(30);
const fitted = () => looped().fit(x, echo(x));

test("two runs in a row equal one long run, feedback included", () => {
  const model = fitted();
  expectClose([...model.run(x.slice(0, 7)).toArray(), ...model.run(x.slice(7)).toArray()], fitted().run(x));
});

test("a series reads the same in every form", () => {
  const flat = [0.5, -1, 2];
  const rows = flat.map((value) => [value]);
  const expected = new Reservoir(small).run(rows);
  for (const form of [flat, Float64Array.from(flat), Float32Array.from(flat), np.array(flat), np.array(rows)]) {
    expectClose(new Reservoir(small).run(form), expected, 0);
    expectClose(new Reservoir(small).run(Array.isArray(form) ? [rows] : [form]), [expected], 0);
  }
  expect(new Reservoir(small).run(np.array([rows, rows])).shape).toEqual([2, 3, 6]);
});

describe("several series", () => {
  const lengths = fc.oneof(
    fc.array(fc.integer({ min: 2, max: 12 }), { minLength: 1, maxLength: 40, size: "max" }),
    fc.array(fc.constantFrom(2, 3, 40), { minLength: 2, maxLength: 7 }),
  );

  test("each start from the state before the call, and the last one's end is kept", () => {
    const start = fitted();
    const holds = (steps) => {
      const series = steps.map((length, i) => noise(length, 1, i));
      const [model, twins] = [start._clone(), series.map(() => start._clone())];
      const alone = series.map((one, i) => twins[i].run(one));
      expectClose(model.run(series), alone);
      expectClose(model.state, twins.at(-1).state);
      expectClose(
        start._clone().run(series, { reduce: "last" }),
        alone.map((out) => out.get(-1)),
      );
      expectClose(
        start._clone().run(series, { reduce: "mean" }),
        alone.map((out) => out.mean(0)),
      );
    };
    fc.assert(fc.property(lengths, holds), { numRuns: 15 });
  });

  test("are fitted on their usable rows, which are those past the warmup that have a target", () => {
    const holds = (steps) => {
      const inputs = [...steps, 9].map((length, i) => noise(length, 1, i));
      const targets = inputs.map((one) => echo(one).map((row, t) => (t % 4 === 2 ? [NaN] : row)));
      const model = new ESN({ ...small, ridge: 0.1 }).fit(inputs, targets, { warmup: 1 });
      const pool = new Reservoir(small);
      const states = inputs.map((one) => pool.reset().run(one).toArray());
      const usable = (all) => all.flatMap((rows) => rows.filter((_, t) => t >= 1 && t % 4 !== 2));
      expectClose(model.readout.params, new Ridge({ ridge: 0.1 }).fit(usable(states), usable(targets)).params, 1e-9);
      expectClose(model.reservoir.state, pool.state);
    };
    fc.assert(fc.property(lengths, holds), { numRuns: 15 });
  });

  test("are right across chunks of time", () => {
    const series = [9000, 7000, 8000, 8500].map((length, i) => noise(length, 1, i));
    const options = { ...small, units: 40, rcConnectivity: 0.1 };
    const pool = new Reservoir(options);
    const states = series.map((one) => pool.reset().run(one));
    const together = pool.reset().run(series);
    expectClose(
      together.map((one, i) => np.abs(one.sub(states[i])).max()),
      [0, 0, 0, 0],
    );
    expectClose(
      pool.reset().run(series, { reduce: "last" }),
      states.map((one) => one.get(-1)),
    );
    const model = new ESN({ ...options, ridge: 1 }).fit(series, series, { warmup: 5000 });
    expectClose(model.readout.params, new Ridge({ ridge: 1 }).fit(states, series, { warmup: 5000 }).params, 1e-8);
  });

  test("share one online learner, in order", () => {
    const [a, b] = [noise(8, 1, 1), noise(5, 1, 2)];
    const [model, twin] = [1, 2].map(() => link(new Reservoir(small), new RLS({ alpha: 0.1 })));
    expectClose(model.partialFit([a, b], [a, b]), [twin.partialFit(a, a), twin.reset().partialFit(b, b)]);
  });
});

describe("in fit, a supervised node sends its target", () => {
  test.each([Ridge, RLS, LMS])("along feedback, from exactly delay steps ago (%o)", (Kind) => {
    const model = looped(3, new Kind(Kind === Ridge ? { ridge: 0.1 } : {})).fit(x, echo(x));
    const late = (t) => echo(x)[t - 3] ?? [0];
    const pool = new Reservoir(small);
    pool.run(x.map((row, t) => [...row, ...late(t)]));
    const expected = pool.run([30, 31, 32].map((t) => [0, ...late(t)]));
    expectClose(model.run([0, 0, 0], { outputs: model.nodes[0] }), expected);
  });

  test("or where that is missing, the last that it had", () => {
    const after = new Identity();
    link(new Ridge({ ridge: 1 }), after).fit(
      [1, 2, 3],
      [
        [4, 5],
        [6, 7],
        [NaN, 8],
      ],
    );
    expectClose(after.state.out, [6, 8]);
  });

  test("but one that is fitted and gets none runs as it is", () => {
    const [first, second] = [new Ridge({ name: "first", Wout: [[2]] }), new Ridge({ name: "second" })];
    link(first, second).fit([1, 2, 3], { second: [6, 12, 18] });
    expectClose([first.params.Wout, second.params.Wout], [[[2]], [[3]]]);
  });
});

test("an unsupervised node is fitted, then run for its children", () => {
  const options = { ...small, epochs: 2, learningRate: 0.01 };
  const model = link(new IPReservoir(options), new Ridge({ ridge: 0.1 })).fit(x, echo(x), { warmup: 3 });
  const pool = new IPReservoir(options).fit(x, null, { warmup: 3 }).reset();
  const readout = new Ridge({ ridge: 0.1 }).fit(pool.run(x), echo(x), { warmup: 3 });
  expect(pool.params.a.toArray()).not.toContain(1);
  expectClose(model.run(x), readout.run(pool.run(x)), 1e-10);
});

test("online and offline readouts are fitted side by side", () => {
  const readouts = () => [new RLS({ name: "online", alpha: 1 }), new Ridge({ name: "offline", ridge: 1 })];
  const fit = (heads) => link(new Reservoir(small), heads).fit(x, echo(x), { warmup: 4 }).run(x);
  const [online, offline] = readouts().map(fit);
  expectClose(fit(readouts()), { online, offline });
});

test("run gives the activity of any nodes, and each series' mean or last state", () => {
  const model = () => new ESN({ ...small, name: "pool", ridge: 1 }).fit(x, x).reset();
  const states = new Reservoir(small).run(x);
  expectClose(model().run(x, { outputs: "pool" }), states);
  expectClose(model().run(x, { outputs: ["pool", "readout"] }), { pool: states, readout: model().run(x) });
  expectClose(model().run(x, { outputs: "pool", reduce: "mean" }), states.mean(0));
});

test("learning a sample at a time equals learning the series, whatever changes in between", () => {
  const [whole, single] = [1, 2].map(() => looped(2, new RLS({ alpha: 0.1 })));
  const y = echo(x).with(3, [NaN]);
  const changes = [
    () => {},
    ({ nodes }) => (nodes[0].params = { lr: 0.2 }),
    ({ nodes }) => (nodes[1].params = { forgetting: 0.9, bias: [1] }),
    (model) => model.reset(),
  ];
  changes.forEach((change, i) => {
    [whole, single].forEach(change);
    const steps = [0, 1, 2, 3, 4].map((t) => 5 * i + t);
    const expected = whole.partialFit(
      steps.map((t) => x[t]),
      steps.map((t) => y[t]),
    );
    expectClose(
      steps.map((t) => single.partialFit([x[t]], [y[t]]).get(0)),
      expected,
      1e-10,
    );
  });
  expect(single.partialFit([1], [1], { outputs: single.nodes[0] }).shape).toEqual([1, 6]);
});

test.each(["wasm", "interpreter"])("on %s, nothing that is kept is a view on the caller's data", (backend) => {
  setBackend(backend);
  onTestFinished(() => setBackend("wasm"));
  const [node, data] = [new Identity(), Float64Array.of(1, 2)];
  const out = node.run(data);
  data.fill(0);
  expectClose([out, node.state.out], [[[1], [2]], [2]]);
});
