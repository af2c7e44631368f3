"""A user's `run`, as a scan or a fit calls it."""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from typing import Any, NamedTuple

from .._base import errors
from . import options
from .witness import Witness


class Inner(NamedTuple):
    returned: Any
    warnings: list[str]
    has_simulated: bool


def run_inside(call: Callable[[], Any], shares: bool, witness: Witness | None = None) -> Inner:
    """Without a progress bar or a warning, and on one thread if it `shares` its cores."""
    warnings: list[str] = []
    seeds: list[int] = []

    def inside() -> Any:
        errors.collected.set(warnings)
        options.default_progress.set(False)
        options.seeds_used.set(seeds)
        if witness is not None:
            options.witnessed.set(witness)
        if shares:
            options.default_threads.set(1)
        return call()

    return Inner(contextvars.copy_context().run(inside), warnings, bool(seeds))
