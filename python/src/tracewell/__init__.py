"""Moves trained models between ReservoirPy and Tracewell, as safetensors files."""

from ._container import FormatError
from ._files import deserialize, load, read_metadata, save, serialize

__all__ = ["FormatError", "deserialize", "load", "read_metadata", "save", "serialize"]
