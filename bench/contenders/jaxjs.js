import { defaultDevice, init, jit, numpy as np } from "@jax-js/jax";
import { ESN } from "tracewell";
import { programs } from "../suite/jaxjs.js";
import { job, load, perSample, serve, steady } from "./harness.js";

// jax-js tests for this class before it accepts a Float64Array, and Node 20 does not have it.
globalThis.Float16Array ??= class {};

await init("wasm");
defaultDevice("wasm");

await serve({
  program: () => steady(programs[job.program](job.dtype)),

  // The same fitted weights, as dense matrices: jax-js has no sparse ones.
  step() {
    const { X } = load();
    const { reservoir, readout } = new ESN({ ...job.options, dtype: job.dtype, seed: job.seed }).fit(X, X);
    const given = [reservoir.params.W, reservoir.params.Win, readout.params.Wout, readout.params.bias];
    const weights = given.map((matrix) => np.array(matrix.toArray()));
    const lr = reservoir.params.lr.item();
    const step = jit((W, Win, Wout, bias, h, x) => {
      const next = np
        .tanh(np.matmul(W, h.ref).add(np.matmul(Win, x)))
        .mul(lr)
        .add(h.mul(1 - lr));
      return [next.ref, np.matmul(next, Wout).add(bias)];
    });
    let h = np.zeros([reservoir.units]);
    return perSample(X.toArray(), (sample) => {
      const [next, y] = step(...weights.map((weight) => weight.ref), h, np.array(sample));
      h = next;
      y.dataSync();
    });
  },
});
