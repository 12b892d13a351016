import { NDArray } from "../trace/array.js";
import type { DType } from "../trace/dtype.js";
import { TraceError } from "../trace/errors.js";

/** An array with a shape and a dtype but no values. It stands in for weights while only their types are wanted. */
export class Placeholder extends NDArray {
  read(use: string): never {
    throw new TraceError(`A placeholder has no values, so it cannot be ${use}. Compute from it inside _defer.`);
  }

  override astype = (dtype: DType): NDArray => new Placeholder(this.shape, dtype);
}
