"""The package's own exceptions and warning."""

from __future__ import annotations

import contextvars
import inspect
import warnings
from typing import Any

# Inside a scan, warnings travel back with their point, because a worker's output is seldom read.
collected = contextvars.ContextVar[list[str] | None]("collected", default=None)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run.

    `partial` is the result of the first `partial.n_trajectories` trajectories, or `None` if no
    round of trajectories had finished. From `scan`, it is the Dataset of the finished points.
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial

    def __str__(self) -> str:
        if self.partial is None:
            return "stopped before there was a partial result"
        return "stopped early: the result so far is in this exception's .partial"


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
