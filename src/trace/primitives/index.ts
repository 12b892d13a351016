import { core, type CorePrimitives } from "../ops.js";
import { convert, elementwisePrimitives } from "./elementwise.js";
import * as indexing from "./indexing.js";
import { contract, reduceMax, reduceMin, reduceSum } from "./reductions.js";
import { scan } from "./scan.js";
import * as structural from "./structural.js";

Object.assign(core, {
  ...elementwisePrimitives,
  ...structural,
  ...indexing,
  convert,
  reduceSum,
  reduceMax,
  reduceMin,
  contract,
  scan,
} satisfies CorePrimitives);
