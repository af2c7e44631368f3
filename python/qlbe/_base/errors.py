"""The package's own exceptions and warning."""

from __future__ import annotations

import contextvars
import functools
import inspect
import math
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from .. import _core

T = TypeVar("T")

# Inside a scan, warnings travel back with their point, because a worker's output is seldom read.
collected = contextvars.ContextVar[list[str] | None]("collected", default=None)
# On a worker, which no Ctrl-C reaches, this is set once nobody waits for the task.
abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)
# The time by which the present call must end, and its `timeout` in words.
deadline = contextvars.ContextVar[tuple[float, str]]("deadline", default=(math.inf, ""))


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` of a run that Ctrl-C stopped. It holds what was finished.

    In a notebook, get that with `import sys; partial = sys.last_value.partial`.
    """

    def __init__(self, partial: Any = None, *, find: Callable[[], Any] | None = None) -> None:
        """`find` gives `partial` once it is asked for, so that Ctrl-C need not wait for it."""
        super().__init__()
        self._find = find
        if find is None:
            self.partial = partial

    @functools.cached_property
    def partial(self) -> Any:
        """The result of the first `partial.n_trajectories` trajectories.

        It is `None` if no round of trajectories had finished. From `scan`, it is the Dataset of the
        finished points, and from `sample_momenta` the finished paths.
        """
        return self._find() if self._find else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.partial,)

    def __str__(self) -> str:
        if not self._find and self.partial is None:
            return "stopped before there was a partial result"
        return (
            "stopped early: the result so far is in this exception's .partial. In a notebook, "
            "run `import sys; partial = sys.last_value.partial` next"
        )


class Abandoned(Exception):
    """Ends a worker's task that nobody waits for."""


class OutOfTime(TimeoutError):
    """The deadline has passed. A run that has something to give catches this."""


def check_stop() -> None:
    """All long work calls this often, in the core too."""
    if (event := abandoned.get()) is not None and event.is_set():
        raise Abandoned
    end, timeout = deadline.get()
    if time.monotonic() > end:
        raise OutOfTime(
            f"timeout = {timeout} passed while the model's tables were built and the run was "
            "planned. Allow more time, or first make the same call with few trajectories and no "
            "timeout: later calls use its tables"
        )


_core.set_stop_check(check_stop)


class ScanError(RuntimeError):
    """The `RuntimeError` of a scan in which some points failed. It holds the others.

    Attributes:
        partial: The Dataset of the finished points, with NaN in place of the others, or `None` if
            there is none. [-]
        failures: A pair for each failed point: a dict of its parameters, and its exception. [-]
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
    """A number is less accurate than its error bar, or the documentation, suggests.

    Every warning about accuracy or about a doubtful unit has this class, and its message names the
    cause. To stop at one, use `warnings.simplefilter("error", qlbe.AccuracyWarning)`.
    """


def unheard(function: Callable[..., T], **arguments: Any) -> T:
    """Calls it, and drops its warnings."""
    context = contextvars.copy_context()
    context.run(collected.set, [])
    return context.run(function, **arguments)


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` at the line that called into the package."""
    if (messages := collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("qlbe.", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
