"""Records np.linalg's values and gradients from JAX, in float64, for test/trace/decompositions.test.js."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.numpy import linalg
from jax.scipy.linalg import expm
from jax_values import INF, Case, draw, record

TARGET = Path(__file__).parents[2] / "test" / "trace" / "linalg.json"


def of_rank(m: int, n: int, rank: int) -> Any:
    """Small whole numbers, so that the rank is exact."""
    return (draw(m, rank) * 2).round() @ (draw(rank, n) * 2).round()


def with_values(*values: float) -> Any:
    left, right = (np.linalg.qr(draw(len(values), len(values)))[0] for _ in range(2))
    return left * values @ right


def svd_without_signs(a: Any) -> Any:
    u, s, vt = linalg.svd(a, full_matrices=False)
    return s, u[..., :, None, :] * vt.mT[..., None, :, :]


def scipy_expm(a: Any) -> Any:
    """SciPy's value and Frechet derivative, since JAX scales too little for ten digits at some norms."""
    size = a.shape[0]
    point = np.asarray(jax.lax.stop_gradient(a))
    basis = np.eye(size * size).reshape(-1, size, size)
    slopes = np.stack([scipy.linalg.expm_frechet(point, e, compute_expm=False) for e in basis], -1)
    return scipy.linalg.expm(point) + slopes @ (a - point).ravel()


def cases() -> Iterator[Case]:
    general = [draw(4, 4), draw(5, 3), draw(2, 6), draw(2, 3, 2), draw(1, 1)]
    deficient = [of_rank(5, 4, 2), of_rank(3, 5, 1), np.zeros((2, 3))]
    repeated = [with_values(3, 3, 1, 1), 2 * np.eye(3)]
    for a in general:
        yield "svd", svd_without_signs, [a]
        yield "svdvals", linalg.svdvals, [a]
        yield "qr", linalg.qr, [a]
    for a in repeated:
        yield "nuclear", partial(linalg.matrix_norm, ord="nuc"), [a]
    for a in general + deficient + repeated:
        yield "pinv", linalg.pinv, [a]
        yield "matrixRank", linalg.matrix_rank, [a]
        if a.ndim == 2:
            # JAX differentiates lstsq through the singular vectors, which fails at repeated values.
            yield "lstsq", lambda a, b: linalg.pinv(a) @ b, [a, draw(len(a), 2)]
    yield "lstsq", lambda a, b: linalg.lstsq(a, b)[0], [draw(6, 3), draw(6)]
    for a in [draw(1, 1), draw(2, 2), draw(3, 3), draw(4, 4), draw(6, 6), draw(2, 5, 5), np.eye(4)[[1, 2, 3, 0]]]:
        yield "det", linalg.det, [a]
        yield "slogdet", linalg.slogdet, [a]
    for a in [of_rank(3, 3, 2), of_rank(4, 4, 3), np.diag([2.0, 3, 4, 0])]:
        yield "det", linalg.det, [a]
    for a in [draw(3, 3), draw(2, 2, 2), np.zeros((2, 2)), draw(4, 4) / 1000]:
        yield "expm", expm, [a]
    for a in [draw(4, 4) * 4, np.array([[-49.0, 24], [-64, 31]]), np.array([[0.0, 90], [-90, 0]])]:
        yield "expm", scipy_expm, [a]
    for a in [
        draw(1, 1),
        draw(4, 4),
        draw(5, 5),
        draw(7, 7),
        draw(3, 3, 3),
        np.diag([1.0, -3, 2]),
        np.triu(draw(4, 4)),
    ]:
        yield "spectralRadius", lambda a: jnp.abs(linalg.eigvals(a)).max(-1), [a]
    orders: list[Any] = ["fro", "nuc", 1, -1, 2, -2, INF, -INF]
    yield "matrixNorms", lambda a: [linalg.matrix_norm(a, ord=p) for p in orders], [draw(2, 3, 4)]
    yield "normsAlong", lambda a: [linalg.norm(a, p, (-1, 0), True) for p in orders], [draw(3, 2, 4)]
    yield "vectorNorms", lambda a: [linalg.norm(a, p, 1) for p in [0, -1, -2.5, -INF]], [draw(2, 4)]
    yield "conds", lambda a: [linalg.cond(a, p) for p in orders], [draw(2, 3, 3)]
    yield "eigh", lambda a: (linalg.eigvalsh(a), linalg.eigh(a)[1] ** 2), [draw(2, 4, 4)]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    records = (record(name, f if f is scipy_expm else jax.jit(f), args) for name, f, args in cases())
    lines = [json.dumps(each, separators=(",", ":")) for each in records]
    versions = f'"jax":"{jax.__version__}","scipy":"{scipy.__version__}"'
    TARGET.write_text(f'{{{versions},"cases":[\n' + ",\n".join(lines) + "\n]}\n")


if __name__ == "__main__":
    main()
