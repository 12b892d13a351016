"""Both directions, between the real ReservoirPy and the built JavaScript package."""

import copy
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from reservoirpy import ESN, Model, __version__, nodes
from safetensors.numpy import load_file

import tracewell
from graphs import outputs, plain, plastic, series, trained

ROOT = Path(__file__).parents[2]
DIST = os.environ.get("TRACEWELL_DIST", ROOT / "dist")
SEEDS = range(40)
SHARED_SOLVERS = ("cholesky", "qr", "svd")

X, Y, NEXT = series(np.random.default_rng(0), [40, 40, 8])

pytestmark = pytest.mark.filterwarnings("ignore:After fit, ReservoirPy replays")


def in_node(*jobs: dict[str, Any]) -> Any:
    command = ["node", str(Path(__file__).with_name("driver.js")), str(DIST)]
    text = json.dumps(jobs, default=lambda value: str(value) if isinstance(value, Path) else plain(value))
    return json.loads(subprocess.run(command, input=text, text=True, stdout=subprocess.PIPE, check=True).stdout)


def assert_close(actual: Any, expected: Any, tolerance: float = 1e-9) -> None:
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        for key in expected:
            assert_close(actual[key], expected[key], tolerance)
    elif isinstance(expected, list):
        for one, other in zip(actual, expected, strict=True):
            assert_close(one, other, tolerance)
    else:
        np.testing.assert_allclose(np.asarray(actual, float), expected, 0, tolerance, equal_nan=False, strict=True)


def saved(model: Any, path: Path) -> Path:
    tracewell.save(model, path)
    return path


@pytest.fixture(scope="module")
def graphs(tmp_path_factory: pytest.TempPathFactory) -> list[tuple[Any, Any, Path, Any]]:
    """Each random model, its next input, the file that Tracewell wrote after loading it, and Tracewell's output."""
    folder = tmp_path_factory.mktemp("graphs")
    cases = [(*trained(seed), folder / f"{seed}.safetensors") for seed in SEEDS]
    results = in_node(*({"file": saved(model, path), "saveAs": path, "run": x} for model, x, path in cases))
    return [(*case, result["y"]) for case, result in zip(cases, results, strict=True)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_graph_goes_there_and_back(graphs: list[tuple[Any, Any, Path, Any]], seed: int) -> None:
    model, x, path, there = graphs[seed]
    assert_close(there, outputs(model, x))
    assert_close(outputs(tracewell.load(path), x), outputs(model, x), 1e-12)


def test_the_random_graphs_have_every_feature(graphs: list[tuple[Any, Any, Path, Any]]) -> None:
    models = [model for model, *_ in graphs]
    assert {delay for model in models for _, delay, _ in model.edges} == {0, 1, 2, 3}
    assert any(len(parents) > 2 for model in models for parents in model.parents.values())
    assert any(len(children) > 2 for model in models for children in model.children.values())
    assert any(model.is_multi_input and model.is_multi_output for model in models)
    assert any(isinstance(x, list) for _, x, *_ in graphs)
    assert len({type(node) for model in models for node in model.nodes}) == 13


def test_plastic_reservoirs_cross_over(tmp_path: Path) -> None:
    pools = plastic(1)
    results = in_node(*({"file": saved(pool, tmp_path / str(i)), "run": NEXT} for i, pool in enumerate(pools)))
    for i, (pool, result) in enumerate(zip(pools, results, strict=True)):
        assert_close(result["y"], outputs(pool, NEXT))
        assert_close(tracewell.load(tmp_path / str(i)).fit(X).run(NEXT), pool.fit(X).run(NEXT))


@pytest.mark.parametrize("readout", [nodes.RLS(alpha=0.1, forgetting=0.98), nodes.LMS(learning_rate=0.05)])
def test_online_learning_goes_on_across_both_crossings(tmp_path: Path, readout: Any) -> None:
    model = nodes.Reservoir(20, seed=1, input_connectivity=1.0) >> readout
    model.partial_fit(X[:10], Y[:10])
    path = saved(model, tmp_path / "model")
    in_node({"file": path, "calls": [["partialFit", X[10:20], Y[10:20]]], "saveAs": path, "run": NEXT})
    model.partial_fit(X[10:20], Y[10:20])
    assert_close(tracewell.load(path).partial_fit(X[20:], Y[20:]), model.partial_fit(X[20:], Y[20:]))


def test_an_nvar_keeps_its_history(tmp_path: Path) -> None:
    node = nodes.NVAR(delay=3, order=2, strides=2)
    node.run(X)
    path = saved(node, tmp_path / "nvar")
    assert_close(load_file(path)["nodes.0.state.store"], X[:-7:-1], 0)
    expected = node.run(NEXT)
    assert_close(tracewell.load(path).run(NEXT), expected, 0)
    assert_close(in_node({"file": path, "run": NEXT})[0]["y"], expected)


@pytest.mark.skipif(__version__ == "0.4.2", reason="It takes delayed edges from readouts only.")
def test_delays_between_reservoirs_cross_over(tmp_path: Path) -> None:
    a, b, c = (nodes.Reservoir(10, seed=seed, input_connectivity=1.0) for seed in range(3))
    model = Model([a, b, c], [(a, 0, b), (b, 0, c), (a, 2, c), (b, 3, b)])
    for row in X:
        model.step(row)
    path = saved(model, tmp_path / "model")
    expected = model.run(NEXT)
    assert_close(in_node({"file": path, "run": NEXT})[0]["y"], expected)
    assert_close(tracewell.load(path).run(NEXT), expected, 1e-12)


@pytest.mark.skipif(__version__ == "0.4.2", reason="It has one solver.")
@pytest.mark.parametrize("solver", ["cholesky", "qr", "svd"])
def test_a_ridge_of_any_solver_crosses_over(tmp_path: Path, solver: str) -> None:
    model = (nodes.Reservoir(10, seed=1) >> nodes.Ridge(0.1, solver=solver)).fit_optimized([X, Y], [Y, X])
    assert_close(in_node({"file": saved(model, tmp_path / "model"), "run": NEXT})[0]["y"], model.run(NEXT))


@pytest.mark.skipif(__version__ == "0.4.2", reason="It has one solver.")
def test_a_ridge_takes_its_solver_to_tracewell(tmp_path: Path) -> None:
    paths = [saved(nodes.Ridge(0.1, solver=name).fit(X, Y), tmp_path / name) for name in ("normal", *SHARED_SOLVERS)]
    results = in_node(*({"file": path, "run": NEXT} for path in paths))
    assert [result["solver"] for result in results] == ["auto", *SHARED_SOLVERS]


@pytest.mark.skipif(__version__ == "0.4.2", reason="It has no HAGReservoir.")
@pytest.mark.parametrize(
    "more", [{"intrinsic_coef": 0.5}, {"homeostasis": "variance", "max_partners": 2, "max_window": 6}]
)
def test_a_grown_reservoir_goes_there_and_back(tmp_path: Path, more: dict[str, Any]) -> None:
    pool = nodes.HAGReservoir(8, target=0.5, spread=0.1, weight_increment=0.1, min_window=3, seed=1, **more).fit(X)
    path = saved(pool, tmp_path / "pool")
    [result] = in_node({"file": path, "saveAs": path, "run": NEXT})
    loaded, expected = tracewell.load(path), pool.run(NEXT)
    assert_close(result["y"], expected)
    assert_close(loaded.run(NEXT), expected, 1e-12)
    for name in ("homeostasis", "target", "max_window", "max_partners", "n_added", "n_pruned"):
        assert getattr(loaded, name) == getattr(pool, name)
    assert loaded.fit(X).n_added > 0


def test_each_side_removes_the_abandoned_drafts_of_the_other(tmp_path: Path) -> None:
    node = nodes.Tanh()
    node.run(X)
    path = saved(node, tmp_path / "model")
    killed = "import os, sys, pathlib, tracewell._replace as r; os.fsync = lambda _: os._exit(9); "
    subprocess.run([sys.executable, "-c", killed + "r.replace_file(pathlib.Path(sys.argv[1]), b'new')", path])
    assert len(list(tmp_path.iterdir())) == 2
    in_node({"file": path, "saveAs": path, "run": NEXT})
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(subprocess.CalledProcessError):
        in_node({"file": path, "saveAs": path, "killed": True})
    assert len(list(tmp_path.iterdir())) == 2
    saved(node, path)
    assert list(tmp_path.iterdir()) == [path]


def test_an_esn_stays_an_esn_and_can_be_fitted_again(tmp_path: Path) -> None:
    esn = ESN(units=30, ridge=0.1, seed=1, feedback=True, input_to_readout=True, return_reservoir_activity=True)
    path = saved(esn.fit(X, Y), tmp_path / "esn")
    [result] = in_node({"file": path, "calls": [["reset"], ["fit", Y, X]], "run": NEXT})
    loaded = tracewell.load(path)
    assert result["esn"] and type(loaded) is ESN and loaded.input_node in loaded.nodes
    for model in (esn, loaded):
        model.reset()
        assert_close(result["y"], model.fit(Y, X).run(NEXT))


def test_after_a_run_with_feedback_tracewell_keeps_the_states_that_reservoirpy_loses(tmp_path: Path) -> None:
    esn = ESN(units=30, ridge=0.1, seed=1, feedback=True).fit(X, Y)
    esn.run(X)
    [result] = in_node({"file": saved(esn, tmp_path / "esn"), "calls": [["run", NEXT[:4]]], "run": NEXT[4:]})
    assert_close(result["y"], outputs(esn, NEXT)[4:])


def test_a_buffer_that_fit_left_reversed_is_pointed_out(recwarn: pytest.WarningsRecorder) -> None:
    pool, readout = nodes.Reservoir(20, seed=1), nodes.Ridge(0.1)
    model = Model([pool, readout], [(pool, 0, readout), (readout, 3, pool)]).fit(X, Y)
    stepped = copy.deepcopy(model)
    stepped.step(X[0])
    tracewell.serialize(stepped)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="last 3 targets of Ridge in reverse"):
        tracewell.serialize(model)


SUPPORTED = {"single": 1e-4} | dict.fromkeys(["esn", "deep", "delayed", "nvar", "spiking", "intrinsic", "local"], 1e-9)
SUPPORTED |= dict.fromkeys(["shuffled", "auto", "iterative", *SHARED_SOLVERS], 1e-9)
REFUSED = {
    "eusn": 'EuSN "euler" has no counterpart',
    "scaler": "Scaler has no counterpart",
    "residual": "ResidualReservoir has no counterpart",
    "custom": "Custom has no counterpart",
    "activation": "Reservoir has a JavaScript function",
    "proximities": "ES2N: proximity must have shape",
    "late": "from Reservoir to Ridge is delayed",
}
if __version__ == "0.4.2":
    REFUSED |= dict.fromkeys(["loop", "ring", "skip"], "is delayed, and ReservoirPy 0.4.2")
    REFUSED["grown"] = "HAGReservoir has no counterpart"
else:
    SUPPORTED |= dict.fromkeys(["grown", "loop", "ring", "skip"], 1e-9)


@pytest.fixture(scope="module")
def from_tracewell(tmp_path_factory: pytest.TempPathFactory) -> dict[str, tuple[Path, Any]]:
    paths = {name: tmp_path_factory.mktemp(name) / "model" for name in [*SUPPORTED, *REFUSED, "noisy"]}
    jobs = ({"build": name, "calls": [["fit", X, Y]], "saveAs": path, "run": NEXT} for name, path in paths.items())
    return {name: (paths[name], result["y"]) for name, result in zip(paths, in_node(*jobs), strict=True)}


@pytest.mark.parametrize("name", SUPPORTED)
def test_a_model_trained_in_tracewell_runs_here(from_tracewell: dict[str, tuple[Path, Any]], name: str) -> None:
    path, there = from_tracewell[name]
    assert_close(there, tracewell.load(path).run(NEXT), SUPPORTED[name])
    assert tracewell.read_metadata(path.read_bytes()) == {"from": "Tracewell"}


@pytest.mark.skipif(__version__ == "0.4.2", reason="It has one solver.")
def test_a_ridge_brings_its_solver_from_tracewell(from_tracewell: dict[str, tuple[Path, Any]]) -> None:
    solvers = [tracewell.load(from_tracewell[name][0]).solver for name in ("auto", "iterative", *SHARED_SOLVERS)]
    assert solvers == ["normal", "normal", *SHARED_SOLVERS]


def test_noise_is_left_behind_with_a_warning(from_tracewell: dict[str, tuple[Path, Any]]) -> None:
    path, there = from_tracewell["noisy"]
    with pytest.warns(UserWarning, match="inputNoise and stateNoise"):
        assert_close(there, tracewell.load(path).run(NEXT))


@pytest.mark.parametrize("name", REFUSED)
def test_what_reservoirpy_lacks_is_refused_by_name(from_tracewell: dict[str, tuple[Path, Any]], name: str) -> None:
    with pytest.raises(tracewell.FormatError, match=REFUSED[name]):
        tracewell.load(from_tracewell[name][0])


def test_a_classifier_is_not_taken_for_its_nodes(tmp_path: Path) -> None:
    path = tmp_path / "classifier"
    in_node({"build": "classifier", "calls": [["fit", [X, Y], [0, 1]]], "saveAs": path})
    with pytest.raises(tracewell.FormatError, match="holds a Classifier"):
        tracewell.load(path)


def test_both_sides_write_valid_safetensors(from_tracewell: dict[str, tuple[Path, Any]], tmp_path: Path) -> None:
    path = from_tracewell["esn"][0]
    esn = tracewell.load(path)
    for file in (path, saved(esn, tmp_path / "esn")):
        assert_close(load_file(file)["nodes.1.params.Wout"], esn.readout.Wout, 0)
    assert load_file(from_tracewell["single"][0])["nodes.0.state.out"].dtype == np.float32
    assert len(load_file(ROOT / "test/model/saving/version-1.safetensors")) > 100
