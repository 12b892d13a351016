import { jit } from "../../kernels/jit.js";
import { Model, type ModelState } from "../../model/model.js";
import { loopSource } from "../../driver/run.js";
import { countUpTo } from "../../driver/limits.js";
import { np, scan, type Arrays, type NDArray } from "../../trace/index.js";
import { is } from "../../trace/options.js";
import { warnOfNoEffect } from "../../trace/warnings.js";
import { readSystem, stateLike, type ClosedLoopOptions, type System } from "./system.js";
import { dimensionOf, fromVector, isSinglePrecision, pushColumns, toVector } from "./tangents.js";

export interface FixedPointOptions<State = unknown> {
  /**
   * The initial guesses: a list of states, or a number of states to take from the orbit, from its start. Default 20.
   */
  readonly starts?: number | readonly State[];
  /** How many steps of the orbit lie between those starts. Default 25. */
  readonly spacing?: number;
  /** How far a step may move a fixed point, relative to `1 +` its length. Default 1e-10, or 1e-5 in float32. */
  readonly tolerance?: number;
}

export interface FixedPoint<State> {
  readonly state: State;
  /** The eigenvalues of the step's Jacobian there, largest modulus first. */
  readonly eigenvalues: { readonly real: NDArray; readonly imag: NDArray };
  /** The largest modulus. */
  readonly radius: number;
  /** Whether `radius` is below 1, so that states nearby are drawn in. */
  readonly stable: boolean;
}

const owner = "fixedPoints";
/** `jit`, for a function of a state whose type is not known. */
const compiled = jit as <Result>(f: (state: unknown) => Result) => (state: unknown) => Result;
const length = (vector: NDArray): NDArray => np.linalg.norm(vector);
const relative = (change: NDArray, point: NDArray): number => Number(length(change).div(length(point).add(1)).item());

function startsOf({ step, state }: System, { starts = 20, spacing = 25 }: FixedPointOptions): unknown[] {
  if (typeof starts !== "number") return starts.map((start) => stateLike(owner, "each of starts", start, state));
  const onward = (from: unknown): unknown =>
    scan((current) => [step(current), null], from, null, { length: spacing })[0];
  const [later, found] = [compiled(onward), [state]];
  while (found.length < starts) found.push(later(found.at(-1)));
  return found;
}

function search(system: System, options: FixedPointOptions): FixedPoint<unknown>[] {
  const { step, state: first } = system;
  const { tolerance = isSinglePrecision(first) ? 1e-5 : 1e-10 } = options;
  const identity = np.eye(dimensionOf(first));
  const jacobianAt = compiled((state) => pushColumns(step, state, identity)[1]);
  const residualAt = compiled((state) => toVector(step(state)).sub(toVector(state)));
  // The shift keeps the system solvable where the map conserves something, and so has an eigenvalue of exactly 1.
  const newton = compiled((state) => np.linalg.solve(identity.mul(1 + 1e-9).sub(jacobianAt(state)), residualAt(state)));

  /** Newton's method with a backtracking line search. Returns `undefined` if it stalls or diverges. */
  const solveFrom = (start: unknown): unknown => {
    let [state, residual] = [start, residualAt(start)];
    for (let round = 0; round < 50; round++) {
      const point = toVector(state);
      const direction = newton(state);
      // Far from the origin, a map that only drifts has a small relative residual, so Newton's step must be small too.
      if (relative(residual, point) <= tolerance && relative(direction, point) <= Math.sqrt(tolerance)) return state;
      const before = length(residual).item();
      for (let damping = 1; damping === 1 || !(length(residual).item() < before); damping /= 2) {
        if (damping < 1e-3) return undefined;
        state = fromVector(start, point.add(direction.mul(damping)));
        residual = residualAt(state);
      }
    }
    return undefined;
  };

  const found: unknown[] = [];
  for (const state of startsOf(system, options).map(solveFrom)) {
    if (state === undefined) continue;
    const point = toVector(state);
    const isNew = found.every((other) => relative(toVector(other).sub(point), point) > 4 * Math.sqrt(tolerance));
    if (isNew) found.push(state);
  }
  const points = found.map((state) => {
    const eigenvalues = np.linalg.eigvals(jacobianAt(state));
    const radius = Math.hypot(...[eigenvalues.real, eigenvalues.imag].map((part) => Number(part.get(0).item())));
    return { state, eigenvalues, radius, stable: radius < 1 };
  });
  return points.sort((a, b) => a.radius - b.radius);
}

/**
 * The distinct states that a pure map leaves in place, stable or not, the most stable first. They are sought by Newton's
 * method from points on the orbit of `state`, so some may be missed, and the list may be empty.
 */
export function fixedPoints<State>(
  step: (state: Arrays<State>) => NoInfer<State | Arrays<State>>,
  state: State,
  options?: FixedPointOptions<NoInfer<State | Arrays<State>>>,
): FixedPoint<Arrays<State>>[];
/** The fixed points of a trained model in closed loop. `output` is what it would generate there, `[outputDim]`. */
export function fixedPoints(
  model: Model | Model<string>,
  options?: FixedPointOptions<ModelState> & ClosedLoopOptions,
): (FixedPoint<ModelState> & { readonly output: NDArray })[];
export function fixedPoints(...args: unknown[]): FixedPoint<unknown>[] {
  const starts = is.either(countUpTo(1e5), is.rule("a list of states", Array.isArray));
  const rules = { starts, spacing: countUpTo(1e6), tolerance: is.positive };
  const [system, options] = readSystem<FixedPointOptions>(owner, args, rules);
  if (Array.isArray(options.starts) && options.spacing) warnOfNoEffect(owner, "spacing", "with a list of starts");
  const [model] = args;
  if (!(model instanceof Model)) return search(system, options);
  const source = model._keys[model._graph.vertices.indexOf(loopSource(model._graph, options.from))];
  return search(system, options).map((point) => ({
    ...point,
    output: (point.state as ModelState)[1].get(source)!.out,
  }));
}
