"""The public calls."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy import Model, Node

from ._container import FormatError, insist, pack, to_json, unpack
from ._graph import decode_graph, encode_graph
from ._replace import replace_file
from ._values import Tensors


@contextmanager
def _explained(opening: str) -> Iterator[None]:
    """Turns whatever an ill-formed file or model causes into a FormatError."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{opening}: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise FormatError(f"{opening}: it is not well formed ({type(error).__name__}: {error}).") from error


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _metadata_text(metadata: object) -> str:
    """NumPy's numbers and arrays, such as a scaler's mean, become JSON's."""
    try:
        return to_json(json.loads(json.dumps(metadata, default=_plain)))
    except (TypeError, ValueError) as error:
        raise FormatError(f"metadata must be JSON with finite numbers ({error}).") from error


def serialize(model: Node | Model, *, metadata: object = None) -> bytes:
    """An initialized node or model as the bytes of a Tracewell file, with any JSON value as `metadata`.

    Tracewell's next run from the file equals ReservoirPy's next run of `model`. Raises FormatError, which names the
    node, for what Tracewell could not restore.
    """
    with _explained("Cannot save this model"):
        tensors: Tensors = {}
        texts = {"model": to_json(encode_graph(model, tensors))}
        return pack(texts if metadata is None else texts | {"metadata": _metadata_text(metadata)}, tensors)


def _restore(data: bytes, source: object) -> Any:
    with _explained(f"Cannot load {source}"):
        texts, tensors = unpack(data)
        insist("classifier" not in texts, "it holds a Classifier, which has no counterpart in ReservoirPy.")
        return decode_graph(json.loads(texts["model"]), tensors)


def deserialize(data: bytes) -> Node | Model:
    """The ReservoirPy node, Model or ESN in a Tracewell file, in float64. No code comes from the file."""
    return _restore(data, "this file")


def read_metadata(data: bytes) -> Any:
    """The metadata that a model was saved with, or None."""
    with _explained("Cannot load this file"):
        return json.loads(unpack(data)[0].get("metadata", "null"))


def save(model: Node | Model, path: str | os.PathLike[str], *, metadata: object = None) -> None:
    """Writes `serialize(model)` atomically: the path holds either all of the old file or all of the new one.

    Raises PermissionError for a read-only file.
    """
    data = serialize(model, metadata=metadata)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise FormatError(f"Cannot save {path}: it is not a regular file.")
    try:
        replace_file(target, data)
    except OSError as error:
        # The caller knows nothing of the draft's name.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def load(path: str | os.PathLike[str]) -> Node | Model:
    """The node or model in the file at `path`. See `deserialize`."""
    return _restore(Path(path).read_bytes(), path)
