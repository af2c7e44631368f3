"""An inelastic collision between two internal levels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks, tables
from .._base.checks import Complex, Real
from .._base.dimensions import RATE
from .._base.quantities import Measured, measure, warn_if_si
from .._base.units import Units, coefficient_of, density_of, is_idle
from .._base.value import Value
from .._base.wording import quoting
from .amplitude_grid import tabulate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_LEVELS = 64
_LARGEST_RATE = 1e12
# Beyond it, collisions that lie past the ends of the gas's tables would count.
_LARGEST_FACTOR = 1e6


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RateTable(Value):
    """A transition's rate against the relative speed."""

    speeds: Real
    values: Real

    def __init__(self, speeds: ArrayLike, values: ArrayLike) -> None:
        speeds, values = tables.check_table(values, speeds=speeds)
        self._set(speeds=speeds, values=values)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MeasuredRates(RateTable):
    """The same in SI, while it waits for a model."""

    unit: str

    def __init__(self, speeds: ArrayLike, values: ArrayLike, unit: str) -> None:
        super().__init__(speeds, values)
        self._set(unit=unit)


def _tabulated(rate: Callable[[Real], ArrayLike], max_speed: float) -> RateTable | float:
    units: set[str | None] = set()

    def column(speeds: Real, sines: Real) -> Complex:
        given = measure("rate(g)", rate(speeds.copy()), RATE)
        if isinstance(given, Measured):
            units.update([given.unit] * bool(given.numbers.any()), [None] * bool(given.plus))
            values = checks.reals("rate(g)", given.numbers, 0)
        elif (values := checks.reals("rate(g)", given, 0, _LARGEST_RATE)).any():
            units.add(None)
        if len(units) > 1:
            raise ValueError("rate(g) must have the same dimension at every speed")
        if values.shape not in ((), speeds.shape):
            raise ValueError(f"rate must keep the shape {speeds.shape} of g, got {values.shape}")
        return np.outer(values + 0 * speeds, np.ones(len(sines))).astype(complex)

    speeds, _, values = tabulate(column, 0, max_speed, sines=np.linspace(0, 1, 4), name="rate")
    if not values.any():
        return 0.0
    table, (unit,) = (speeds, values[:, 0].real), units
    return MeasuredRates(*table, unit) if unit else RateTable(*table)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Transition(Value):
    """Collisions that take the tracer from one internal level down to another, and back.

    Pass it to `Levels`, which holds the energies. Detailed balance gives the upward rate, and both
    directions scatter isotropically.

    Args:
        upper: The number of the level with the higher energy. [-]
        lower: The number of the level with the lower energy. [-]
        rate: The rate of the downward collisions, which is the gas's density times the relative
            speed times their cross section. It is a number, or a function of the relative speed g
            in the upper level, which takes a plain array in v_mp. The Γ₀ is that of the `Levels`.
            With models from a `Lab`, the number or the function's value may be a quantity.
            [Γ₀, or a rate in 1/s or a rate coefficient in m³/s]
        upward: A factor on the upward rate, from 0 to 10⁶, for spin exchange with a polarised gas.
            Unless it is 1, the populations have no equilibrium. If the factors round a loop of
            transitions do not cancel, the momenta have none either. [1]
        max_speed: The relative speed up to which a function is tabulated, from 1 to 10⁵. A faster
            collision is then an error. [v_mp]
    """

    upper: int
    lower: int
    rate: float | RateTable | Measured
    upward: float = 1.0

    @quoting
    def __init__(
        self, upper: int, lower: int, rate: Any, upward: float = 1, *, max_speed: float = 50
    ) -> None:
        levels = checks.index("upper", upper, MAX_LEVELS), checks.index("lower", lower, MAX_LEVELS)
        if levels[0] == levels[1]:
            raise ValueError(f"upper and lower must be different levels, got {levels[0]} twice")
        self._set(upward=checks.real("upward", upward, 0, _LARGEST_FACTOR))
        top = checks.real("max_speed", max_speed, 1, 1e5)
        if callable(rate):
            rate = _tabulated(rate, top)
        elif isinstance(rate := measure("rate", rate, RATE), Measured):
            checks.real("rate", rate.numbers, 0)
        elif not isinstance(rate, RateTable):
            rate = checks.real("rate", rate, 0, _LARGEST_RATE)
        self._set(upper=levels[0], lower=levels[1], rate=rate)


def in_scaled_units(name: str, transition: Transition, units: Units | None) -> Transition:
    if not isinstance(rate := transition.rate, (Measured, MeasuredRates)):
        warn_if_si(f"the rate of {name}", getattr(rate, "values", rate), RATE, units)
        return transition
    if units is None:
        raise TypeError(
            f"{name} has a rate in {rate.unit}, but the models have no units: get them from a Lab, "
            "or give the rate as a plain number in the scaled units"
        )
    density = 1.0 if rate.unit == "1/s" else density_of(units)
    if density is None:
        raise ValueError(
            f"{name} has a rate coefficient, but only a model straight from a Lab knows the gas's "
            "density: multiply by that, and give the rate in 1/s"
        )
    numbers = rate.numbers if isinstance(rate, Measured) else rate.values
    if not numbers.any():
        return Transition(transition.upper, transition.lower, 0, transition.upward)
    if is_idle(units) and not coefficient_of(units):
        raise ValueError(
            f"{name} has a rate, but no level scatters elastically, and that sets the unit of "
            "rates: give one of them a cross section, which may be tiny"
        )
    if is_idle(units) and rate.unit == "1/s":
        raise ValueError(
            f"{name} has a rate in 1/s, but there is no gas to cause it: give a rate coefficient "
            "in m³/s, which is multiplied by the density"
        )
    # Where the density is 0, a rate coefficient is still so many times the elastic one.
    density, unit = (density, units.rate) if density else (1.0, coefficient_of(units) or 0)
    if not numbers.max() * density <= _LARGEST_RATE * unit:
        raise ValueError(
            f"the rate of {name} must be at most {_LARGEST_RATE:g} times the elastic one of "
            f"{unit / density:.3g} {rate.unit}, got {numbers.max():.3g} {rate.unit}"
        )
    plain: Any = numbers * density / unit
    plain = plain if isinstance(rate, Measured) else RateTable(rate.speeds, plain)
    return Transition(transition.upper, transition.lower, plain, transition.upward)
