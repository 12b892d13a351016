"""What cannot be saved, and files that cannot be loaded."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from reservoirpy import ESN, nodes
from reservoirpy.nodes.activations import F
from sklearn.linear_model import LinearRegression

import tracewell
from tracewell import _replace
from tracewell._container import pack, unpack

X = np.sin(np.arange(20.0)).reshape(10, 2)
POOL = {"units": 5, "rc_connectivity": 1.0, "seed": 1}
FILE = tracewell.serialize(ESN(**POOL, ridge=0.1, feedback=True).fit(X, X))


def ran(model: Any) -> Any:
    model.run(X)
    return model


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ran(nodes.Tanh() >> F(np.sin, name="wave")), 'F "wave" .* is not supported'),
        (nodes.ScikitLearnNode(LinearRegression).fit(X, X[:, :1]), "ScikitLearnNode .* is not supported"),
        (ran(type("Reservoir", (nodes.Reservoir,), {})(**POOL)), "not their subclasses"),
        (ran(nodes.Reservoir(**POOL, activation=np.sin)), "Reservoir has a function of its own"),
        (ran(nodes.Reservoir(**POOL, lr=1.5)), "lr to be one number from 0 to 1"),
        (ran(nodes.ES2N(**POOL, proximity=np.full(5, 0.5))), "proximity to be one number"),
        (nodes.Reservoir(**POOL), "has no weights yet"),
        (ran(nodes.Tanh(name="a") >> nodes.Tanh(name="a")), "several nodes are named"),
        ("model", "builtins.str is not a reservoirpy Node"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_saving_names_what_it_refuses_and_keeps_the_old_file(tmp_path: Path, model: Any, message: str) -> None:
    path = tmp_path / "model"
    path.write_bytes(FILE)
    with pytest.raises(tracewell.FormatError, match=message):
        tracewell.save(model, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [FILE]


def test_every_truncation_and_changed_byte_is_refused() -> None:
    for i, byte in enumerate(FILE):
        with pytest.raises(tracewell.FormatError, match="truncated"):
            tracewell.deserialize(FILE[:i])
        with pytest.raises(tracewell.FormatError):
            tracewell.deserialize(FILE[:i] + bytes([byte ^ 1 << i % 8]) + FILE[i + 1 :])


def test_a_newer_file_says_so() -> None:
    with pytest.raises(tracewell.FormatError, match="version 2.*Upgrade"):
        tracewell.deserialize(FILE.replace(b'"version":"1"', b'"version":"2"'))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('"outputDim":5', '"outputDim":1000000000'),
        ('"inputDim":4', '"inputDim":1000000000'),
        ('"delay":1', '"delay":1000000000'),
        ('"kind":"Reservoir"', '"kind":"__class__"'),
        ('"from":1', '"from":-1'),
    ],
)
def test_an_absurd_file_with_a_right_checksum_is_refused(before: str, after: str) -> None:
    texts, tensors = unpack(FILE)
    assert type(tracewell.deserialize(pack({"model": texts["model"]}, tensors))) is ESN
    with pytest.raises(tracewell.FormatError):
        tracewell.deserialize(pack({"model": texts["model"].replace(before, after)}, tensors))


def test_metadata_is_json() -> None:
    node = ran(nodes.Tanh())
    metadata = json.loads('{"scale": [0.1, 3], "column": "température"}')
    assert tracewell.read_metadata(tracewell.serialize(node, metadata=metadata)) == metadata
    assert tracewell.read_metadata(FILE) is None
    scaler = {"mean": np.array([0.5, 2]), "rows": np.int64(3)}
    assert tracewell.read_metadata(tracewell.serialize(node, metadata=scaler)) == {"mean": [0.5, 2], "rows": 3}
    for wrong in (float("nan"), {1, 2}):
        with pytest.raises(tracewell.FormatError, match="metadata must be JSON"):
            tracewell.serialize(node, metadata=wrong)


def test_a_missing_folder_is_reported_by_the_given_path(tmp_path: Path) -> None:
    with pytest.raises(FileNotFoundError, match="model.safetensors"):
        tracewell.save(ran(nodes.Tanh()), tmp_path / "absent" / "model.safetensors")


def test_unknown_state_is_refused_both_ways() -> None:
    node = ran(nodes.Reservoir(**POOL))
    texts, tensors = unpack(tracewell.serialize(node))
    for group in ("state", "learner", "params"):
        model = json.loads(texts["model"])
        model["nodes"][0]["values"][group]["fatigue"] = 1
        with pytest.raises(tracewell.FormatError, match="Reservoir has .* does not know: fatigue"):
            tracewell.deserialize(pack({"model": json.dumps(model)}, tensors))
    node.state["fatigue"] = np.ones(5)
    with pytest.raises(tracewell.FormatError, match="Reservoir has state .* does not know: fatigue"):
        tracewell.serialize(node)
    node.state = {"out": np.ones(4)}
    with pytest.raises(tracewell.FormatError, match=r"state out of shape \(5,\)"):
        tracewell.serialize(node)


def test_a_reservoirpy_that_needs_more_state_than_the_file_has_is_refused(monkeypatch: pytest.MonkeyPatch) -> None:
    initialize = nodes.Reservoir.initialize

    def with_more_state(node: Any, x: Any) -> None:
        initialize(node, x)
        node.state["fatigue"] = np.zeros(5)

    monkeypatch.setattr(nodes.Reservoir, "initialize", with_more_state)
    with pytest.raises(tracewell.FormatError, match="ReservoirPy's Reservoir has state .* fatigue"):
        tracewell.deserialize(FILE)


def test_a_read_only_file_stays(tmp_path: Path) -> None:
    path = tmp_path / "model"
    path.write_bytes(FILE)
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only.*model"):
        tracewell.save(ran(nodes.Tanh()), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [FILE]


def test_a_save_leaves_the_draft_of_a_live_one_alone(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    node = ran(nodes.Tanh())

    def save_another(_: int) -> None:
        monkeypatch.undo()
        tracewell.save(node, tmp_path / "second")

    monkeypatch.setattr(os, "fsync", save_another)
    tracewell.save(node, tmp_path / "first")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["first", "second"]


def test_windows_gets_more_tries_at_a_rename(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    replace, refusals = os.replace, [PermissionError()] * 2

    def busy(draft: Path, target: Path) -> None:
        if refusals:
            raise refusals.pop()
        replace(draft, target)

    monkeypatch.setattr(os, "replace", busy)
    monkeypatch.setattr(_replace, "WINDOWS", True)
    tracewell.save(ran(nodes.Tanh()), tmp_path / "model")
    assert type(tracewell.load(tmp_path / "model")) is nodes.Tanh
