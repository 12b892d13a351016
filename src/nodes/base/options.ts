import { OptionError, ShapeError } from "../../trace/errors.js";
import { NDArray, SparseMatrix } from "../../trace/index.js";
import { is, type Rule } from "../../trace/options.js";

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value);

/** The shape of explicit weights, and `undefined` for an initializer or a number. */
export function givenShape(spec: unknown): readonly number[] | undefined {
  if (spec instanceof NDArray || spec instanceof SparseMatrix) return spec.shape;
  return isList(spec) ? [spec.length, ...(givenShape(spec[0]) ?? [])] : undefined;
}

export const weightsRule = is.rule(
  "an initializer, a matrix or a number",
  (value) => typeof value === "function" || Number.isFinite(value) || givenShape(value) !== undefined,
);

export const shareRule = is.rule(
  "a number above 0, up to 1",
  (value) => is.between(0, 1).accepts(value) && value !== 0,
);

/** `rule`, for one number or for each of a list or a 1-D array. */
export function oneOrEach(rule: Rule, each: string): Rule {
  return is.rule(`${rule.expected}, or one for each ${each}`, (value) => {
    const plain = value instanceof NDArray && value.ndim < 2 ? value.toArray() : value;
    return (isList(plain) ? Array.from(plain) : [plain]).every((one) => rule.accepts(one));
  });
}

/** The size that `sources` state, as pairs of a description and a size. Throws if two of them differ. */
export function agreedSize(label: string, ...sources: [string, number | undefined][]): number | undefined {
  const stated = sources.filter(([, size]) => size !== undefined);
  const odd = stated.find(([, size]) => size !== stated[0][1]);
  if (!odd) return stated.at(0)?.[1];
  throw new ShapeError(`${label}: ${stated[0].join(" is ")} but ${odd.join(" is ")}. They must be equal.`);
}

/** Throws unless the option `name` was given. */
export function required(label: string, options: object, name: string, example: string): void {
  if (!(name in options)) throw new OptionError(`${label} needs the option ${name}, as in { ${name}: ${example} }.`);
}
