// The hyperparameters that `tune` can change, and how each acts on a node's parameters.
import { overrides } from "../../initializers/define.js";
import type { AnyNode } from "../../nodes/base/node.js";
import { Recurrent } from "../../nodes/base/recurrent.js";
import type { Ridge } from "../../nodes/ridge.js";
import { OptionError } from "../../trace/errors.js";
import { np, SparseMatrix, tree, type Matrix, type NDArray } from "../../trace/index.js";
import type { Hyperparameter } from "./axes.js";

/** One hyperparameter of one node. */
export interface Tunable {
  readonly node: AnyNode;
  readonly name: Hyperparameter;
  /** Its name in results: `sr`, or `reservoir2.sr` where there are several reservoirs. */
  readonly label: string;
  /** `[]`, or one value for each unit or input. */
  readonly start: NDArray;
  /** The parameters of the node that depend on this hyperparameter, when it is `value`. */
  paramsAt(value: NDArray): object;
}

type Setting = Pick<Tunable, "name" | "start" | "paramsAt">;

/** `matrix`, times one factor or one for each column. */
function scaled(matrix: Matrix, by: NDArray): Matrix {
  const factors = by.astype(matrix.dtype);
  if (!(matrix instanceof SparseMatrix)) return matrix.mul(factors);
  return matrix.withValues(matrix.values.mul(factors.ndim ? np.take(factors, matrix.columns, 0) : factors));
}

function isDouble(twice: Matrix, once: Matrix): boolean {
  const [[a], [b]] = [tree.leaves(twice), tree.leaves(once)];
  const norm = (values: NDArray): number => Number(values.square().sum().sqrt().item());
  return String(a.shape) === String(b.shape) && norm(a.sub(b.mul(2))) < 1e-4 * norm(a);
}

/** The settings of a reservoir that decide its parameters. */
function settingsOf(node: AnyNode): Setting[] {
  const options = node.options as Partial<Record<Hyperparameter, number | NDArray | null>>;
  const { inputDim, params, dtype } = node._current;
  const own = params as Record<string, Matrix>;
  const scales = (["sr", "inputScaling"] as const).flatMap((name) => {
    const start = np.array(options[name] ?? 0, { dtype: "float64" });
    const matrix = name === "sr" ? "W" : "Win";
    const fixed = overrides((node.options as Record<string, unknown>)[matrix], name, start.mul(2).toArray());
    return !fixed && np.all(np.greater(start, 0)).item() ? [{ name, start, matrix }] : [];
  });
  // If the weights were replaced after they were drawn, the option does not control them. To find out, draw them again
  // with the option doubled, and see whether they double.
  const doubled = Object.fromEntries(scales.map(({ name, start }) => [name, start.mul(2).toArray()]));
  const redrawn = node._withOptions(doubled)._vertex.create(inputDim, node._current).params as typeof own;
  const settings: Setting[] = scales
    .filter(({ matrix }) => isDouble(redrawn[matrix], own[matrix]))
    .map(({ name, start, matrix }) => ({
      name,
      start,
      paramsAt: (value) => ({ [matrix]: scaled(own[matrix], value.div(start)) }),
    }));
  if (!("lr" in options)) return settings;
  const lr = (own.lr as NDArray).astype("float64");
  return [...settings, { name: "lr", start: lr, paramsAt: (value) => ({ lr: value.astype(dtype) }) }];
}

/** The tunable hyperparameters of an initialized model: those `wanted`, which must exist, or by default all. */
export function tunablesOf(nodes: readonly AnyNode[], readout: Ridge, wanted?: readonly Hyperparameter[]): Tunable[] {
  const reservoirs = nodes.filter((node) => node instanceof Recurrent);
  const all: Tunable[] = reservoirs.flatMap((node, i) => {
    const prefix = reservoirs.length > 1 ? `${node.name ?? i}.` : "";
    return settingsOf(node).map((setting) => ({ ...setting, node, label: prefix + setting.name }));
  });
  const start = np.array(readout.options.ridge!);
  all.push({ node: readout, name: "ridge", label: "ridge", start, paramsAt: () => ({}) });
  const missing = wanted?.find((name) => !all.some((tunable) => tunable.name === name));
  if (!missing) return all.filter(({ name }) => wanted?.includes(name) ?? true);
  const wayOut = missing === "lr" ? "has it" : "draws its weights by it, from a value above 0";
  throw new OptionError(`tune cannot change ${missing}: that needs a reservoir that ${wayOut}. Leave it out.`);
}
