"""Saves a few models trained in ReservoirPy, with their next outputs, for test/model/saving/files.test.js to replay.

Run with reservoirpy 0.4.2 and this folder's package installed: python python/record/saved.py
"""

import json
from pathlib import Path

import numpy as np
from reservoirpy import ESN

import tracewell
from graphs import outputs, plain, plastic, series, trained

TARGET = Path(__file__).parents[2] / "test" / "model" / "saving" / "reservoirpy"
SEEDS = (0, 1, 2, 3)

rng = np.random.default_rng(0)
esn = ESN(units=10, rc_connectivity=0.4, input_connectivity=1.0, ridge=0.1, feedback=True, seed=0)
intrinsic, _, local, *_ = plastic(0)
cases = {
    "esn": (esn.fit(series(rng, [30]), series(rng, [30])), series(rng, [5])),
    "intrinsic": (intrinsic, series(rng, [3])),
    "local": (local, series(rng, [3])),
    **{f"graph-{seed}": trained(seed) for seed in SEEDS},
}

TARGET.mkdir(exist_ok=True)
expected = []
for name, (model, x) in cases.items():
    tracewell.save(model, TARGET / f"{name}.safetensors")
    expected.append({"file": f"{name}.safetensors", "x": plain(x), "y": plain(outputs(model, x))})
(TARGET / "expected.json").write_text(json.dumps(expected) + "\n")
