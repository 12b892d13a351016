// Lowering for a device on which each thread computes one element of a new array: whatever the CPU scatters is gathered.
import type { DType } from "../../../trace/dtype.js";
import { BackendError } from "../../../trace/errors.js";
import { Emitter, Variable } from "../../../trace/ir/program.js";
import type { CoreParams } from "../../../trace/ops.js";
import { neutral, type Combiner } from "../../../trace/primitives/reductions.js";
import { sizeOf, type Shape } from "../../../trace/shape.js";
import { combine, fixedIndex, indexOf, type Expression, type Index } from "../../loops/expression.js";
import { indexed } from "../../lowering/indexing.js";
import type { Builder, Rule, LoweringContext } from "../../lowering/builder.js";
import { lowerFallback } from "../../lowering/lower.js";
import { reductionRules, termsOf, type ReduceTrailing } from "../../lowering/reductions.js";
import type { Target } from "../../lowering/target.js";
import { ORIGIN, reshaped, uniformOf, type Value } from "../../lowering/value.js";
import { groupByRow } from "./grouping.js";

/** The cost of a value whose elements each take a loop. It fuses with elementwise work, but not into another loop. */
const LOOP = 16;
/** A longer reduction is taken in parts, which bounds its rounding error. So many parts are worth a thread each. */
const LONG = 1024;
const MOST_PARTS = 1 << 16;
/** Up to so many updates, each element of a scatter looks through them all. */
const FEW_UPDATES = 256;

let loops = 0;

/** `combiner` over `extent` terms. Its counter is its own, since the loop may end up inside any other. */
function loop({ factory }: Builder, combiner: Combiner, extent: number, term: (i: Index) => Expression): Expression {
  if (extent === 1) return term(ORIGIN);
  const counter = factory.counter(`k${loops++}`, extent);
  return factory.reduce(combiner, counter, term(indexOf(counter)));
}

function loopless(builder: Builder, x: Value): Value {
  return x.cost >= LOOP ? builder.dense(x) : x;
}

/** `a` where `index` is below `limit`, and `b` elsewhere. Both may be evaluated: on a device, any load is harmless. */
function below({ factory }: Builder, index: Index, limit: Expression, a: Expression, b: Expression): Expression {
  return factory.apply("select", factory.apply("lt", factory.valueOf(index), limit), a, b);
}

function indexFrom({ factory }: Builder, whole: Expression): Index {
  return indexOf(factory.convert(whole, "int32"));
}

/** `x` reduced over its axes from `rank` on. */
function reduced(builder: Builder, combiner: Combiner, x: Value, rank: number): Value {
  if (x.shape.length === rank) return x;
  const none = builder.constant(neutral(combiner), x.dtype);
  const [outer, length] = [x.shape.slice(0, -1), x.shape.at(-1)!];
  if (!sizeOf(x.shape)) return uniformOf(x.shape.slice(0, rank), none, x.depth);
  const over = (shape: Shape, extent: number, term: (at: readonly Index[], i: Index) => Expression): Value => ({
    shape,
    dtype: x.dtype,
    depth: x.depth,
    cost: LOOP,
    at: (at) => loop(builder, combiner, extent, (i) => term(at, i)),
  });
  const width = Math.ceil(Math.sqrt(length));
  const parts =
    length <= LONG
      ? over(outer, length, (at, i) => x.at([...at, i]))
      : over([...outer, Math.ceil(length / width)], width, (at, i) => {
          const position = combine(i, at.slice(-1), [width]);
          return below(builder, position, builder.constant(length, "int32"), x.at(at.with(-1, position)), none);
        });
  const spread = parts.shape.length > rank && sizeOf(x.shape.slice(rank)) > LONG && sizeOf(parts.shape) <= MOST_PARTS;
  return reduced(builder, combiner, spread ? builder.dense(parts) : parts, rank);
}

const reduceLazily: ReduceTrailing = ({ builder, types: [{ shape }], depth }, combiner, terms) =>
  reduced(builder, combiner, { ...terms, depth }, shape.length);

/** `rule` on operands that hold no loop, so that no loop ends up inside another. */
function withoutInnerLoops<Params>(rule: Rule<Params>): Rule<Params> {
  return (context, params) =>
    rule({ ...context, operands: context.operands.map((x) => loopless(context.builder, x)) }, params);
}

const reductions = reductionRules(reduceLazily);
const contract: Rule<CoreParams["contract"]> = (context, params) =>
  reduceLazily(context, "add", termsOf(context, params));

const concatenate: Rule<CoreParams["concatenate"]> = ({ builder, operands, types: [type], depth }, { axis }) => {
  const pieces = operands.filter(({ shape }) => shape[axis]).map((x) => loopless(builder, x));
  const starts = pieces.reduce((all, { shape }) => [...all, all.at(-1)! + shape[axis]], [0]);
  const among = (at: readonly Index[], from: number, to: number): Expression => {
    const middle = (from + to) >> 1;
    if (middle === from) return pieces[from].at(at.with(axis, combine(fixedIndex(-starts[from]), [at[axis]], [1])));
    const limit = builder.constant(starts[middle], "int32");
    return below(builder, at[axis], limit, among(at, from, middle), among(at, middle, to));
  };
  const cost = Math.max(pieces.length, ...pieces.map((x) => x.cost + 1));
  const at: Value["at"] = (coordinates) => among(coordinates, 0, pieces.length);
  return { shape: type.shape, dtype: type.dtype, depth, cost, at };
};

const embed: Rule<CoreParams["embed"]> = ({ builder, operands: [given], depth }, { shape, starts, sizes, steps }) => {
  const { factory } = builder;
  const [x, zero] = [loopless(builder, given), builder.constant(0, given.dtype)];
  if (!sizeOf(sizes)) return uniformOf(shape, zero, depth);
  const at: Value["at"] = (coordinates) => {
    const tests: Expression[] = [];
    const sources = coordinates.map((coordinate, axis) => {
      const sign = Math.sign(steps[axis]);
      const distance = combine(fixedIndex(-starts[axis] * sign), [coordinate], [sign]);
      const [far, step] = [factory.valueOf(distance), builder.constant(steps[axis] * sign, "int32")];
      const [first, last] = [0, (sizes[axis] - 1) * steps[axis] * sign].map((end) => builder.constant(end, "int32"));
      tests.push(factory.apply("le", first, far), factory.apply("le", far, last));
      if (steps[axis] === sign) return distance;
      tests.push(factory.apply("eq", factory.apply("mod", far, step), first));
      const quotient = factory.apply("div", factory.convert(far, "float32"), factory.convert(step, "float32"));
      return indexFrom(builder, factory.apply("round", quotient));
    });
    const inside = tests.reduce((all, test) => factory.apply("and", all, test), builder.constant(1, "bool"));
    return factory.apply("select", inside, x.at(sources), zero);
  };
  return { shape, dtype: x.dtype, depth, cost: x.cost + 1, at };
};

function flattened(builder: Builder, x: Value, shape: Shape): Value {
  return reshaped(builder.factory, x, shape) ?? reshaped(builder.factory, builder.dense(x), shape)!;
}

/** Entries grouped by row, in the outermost block where their rows are known. */
interface Grouping {
  /** `x`, whose first axis runs over the entries, in their sorted order. */
  sorted(x: Value, dtype?: DType): Value;
  /** The result, each element of which adds up `term` over the sorted entries of its row. */
  sums(term: (entry: Index, rest: Index[]) => Expression): Value;
}

function grouped({ builder, types: [{ shape, dtype }], depth }: LoweringContext, rows: Value): Grouping {
  const { factory } = builder;
  const known = Math.max(builder.floor, rows.depth);
  const emitter = new Emitter();
  const types = emitter.emit(groupByRow, [new Variable(rows)], { length: shape[0] });
  const [order, starts] = types.map((type) => builder.allocate(type, known));
  const reads = builder.start(builder.write(builder.allocate(rows, known), rows));
  const args = [{ reads }, { writes: builder.start(order) }, { writes: builder.start(starts) }];
  builder.emit(known, { kind: "host", equation: emitter.equations[0], args });
  return {
    sorted(x, as = x.dtype) {
      const at: Value["at"] = ([i, ...rest]) => factory.convert(x.at([indexFrom(builder, order.at([i])), ...rest]), as);
      const value = { shape: x.shape, dtype: as, depth: Math.max(known, x.depth), cost: 1, at };
      return value.depth < depth ? builder.dense(value) : value;
    },
    sums(term) {
      const at: Value["at"] = ([row, ...rest]) => {
        const [first, end] = [row, combine(fixedIndex(1), [row], [1])].map((i) => starts.at([i]));
        const count = factory.convert(factory.apply("sub", end, first), "int32");
        // The printer ends such a loop at `count`.
        return loop(builder, "add", sizeOf(rows.shape), (i) => {
          const entry = combine(indexFrom(builder, first), [i], [1]);
          return below(builder, i, count, term(entry, rest), builder.constant(0, dtype));
        });
      };
      return { shape, dtype, depth, cost: LOOP, at };
    },
  };
}

const scatterAdd: Rule<CoreParams["scatterAdd"]> = (context, { length }) => {
  const { builder, operands, types, depth } = context;
  const [{ factory }, [{ shape, dtype }]] = [builder, types];
  const [count, zero] = [sizeOf(operands[1].shape), builder.constant(0, dtype)];
  if (!count) return uniformOf(shape, zero, depth);
  const updates = flattened(builder, loopless(builder, operands[0]), [count, ...shape.slice(1)]);
  const indices = flattened(builder, builder.cheap(operands[1]), [count]);
  if (count > FEW_UPDATES) {
    const grouping = grouped(context, indices);
    const sorted = grouping.sorted(updates);
    return grouping.sums((entry, rest) => sorted.at([entry, ...rest]));
  }
  const at: Value["at"] = ([row, ...rest]) =>
    loop(builder, "add", count, (i) => {
      const [named] = indexed(builder, indices, length, [i]);
      const hit = factory.apply("eq", factory.valueOf(named), factory.valueOf(row));
      return factory.apply("select", hit, updates.at([i, ...rest]), zero);
    });
  return { shape, dtype, depth, cost: LOOP, at };
};

const sparseProduct: Rule<CoreParams["sparseProduct"]> = (context) => {
  const { builder, operands, types, depth } = context;
  const [given, rows, columns] = operands;
  if (!given.shape[0]) return uniformOf(types[0].shape, builder.constant(0, given.dtype), depth);
  const [grouping, x] = [grouped(context, rows), builder.cheap(operands[3])];
  const [values, places] = [given, columns].map((part) => grouping.sorted(loopless(builder, part), given.dtype));
  return grouping.sums((entry, rest) =>
    builder.factory.apply("mul", values.at([entry]), x.at([indexFrom(builder, places.at([entry])), ...rest])),
  );
};

export const gpuTarget: Target = {
  capabilities: { routines: false, fusedNests: false, inPlace: false, threads: false, hostCalls: false },
  vectorBytes: 0,
  rules: {
    reduceSum: withoutInnerLoops(reductions.reduceSum),
    reduceMax: withoutInnerLoops(reductions.reduceMax),
    reduceMin: withoutInnerLoops(reductions.reduceMin),
    contract: withoutInnerLoops(contract),
    cumulative: lowerFallback("cumulative"),
    concatenate,
    embed,
    scatterAdd,
    sparseProduct,
  },
  refuse(operation) {
    throw new BackendError(
      `The GPU backend cannot run ${operation}, which calls JavaScript. ` +
        `Compute it outside, write it with np or defineKernel, or use the "wasm" backend.`,
    );
  },
};
