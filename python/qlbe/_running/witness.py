"""What the simulations inside one point of a scan were given."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.value import Value, stated_fields
from .._base.wording import say
from .._describe.flight import Step
from .._storage import codec

# What is kept of a number, or of a table, is far coarser than one machine's rounding.
_DIGITS, _BITS = 9, 20
# Beside the largest entry of an array, one this small may be all that rounding left of a 0.
_NOISE = 1e-14
_SHOWN = 6
# The steps of a longer experiment, such as a ramp, share one entry.
_LISTED = 64
# The SI unit of each field of a setup that has a dimension.
_UNITS = dict.fromkeys(("times", "start", "duration"), "s") | {"force": "N"}
_UNITS |= dict.fromkeys(("initial", "mean", "std", "momenta", "momentum", "momentum_std"), "m/s")
_UNITS |= dict.fromkeys(("positions", "separations", "position", "position_std", "width"), "m")
_UNITS |= dict.fromkeys(("frequencies", "drive", "detunings"), "rad/s") | {"centres": "m"}
_UNITS |= {"wavenumber": "1/m", "wavenumbers": "1/m", "depth": "J", "energies": "J"}
_UNITS |= dict.fromkeys(("widths", "centre", "x", "y", "z"), "m") | {"speed": "m/s"}
_UNITS |= {"rf_force": "N", "heating": "W", "loss": "1/s"}
_IN_SI = {"time": "s", "velocity": "m/s", "momentum": "kg*m/s"}


def in_words(path: str, number: Any, form: str = ".12g") -> str:
    """A number of the field at the end of this path."""
    owner, _, field = path.rpartition(".")
    if owner.endswith("units"):
        return f"{number:{form}} {_IN_SI[field]}"
    return say(number, _UNITS[field], form) if field in _UNITS else f"{number:{form}}"


def _rounded(array: NDArray[Any]) -> str:
    """A few numbers as they are read, and many as a digest."""
    numbers = np.stack([array.real, array.imag], -1) if array.dtype.kind == "c" else array * 1.0
    sizes = np.abs(numbers)
    numbers = np.where(sizes <= _NOISE * sizes[np.isfinite(sizes)].max(initial=0), 0.0, numbers)
    if numbers.size <= _SHOWN:
        text = ", ".join(f"{number:.{_DIGITS}g}" for number in numbers.flat)
        return f"[{text}]" if numbers.ndim else text
    mantissas, exponents = np.frexp(numbers)
    coarse = np.ldexp(np.rint(mantissas * 2**_BITS), exponents - _BITS)
    return f"an array #{codec.digest(codec.array_digest(coarse))[:12]}"


def _leaves(path: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, Value):
        yield path, f"a {type(value).__name__}"
        for name, field in stated_fields(value).items():
            yield from _leaves(f"{path}.{name}", field)
    elif isinstance(value, tuple):
        yield path, f"a list of {len(value)}"
        leaves = (leaf for i, item in enumerate(value) for leaf in _leaves(f"{path}[{i}]", item))
        if len(value) > _LISTED and isinstance(value[0], Step):
            yield f"{path}[:]", f"a sequence #{codec.digest(list(leaves))[:12]}"
        else:
            yield from leaves
    elif isinstance(value, (float, np.ndarray)):
        yield path, _rounded(np.asarray(value))
    elif value is not None:
        yield path, json.dumps(value)


class Witness:
    """`digest` is of the exact bits of all the setups. `fields` is what another machine repeats."""

    def __init__(self) -> None:
        self.digest, self.is_repeatable = "", True
        self._seen: dict[str, list[str]] = {}

    def note(self, setup: dict[str, Any], is_repeatable: bool) -> None:
        encoded = {name: codec.encode(part, codec.array_digest) for name, part in setup.items()}
        self.digest = codec.digest([self.digest, encoded])
        self.is_repeatable &= is_repeatable
        for name, part in setup.items():
            for path, text in _leaves(name, part):
                self._seen.setdefault(path, []).append(text)

    @property
    def fields(self) -> dict[str, str]:
        """Such as `{"trap.depth": "30"}`, with one entry however many simulations ran."""
        return {
            path: texts[0]
            if len(set(texts)) == 1
            else f"several values #{codec.digest(texts)[:12]}"
            for path, texts in self._seen.items()
        }
