"""Prints, as JSON, OpenBLAS's GFLOP/s on the problems of routines.js. Arguments: the dtype, columns, rows, repeats."""

import json
import sys
import time

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

dtype = sys.argv[1]
columns, rows, repeats = map(int, sys.argv[2:])
# Fortran's order and overwriting spare every copy.
x = np.asfortranarray(np.sin(np.arange(rows * columns, dtype=dtype)).reshape(columns, rows))
y = np.asfortranarray(x.T)
c = np.zeros((columns, columns), dtype, order="F")
definite = np.asfortranarray(np.eye(columns, dtype=dtype) * columns + 0.25)
gemm, syrk = get_blas_funcs(("gemm", "syrk"), (x,))
potrf = get_lapack_funcs("potrf", (x,))


def rate(flops, call):
    best = float("inf")
    for _ in range(repeats + 1):
        c[...] = definite
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return flops / best / 1e9


def best_triangle(flops, call):
    return max(rate(flops, lambda lower=lower: call(lower)) for lower in (0, 1))


rates = {
    "matmul": rate(2 * rows * columns**2, lambda: gemm(1, x, y, 1, c, overwrite_c=1)),
    "gram": best_triangle(rows * columns**2, lambda lower: syrk(1, x, 1, c, lower=lower, overwrite_c=1)),
    "cholesky": best_triangle(columns**3 / 3, lambda lower: potrf(c, lower=lower, clean=0, overwrite_a=1)),
}
print(json.dumps(rates))
