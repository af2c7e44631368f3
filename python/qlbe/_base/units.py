"""The scaled units of a model, in SI."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from . import checks
from .value import Value, rebuild

BOLTZMANN, PLANCK, LIGHT = 1.380649e-23, 6.62607015e-34, 299_792_458
HBAR = PLANCK / (2 * math.pi)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Units(Value):
    """The sizes of a model's scaled units in SI. A model from a `Lab` has them as its `units`.

    Multiply a scaled number by its unit to get SI, and divide to get back. All are plain numbers.

    Args:
        time: The unit of time, 1/Γ₀. It is infinite for a model without collisions. [s]
        velocity: The unit of velocity, which is the gas's most probable speed v_mp. [m/s]
        momentum: The unit of momentum, M v_mp, where M is the tracer's mass. [kg m/s]
    """

    time: float  # 1/Γ₀, in s
    velocity: float  # v_mp, in m/s
    momentum: float  # M v_mp, in kg m/s

    def __init__(self, time: float, velocity: float, momentum: float) -> None:
        is_endless = isinstance(time, float) and time == math.inf  # where nothing collides
        self._set(time=time if is_endless else checks.positive("time", time))
        given = {"velocity": velocity, "momentum": momentum}
        self._set(**{name: checks.positive(name, value) for name, value in given.items()})

    @property
    def length(self) -> float:
        """The unit of length, v_mp/Γ₀, in m."""
        return self.velocity * self.time

    @property
    def rate(self) -> float:
        """The unit of rates and of angular frequencies, Γ₀, in 1/s."""
        return 1 / self.time

    @property
    def acceleration(self) -> float:
        """The unit of acceleration, v_mp Γ₀, in m/s²."""
        return self.velocity / self.time

    @property
    def force(self) -> float:
        """The unit of force, M v_mp Γ₀, in N."""
        return self.momentum / self.time

    @property
    def energy(self) -> float:
        """The unit of energy, k_BT, in J. Only the `units` of a model know it."""
        if "mass_ratio" not in vars(self):
            raise AttributeError("energy needs the gas's mass: take it from a model's units")
        return float(vars(self)["mass_ratio"] * self.momentum * self.velocity / 2)

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (Units, _known(self))


def conversion(old: Units, new: Units, what: str) -> tuple[float, float]:
    """The factors that take the times and the velocities of an initial state to the new units."""
    if abs((ratio := old.momentum / old.velocity / (new.momentum / new.velocity)) - 1) > 1e-3:
        raise ValueError(
            f"initial must be {what} of the same tracer, got {ratio:.4g} times its mass"
        )
    return old.time / new.time, old.velocity / new.velocity


def _known(units: Units) -> dict[str, Any]:
    return {name: value for name, value in vars(units).items() if name != "_hash"}


def knowing(units: Units, **facts: Any) -> Units:
    """Units that know the `mass_ratio`, the gas's `density`, or Γ₀ over that, its `coefficient`.

    `energy_unit` is the size and the name of the unit of a user's table. Files hold none of these.
    """
    bound = rebuild(Units, _known(units) | facts)
    assert isinstance(bound, Units)
    return bound


def density_of(units: Units) -> float | None:
    return vars(units).get("density")


def coefficient_of(units: Units) -> float | None:
    return vars(units).get("coefficient")


def is_idle(units: Units | None) -> bool:
    """Whether they are those of a model without collisions."""
    return units is not None and units.time == math.inf


# The SI unit of each scaled one that a result may have. Pint and Astropy parse these.
SI_OF = {
    "1": "1",
    "1/Gamma_0": "s",
    "Gamma_0": "rad/s",
    "v_mp/Gamma_0": "m",
    "Gamma_0/v_mp": "1/m",
    "(v_mp/Gamma_0)^2": "m**2",
    "v_mp": "m/s",
    "v_mp^2/Gamma_0": "m**2/s",
    "1/v_mp": "s/m",
    "M v_mp": "kg*m/s",
    **{f"(M v_mp)^{n}": f"kg**{n}*m**{n}/s**{n}" for n in (2, 3, 4)},
    "M v_mp^2/Gamma_0": "kg*m**2/s",
    "Gamma_0/(M v_mp^2)": "1/(J*s)",
    "k_BT": "J",
    "1/k_BT": "1/J",
}


def size_in(si_unit: str, units: Units) -> float:
    """The size, in an SI unit, of the scaled unit that has its dimension."""
    return {
        "1": 1.0,
        "s": units.time,
        "1/s": units.rate,
        "rad/s": units.rate,
        "Hz": units.rate / (2 * math.pi),
        "m": units.length,
        "1/m": 1 / units.length,
        "m**2": units.length**2,
        "m/s": units.velocity,
        "m**2/s": units.length * units.velocity,
        "m/s**2": units.acceleration,
        "N": units.force,
        "s/m": 1 / units.velocity,
        "kg*m/s": units.momentum,
        **{f"kg**{n}*m**{n}/s**{n}": units.momentum**n for n in (2, 3, 4)},
        "kg*m**2/s": units.momentum * units.length,
        "1/(J*s)": 1 / (units.momentum * units.length),
        "J": units.energy,
        "1/J": 1 / units.energy,
        "K": units.energy / BOLTZMANN,
        "W": units.energy * units.rate,
        "K/s": units.energy / BOLTZMANN * units.rate,
    }[si_unit]


def for_si(units: Units | None, si: object = True) -> Units | None:
    """The units to give output in, or `None` for the scaled ones."""
    if not checks.flag("si", si):
        return None
    if units is None:
        raise ValueError("si=True needs a model with units: get the model from a Lab")
    return units
