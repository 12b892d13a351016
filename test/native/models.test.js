import * as tw from "tracewell";
import { jit, jitAsync, np, random } from "tracewell";
import { nativeBackend } from "tracewell/native";
import { afterEach, describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { kinds, series } from "../model/saving/zoo.js";
import { bitsOf, configurations } from "./backends.js";

const threads = tw.getThreads();
afterEach(() => {
  tw.setBackend("wasm");
  tw.setThreads(threads);
});

function on(backend, body) {
  tw.setBackend(backend);
  return body();
}

// Each compiler, and each width that there is.
describe.each([configurations[0], configurations.at(-1)])("%s", (_, backend) => {
  test.each(Object.entries(kinds))("%s fits and runs as on the interpreter", (kind, options) => {
    const result = () => {
      const node = new tw[kind]({
        ...options,
        ...(options.units && { units: 22, bias: undefined, lr: undefined, ...(options.tau && { tau: 2 }) }),
      });
      const readout = new tw.Ridge({ ridge: 1 });
      const model = kind === "Output" ? tw.link(readout, node) : tw.link(node, readout);
      return model.fit(series(60), series(60, 1)).run(series(60, 7));
    };
    expectClose(on(backend, result), on("interpreter", result), 1e-9);
  });
});

describe("with the default options", () => {
  const uniform = (seed, ...shape) => random.uniform(random.key(seed), shape);

  test.each(["cholesky", "iterative"])("a large fit by %s matches WebAssembly's, on any threads", (solver) => {
    const X = Array.from({ length: 40 }, (_, i) => uniform(i, 150, 1));
    const fit = (count) => () => {
      tw.setThreads(count);
      const reservoir = new tw.Reservoir({ units: 700, seed: 1 });
      return tw
        .link(reservoir, new tw.Ridge({ ridge: 1, solver }))
        .fit(X, X)
        .run(X[0]);
    };
    const alone = on(nativeBackend(), fit(1));
    expect(bitsOf([on(nativeBackend(), fit(3))]) === bitsOf([alone])).toBe(true);
    expectClose(alone, on("wasm", fit(1)), 1e-5);
  });

  test("the backend options take it, and getBackend's name restores it", async () => {
    const backend = nativeBackend();
    expect(nativeBackend()).toBe(backend);
    const [f, x] = [(x) => np.tanh(np.matmul(x, x)).sum(0), uniform(1, 300, 300).sub(0.5)];
    expectClose(jit(f, { backend })(x), jit(f)(x), 1e-11);
    expectClose(await jitAsync(f, { backend })(x), jit(f)(x), 1e-11);
    const [X, make] = [uniform(2, 500, 1), () => new tw.ESN({ units: 100, ridge: 1, seed: 1 })];
    const fitted = await make().fitAsync(X, X, { backend });
    expectClose(await fitted.runAsync(X, { backend }), make().fit(X, X).run(X), 1e-8);
    expect(tw.getBackend()).toBe("wasm");

    const name = on(backend, tw.getBackend);
    expect([name, on("js", tw.getBackend), on(name, tw.getBackend)]).toEqual(["native", "js", "native"]);
  });

  test("a kernel with a host call shares its sparse and dense products with native routines", () => {
    const result = () => {
      const host = new tw.HostNode({ step: (_, x) => x.map((value) => value / 2) });
      return tw
        .link(new tw.Reservoir({ units: 400, seed: 1 }), host, new tw.ES2N({ units: 300, seed: 2 }))
        .run(series(40));
    };
    expectClose(on(nativeBackend(), result), on("wasm", result), 1e-11);
  });
});
