import { isTraced, NDArray, type ArrayLike } from "../array.js";
import { OptionError, ShapeError, TraceError } from "../errors.js";
import { batchByLoop, evalBatched, unbatchedTypes } from "../ir/batch.js";
import { interpret } from "../ir/interpret.js";
import { evalJvp } from "../ir/jvp.js";
import { Variable, type Primitive, type Program } from "../ir/program.js";
import { transposeProgram } from "../ir/transpose.js";
import { nonNullFlags, nonNull, spread } from "../lists.js";
import { asArray, isDType } from "../np/creation.js";
import { instantiate, moveAxis } from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { sameTypes } from "../primitives/define.js";
import { applyRule } from "../primitives/wrappers.js";
import { checkShape, formatType, type ArrayType } from "../shape.js";
import { stageRule } from "../stage.js";
import { bind, build, isTracing, replay } from "../trace.js";
import { treeNodeOf } from "../tree.js";
import { checkSurplus } from "../warnings.js";

/** An array for one type, and a list of them for a list. */
type ResultsOf<Types> = Types extends readonly unknown[] ? NDArray[] : NDArray;

/** All that is known of one operation. Every rule but `evaluate` is traced, so it is written with `np`. */
export interface PrimitiveDefinition<Params, Types extends ArrayType | readonly ArrayType[]> {
  /** For error messages and printed programs. */
  name: string;
  /** The shape and dtype of the result, or a list of them for several results. Throw if the operands do not fit. */
  infer: (inputs: ArrayType[], params: Params) => Types;
  /** The result for concrete operands, by any pure JavaScript. Default: by `expand`. */
  evaluate?: (inputs: NDArray[], params: Params) => NoInfer<ResultsOf<Types>>;
  /** The operation in terms of others. With it, kernels inline the operation; without it, they call `evaluate`. */
  expand?: (inputs: NDArray[], params: Params) => NoInfer<ResultsOf<Types>>;
  /** The tangent of the result, linear in `tangents`. Default: by `expand`. */
  jvp?: (primals: NDArray[], tangents: NDArray[], params: Params) => NoInfer<ResultsOf<Types>>;
  /**
   * For an operation that `jvp` rules apply to tangents: a cotangent for each operand that is a tangent, which comes as
   * `null`, and `null` for the others. Default: by `expand`.
   */
  transpose?: (
    cotangent: NoInfer<ResultsOf<Types>>,
    inputs: (NDArray | null)[],
    params: Params,
    types: ArrayType[],
  ) => (NDArray | null)[];
  /**
   * The operation on many cases. The operands flagged in `batched` have one more axis, the first, and so must the
   * result. Default: by `expand`, or else a loop.
   */
  batch?: (inputs: NDArray[], batched: boolean[], params: Params) => NoInfer<ResultsOf<Types>>;
}

const isName = is.rule(
  "letters, digits, spaces, dots and dashes",
  (x) => typeof x === "string" && /^[\w .-]+$/.test(x),
);
const typeOf = ({ shape, dtype }: ArrayType): ArrayType => ({ shape, dtype });

/** A copy of the lists and plain objects in `value`. Kernels are cached by what those hold, and keep them. */
function snapshot(name: string, value: unknown): unknown {
  if (value instanceof NDArray && isTraced(value)) {
    throw new TraceError(`${name} got a traced value among its parameters, which are static. Pass it as an operand.`);
  }
  const found = treeNodeOf(value);
  const copies = found?.children.map((child) => snapshot(name, child));
  return found?.kind === "list" || found?.kind === "record" ? found.rebuild(copies!) : value;
}

/** A new operation that every transform and backend takes. Call it with its operands, and then its `params` if any. */
export function definePrimitive<Types extends ArrayType | readonly ArrayType[], Params extends object = object>(
  definition: PrimitiveDefinition<Params, Types>,
): (...args: ArrayLike[] | [...ArrayLike[], Params]) => ResultsOf<Types> {
  checkSurplus("definePrimitive", arguments, 1);
  const rule = is.function;
  const rules = { name: isName, infer: rule, evaluate: rule, expand: rule, jvp: rule, transpose: rule, batch: rule };
  const { infer, evaluate, expand, jvp, transpose, batch } = checkOptions("definePrimitive", definition, rules);
  checkValue("definePrimitive", "name", definition?.name, isName);
  // The quotes keep it apart from a built-in primitive of the same name.
  const name = `"${definition.name}"`;
  if (!infer || !(evaluate ?? expand)) {
    throw new OptionError(`definePrimitive: ${name} needs infer, and at least one of evaluate and expand.`);
  }

  const inferred = (inputs: readonly ArrayType[], params: Params): Types => infer(inputs.map(typeOf), params);
  const checked = (source: string, given: unknown, types: readonly ArrayType[]): NDArray[] => {
    const results = [given].flat();
    if (results.every((y) => y instanceof NDArray) && sameTypes(results, types)) return results;
    const found = results.map((y) => (y instanceof NDArray ? formatType(y) : describe(y)));
    throw new ShapeError(
      `${name}: ${source} must give ${types.map(formatType).join(", ")} but gave ${found.join(", ")}.`,
    );
  };
  const applied = (inputs: readonly NDArray[], f: (inputs: NDArray[]) => NDArray[]): NDArray[] => {
    const { program, constants } = stageRule(name, inputs, f, true);
    return replay(program, [...constants, ...inputs]);
  };
  const expansion = (source: string, inputs: readonly ArrayType[], params: Params): Program => {
    if (expand) return build(inputs, (xs) => primitive.expand!(xs, params));
    throw new TraceError(`${name} has no ${source} rule, which this derivative needs. Give it ${source} or expand.`);
  };

  const primitive: Primitive<Params> = {
    name,
    effectful: false,
    unsafeToSpeculate: true,
    infer: (inputs, params) =>
      ([inferred(inputs, params)].flat() as ArrayType[]).map((type) => {
        checkValue(name, "the dtype that infer gives", type?.dtype, isDType);
        return { shape: checkShape(`${name}: infer`, type.shape), dtype: type.dtype };
      }),
    evaluate: (inputs, params, types) =>
      evaluate
        ? checked("evaluate", evaluate([...inputs], params), types)
        : interpret(expansion("evaluate", inputs, params), inputs),
    expand:
      expand &&
      ((inputs, params) => applied(inputs, (xs) => checked("expand", expand(xs, params), primitive.infer(xs, params)))),
    jvp(primals, tangents, params) {
      if (!jvp) return evalJvp(expansion("jvp", primals, params), primals, tangents);
      return applyRule(name, primals, tangents, (xs, ts) => {
        const results = bind(primitive, xs, params);
        return [
          ...results,
          ...applied([...xs, ...ts], (all) =>
            checked("jvp", jvp(all.slice(0, xs.length), all.slice(xs.length), params), results),
          ),
        ];
      });
    },
    transpose(cotangents, inputs, params) {
      const values = inputs.map((x) => (x instanceof Variable ? null : x));
      if (!transpose) {
        const linear = values.map((x) => !x);
        const backward = transposeProgram(expansion("transpose", inputs, params), linear, nonNullFlags(cotangents));
        return spread(replay(backward, nonNull([...values, ...cotangents])), linear);
      }
      const given = primitive.infer(inputs, params).map((type, i) => instantiate(cotangents[i], type));
      const cotangent = (Array.isArray(inferred(inputs, params)) ? given : given[0]) as ResultsOf<Types>;
      const results = [transpose(cotangent, values, params, inputs.map(typeOf))].flat();
      return inputs.map((x, i) => (values[i] ? null : checked("transpose", results[i], [x])[0]));
    },
    batch(inputs, batched, params, size) {
      const members = unbatchedTypes(inputs, batched);
      if (!batch && expand) return evalBatched(expansion("batch", members, params), inputs, batched, size);
      if (!batch) return batchByLoop.call(this, inputs, batched, params, size);
      const operands = inputs.map((x, i) => (batched[i] ? moveAxis(x, x.ndim - 1, 0) : x));
      const types = primitive.infer(members, params).map(({ shape, dtype }) => ({ shape: [size, ...shape], dtype }));
      const results = applied(operands, (xs) => checked("batch", batch(xs, [...batched], params), types));
      return [results.map((y) => moveAxis(y, 0, y.ndim - 1)), types.map(() => true)];
    },
  };

  return (...args) => {
    const params = (treeNodeOf(args.at(-1))?.kind === "record" ? snapshot(name, args.pop()) : {}) as Params;
    const operands = args.map((x) => asArray(name, x as ArrayLike));
    const results = bind(primitive, operands, params);
    // This throws if `expand` closes over a traced value, whose derivative would otherwise pass for zero.
    if (expand && isTracing()) expansion("expand", operands, params);
    return (Array.isArray(inferred(operands, params)) ? results : results[0]) as ResultsOf<Types>;
  };
}
