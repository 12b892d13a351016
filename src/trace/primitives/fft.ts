import { dataOf, wrap, type NDArray } from "../array.js";
import { allocate, isFloat } from "../dtype.js";
import { complexTransform, hermitianTransform, realTransform, withEnds } from "../fourier/passes.js";
import { columnTransform } from "../fourier/reference.js";
import { Variable, type Primitive } from "../ir/program.js";
import { repeat } from "../lists.js";
import * as ops from "../ops.js";
import { sameType, sizeOf, type ArrayType } from "../shape.js";
import { bind } from "../trace.js";
import { checkOperands } from "./define.js";

export interface FftParams {
  /**
   * `"complex"` takes and gives a real and an imaginary part of `n` rows. `"real"` takes one array, and gives the terms
   * from 0 to `n / 2`. `"hermitian"` is `n` times the inverse of that.
   */
  readonly kind: "complex" | "real" | "hermitian";
  readonly n: number;
}

/** The number of arrays and of their rows, for the operands and for the results. */
function signatureOf({ kind, n }: FftParams): [parts: number, rows: number][] {
  const half = (n >> 1) + 1;
  return [
    [kind === "real" ? 1 : 2, kind === "hermitian" ? half : n],
    [kind === "hermitian" ? 1 : 2, kind === "real" ? half : n],
  ];
}

function resultTypes([{ shape, dtype }]: readonly ArrayType[], params: FftParams): ArrayType[] {
  const [, [parts, rows]] = signatureOf(params);
  return repeat({ shape: shape.with(0, rows), dtype }, parts);
}

function transposed(cotangents: NDArray[], { kind, n }: FftParams): NDArray[] {
  if (kind === "complex") return bind(fft, cotangents.toReversed(), { kind, n }).toReversed();
  // The inner terms of a half spectrum count twice in the inverse, since each stands for its mirror image too.
  const weighted = (parts: NDArray[], weight: number): NDArray[] =>
    parts.map((x) => withEnds(ops.mul(x, weight), x, n));
  if (kind === "real") return bind(fft, weighted(cotangents, 0.5), { kind: "hermitian", n });
  return weighted(bind(fft, cotangents, { kind: "real", n }), 2);
}

/** The discrete Fourier transform along the first axis, without scaling. It is linear in its operands together. */
export const fft: Primitive<FftParams> = {
  name: "fft",
  infer(inputs, params) {
    const [[x], [[parts, rows]]] = [inputs, signatureOf(params)];
    const alike = inputs.length === parts && inputs.every((part) => sameType(part, x));
    checkOperands(
      alike && isFloat(x.dtype) && x.shape[0] === rows && params.n > 0,
      "fft",
      inputs,
      `${rows} rows of floats`,
    );
    return resultTypes(inputs, params);
  },
  evaluate(inputs, { kind, n }, types) {
    const [sources, width] = [inputs.map(dataOf), inputs[0].size / inputs[0].shape[0]];
    const results = types.map(({ dtype, shape }) => allocate(dtype, sizeOf(shape), "The result of fft"));
    const transform = columnTransform(kind, n);
    for (let column = 0; column < width; column++) transform(sources, results, column, width);
    return results.map((data, part) => wrap(data, types[part].shape));
  },
  expand(inputs, params) {
    const [types, { kind, n }, { shape, size }] = [resultTypes(inputs, params), params, inputs[0]];
    if (!size) return types.map((type) => ops.full(type, 0));
    const [real, imag] = inputs.map((part) => ops.reshape(part, [shape[0], size / shape[0]]));
    const results =
      kind === "complex"
        ? complexTransform([real, imag], n)
        : kind === "real"
          ? realTransform(real)
          : [hermitianTransform([real, imag], n)];
    return results.map((part) => ops.reshape(part, types[0].shape));
  },
  jvp: (primals, tangents, params) => [
    bind(fft, primals, params),
    bind(
      fft,
      primals.map((x, i) => ops.instantiate(tangents[i], x)),
      params,
    ),
  ],
  transpose(cotangents, inputs, params) {
    const whole = resultTypes(inputs, params).map((type, i) => ops.instantiate(cotangents[i], type));
    return transposed(whole, params).map((cotangent, i) => (inputs[i] instanceof Variable ? cotangent : null));
  },
  batch(inputs, batched, params, size) {
    const results = bind(
      fft,
      inputs.map((x, i) => ops.withBatch(x, batched[i], size)),
      params,
    );
    return [results, results.map(() => true)];
  },
};
