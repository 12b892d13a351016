"""Records the weights of ReservoirPy's "qr" and "svd" ridge solvers for test/solvers."""

import json
from pathlib import Path

import numpy as np
from reservoirpy.nodes import Ridge

TARGET = Path(__file__).parents[2] / "test" / "solvers" / "recorded.json"


def main() -> None:
    rng = np.random.default_rng(0)
    tall = rng.normal(3, 1, (20, 6)).round(2)
    inputs = {"tall": tall, "wide": rng.normal(0, 1, (5, 9)).round(2), "repeated": tall[:, [0, 1, 0, 2, 1]]}
    problems = []
    for name, x in inputs.items():
        y = rng.normal(1, 1, (len(x), 2)).round(2)
        fits = []
        for solver, ridge in (("qr", 0.0), ("qr", 0.1), ("svd", 0.0), ("svd", 0.1)):
            # Without a ridge, its QR needs independent columns.
            if (solver, ridge) == ("qr", 0.0) and name != "tall":
                continue
            for fit_bias in (True, False):
                node = Ridge(ridge, fit_bias=fit_bias, solver=solver).fit(x, y)
                options = {"solver": solver, "ridge": ridge, "fitBias": fit_bias}
                fits.append({"options": options, "Wout": node.Wout.tolist(), "bias": node.bias.tolist()})
        problems.append({"name": name, "x": x.tolist(), "y": y.tolist(), "fits": fits})
    TARGET.write_text(json.dumps(problems, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
