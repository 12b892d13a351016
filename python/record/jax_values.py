"""Records values and gradients from JAX, in float64, for test/trace/jax.test.js, which has each function by name."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax, random
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import logsumexp

TARGET = Path(__file__).parents[2] / "test" / "trace" / "jax.json"
NAN, INF = float("nan"), float("inf")

# A name, a function, and its arguments.
Case = tuple[str, Callable[..., Any], list[Any]]

rng = np.random.default_rng(0)


def draw(*shape: int) -> Any:
    return rng.uniform(-1.5, 1.5, shape).round(2)


def ints(values: Any) -> Any:
    return np.array(values, np.int32)


def floats(*lists: Any) -> list[Any]:
    return [np.array(values, np.float64) for values in lists]


def elementwise() -> Iterator[Case]:
    anywhere = "negative abs sign square floor ceil round exp expm1 sin cos tan arctan sinh cosh tanh"
    functions = {name: getattr(jnp, name) for name in anywhere.split()}
    functions |= {name: getattr(jax.nn, name) for name in ("sigmoid", "softplus", "relu")}
    for name, f in functions.items():
        yield name, f, [draw(4)]
        yield name, f, floats([0, 0.5, -1.5, 2.5, 1e-10, 30, -30])
    for name in ("tanh", "sigmoid", "softplus", "relu", "abs"):
        yield name, functions[name], floats([800, -800, INF, -INF])
    for name in ("exp", "tanh", "sin", "abs"):
        yield name, functions[name], floats([NAN, 1])
    for name in ("sqrt", "log", "log1p", "log2", "log10", "reciprocal"):
        yield name, getattr(jnp, name), [abs(draw(4)) + 0.1]
        yield name, getattr(jnp, name), floats([0, -2, 1e-10])
    for name in ("arcsin", "arccos", "arctanh"):
        yield name, getattr(jnp, name), [draw(4) / 2]
    for name in ("isnan", "isinf", "isfinite"):
        yield name, getattr(jnp, name), floats([NAN, INF, -INF, 0])
    for name in ("add", "subtract", "multiply", "divide", "maximum", "minimum", "mod", "arctan2", "logaddexp"):
        yield name, getattr(jnp, name), [draw(2, 1), draw(3)]
        yield name, getattr(jnp, name), floats([1, -2, 0, 3], [1, -2, 2, -1.5])
    for name in ("maximum", "minimum", "less", "equal"):
        yield name, getattr(jnp, name), floats([NAN, 1, 2], [0, NAN, 2])
    yield "logaddexp", jnp.logaddexp, floats([800, -INF, -800], [799, 1, -800])
    yield "power", jnp.power, [abs(draw(3)) + 0.1, draw(3)]
    yield "power", jnp.power, floats([0, 0, 2, 1], [2, 1, 0, 0])
    yield "cube", lambda x: x**3, floats([-2, 0, 1.5])
    yield "clip", jnp.clip, floats([-2, -1, 0, 1, 2], -1, 1)
    yield "where", jnp.where, [np.array([True, False, True]), draw(2, 3), draw()]
    yield "guardedSqrt", lambda x: jnp.where(x > 0, jnp.sqrt(x), 0), floats([4, 0, -1])


def mixed() -> Iterator[Case]:
    single = np.array([0.5, -1.25, 2], np.float32)
    for name in ("add", "multiply", "maximum"):
        yield name, getattr(jnp, name), [single, np.array([0.25, 3, -1])]
        yield name, getattr(jnp, name), [ints([1, -2, 3]), single]
        yield name, getattr(jnp, name), [np.array([True, False, True]), draw(3)]
        yield name, getattr(jnp, name), [ints([1, -2, 2**30]), ints(4)]
    yield "mod", jnp.mod, [ints([7, -7, 7, -7]), ints([3, 3, -3, -3])]
    yield "halve", lambda x: x * 0.5, [single]
    yield "halve", lambda x: x * 0.5, [ints([1, 2])]
    yield "truncate", lambda x: x.astype(np.int32), floats([1.9, -1.9, 3e10, NAN])
    yield "narrow", lambda x: x.astype(np.float32), [draw(3)]


def reductions() -> Iterator[Case]:
    functions = {name: getattr(jnp, name) for name in ("sum", "mean", "prod", "max", "min", "var", "std")}
    functions["logsumexp"] = logsumexp
    for name, f in functions.items():
        yield name, f, [draw(2, 3)]
        yield f"{name}Last", lambda x, f=f: f(x, -1, keepdims=True), [draw(2, 2, 3)]
        yield name, f, floats([2, 0, 2, 0, 1])
    for name in ("sum", "mean", "prod", "logsumexp"):
        yield f"{name}Last", lambda x, f=functions[name]: f(x, -1, keepdims=True), [draw(2, 0)]
    yield "maxLast", lambda x: x.max(-1, keepdims=True), [draw(0, 2)]
    yield "prod", jnp.prod, floats([2, 0, 3])
    for name in ("sum", "max", "min"):
        yield name, functions[name], floats([1, NAN, 3])
    yield "logsumexp", logsumexp, floats([800, 799, -INF])
    for name, f in (("argmax", jnp.argmax), ("argmin", jnp.argmin)):
        for x in floats([1, 3, 3, 0, 0], [1, NAN, 3, NAN], draw(2, 3)):
            yield name, lambda x, f=f: f(x).astype(np.int32), [x]
    for name, f in (("softmax", jax.nn.softmax), ("logSoftmax", jax.nn.log_softmax)):
        yield name, f, [draw(2, 3)]
        yield name, f, floats([800, 0, 799])
    for name in ("cumsum", "cumprod", "diff", "sort"):
        for x in (draw(2, 3), *floats([2, 0, 2, -1], [])):
            yield name, getattr(jnp, name), [x]
    yield "cumsumRows", lambda x: jnp.cumsum(x, 0), [draw(3, 2)]
    yield "secondDiff", lambda x: jnp.diff(x, 2, 0), [draw(4, 2)]
    yield "argsort", lambda x: jnp.argsort(x).astype(np.int32), floats([NAN, 1, INF, -1, 1, INF])


def arrangements() -> Iterator[Case]:
    functions: dict[str, Callable[..., Any]] = {
        "backwards": lambda x: x[::-1, -1:0:-2],
        "lastRow": lambda x: x[-1],
        "nothing": lambda x: x[2:1],
        "beyond": lambda x: x[-9:9, 1:-1],
        "rollBack": lambda x: jnp.roll(x, -5, 1),
        "flip": jnp.flip,
        "stackLast": lambda x: jnp.stack([x, 2 * x], -1),
        "joinEmpty": lambda x: jnp.concatenate([x, x[:0], x[1:]]),
        "tile": lambda x: jnp.tile(x, (2, 1, 2)),
        "repeat": lambda x: jnp.repeat(x, 2, 1),
        "splitEven": lambda x: jnp.split(x, 2, -1),
        "splitAt": lambda x: jnp.split(x, [1, 3], 1),
        "diagAbove": lambda x: jnp.diag(x, 2),
        "diagBelow": lambda x: jnp.diag(x[0], -1),
        "trace": jnp.trace,
        "tril": lambda x: jnp.tril(x, -1),
        "triu": lambda x: jnp.triu(x, 1),
        "padConstant": lambda x: jnp.pad(x, ((1, 0), (0, 2)), constant_values=7),
        "padEdge": lambda x: jnp.pad(x, 1, "edge"),
        "padWrap": lambda x: jnp.pad(x, (4, 1), "wrap"),
        "padReflect": lambda x: jnp.pad(x, (1, 5), "reflect"),
        "setWindow": lambda x: x.at[1:, ::-2].set(x[0, :2]),
        "addElement": lambda x: x.at[-1, 2].add(x[0, 0]),
    }
    for name, f in functions.items():
        yield name, f, [draw(3, 4)]
    yield "takeColumns", lambda x, i: jnp.take(x, i, 1), [draw(2, 4), ints([[-1, 0], [3, -4]])]
    yield "setRows", lambda x, i, y: x.at[i].set(y), [draw(4, 2), ints([-1, 1]), draw(2, 2)]
    yield "setRows", lambda x, i, y: x.at[i].set(y), [draw(4), ints([2, 0, 2]), draw(3)]
    yield "addColumns", lambda x, i, y: x.at[:, i].add(y), [draw(2, 3), ints([2, -1, 0, 2]), draw(4)]
    yield "addPoints", lambda x, i, j: x.at[i, j].add(x[0, 0]), [draw(2, 3), ints([0, 1, 1]), ints([2, -2, 1])]


def algebra() -> Iterator[Case]:
    for shapes in (((3,), (3,)), ((2, 3), (3,)), ((3,), (2, 3, 2)), ((2, 1, 2, 3), (2, 3, 1)), ((2, 0), (0, 3))):
        for name in ("matmul", "dot"):
            yield name, getattr(jnp, name), [draw(*shape) for shape in shapes]
    yield "outer", jnp.outer, [draw(2), draw(3)]
    for text, *operands in (
        ("ij,jk", draw(2, 3), draw(3, 2)),
        ("ii", draw(3, 3)),
        ("iji->ji", draw(2, 3, 2)),
        ("ba", draw(2, 3)),
        ("i,ij,j->", draw(2), draw(2, 3), draw(3)),
        ("ij,ij,ik->i", draw(2, 3), draw(2, 3), draw(2, 2)),
        ("...ij,...j->...i", draw(2, 2, 2, 3), draw(2, 3)),
        (",i->i", draw(), draw(2)),
    ):
        yield f"einsum {text}", lambda *xs, text=text: jnp.einsum(text, *xs), operands
    square = draw(4, 4)
    yield "cholesky", jnp.linalg.cholesky, [square + 5 * np.eye(4)]
    for a in (square, *floats([[0, 1], [2, 3]], [[2, 1], [1, 3]])):
        yield "inv", jnp.linalg.inv, [a]
        yield "solve", jnp.linalg.solve, [a, draw(len(a))]
    yield "solve", jnp.linalg.solve, [square, draw(4, 2)]
    for lower in (False, True):
        for trans in (0, 1):
            yield (
                f"solveTriangular {int(lower)}{trans}",
                lambda a, b, lower=lower, trans=trans: solve_triangular(a, b, trans, lower),
                [square + 3 * np.eye(4), draw(4, 2)],
            )
    for a in (square, draw(5, 2), draw(2, 4), draw(3, 1), np.triu(square), -np.eye(3, 2)):
        yield "qr", lambda a: tuple(jnp.linalg.qr(a)), [a]
    yield "norm", jnp.linalg.norm, [square]
    for order in (1, 2, 3, INF):
        yield f"rowNorms {order}", lambda a, order=order: jnp.linalg.norm(a, order, 1), [draw(2, 3)]
    yield "eighSquared", lambda a: [jnp.linalg.eigh(a)[0], jnp.linalg.eigh(a)[1] ** 2], [square]


@jax.custom_jvp
def straight_through(x: Any) -> Any:
    return jnp.round(x)


straight_through.defjvp(lambda xs, ts: (straight_through(xs[0]), ts[0] * jnp.cos(xs[0])))


@jax.custom_vjp
def clip_gradient(x: Any) -> Any:
    return x


clip_gradient.defvjp(lambda x: (x, None), lambda _, g: (jnp.clip(g, -0.5, 0.5),))


def transforms() -> Iterator[Case]:
    def recur(w: Any, h: Any, xs: Any, reverse: bool = False) -> Any:
        return lax.scan(lambda h, x: (jnp.tanh(w @ h + x), h.sum()), h, xs, reverse=reverse)

    def branch(w: Any, x: Any) -> Any:
        return lax.cond(x > 0, lambda y: w * jnp.sqrt(y), lambda y: w * w * y, x)

    def halve(x: Any) -> Any:
        return lax.while_loop(lambda y: y > 1, lambda y: y / 2 + jnp.sin(x) / 8, x)

    scalar: dict[str, Callable[..., Any]] = {
        "closure": lambda x: x * jax.grad(lambda y: x + y)(1.0),
        "closureTwice": lambda x: jax.grad(lambda y: jnp.sin(x * y) * jax.grad(lambda z: z * z * y * x)(y))(x),
        "closureForward": lambda x: jax.jvp(lambda y: y * jax.grad(lambda z: jnp.exp(z * y))(x), (x,), (x,))[1],
        "third": jax.grad(jax.grad(jax.grad(jnp.tanh))),
        "stopped": lambda x: x * lax.stop_gradient(jnp.exp(x)),
        "straightThrough": lambda x: jax.grad(lambda y: straight_through(y * x) * y)(x),
        "clipGradient": lambda x: clip_gradient(x * 2) ** 2,
        "checkpoint": jax.grad(jax.checkpoint(lambda x: jnp.sin(jnp.sin(x) * x))),
        "foriLoop": lambda x: lax.fori_loop(1, 4, lambda i, y: jnp.sin(y * i) + x, x),
    }
    for name, f in scalar.items():
        for x in floats(0.7, -1.3):
            yield name, f, [x]
    for length in (4, 1, 0):
        yield "recur", recur, [draw(2, 2), draw(2), draw(length, 2)]
    yield "recurBackwards", lambda *xs: recur(*xs, reverse=True), [draw(2, 2), draw(2), draw(3, 2)]
    yield "recurMapped", jax.vmap(recur, (None, 0, 1)), [draw(2, 2), draw(3, 2), draw(2, 3, 2)]
    yield "recurHessian", jax.hessian(lambda *xs: recur(*xs)[0].sum(), 1), [draw(2, 2), draw(2), draw(3, 2)]
    yield "recurJacobian", jax.jacfwd(recur), [draw(2, 2), draw(2), draw(2, 2)]
    yield "branchMapped", jax.vmap(branch, (None, 0)), floats(1.5, [4, -1, 0.25, -3])
    yield "branchMapped", jax.vmap(branch, (None, 0)), floats(1.5, [-1, -3])
    yield "whileSlopes", lambda x: jax.vmap(jax.jacfwd(halve))(lax.stop_gradient(x)), floats([0.5, 3, 20])
    yield "solveHessian", jax.hessian(lambda a, b: (jnp.linalg.solve(a, b) ** 2).sum()), [draw(2, 2), draw(2)]


def draws() -> Iterator[Case]:
    def words(keys: Any) -> Any:
        return random.key_data(keys).astype(np.int32)

    functions: dict[str, Callable[..., Any]] = {
        "key": words,
        "split": lambda key: words(random.split(key, 3)),
        "foldIn": lambda key: words(random.fold_in(key, 12345)),
        "uniform": lambda key: random.uniform(key, (2, 2), minval=-2, maxval=3),
        "uniform32": lambda key: random.uniform(key, (3,), np.float32),
        "normal": lambda key: random.normal(key, (5,)),
        "bernoulli": lambda key: random.bernoulli(key, 0.3, (9,)),
        "randint": lambda key: random.randint(key, (4,), -3, ints([4, 1000, 70000, 2**31 - 4]), np.int32),
        "categorical": lambda key: random.categorical(key, jnp.zeros((5, 3)) + jnp.arange(3) / 2).astype(np.int32),
        "permutation": lambda key: random.permutation(key, 2000)[:5].astype(np.int32),
    }
    for name, f in functions.items():
        for seed in floats(0, 2**40 + 2**31 + 5, -7):
            yield f"random {name}", lambda seed, f=f: f(random.key(lax.stop_gradient(seed).astype(np.int64))), [seed]


def encode(array: Any) -> list[Any]:
    """The dtype, the shape and the elements, with those that JSON lacks as strings."""
    x = np.asarray(array)
    return [x.dtype.name, x.shape, [v if np.isfinite(v) else json.dumps(v) for v in x.ravel().tolist()]]


def record(name: str, f: Callable[..., Any], given: list[Any]) -> dict[str, Any]:
    """The results, and what the float arguments get of the cotangent 1, 1.25, 1.5, ... on each float result."""
    args = [jnp.asarray(x) for x in given]
    values, pullback = jax.vjp(lambda *xs: jax.tree.leaves(f(*xs)), *args)
    cotangents = [
        (1 + np.arange(y.size).reshape(y.shape) / 4).astype(y.dtype)
        if y.dtype.kind == "f"
        else np.zeros(y.shape, jax.dtypes.float0)
        for y in values
    ]
    gradients = [g for g, x in zip(pullback(cotangents), args, strict=True) if x.dtype.kind == "f"]
    lists = {"args": args, "values": values, "gradients": gradients}
    return {"name": name} | {key: [encode(x) for x in arrays] for key, arrays in lists.items()}


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    groups = (elementwise, mixed, reductions, arrangements, algebra, transforms, draws)
    lines = [json.dumps(record(*case), separators=(",", ":")) for group in groups for case in group()]
    TARGET.write_text(f'{{"jax":"{jax.__version__}","cases":[\n' + ",\n".join(lines) + "\n]}\n")


if __name__ == "__main__":
    main()
