"""Runs the points of a scan, here or on an executor."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .._base import checks
from .._base.call import interruptible
from .._base.errors import (
    AccuracyWarning,
    CheckpointError,
    Interrupted,
    ScanError,
    UnitsError,
    warn,
)
from .._running.executor import Pool
from .._running.options import check_progress, check_seed
from .._running.parcel import ParcelError
from .._running.pools import pool_of
from .._running.progress import Progress
from .checkpoint import Checkpoint, new_generation
from .dataset import assemble, warm_up
from .grid import Grid, Point
from .outcome import Outcome, evaluate, in_si
from .recheck import Comparison, judge

if TYPE_CHECKING:
    import xarray

    from .._running.options import Seed

# The points, from one end of the grid to the other, that are run again if a setup is in doubt.
_SPREAD = 5


def _evaluate(shared: tuple[Any, ...], place: tuple[int, ...], seed: int) -> Outcome:
    """Tasks name a point by its place, so that `run` and the grid's values travel only once."""
    run, axes, shares, is_kept = shared
    values = {name: axis[i] for (name, axis), i in zip(axes.items(), place, strict=True)}
    return evaluate(run, values, seed, shares, is_kept)


class _Scan:
    def __init__(
        self, run: Callable[..., Any], grid: Grid, seed: int, pool: Pool | None, si: bool
    ) -> None:
        self.run, self.grid, self.seed, self.pool, self.si = run, grid, seed, pool, si
        self.outcomes: dict[str, Outcome] = {}
        self.checkpoint: Checkpoint | None = None
        self.generation = ""

    def attempts(
        self, tasks: list[tuple[int, int]]
    ) -> Generator[tuple[Point, Callable[[], Outcome]], None, None]:
        """For (row, seed): each point as it finishes, with a call that gives or raises its end."""
        shared = self.run, self.grid.axes, bool(self.pool), bool(self.checkpoint)
        placed = ((self.grid.places[row], seed) for row, seed in tasks)
        if self.pool is None:
            for (row, _), task in zip(tasks, placed, strict=True):
                yield self.grid.points[row], functools.partial(_evaluate, shared, *task)
        elif tasks:
            with contextlib.closing(self.pool.as_completed(_evaluate, shared, placed)) as finished:
                for i, outcome in finished:
                    yield self.grid.points[tasks[i][0]], outcome

    def resume(self, checkpoint: Checkpoint, is_seed_given: bool, recheck: bool) -> None:
        """Take over the checkpoint's points, if they are this scan's."""
        manifest = checkpoint.claim(self.seed, is_seed_given, sorted(self.grid.axes))
        self.checkpoint, self.seed = checkpoint, manifest.seed
        if checkpoint.was_empty:
            return
        stored = checkpoint.load(self.grid.points, manifest)
        if len(stored) < len(self.grid.points):
            checkpoint.check_writable()
        # Points that join without a check form a generation, which later resumes check apart.
        self.generation = new_generation()
        for row in self._witnesses(stored) if recheck else ():
            self._recheck(checkpoint, stored, row)
            self.generation = stored[self.grid.points[row].key].generation
        self.outcomes = stored
        for point in (point for point in self.grid.points if point.key in stored):
            self._check_units(point)

    def _recheck(self, checkpoint: Checkpoint, stored: dict[str, Outcome], row: int) -> None:
        """Judge a generation by this point, and by more if its setup may have changed."""

        def verdict_at(row: int) -> Comparison:
            point = self.grid.points[row]
            verdict = judge(stored[point.key], functools.partial(self._rerun, row))
            if verdict.change:
                raise checkpoint.refusal(
                    f"run has changed, and at {point}, {verdict.change}",
                    ". If the physics is the same, pass recheck=False",
                )
            return verdict

        verdicts, peers = {row: verdict_at(row)}, self._peers(stored, row)
        if verdicts[row].is_unsure:
            spread = (peers[(len(peers) - 1) * i // (_SPREAD - 1)] for i in range(_SPREAD))
            slowest = max(peers, key=lambda peer: stored[self.grid.points[peer].key].seconds)
            for other in dict.fromkeys([*spread, slowest]):
                verdicts[other] = verdicts.get(other) or verdict_at(other)
        reasons = [
            f"{self.grid.points[at]} does not come out exactly the same: {verdict.excuse}"
            for at, verdict in verdicts.items()
            if verdict.excuse
        ]
        if verdicts[row].is_unsure:
            reasons.insert(
                0,
                "their simulations were not given exactly what they get now: run has changed, or "
                f"this release or machine reads it differently. {len(verdicts)} of the "
                f"{len(peers)} points were run again",
            )
        if reasons:
            warn(
                f"the points in {checkpoint.folder} are kept, although {reasons[0]}. No change of "
                "physics shows, but a small one could hide. Pass recheck=False to skip this check"
            )

    def _peers(self, stored: dict[str, Outcome], row: int) -> list[int]:
        """The rows of this one's generation."""
        own = stored[self.grid.points[row].key].generation
        found = (stored.get(point.key) for point in self.grid.points)
        return [i for i, outcome in enumerate(found) if outcome and outcome.generation == own]

    def _witnesses(self, stored: dict[str, Outcome]) -> list[int]:
        """The row of the quickest point of the oldest generation, and that of the newest."""
        quickest: dict[str, tuple[float, int]] = {}
        for row, point in enumerate(self.grid.points):
            if outcome := stored.get(point.key):
                entry = (outcome.seconds, row)
                quickest[outcome.generation] = min(quickest.get(outcome.generation, entry), entry)
        ages = sorted(quickest)
        return [quickest[age][1] for age in dict.fromkeys(ages[:1] + ages[-1:])]

    def _rerun(self, row: int, seed: int) -> Outcome:
        with contextlib.closing(self.attempts([(row, seed)])) as attempts:
            point, outcome = next(attempts)
            try:
                return outcome()
            except Exception as error:
                cure = "run now fails: {!r}. Mend it, or pass recheck=False"
                if isinstance(error, _of_executors()):
                    cure = "run could not be checked: {}"
                raise ScanError(
                    f"at {point}, which the checkpoint holds, {cure.format(error)}",
                    failures=[(point.values, error)],
                ) from error

    def _run_missing(self, bar: Progress) -> list[tuple[Point, Exception]]:
        """Run the missing points, and return those that fail."""
        failures, points = [], enumerate(self.grid.points)
        missing = [(row, p.seed(self.seed)) for row, p in points if p.key not in self.outcomes]
        with contextlib.closing(self.attempts(missing)) as attempts:
            for point, outcome in attempts:
                try:
                    self.outcomes[point.key] = outcome()._replace(generation=self.generation)
                except Exception as error:
                    failures.append((point, error))
                else:
                    self._store(point, failures)
                    self._check_units(point)
                bar.update(len(self.outcomes))
        return failures

    def complete(self, show: bool | None) -> None:
        """Runs the missing points, and raises unless all of them succeed."""
        try:
            with Progress(len(self.grid.points), " points", show) as bar:
                bar.update(len(self.outcomes))
                failures = self._run_missing(bar)
        except KeyboardInterrupt:
            raise Interrupted(self.dataset() if self.outcomes else None) from None
        if failures:
            raise ScanError(
                f"{len(failures)} of {len(self.grid.points)} points failed; this exception's "
                f".partial holds the others\n{_first_few(_described(failures))}",
                self.dataset(),
                [(point.values, error) for point, error in failures],
            ) from failures[0][1]

    def _check_units(self, point: Point) -> None:
        """Stop at the first point that cannot be given in SI, and not after the last."""
        try:
            if self.si:
                in_si(self.outcomes[point.key])
        except ValueError as error:
            self.si = False
            message = f"at {point}: {error}. This exception's .partial is in the scaled units"
            raise UnitsError(message, self.dataset(), [(point.values, error)]) from None

    def _store(self, point: Point, failures: list[tuple[Point, Exception]]) -> None:
        try:
            if self.checkpoint:
                self.checkpoint.store(point, self.seed, self.outcomes[point.key])
        except OSError as error:
            # Going on would pile up work that a batch job loses when it ends.
            stopped = CheckpointError(
                f"the scan stopped, because a point could not be written: {error}. This "
                f"exception's .partial holds all {len(self.outcomes)} finished points",
                self.dataset(),
                [(failed.values, cause) for failed, cause in [*failures, (point, error)]],
            )
            stopped.errno, stopped.strerror = error.errno, error.strerror
            raise stopped from error
        except Exception as error:
            failures.append((point, error))

    def dataset(self) -> xarray.Dataset:
        return assemble(self.grid, self.outcomes, self.seed, self.si)

    def pass_on_warnings(self) -> None:
        done = (point for point in self.grid.points if point.key in self.outcomes)
        notes = [
            f"at {point}: {text}" for point in done for text in self.outcomes[point.key].warnings
        ]
        if notes:
            warn(_first_few(notes))


def _described(failures: list[tuple[Point, Exception]]) -> list[str]:
    """What befalls the executor befalls many points, and is said once."""
    lines: dict[str, str] = {}
    for point, error in failures:
        is_shared = isinstance(error, _of_executors())
        text = f"{type(error).__name__}: {error}" if is_shared else repr(error)
        lines.setdefault(text if is_shared else point.key, f"at {point}: {text}")
    return list(lines.values())


def _of_executors() -> tuple[type[Exception], ...]:
    from concurrent.futures import BrokenExecutor

    return ParcelError, BrokenExecutor


def _first_few(lines: list[str]) -> str:
    return "\n".join(lines[:5] + [f"and {len(lines) - 5} more"] * (len(lines) > 5))


@interruptible
def scan(
    run: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]],
    seed: Seed = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    recheck: bool = True,
    si: bool = False,
) -> xarray.Dataset:
    """Call `run(**point, seed=...)` at each point of a grid, and label the outcome.

    If points fail, the others still run. `ScanError` then names the failures and holds the rest.

    Args:
        run: A function that takes the names of `grid` and `seed` as keywords. It returns a result,
            or a dict of numbers and arrays. [-]
        grid: A dict with a list of values for each name. The points are all their combinations.
            Values may be numbers, strings, vectors, quantities, models, their parts or states.
            [as `run` takes them]
        seed: The seed of the scan: an integer, a `SeedSequence` or a `Generator`. A point's seed
            comes from it and the point's own values, so adding a point changes no other. `None`
            takes the checkpoint's seed, or else a new one. [-]
        executor: A `concurrent.futures.Executor` or a Dask client, over whose workers the points
            are spread. [-]
        checkpoint: A folder to which each finished point is written at once. A rerun computes only
            what is missing there. [-]
        progress: Whether to show a progress bar. `None` shows one after a second, in a terminal or
            a notebook. [-]
        recheck: Whether a rerun first runs the quickest finished point again, and refuses the
            folder if its numbers or what its simulations are given have changed. [-]
        si: Whether to give results in SI, and the grid's quantities as numbers. Points that asked
            for the same times in seconds then share one time axis, whatever their pressure. [-]

    Returns:
        An `xarray.Dataset`, with a dimension for each name of `grid`.

    >>> def run(mass_ratio, seed):
    ...     return qlbe.simulate_relaxation(qlbe.Model(mass_ratio), (4, 0, 0), [0, 1], seed=seed)
    >>> scan(run, {"mass_ratio": [0.1, 1.0]}, seed=1).mean_square.dims
    ('mass_ratio', 'time')
    """
    if not callable(run):
        raise TypeError(f"run must be a function, got {checks.show(run)}")
    points, show, chosen = Grid(grid), check_progress(progress), check_seed(seed)
    work = _Scan(run, points, chosen, pool_of(executor), checks.flag("si", si))
    should_recheck = checks.flag("recheck", recheck)
    warm_up()
    if checkpoint is not None:
        work.resume(Checkpoint(checkpoint), seed is not None, should_recheck)
    try:
        work.complete(show)
    except (ScanError, Interrupted):
        # Where warnings are errors, this one must not replace what holds the finished points.
        with contextlib.suppress(AccuracyWarning):
            work.pass_on_warnings()
        raise
    work.pass_on_warnings()
    return work.dataset()
