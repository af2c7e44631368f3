"""Reads the arguments of `Lab`, and refuses numbers that look like other units than SI."""

from __future__ import annotations

from typing import Any

from .._base import checks
from .._base.checks import Real
from .._base.quantities import in_si
from .._base.units import BOLTZMANN

_HC = 6.62607015e-34 * 299_792_458
_IN_DALTONS = "That looks like atomic mass units or a molar mass: 1 u is 1.66054e-27 kg"
_IN_NANOMETRES = "That looks like nm, Å or Bohr radii: a Bohr radius is 5.29177e-11 m"
# The unit, the range that is plausible in it, and what a value above that range is likely to be.
QUANTITIES = {
    "tracer_mass": ("kg", 1e-31, 1e-6, _IN_DALTONS),
    "gas_mass": ("kg", 1e-31, 1e-20, _IN_DALTONS),
    "temperature": ("K", 1e-13, 1e7, ""),
    "pressure": ("Pa", 1e-30, 1e9, "That looks like a number density: pass it as density="),
    "density": ("m**-3", 1e3, 1e30, ""),
    "cross_section": ("m**2", 1e-50, 1e-6, "That looks like nm² or Å²: 1 nm² is 1e-18 m²"),
    "scattering_length": ("m", 1e-20, 1e-3, _IN_NANOMETRES),
    "radius": ("m", 1e-20, 1e-3, _IN_NANOMETRES),
    "depth": (
        "J",
        1e-40,
        1e-14,
        "That looks like K, cm⁻¹, eV or hartrees: 1 cm⁻¹ is 1.98645e-23 J",
    ),
    "c6": (
        "J*m**6",
        1e-90,
        1e-50,
        "That looks like atomic units or meV nm⁶, which are 9.5734e-80 and 1.6022e-76 J m⁶",
    ),
}
QUANTITIES["cross_sections"] = QUANTITIES["cross_section"]
QUANTITIES["diameter"] = QUANTITIES["radius"]
QUANTITIES["surface_temperature"] = QUANTITIES["temperature"]
_BELOW_RANGE = {
    "temperature": "It is an absolute temperature: 0 °C is 273.15 K",
    "density": "It is a number density, not a mass density or a pressure",
}


def numbers_in(name: str, value: Any, unit: str) -> Any:
    """An energy may be given as a temperature, or as a spectroscopist's wavenumber."""
    return in_si(name, value, unit, **({"K": BOLTZMANN, "1/m": _HC} if unit == "J" else {}))


def read_series(name: str, value: Any, like: str) -> Real:
    """Numbers whose largest modulus is plausible for the quantity `like`."""
    unit, low, high, hint = QUANTITIES[like]
    numbers = checks.series(name, numbers_in(name, value, unit))
    if not low <= (size := abs(numbers).max()) <= high:
        rule = f"{name} must be in {unit}, between {low:g} and {high:g}, got values up to {size:g}"
        raise ValueError(f"{rule}. {hint}" if size > high else rule)
    return numbers


def read_quantity(name: str, value: Any, signed: bool = False) -> float:
    unit, low, high, hint = QUANTITIES[name]
    number = checks.real(name, numbers_in(name, value, unit))
    size = abs(number) if signed else number
    if not low <= size <= high:
        hint = hint if size > high else _BELOW_RANGE.get(name, "")
        rule = f"{name} must be in {unit}, between {low:g} and {high:g}, got {number:g}"
        raise ValueError(f"{rule}. {hint}" if hint else rule)
    return number


def read_axis(name: str, value: Any, unit: str, scale: float, low: float, high: float) -> Real:
    """An axis over its thermal scale, which it must end within a few decades of."""
    nodes = checks.series(name, numbers_in(name, value, unit), limit=checks.MAX_ELEMENTS)
    if not low < nodes.max() / scale < high:
        raise ValueError(
            f"{name} must be in {unit}, where the gas's thermal scale is {scale:.3g}, "
            f"got values up to {nodes.max():g}"
        )
    return nodes / scale
