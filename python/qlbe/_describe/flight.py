"""The steps of an experiment: flights, with their clouds of gas, and apertures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks, labels
from .._base.checks import Real
from .._base.dimensions import HEATING, LENGTH, LOSS, MOMENTUM, TIME
from .._base.quantities import Measured, kept, measure, stand_in
from .._base.value import Value, brief, fields_of
from .._base.wording import quoting, say
from .force import deferred_force
from .mixture import MAX_SPECIES
from .packet_state import MAX_LENGTH
from .transition import MAX_LEVELS
from .trap import Trap, by_axis

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Products of a few numbers in these ranges are doubles.
_LONGEST, _FASTEST, _DENSEST, _NARROWEST = 1e100, 1e50, 1e12, 1e-100


def _repr(value: Value, **defaults: float) -> str:
    """Without the fields that have their defaults."""
    given = (
        f"{name}={brief(field)}"
        for name, field in fields_of(value).items()
        if field is not None and not (name in defaults and np.all(field == defaults[name]))
    )
    return f"{type(value).__name__}({', '.join(given)})"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Cloud(Value):
    """A Gaussian cloud of gas, for a `Flight`. The model's density is that at its centre.

    The cloud sets the rate of collisions at each place. The force of its mean field is left out.
    The gas must be a `MaxwellGas`.

    Args:
        widths: The standard deviations of the density's profile, as one number or one for each of
            x, y and z. Along an infinite one, the gas is uniform. [v_mp/Γ₀, or a length]
        centre: The position of the peak, as one number or one for each axis. A trap's centre is at
            0. [v_mp/Γ₀, or a length]

    >>> Cloud((0.5, 0.5, float("inf")))
    Cloud(widths=[0.5, 0.5, inf])
    """

    widths: Real
    centre: Real

    @quoting
    def __init__(self, widths: ArrayLike, centre: ArrayLike = 0) -> None:
        given = measure("widths", labels.vectors(widths), LENGTH)
        sizes = checks.reals("widths", stand_in(given), finite=False)
        if sizes.shape not in ((), (3,)):
            raise ValueError(f"widths must be one number or three, got shape {sizes.shape}")
        checks.require("widths", sizes, sizes > 0, "be positive")
        if sizes.min() < _NARROWEST:
            checks.require("widths", sizes, sizes >= _NARROWEST, f"exceed {say(_NARROWEST, 'm')}")
        place = measure("centre", labels.vectors(centre), LENGTH)
        numbers = by_axis("centre", stand_in(place), -MAX_LENGTH, MAX_LENGTH)
        self._set(widths=kept(given, sizes * np.ones(3)), centre=kept(place, numbers))

    def __repr__(self) -> str:
        return _repr(self, centre=0)


class Step(Value):
    """A `Flight`, an `Aperture` or a `Pulse`."""

    _is_inline = True


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Flight(Step):
    """A step of an experiment: a stretch of time in which the tracer moves and collides.

    Args:
        duration: How long it lasts, which may be 0. [1/Γ₀, or a time]
        trap: The `Trap` that acts meanwhile, or `None` for none. [-]
        force: A uniform force, as the 3-vector of the acceleration dU/dt that it gives.
            [v_mp Γ₀, or a force or an acceleration]
        heating: White noise, such as the recoil of scattered photons. It is the energy that each
            axis gains in unit time, as one number or one for each axis.
            [k_BT Γ₀, or a power or a temperature per time]
        cloud: The `Cloud` that shapes the gas, or `None` for a uniform gas. For a `Mixture`, it may
            be a list with one of these for each species. [-]
        density: A factor on the model's density, so that 0 is a vacuum. For a `Mixture`, it may be
            a list with one for each species. [1]
        loss: The rate at which tracers are lost at the model's density, as one number or one for
            each level. It follows the local density of the first species, so it is 0 in a vacuum.
            [Γ₀, or a rate in 1/s]

    >>> Flight(2.0, force=(0, 0, -1), density=0)
    Flight(duration=2.0, force=[0.0, 0.0, -1.0], density=0.0)
    """

    duration: float
    trap: Trap | None
    force: Real | None
    heating: Real
    cloud: Cloud | tuple[Cloud | None, ...] | None
    density: Real
    loss: Real

    @quoting
    def __init__(
        self,
        duration: float,
        trap: Trap | None = None,
        force: ArrayLike | None = None,
        heating: ArrayLike = 0,
        cloud: Cloud | Sequence[Cloud | None] | None = None,
        density: ArrayLike = 1,
        loss: ArrayLike = 0,
    ) -> None:
        span = measure("duration", duration, TIME)
        if trap is not None:
            checks.instance("trap", trap, Trap, "a Trap, such as Trap(2.0), or None")
        power = measure("heating", labels.vectors(heating), HEATING)
        rate = measure("loss", loss, LOSS)
        self._set(
            duration=kept(span, checks.real("duration", stand_in(span), 0, _LONGEST)),
            trap=trap,
            force=deferred_force("force", force),
            heating=kept(power, by_axis("heating", stand_in(power), 0, _FASTEST)),
            cloud=_clouds(cloud),
            density=_one_or_each("density", density, _DENSEST, "species", MAX_SPECIES),
            loss=kept(rate, _one_or_each("loss", stand_in(rate), _FASTEST, "level", MAX_LEVELS)),
        )

    def __repr__(self) -> str:
        return _repr(self, heating=0, density=1, loss=0)


def _one_or_each(name: str, value: Any, high: float, owner: str, most: int) -> Real:
    numbers = checks.reals(name, value, 0, high, most)
    if numbers.ndim > 1 or not numbers.size:
        raise ValueError(
            f"{name} must be one number or one for each {owner}, got shape {numbers.shape}"
        )
    return numbers


def _clouds(cloud: Any) -> Cloud | tuple[Cloud | None, ...] | None:
    if cloud is None or isinstance(cloud, Cloud):
        return cloud
    is_list = isinstance(cloud, (list, tuple)) or (isinstance(cloud, np.ndarray) and cloud.ndim)
    if not is_list or not all(each is None or isinstance(each, Cloud) for each in cloud):
        raise TypeError(
            "cloud must be a Cloud, such as Cloud(0.5), None, or a list with one of these for each "
            f"species, got {checks.show(cloud)}"
        )
    if not 0 < len(cloud) <= MAX_SPECIES:
        raise ValueError(f"cloud must list 1 to {MAX_SPECIES} species, got {len(cloud):,}")
    return tuple(cloud)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Aperture(Step):
    """A step of an experiment that takes no time, and loses the tracers outside its ranges.

    Each range is a pair (low, high), of which either end may be infinite. `None` sets no limit, and
    at least one range is needed.

    Args:
        x: The range of the position along x that passes. [v_mp/Γ₀, or a length]
        y: The range of the position along y that passes. [v_mp/Γ₀, or a length]
        z: The range of the position along z that passes. [v_mp/Γ₀, or a length]
        speed: The range of the speed |U| that passes. [v_mp, or a velocity or a momentum]

    >>> Aperture(z=(-1, 1), speed=(2, float("inf")))
    Aperture(z=[-1.0, 1.0], speed=[2.0, inf])
    """

    x: Real | None
    y: Real | None
    z: Real | None
    speed: Real | None

    @quoting
    def __init__(
        self,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        speed: ArrayLike | None = None,
    ) -> None:
        given = {"x": x, "y": y, "z": z, "speed": speed}
        if all(each is None for each in given.values()):
            raise ValueError(
                "an Aperture needs at least one of x, y, z and speed, such as z=(-1, 1), got none"
            )
        self._set(**{k: None if each is None else _range(k, each) for k, each in given.items()})


def _range(name: str, value: Any) -> Any:
    given = measure(name, value, MOMENTUM if name == "speed" else LENGTH)
    is_measured = isinstance(given, Measured)
    ends = checks.reals(name, stand_in(given), finite=False)
    if ends.shape != (2,):
        raise ValueError(f"{name} must be a pair (low, high), got {checks.got(name, value)}")
    low, high = given.numbers if is_measured else ends
    if name == "speed":
        ends[0] = 0 if ends[0] == -math.inf else ends[0]
        checks.require(name, ends, ends >= 0, "not be negative")
        low = max(low, 0)
    # Only a model can compare a velocity with a momentum.
    if low >= high and not (is_measured and given.plus):
        raise ValueError(
            f"{name} must be (low, high) with low below high, got {checks.got(name, value)}"
        )
    return kept(given, ends)
