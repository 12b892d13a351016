"""Records solutions from SciPy and their derivatives from Diffrax, at tight tolerances, for test/trace/ode."""

import json
from pathlib import Path
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
from scipy.integrate import solve_ivp

TARGET = Path(__file__).parents[2] / "test" / "trace" / "ode" / "recorded.json"


def lotka_volterra(_: Any, y: Any, p: Any) -> Any:
    return [y[0] * (p[0] - p[1] * y[1]), y[1] * (p[3] * y[0] - p[2])]


def lorenz(_: Any, y: Any, p: Any) -> Any:
    return [p[0] * (y[1] - y[0]), y[0] * (p[1] - y[2]) - y[1], y[0] * y[1] - p[2] * y[2]]


def record(field: Any, p: list[float], y0: list[float], times: list[float]) -> dict[str, Any]:
    def total(p: Any, y0: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda *args: jnp.stack(field(*args))),
            diffrax.Dopri8(),
            times[0],
            times[-1],
            None,
            y0,
            p,
            saveat=diffrax.SaveAt(ts=times),
            stepsize_controller=diffrax.PIDController(rtol=1e-13, atol=1e-13),
        )
        return (solution.ys**2).sum()

    ys = solve_ivp(field, (times[0], times[-1]), y0, "DOP853", times, args=(p,), rtol=1e-13, atol=1e-13).y.T
    gradients = jax.grad(total, (0, 1))(jnp.array(p), jnp.array(y0))
    return {"p": p, "y0": y0, "times": times, "ys": ys.tolist(), "gradients": [g.tolist() for g in gradients]}


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    cases = {
        "lotkaVolterra": record(lotka_volterra, [1.5, 1.0, 3.0, 1.0], [1.0, 2.0], [10.0, 9.99, 7.0, 0.5]),
        "lorenz": record(lorenz, [10.0, 28.0, 8 / 3], [-5.0, -6.0, 22.0], [0.0, 0.3, 10.0]),
    }
    TARGET.write_text(json.dumps(cases, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
