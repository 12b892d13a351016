import type { ArrayLike, NDArray } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkValue, is } from "../options.js";
import { formatShape } from "../shape.js";
import { diagonalOf } from "./matrices.js";
import { checkingOverflow } from "./overflow.js";
import { promote } from "./promotion.js";

/** An array, and a letter for each axis. */
type Term = [NDArray, string];

const distinct = (letters: string): string[] => [...new Set(letters)];
const arranged = ([x, own]: Term, order: string[]): NDArray =>
  ops.transpose(
    x,
    order.map((letter) => own.indexOf(letter)),
  );

/** The term with each letter once, summed over those that are not `needed`. */
function simplified([x, letters]: Term, needed: string): Term {
  const own = [...letters];
  const again = own.findIndex((letter, i) => own.indexOf(letter) < i);
  if (again >= 0) {
    const rest = letters.replace(own[again], "").replace(own[again], "");
    return simplified([diagonalOf(x, own.indexOf(own[again]), again), rest + own[again]], needed);
  }
  const summed = own.flatMap((letter, i) => (needed.includes(letter) ? [] : [i]));
  return [ops.reduce("reduceSum", x, summed), own.filter((letter) => needed.includes(letter)).join("")];
}

/**
 * Sums of products in Einstein's notation, such as `"ij,jk->ik"`. Without `->`, the result has the letters that stand
 * once, in alphabetical order. `...` stands for further axes. Operands are multiplied from left to right.
 */
export function einsum(subscripts: string, ...operands: ArrayLike[]): NDArray {
  checkValue("np.einsum", "the subscripts", subscripts, is.string);
  const arrays = promote("np.einsum", operands, "int32");
  const demand = (holds: boolean, problem: string): void => {
    if (holds) return;
    const shapes = arrays.map(({ shape }) => formatShape(shape)).join(", ");
    throw new ShapeError(`np.einsum cannot apply "${subscripts}" to the shapes ${shapes}: ${problem}.`);
  };
  const text = subscripts.replace(/\s/g, "").replaceAll("...", "…");
  demand(/^[a-z,…]*(->[a-z…]*)?$/i.test(text), 'write letters, as in "ij,jk->ik"');
  const [left, right] = text.split("->");
  const given = left.split(",");
  demand(given.length === arrays.length, `it names ${given.length} operands`);

  // The axes behind "..." get digits as letters, counted from the last.
  const ellipsisRanks = given.map((own, i) => (own.includes("…") ? arrays[i].ndim - own.length + 1 : 0));
  const digits = (count: number): string => "9876543210".slice(10 - count);
  const inputs = given.map((own, i) => own.replace("…", digits(ellipsisRanks[i])));
  const all = inputs.join("");
  const once = distinct(all).filter((letter) => letter > "9" && all.indexOf(letter) === all.lastIndexOf(letter));
  const out = (right ?? `…${once.sort().join("")}`).replace("…", digits(Math.max(...ellipsisRanks)));
  demand(!all.includes("…") && inputs.every((own, i) => own.length === arrays[i].ndim), "give a letter for each axis");
  const extents = arrays.flatMap(({ shape }) => shape);
  demand(
    [...all].every((letter, i) => extents[i] === extents[all.indexOf(letter)]),
    "a letter has two lengths",
  );
  demand(
    distinct(out).filter((letter) => all.includes(letter)).length === out.length,
    "a letter of the result is new or repeated",
  );

  return checkingOverflow("np.einsum", arrays, (...factors) => contractAll(factors, inputs, out));
}

/** The product of `arrays`, whose axes have the letters in `inputs`, summed down to the letters of `out`. */
function contractAll(arrays: NDArray[], inputs: string[], out: string): NDArray {
  const terms = inputs.map((own, i) => simplified([arrays[i], own], out + inputs.toSpliced(i, 1).join("")));
  const result = terms.reduce(([a, first], [b, second], i) => {
    const needed = out + inputs.slice(i + 1).join("");
    const kept = distinct(first + second)
      .filter((letter) => needed.includes(letter))
      .join("");
    return [ops.contract(a, b, { left: first, right: second, out: kept }), kept];
  });
  return arranged(result, [...out]);
}
