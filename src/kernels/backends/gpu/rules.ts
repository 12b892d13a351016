// Lowering rules for gpu.js, where a thread can write only its own element of a new array. Every scatter becomes a gather.
import type { DType } from "../../../trace/dtype.js";
import { BackendError } from "../../../trace/errors.js";
import { Emitter, Variable } from "../../../trace/ir/program.js";
import { splitList } from "../../../trace/lists.js";
import type { CoreParams, ScatterParams, Window } from "../../../trace/ops.js";
import { axisOrder, indexShape } from "../../../trace/primitives/places.js";
import { neutral, type Combiner } from "../../../trace/primitives/reductions.js";
import { sameShape, sizeOf, stridesOf, type Shape } from "../../../trace/shape.js";
import { combine, fixedIndex, indexOf, type Expression, type Index } from "../../loops/expression.js";
import { windowed } from "../../lowering/arrays.js";
import { isInside, pointAt } from "../../lowering/indexing.js";
import type { Builder, Rule, LoweringContext } from "../../lowering/builder.js";
import { lowerFallback } from "../../lowering/lower.js";
import { reductionRules, termsOf, type ReduceTrailing } from "../../lowering/reductions.js";
import type { Target } from "../../lowering/target.js";
import { ORIGIN, reshaped, uniformOf, type Value } from "../../lowering/value.js";
import { groupByRow } from "./grouping.js";

/** The cost of a value whose elements each take a loop. It fuses with elementwise work, but not into another loop. */
const LOOP_COST = 16;
/** A longer reduction is split into partial results, which bounds its rounding error. */
const LONG_SUM = 1024;
/** Up to this many partial results are computed by a kernel of their own, one in each thread. */
const MAX_PARTS = 1 << 16;
/** With up to this many updates, each element of a scatter searches them all. More are sorted by the host first. */
const MAX_SEARCHED_UPDATES = 256;

let loops = 0;

/** `combiner` over `extent` terms. Its counter is its own, since the loop may end up inside any other. */
function loop({ factory }: Builder, combiner: Combiner, extent: number, term: (i: Index) => Expression): Expression {
  if (extent === 1) return term(ORIGIN);
  const counter = factory.counter(`k${loops++}`, extent);
  return factory.reduce(combiner, counter, term(indexOf(counter)));
}

function withoutLoop(builder: Builder, x: Value): Value {
  return x.cost >= LOOP_COST ? builder.dense(x) : x;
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
    cost: LOOP_COST,
    at: (at) => loop(builder, combiner, extent, (i) => term(at, i)),
  });
  const width = Math.ceil(Math.sqrt(length));
  const parts =
    length <= LONG_SUM
      ? over(outer, length, (at, i) => x.at([...at, i]))
      : over([...outer, Math.ceil(length / width)], width, (at, i) => {
          const position = combine(i, at.slice(-1), [width]);
          return below(builder, position, builder.constant(length, "int32"), x.at(at.with(-1, position)), none);
        });
  const spread =
    parts.shape.length > rank && sizeOf(x.shape.slice(rank)) > LONG_SUM && sizeOf(parts.shape) <= MAX_PARTS;
  return reduced(builder, combiner, spread ? builder.dense(parts) : parts, rank);
}

const reduceLazily: ReduceTrailing = ({ builder, types: [{ shape }], depth }, combiner, terms) =>
  reduced(builder, combiner, { ...terms, depth }, shape.length);

/** `rule` on operands that hold no loop, so that no loop ends up inside another. */
function withoutInnerLoops<Params>(rule: Rule<Params>): Rule<Params> {
  return (context, params) =>
    rule({ ...context, operands: context.operands.map((x) => withoutLoop(context.builder, x)) }, params);
}

const reductions = reductionRules(reduceLazily);
const contract: Rule<CoreParams["contract"]> = (context, params) =>
  reduceLazily(context, "add", termsOf(context, params));

const concatenate: Rule<CoreParams["concatenate"]> = ({ builder, operands, types: [type], depth }, { axis }) => {
  const pieces = operands.filter(({ shape }) => shape[axis]).map((x) => withoutLoop(builder, x));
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

/** An array that holds `x` in a window, and the elements of `background` elsewhere. */
function overlaid(builder: Builder, background: Value, x: Value, { starts, sizes, steps }: Window): Value {
  const { factory } = builder;
  if (!sizeOf(sizes)) return background;
  if (sameShape(sizes, background.shape) && steps.every((step) => step === 1)) return x;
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
    return factory.apply("select", inside, x.at(sources), background.at(coordinates));
  };
  const [depth, cost] = [Math.max(x.depth, background.depth), Math.max(x.cost, background.cost) + 1];
  return { shape: background.shape, dtype: x.dtype, depth, cost, at };
}

const embed: Rule<CoreParams["embed"]> = ({ builder, operands: [x], depth }, params) =>
  overlaid(builder, uniformOf(params.shape, builder.constant(0, x.dtype), depth), withoutLoop(builder, x), params);

function flattened(builder: Builder, x: Value, shape: Shape): Value {
  return reshaped(builder.factory, x, shape) ?? reshaped(builder.factory, builder.dense(x), shape)!;
}

/** Entries sorted by row, in the outermost block where their rows are known. */
interface Grouping {
  /** `x`, whose first axis runs over the entries, in their sorted order. */
  sorted(x: Value, dtype?: DType): Value;
  /** Where the entries of a row start in that order, and how many they are. */
  rangeOf(row: Index): [first: Index, count: Expression];
}

function grouped({ builder, depth }: LoweringContext, rows: Value, length: number): Grouping {
  const { factory } = builder;
  const known = Math.max(builder.floor, rows.depth);
  const emitter = new Emitter();
  const types = emitter.emit(groupByRow, [new Variable(rows)], { length });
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
    rangeOf(row) {
      const [first, end] = [row, combine(fixedIndex(1), [row], [1])].map((i) => starts.at([i]));
      return [indexFrom(builder, first), factory.convert(factory.apply("sub", end, first), "int32")];
    },
  };
}

/** `combiner` over the first `count` of at most `extent` terms. The printer ends such a loop at `count`. */
function loopUntil(
  builder: Builder,
  combiner: Combiner,
  extent: number,
  count: Expression,
  term: (i: Index) => Expression,
): Expression {
  return loop(builder, combiner, extent, (i) => {
    const value = term(i);
    return below(builder, i, count, value, builder.constant(neutral(combiner), value.dtype));
  });
}

/** Like `loopUntil`, but in blocks of terms, which bounds the rounding error of a long sum. */
const loopInBlocks: typeof loopUntil = (builder, combiner, extent, count, term) => {
  const { factory } = builder;
  if (extent <= LONG_SUM) return loopUntil(builder, combiner, extent, count, term);
  const size = Math.ceil(Math.sqrt(extent));
  const share = factory.apply("div", factory.convert(count, "float32"), builder.constant(size, "float32"));
  // One block more than needed, in case the division rounds down.
  const blocks = factory.convert(factory.apply("add", share, builder.constant(2, "float32")), "int32");
  return loopUntil(builder, combiner, Math.ceil(extent / size), blocks, (block) => {
    const left = factory.apply("sub", count, factory.valueOf(combine(ORIGIN, [block], [size])));
    return loopUntil(builder, combiner, size, left, (i) => term(combine(i, [block], [size])));
  });
};

/** The new element of a scatter, from the old one in a `row` of the indexed axes and at the `rest` of the coordinates. */
type ElementUpdate = (old: Expression, row: Index, rest: readonly Index[]) => Expression;

/** Each element looks through all the updates for those of its row. */
function bySearching(builder: Builder, rows: Value, updates: Value, mode: ScatterParams["mode"]): ElementUpdate {
  const [{ factory }, [count]] = [builder, rows.shape];
  return (old, row, rest) => {
    const ifNamed = (i: Index, value: Expression, otherwise: number): Expression => {
      const named = factory.apply("eq", rows.at([i]), factory.valueOf(row));
      return factory.apply("select", named, value, builder.constant(otherwise, value.dtype));
    };
    if (mode !== "set")
      return factory.apply(
        mode,
        old,
        loop(builder, mode, count, (i) => ifNamed(i, updates.at([i, ...rest]), neutral(mode))),
      );
    const last = loop(builder, "max", count, (i) => ifNamed(i, factory.convert(factory.valueOf(i), "float32"), -1));
    const isUntouched = factory.apply("lt", last, builder.constant(0, "float32"));
    return factory.apply("select", isUntouched, old, updates.at([indexFrom(builder, last), ...rest]));
  };
}

/** Each element reads only the updates of its row, which the host has sorted. */
function byGrouping(builder: Builder, grouping: Grouping, updates: Value, mode: ScatterParams["mode"]): ElementUpdate {
  const [{ factory }, sorted] = [builder, grouping.sorted(updates)];
  return (old, row, rest) => {
    const [first, count] = grouping.rangeOf(row);
    const update = (i: Index): Expression => sorted.at([combine(first, [i], [1]), ...rest]);
    if (mode !== "set") return factory.apply(mode, old, loopInBlocks(builder, mode, updates.shape[0], count, update));
    return below(builder, ORIGIN, count, update({ ...indexOf(count), offset: indexOf(count).offset - 1 }), old);
  };
}

const scatter: Rule<ScatterParams> = (context, params) => {
  const { builder, operands, depth } = context;
  const [{ factory }, { mode }, order] = [builder, params, axisOrder(params)];
  const [x, given, ...indices] = operands.map((operand) => withoutLoop(builder, operand));
  if (!sizeOf(given.shape) || !sizeOf(params.sizes)) return x;
  const [lengths, others] = splitList(
    order.map((axis) => params.sizes[axis]),
    indices.length,
  );
  const [points, strides] = [indexShape(indices), stridesOf(lengths)];
  const count = sizeOf(points);

  // The indexed axes count as one, with a further row for the updates that are dropped.
  const dropped = builder.constant(sizeOf(lengths), "int32");
  const rowAt: Value["at"] = (at) => {
    const point = pointAt(indices, at);
    const row = factory.valueOf(combine(ORIGIN, point.map(indexOf), strides));
    return factory.apply("select", isInside(builder, point, lengths), row, dropped);
  };
  const known = Math.max(builder.floor, ...indices.map((index) => index.depth));
  const rows = flattened(builder, { shape: points, dtype: "int32", depth: known, cost: 1, at: rowAt }, [count]);
  const updates = flattened(builder, given, [count, ...others]);
  const update =
    count > MAX_SEARCHED_UPDATES
      ? byGrouping(builder, grouped(context, rows, sizeOf(lengths) + 1), updates, mode)
      : bySearching(builder, rows, updates, mode);
  const old = windowed(builder, x, params);
  const at: Value["at"] = (coordinates) => {
    const [point, rest] = splitList(
      order.map((axis) => coordinates[axis]),
      indices.length,
    );
    return update(old.at(coordinates), combine(ORIGIN, point, strides), rest);
  };
  return overlaid(builder, x, { shape: params.sizes, dtype: x.dtype, depth, cost: LOOP_COST, at }, params);
};

const sparseProduct: Rule<CoreParams["sparseProduct"]> = (context, { length }) => {
  const { builder, operands, types, depth } = context;
  const [[given, rows, columns], [{ shape, dtype }]] = [operands, types];
  if (!given.shape[0]) return uniformOf(shape, builder.constant(0, dtype), depth);
  const [grouping, x] = [grouped(context, rows, length), builder.cheap(operands[3])];
  const [values, places] = [given, columns].map((part) => grouping.sorted(withoutLoop(builder, part), dtype));
  const at: Value["at"] = ([row, ...rest]) => {
    const [first, count] = grouping.rangeOf(row);
    return loopUntil(builder, "add", given.shape[0], count, (i) => {
      const entry = combine(first, [i], [1]);
      return builder.factory.apply("mul", values.at([entry]), x.at([indexFrom(builder, places.at([entry])), ...rest]));
    });
  };
  return { shape, dtype, depth, cost: LOOP_COST, at };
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
    scatter,
    sparseProduct,
  },
  refuse(operation) {
    throw new BackendError(
      `The GPU backend cannot run ${operation}: it calls JavaScript or a routine of the CPU. ` +
        `Compute it outside, write it with np or defineKernel, or use the "wasm" backend.`,
    );
  },
};
