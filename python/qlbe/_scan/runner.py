"""Runs the points of a scan, here or on an executor."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .. import _checks
from .._errors import Interrupted, ScanError, warn
from .._executor import Pool
from .._options import check_progress, check_seed
from .._progress import Progress
from .checkpoint import Checkpoint
from .dataset import assemble
from .fingerprint import fingerprint
from .grid import Grid, Point
from .outcome import Outcome, evaluate

if TYPE_CHECKING:
    import xarray

    from .._options import Seed


class _Scan:
    def __init__(self, run: Callable[..., Any], grid: Grid, seed: int, pool: Pool | None) -> None:
        self.run, self.grid, self.seed, self.pool = run, grid, seed, pool
        self.outcomes: dict[str, Outcome] = {}

    def attempts(
        self, points: list[Point]
    ) -> Generator[tuple[Point, Callable[[], Outcome]], None, None]:
        """Each point as it finishes, with a call that gives its outcome or raises its error."""
        tasks = [
            (self.run, point.values, point.seed(self.seed), bool(self.pool)) for point in points
        ]
        if self.pool is None:
            for point, task in zip(points, tasks, strict=True):
                yield point, functools.partial(evaluate, *task)
        else:
            with contextlib.closing(self.pool.as_completed(evaluate, tasks)) as finished:
                yield from ((points[i], future.result) for i, future in finished)

    def resume(self, checkpoint: Checkpoint, stored: dict[str, Any] | None) -> None:
        """Take over the checkpoint's points, if they are this scan's."""
        identity = {
            "seed": self.seed,
            "names": sorted(self.grid.axes),
            "run": fingerprint(self.run),
        }
        if stored is not None:
            for field, what in (("seed", "seed"), ("names", "grid names")):
                if stored[field] != identity[field]:
                    raise checkpoint.refusal(
                        f"it has the {what} {stored[field]}, not {identity[field]}"
                    )
            self.outcomes = checkpoint.load(point.key for point in self.grid.points)
            if stored["run"] != identity["run"] and not self._reproduces_a_point():
                raise checkpoint.refusal("run has changed, and does not reproduce its points")
        checkpoint.claim(identity)

    def _reproduces_a_point(self) -> bool:
        """An edit may only have mended a failing point, so the quickest finished one decides."""
        done = [point for point in self.grid.points if point.key in self.outcomes]
        quickest = sorted(done, key=lambda point: self.outcomes[point.key].seconds)[:1]
        return any(get().matches(self.outcomes[p.key]) for p, get in self.attempts(quickest))

    def finish(self, checkpoint: Checkpoint | None, bar: Progress) -> list[tuple[Point, Exception]]:
        """Run the missing points, and return those that fail."""
        failures = []
        missing = [point for point in self.grid.points if point.key not in self.outcomes]
        with contextlib.closing(self.attempts(missing)) as attempts:
            for point, outcome in attempts:
                try:
                    self.outcomes[point.key] = outcome()
                    if checkpoint:
                        checkpoint.store(point.key, str(point), self.outcomes[point.key])
                except Exception as error:
                    failures.append((point, error))
                bar.update(len(self.outcomes))
        return failures

    def dataset(self) -> xarray.Dataset:
        return assemble(self.grid, self.outcomes, self.seed)

    def pass_on_warnings(self) -> None:
        done = (point for point in self.grid.points if point.key in self.outcomes)
        notes = [
            f"at {point}: {text}" for point in done for text in self.outcomes[point.key].warnings
        ]
        if notes:
            warn(_first_few(notes))


def _first_few(lines: list[str]) -> str:
    return "\n".join(lines[:5] + [f"and {len(lines) - 5} more"] * (len(lines) > 5))


def scan(
    run: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]],
    seed: Seed = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Call `run(**point, seed=...)` at each point of the product of `grid`, and label the outcome.

    `run` returns a result, or a dict of numbers and arrays. A point's seed comes from `seed` and
    the point's own values, so adding a point changes no other. `executor` is a
    `concurrent.futures.Executor` or a Dask client. With a `checkpoint` folder, each finished point
    is on disk at once, and a rerun computes only what is missing.

    If points fail, the others still run. `ScanError` then names the failures and holds the rest.

    >>> def run(mass_ratio, seed):
    ...     return qlbe.simulate_relaxation(qlbe.Model(mass_ratio), (4, 0, 0), [0, 1], seed=seed)
    >>> scan(run, {"mass_ratio": [0.1, 1.0]}, seed=1).mean_square.dims
    ('mass_ratio', 'time')
    """
    if not callable(run):
        raise TypeError(f"run must be a function, got {_checks.show(run)}")
    points, show, chosen = Grid(grid), check_progress(progress), check_seed(seed)
    pool = None if executor is None else Pool(executor)
    folder = None if checkpoint is None else Checkpoint(checkpoint)
    stored = folder.identity() if folder else None
    work = _Scan(run, points, stored["seed"] if stored and seed is None else chosen, pool)
    if folder:
        work.resume(folder, stored)
    try:
        with Progress(len(points.points), " points", show) as bar:
            bar.update(len(work.outcomes))
            failures = work.finish(folder, bar)
    except KeyboardInterrupt:
        raise Interrupted(work.dataset() if work.outcomes else None) from None
    if failures:
        lines = _first_few([f"at {point}: {error!r}" for point, error in failures])
        raise ScanError(
            f"{len(failures)} of {len(points.points)} points failed; this exception's .partial "
            f"holds the others\n{lines}",
            work.dataset(),
            [(point.values, error) for point, error in failures],
        ) from failures[0][1]
    work.pass_on_warnings()
    return work.dataset()
