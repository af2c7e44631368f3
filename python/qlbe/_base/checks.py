"""Turns what users pass into plain numbers and arrays, or says what is wrong with it."""

from __future__ import annotations

import contextlib
import math
import numbers
import re
import reprlib
from collections.abc import Sized
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import libraries, wording
from .errors import warn
from .libraries import has_units as has_units
from .value import Value

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
T = TypeVar("T")

MAX_SPEED = 1e5
# Doubles hold a phase of this many radians to a few hundredths of one.
MAX_PHASE = 1e14
MAX_TIMES = 100_000
MAX_ELEMENTS = 30_000_000


# The labels of a result's own scaled numbers.
_SCALED = re.compile(r"^1?$|^dimensionless$|Gamma_0|v_mp|k_B ?T")


class _Brief(reprlib.Repr):
    """Cuts no summary of several lines in the middle, and no model or state."""

    def repr_instance(self, x: Any, level: int) -> str:
        text = super().repr_instance(x, level)
        with contextlib.suppress(Exception):  # `text` stands in for a repr that fails
            whole = repr(x)
            if "\n" in whole or (isinstance(x, Value) and whole != text):
                is_array = isinstance(x, np.ndarray)
                return f"<array of shape {x.shape}>" if is_array else f"{type(x).__name__}(...)"
        return text


_brief = _Brief().repr


def show(value: Any) -> str:
    """A value, short enough for a message."""
    if has_units(value) and not isinstance(value, Value):
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            numbers = np.asarray(libraries.numbers_of(value))
            text = reprlib.repr(numbers.tolist()) if numbers.ndim else f"{numbers:g}"
            return wording.printable(f"{text} {libraries.quantity('', value).symbol()}")
    return wording.printable(_brief(value.item() if isinstance(value, np.generic) else value))


def got(name: str, value: object) -> str:
    """The same for an argument, which the user may have given as a quantity."""
    given = wording.argument(name)
    return given.text if given and given.text else show(value)


def refuse_units(name: str, value: object) -> None:
    if has_units(value):
        raise TypeError(f"{name} must be plain numbers, but has units attached: got {show(value)}")


def refuse_what_numpy_would_drop(name: str, value: Any, depth: int = 0) -> None:
    if isinstance(value, (list, tuple)):
        for item in value if depth < 8 else ():
            if type(item) not in (float, int):
                refuse_what_numpy_would_drop(name, item, depth + 1)
    elif isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must hold numbers, got {show(value)}")
    elif has_units(value) or (hasattr(value, "dims") and has_units(getattr(value, "data", None))):
        raise TypeError(f"{name} must be plain numbers, but has units attached: got {show(value)}")
    elif getattr(value, "mask", None) is not None and np.ma.is_masked(value):
        raise ValueError(f"{name} must have no masked entries, got {show(value)}")
    elif has_units(getattr(value, "dtype", None)):
        raise TypeError(f"{name} must be plain numbers, got values of type {value.dtype}")


def _pure(name: str, value: Any, depth: int = 0) -> Any:
    """A quantity without a dimension, such as the ratio of two masses, is a number."""
    if type(value) in (float, int, np.ndarray) or isinstance(value, Value):
        return value
    if isinstance(value, (list, tuple)):
        is_plain = depth >= 8 or all(type(item) in (float, int) for item in value)
        return value if is_plain else [_pure(name, item, depth + 1) for item in value]
    if libraries.is_quantity(value):
        numbers = libraries.quantity(name, value).reduced_to("1")
        return value if numbers is None else numbers
    if not _SCALED.search(label := libraries.label_of(value)):
        warn(
            f"{name} has the attribute units = {show(label)}, but its numbers are read as scaled "
            "ones: pass a Pint or Astropy quantity to keep the unit, or its .values to drop it"
        )
    return value


def _array(name: str, value: Any, dtype: type[np.inexact[Any]], limit: int) -> NDArray[Any]:
    def check_size(size: int) -> None:
        if size > limit:
            raise ValueError(f"{name} must hold at most {limit:,} numbers, got {size:,}")

    if isinstance(value, Sized) and not hasattr(value, "shape") and not has_units(value):
        check_size(len(value))
    refuse_what_numpy_would_drop(name, value := _pure(name, value))
    try:
        raw = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got {show(value)}") from None
    check_size(raw.size)
    kinds, kind = ("iufc", numbers.Complex) if dtype is np.complex128 else ("iuf", numbers.Real)
    if raw.dtype.kind == "O":
        refuse_what_numpy_would_drop(name, raw.ravel().tolist())
    if raw.dtype.kind not in kinds and not (
        raw.dtype.kind == "O" and all(isinstance(item, kind) for item in raw.flat)
    ):
        wanted = "numbers" if dtype is np.complex128 else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, got {show(value)}")
    try:
        array = np.array(raw, dtype=dtype, order="C")
    except OverflowError:
        raise ValueError(f"{name} must be finite, got {show(value)}") from None
    array += 0.0  # -0.0 would hash differently from 0.0
    return array


def require(name: str, array: NDArray[Any], holds: Any, rule: str) -> None:
    """Raise unless `holds` is true for every entry of `array`, naming the first that fails."""
    if not holds.all():
        where = tuple(int(i) for i in np.argwhere(~np.asarray(holds))[0])
        at = f" at index {where[0] if len(where) == 1 else where}" if where else ""
        raise ValueError(f"{name} must {rule}, got {_entry(name, array, where)}{at}")


def _entry(name: str, array: NDArray[Any], where: tuple[int, ...]) -> str:
    if (given := wording.argument(name)) is None:
        return show(array[where])
    numbers = array if given.is_scaled else given.numbers
    is_whole = np.shape(numbers) != array.shape or not where
    return given.text if is_whole and given.text else given.written(numbers[where])


def _range(name: str, low: float, high: float) -> str:
    given = wording.argument(name)
    if given and not given.is_scaled:
        return "be positive" if low else "not be negative"
    text = given.written if given else wording.Written()
    return (
        f"be at least {text(low)}"
        if high == math.inf
        else f"be between {text(low)} and {text(high)}"
    )


def reals(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    limit: int = MAX_ELEMENTS,
    finite: bool = True,
) -> Real:
    """A new C-ordered array of doubles between `low` and `high`."""
    array = _array(name, value, np.float64, limit)
    least, most = array.min(initial=math.inf), array.max(initial=-math.inf)
    if low <= least > -math.inf and high >= most < math.inf:
        return array
    require(name, array, ~np.isnan(array), "be finite, not NaN" if finite else "not be NaN")
    if finite:
        require(name, array, np.isfinite(array), "be finite")
    require(name, array, (array >= low) & (array <= high), _range(name, low, high))
    return array


def complexes(name: str, value: Any, finite: bool = True) -> Complex:
    array = _array(name, value, np.complex128, MAX_ELEMENTS)
    if finite:
        require(name, array, np.isfinite(array), "be finite")
    return array


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    array = reals(name, value, low, high)
    if array.ndim:
        raise TypeError(f"{name} must be a single number, got {got(name, value)}")
    return float(array)


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {got(name, value)}")
    return number


def count(name: str, value: Any, high: int) -> int:
    """A whole number from 1 to `high`; 1e5 is one."""
    number = real(name, value)
    if not (number.is_integer() and 1 <= number <= high):
        raise ValueError(f"{name} must be a whole number from 1 to {high:,}, got {show(value)}")
    return int(number)


def index(name: str, value: Any, count: int) -> int:
    """A whole number from 0 to below `count`."""
    number = real(name, value)
    if not (number.is_integer() and 0 <= number < count):
        upto = f" to {count - 1}" if count < 1e9 else " up"
        raise ValueError(f"{name} must be a whole number from 0{upto}, got {show(value)}")
    return int(number)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {show(value)}")
    return bool(value)


def axis(value: Any) -> str:
    if not isinstance(value, str) or value not in ("x", "y", "z"):
        raise ValueError(f'axis must be "x", "y" or "z", got {show(value)}')
    return value


def series(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, limit: int = MAX_TIMES
) -> Real:
    """A one-dimensional array that is not empty; a single number is one too."""
    array = np.atleast_1d(reals(name, value, low, high, limit))
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be one-dimensional and not empty, got shape {array.shape}")
    return array


def vector(name: str, value: Any, bound: float = MAX_SPEED) -> Real:
    array = reals(name, value, -bound, bound)
    if array.shape != (3,):
        raise ValueError(f"{name} must be a vector of 3 numbers, got {got(name, value)}")
    return array


def instance(name: str, value: object, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {example}, got {show(value)}")
    return value


def broadcast(**arrays: Real) -> list[Real]:
    shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        raise ValueError(f"the shapes must broadcast together, got {shapes}") from None
    if math.prod(shape) > MAX_ELEMENTS:
        raise ValueError(f"the shapes must broadcast to at most {MAX_ELEMENTS:,}, got {shapes}")
    return [np.broadcast_to(array, shape) for array in arrays.values()]
