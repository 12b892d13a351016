export { eigh, eigvals, eigvalsh, type EighOptions } from "./eigen.js";
export { norm, type NormOptions } from "./norms.js";
export { qr, type QrMode } from "./qr.js";
export { cholesky, inv, solve, solveTriangular, type CholeskyOptions, type TriangularOptions } from "./solve.js";
export { lstsq, matrixRank, pinv, svd, svdvals } from "./svd.js";
export type { LstsqOptions, PinvOptions, RankOptions, SvdOptions } from "./svd.js";
