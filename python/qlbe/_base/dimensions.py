"""What each argument accepts, and what each form is worth in SI. docs/units.md has the table."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .libraries import HERTZ, Quantity
from .units import BOLTZMANN, HBAR, LIGHT, PLANCK

# Gives a quantity's numbers, in a form's unit, in the dimension's own. A text is a doubt.
Rule = Callable[[Any, Quantity], tuple[Any, str]]
_ANGLES = r"cycle|turn|revolution|steradian|\bsr\b"


class Dimension(NamedTuple):
    name: str
    #: The SI units that only a model can convert into one another. The first is the usual one.
    si_units: tuple[str, ...]
    #: Other SI units, and those whose meaning hangs on how they are written.
    rules: dict[str, Rule] = {}  # noqa: RUF012
    #: The power of m/M that is the natural size of a scaled number, if SI numbers are far below.
    natural: float | None = None
    #: A plain number this far below that size is taken for a slip.
    faint: float = 1e-12


def _is_angular(quantity: Quantity) -> bool:
    return bool(quantity.powers().get("rad"))


def _by(factor: float) -> Rule:
    return lambda numbers, quantity: _checked(numbers * factor, quantity, _ANGLES)


def _frequency(numbers: Any, quantity: Quantity) -> tuple[Any, str]:
    """The libraries take a hertz to be 1/s, which is seldom what its user means."""
    if _is_angular(quantity) or not quantity.has(HERTZ):
        return numbers, ""
    return numbers, (
        "is an angular frequency, and 1 Hz is read as 1 rad/s, with no factor of 2 pi: give it in "
        "rad/s or 1/s, or multiply a frequency in Hz by the unit cycle"
    )


def _wavenumber(numbers: Any, quantity: Quantity) -> tuple[Any, str]:
    if _is_angular(quantity) or not quantity.has(r"ayser|\bcm\b|centimeter"):
        return numbers, ""
    if quantity.has("ayser"):
        return 2 * math.pi * numbers, ""
    return numbers, (
        "is 2 pi over the wavelength, and 1/cm is read as rad/cm, with no factor of 2 pi: give a "
        "spectroscopist's wavenumber in kayser or cycle/cm, or else write rad/cm"
    )


def _over_wavelength(factor: float, of_zero: float = math.inf) -> Rule:
    def rule(numbers: Any, _: Quantity) -> tuple[Any, str]:
        with np.errstate(divide="ignore"):
            return np.where(numbers, np.divide(factor, numbers), of_zero), ""

    return rule


def _checked(numbers: Any, quantity: Quantity, doubtful: str) -> tuple[Any, str]:
    """In a product, a unit cannot tell whether it was multiplied by h or by ħ."""
    if not quantity.has(doubtful) or not (_is_angular(quantity) or quantity.has("ayser")):
        return numbers, ""
    return numbers, (
        f"has the unit {quantity.symbol()}, which may be off by a factor of 2 pi or 4 pi: a cycle "
        "is read as 2 pi, a kayser as 1/cm and a steradian as 1. If you mean that, give its number "
        "with the plain SI unit"
    )


def as_it_is(numbers: Any, quantity: Quantity) -> tuple[Any, str]:
    """For any form that has no rule of its own, and no angle."""
    return _checked(numbers, quantity, f"{_ANGLES}|ayser")


def _energy(units: tuple[str, str, str, str], per: float = 1, power: int = 1) -> dict[str, Rule]:
    """For a power of an energy over `per`, given with J, K, a frequency or a wavenumber."""

    def of_frequency(numbers: Any, quantity: Quantity) -> tuple[Any, str]:
        if not _is_angular(quantity) and quantity.has(HERTZ):
            return numbers * (PLANCK / per) ** power, ""
        doubt = "has 1/s for an energy, which is read as an angular frequency: write rad/s or Hz"
        return numbers * (HBAR / per) ** power, "" if _is_angular(quantity) else doubt

    def of_wavenumber(numbers: Any, quantity: Quantity) -> tuple[Any, str]:
        return numbers * ((HBAR if _is_angular(quantity) else PLANCK) * LIGHT / per) ** power, ""

    rules = _by(per**-power), _by((BOLTZMANN / per) ** power), of_frequency, of_wavenumber
    return dict(zip(units, rules, strict=True))


_ENERGIES = ("J", "K", "1/s", "1/m")
_OF_WAVES = {"1/m": _wavenumber, "m": _over_wavelength(2 * math.pi)}
_OF_FREQUENCY = {"1/s": _frequency, "J": _by(1 / HBAR), "1/m": _energy(_ENERGIES, HBAR)["1/m"]}

TIME = Dimension("a time", ("s",))
LENGTH = Dimension("a length", ("m",))
AREA = Dimension("an area", ("m**2",))
MASS = Dimension("a mass", ("kg",), {"J": _by(LIGHT**-2)})
ANGLE = Dimension("an angle", ("rad",), {"1": _by(1)})
DEGREES = Dimension("an angle", ("deg",))
PRESSURE = Dimension("a pressure", ("Pa",))
DENSITY = Dimension("a number density", ("m**-3",))
MOMENTUM = Dimension("a momentum or a velocity", ("m/s", "kg*m/s"), natural=0.5)
# Two particles have no one mass that would turn a momentum into it.
RELATIVE_SPEED = Dimension("a velocity", ("m/s",), natural=0.5)
TRANSFER = Dimension("a momentum", ("kg*m/s",))
FORCE = Dimension("a force or an acceleration", ("N", "m/s**2"), natural=1.5)
# Rate coefficients are printed in cm³/s, and are then up to 10⁻⁸.
RATE = Dimension("a rate in 1/s or a rate coefficient in m³/s", ("1/s", "m**3/s"), {}, 0, 1e-8)
LOSS = Dimension("a rate in 1/s", ("1/s",))
HEATING = Dimension("a power in W or a rate of heating in K/s", ("W", "K/s"), natural=0)
FREQUENCY = Dimension("an angular frequency", ("1/s", "rad/s"), _OF_FREQUENCY)
WAVENUMBER = Dimension("an inverse length or a wavelength", ("1/m",), _OF_WAVES)
LIGHT_WAVENUMBER = WAVENUMBER._replace(rules=_energy(_ENERGIES, HBAR * LIGHT) | _OF_WAVES)
ENERGY = Dimension("an energy or a temperature", ("J", "K"), _energy(_ENERGIES), natural=0)
LEVEL_ENERGY = ENERGY._replace(rules=ENERGY.rules | {"m": _over_wavelength(PLANCK * LIGHT, 0)})
TEMPERATURE = Dimension("a temperature or an energy", ("K",), _energy(_ENERGIES, BOLTZMANN))
C6 = Dimension(
    "an energy times the sixth power of a length",
    ("J*m**6",),
    _energy(("J*m**6", "K*m**6", "m**6/s", "m**5")),
)
PER_ENERGY = Dimension("an inverse energy", ("1/J",), _energy(("1/J", "1/K", "s", "m"), power=-1))
