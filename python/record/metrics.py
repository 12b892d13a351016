"""Records ReservoirPy's metrics, spectral radii and memory capacity for test/analysis."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy import observables
from reservoirpy.nodes import Reservoir, Ridge

TARGET = Path(__file__).parents[2] / "test" / "analysis" / "recorded.json"


def metric_cases(rng: np.random.Generator, shape: tuple[int, ...]) -> dict[str, Any]:
    y_true = rng.normal(1, 2, shape).round(3)
    y_pred = (y_true + rng.normal(0, 0.5, shape)).round(3)
    scores = []
    for dimensionwise in (False, True):
        options = {"dimensionwise": dimensionwise}
        for name in ("mse", "rmse", "mae", "rsquare", "nrmse"):
            scores.append((name, options, getattr(observables, name)(y_true, y_pred, **options)))
        for norm in ("minmax", "var", "mean", "q1q3"):
            value = observables.nrmse(y_true, y_pred, norm=norm, **options)
            scores.append(("nrmse", {**options, "norm": norm}, value))
        value = observables.nrmse(y_true, y_pred, norm_value=2.5, **options)
        scores.append(("nrmse", {**options, "normValue": 2.5}, value))
        # ReservoirPy has no "std", but takes any divisor.
        deviation = y_true.reshape(-1, shape[-1] if dimensionwise else 1).std(axis=0)
        value = observables.nrmse(y_true, y_pred, norm_value=deviation.squeeze(), **options)
        scores.append(("nrmse", {**options, "norm": "std"}, value))
    return {"yTrue": y_true, "yPred": y_pred, "scores": scores}


def main() -> None:
    rng = np.random.default_rng(0)
    w = rng.normal(0, 0.3, (8, 8)).round(3)
    w_in = rng.uniform(-1, 1, (8, 1)).round(3)
    series = rng.uniform(-0.8, 0.8, (120, 1)).round(3)
    model = Reservoir(W=w, Win=w_in) >> Ridge(ridge=1e-4)
    recorded = {
        "metrics": [metric_cases(rng, shape) for shape in ((10, 3), (2, 6, 2))],
        "W": w,
        "Win": w_in,
        "series": series,
        "spectralRadius": observables.spectral_radius(w),
        "effectiveSpectralRadius": observables.effective_spectral_radius(w, lr=0.3),
        "capacities": observables.memory_capacity(model, k_max=6, as_list=True, series=series),
    }
    TARGET.write_text(json.dumps(recorded, default=lambda array: array.tolist()) + "\n")


if __name__ == "__main__":
    main()
