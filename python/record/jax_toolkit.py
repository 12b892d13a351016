"""Records Fourier transforms, convolutions and everyday functions from JAX and SciPy, for test/trace/toolkit.test.js.

A case names a function and its options as Tracewell does, and the test calls it with them.
"""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jax_values import INF, NAN, draw, floats, ints, record

TARGET = Path(__file__).parents[2] / "test" / "trace" / "toolkit.json"

# A name, a function, its arrays, and its options.
Case = tuple[str, Callable[..., Any], list[Any], dict[str, Any]]


def case(name: str, args: list[Any], f: Callable[..., Any] | None = None, **options: Any) -> Case:
    """A call of `f`, by default the function of that name in jax.numpy."""
    snake = partial(re.sub, "[A-Z]", lambda match: "_" + match[0].lower())
    return name, partial(f or getattr(jnp, snake(name)), **{snake(k): v for k, v in options.items()}), args, options


def fourier(name: str, shape: list[int], parts: int, **options: Any) -> Case:
    """A transform of a real array, or of the two parts of a complex one. SciPy must agree with JAX."""

    def f(*xs: Any, **given: Any) -> Any:
        y = getattr(jnp.fft, name)(lax.complex(*xs) if parts == 2 else xs[0], **given)
        return [y.real, y.imag] if jnp.iscomplexobj(y) else y

    args = [draw(*shape) for _ in range(parts)]
    x = args[0] + 1j * args[1] if parts == 2 else args[0]
    np.testing.assert_allclose(getattr(jnp.fft, name)(x, **options), getattr(scipy.fft, name)(x, **options), atol=1e-12)
    return case(f"fft.{name}", args, f, **options)


def transforms() -> Iterator[Case]:
    for n in (1, 2, 7, 12, 17, 34):
        yield fourier("fft", [n], 2)
        yield fourier("rfft", [n], 1)
        yield fourier("irfft", [n // 2 + 1], 2, n=n)
    for norm in ("backward", "ortho", "forward"):
        yield fourier("fft", [3, 2], 1, n=5, axis=0, norm=norm)
        yield fourier("ifft", [2, 5], 2, n=4, norm=norm)
        yield fourier("irfft", [4, 2], 2, axis=-2, norm=norm)
    yield fourier("fft", [0, 4], 2)
    yield fourier("rfft", [2, 0], 1, n=3)
    yield fourier("irfft", [3], 2, n=9)
    yield fourier("fft2", [2, 3, 2], 1)
    yield fourier("ifft2", [2, 3, 2], 2, s=[3, 3], axes=[2, 0], norm="ortho")
    yield fourier("rfft2", [3, 5], 1)
    yield fourier("irfft2", [3, 3], 2)
    yield fourier("irfft2", [3, 3], 2, s=[2, 5])
    for name, parts in (("fftn", 2), ("ifftn", 1), ("rfftn", 1), ("irfftn", 2)):
        yield fourier(name, [2, 2, 3], parts)
    for name in ("fftshift", "ifftshift"):
        yield fourier(name, [3, 4], 1)
        yield fourier(name, [2, 5], 2, axes=1)


def conv(x: Any, w: Any, strides: Any = None, padding: Any = "valid", **options: Any) -> Any:
    return lax.conv_general_dilated(x, w, strides or [1] * (x.ndim - 2), padding, **options)


def convolutions() -> Iterator[Case]:
    for name, mode, sizes in product(("convolve", "correlate"), ("full", "same", "valid"), ((6, 3), (4, 7), (4, 4))):
        yield case(name, [draw(n) for n in sizes], mode=mode)
    yield case("convolve", floats([1, NAN, 2, 3, 4], [1, 2]))
    yield case("correlate", [draw(5), draw(2)])
    yield case("conv", [draw(2, 2, 7), draw(4, 2, 3)], conv, strides=[3])
    yield case("conv", [draw(1, 2, 6), draw(2, 2, 4)], conv, padding="SAME")
    yield case("conv", [draw(1, 2, 5, 4), draw(4, 2, 2, 3)], conv, strides=[2, 1], padding="same")
    yield case("conv", [draw(2, 1, 4, 4), draw(1, 1, 2, 2)], conv, padding=[[0, 2], [1, 0]], rhsDilation=[2, 3])
    yield case("conv", [draw(2, 4, 3), draw(6, 2, 2)], conv, padding=[[1, 1]], lhsDilation=[2], featureGroupCount=2)
    yield case("conv", [draw(1, 1, 3, 2, 3), draw(2, 1, 2, 2, 2)], conv)
    yield case("conv", [draw(0, 1, 3), draw(2, 1, 2)], conv)
    yield case("conv", [draw(1, 1, 2), draw(1, 1, 3)], conv)


def scans() -> Iterator[Case]:
    def recurrence(a: Any, b: Any, **options: Any) -> Any:
        return lax.associative_scan(lambda p, q: (p[0] * q[0], q[0] * p[1] + q[1]), (a, b), **options)

    for n in (0, 1, 2, 7, 12):
        yield case("recurrence", [draw(n), draw(n)], recurrence)
    yield case("recurrence", [draw(2, 5), draw(2, 5)], recurrence, axis=1, reverse=True)
    yield case("matrixProducts", [draw(5, 2, 2)], partial(lax.associative_scan, jnp.matmul), reverse=True)


def everyday() -> Iterator[Case]:
    wide = floats([-30, -4, -0.7, 0, 1e-3, 1.3, 7, NAN])
    yield case("erf", wide, jax.scipy.special.erf)
    yield case("silu", wide, jax.nn.silu)
    yield case("gelu", wide, jax.nn.gelu)
    yield case("gelu", wide, jax.nn.gelu, approximate=False)
    yield case("hypot", [draw(3, 1), draw(2)])
    yield case("hypot", floats([3e150, 0, 2], [4e150, -1, 2]))
    near = floats([1, 1, INF, INF, NAN, 0, 1], [1 + 1e-6, 1.1, INF, -INF, NAN, 1e-9, INF])
    for name in ("isclose", "allclose"):
        yield case(name, near)
        yield case(name, [x[:3] for x in near], rtol=0.1, atol=0)
        yield case(name, [x[4:6] for x in near], equalNan=True)
    yield case("allclose", [draw(0), draw(0)])
    yield case("takeAlongAxis", [draw(2, 3), ints([[2, -1], [0, 1]])], axis=1)
    yield case("takeAlongAxis", [draw(3, 1), ints([[2, 0, 2]])], axis=0)
    yield case("takeAlongAxis", [draw(2, 3), ints([[1]])], axis=-1)
    yield case("oneHot", [ints([[0, 2], [-1, 3]])], partial(jax.nn.one_hot, num_classes=3), axis=1)
    for side in ("left", "right"):
        yield case("searchsorted", floats([-INF, 1, 2, 2, 5, NAN], [[2, 0, -INF], [NAN, INF, 5]]), side=side)
    yield case("searchsorted", [draw(0), draw(2)])
    table = floats([-3, -1, 0.2, 0.5, 1.7, 2, 9], [-1, 0.5, 0.6, 2], [1, -2, 0.3, 4])
    yield case("interp", table)
    yield case("interp", table, left=-7, right="extrapolate")
    yield case("interp", table, period=2.3)
    yield case("interp", floats([0, 2], [1], [5]))
    for options in ({}, {"indexing": "ij"}, {"sparse": True}):
        yield case("meshgrid", [draw(2), draw(3), draw(1)], None, **options)
    yield case("kron", [draw(2, 3), draw(2, 2)])
    yield case("kron", [ints([1, 2]), ints([[3], [4]])])
    yield case("cross", [draw(2, 3), draw(3)])
    yield case("cross", [draw(3, 2), draw(2, 2)], axis=0)
    yield case("cross", [draw(2), draw(2)])


def statistics() -> Iterator[Case]:
    gaps = floats([[1, NAN, 3], [0.5, 2, -4]])
    for name in ("nansum", "nanmean", "median"):
        yield case(name, gaps, axis=1)
        yield case(name, [draw(2, 3, 2)], axis=(0, 2), keepdims=True)
        yield case(name, [draw(5)])
    yield case("nansum", floats([NAN, NAN]))
    yield case("nanmean", [draw(0)])
    for method in ("linear", "lower", "higher", "midpoint", "nearest"):
        yield case("quantile", [draw(2, 6), *floats([0, 0.3, 0.55, 1])], axis=1, method=method)
    yield case("quantile", [draw(3, 2), *floats(0.4)], keepdims=True)
    yield case("cov", [draw(3, 5)])
    yield case("cov", [draw(4)], bias=True)
    yield case("cov", [draw(5, 2), draw(5, 3)], rowvar=False, ddof=2)
    weighted = lambda x, fweights, aweights: jnp.cov(x, fweights=ints(fweights), aweights=np.array(aweights))  # noqa: E731
    yield case("cov", [draw(2, 4)], weighted, fweights=[1, 2, 1, 3], aweights=[0.5, 1, 2, 0.1])
    yield case("corrcoef", [draw(6), draw(6)])
    yield case("corrcoef", [draw(5, 3)], rowvar=False)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    cases = [each for group in (transforms, convolutions, scans, everyday, statistics) for each in group()]
    lines = [json.dumps(record(*call) | {"options": options}, separators=(",", ":")) for *call, options in cases]
    TARGET.write_text(f'{{"jax":"{jax.__version__}","cases":[\n' + ",\n".join(lines) + "\n]}\n")


if __name__ == "__main__":
    main()
