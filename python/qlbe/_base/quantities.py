"""Pint and Astropy quantities, without importing either."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from . import checks
from .checks import Real
from .errors import warn
from .units import SI_OF, Units, size_in
from .value import Value, brief, fields_of

V = TypeVar("V", bound=Value)


class Dimension(NamedTuple):
    """What an argument may be, and the SI unit of each of its forms."""

    name: str
    si_units: tuple[str, ...]


TIME = Dimension("a time", ("s",))
LENGTH = Dimension("a length", ("m",))
WAVENUMBER = Dimension("an inverse length", ("1/m",))
MOMENTUM = Dimension("a momentum or a velocity", ("m/s", "kg*m/s"))
FREQUENCY = Dimension("an angular frequency", ("1/s", "rad/s"))
FORCE = Dimension("a force or an acceleration", ("N", "m/s**2"))
ENERGY = Dimension("an energy or a temperature", ("J", "K"))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Measured(Value):
    """Numbers in SI that wait for a model. `plus` holds the entries that came in another unit."""

    numbers: Real
    unit: str
    plus: Measured | None

    def __init__(self, numbers: Real, unit: str, plus: Measured | None = None) -> None:
        self._set(numbers=np.asarray(numbers), unit=unit, plus=plus)

    def over(self, units: Units) -> Real:
        with np.errstate(over="ignore"):  # the argument's own check names what is too large
            own = self.numbers / size_in(self.unit, units)
        return np.asarray(own if self.plus is None else own + self.plus.over(units))

    def signs(self) -> Real:
        """A stand-in, to check the shape and the signs with."""
        own = np.where(np.isinf(self.numbers), self.numbers, np.sign(self.numbers))
        return np.asarray(own if self.plus is None else own + self.plus.signs())

    def __repr__(self) -> str:
        return f"{brief(self.numbers)} {self.unit}" + (f" + {self.plus!r}" if self.plus else "")


def _unwrapped(value: Any) -> Any:
    """The quantity inside an xarray or pandas object, if it has one."""
    if hasattr(value, "dims") and checks.has_units(getattr(value, "data", None)):
        return value.data
    if checks.has_units(getattr(value, "dtype", None)):
        return value.array.quantity
    return value


def has_quantity(value: Any, depth: int = 0) -> bool:
    if isinstance(value, (list, tuple)):
        others = (item for item in value if type(item) not in (float, int))
        return depth < 8 and any(has_quantity(item, depth + 1) for item in others)
    return isinstance(value, Measured) or checks.has_units(_unwrapped(value))


def converted(name: str, quantity: Any, unit: str) -> Any:
    """The numbers of a quantity in `unit`, or `None` if it has another dimension."""
    quantity = _unwrapped(quantity)
    if np.any(getattr(quantity, "mask", False)):
        raise ValueError(f"{name} must have no masked entries, got {checks.show(quantity)}")
    # Astropy must be told that °C is a temperature.
    is_astropy_kelvin = unit == "K" and hasattr(quantity, "unit")
    rules = (sys.modules["astropy.units"].temperature(),) if is_astropy_kelvin else ()
    try:
        same = quantity.to(unit, *rules)
    except (TypeError, ValueError, AttributeError):
        return None
    return same.magnitude if hasattr(same, "magnitude") else same.value


def in_si(name: str, value: Any, unit: str, **others: float) -> Any:
    """The numbers of a quantity in `unit`, or in one of `others` times its factor.

    Anything else is taken to be in `unit` already.
    """
    if isinstance(value, (list, tuple)):
        return [in_si(name, item, unit, **others) for item in value]
    if not has_quantity(value):
        return value
    for form, factor in {unit: 1, **others}.items():
        if (numbers := converted(name, value, form)) is not None:
            return numbers * factor
    raise ValueError(f"{name} must be convertible to {' or '.join([unit, *others])}, got {value}")


def _entries_in(name: str, value: Any, unit: str, dimension: Dimension) -> Any:
    """`value` with 0 for the entries that have another of the dimension's units."""
    if not has_quantity(value):
        if checks.reals(name, value).any():
            raise TypeError(
                f"{name} mixes quantities with the plain {checks.show(value)}: give units to "
                "every entry that is not 0"
            )
        return value
    if isinstance(value, (list, tuple)):
        return [_entries_in(name, item, unit, dimension) for item in value]
    for form in dimension.si_units:
        if (numbers := converted(name, value, form)) is not None:
            return numbers if form == unit else np.zeros(np.shape(numbers))
    raise ValueError(f"{name} must be {dimension.name}, got {checks.show(value)}")


def measure(name: str, value: Any, dimension: Dimension) -> Any:
    """A `Measured` if `value` holds quantities, or else `value` as it is."""
    if isinstance(value, Measured):
        return value
    if not has_quantity(value):
        if (unit := getattr(value, "attrs", {}).get("units", "")) and unit not in SI_OF:
            warn(
                f"{name} has the attribute units = {unit!r}, but its numbers are read as scaled "
                "ones: pass a Pint or Astropy quantity to keep the unit, or its .values to drop it"
            )
        return value
    total = None
    for unit in reversed(dimension.si_units):
        numbers = checks.reals(name, _entries_in(name, value, unit, dimension), finite=False)
        if numbers.any() or (total is None and unit == dimension.si_units[0]):
            total = Measured(numbers, unit, total)
    return total


def scaled(name: str, value: Any, dimension: Dimension, units: Units | None) -> Any:
    """`value` in the scaled units. Plain numbers are in them already."""
    if units is None and has_quantity(value):
        raise TypeError(
            f"{name} has units attached, but the model has none: get the model from a Lab, or "
            f"pass plain numbers in the scaled units. Got {checks.show(value)}"
        )
    value = measure(name, value, dimension)
    return value.over(units) if units is not None and isinstance(value, Measured) else value


def scaled_frequency(name: str, value: Any, units: Units | None) -> Any:
    plain = scaled(name, value, FREQUENCY, units)
    _warn_of_hertz(name, value)
    return plain


def measure_frequency(name: str, value: Any) -> Any:
    _warn_of_hertz(name, value)
    return measure(name, value, FREQUENCY)


def _warn_of_hertz(name: str, sample: Any) -> None:
    """Pint and Astropy take a hertz to be 1/s, which is seldom what its user means."""
    while isinstance(sample, (list, tuple)) and sample:
        sample = next((item for item in sample if has_quantity(item)), None)
    sample = _unwrapped(sample)
    unit = str(getattr(sample, "units", None) or getattr(sample, "unit", ""))
    if checks.has_units(sample) and ("Hz" in unit or "hertz" in unit):
        warn(
            f"{name} is an angular frequency, and 1 Hz is read as 1 rad/s, with no factor of 2π: "
            "give it in rad/s or 1/s"
        )


def deferred_fields(kind: type[Value], **arguments: Any) -> dict[str, Any] | None:
    """If some of a state's arguments are `Measured`, its fields, checked as far as they can be."""
    measured = {name: value for name, value in arguments.items() if isinstance(value, Measured)}
    if not measured:
        return None
    stand_in = kind(**arguments | {name: value.signs() for name, value in measured.items()})
    return fields_of(stand_in) | measured


def scaled_state(state: V, units: Units | None) -> V:
    """A state that may have been given quantities, in the scaled units."""
    fields = fields_of(state)
    if not (measured := [name for name, value in fields.items() if isinstance(value, Measured)]):
        return state
    plain = {name: scaled(name, fields[name], MOMENTUM, units) for name in measured}
    return type(state)(**fields | plain)
