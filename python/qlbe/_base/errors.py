"""The package's own exceptions and warning."""

from __future__ import annotations

import contextvars
import functools
import inspect
import threading
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# Inside a scan, warnings travel back with their point, because a worker's output is seldom read.
collected = contextvars.ContextVar[list[str] | None]("collected", default=None)
# On a worker, which no Ctrl-C reaches, this is set once nobody waits for the task.
abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run.

    `partial` is the result of the first `partial.n_trajectories` trajectories, or `None` if no
    round of trajectories had finished. From `scan`, it is the Dataset of the finished points, and
    from `sample_momenta` the finished paths. In a notebook, it is `sys.last_value.partial`.
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial

    def __str__(self) -> str:
        if self.partial is None:
            return "stopped before there was a partial result"
        return (
            "stopped early: the result so far is in this exception's .partial. In a notebook, "
            "run `import sys; partial = sys.last_value.partial` next"
        )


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


class Abandoned(Exception):
    """Ends a worker's task that nobody waits for."""


def stop_if_abandoned() -> None:
    if (event := abandoned.get()) is not None and event.is_set():
        raise Abandoned


class ScanError(RuntimeError):
    """Some points of a scan failed.

    `partial` is the Dataset of the others. `failures` lists each failed point with its exception.
    """

    def __init__(
        self,
        message: str,
        partial: Any = None,
        failures: list[tuple[dict[str, Any], Exception]] | None = None,
    ) -> None:
        super().__init__(message)
        self.partial, self.failures = partial, failures or []


class CheckpointError(ScanError, OSError):
    """A finished point could not be written."""

    def __str__(self) -> str:
        return str(self.args[0])


class UnitsError(ScanError, ValueError):
    """A scan was asked for SI, and a point's model has no units."""


class AccuracyWarning(UserWarning):
    """A number is less accurate than its error bar, or the documentation, suggests."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` at the line that called into the package."""
    if (messages := collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("qlbe.", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
