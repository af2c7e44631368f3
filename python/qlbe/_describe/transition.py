"""An inelastic collision between two internal levels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks, tables
from .._base.checks import Complex, Real
from .._base.quantities import Dimension, Measured, measure
from .._base.units import Units, density_of
from .._base.value import Value
from .amplitude_grid import tabulate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_LEVELS = 64
_RATE = Dimension("a rate in 1/s or a rate coefficient in m³/s", ("1/s", "m**3/s"))
_LARGEST_RATE = 1e12


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RateTable(Value):
    """A transition's rate against the relative speed."""

    speeds: Real
    values: Real

    def __init__(self, speeds: ArrayLike, values: ArrayLike) -> None:
        speeds, values = tables.check_table(values, speeds=speeds)
        self._set(speeds=speeds, values=values)


def _tabulated(rate: Callable[[Real], ArrayLike], max_speed: float) -> RateTable | float:
    def column(speeds: Real, sines: Real) -> Complex:
        values = checks.reals("rate(g)", rate(speeds.copy()), 0, _LARGEST_RATE)
        if values.shape not in ((), speeds.shape):
            raise ValueError(f"rate must keep the shape {speeds.shape} of g, got {values.shape}")
        return np.outer(values + 0 * speeds, np.ones(len(sines))).astype(complex)

    speeds, _, values = tabulate(column, 0, max_speed, sines=np.linspace(0, 1, 4), name="rate")
    return RateTable(speeds, values[:, 0].real) if values.any() else 0.0


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Transition(Value):
    """Collisions that take the tracer from the level `upper` to `lower`, and back.

    `rate` is the downward rate, n g σ↓, in the Γ₀ of the first level. It is a number, or a function
    of the relative speed g in the upper level, which takes arrays. With models from `Lab`, it may
    be a quantity in 1/s, or a rate coefficient in m³/s. Detailed balance gives the upward rate, and
    both scatter isotropically.

    A function is tabulated here, up to `max_speed`, and a faster collision is an error.
    """

    upper: int
    lower: int
    rate: float | RateTable | Measured

    def __init__(self, upper: int, lower: int, rate: Any, *, max_speed: float = 50) -> None:
        levels = checks.index("upper", upper, MAX_LEVELS), checks.index("lower", lower, MAX_LEVELS)
        if levels[0] == levels[1]:
            raise ValueError(f"upper and lower must be different levels, got {levels[0]} twice")
        top = checks.real("max_speed", max_speed, 1, 1e5)
        if callable(rate):
            rate = _tabulated(rate, top)
        elif isinstance(rate := measure("rate", rate, _RATE), Measured):
            checks.real("rate", rate.numbers, 0)
        elif not isinstance(rate, RateTable):
            rate = checks.real("rate", rate, 0, _LARGEST_RATE)
        self._set(upper=levels[0], lower=levels[1], rate=rate)


def in_scaled_units(name: str, transition: Transition, units: Units | None) -> Transition:
    if not isinstance(rate := transition.rate, Measured):
        return transition
    if units is None:
        raise TypeError(
            f"{name} has a rate in {rate.unit}, but the models have no units: get them from a Lab, "
            "or give the rate as a plain number in Γ₀"
        )
    density = 1.0 if rate.unit == "1/s" else density_of(units)
    if density is None:
        raise ValueError(
            f"{name} has a rate coefficient, but only a model straight from a Lab knows the gas's "
            "density: multiply by that, and give the rate in 1/s"
        )
    return Transition(transition.upper, transition.lower, rate.numbers * density / units.rate)
