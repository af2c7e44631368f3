"""Quantities of Pint, Astropy and unyt, without importing them. No enabled context is used."""

from __future__ import annotations

import re
import sys
from typing import Any

import numpy as np

AVOGADRO = 6.02214076e23
HERTZ = "Hz|[Hh]ertz"
# The coherent units that have a name, or that files already spell in one way.
_NAMED = (
    *("Pa", "K", "kg", "m", "s", "J", "m/s", "kg*m/s", "m**2", "1/m", "1/m**3", "J*m**6"),
    *("N", "m/s**2", "m**3/s", "1/s", "W", "T", "V", "V/m", "C", "1"),
)
_BASES = {"mass": "kg", "length": "m", "time": "s", "temperature": "K", "current": "A"}
_BASES |= {"current_mks": "A", "substance": "mol", "angle": "rad", "luminosity": "cd"}


def has_units(value: object) -> bool:
    # Of others than arrays the class is asked, because xarray and pandas answer for labels too.
    owner = value if isinstance(value, np.ndarray) else type(value)
    return any(
        hasattr(owner, name) and getattr(value, name) is not None for name in ("units", "unit")
    )


def unwrapped(value: Any) -> Any:
    """The quantity inside an xarray, pandas or Astropy container, if it has one."""
    data: Any = getattr(value, "data", None) if hasattr(value, "dims") else value
    if type(data).__module__.startswith("dask.array"):  # only its chunks are sure to know
        return computed if has_units(computed := data.compute()) else value
    if data is not value and has_units(data):
        return data
    if has_units(getattr(value, "dtype", None)):
        return getattr(value, "array", value).quantity
    is_column = has_units(value) and not np.any(getattr(value, "mask", False))
    return getattr(value, "quantity", value) if is_column else value


def is_quantity(value: Any) -> bool:
    """Whether it has units, itself or inside its container."""
    return has_units(unwrapped(value))


def columns(value: Any) -> list[Any] | None:
    """Those of a DataFrame in which some have units."""
    if hasattr(type(value), "iloc") and value.ndim == 2 and any(map(has_units, value.dtypes)):
        return [column for _, column in value.items()]
    return None


def label_of(value: Any) -> str:
    """A unit that is only text, as in the attributes of xarray, pandas, HDF5 and NetCDF."""
    if type(value) in (float, int, np.ndarray, list, tuple):
        return ""
    notes = getattr(value, "attrs", None) or getattr(value, "__dict__", {})
    texts = (notes[key] for key in ("units", "unit", "Units", "Unit") if key in notes)
    text = next(texts, None) or ""
    return text.decode(errors="replace") if isinstance(text, bytes) else str(text)


def numbers_of(value: Any) -> Any:
    return value.magnitude if hasattr(value, "magnitude") else value.value


def parts(value: Any, as_displayed: bool = False) -> tuple[Any, str]:
    """The numbers and the unit. Pint's `str` follows a display setting, and this does not."""
    if hasattr(value, "_REGISTRY"):
        return value.magnitude, format(value.units, "" if as_displayed else "D")
    return value.value, str(value.unit if hasattr(value, "unit") else value.units)


class Quantity:
    """A quantity of any library. If that is unknown, it may have a `to` like the others."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def _to(self, unit: str) -> Any:
        return numbers_of(self.value.to(unit))

    def to(self, unit: str) -> Any:
        """The numbers in `unit`, or `None` if that has another dimension."""
        try:
            return self._to(unit)
        except (TypeError, ValueError, AttributeError):
            return None

    def powers(self) -> dict[str, float]:
        """Those of the base units, with the radian and the mole."""
        return {}

    def times(self, unit: str, power: float) -> Any:
        return self.value

    def with_numbers(self, numbers: Any) -> Any:
        return type(self.value)(numbers, self.value.units)

    def names(self) -> str:
        """Text in which to look for a hertz or a kayser."""
        return self.symbol()

    def has(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.names()))

    def _symbol(self) -> str:
        return str(getattr(self.value, "units", None) or self.value.unit)

    def symbol(self) -> str:
        """As it stands after a number."""
        return re.sub(r"^1(?=/)", "", re.sub(r" (/|\*\*) ", r"\1", self._symbol()))

    def reduced_to(self, unit: str) -> Any:
        """As `to`, where a radian is 1 and a mole is Avogadro's number."""
        powers, bare = self.powers(), self
        for name in ("rad", "mol"):
            if powers.get(name):
                bare = type(self)(bare.times(name, -powers[name]))
        numbers = bare.to(unit)
        return None if numbers is None else numbers * AVOGADRO ** powers.get("mol", 0)


class _Pint(Quantity):
    @property
    def registry(self) -> Any:
        return self.value._REGISTRY  # noqa: SLF001  Pint has no other way to it

    def _to(self, unit: str) -> Any:
        wanted = self.registry.Unit("" if unit == "1" else unit)
        is_alike = wanted.dimensionality == self.value.dimensionality
        return self.value.to(wanted).magnitude if is_alike else None

    def powers(self) -> dict[str, float]:
        _, root = self.registry.get_root_units(self.value.units)
        found = {_BASES.get(k[1:-1], k): float(n) for k, n in self.value.dimensionality.items()}
        return found | {"rad": float(dict((1 * root).to_tuple()[1]).get("radian", 0))}

    def times(self, unit: str, power: float) -> Any:
        return self.value * self.registry.Unit(unit) ** power

    def names(self) -> str:
        names = " ".join(name for name, _ in self.value.to_tuple()[1])
        return names.replace("reciprocal_centimeter", "kayser")

    def _symbol(self) -> str:
        try:
            short = format(self.value.units, "~D")
        except TypeError:  # a registry of fractions cannot print its powers
            return " ".join(f"{name}**{power}" for name, power in self.value.to_tuple()[1])
        return short if short.isascii() else format(self.value.units, "D")


class _Astropy(Quantity):
    def _to(self, unit: str) -> Any:
        # `None` switches off what the user has enabled. Astropy must be told that °C is like K.
        is_heat = unit == "K" and self.value.unit.physical_type == "temperature"
        rules = sys.modules["astropy.units"].temperature() if is_heat else None
        return self.value.to(unit, equivalencies=rules).value

    def powers(self) -> dict[str, float]:
        unit = self.value.unit.decompose()
        return {str(base): float(n) for base, n in zip(unit.bases, unit.powers, strict=True)}

    def times(self, unit: str, power: float) -> Any:
        return self.value * sys.modules["astropy.units"].Unit(unit) ** power

    def with_numbers(self, numbers: Any) -> Any:
        return numbers * self.value.unit

    def names(self) -> str:
        return " ".join(name for base in self.value.unit.bases for name in base.names)


class _Unyt(Quantity):
    def _to(self, unit: str) -> Any:
        wanted = type(self.value.units)(unit, registry=self.value.units.registry)
        is_alike = self.value.units.same_dimensions_as(wanted)
        return self.value.to(wanted).value if is_alike else None

    def powers(self) -> dict[str, float]:
        found = self.value.units.dimensions.as_powers_dict().items()
        return {_BASES.get(str(k)[1:-1], str(k)): float(n) for k, n in found if k != 1}

    def times(self, unit: str, power: float) -> Any:
        return self.value * type(self.value.units)(unit) ** power

    def with_numbers(self, numbers: Any) -> Any:
        return numbers * self.value.units


def quantity(name: str, value: Any) -> Quantity:
    """In double precision, since a float32 cannot hold a C₆ in SI."""
    value = unwrapped(value)
    if np.any(getattr(value, "mask", False)):
        raise ValueError(f"{name} must have no masked entries, got {np.sum(value.mask)} of them")
    if hasattr(value, "_REGISTRY"):
        kind: type[Quantity] = _Pint
    elif hasattr(getattr(value, "unit", None), "physical_type"):
        kind, value = _Astropy, getattr(value, "physical", value)
    elif hasattr(getattr(value, "units", None), "same_dimensions_as") and hasattr(value, "value"):
        kind = _Unyt
    else:
        return Quantity(value)
    numbers = np.asarray(numbers_of(value))
    if numbers.dtype.kind in "fiu" and numbers.dtype != np.float64:
        value = kind(value).with_numbers(numbers.astype(float))
    return kind(value)


def si_form(name: str, value: Any) -> tuple[Any, str] | None:
    """The numbers of any quantity in coherent SI, and their unit. Hz and radians stay.

    A kayser is a cycle in a centimetre, because a bare 1/m would be read as angular.
    """
    own = quantity(name, value)
    powers = own.powers()
    angle = powers.get("rad", 0)
    bases = [(k, n) for k, n in powers.items() if n and k not in ("rad", "mol")]
    if any(n % 1 for _, n in bases):  # Gaussian units, which lack the ampere
        return None
    general = "*".join(k if n == 1 else f"{k}**{n:g}" for k, n in sorted(bases))
    for unit in (*_NAMED, general):
        if (numbers := own.reduced_to(unit)) is None:
            continue
        if unit == "1/m" and not angle and own.has("ayser"):
            return numbers, "cycle/m"
        if angle:
            turn = "rad" if angle == 1 else f"rad**{angle:g}"
            return numbers, turn + unit[1:] if unit[0] == "1" else f"{turn}*{unit}"
        return numbers, "Hz" if unit == "1/s" and own.has(HERTZ) else unit
    return None
