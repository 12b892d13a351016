// Research programs from many fields. Each gives `[f, ...arguments]`, and twins.py has the same one in JAX.
import * as dynamicProgramming from "./dynamicProgramming.js";
import * as filters from "./filters.js";
import * as graphs from "./graphs.js";
import { inputs } from "./inputs.js";
import * as learning from "./learning.js";
import * as numerics from "./numerics.js";
import * as pdes from "./pdes.js";
import * as simulation from "./simulation.js";
import * as updates from "./updates.js";

const definitions = {
  ...filters,
  ...simulation,
  ...pdes,
  ...graphs,
  ...dynamicProgramming,
  ...learning,
  ...numerics,
  ...updates,
};

/** The programs that show how a loop of single updates scales. They stay out of the means. */
export const scalingPrograms = Object.keys(updates);

/** `programs[name](tracewell, dtype)` is a call that runs the program and gives the sum of its results' magnitudes. */
export const programs = Object.fromEntries(
  Object.entries(definitions).map(([name, define]) => [
    name,
    (tracewell, dtype, { small = false } = {}) => {
      const { jit, np, tree } = tracewell;
      const array = (values, shape, dtype) => np.array(values, { shape, dtype });
      const [f, ...args] = define(tracewell, inputs(array, dtype, small));
      const checksum = jit((...args) =>
        tree
          .leaves(f(...args))
          .map((x) => x.astype(dtype).abs().sum())
          .reduce((a, b) => a.add(b)),
      );
      return () => checksum(...args).item();
    },
  ]),
);
