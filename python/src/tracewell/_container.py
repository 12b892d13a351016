"""The outside of a file: safetensors, with a version and a checksum."""

import json
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

VERSION = "1"
MAX_HEADER = 10**8
MAX_FILE = 2**31 - 1
# Every header starts so. The eight digits that follow are the checksum of all that follows them.
OPENING = b'{"__metadata__":{"checksum":"'
CHECKED_FROM = 8 + len(OPENING) + 8
DTYPES: dict[str, np.dtype[Any]] = {
    "F64": np.dtype("<f8"),
    "F32": np.dtype("<f4"),
    "I32": np.dtype("<i4"),
    "BOOL": np.dtype("?"),
}


class FormatError(ValueError):
    """Something cannot be saved, or a saved file cannot be loaded."""


def insist(holds: object, problem: str) -> None:
    if not holds:
        raise FormatError(problem)


def to_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _seal(checked: bytes | memoryview) -> bytes:
    return OPENING + b"%08x" % zlib.crc32(checked)


def pack(texts: dict[str, str], tensors: dict[str, Array]) -> bytes:
    codes = {dtype: code for code, dtype in DTYPES.items()}
    header: dict[str, object] = {
        "__metadata__": {"checksum": "00000000", "format": "tracewell", "version": VERSION, **texts}
    }
    # Widest first, so that every tensor is aligned.
    ordered = sorted(tensors.items(), key=lambda item: -item[1].itemsize)
    end = 0
    for name, tensor in ordered:
        header[name] = {"dtype": codes[tensor.dtype], "shape": tensor.shape, "data_offsets": [end, end + tensor.nbytes]}
        end += tensor.nbytes
    text = to_json(header).encode()
    text += b" " * (-len(text) % 8)
    insist(len(text) <= MAX_HEADER and 8 + len(text) + end <= MAX_FILE, "a file holds at most 2 GB, 100 MB as JSON.")
    checked = b"".join([text[CHECKED_FROM - 8 :], *(tensor.tobytes() for _, tensor in ordered)])
    return len(text).to_bytes(8, "little") + _seal(checked) + checked


def unpack(file: bytes) -> tuple[dict[str, str], dict[str, Array]]:
    """The header's texts, and read-only views of the tensors."""
    length = int.from_bytes(file[:8], "little")
    insist(length <= MAX_HEADER, "it is not a saved model: it does not start as safetensors do.")
    insist(8 + length <= len(file), f"it is truncated: it ends within its header, after {len(file)} bytes.")
    header = json.loads(file[8 : 8 + length])
    texts = header.pop("__metadata__", {})
    insist(texts.get("format") == "tracewell", 'it is not a saved model: its header lacks the format "tracewell".')
    insist(
        texts.get("version") == VERSION,
        f"it has format version {texts.get('version')}, and this release reads version {VERSION}. Upgrade tracewell.",
    )
    data = memoryview(file)[8 + length :]
    tensors, reached = {}, 0
    for name, entry in sorted(header.items(), key=lambda item: item[1]["data_offsets"]):
        dtype, shape, (start, end) = DTYPES[entry["dtype"]], entry["shape"], entry["data_offsets"]
        insist(
            all(type(extent) is int and extent >= 0 for extent in shape)
            and start == reached
            and end - start == math.prod(shape) * dtype.itemsize,
            f"it is damaged: the dtype, shape and offsets of the tensor {name!r} do not fit together.",
        )
        insist(end <= len(data), f"it is truncated: it ends within the tensor {name!r}.")
        tensors[name], reached = np.frombuffer(data[start:end], dtype).reshape(shape), end
    insist(
        reached == len(data) and file[8:CHECKED_FROM] == _seal(memoryview(file)[CHECKED_FROM:]),
        "it is damaged or was edited: its checksum does not match. Use another copy.",
    )
    return texts, tensors
