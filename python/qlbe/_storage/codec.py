"""Models and states as JSON and plain arrays. Decoding builds the package's own classes only."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.value import Value, is_inline, restore, stated_fields

_INLINE = 24


def encode(value: Any, store: Callable[[NDArray[Any]], str] | None) -> Any:
    """JSON data. An array that is large or complex goes to `store`, if any, which names it."""
    if isinstance(value, Value):
        store = None if is_inline(value) else store
        given = {k: encode(v, store) for k, v in stated_fields(value).items()}
        return {"type": type(value).__name__, **given}
    if isinstance(value, tuple):
        return {"tuple": [encode(item, store) for item in value]}
    if isinstance(value, np.ndarray):
        if store and not (0 < value.size <= _INLINE and value.dtype.kind == "f"):
            return {"variable": store(value)}
        if value.dtype.kind == "c":
            return {"real": value.real.tolist(), "imag": value.imag.tolist()}
        return value.tolist()
    return value


def _classes(base: type[Any]) -> Iterator[type[Any]]:
    for kind in base.__subclasses__():
        if kind.__module__.partition(".")[0] == "qlbe":
            yield kind
            yield from _classes(kind)


def class_named(name: str, base: type[Any]) -> Any:
    """The package's own subclass of `base` that a file names."""
    kinds = {kind.__name__: kind for kind in _classes(base)}
    if name not in kinds:
        raise NewerError(f"it holds a {name!r}, which this release does not know")
    return kinds[name]


def decode(data: Any, fetch: Callable[[str], NDArray[Any]]) -> Any:
    if isinstance(data, list):
        return np.array(data, dtype=float)
    if not isinstance(data, dict):
        return data
    if "variable" in data:
        return fetch(data["variable"])
    if "imag" in data:
        return np.array(data["real"], dtype=float) + 1j * np.array(data["imag"], dtype=float)
    if "tuple" in data:
        return tuple(decode(item, fetch) for item in data["tuple"])
    kind = class_named(data["type"], Value)
    fields = {name: decode(item, fetch) for name, item in data.items() if name != "type"}
    return restore(kind, fields)


class NewerError(Exception):
    """The data comes from a later release."""


def digest(data: Any) -> str:
    """32 hexadecimal digits for JSON data, the same on every machine."""
    return hashlib.blake2b(json.dumps(data, sort_keys=True).encode(), digest_size=16).hexdigest()


def array_digest(array: NDArray[Any]) -> str:
    little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return f"{array.shape} {hashlib.blake2b(little.tobytes(), digest_size=16).hexdigest()}"
