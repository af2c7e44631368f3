"""The package's own exception and warning."""

from __future__ import annotations

import inspect
import warnings
from typing import Any


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run.

    `partial` is the result of the first `partial.n_trajectories` trajectories, or `None` if no
    round of trajectories had finished.
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial

    def __str__(self) -> str:
        if self.partial is None:
            return "stopped before there was a partial result"
        return "stopped early: the result so far is in this exception's .partial"


class AccuracyWarning(UserWarning):
    """A number is less accurate than its error bar, or the documentation, suggests."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` at the line that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("qlbe.", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
