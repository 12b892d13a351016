// What random numbers are made from. Each is a quick loop for eager calls, and expands to elementwise work in kernels.
import { dataOf, wrap, type NDArray } from "../array.js";
import { allocate } from "../dtype.js";
import type { Primitive } from "../ir/program.js";
import { repeat } from "../lists.js";
import { add, broadcast, div, elementwise as op, mul, sub, type NoParams } from "../ops.js";
import { sizeOf } from "../shape.js";
import { bind } from "../trace.js";
import { nonlinear, single } from "./define.js";
import { alignBatch, shapeOf } from "./elementwise.js";

const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const PARITY = 0x1bd11bda;

/**
 * The Threefry-2x32 hash with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011): from the two words of a key and the two
 * of a counter, all int32, to two words.
 */
export const threefry: Primitive<NoParams> = {
  name: "threefry",
  infer: (inputs) => repeat({ shape: shapeOf(inputs), dtype: "int32" }, 2),
  evaluate(inputs, _, [{ shape }]) {
    const [first, second] = [0, 1].map(() => allocate("int32", sizeOf(shape), "A draw"));
    const [k0, k1, c0, c1] = inputs.map(dataOf);
    const [d0, d1, d2, d3] = inputs.map((x) => Math.sign(x.ndim));
    for (let i = 0; i < first.length; i++) {
      let p = k0[i * d0];
      let q = k1[i * d1];
      let a = (c0[i * d2] + p) | 0;
      let b = (c1[i * d3] + q) | 0;
      for (let round = 0; round < 20; round++) {
        a = (a + b) | 0;
        b = ((b << ROTATIONS[round & 7]) | (b >>> -ROTATIONS[round & 7])) ^ a;
        if (~round & 3) continue;
        const next = p ^ q ^ PARITY;
        a = (a + (p = q)) | 0;
        b = (b + (q = next) + (round >> 2) + 1) | 0;
      }
      first[i] = a;
      second[i] = b;
    }
    return [wrap(first, shape), wrap(second, shape)];
  },
  expand(inputs) {
    const [k0, k1, c0, c1] = inputs;
    const keys = [k0, k1, op("xor", op("xor", k0, k1), PARITY)];
    let [a, b] = [add(c0, k0), add(c1, k1)];
    for (let round = 1; round <= 20; round++) {
      const turn = ROTATIONS[(round - 1) & 7];
      a = add(a, b);
      b = op("xor", op("or", op("shiftLeft", b, turn), op("shiftRight", b, 32 - turn)), a);
      if (round % 4 === 0) [a, b] = [add(a, keys[(round / 4) % 3]), add(b, add(keys[(round / 4 + 1) % 3], round / 4))];
    }
    return [a, b].map((word) => broadcast(word, shapeOf(inputs)));
  },
  jvp: (primals) => [bind(threefry, primals, {}), []],
  transpose: nonlinear,
  batch: (inputs, batched, _, size) => [bind(threefry, alignBatch(inputs, batched, size), {}), [true, true]],
};

// erfinv(x) / x as a polynomial in 14 / (14 - log(1 - x²)) - 5/8, highest power first: a least-squares fit that is
// within 2e-11 of it for every float64 between -1 and 1.
const COEFFICIENTS = [
  25506274.915, -6636784.934, -25742037.4007, 4325674.5912, 12045257.2235, -585451.7408, -3391198.59133, -321298.668424,
  566462.2497466, 173318.78216, -31543.7902756, -34766.37886339, -11962.67872787, 1825.58329254, 3360.519225718,
  1156.878265478, -391.1026604232, -271.0603934778, -79.49902733108, 48.5424923538, 6.983012617409, 13.5216971822,
  -6.837321185512, 3.7612041780353, -6.1798363063858, 2.7311881677318,
];

// The same within 5e-8, for every float32 between -1 and 1.
const FLOAT32_COEFFICIENTS = [
  -11146.954, 36315.266, -34591.785, 9156.91, 2694.6914, -935.28345, -266.54007, -64.79586, 47.487137, 6.8178477,
  13.53871, -6.8365803, 3.7611122, -6.179837, 2.7311883,
];

/** The inverse error function, strictly between -1 and 1. */
export const erfinv: Primitive<NoParams> = single<NoParams>({
  name: "erfinv",
  infer: ([{ shape, dtype }]) => ({ shape, dtype }),
  evaluate(out, [array]) {
    const x = dataOf(array);
    for (let i = 0; i < out.length; i++) {
      const t = 14 / (14 - Math.log((1 - x[i]) * (1 + x[i]))) - 0.625;
      let sum = 0;
      for (let k = 0; k < COEFFICIENTS.length; k++) sum = sum * t + COEFFICIENTS[k];
      out[i] = x[i] * sum;
    }
  },
  expand([x]) {
    const t = sub(div(14, sub(14, op("log", mul(sub(1, x), add(1, x))))), 0.625);
    const [highest, ...others] = x.dtype === "float32" ? FLOAT32_COEFFICIENTS : COEFFICIENTS;
    const ratio = others.reduce<NDArray | number>((sum, c) => add(mul(sum, t), c), highest);
    return [mul(x, ratio)];
  },
  jvp: ([t], _, y) => mul(t!, mul(Math.sqrt(Math.PI) / 2, op("exp", mul(y, y)))),
  transpose: nonlinear,
  batch: (inputs) => bind(erfinv, inputs, {})[0],
});
