"""Reads the units of an argument, once, as it comes in."""

from __future__ import annotations

import functools
import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from . import checks, libraries, wording
from .checks import Real
from .dimensions import FREQUENCY, LENGTH, MOMENTUM, Dimension, as_it_is
from .errors import warn
from .units import Units, size_in
from .value import Value, brief, fields_of
from .wording import Argument, Written

V = TypeVar("V", bound=Value)

_OF_STATES = dict.fromkeys(("mean", "std", "momenta", "momentum", "momentum_std"), MOMENTUM)
_OF_STATES |= dict.fromkeys(("centres", "width", "position", "position_std"), LENGTH)
# What else a label may call a unit, without its spaces and signs of powers.
_SPELLINGS = {"Pa": "pascal", "K": "kelvin", "J": "joule", "kg": "kilogram", "s": "second"}
_SPELLINGS |= {"m": "meter metre", "rad": "radian", "deg": "degree °"}
_SPELLINGS |= {"m**-3": "1/m3", "1/m": "m-1", "1/J": "J-1"}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Measured(Value):
    """Numbers in SI that wait for a model. `plus` holds the entries that came in another unit."""

    numbers: Real
    unit: str
    plus: Measured | None

    def __init__(
        self, numbers: Real, unit: str, plus: Measured | None = None, written: Written | None = None
    ) -> None:
        self._set(numbers=np.asarray(numbers), unit=unit, plus=plus, _written=written)

    def over(self, units: Units) -> Real:
        with np.errstate(over="ignore"):  # the argument's own check names what is too large
            own = self.numbers / size_in(self.unit, units)
        return np.asarray(own if self.plus is None else own + self.plus.over(units))

    @property
    def written(self) -> Written:
        """The user's unit. It is no field, so that equal values are equal in any unit."""
        return vars(self).get("_written") or Written(1, self.unit)

    def signs(self) -> Real:
        """A stand-in, to check the shape and the signs with."""
        own = np.where(np.isinf(self.numbers), self.numbers, np.sign(self.numbers))
        return np.asarray(own if self.plus is None else own + self.plus.signs())

    def __repr__(self) -> str:
        return f"{brief(self.numbers)} {self.unit}" + (f" + {self.plus!r}" if self.plus else "")


class _Converted(NamedTuple):
    numbers: Any
    unit: str
    doubt: str


def _items(value: Any) -> list[Any] | tuple[Any, ...] | None:
    """Those of a container whose entries may each have a unit."""
    if isinstance(value, (list, tuple)):
        return value
    if (columns := libraries.columns(value)) is not None:
        return list(zip(*columns, strict=True))
    is_mixed = getattr(getattr(value, "dtype", None), "kind", "") == "O" and np.ndim(value)
    return np.asarray(value).tolist() if is_mixed and not libraries.is_quantity(value) else None


def _first_quantity(value: Any, depth: int = 0) -> Any:
    if (items := _items(value)) is None:
        return value if libraries.is_quantity(value) else None
    others = (item for item in items if type(item) not in (float, int) and depth < 8)
    return next((q for item in others if (q := _first_quantity(item, depth + 1)) is not None), None)


def has_quantity(value: Any) -> bool:
    return isinstance(value, Measured) or _first_quantity(value) is not None


def _read(name: str, value: Any, dimension: Dimension, units: tuple[str, ...]) -> _Converted:
    """One quantity, in the one of these `units` that it has, or else in the first."""
    quantity = libraries.quantity(name, value)
    for convert in (quantity.to, quantity.reduced_to):
        for form in dict.fromkeys([*dimension.si_units, *dimension.rules]):
            if (numbers := convert(form)) is None:
                continue
            if form.startswith(("rad", "deg")):
                return _Converted(numbers, form, "")
            is_kept = form in units[1:] or form not in dimension.rules
            numbers, doubt = (as_it_is if is_kept else dimension.rules[form])(numbers, quantity)
            return _Converted(numbers, form if is_kept else units[0], doubt)
    raise ValueError(f"{name} must be {dimension.name}, got {checks.show(value)}")


def _read_all(name: str, value: Any, dimension: Dimension, units: tuple[str, ...]) -> Any:
    """`value` with a `_Converted` for each of its quantities. Each doubt is told once."""
    doubts: dict[str, None] = {}

    def walk(part: Any) -> Any:
        if not has_quantity(part):
            return part
        if (items := _items(part)) is not None:
            return [walk(item) for item in items]
        reading = _read(name, part, dimension, units)
        if reading.doubt and np.any(reading.numbers):
            doubts[reading.doubt] = None
        return reading

    readings = walk(value)
    for doubt in doubts:
        warn(f"{name} {doubt}")
    return readings


def _entries_in(readings: Any, unit: str, plain: Any) -> Any:
    """With 0 for the entries that have another unit. `plain` gets those that have none."""
    if isinstance(readings, _Converted):
        return readings.numbers if readings.unit == unit else np.zeros(np.shape(readings.numbers))
    if isinstance(readings, list):
        return [_entries_in(item, unit, plain) for item in readings]
    return plain(readings)


def as_written(value: Any, dimension: Dimension, unit: str = "") -> Written:
    """For numbers in this SI `unit`, by default the first. Plain numbers stand as they are."""
    if (first := _first_quantity(value)) is None:
        return Written()
    quantity, unit = libraries.quantity("", first), unit or dimension.si_units[0]
    units = (unit,) if unit == dimension.si_units[0] else dimension.si_units
    reading = _read("", quantity.with_numbers(np.array([1.0, 2.0])), dimension, units)
    one, two = reading.numbers
    # Neither a temperature in °C nor a wavelength is a multiple of its SI number.
    if reading.unit == unit and one and math.isclose(two, 2 * one):
        return Written(float(one), wording.printable(quantity.symbol()))
    return Written(1, unit)


def _without_label(name: str, value: Any, unit: str) -> Any:
    """Plain numbers in SI, which may say so in an attribute."""
    if not (label := libraries.label_of(value)):
        return value
    short = re.sub(r"(?<=[a-z]{4})s$", "", label.translate(str.maketrans("²³", "23", " *^")))
    if short not in (unit.replace("*", ""), *_SPELLINGS.get(unit, "").split()):
        warn(
            f"{name} has the attribute units = {checks.show(label)}, but its numbers are read in "
            f"{unit}: pass a Pint or Astropy quantity to keep the unit, or its .values to drop it"
        )
    return np.asanyarray(value[...] if hasattr(value, "ncattrs") else value)


def in_si(name: str, value: Any, dimension: Dimension) -> Any:
    """The numbers in the dimension's first SI unit. Plain ones are in it already."""
    unit = dimension.si_units[0]
    if not has_quantity(value):
        return _without_label(name, value, unit)
    readings = _read_all(name, value, dimension, (unit,))
    numbers = _entries_in(readings, unit, lambda plain: _without_label(name, plain, unit))
    _note(name, checks.show(value), as_written(value, dimension), None, True)
    return numbers


def _note(name: str, text: str, written: Written, numbers: Any, is_scaled: bool) -> None:
    if (dialect := wording.dialect.get()) is not None:
        dialect.arguments[name] = Argument(text, written, numbers, is_scaled)


def measure(name: str, value: Any, dimension: Dimension, is_complex: bool = False) -> Any:
    """A `Measured` if `value` holds quantities, or else `value` as it is."""
    if isinstance(value, Measured) or not has_quantity(value):
        return value

    read = checks.complexes if is_complex else checks.reals

    def zeros(plain: Any) -> Any:
        """Infinity needs no unit either."""
        if np.any(np.isfinite(numbers := read(name, plain, finite=False)) & (numbers != 0)):
            raise TypeError(
                f"{name} mixes quantities with the plain {checks.show(plain)}: give units to "
                "every entry that is not 0"
            )
        return plain

    readings, total = _read_all(name, value, dimension, dimension.si_units), None
    for unit in reversed(dimension.si_units):
        numbers: Any = read(name, _entries_in(readings, unit, zeros), finite=False)
        if numbers.any() or (total is None and unit == dimension.si_units[0]):
            total = Measured(numbers, unit, total, as_written(value, dimension, unit))
    assert total is not None
    _note(name, checks.show(value), total.written, None if total.plus else total.numbers, False)
    return total


def stand_in(value: Any) -> Any:
    """What can be checked of a quantity before there is a model to scale it."""
    return value.signs() if isinstance(value, Measured) else value


def kept(given: Any, checked: Any) -> Any:
    """The field for an argument whose `stand_in` has been checked."""
    return given if isinstance(given, Measured) else checked


def warn_if_si(name: str, value: Any, dimension: Dimension, units: Units | None) -> None:
    """`Lab` reads plain numbers in SI, so its user may well go on in SI where that is wrong."""
    if units is None or dimension.natural is None or value is None:
        return
    try:
        size = float(np.abs(np.asarray(value, complex)).max(initial=0))
    except (TypeError, ValueError):
        return  # the argument's own check names this
    if 0 < size < dimension.faint * min(vars(units)["mass_ratio"], 1) ** dimension.natural:
        warn(
            f"{name} has plain numbers up to {size:g}, which look like SI. Only Lab reads plain "
            f"numbers so: here they are in the scaled units. Give {dimension.name} as a quantity, "
            "or divide by the model's units"
        )


def speak_in(units: Units | None) -> None:
    """The messages of the present call may give SI beside scaled numbers."""
    if units is not None and (dialect := wording.dialect.get()) is not None:
        dialect.si = dialect.si or functools.partial(_si_unit, units)


def _si_unit(units: Units, unit: str) -> Written:
    """Energies are in the unit of the table from which `Lab` made the model, if it had one."""
    own = vars(units).get("energy_unit") if unit == "J" else None
    return Written(*own or (1, unit.replace("1/", "/"))).over(size_in(unit, units))


def scaled(name: str, value: Any, dimension: Dimension, units: Units | None) -> Any:
    """`value` in the scaled units. Plain numbers are in them already."""
    speak_in(units)
    if not has_quantity(value):
        warn_if_si(name, value, dimension, units)
        return value
    if units is None:
        raise TypeError(
            f"{name} has units attached, but the model has none: get the model from a Lab, or "
            f"pass plain numbers in the scaled units. Got {checks.show(value)}"
        )
    measured = measure(name, value, dimension)
    written = measured.written.over(size_in(measured.unit, units))
    _note(name, checks.show(value), written, None, True)
    if (dialect := wording.dialect.get()) is not None:
        dialect.own.setdefault(
            "rad/s" if dimension is FREQUENCY else dimension.si_units[0], written
        )
    return measured.over(units)


def deferred_fields(kind: type[Value], **arguments: Any) -> dict[str, Any] | None:
    """If some of a state's arguments are `Measured`, its fields, checked as far as they can be."""
    measured = {name: value for name, value in arguments.items() if isinstance(value, Measured)}
    if not measured:
        return None
    checked = kind(**arguments | {name: value.signs() for name, value in measured.items()})
    return fields_of(checked) | measured


def scaled_state(state: V, units: Units | None) -> V:
    """A state that may have been given quantities, in the scaled units."""
    fields = fields_of(state)
    plain = {
        name: scaled(name, value, _OF_STATES[name], units) if name in _OF_STATES else value
        for name, value in fields.items()
    }
    is_measured = any(isinstance(value, Measured) for value in fields.values())
    return type(state)(**plain) if is_measured else state
