// For each primitive, the ways in which it can be computed one tile of an axis at a time.
import type { Equation } from "../../trace/ir/program.js";
import type { CoreName, CoreParams, ReductionName, Window } from "../../trace/ops.js";
import { axisOrder, indexShape } from "../../trace/primitives/places.js";
import { combiners, extentsOf, keptAxes, type Combiner } from "../../trace/primitives/reductions.js";
import { range, sameShape, sizeOf, type Shape } from "../../trace/shape.js";
import { LARGE_MEMBER } from "../lowering/products.js";
import { coreName, isElementwise } from "./classify.js";

/** What a tile holds of an array: a range of one axis, or a partial result that is still to be combined with others. */
export type Sharding = number | Combiner;

/** The operands that give one tile of the result. An operand without a sharding is needed whole. */
export interface Split<Params = unknown> {
  readonly inputs: readonly (Sharding | undefined)[];
  readonly output: Sharding;
  /** The parameters for a tile of `size`, if they depend on it. */
  readonly params?: (size: number) => Params;
  /** Every tile reads, and may pack, all of a large operand, which a thin tile does not repay. */
  readonly sharesOperand?: boolean;
  /** Lowering makes a parallel loop along this axis anyway, without copying tiles, so it is no reason to start a region. */
  readonly parallelByItself?: boolean;
}

type SplitRule<Params> = (equation: Equation<Params>) => Split<Params>[];

/** A larger product is divided among threads by its routine, which does that better. */
const LARGE_PRODUCT = 4e6;
/** Every tile reads all of an operand that is broadcast along the tiles. One of this size counts as shared. */
const SHARED_ELEMENTS = 64;

const axesOf = ({ outputs: [{ shape }] }: Equation): number[] => range(shape.length);
const partialSum = ({ inputs }: Equation): Split<never> => ({ inputs: inputs.map(() => "add"), output: "add" });
const alongEach = ({ inputs }: Equation, axes: readonly number[]): Split<never>[] =>
  axes.map((axis) => ({ inputs: inputs.map(({ shape }) => (shape.length ? axis : undefined)), output: axis }));

/** The axes on which a window covers all of `shape`, in order. */
const uncutAxes = ({ sizes, steps }: Window, shape: Shape): number[] =>
  range(shape.length).filter((axis) => sizes[axis] === shape[axis] && steps[axis] === 1);

const reduction =
  (name: ReductionName): SplitRule<CoreParams[ReductionName]> =>
  ({ inputs: [{ shape }], params: { axes } }) =>
    range(shape.length).map((axis) => ({
      inputs: [axis],
      output: axes.includes(axis) ? combiners[name] : keptAxes(shape, axes).indexOf(axis),
    }));

const rules: { readonly [Name in CoreName]?: SplitRule<CoreParams[Name]> } = {
  convert: (equation) => alongEach(equation, axesOf(equation)),
  broadcast: (equation) => {
    const { shape, axes } = equation.params;
    const along = (axis: number): Split<CoreParams["broadcast"]> => ({
      inputs: [axes.includes(axis) ? axes.indexOf(axis) : undefined],
      output: axis,
      params: (size) => ({ shape: shape.with(axis, size), axes }),
      sharesOperand: !axes.includes(axis) && sizeOf(equation.inputs[0].shape) >= SHARED_ELEMENTS,
    });
    return [...axesOf(equation).map(along), partialSum(equation)];
  },
  reshape: (equation) => {
    const [from, to] = [equation.inputs[0].shape, equation.params.shape];
    const kept = range(to.length).flatMap((axis) => {
      const same = (extent: number, i: number): boolean =>
        extent === to[axis] && sizeOf(from.slice(0, i)) === sizeOf(to.slice(0, axis));
      const source = from.findIndex(same);
      return source < 0
        ? []
        : { inputs: [source], output: axis, params: (size: number) => ({ shape: to.with(axis, size) }) };
    });
    return [...kept, partialSum(equation)];
  },
  transpose: (equation) => [
    ...equation.params.axes.map((source, axis) => ({ inputs: [source], output: axis })),
    partialSum(equation),
  ],
  slice: ({ inputs: [{ shape }], params }) =>
    uncutAxes(params, shape).map((axis) => ({
      inputs: [axis],
      output: axis,
      params: (size) => ({ ...params, sizes: params.sizes.with(axis, size) }),
    })),
  embed: ({ params }) =>
    uncutAxes(params, params.shape).map((axis) => ({
      inputs: [axis],
      output: axis,
      params: (size) => ({ ...params, sizes: params.sizes.with(axis, size), shape: params.shape.with(axis, size) }),
    })),
  concatenate: (equation) => alongEach(equation, axesOf(equation).toSpliced(equation.params.axis, 1)),
  cumulative: (equation) => alongEach(equation, axesOf(equation).slice(1)),
  gather: (equation) => {
    const indices = equation.inputs.slice(1);
    const rank = indexShape(indices).length;
    return axesOf(equation).map((axis) => ({
      inputs: [
        axis < rank ? undefined : axis - rank + indices.length,
        ...indices.map(({ shape }) => (axis < shape.length ? axis : undefined)),
      ],
      output: axis,
    }));
  },
  scatter: ({ inputs: [{ shape }, , ...indices], params }) =>
    uncutAxes(params, shape)
      .filter((axis) => !params.axes.includes(axis))
      .map((axis) => ({
        inputs: [
          axis,
          axisOrder(params).indexOf(axis) - indices.length + indexShape(indices).length,
          ...indices.map(() => undefined),
        ],
        output: axis,
        params: (size) => ({ ...params, sizes: params.sizes.with(axis, size) }),
      })),
  sparseProduct: (equation) =>
    axesOf(equation)
      .slice(1)
      .map((axis) => ({ inputs: [undefined, undefined, undefined, axis], output: axis, sharesOperand: true })),
  cholesky: (equation) => alongEach(equation, axesOf(equation).slice(2)),
  solveLower: (equation) => alongEach(equation, axesOf(equation).slice(2)),
  lu: (equation) => alongEach(equation, axesOf(equation).slice(2)),
  contract: ({ inputs, params }) => {
    const { left, right, out } = params;
    const extents = extentsOf(inputs, params);
    const find = (own: string, letter: string): number | undefined =>
      own.includes(letter) ? own.indexOf(letter) : undefined;
    return [...extents.keys()].flatMap((letter) => {
      const sharesOperand = ![left, right, out].every((own) => own.includes(letter));
      if (sharesOperand && sizeOf([...extents.values()]) > LARGE_PRODUCT) return [];
      const memberWork = sizeOf([...extents.values()]) / extents.get(letter)!;
      const parallelByItself = !sharesOperand && letter === out.at(-1) && memberWork >= LARGE_MEMBER;
      return {
        inputs: [find(left, letter), find(right, letter)],
        output: find(out, letter) ?? "add",
        sharesOperand,
        parallelByItself,
      };
    });
  },
  reduceSum: reduction("reduceSum"),
  reduceMax: reduction("reduceMax"),
  reduceMin: reduction("reduceMin"),
};

/** The ways to compute an equation with one result in tiles. A primitive that has no rule has none. */
export function splitsOf(equation: Equation): Split[] {
  const name = coreName(equation);
  if (!isElementwise(name)) return (rules[name!] as SplitRule<unknown> | undefined)?.(equation) ?? [];
  const [{ shape }] = equation.outputs;
  const sums = ["add", "sub", "neg"].includes(name) && equation.inputs.every((x) => sameShape(x.shape, shape));
  return [...alongEach(equation, axesOf(equation)), ...(sums ? [partialSum(equation)] : [])];
}
