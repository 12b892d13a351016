import { readFileSync } from "node:fs";
import * as tracewell from "tracewell";
import { afterEach, assert, describe, test } from "vitest";
import { expectClose } from "../close.js";
import { warningsOf } from "../warnings.js";

// Written by python/record/nodes.py from ReservoirPy. A null is a missing target.
const text = readFileSync(new URL("recorded.json", import.meta.url), "utf8");
const cases = JSON.parse(text, (_, value) => value ?? NaN);

function build({ kind, options, nodes, edges }) {
  if (kind) return new tracewell[kind](options);
  const made = new Map(
    Object.entries(nodes).map(([name, [type, own]]) => [name, new tracewell[type]({ name, ...own })]),
  );
  return new tracewell.Model({
    nodes: [...made.values()],
    edges: edges.map(([from, delay, to]) => ({ from: made.get(from), to: made.get(to), delay })),
  });
}

afterEach(() => tracewell.setBackend("wasm"));

describe.each(["wasm", "js"])("ReservoirPy's values on %s", (backend) => {
  test.each(cases)("$name", (recorded) => {
    tracewell.setBackend(backend);
    let subject;
    // Some cases set an option that their rule does not use, to show that ReservoirPy ignores it too.
    for (const message of warningsOf(() => (subject = build(recorded)))) assert.match(message, /has no effect/);
    for (const { call, args, expect } of recorded.calls) {
      const result = subject[call](...args);
      if (expect) expectClose(result, expect, 1e-10);
    }
  });
});
