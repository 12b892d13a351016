/** The built-in nodes as files name them, and the arrays that each must have. */
import { F, Identity, Input, Output, ReLU, Sigmoid, Softmax, Softplus, Tanh } from "../../nodes/activations.js";
import { isRecord, type Snapshot } from "../../driver/cell.js";
import { ES2N } from "../../nodes/es2n.js";
import { EuSN } from "../../nodes/eusn.js";
import { EstimatorNode, HostNode } from "../../nodes/host.js";
import { IPReservoir } from "../../nodes/intrinsicPlasticity.js";
import { LIF } from "../../nodes/lif.js";
import { LMS } from "../../nodes/lms.js";
import { LocalPlasticityReservoir } from "../../nodes/localPlasticity.js";
import type { AnyNode } from "../../nodes/node.js";
import { NVAR } from "../../nodes/nvar.js";
import { Reservoir } from "../../nodes/reservoir.js";
import { Ridge, RidgeCV } from "../../nodes/ridge.js";
import { RLS } from "../../nodes/rls.js";
import { NDArray, SparseMatrix } from "../../trace/index.js";
import { isMap } from "../../trace/realm.js";
import { formatShape, type Shape } from "../../trace/shape.js";
import { insist } from "./container.js";
import { lookUp } from "./values.js";

/** A class of node that is built from one object of options. */
export type NodeClass = new (options: never) => AnyNode;

export const builtIn: Readonly<Record<string, NodeClass>> = {
  ...{ Reservoir, ES2N, EuSN, LIF, IPReservoir, LocalPlasticityReservoir, NVAR, Ridge, RidgeCV, RLS, LMS },
  ...{ F, Identity, Input, Output, ReLU, Sigmoid, Softmax, Softplus, Tanh, HostNode, EstimatorNode },
};

const groups = ["params", "learner", "state", "initial"] as const;
type Layout = Pick<Snapshot, (typeof groups)[number]>;

/** An array or sparse matrix by its type alone. */
class Slot {
  constructor(
    readonly dtype: string,
    readonly shape: Shape,
  ) {}
}

/** The layout of the nodes whose `_init` draws weights, which can take far longer than reading them. */
function listed(kind: string, { inputDim, outputDim, dtype }: Snapshot): object | undefined {
  const slot = (...shape: number[]): Slot => new Slot(dtype, shape);
  const [out, one] = [slot(outputDim), slot()];
  const pool = { W: slot(outputDim, outputDim), Win: slot(outputDim, inputDim) };
  const linear = { Wout: slot(inputDim, outputDim), bias: out };
  const layout = (params: object, state: object = { out }, learner = {}): object => ({
    params,
    learner,
    state,
    initial: state,
  });
  const charged = { internal: out, out };
  const covariance = { P: new Slot("float64", [inputDim, inputDim]), S: new Slot("float64", []) };
  return lookUp(
    {
      Reservoir: layout({ ...pool, bias: out, lr: one }),
      ES2N: layout({ ...pool, O: pool.W, bias: out, proximity: one }),
      EuSN: layout({ ...pool, bias: out, epsilon: one, gamma: one }),
      LIF: layout({ ...pool, threshold: one, lr: one }, charged),
      IPReservoir: layout(
        { ...pool, bias: out, lr: one, a: out, b: out, mu: one, sigma: one, learningRate: one },
        charged,
      ),
      LocalPlasticityReservoir: layout({ ...pool, bias: out, lr: one, eta: one, bcmTheta: one }, charged),
      Ridge: layout(linear),
      RidgeCV: layout(linear),
      RLS: layout({ ...linear, forgetting: one }, { out }, covariance),
      LMS: layout({ ...linear, learningRate: one }),
    },
    kind,
  );
}

/**
 * A tree's structure and types as text. Parameters, for which `units` is given, may be sparse, and may have one value
 * for all units or one for each.
 */
function outline(tree: unknown, units?: number): string {
  if (tree instanceof Slot || tree instanceof NDArray || (units && tree instanceof SparseMatrix)) {
    return tree.dtype + formatShape(units && tree.shape.length === 0 ? [units] : tree.shape);
  }
  if (!(isMap(tree) || Array.isArray(tree) || isRecord(tree))) return typeof tree;
  const entries = isMap(tree) ? [...tree] : Object.entries(tree);
  const lines = entries.map(([key, value]) => `${key}: ${outline(value, units)}`);
  return `{ ${lines.sort().join(", ")} }`;
}

/** Throws unless `saved` has the arrays that `node` has at these sizes. `kind` is absent for a custom node. */
export function checkLayout(node: AnyNode, kind: string | undefined, saved: Snapshot): void {
  const { inputDim, outputDim, dtype } = saved;
  const compare = (group: string, found: unknown, expected: unknown): void => {
    const [has, needs] = [found, expected].map((tree) => outline(tree, group === "params" ? outputDim : undefined));
    insist(has === needs, `${node} needs the ${group} ${needs} but has ${has.slice(0, 400)}.`);
  };
  // These come first so that `_init` is only asked for sizes that the file backs.
  compare("output", saved.state.out, new Slot(dtype, [outputDim]));
  if (node instanceof NVAR) {
    compare("store", saved.state.store, new Slot(dtype, [node.options.delay * node.options.strides!, inputDim]));
  }
  // A custom `_init` may also set fields of its node, so it must run.
  const expected = (listed(kind ?? "", saved) ?? node._cell.create(inputDim, { outputDim, dtype })) as Layout;
  for (const group of groups) compare(group, saved[group], expected[group]);
}
