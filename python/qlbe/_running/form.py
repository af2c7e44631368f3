"""What a user's function gives, as one row of numbers, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks, libraries
from .._base.attached import Unit
from .._base.checks import Real

NAME = "function's value"


def _parts(value: Any) -> dict[Any, Any] | None:
    """Those of a container whose entries may differ in their shape or unit."""
    if isinstance(value, Mapping):
        return dict(value)
    is_numbers = isinstance(value, list) and all(np.isscalar(item) for item in value)
    return dict(enumerate(value)) if isinstance(value, (tuple, list)) and not is_numbers else None


def _leaves(value: Any) -> list[Any]:
    if (parts := _parts(value)) is None:
        return [float(value) if isinstance(value, (bool, np.bool_)) else value]
    return [leaf for part in parts.values() for leaf in _leaves(part)]


def _like(model: Any, leaves: list[Any]) -> Any:
    """Uses up `leaves`."""
    if (parts := _parts(model)) is None:
        return leaves.pop(0)
    made = {key: _like(part, leaves) for key, part in parts.items()}
    if isinstance(model, Mapping):
        return model.assign(made) if hasattr(model, "assign") else made
    return getattr(model, "_make", list if isinstance(model, list) else tuple)(made.values())


def _labelled(model: Any, numbers: NDArray[Any], unit: Unit) -> Any:
    if hasattr(model, "dims"):
        return model.copy(data=unit.attach(numbers))
    if hasattr(type(model), "iloc") and not libraries.is_quantity(model):
        return type(model)(numbers, *model.axes)
    return unit.attach(numbers if numbers.ndim else numbers.item())


class Form:
    """The containers, labels, units and shapes of the value for the whole result."""

    def __init__(self, value: Any) -> None:
        self._value, self._leaves = value, _leaves(value)
        self._units = [Unit(NAME, leaf) for leaf in self._leaves]
        self._arrays = self._read(self._leaves)
        if not sum(array.size for array in self._arrays):
            raise ValueError(f"{NAME} must hold numbers, got {checks.show(value)}")
        for array in self._arrays:
            checks.require(NAME, array, np.isfinite(array), "be finite")

    def _read(self, leaves: list[Any]) -> list[NDArray[Any]]:
        return [unit.read(NAME, leaf) for unit, leaf in zip(self._units, leaves, strict=False)]

    def row(self, value: Any) -> NDArray[Any]:
        leaves = _leaves(value)
        arrays = self._read(leaves)
        shapes, wanted = ([array.shape for array in each] for each in (arrays, self._arrays))
        if shapes != wanted or len(leaves) != len(wanted):
            raise ValueError(f"{NAME} must keep its shape, got {wanted} and then {shapes}")
        return np.concatenate([array.ravel() for array in arrays])

    def errors(self, row: Real) -> Any:
        pieces = np.split(row, np.cumsum([array.size for array in self._arrays])[:-1])
        parts = zip(pieces, self._leaves, self._arrays, self._units, strict=True)
        leaves = [
            _labelled(leaf, piece.reshape(array.shape), unit.of_differences())
            for piece, leaf, array, unit in parts
        ]
        return _like(self._value, leaves)

    def value(self) -> Any:
        """As it was given, except that numbers and lists of them are like their errors."""
        parts = zip(self._leaves, self._arrays, strict=True)
        leaves = [
            array
            if isinstance(leaf, list)
            else leaf.item()
            if isinstance(leaf, np.generic)
            else leaf
            for leaf, array in parts
        ]
        return _like(self._value, leaves)
