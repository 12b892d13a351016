"""Dense and sparse arrays as the JSON that refers to their tensors, and back."""

from typing import Any

import numpy as np
from scipy import sparse

from ._container import Array, insist

Json = dict[str, Any]
Tensors = dict[str, Array]


def encode(value: Any, path: str, tensors: Tensors) -> Json:
    """Adds `value` to `tensors` in float64: ReservoirPy computes in it, whatever the dtype of its weights."""
    if not sparse.issparse(value):
        tensors[path] = np.asarray(value, "<f8")
        return {"tensor": path}
    ordered = sparse.csr_array(value, dtype=np.float64, copy=True)
    ordered.sum_duplicates()
    entries = ordered.tocoo()
    parts = {
        f"{path}.rows": entries.row.astype("<i4"),
        f"{path}.columns": entries.col.astype("<i4"),
        f"{path}.values": entries.data.astype("<f8"),
    }
    tensors.update(parts)
    return {"sparse": [[int(extent) for extent in entries.shape], *parts]}


def decode(json: Json, shapes: list[tuple[int, ...]], what: str, tensors: Tensors) -> Any:
    """A writable float64 array or sparse array, which must have one of `shapes`."""
    shape = tuple(json["sparse"][0]) if "sparse" in json else tensors[json["tensor"]].shape
    insist(shape in shapes, f"{what} must have shape {shapes[0]} but has shape {shape}.")
    if "sparse" not in json:
        return tensors[json["tensor"]].astype(np.float64)
    rows, columns, values = (tensors[name] for name in json["sparse"][1:])
    return sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=shape)
