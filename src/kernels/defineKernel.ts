import { customJvp, customVjp, NDArray, OptionError, type ArrayLike } from "../trace/index.js";
import { isTraced } from "../trace/array.js";
import { isFloat } from "../trace/dtype.js";
import { isWeak } from "../trace/np/promotion.js";
import { asArray, isDType } from "../trace/np/creation.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { checkShape, type ArrayType } from "../trace/shape.js";
import { stageTypes } from "../trace/stage.js";
import { call, isTracing, NumberArgument } from "../trace/trace.js";
import { flatten } from "../trace/tree.js";
import { checkSurplus } from "../trace/warnings.js";
import { jit } from "./jit.js";
import {
  builderAt,
  checkScalar,
  inputOf,
  overIndices,
  type KernelBuilder,
  type KernelInput,
  type Scalar,
} from "./kernelBuilder.js";

export interface KernelDefinition {
  /** For error messages. */
  name?: string;
  /** The shape and dtype of the result, from those of the inputs. Each defaults to that of the first input. */
  output?: (...inputs: ArrayType[]) => Partial<ArrayType>;
  /** The element of the result at `k.index`. It is traced once, so it must be pure. */
  body: (k: KernelBuilder, ...inputs: KernelInput[]) => Scalar | number;
  /** The tangent of the result, linear in `tangents`. Without a rule, the body itself is differentiated. */
  jvp?: (primals: NDArray[], tangents: NDArray[], result: NDArray) => NDArray;
  /** Instead of `jvp`: a cotangent, or `null` for zero, for each input. */
  vjp?: (primals: NDArray[], cotangent: NDArray, result: NDArray) => readonly (NDArray | null)[];
}

const isType = is.rule(
  "an object with no keys but shape and dtype",
  (x) =>
    x instanceof NDArray ||
    (Object(x) === x && Object.keys(x as object).every((key) => /^(shape|dtype)$/.test(key)) && !Array.isArray(x)),
);

/**
 * A function of arrays, written for one element of its result. It runs on every backend, by itself and inside every
 * transform, and fuses with the operations around it. It writes only its own element and reads only its inputs.
 *
 * ```ts
 * const smooth = defineKernel({
 *   body: ({ index: [i] }, x) => x.wrapped(i.sub(1)).add(x.wrapped(i.add(1))).div(2),
 * });
 * ```
 */
export function defineKernel(definition: KernelDefinition): (...inputs: ArrayLike[]) => NDArray {
  checkSurplus("defineKernel", arguments, 1);
  const rules = { name: is.string, output: is.function, body: is.function, jvp: is.function, vjp: is.function };
  const { name, output, body, jvp, vjp } = checkOptions("defineKernel", definition, rules);
  const owner = name === undefined ? "The kernel" : `The kernel ${JSON.stringify(name)}`;
  checkValue("defineKernel", "body", body, is.function);
  if (jvp && vjp) throw new OptionError(`${owner} has both jvp and vjp. Give one: it serves both modes.`);

  const whole = (arrays: NDArray[], values: NDArray[]): NDArray[] => {
    const given = output?.(...arrays.map(({ shape, dtype }) => ({ shape, dtype })));
    if (output) checkValue(owner, "what output returns", given, isType);
    const dtype = given?.dtype ?? arrays.at(0)?.dtype ?? "float64";
    checkValue(owner, "the dtype of its output", dtype, isDType);
    const inputs = arrays.map((type, i) => inputOf(owner, type, values[i]));
    const element = (index: Scalar[]): Scalar =>
      checkScalar(owner, "its body", body(builderAt(owner, index), ...inputs));
    return [
      overIndices(owner, checkShape(`${owner}'s output`, given?.shape ?? arrays[0]?.shape), element).astype(dtype),
    ];
  };
  // Operations on the indices are recorded instead of constant-folded, so that the compiler can see the access pattern.
  const plain = (...given: NDArray[]): NDArray => {
    const [arrays, def] = flatten(given, owner);
    // Inputs are strongly typed, so they keep their dtype whatever they are combined with in the body.
    const stronglyTyped = (value: NDArray): NDArray =>
      value instanceof NDArray ? Object.assign(value, { weak: false }) : value;
    const { program, constants } = stageTypes(
      owner,
      (...values: NDArray[]) => whole(arrays, values.map(stronglyTyped)),
      def,
      arrays,
      true,
    );
    return call(program, [...constants, ...arrays])[0];
  };
  const withJvp = (rule: NonNullable<typeof jvp>): typeof plain =>
    customJvp(plain, (primals, tangents) => {
      const result = kernel(...primals);
      return [result, rule(primals, tangents, result)];
    });
  const withVjp = (rule: NonNullable<typeof vjp>): typeof plain =>
    customVjp(
      plain,
      (...primals) => {
        const result = kernel(...primals);
        return [result, { primals, result }];
      },
      ({ primals, result }, cotangent) => [...rule(primals, cotangent, result)],
    );
  const kernel: typeof plain = jvp ? withJvp(jvp) : vjp ? withVjp(vjp) : plain;
  const compiled = jit(plain);

  return (...given) => {
    if (given.length < body.length - 1)
      throw new OptionError(`${owner} takes ${body.length - 1} inputs but got ${given.length}.`);
    const arrays = given.map((input) => asArray(owner, input));
    // A number takes the precision of the arrays beside it.
    const precision = arrays.find(({ dtype }, i) => isFloat(dtype) && !isWeak(given[i]))?.dtype;
    const operands = arrays.map((x, i) => {
      const operand = isWeak(given[i]) ? asArray(owner, x, precision) : x;
      return typeof given[i] === "number" && !isTraced(operand) ? new NumberArgument(operand) : operand;
    });
    return (isTracing() ? kernel : compiled)(...operands);
  };
}
