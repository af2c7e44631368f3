"""What every public call does round its work."""

from __future__ import annotations

import contextvars
import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from . import cache
from .errors import Interrupted
from .wording import quoting

P = ParamSpec("P")
T = TypeVar("T")


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Its deadline and the units of its messages end with the call, and the cache is trimmed."""
    quoted = quoting(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        work = functools.partial(quoted, *args, **kwargs)
        return contextvars.copy_context().run(cache.during_one_call, work)

    return call


def interruptible(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a Ctrl-C before any work is done an `Interrupted` too."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except Interrupted:
            raise
        except KeyboardInterrupt:
            raise Interrupted(None) from None

    return call


def simulation(function: Callable[P, T]) -> Callable[P, T]:
    return interruptible(public(function))
