// What must hold of every function, for the tests of primitives and of random programs.
import { expect } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import { jvp, makeIR, np, vjp, vmap } from "../../src/trace/index.js";
import { disagreement, isFloat } from "../programs.js";

export function expectAgreement(actual, expected, tolerance, context) {
  const difference = disagreement(actual, expected, tolerance);
  expect(difference && `${difference}\n${context?.() ?? ""}`).toBeUndefined();
}

export const interpreted = (f) => jit(f, { backend: "interpreter" });
const directions = (draw, arrays) => arrays.map((x) => (isFloat(x) ? draw.array(x.shape, x.dtype) : np.zerosLike(x)));
const inner = (as, bs) => as.reduce((sum, a, i) => sum + (isFloat(a) ? a.mul(bs[i]).sum().item() : 0), 0);

/** `f` in some of its float arguments, at least one if it has any, so that rules meet symbolic zeros. */
function inSome(draw, { f, args }) {
  const floats = draw.shuffle([...args.keys()].filter((i) => isFloat(args[i])));
  const chosen = floats.slice(0, 1 + draw.integer(floats.length));
  return [(xs) => f(...args.map((x, i) => xs[chosen.indexOf(i)] ?? x)), chosen.map((i) => args[i])];
}

export function backendsAgree({ f, args, tolerance }) {
  const expected = interpreted(f)(...args);
  for (const backend of ["js", "wasm"]) {
    expectAgreement(jit(f, { backend })(...args), expected, tolerance, () => `${backend}: ${makeIR(f)(...args)}`);
  }
}

export function jvpMatchesDifferences(draw, problem) {
  const [f, xs] = inSome(draw, problem);
  const [us, h, run] = [directions(draw, xs), 1e-6, interpreted(f)];
  const [above, below] = [h, -h].map((step) => run(xs.map((x, i) => x.add(us[i].mul(step)))));
  const changes = above.map((y, i) => (isFloat(y) ? y.sub(below[i]).div(2 * h) : np.zerosLike(y)));
  const [values, tangents] = interpreted((a, b) => jvp(f, [a], [b]))(xs, us);
  expectAgreement(values, run(xs), 1e-12);
  expectAgreement(tangents, changes, 1e-6, () => makeIR(f)(xs));
}

/** ⟨v, J u⟩ = ⟨Jᵀ v, u⟩ */
export function vjpIsTranspose(draw, problem) {
  const [f, xs] = inSome(draw, problem);
  const us = directions(draw, xs);
  const [values, tangents] = interpreted((a, b) => jvp(f, [a], [b]))(xs, us);
  const vs = directions(draw, values);
  const pulled = (a, b) => vjp(f, a)[1](b)[0];
  makeIR(pulled)(xs, vs);
  const sides = [inner(interpreted(pulled)(xs, vs), us), inner(vs, tangents)].map((side) => [np.array(side)]);
  expectAgreement(...sides, 1e-10, () => makeIR(f)(xs));
}

/** `members` are lists of arguments of one type. Some arguments are mapped, along any axis, and the others shared. */
export function vmapMatchesLoop(draw, { f, tolerance }, members) {
  const [first] = members;
  const surely = draw.integer(first.length);
  const inAxes = first.map((x, i) => (i === surely || draw.flip() ? draw.integer(x.ndim + 1) : null));
  const stacked = first.map((x, i) =>
    inAxes[i] === null
      ? x
      : np.stack(
          members.map((args) => args[i]),
          inAxes[i],
        ),
  );
  const run = interpreted(f);
  const each = members.map((args) => run(...args.map((x, i) => (inAxes[i] === null ? first[i] : x))));
  // Shared arguments are traced too, as they are in each call of the loop.
  const mapped = vmap(f, { inAxes });
  const expected = each[0].map((_, i) => np.stack(each.map((results) => results[i])));
  expectAgreement(interpreted(mapped)(...stacked), expected, tolerance, () => `${inAxes}: ${makeIR(f)(...first)}`);
  return { f: mapped, args: stacked, tolerance };
}
