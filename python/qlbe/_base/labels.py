"""Puts xarray and pandas input in the order that its labels give."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import checks, libraries
from .errors import warn

# What users call the axes of a table.
_NAMES = {
    "k": ("k", "q"),
    "q": ("q", "k", "wavenumber", "wavenumbers"),
    "wavenumbers": ("q", "k", "wavenumber", "wavenumbers"),
    "energy": ("e", "energy", "energies", "omega"),
    "energies": ("e", "energy", "energies", "omega"),
    "speeds": ("g", "speed", "speeds"),
    "l": ("l", "ell", "wave", "waves"),
}


class _LabelledAxis(NamedTuple):
    name: str
    size: int
    labels: NDArray[Any] | None  # None if it has none, or only counts from 0


def _dimensions(value: Any) -> list[_LabelledAxis]:
    """Those of a DataArray, DataFrame or Series, and none for anything else."""
    if hasattr(type(value), "coords") and hasattr(value, "dims"):
        found = [(dim, value.indexes.get(dim)) for dim in value.dims]
    elif hasattr(type(value), "iloc") and hasattr(value, "axes"):
        found = [(a.name, None if type(a).__name__ == "RangeIndex" else a) for a in value.axes]
    else:
        return []
    return [
        _LabelledAxis(str(name).lower(), size, None if labels is None else np.asarray(labels))
        for (name, labels), size in zip(found, value.shape, strict=True)
    ]


def _numbers(labels: Any) -> NDArray[np.float64] | None:
    try:
        numbers = np.asarray(getattr(labels, "magnitude", labels), float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim == 1 and np.isfinite(numbers).all() else None


def _places(labels: Any, wanted: Any, in_any_unit: bool = False) -> NDArray[np.intp] | None:
    """Where in `labels` each of `wanted` stands, if they are the same labels."""
    if labels is None or wanted is None or np.shape(labels) != np.shape(wanted):
        return None
    ours, theirs = _numbers(labels), _numbers(wanted)
    if ours is None or theirs is None:
        first, second = np.asarray(labels, str), np.asarray(wanted, str)
        are_same = np.array_equal(np.sort(first), np.sort(second))
    else:
        first, second = ours, theirs
        if in_any_unit and ours.any():
            ours = ours * (np.abs(theirs).max() / np.abs(ours).max())
        # Labels often come back from a file with few digits.
        are_same = np.allclose(np.sort(ours), np.sort(theirs), rtol=1e-3, atol=0)
    ranks = np.argsort(np.argsort(second, kind="stable"), kind="stable")
    return np.argsort(first, kind="stable")[ranks] if are_same else None


def _match(dimension: _LabelledAxis, name: str, axis: Any) -> tuple[int, NDArray[np.intp] | None]:
    """How surely a dimension is the given axis, and where its labels put that axis's points."""
    by_name = 2 * (dimension.name in _NAMES.get(name, ()))
    if axis is None:  # it counts from 0
        return by_name, _places(dimension.labels, np.arange(dimension.size))
    if np.shape(axis) != (dimension.size,):
        return -100, None
    rows = next(iter(_dimensions(axis)), None)
    for score, places in (
        (4, _places(dimension.labels, axis)),
        (4, _places(dimension.labels, rows and rows.labels)),  # two columns of one table
        (1, _places(dimension.labels, axis, in_any_unit=True)),
    ):
        if places is not None:
            return by_name + score, places
    return by_name, None


def _taken(value: Any, order: tuple[int, ...], places: list[NDArray[np.intp] | None]) -> Any:
    """The value with its dimensions in this order, and these places along each. Units stay."""
    if order != tuple(range(len(order))):
        value = value.T if len(order) == 2 else value.transpose(*(value.dims[i] for i in order))
    index = tuple(slice(None) if each is None else each for each in places)
    return value[index] if hasattr(value, "dims") else value.iloc[index if index[1:] else index[0]]


def along(name: str, table: Any, axes: dict[str, Any]) -> Any:
    """`table` along `axes`, as they were given. An axis of `None` counts from 0."""
    dimensions = _dimensions(table)
    if len(dimensions) != len(axes):
        return table

    def matches(order: tuple[int, ...]) -> list[tuple[int, NDArray[np.intp] | None]]:
        return [_match(dimensions[i], *axis) for i, axis in zip(order, axes.items(), strict=True)]

    orders = itertools.permutations(range(len(axes)))
    order = max(orders, key=lambda order: sum(score for score, _ in matches(order)))
    found = matches(order)
    if any(score < 0 for score, _ in found):
        return table
    for i, (axis, given), (_, places) in zip(order, axes.items(), found, strict=True):
        labels = _numbers(dimensions[i].labels)
        is_count = labels is not None and (np.diff(labels) == 1).all()
        if places is None and labels is not None and not (is_count and given is not None):
            warn(
                f"{name} has the labels {checks.show(labels.tolist())}, which are not those of "
                f"{axis}, so it was read by position: give it the right labels, or pass plain "
                "numbers"
            )
    return _taken(table, order, [places for _, places in found])


def vectors(value: Any) -> Any:
    """Components labelled x, y and z, such as `Ux` or `p_x`, go last and in that order."""
    if hasattr(type(value), "itercols"):  # an Astropy table, whose columns each have a unit
        places = _places([name.lower()[-1:] for name in value.colnames], list("xyz"))
        columns = [libraries.unwrapped(column) for column in value.itercols()]
        return list(
            zip(*(columns if places is None else [columns[i] for i in places]), strict=True)
        )
    dimensions = _dimensions(value)
    for i, dimension in reversed(list(enumerate(dimensions))):
        if dimension.size == 3 and dimension.labels is not None:
            letters = [str(label).lower()[-1:] for label in dimension.labels]
            if (places := _places(letters, list("xyz"))) is not None:
                order = (*(j for j in range(len(dimensions)) if j != i), i)
                return _taken(value, order, [*[None] * (len(order) - 1), places])
    return value


def rows_like(value: Any, other: Any) -> Any:
    """A table or list whose rows have the same labels as those of `other`, in its order."""
    ours, theirs = _dimensions(value), _dimensions(other)
    if not (0 < len(ours) <= len(theirs) == 2):
        return value
    places = _places(ours[0].labels, theirs[0].labels)
    return _taken(value, tuple(range(len(ours))), [places, None][: len(ours)])
