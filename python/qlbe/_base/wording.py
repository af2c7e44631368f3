"""Puts the numbers of a message in the units in which the user wrote them."""

from __future__ import annotations

import contextvars
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Written(NamedTuple):
    """A unit as the user wrote it. Called with a number of another unit, it gives that as text."""

    size: float = 1
    unit: str = ""

    def __call__(self, number: float, form: str = "g") -> str:
        return f"{number / self.size:{form}} {self.unit}".strip()

    def over(self, scale: float) -> Written:
        return Written(self.size / scale, self.unit)


class Argument(NamedTuple):
    """An argument that the user gave as a quantity."""

    text: str
    #: Its `numbers` in the units that are checked, unless only their signs are known as yet.
    written: Written
    numbers: Any
    is_scaled: bool


class Dialect:
    """What one public call was given."""

    def __init__(self) -> None:
        self.arguments: dict[str, Argument] = {}
        #: The user's unit, and the SI one, for each dimension, with sizes in the scaled units.
        self.own: dict[str, Written] = {}
        self.si: Callable[[str], Written] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"arguments": {}}  # a worker checks none


dialect = contextvars.ContextVar[Dialect | None]("dialect", default=None)


def quoting(function: Callable[P, T]) -> Callable[P, T]:
    """Messages from inside quote its arguments, or those of the public call that it is part of."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        token = dialect.set(dialect.get() or Dialect())
        try:
            return function(*args, **kwargs)
        finally:
            dialect.reset(token)

    return call


def argument(name: str) -> Argument | None:
    known = dialect.get()
    return known.arguments.get(name) if known else None


def rescale(**sizes: float) -> None:
    """From now on, these arguments are checked in units of these sizes."""
    if (known := dialect.get()) is not None:
        for name, size in sizes.items():
            given = known.arguments.get(name) or Argument("", Written(), None, True)
            known.arguments[name] = given._replace(written=given.written.over(size))


def rounded_up(error: float) -> str:
    """To one digit, so that a warning never understates it."""
    digit = 10.0 ** math.floor(math.log10(error))
    return f"{math.ceil(error / digit) * digit:.0e}"


def printable(text: str) -> str:
    """For a Windows console too."""
    return text.encode("cp1252", "backslashreplace").decode("cp1252")


def say(number: float, unit: str, form: str = ".4g", scaled: str = "") -> str:
    """A scaled number whose dimension is that of this SI unit. `scaled` names the scaled unit."""
    known, plain = dialect.get(), f"{number:{form}} {scaled}".strip()
    if known is None or known.si is None:
        return plain
    if unit in known.own:
        return known.own[unit](number, form)
    in_si = known.si(unit)(number, form)
    return in_si if known.own else f"{plain} ({in_si})"


def knows_si() -> bool:
    known = dialect.get()
    return known is not None and known.si is not None
