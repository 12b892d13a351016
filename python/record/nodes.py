"""Records what ReservoirPy's nodes and models compute, for test/nodes/recorded.test.js to replay.

Run with reservoirpy 0.4.2 installed: python python/record/nodes.py
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy import ESN, Model, nodes

UNITS = 5
TARGET = Path(__file__).parents[2] / "test" / "nodes" / "recorded.json"

Case = dict[str, Any]
Call = tuple[Any, ...]

rng = np.random.default_rng(0)


def draw(*shape: int, scale: float = 1.0) -> Any:
    """Values with few digits, so that the file stays small."""
    return np.round(rng.uniform(-scale, scale, shape), 2)


def weights(inputs: int = 2) -> dict[str, Any]:
    """A reservoir's matrices, with some entries of W at zero."""
    present = rng.random((UNITS, UNITS)) < 0.7
    return {"W": np.where(present, draw(UNITS, UNITS, scale=0.6), 0.0), "Win": draw(UNITS, inputs)}


def camel(name: str) -> str:
    return re.sub(r"_(.)", lambda match: match[1].upper(), name)


def plain(value: Any) -> Any:
    """Arrays as lists of 13 digits, with null for NaN."""
    if isinstance(value, dict):
        return {camel(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return None if np.isnan(value) else float(f"{value:.13g}")
    return value


def play(subject: Any, calls: list[Call]) -> list[Case]:
    """Makes each call (a method, its arguments, and last its options if they hold warmup) and keeps its result."""
    played = []
    for method, *args in calls:
        options = args[-1] if args and isinstance(args[-1], dict) and "warmup" in args[-1] else {}
        result = getattr(subject, method)(*(args[:-1] if options else args), **options)
        expected = {} if method in ("fit", "reset") else {"expect": plain(result)}
        played.append({"call": camel(method), "args": plain(args), **expected})
    return played


def single(name: str, kind: str, options: dict[str, Any], *calls: Call) -> Case:
    described = plain(options)
    subject = ESN(**options) if kind == "ESN" else getattr(nodes, kind)(**options)
    return {"name": name, "kind": kind, "options": described, "calls": play(subject, list(calls))}


def graph(name: str, parts: dict[str, tuple[str, dict[str, Any]]], edges: list[Call], *calls: Call) -> Case:
    made = {key: getattr(nodes, kind)(name=key, **options) for key, (kind, options) in parts.items()}
    model = Model(list(made.values()), [(made[a], delay, made[b]) for a, delay, b in edges])
    return {"name": name, "nodes": plain(parts), "edges": edges, "calls": play(model, list(calls))}


def plastic(rule: str, normalized: bool) -> Case:
    """ReservoirPy's fit leaves the state where it is, so it is given one step at a time and the state is moved here."""
    options = {**weights(), "bias": draw(UNITS), "lr": 0.7, "local_rule": rule, "eta": 0.02, "bcm_theta": 0.1}
    options["synapse_normalization"] = normalized
    described = plain(options)
    node = nodes.LocalPlasticityReservoir(**options)
    x = draw(12, 2)
    node.initialize(x)
    for row in x:
        following = node._step(node.state, row)
        node.fit(row[None])
        node.state = following
    calls = [{"call": "fit", "args": [plain(x)]}, *play(node, [("run", draw(3, 2))])]
    name = f"the rule {rule}" + (", normalized" if normalized else "")
    return {"name": name, "kind": "LocalPlasticityReservoir", "options": described, "calls": calls}


def node_cases() -> list[Case]:
    def run(steps: int = 4) -> Call:
        return ("run", draw(steps, 2))

    def learn(method: str, *more: Any) -> Call:
        return (method, draw(12, 2), draw(12, 2), *more)

    gaps = draw(12, 2)
    gaps[[5, 6, 9], [0, 1, 0]] = np.nan
    spiking = {"W": draw(UNITS, UNITS), "Win": np.abs(draw(UNITS, 2)), "lr": 0.1, "threshold": 0.45}
    intrinsic = {"bias": draw(UNITS), "lr": 0.6, "mu": 0.2, "sigma": 0.5, "learning_rate": 0.005, "epochs": 3}
    several = [draw(length, 2) for length in (3, 5, 2, 4)]
    return [
        *[
            single(f"Reservoir, {f}", "Reservoir", {**weights(), "lr": 0.4, "bias": 0.1, "activation": f}, run())
            for f in ("tanh", "sigmoid", "relu", "softplus", "softmax", "identity")
        ],
        single(
            "Reservoir, several series",
            "Reservoir",
            {**weights(), "lr": np.abs(draw(UNITS)), "bias": draw(UNITS)},
            run(2),
            ("run", several),
            ("step", draw(2)),
            ("reset",),
            run(2),
        ),
        single("ES2N", "ES2N", {**weights(), "O": draw(UNITS, UNITS), "proximity": 0.3, "bias": draw(UNITS)}, run()),
        single("LIF", "LIF", spiking, ("run", np.abs(draw(12, 2)))),
        single("NVAR, order 3", "NVAR", {"delay": 2, "order": 3, "strides": 2}, run()),
        single("NVAR, order 1", "NVAR", {"delay": 3, "order": 1}, run(), run(1)),
        *[
            single(f"IPReservoir, {f}", "IPReservoir", {**weights(), **intrinsic, "activation": f}, call, run())
            for f, call in (("tanh", ("fit", draw(10, 2))), ("sigmoid", ("fit", draw(10, 2))))
        ],
        *[plastic(rule, False) for rule in ("oja", "anti-oja", "hebbian", "anti-hebbian", "bcm")],
        plastic("hebbian", True),
        single("Ridge", "Ridge", {"ridge": 0.05}, learn("fit", {"warmup": 2}), run()),
        single("Ridge, gaps", "Ridge", {"ridge": 0.05, "fit_bias": False}, ("fit", draw(12, 2), gaps), run()),
        single("Ridge, given weights", "Ridge", {"Wout": draw(2, 3), "bias": draw(3)}, run()),
        single("RLS", "RLS", {"alpha": 0.2, "forgetting": 0.95}, learn("partial_fit"), learn("partial_fit"), run()),
        single("RLS, fitted twice", "RLS", {"alpha": 0.2}, learn("fit", {"warmup": 3}), learn("fit"), run()),
        single("RLS, gaps", "RLS", {"alpha": 0.2, "fit_bias": False}, ("fit", draw(12, 2), gaps), run()),
        single("LMS", "LMS", {"learning_rate": 0.1}, learn("partial_fit"), learn("fit", {"warmup": 3}), run()),
        single("LMS, no bias", "LMS", {"learning_rate": 0.1, "fit_bias": False}, learn("partial_fit")),
        single("Softmax", "Softmax", {"beta": 0.5}, run(2)),
        *[
            single(kind, kind, {}, run(2))
            for kind in ("Softplus", "Sigmoid", "Tanh", "ReLU", "Identity", "Input", "Output")
        ],
    ]


def model_cases() -> list[Case]:
    def pool(inputs: int = 2) -> tuple[str, dict[str, Any]]:
        return ("Reservoir", {**weights(inputs), "lr": 0.7})

    ridge = ("Ridge", {"ridge": 0.01})
    fit = ("fit", draw(15, 2), draw(15, 1), {"warmup": 2})
    run = ("run", draw(3, 2))
    lengths = (6, 9, 4, 7)
    return [
        single("ESN", "ESN", {**weights(), "lr": 0.5, "ridge": 0.01, "input_to_readout": True}, fit, run),
        single("ESN, feedback", "ESN", {**weights(3), "ridge": 0.01, "feedback": True}, fit, ("step", draw(2)), run),
        single("ESN, activity", "ESN", {**weights(), "ridge": 0.01, "return_reservoir_activity": True}, fit, run),
        graph(
            "a readout between two reservoirs",
            {"a": pool(), "mid": ridge, "b": pool(1), "end": ridge},
            [("a", 0, "mid"), ("mid", 0, "b"), ("b", 0, "end")],
            ("fit", draw(15, 2), {"mid": draw(15, 1), "end": draw(15, 2)}),
            run,
        ),
        graph(
            "fan-in and fan-out over several series",
            {"a": pool(), "b": pool(), "squash": ("Tanh", {}), "left": ridge, "right": ridge},
            [("b", 0, "left"), ("a", 0, "left"), ("b", 0, "squash"), ("squash", 0, "right")],
            (
                "fit",
                [draw(n, 2) for n in lengths],
                {"left": [draw(n, 1) for n in lengths], "right": [draw(n, 2) for n in lengths]},
                {"warmup": 1},
            ),
            ("run", [draw(n, 2) for n in (2, 3, 2)]),
        ),
        graph(
            "an online readout that feeds back its own output",
            {"pool": pool(3), "out": ("RLS", {"alpha": 0.5})},
            [("pool", 0, "out"), ("out", 2, "pool")],
            ("partial_fit", draw(10, 2), draw(10, 1)),
            run,
        ),
    ]


if __name__ == "__main__":
    lines = [json.dumps(case, separators=(",", ":")) for case in node_cases() + model_cases()]
    TARGET.write_text("[\n" + ",\n".join(lines) + "\n]\n")
