"""The parameters of a fit, with their units and bounds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.attached import Unit
from .._base.checks import Real

MAX_PARAMETERS = 100


def _pair(name: str, bound: Any) -> tuple[Any, Any]:
    try:
        low, high = bound
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be (low, high), got {checks.show(bound)}") from None
    return low, high


def _end(name: str, unit: Unit, end: Any, default: float) -> float:
    if end is None:
        return default
    if isinstance(end, (int, float)) and abs(end) in (0, np.inf):  # these need no unit
        return float(end)
    number = checks.reals(name, unit.read(name, end), finite=False)
    if number.ndim:
        raise TypeError(f"{name} must be two single numbers, got {checks.show(end)}")
    return float(number)


class Parameters:
    """All arrays are in the order and the units of `start`."""

    def __init__(self, start: Any, bounds: Any) -> None:
        if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
            raise TypeError(f"start must be a dict of names and numbers, got {checks.show(start)}")
        if not 1 <= len(start) <= MAX_PARAMETERS:
            raise ValueError(f"start must name 1 to {MAX_PARAMETERS} parameters, got {len(start)}")
        if "seed" in start:
            raise ValueError("start must not name a parameter 'seed', which fit passes itself")
        if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
            raise TypeError(
                f"bounds must be a dict of names and (low, high), got {checks.show(bounds)}"
            )
        if unknown := [name for name in bounds if name not in start]:
            raise ValueError(f"bounds must name only parameters of start, got {unknown[0]!r}")
        self.names: list[str] = list(start)
        self._units = [Unit(f"start[{name!r}]", start[name]) for name in self.names]
        rows = [
            self._row(name, unit, start[name], bounds.get(name, (None, None)))
            for name, unit in zip(self.names, self._units, strict=True)
        ]
        self.start, self.low, self.high = np.transpose(rows)

    @staticmethod
    def _row(key: str, unit: Unit, value: Any, bound: Any) -> tuple[float, float, float]:
        first, limits = f"start[{key!r}]", f"bounds[{key!r}]"
        number = checks.real(first, unit.read(first, value))
        ends = _pair(limits, bound)
        low, high = _end(limits, unit, ends[0], -np.inf), _end(limits, unit, ends[1], np.inf)
        if low >= high:
            raise ValueError(f"{limits} must have low < high, got {low:g} and {high:g}")
        # A conversion of units may round a bound past a start that is on it.
        inside = min(max(number, low), high)
        if abs(inside - number) > 1e-14 * abs(number):
            raise ValueError(
                f"{first} must be within {limits}, {low:g} to {high:g}, got {number:g}"
            )
        return inside, low, high

    def values(self, point: Real) -> dict[str, Any]:
        parts = zip(self.names, self._units, point.tolist(), strict=True)
        return {name: unit.attach(number) for name, unit, number in parts}

    def errors(self, sizes: Real) -> dict[str, Any]:
        parts = zip(self.names, self._units, sizes.tolist(), strict=True)
        return {name: unit.of_differences().attach(size) for name, unit, size in parts}

    def clip(self, point: Real) -> Real:
        return np.asarray(np.clip(point, self.low, self.high))

    def in_words(self, point: Real) -> str:
        return ", ".join(
            f"{name} = {number:.6g} {unit.symbol}".strip()
            for name, unit, number in zip(self.names, self._units, point, strict=True)
        )

    def named(self, flags: Iterable[Any]) -> str:
        return ", ".join(name for name, flag in zip(self.names, flags, strict=True) if flag)
