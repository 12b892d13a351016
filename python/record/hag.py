"""Records ReservoirPy's HAGReservoir for test/nodes: weights where its rule draws nothing, and otherwise statistics."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy.mat_gen import block_input
from reservoirpy.nodes import HAGReservoir

TARGET = Path(__file__).parents[2] / "test" / "nodes" / "hag.json"

# A W that starts at zero forgets the random first state, and a unit with one partner has no choice of which to weaken.
EXACT: list[dict[str, Any]] = [
    {"target": 0.95, "spread": 0.05, "weightIncrement": 0.02, "minWindow": 8},
    {"target": 0.5, "spread": 0.03, "weightIncrement": 0.1, "minWindow": 6, "maxPartners": 1},
    {"target": 0.9, "spread": 0.1, "weightIncrement": 0.05, "minWindow": 5, "useFullInstance": True},
    {"homeostasis": "variance", "target": 0.5, "spread": 0.1, "weightIncrement": 0.2, "minWindow": 6},
]
RANDOM: list[dict[str, Any]] = [
    {"target": 0.5, "spread": 0.05, "weightIncrement": 0.05, "minWindow": 5, "maxWindow": 20, "inputScaling": 0.2},
    {"homeostasis": "variance", "target": 0.04, "spread": 0.005, "weightIncrement": 0.05, "minWindow": 10}
    | {"inputScaling": 0.5, "biasScaling": 0.5, "lr": 0.7},
]
SEEDS = 200


def make(options: dict[str, Any], **more: Any) -> Any:
    return HAGReservoir(**{re.sub("[A-Z]", lambda m: "_" + m[0].lower(), k): v for k, v in options.items()}, **more)


def main() -> None:
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (12, 25, 3)).round(2)
    weights = {"Win": rng.uniform(-0.2, 0.5, (6, 3)).round(2), "bias": rng.uniform(0, 0.2, 6).round(2)}
    exact = []
    for options in EXACT:
        node, other = (make(options, units=6, seed=seed, **weights).fit(list(x), warmup=2) for seed in (0, 1))
        assert np.array_equal(node.W, other.W)
        node.reset()
        report = {"added": node.n_added, "pruned": node.n_pruned}
        exact.append({"options": options, "W": node.W, "report": report, "y": node.run(x[0, :3])})
    drawn = []
    for options in RANDOM:
        nodes = [make(options, units=12, seed=seed).fit(x.reshape(-1, 3)) for seed in range(SEEDS)]
        rows = [
            [node.n_added, node.n_pruned, node.W.sum(), np.count_nonzero(node.W), node.bias.mean()] for node in nodes
        ]
        drawn.append({"options": options, "mean": np.mean(rows, 0), "deviation": np.std(rows, 0)})
    record = {"x": x, **weights, "exact": exact, "drawn": drawn, "blocks": block_input(6, 3, seed=0) != 0}
    TARGET.write_text(json.dumps(record, separators=(",", ":"), default=np.ndarray.tolist) + "\n")


if __name__ == "__main__":
    main()
