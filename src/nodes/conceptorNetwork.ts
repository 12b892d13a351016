import { ShapeError } from "../trace/errors.js";
import { np, type ArrayLike, type NDArray } from "../trace/index.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { formatShape, sameShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import type { Initial, State } from "../driver/vertex.js";
import { activate, activationRule, type Activation } from "./activations.js";
import { Node, type Definition, type NodeOptions } from "./base/node.js";
import { agreedSize, required } from "./base/options.js";
import { blend } from "./base/recurrent.js";

/** The sizes of a network. Its weights start at zero: `loadPatterns` makes one and gives it its `params`. */
export interface ConceptorNetworkOptions extends NodeOptions {
  readonly units: number;
  /** How many conceptors it has, which is its `inputDim`. */
  readonly patterns: number;
  /** Default "tanh". */
  readonly activation?: Activation;
}

export interface ConceptorNetworkParams {
  /** `[patterns, units, units]`. */
  readonly conceptors: NDArray;
  /** `[units, units]`: the recurrent weights, which also stand in for the input that drove the patterns. */
  readonly W: NDArray;
  /** `[units]`. */
  readonly bias: NDArray;
  /** `[units]`. */
  readonly lr: NDArray;
  /** `[units, outputDim]`. */
  readonly Wout: NDArray;
}

export interface RecallOptions {
  /** How many steps run before the first one that is returned. Default 1,000. */
  readonly warmup?: number;
}

export interface MorphOptions extends RecallOptions {
  /** The first and the last share of the second pattern. Beyond 0 and 1 it extrapolates. Default `[0, 1]`. */
  readonly range?: readonly [number, number];
}

const definition: Definition<ConceptorNetworkOptions> = {
  kind: "ConceptorNetwork",
  rules: { units: countUpTo(LIMITS.units), patterns: countUpTo(LIMITS.units), activation: activationRule },
  settle(given, label) {
    for (const name of ["units", "patterns", "outputDim"]) required(label, given, name, "4");
    const inputDim = agreedSize(label, ["patterns", given.patterns], ["inputDim", given.inputDim]);
    return { defaults: { activation: "tanh", dtype: "float64" }, sizes: { inputDim } };
  },
};

const stepsRule = countUpTo(LIMITS.keptSteps);
const warmupRule = countUpTo(LIMITS.keptSteps, 0);

/**
 * A reservoir that holds several patterns and generates the one that a conceptor selects (Jaeger, 2014). Its input `μ`
 * has a weight for each conceptor, so a one-hot input recalls a pattern and a changing one morphs:
 *
 *     h ← (Σᵢ μᵢ Cᵢ) · ((1 - lr) · h + lr · f(W · h + bias)),    y = h · Wout
 */
export class ConceptorNetwork extends Node<ConceptorNetworkParams, ConceptorNetworkOptions> {
  constructor(options: ConceptorNetworkOptions) {
    checkSurplus("ConceptorNetwork", arguments, 1);
    super(options, definition);
  }

  _init(patterns: number): Initial<ConceptorNetworkParams> {
    const { units, outputDim } = this.options as Required<ConceptorNetworkOptions>;
    const full = (value: number, ...shape: number[]): NDArray => this._defer(shape, () => np.full(shape, value));
    return {
      params: {
        conceptors: full(0, patterns, units, units),
        W: full(0, units, units),
        bias: full(0, units),
        lr: full(1, units),
        Wout: full(0, units, outputDim),
      },
      state: { h: full(0, units), out: np.zeros([outputDim]) },
    };
  }

  _step({ h }: State, mixture: NDArray): State {
    const { conceptors, W, bias, lr, Wout } = this.params;
    const free = blend(h, activate(this.options.activation!, W.matmul(h).add(bias)), lr);
    const next = mixture.matmul(conceptors.matmul(free));
    return { h: next, out: next.matmul(Wout) };
  }

  /** The conceptor of the pattern that has this index, `[units, units]`. */
  conceptor(pattern: number): NDArray {
    checkSurplus("ConceptorNetwork: conceptor", arguments, 1);
    checkValue(String(this), "a pattern's index", pattern, countUpTo(this.options.patterns - 1, 0));
    return this.params.conceptors.get(pattern);
  }

  /**
   * `[steps, outputDim]`: what the network generates under one conceptor, given by its pattern's index or as a matrix.
   * It starts from the node's state, which it leaves as it is, so it can be traced.
   */
  recall(pattern: number | ArrayLike, steps: number, options?: RecallOptions): NDArray {
    const owner = "ConceptorNetwork: recall";
    checkSurplus(owner, arguments, 3);
    const { warmup = 1000 } = checkOptions(owner, options, { warmup: warmupRule });
    checkValue(owner, "steps", steps, stepsRule);
    return this._generate(owner, [pattern], np.ones([steps, 1]), warmup);
  }

  /** Like `recall`, while the conceptor `(1 - μ) · from + μ · to` moves at an even pace over the `range` of `μ`. */
  morph(from: number | ArrayLike, to: number | ArrayLike, steps: number, options?: MorphOptions): NDArray {
    const owner = "ConceptorNetwork: morph";
    checkSurplus(owner, arguments, 4);
    const pair = is.rule(
      "two numbers",
      (value) => is.listOf(is.number).accepts(value) && (value as number[]).length === 2,
    );
    const { warmup = 1000, range = [0, 1] } = checkOptions(owner, options, { warmup: warmupRule, range: pair });
    checkValue(owner, "steps", steps, stepsRule);
    const share = np.linspace(range[0], range[1], steps);
    return this._generate(owner, [from, to], np.stack([share.neg().add(1), share], 1), warmup);
  }

  /** @internal Runs under a `mixture`, `[steps, patterns.length]`, of these conceptors, after `warmup` steps under its first row. */
  _generate(owner: string, patterns: readonly (number | ArrayLike)[], mixture: NDArray, warmup: number): NDArray {
    const { units } = this.options;
    const conceptors = patterns.map((pattern) => {
      const matrix = typeof pattern === "number" ? this.conceptor(pattern) : np.array(pattern);
      if (sameShape(matrix.shape, [units, units])) return matrix;
      throw new ShapeError(
        `${owner} takes a pattern's index or a conceptor of [${units}, ${units}] but got ${formatShape(matrix.shape)}.`,
      );
    });
    const count = patterns.length;
    const chosen = this._withOptions({ patterns: count, inputDim: count }).withParams({
      ...this.params,
      conceptors: np.stack(conceptors),
    });
    const inputs = np.concatenate([np.broadcastTo(mixture.get(0), [warmup, count]), mixture]);
    return np.slice(chosen._run(this.state, inputs)[1], [warmup]);
  }
}
