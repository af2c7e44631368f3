"""Reads the arguments of `Lab`, and refuses plain numbers that look like other units than SI."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._base import checks
from .._base.checks import Real
from .._base.dimensions import (
    AREA,
    C6,
    DENSITY,
    ENERGY,
    LENGTH,
    MASS,
    PRESSURE,
    TEMPERATURE,
    Dimension,
)
from .._base.quantities import as_written, has_quantity, in_si
from .._base.wording import Written


class _Range(NamedTuple):
    """What is plausible in SI, and what a plain number above or below it is likely to be."""

    dimension: Dimension
    low: float
    high: float
    if_above: str = ""
    if_below: str = ""


# A quantity's unit is not in doubt, so it may lie this many times beyond the plausible range.
_SLACK = 1e20
_IN_DALTONS = "That looks like atomic mass units or a molar mass: 1 u is 1.66054e-27 kg"
_LENGTH = _Range(
    LENGTH, 1e-20, 1e-3, "That looks like nm, Å or Bohr radii: a Bohr radius is 5.29177e-11 m"
)
_AREA = _Range(AREA, 1e-50, 1e-6, "That looks like nm² or Å²: 1 nm² is 1e-18 m²")
_HEAT = _Range(TEMPERATURE, 1e-13, 1e7, "", "It is an absolute temperature: 0 °C is 273.15 K")
RANGES = {
    "tracer_mass": _Range(MASS, 1e-31, 1e-6, _IN_DALTONS),
    "gas_mass": _Range(MASS, 1e-31, 1e-20, _IN_DALTONS),
    "temperature": _HEAT,
    "surface_temperature": _HEAT,
    "pressure": _Range(
        PRESSURE, 1e-30, 1e9, "That looks like a number density: pass it as density="
    ),
    "density": _Range(
        DENSITY, 1e3, 1e30, "", "It is a number density, not a mass density or a pressure"
    ),
    "cross_section": _AREA,
    "cross_sections": _AREA,
    "backward": _AREA,
    "scattering_length": _LENGTH,
    "effective_range": _LENGTH,
    "radius": _LENGTH,
    "diameter": _LENGTH,
    "depth": _Range(
        ENERGY, 1e-40, 1e-14, "That looks like K, 1/cm, eV or hartrees: 1/cm is 1.98645e-23 J"
    ),
    "c6": _Range(
        C6,
        1e-90,
        1e-50,
        "That looks like atomic units or meV nm^6, which are 9.5734e-80 and 1.6022e-76 J m^6",
    ),
}


def check_plausible(
    name: str, given: Any, number: float, like: str = "", signed: bool = False
) -> None:
    """`number` is what was `given`, or the largest of it, in SI."""
    size = abs(number) if signed else number
    dimension, low, high, if_above, if_below = RANGES[like or name]
    if has_quantity(given):
        if not low / _SLACK <= size <= high * _SLACK:
            text = as_written(given, dimension)
            bound = f"at most {text(high * _SLACK, '.0e')}"
            bound = bound if size > high else f"at least {text(low / _SLACK, '.0e')}"
            rule = bound if size > 0 else "positive"
            raise ValueError(f"{name} must be {rule}, got {checks.show(given)}")
    elif not low <= size <= high:
        rule = f"{name} must be in {dimension.si_units[0]}, between {low:g} and {high:g}"
        hint = if_above if size > high else if_below
        raise ValueError(f"{rule}, got {number:g}. {hint}".removesuffix(". "))


def in_its_unit(value: Any, dimension: Dimension) -> Written:
    """Words for an SI number, in the unit of what `Lab` was given."""
    is_plain = not has_quantity(value)
    return Written(1, dimension.si_units[0]) if is_plain else as_written(value, dimension)


def read_quantity(name: str, value: Any, signed: bool = False, or_zero: bool = False) -> float:
    number = checks.real(name, in_si(name, value, RANGES[name].dimension))
    if number or not or_zero:
        check_plausible(name, value, number, signed=signed)
    return number


def read_axis(
    name: str, value: Any, dimension: Dimension, scale: float, low: float, high: float
) -> Real:
    """An axis over its thermal scale. Plain numbers must come within a few decades of that."""
    nodes = checks.series(name, in_si(name, value, dimension), limit=checks.MAX_ELEMENTS)
    top, first = nodes.max() / scale, nodes[nodes > 0].min(initial=1e100) / scale
    if not has_quantity(value) and (top <= low or (top >= high and first > 1e3)):
        raise ValueError(
            f"{name} must be in {dimension.si_units[0]}, where the gas's thermal scale is "
            f"{scale:.3g}, got values up to {nodes.max():g}"
        )
    return nodes / scale
