"""The points of a scan, their seeds and their labels."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.errors import warn
from .._base.libraries import label_of, parts, si_form, unwrapped
from .._base.value import Value
from .._storage import codec
from .._storage.labelled import Variable, Variables, as_typed

MAX_POINTS = 10**6


def canonical(value: Any, as_displayed: bool = False) -> Any:
    """JSON data that equal values share, such as 1, 1.0 and `np.float32(1)`.

    Format 1 named units `as_displayed`.
    """
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if checks.has_units(value):
        size, unit = parts(value, as_displayed)
        return {"size": canonical(size), "unit": unit}
    if isinstance(value, numbers.Real):
        is_whole = isinstance(value, numbers.Integral) or float(value).is_integer()
        return int(value) if is_whole else float(value)  # type: ignore[call-overload]
    if isinstance(value, numbers.Complex):
        number = complex(value)
        return {"complex": canonical([number.real, number.imag])}
    if isinstance(value, Value):
        return codec.encode(value, codec.array_digest)
    if isinstance(value, (list, tuple, range)):
        return [canonical(item, as_displayed) for item in value]
    if hasattr(value, "dims"):  # xarray may wrap a quantity
        return canonical(value.data, as_displayed)
    if hasattr(value, "__array__"):
        return canonical(np.asarray(value).tolist())
    raise TypeError(f"must be numbers, strings, vectors or model parts, got {checks.show(value)}")


def _label(value: Any) -> str:
    is_vector = isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0
    text = f"({', '.join(map(_label, value))})" if is_vector else str(value)
    if checks.has_units(value) and not is_vector:
        text = "{} {}".format(*parts(value))
    # A shortened label must still tell values apart.
    is_whole = len(text) <= 200 and "<array" not in text
    return text if is_whole else f"{text[:150]} #{codec.digest(canonical(value))[:8]}"


class Point(NamedTuple):
    values: dict[str, Any]
    key: str  # names the values, whatever else the grid holds

    def key_in_format_1(self) -> str:
        displayed = {name: canonical(value, True) for name, value in self.values.items()}
        return codec.digest({name: codec.digest(data) for name, data in displayed.items()})

    def seed(self, scan_seed: int) -> int:
        return int(codec.digest([scan_seed, self.key]), 16) >> 65

    def __str__(self) -> str:
        return ", ".join(f"{name}={_label(value)}" for name, value in self.values.items())


def _with_units(name: str, values: Any) -> Any:
    """A column of a table as something whose items keep its unit."""
    if hasattr(type(values), "mask") and hasattr(values, "filled") and np.any(values.mask):
        raise ValueError(f"grid[{name!r}] must have no masked entries, got {checks.show(values)}")
    if checks.has_units(quantity := unwrapped(values)):
        return quantity
    if (unit := label_of(values)) not in ("1", ""):
        warn(
            f"grid[{name!r}] has the attribute units = {unit!r}, but run gets bare numbers: pass "
            "a Pint or Astropy quantity to keep the unit, or its .values to drop it"
        )
    return values.to_numpy() if hasattr(values, "to_numpy") else values


def _values(name: Any, values: Any) -> list[Any]:
    if not isinstance(name, str) or name == "seed":
        raise ValueError(f'grid names must be strings other than "seed", got {checks.show(name)}')
    is_scalar = getattr(values, "ndim", 1) == 0 or not isinstance(values, Iterable)
    if is_scalar or isinstance(values, (str, bytes, Mapping)):
        raise TypeError(f"grid[{name!r}] must be a list of values, got {checks.show(values)}")
    values = _with_units(name, values)
    too_many = isinstance(values, Sized) and len(values) > MAX_POINTS
    listed = [] if too_many else list(itertools.islice(values, MAX_POINTS + 1))
    if not 0 < len(listed) <= MAX_POINTS:
        raise ValueError(f"grid[{name!r}] must hold 1 to {MAX_POINTS:,} values")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _in_si(name: str, values: list[Any]) -> tuple[Real, str] | None:
    """Quantities, or vectors of them, that have one SI unit. A plain 0 may stand among them."""
    units: set[str | None] = set()

    def numbers_of(value: Any) -> Any:
        if isinstance(value, (list, tuple)):
            return [numbers_of(item) for item in value]
        if checks.has_units(quantity := unwrapped(value)):
            numbers, unit = si_form(name, quantity) or (0, None)
            units.add(unit)
            return numbers
        if checks.reals(name, value).any():
            units.add(None)
        return value

    try:
        numbers = checks.reals(name, numbers_of(values), finite=False)
    except (TypeError, ValueError):
        return None
    if len(units) != 1 or (unit := units.pop()) is None:
        return None
    return as_typed(numbers.ravel()).reshape(numbers.shape), unit


class Grid:
    def __init__(self, grid: Any) -> None:
        if not isinstance(grid, Mapping):
            raise TypeError(f"grid must be a dict of names to values, got {checks.show(grid)}")
        self.axes = {name: _values(name, values) for name, values in grid.items()}
        self.shape = tuple(map(len, self.axes.values()))
        if math.prod(self.shape) > MAX_POINTS:
            raise ValueError(f"grid must have at most {MAX_POINTS:,} points, got {self.shape}")
        keyed = [self._keyed(name) for name in self.axes]
        self.places = list(itertools.product(*map(range, self.shape)))
        self.points = [
            Point(
                {name: value for name, _, value in entries},
                codec.digest({name: key for name, key, _ in entries}),
            )
            for entries in itertools.product(*keyed)
        ]

    def _keyed(self, name: str) -> list[tuple[str, str, Any]]:
        keyed: dict[str, Any] = {}
        for value in self.axes[name]:
            try:
                key = codec.digest(canonical(value))
            except TypeError as error:
                raise TypeError(f"the values of grid[{name!r}] {error}") from None
            if key in keyed:
                raise ValueError(
                    f"grid[{name!r}] must not repeat a value, got {_label(value)} twice"
                )
            keyed[key] = value
        return [(name, key, value) for key, value in keyed.items()]

    def coordinates(self, si: bool) -> Variables:
        """Numbers stand as they are, and with `si` so do quantities. The rest get a label."""
        coordinates: Variables = {}
        for name, values in self.axes.items():
            if all(isinstance(value, (int, float, complex)) for value in values):
                coordinates[name] = Variable((name,), np.array(values), {})
                continue
            numbers, unit = (_in_si(name, values) if si else None) or (values, None)
            attrs = {"units": unit} if unit else {}
            coordinates[name] = Variable((name,), np.array([_label(v) for v in values]), {})
            try:
                array = checks.reals(name, numbers, finite=not unit)
            except (TypeError, ValueError):
                continue
            if array.ndim == 2:
                coordinates[f"{name}_vector"] = Variable((name, f"{name}_component"), array, attrs)
            elif array.ndim == 1 and unit:
                coordinates[name] = Variable((name,), array, attrs)
        return coordinates
