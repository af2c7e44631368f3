"""Work on its way to another process, and why it may not get there."""

from __future__ import annotations

import contextlib
import io
import pickle
import types
from collections.abc import Callable
from typing import Any

_IMPORTABLE = (
    "Define it at the top level of a module that the workers can import, and not in a notebook, in "
    'another function or under `if __name__ == "__main__":`. Or use a ThreadPoolExecutor'
)


class ParcelError(pickle.PicklingError, TypeError):
    """The work did not reach a worker. Pickling raises either of these."""


def _culprit(content: Any, pickler: type[pickle.Pickler]) -> str:
    """Pickles it again, and watches what is met on the way to the failure."""
    met: list[Any] = []

    def note(_: Any, item: Any) -> None:
        met.append(item)

    with contextlib.suppress(Exception):
        type("Watcher", (pickler,), {"persistent_id": note})(io.BytesIO()).dump(content)
    kinds = (kind for item in met for kind in type(item).__mro__)
    if any(kind.__module__.startswith("pint.") and "Registry" in kind.__name__ for kind in kinds):
        return (
            "it holds a Pint registry. Call pint.get_application_registry() inside the function, "
            "or make the registry in a module that the workers can import and import it there"
        )
    last = met[-1] if met else None
    if isinstance(last, (types.FunctionType, type)):
        return f"they cannot import {last.__qualname__}. {_IMPORTABLE}"
    return f"it holds a {type(last).__name__}. Make that inside the function, on the worker"


def pack(content: Any, dumps: Callable[[Any], Any], pickler: type[pickle.Pickler]) -> bytes:
    """`dumps` is the executor's own, and `pickler` the last that it tries."""
    try:
        return bytes(dumps(content))
    except Exception as error:
        reason = _culprit(content, pickler)
        raise ParcelError(f"the work cannot be sent to the workers: {reason}") from error


def unpack(parcel: bytes) -> Any:
    """Inside a task. A process pool's worker would die of this error, and break the pool."""
    try:
        return pickle.loads(parcel)
    except Exception as error:
        cure = "Give the workers the same packages as this process"
        if type(error).__module__.startswith("pint."):
            cure = (
                "Pint's quantities arrive in its application registry, which lacks this unit: "
                "convert them to a unit that Pint knows"
            )
        elif isinstance(error, (ImportError, AttributeError)):
            cure = f"They import each function and class by its name. {_IMPORTABLE}"
        raise ParcelError(
            f"the workers cannot load the work: {type(error).__name__}: {error}. {cure}"
        ) from error


def run_parcel(parcel: bytes, *task: Any) -> Any:
    function, shared = unpack(parcel)
    return function(shared, *task)
