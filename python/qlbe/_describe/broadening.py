"""The check of a width or a shift that a user adds to those of the scattering."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._base import checks, tables
from .._base.checks import Complex, Real
from .._base.dimensions import FREQUENCY
from .._base.errors import unheard
from .._base.quantities import scaled
from .._base.units import Units
from .._base.value import Value
from .._base.wording import say
from .amplitude_grid import tabulate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LARGEST = 1e60


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SpeedTable(Value):
    """A width or a shift against the tracer's speed, in the scaled units. Cubics join them."""

    speeds: Real
    values: Real

    def __init__(self, speeds: ArrayLike, values: ArrayLike) -> None:
        nodes, order = tables.check_axis("speeds", speeds, gap=0)
        rates = checks.reals("values", values, -2 * _LARGEST, 2 * _LARGEST)
        if rates.shape != nodes.shape or len(nodes) < 4:
            raise ValueError(f"values must be shaped like 4 or more speeds, got {rates.shape}")
        self._set(speeds=nodes, values=rates[order].copy())


# As a result keeps it. `None` stands for 0, as in the files from before there were any.
Added: TypeAlias = float | SpeedTable | None


class Span(NamedTuple):
    """The speeds of a run."""

    typical: float  # the least that many tracers have
    top: float


def check_added(name: str, given: Any, units: Units | None, span: Callable[[], Span]) -> Added:
    """`name` is "width" or "shift"."""
    if callable(given):
        return _tabulated(name, given, units, span())
    if isinstance(given, SpeedTable):
        _check_values(name, given.speeds, given.values)
        if given.speeds[-1] < span().top:
            raise ValueError(
                f"{name} is tabulated only up to the speed {say(given.speeds[-1], 'm/s', '.3g')}, "
                f"and this call needs {say(span().top, 'm/s', '.3g')}: pass the function itself"
            )
        return given
    plain = 0 if given is None else scaled(name, given, FREQUENCY, units)
    return checks.real(name, plain, _least(name), _LARGEST) or None


def _least(name: str) -> float:
    return 0 if name == "width" else -_LARGEST


def _check_values(name: str, speeds: Real, values: Real) -> None:
    if not (is_valid := (values >= _least(name)) & (values <= _LARGEST)).all():
        first = int(is_valid.argmin())
        raise ValueError(
            f"{name} must be from {_least(name):g} to {_LARGEST:g} at every speed that a tracer "
            f"may reach, got {say(values[first], 'rad/s', 'g')} at the speed "
            + say(speeds[first], "m/s", ".3g")
        )


def _tabulated(
    name: str, function: Callable[[Real], Any], units: Units | None, span: Span
) -> Added:
    def rates(speeds: Real) -> Real:
        plain = scaled(name, function(speeds.copy()), FREQUENCY, units)
        values = checks.reals(f"{name}(speed)", plain, finite=False)
        if values.shape not in ((), speeds.shape):
            raise ValueError(
                f"{name} must keep the shape {speeds.shape} of the speeds, got {values.shape}"
            )
        _check_values(name, speeds, values := values + 0 * speeds)
        return values

    # A doubt about its unit is told once, here.
    usual = rates(span.typical * np.array([0.5, 1, 2]))[1]
    # The table's accuracy is relative, and only the changes of a shift shape the line. A little of
    # it stays in, to outweigh its rounding.
    offset = usual * (1 - 1e-4) * (name == "shift")

    def column(reduced: Real, sines: Real) -> Complex:
        changes = unheard(rates, speeds=span.typical * reduced) - offset
        return np.outer(changes, np.ones(len(sines))).astype(complex)

    # The margin covers the rounding of the last node.
    top = span.top / span.typical * (1 + 1e-9)
    speeds = span.typical * tabulate(column, 0, top, sines=np.linspace(0, 1, 4), name=name)[0]
    values = unheard(rates, speeds=speeds)
    return SpeedTable(speeds, values) if np.ptp(values) else float(values[0]) or None
