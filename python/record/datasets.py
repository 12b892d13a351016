"""Records ReservoirPy's datasets for test/datasets, with SciPy's solver held to a tight tolerance."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy import datasets

TARGET = Path(__file__).parents[2] / "test" / "datasets" / "recorded.json"
STEPS = 60
ROWS = [0, 1, 2, 30, STEPS - 1]
ACCURATE = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}

# Each flow's default h, and other values for all of its parameters.
FLOWS: dict[str, tuple[float, dict[str, Any]]] = {
    "lorenz": (0.03, {"rho": 35, "sigma": 9, "beta": 2, "x0": [3, -1, 20], "h": 0.05}),
    "rossler": (0.1, {"a": 0.1, "b": 0.3, "c": 9, "x0": [1, 2, 3], "h": 0.5}),
    "multiscroll": (0.01, {"a": 35, "b": 2.5, "c": 27, "x0": [1, 2, 3], "h": 0.02}),
    "doublescroll": (0.25, {"r1": 1.1, "r2": 3, "r4": 0.2, "ir": 5e-5, "beta": 11, "x0": [0.1, 0, 0], "h": 0.1}),
    "rabinovich_fabrikant": (0.05, {"alpha": 0.14, "gamma": 0.1, "x0": [-1, 0.1, 0.4], "h": 0.1}),
}


def case(name: str, options: dict[str, Any], series: Any, tolerance: float) -> dict[str, Any]:
    first, *rest = name.split("_")
    return {
        "name": first + "".join(word.title() for word in rest),
        "options": options,
        "shape": series.shape,
        "rows": {row: series[row][:8] for row in ROWS if row < len(series)},
        "tolerance": tolerance,
    }


def flow_cases() -> list[dict[str, Any]]:
    # ReservoirPy spreads n samples over a time of n·h, so a shorter h puts them exactly h apart.
    shrink = (STEPS - 1) / STEPS
    cases = []
    for name, (default_h, other) in FLOWS.items():
        for options in ({}, other):
            h = options.get("h", default_h) * shrink
            cases.append(case(name, options, getattr(datasets, name)(STEPS, **{**options, "h": h}, **ACCURATE), 1e-7))
    variants: list[dict[str, Any]] = [{}, {"N": 5, "F": 6, "dF": 0.5, "h": 0.05}, {"N": 4, "x0": [1, 2, 3, 4]}]
    for options in variants:
        # Its lorenz96 multiplies the time span by h twice.
        h = (options.get("h", 0.01) * shrink) ** 0.5
        cases.append(case("lorenz96", options, datasets.lorenz96(STEPS, **{**options, "h": h}, **ACCURATE), 1e-7))
    return cases


def exact_cases(rng: np.random.Generator) -> list[dict[str, Any]]:
    history = rng.uniform(1, 1.4, 20).round(3)
    calls: list[tuple[str, dict[str, Any]]] = [
        ("henon_map", {}),
        ("henon_map", {"a": 1.2, "b": 0.2, "x0": [0.1, 0.3]}),
        ("logistic_map", {}),
        ("logistic_map", {"r": 3.7, "x0": 0.2}),
        ("mackey_glass", {"history": history}),
        ("mackey_glass", {"history": history, "tau": 9, "a": 0.3, "b": 0.15, "n": 8, "x0": 0.9}),
        ("mso", {"freqs": [0.1, 0.7], "normalize": False}),
        ("mso2", {}),
        ("mso8", {}),
        ("kuramoto_sivashinsky", {}),
        ("kuramoto_sivashinsky", {"N": 90, "M": 12, "h": 0.1, "warmup": 10}),
        ("kuramoto_sivashinsky", {"N": 14, "x0": rng.normal(0, 0.1, 14).round(3)}),
    ]
    return [case(name, options, getattr(datasets, name)(STEPS, **options), 1e-10) for name, options in calls]


def narma_case(rng: np.random.Generator) -> dict[str, Any]:
    """The formula that ReservoirPy documents; its code is one step off it."""
    order, u = 10, rng.uniform(0, 0.5, STEPS).round(3)
    padded, y = np.concatenate([np.zeros(order), u]), np.zeros(order + STEPS)
    for t in range(order, order + STEPS - 1):
        window = slice(t - order + 1, t + 1)
        y[t + 1] = 0.3 * y[t] + 0.05 * y[t] * y[window].sum() + 1.5 * padded[window][0] * padded[t] + 0.1
    return {"options": {"order": order, "a1": 0.3, "a2": 0.05, "c": 0.1, "u": u}, "y": y[order:]}


def main() -> None:
    rng = np.random.default_rng(0)
    series = np.arange(20.0).reshape(10, 2)
    labels = ["b", "c", "a", "b"]
    recorded = {
        "series": flow_cases() + exact_cases(rng),
        "narma": narma_case(rng),
        "toForecasting": [
            (series, {}, datasets.to_forecasting(series)),
            (series, {"forecast": 2, "testSize": 3}, datasets.to_forecasting(series, forecast=2, test_size=3)),
            (series, {"testSize": 0.25}, datasets.to_forecasting(series, test_size=0.25)),
            ([series, series[:4]], {"testSize": 1}, datasets.to_forecasting([series, series[:4]], test_size=1)),
        ],
        "oneHotEncode": (labels, datasets.one_hot_encode(labels)),
    }
    TARGET.write_text(json.dumps(recorded, default=lambda array: array.tolist()) + "\n")


if __name__ == "__main__":
    main()
