import { core, type CorePrimitives } from "../ops.js";
import { cond } from "./cond.js";
import { cumulative } from "./cumulative.js";
import { convert, elementwisePrimitives } from "./elementwise.js";
import { gather, scatter, sparseProduct } from "./indexing.js";
import { contract, reduceMax, reduceMin, reduceSum } from "./reductions.js";
import { scan } from "./scan.js";
import { argsort } from "./sorting.js";
import * as structural from "./structural.js";
import { cholesky, lu, solveLower } from "./triangular.js";
import { whileLoop } from "./while.js";

Object.assign(core, {
  ...elementwisePrimitives,
  ...structural,
  gather,
  scatter,
  sparseProduct,
  convert,
  reduceSum,
  reduceMax,
  reduceMin,
  cumulative,
  contract,
  scan,
  cond,
  while: whileLoop,
  cholesky,
  solveLower,
  lu,
  argsort,
} satisfies CorePrimitives);
