"""Takes the unit off a user's own numbers, whatever its dimension, and puts it back."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks, libraries


def _quantity(name: str, value: Any) -> libraries.Quantity | None:
    return libraries.quantity(name, value) if libraries.is_quantity(value) else None


def _plain(name: str, value: Any) -> NDArray[Any]:
    """Real or complex doubles, which need not be finite."""
    checks.refuse_what_numpy_would_drop(name, value)
    # A unit that is only a label is the user's own here, and no scaled one.
    bare = np.asarray(value) if hasattr(value, "shape") else value
    numbers = checks.complexes(name, bare, finite=False)
    return numbers if np.iscomplexobj(bare) else numbers.real.copy()


class Unit:
    """The unit of an argument, which may have none. Other values are read in it."""

    def __init__(self, name: str, value: Any) -> None:
        own = _quantity(name, value)
        self._name = name
        self._zero = None if own is None else own.with_numbers(0.0)
        self.symbol = "" if own is None else own.symbol()

    def attach(self, numbers: Any) -> Any:
        if self._zero is None:
            return numbers
        return libraries.quantity(self._name, self._zero).with_numbers(numbers)

    def of_differences(self) -> Unit:
        """The unit of an error. It is another one for °C."""
        return self if self._zero is None else Unit(self._name, self._zero - self._zero)

    def read(self, name: str, value: Any, is_difference: bool = False) -> NDArray[Any]:
        own = _quantity(name, value)
        if own is not None and is_difference:
            own = _quantity(name, own.value - own.with_numbers(0.0))
        zero = (self.of_differences() if is_difference else self).attach(0.0)
        ours = _quantity(name, zero)
        if own is None:
            if ours is None:
                return _plain(name, value)
            if (size := type(ours)(ours.with_numbers(1.0)).to("1")) is not None:
                return np.asarray(_plain(name, value) / size)
        elif ours is None:
            if (numbers := own.to("1")) is not None:
                return _plain(name, numbers)
        elif type(own) is type(ours):
            unit = zero.units if hasattr(zero, "units") else zero.unit
            try:
                return _plain(name, libraries.numbers_of(own.value.to(unit)))
            except Exception as error:  # each library has its own
                raise self._refusal(name, value) from error
        raise self._refusal(name, value)

    def _refusal(self, name: str, value: Any) -> ValueError:
        wanted = f"a quantity in {self.symbol or 'a unit'}, from the same library"
        return ValueError(
            f"{name} must be {'plain numbers' if self._zero is None else wanted}, like "
            f"{self._name}, got {checks.show(value)}"
        )
