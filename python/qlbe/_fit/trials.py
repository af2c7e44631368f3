"""Calls `run` at trial points, here or on an executor, and remembers the best."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.errors import check_stop
from .._running.executor import Pool
from .._running.inner import Inner, run_inside
from .._running.progress import Progress
from .data import Data
from .parameters import Parameters

#: The runs over which a simulation is averaged at the end. The search has the first seed.
SEEDS = 16
# The squares of residuals must stay finite.
_FARTHEST = 1e100


class Trial(NamedTuple):
    """`row` and `errors` are in units of the data's errors."""

    point: Real
    row: Real
    errors: Real | None
    chi_square: float
    warnings: list[str]
    has_simulated: bool


def _call(run: Callable[..., Any], arguments: dict[str, Any], shares: bool) -> Inner:
    # A wild trial point may overflow, and is then passed over.
    with np.errstate(all="ignore"):
        return run_inside(functools.partial(run, **arguments), shares)


def _takes_seed(run: Any, names: list[str]) -> bool:
    if not callable(run):
        raise TypeError(f"run must be a function, got {checks.show(run)}")
    try:
        signature = inspect.signature(run)
    except ValueError:  # compiled code
        return False
    with contextlib.suppress(TypeError):
        signature.bind(**dict.fromkeys([*names, "seed"]))
        return True
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(
            f"run must take the names in start, {', '.join(names)}, as keywords: {error}"
        ) from None
    return False


class Trials:
    def __init__(
        self, run: Any, data: Data, parameters: Parameters, seed: int, pool: Pool | None
    ) -> None:
        self.data, self.parameters = data, parameters
        self._run, self._pool = run, pool
        self.takes_seed = _takes_seed(run, parameters.names)
        # Small enough for any generator that `run` may pass them to.
        self._seeds = (np.random.SeedSequence(seed).generate_state(SEEDS) >> 1).tolist()
        self._recent: dict[tuple[bytes, int], Trial | None] = {}
        self.count, self.last_failure = 0, ""
        self.bar: Progress | None = None
        #: Among those with the first seed.
        self.best: Trial | None = None

    def _ends(
        self, requests: Sequence[tuple[Real, int]]
    ) -> Generator[tuple[int, Callable[[], Inner]], None, None]:
        tasks = []
        for point, turn in requests:
            seed = {"seed": self._seeds[turn]} if self.takes_seed else {}
            shares = self._pool is not None and len(requests) > 1
            tasks.append((self.parameters.values(point) | seed, shares))
        if self._pool is None:
            yield from enumerate(functools.partial(_call, self._run, *task) for task in tasks)
        elif tasks:
            yield from self._pool.as_completed(_call, self._run, tasks)

    def _trial(self, point: Real, inner: Inner) -> Trial | None:
        with np.errstate(all="ignore"):
            row, errors = self.data.rows_of(inner.returned)
        if not np.abs(row).max() < _FARTHEST:
            return None
        chi_square = float(np.square(row - self.data.row).sum())
        return Trial(point, row, errors, chi_square, inner.warnings, inner.has_simulated)

    def fresh(self, requests: Sequence[tuple[Real, int]]) -> list[Trial | None]:
        """For each point and the number of its seed. `None` is where `run` has failed."""
        trials: list[Trial | None] = [None] * len(requests)
        failures = {}
        with contextlib.closing(self._ends(requests)) as ends:
            for i, end in ends:
                point, turn = requests[i]
                try:
                    inner, reason = end(), "gave values that are not finite, or far too large"
                except (ValueError, ArithmeticError) as error:
                    if self.best is None:  # at the start, it is the user's own mistake
                        raise
                    reason = f"raised {error!r}"
                else:
                    trials[i] = self._trial(point.copy(), inner)
                if (trial := trials[i]) is None:
                    failures[i] = f"{self.parameters.in_words(point)}, run {reason}"
                elif not turn and (self.best is None or _rank(trial) < _rank(self.best)):
                    self.best = trial
                self.count += 1
                if self.bar and self.best:
                    self.bar.update(self.count, f"chi-square {self.best.chi_square:.4g}")
                check_stop()
        self.last_failure = failures[max(failures)] if failures else self.last_failure
        return trials

    def many(self, requests: Sequence[tuple[Real, int]]) -> list[Trial | None]:
        """The same, without running again what has just been run."""
        keys = [(point.tobytes(), turn) for point, turn in requests]
        new = {k: each for k, each in zip(keys, requests, strict=True) if k not in self._recent}
        self._recent.update(zip(new, self.fresh(list(new.values())), strict=True))
        trials = [self._recent[key] for key in keys]
        for key in list(self._recent)[: -2 * SEEDS - 12 * len(self.parameters.names)]:
            del self._recent[key]
        return trials

    def at(self, point: Real, turn: int = 0) -> Trial | None:
        return self.many([(point, turn)])[0]


def _rank(trial: Trial) -> tuple[float, list[float]]:
    """A tie must not go to whichever worker is first."""
    return trial.chi_square, trial.point.tolist()
