// `runAsync` and `fitAsync` on a device. Only `tracewell/gpu` imports this.
import type { Compiler } from "../kernels/backends/gpu/compiler.js";
import { DeviceStatistics } from "../solvers/deviceStatistics.js";
import { solveFromStatistics } from "../solvers/external.js";
import type { FittedReadout } from "../solvers/solution.js";
import { debuggingNaNs } from "../trace/debug.js";
import { stageScan } from "../trace/transforms/scan.js";
import { unflatten } from "../trace/tree.js";
import type { Vertex, Fitter } from "../driver/vertex.js";
import { engineOf, type Engine } from "../driver/engine.js";
import { fitterOf } from "../driver/fitter.js";
import { linearFitter, Ridge, type RidgeOptions } from "../nodes/ridge.js";

/** The Gram product on the device, and the solve in float64 on the CPU. */
function ridgeFitter(compiler: Compiler, { label: owner, current }: Vertex, { ridge, fitBias }: RidgeOptions): Fitter {
  const { inputDim: features, outputDim: outputs, dtype } = current;
  const problem = { owner, features, outputs, dtype, ridge: ridge!, fitBias: fitBias! };
  const sums = new DeviceStatistics(compiler, problem);
  let readout: FittedReadout;
  const solver = {
    add: sums.add.bind(sums),
    async endPass(): Promise<boolean> {
      readout = solveFromStatistics(problem, await sums.finish());
      return true;
    },
    result: () => ({ ...readout, solver: "cholesky", passes: 1 }),
  };
  return linearFitter(problem, solver, true);
}

export function engineOn(compiler: Compiler): Engine {
  return {
    lanes: 32,

    async *scan(step, init, sources) {
      let end = init;
      if (debuggingNaNs())
        return yield* engineOf("interpreter").scan(step, init, sources) as Generator<never, typeof end>;
      for (const [source, { rows, structure, length }] of sources.entries()) {
        const { operands, params, carry, output } = stageScan(step, init, unflatten(structure, rows(0, length)), {
          length,
        });
        const chunks = compiler.scan(operands, params);
        try {
          let next = await chunks.next();
          for (; !next.done; next = await chunks.next())
            yield { ...next.value, source, ys: unflatten(output, next.value.ys) };
          end = unflatten(carry, next.value);
        } finally {
          await chunks.return([]);
        }
      }
      return end;
    },

    fitter(vertex, fitContext) {
      const { behaviour: node } = vertex;
      const direct = node instanceof Ridge && ["auto", "cholesky"].includes(node.options.solver!);
      return direct ? ridgeFitter(compiler, vertex, node.options) : fitterOf(vertex, fitContext);
    },
  };
}
