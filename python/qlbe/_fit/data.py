"""The measured data, and what `run` gives, as rows of real numbers in units of their errors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks, libraries
from .._base.attached import Unit
from .._base.checks import Real
from .._running.result import Result

_VALUES, _ERRORS = "run's values", "run's errors"


def _labels(value: Any) -> list[Any]:
    if hasattr(value, "dims") and hasattr(value, "indexes"):
        return [value.indexes.get(dim) for dim in value.dims]
    return list(value.axes) if hasattr(type(value), "iloc") else []


class Data:
    """A complex number is two real ones: all the real parts, and then all the imaginary ones."""

    def __init__(self, data: Any, errors: Any) -> None:
        self.unit, self._given = Unit("data", data), data
        self.values = self.unit.read("data", data)
        checks.require("data", self.values, np.isfinite(self.values), "be finite")
        if not self.values.size:
            raise ValueError(f"data must not be empty, got the shape {self.values.shape}")
        self.is_complex = np.iscomplexobj(self.values)
        sizes = self._read("errors", errors, is_error=True)
        if np.iscomplexobj(sizes) and not self.is_complex:
            raise TypeError(f"errors must be real, as data are, got {checks.show(errors)}")
        checks.require("errors", sizes, np.isfinite(sizes), "be finite")
        is_positive = (sizes.real > 0) & ((sizes.imag > 0) | np.isrealobj(sizes))
        checks.require("errors", sizes, is_positive, "be positive")
        self.errors = self._for_each_part(sizes)
        self._scales = self._row(self.errors)
        with np.errstate(over="ignore"):
            self.row: Real = self._row(self.values) / self._scales
        if (ratio := np.abs(self.row).max()) > 1e15:
            raise ValueError(f"errors must be at least 1e-15 of the data, got {1 / ratio:.2g}")

    @property
    def axis(self) -> Any:
        """The labels along the last axis, if there are any."""
        return next(reversed(_labels(self._given)), None)

    def _for_each_part(self, sizes: NDArray[Any]) -> NDArray[Any]:
        sizes = np.broadcast_to(sizes, self.values.shape).copy()
        if self.is_complex and np.isrealobj(sizes):
            sizes = sizes.astype(complex)
            sizes.imag = sizes.real
        return sizes

    def _row(self, array: NDArray[Any]) -> Real:
        return np.append(array.real, array.imag) if self.is_complex else array.ravel()

    def _read(self, name: str, value: Any, is_error: bool = False) -> NDArray[Any]:
        """In the unit of the data, and in the order of their labels."""
        dims = getattr(self._given, "dims", ())
        if dims and set(dims) == set(getattr(value, "dims", ())):
            value = value.transpose(*dims)
        ours, theirs = libraries.label_of(self._given), libraries.label_of(value)
        if ours and theirs and ours != theirs and not self.unit.symbol:
            raise ValueError(f"{name} must have the units {ours!r} of data, got {theirs!r}")
        array = self.unit.read(name, value, is_error)
        if array.shape != self.values.shape and (array.ndim or not is_error):
            raise ValueError(
                f"{name} must have the shape {self.values.shape} of data, got {array.shape}"
            )
        for axis, (wanted, own) in enumerate(
            zip(_labels(self._given), _labels(value), strict=False)
        ):
            if wanted is not None and own is not None and own.is_unique:
                places = own.get_indexer(wanted)
                array = array.take(places, axis) if places.min() >= 0 else array
        return array

    def _is_pair(self, returned: Any) -> bool:
        if not isinstance(returned, (tuple, list)) or len(returned) != 2:
            return False
        # The two halves of data shaped (2, ...) have one dimension less.
        return self.values.shape[:1] != (2,) or np.ndim(returned[0]) == self.values.ndim

    def rows_of(self, returned: Any) -> tuple[Real, Real | None]:
        """The values, and their errors if `run` gave any that are not 0."""
        if returned is None or isinstance(returned, Result):
            raise TypeError(
                "run must return values or (values, errors), such as (result.signal, "
                f"result.signal_err), got a {type(returned).__name__}"
            )
        values, errors = returned if self._is_pair(returned) else (returned, None)
        array = self._read(_VALUES, values)
        if np.iscomplexobj(array) and not self.is_complex:
            raise TypeError(f"{_VALUES} must be real, as data are: take .real or abs() of them")
        row = self._row(array) / self._scales
        if errors is None:
            return row, None
        sizes = self._read(_ERRORS, errors, is_error=True)
        checks.require(_ERRORS, sizes, ~(sizes.real < 0), "not be negative")
        own = self._row(self._for_each_part(sizes if self.is_complex else np.abs(sizes)))
        return row, np.where(np.isnan(own), np.inf, own / self._scales) if own.any() else None

    def moduli(self, row: Real) -> Real:
        """For a scatter: each part of a complex number gets that of the whole, as errors do."""
        if not self.is_complex:
            return row
        return np.asarray(np.tile(np.hypot(*np.split(row * self._scales, 2)), 2) / self._scales)

    def shaped(self, row: Real) -> NDArray[Any]:
        """A row in the shape and the unit of the data."""
        numbers: NDArray[Any] = row * self._scales
        if self.is_complex:
            real, imaginary = np.split(numbers, 2)
            numbers = real + 1j * imaginary
        return numbers.reshape(self.values.shape)
