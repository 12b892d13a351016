"""Runs one job with ReservoirPy or JAX, and prints its figures as JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Job = dict[str, Any]
Figures = dict[str, float]

OPTION_NAMES = {"rcConnectivity": "rc_connectivity", "inputConnectivity": "input_connectivity"}


def load(job: Job) -> dict[str, Any]:
    return {name: np.load(path).astype(job["dtype"]) for name, path in job["data"].items()}


def esn_maker(job: Job) -> Callable[[], Any]:
    """Imports the backend, and starts JAX's runtime, so that neither is on the clock."""
    if job["contender"] == "jax":
        import jax
        from reservoirpy.jax import ESN

        jax.devices()
    else:
        from reservoirpy import ESN
    options = {OPTION_NAMES.get(name, name): value for name, value in job["options"].items()}
    return lambda: ESN(**options, seed=job["seed"])


def fit(job: Job) -> Figures:
    data, make = load(job), esn_maker(job)
    start = time.perf_counter()
    predicted = np.asarray(make().fit(data["X"], data["Y"], warmup=job["warmup"]).run(data["Xtest"]))
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "error": float(np.sqrt(np.mean((predicted - data["Ytest"]) ** 2)))}


def step(job: Job) -> Figures:
    x = load(job)["X"]
    model = esn_maker(job)().fit(x, x)
    samples = list(x)
    for _ in range(2):
        start = time.perf_counter()
        for sample in samples:
            model.step(sample).item()
    return {"seconds": (time.perf_counter() - start) / len(samples)}


def rfft(job: Job) -> Figures:
    x = load(job)["X"]
    return steady(lambda: np.fft.rfft(x)) | {"check": float(np.abs(np.fft.rfft(x)).sum())}


def gradient(job: Job) -> Figures:
    import jax
    import jax.numpy as jnp

    data = {name: jnp.asarray(value) for name, value in load(job).items()}
    xs = data.pop("X")

    def loss(params: dict[str, Any], xs: Any) -> Any:
        def cell(h: Any, x: Any) -> tuple[Any, Any]:
            h = 0.7 * h + 0.3 * jnp.tanh(params["W"] @ h + params["Win"] @ x)
            return h, h @ params["Wout"]

        return jnp.mean((jax.lax.scan(cell, jnp.zeros(len(params["W"])), xs)[1] - xs) ** 2)

    slope, times = jax.jit(jax.grad(loss)), []
    for _ in range(6):
        start = time.perf_counter()
        slopes = jax.block_until_ready(slope(data, xs))
        times.append(time.perf_counter() - start)
    return {"seconds": float(np.median(times[1:])), "first": times[0], "check": float(jnp.linalg.norm(slopes["W"]))}


def linalg(job: Job) -> Figures:
    """Timed as `repeated` in harness.js does."""
    data, f = load(job), getattr(np.linalg, job["operation"])
    times = []
    for _ in range(31):
        start = time.perf_counter()
        results = [f(data["A"], data["b"])] if job["operation"] == "solve" else f(data["A"])
        times.append(time.perf_counter() - start)
    check = sum(float(np.abs(x).sum()) for x in results)
    return {"first": times[0], "seconds": float(np.median(times[1:])), "check": check}


def program(job: Job) -> Figures:
    """A program of the suite."""
    sys.path.insert(0, str(Path(__file__).parent.parent / "suite"))
    from twins import prepare

    return steady(prepare(job["program"], job["dtype"]))


def steady(call: Callable[[], Any]) -> Figures:
    """Times a call as `steady` in harness.js does."""

    def timed() -> tuple[float, float]:
        start = time.perf_counter()
        check = call()
        return time.perf_counter() - start, check

    (first, check), times, spent = timed(), [], 0.0
    while spent < 0.4 or (len(times) < 3 and spent < 2):
        times.append(timed()[0])
        spent += times[-1]
    return {"first": first, "seconds": float(np.median(times[len(times) // 2 :])), "check": check}


if __name__ == "__main__":
    given = json.loads(sys.argv[1])
    figures = {"fit": fit, "step": step, "rfft": rfft, "gradient": gradient, "linalg": linalg, "program": program}[
        given["task"]
    ](given)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({**figures, "peak": peak}))
