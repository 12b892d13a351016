import "./primitives/index.js";
import "./methods.js";
import { treeLeaves, treeMap } from "./tree.js";

export { NDArray, type ArrayLike, type ClonedArray, type Nested } from "./array.js";
export { setDebugNaNs } from "./debug.js";
export type { DType, TypedArray } from "./dtype.js";
export * from "./errors.js";
export * as np from "./np/index.js";
export { odeint, type OdeintOptions } from "./ode/odeint.js";
export { Complex, type ComplexLike } from "./np/complex.js";
export { conv, type ConvOptions } from "./np/convolution.js";
export * as random from "./random.js";
export type { ArrayType, Shape } from "./shape.js";
export { SparseMatrix, type Matrix } from "./sparse.js";
export { associativeScan, type AssociativeScanOptions } from "./transforms/associativeScan.js";
export { checkGradients, type CheckGradientsOptions } from "./transforms/checkGradients.js";
export { checkpoint, customJvp, customVjp } from "./transforms/custom.js";
export { definePrimitive, type PrimitiveDefinition } from "./transforms/definePrimitive.js";
export { cond, foriLoop, whileLoop } from "./transforms/control.js";
export { grad, jvp, linearize, valueAndGrad, vjp } from "./transforms/derivatives.js";
export { stopGradient, type DerivativeOptions } from "./transforms/differentiable.js";
export { hessian, jacfwd, jacobian, jacrev, type Jacobian } from "./transforms/jacobians.js";
export { makeIR, type IR } from "./transforms/makeIR.js";
export { scan, type ScanOptions } from "./transforms/scan.js";
export { vmap, type VmapOptions } from "./transforms/vmap.js";
export type { Arrays, ArrayTree, Operands } from "./tree.js";
export { setWarnings, TracewellWarning, type WarningAction, type WarningKind } from "./warnings.js";

/** Functions on trees: arrays and numbers nested in lists, plain objects and Maps. */
export const tree = { map: treeMap, leaves: treeLeaves };
