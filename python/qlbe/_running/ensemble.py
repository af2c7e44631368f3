"""Runs an ensemble in rounds, and decides when to stop.

Only whole rounds count, so any result, even an interrupted one, is that of the first
`n_trajectories` trajectories. The rounds depend on the arguments alone, never on the clock or the
number of threads.
"""

from __future__ import annotations

import abc
import contextlib
import contextvars
import functools
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from .. import _core
from .._base import errors, wording
from .._base.call import public
from .._base.checks import Real
from .._base.errors import Interrupted, OutOfTime, check_stop
from .._compile import cost, motion
from .._compile.model import CompiledModel, compile_model
from .._compile.states import Momenta, Speeds
from .._describe.model import AnyModel
from .._storage.fields import without_defaults
from .doubt import HANDFUL
from .options import GRACE, Options, witnessed
from .progress import Progress
from .result import Ensemble, from_sums, meets, warn_of_doubts
from .sums import Sums

E = TypeVar("E", bound=Ensemble)
Tick = Callable[[int], None]

# Work is counted in collisions of the fastest kind. A round is about 0.2 s of one core.
ROUND = 4e7
_WORTH_THREADS = 6e4
# Enough to fill the lanes, and too many to agree by chance.
_FEWEST = 1024
_SMALLEST_TASK = 256
_MAX_BYTES = 2**30


class Job(abc.ABC, Generic[E]):
    """One simulation, with checked arguments."""

    result_type: type[E]
    work: float  # of one trajectory
    round_work: float = 0  # of one round, however small, beyond adding up its sums
    block: int = 1  # trajectories whose sums depend on each other, so that no batch may part them
    force: Real | None
    columns: int  # in the sums of one group

    def __init__(self, setup: dict[str, Any], speeds: Speeds, delay: float = 0) -> None:
        """The tracer starts `delay` before time 0."""
        self.setup, self.force = setup, setup.get("force")
        self.model: AnyModel = setup["model"]
        self.times = np.unique(setup.get("times", []))
        duration = delay + self.times.max(initial=0)
        self.speeds, self.collisions = motion.plan_flights(
            self.compiled, speeds, self.force, duration
        )

    @property
    def compiled(self) -> CompiledModel:
        """Not kept, because a job travels to workers and tables do not."""
        return compile_model(self.model, self.setup.get("level"))

    def flight(self, times: Real | None = None) -> _core.Experiment:
        """The experiment of a job that is one flight through a uniform gas."""
        times = self.times if times is None else times
        return motion.one_flight(self.compiled, self.speeds, self.force, times)

    @property
    def forced_work(self) -> float:
        """What a force adds to a classical path, in which each output then has its own momentum."""
        return 0 if self.force is None else self.collisions + len(self.times) / 2

    def explaining(self) -> contextlib.AbstractContextManager[None]:
        return motion.explaining(self.compiled, self.force)

    def paths(
        self, pilot: Callable[[int], _core.Batch], count: int, start: Momenta, times: Real
    ) -> Real:
        """The momenta of a few trajectories, to look ahead with."""
        batch = pilot(count)
        out = np.empty((batch.count, len(times), 3))
        batch.samples(self.flight(times), start.points(), [_core.Tally.momentum()], out)
        return out

    def prepare(self, pilot: Callable[[int], _core.Batch]) -> None:
        """Plan the run. `pilot(n)` is a batch of n trajectories to look ahead with."""
        return

    @abc.abstractmethod
    def run(self, batch: _core.Batch) -> Sums: ...


def _usual_round(job: Job[Any]) -> int:
    return max(
        _FEWEST, int(max(ROUND, 20 * _core.GROUPS * job.columns, 5 * job.round_work) / job.work)
    )


def _in_blocks(job: Job[Any], size: int) -> int:
    return size + -size % job.block


def _rounds(job: Job[Any], options: Options) -> Iterator[tuple[int, int]]:
    """The first trajectory and the size of each round."""
    usual, opening = _usual_round(job), max(_FEWEST, int(job.round_work / job.work))
    if options.timeout is not None:
        opening = min(_FEWEST, max(16, int(ROUND / 100 / job.work)))
    done = 0
    while done < options.n_trajectories:
        size = min(max(usual, done // 8), 16 * usual)
        if options.may_stop_early:
            size = min(size, max(opening, done // 2))
        size = min(_in_blocks(job, size), options.n_trajectories - done)
        yield done, size
        done += size


def threads_for(work: float, threads: int) -> int:
    """0 asks the core to start no thread for so little."""
    return 0 if work < _WORTH_THREADS else min(threads, _core.GROUPS)


@public
def _run_batch(
    plan: tuple[Job[Any], tuple[int, int], int, wording.Dialect | None],
    first: int,
    size: int,
    tick: Tick | None = None,
) -> Sums:
    """`plan` is what all batches share: the job, the key of its seed, the threads and the units."""
    job, key, threads, dialect = plan
    wording.dialect.set(dialect)
    work = size * job.work + _core.GROUPS * job.columns / 8 + job.round_work

    def report(finished: int) -> None:
        if tick:
            tick(first + finished)

    with job.explaining():
        return job.run(_core.Batch(key, first, size, threads_for(work, threads), report))


def _run_rounds(job: Job[Any], options: Options, tick: Tick) -> Generator[Sums, None, None]:
    """The sums of each round."""
    plan = (job, options.key, options.threads, wording.dialect.get())
    if options.pool is None:
        for first, size in _rounds(job, options):
            yield _run_batch(plan, first, size, tick)
        return
    # Tasks are short, so that all workers get some and a stop leaves little running.
    share = -(-options.n_trajectories // (4 * options.pool.expected_workers()))
    most = _in_blocks(job, max(_SMALLEST_TASK, min(share, _usual_round(job))))
    tasks = (
        (start, min(most, first + size - start))
        for first, size in _rounds(job, options)
        for start in range(first, first + size, most)
    )
    done, size_of_result = 0, 8 * _core.GROUPS * job.columns
    parts = options.pool.in_order(_run_batch, plan, tasks, lambda: tick(done), size_of_result)
    with contextlib.closing(parts):
        for first, size in _rounds(job, options):
            sums = next(parts)
            while (done := first + sums.count) < first + size:
                tick(done)
                sums = next(parts).take_in(sums)
            yield sums


def _check_size(job: Job[Any], options: Options) -> None:
    needed = 8 * _core.GROUPS * job.columns
    if needed > _MAX_BYTES:
        raise ValueError(
            f"the outputs asked for need {needed / 2**30:.1f} GiB of sums, and the limit is "
            f"{_MAX_BYTES >> 30} GiB: ask for fewer times, or fewer points at each"
        )
    if not options.may_stop_early:
        cost.check_total(job.collisions, options.n_trajectories, bool(options.pool))


def _time_to_assess(assess: Callable[[], object], deadline: float) -> float:
    """Forecasts are made early, so that the result is ready soon after the deadline.

    They may take half of the time that is left. What they have found by then is kept.
    """
    start, context = time.monotonic(), contextvars.copy_context()
    context.run(errors.deadline.set, ((start + deadline) / 2, ""))
    context.run(assess)
    return time.monotonic() - start


def run(job: Job[E], options: Options) -> E:
    _check_size(job, options)
    if (witness := witnessed.get()) is not None:
        setup = without_defaults(job.result_type, job.setup)
        witness.note(setup, options.timeout is None and options.is_seeded)
    total: Sums | None = None
    deadline = options.deadline

    def result(stop_reason: str) -> E:
        assert total is not None
        return from_sums(job.result_type, job.setup, total, (options.seed,), stop_reason)

    def tick(done: int) -> None:
        check_stop()
        progress.update(done)
        if total is not None and time.monotonic() > deadline:
            raise OutOfTime

    def pilot(size: int) -> _core.Batch:
        size = min(size, options.n_trajectories)
        return _core.Batch(options.key, 0, size, options.threads, lambda _: tick(0))

    def interrupted(stop_reason: str) -> Interrupted:
        find = public(functools.partial(result, stop_reason))
        return Interrupted(find=None if total is None else find)

    stop_reason = "n_trajectories"
    try:
        with (
            Progress(options.n_trajectories, " trajectories", options.progress) as progress,
            contextlib.closing(_run_rounds(job, options, tick)) as rounds,
        ):
            with job.explaining():
                job.prepare(pilot)
            is_timed = options.timeout is None
            for sums in rounds:
                total = sums if total is None else sums.take_in(total)
                progress.update(total.count)
                is_enough = options.rtol is not None and total.count >= _FEWEST
                if is_enough and meets(result("rtol"), options.rtol or 0):
                    stop_reason = "rtol"
                    break
                if total.count < options.n_trajectories:
                    tick(total.count)
                    if not is_timed and total.count >= HANDFUL:
                        needed = _time_to_assess(lambda: result("timeout"), deadline)
                        deadline, is_timed = deadline - max(needed - GRACE / 2, 0), True
    except KeyboardInterrupt:
        raise interrupted("interrupted") from None
    except OutOfTime:
        stop_reason = "timeout"
    if total is None:
        cause = f"each needs about {job.collisions:.1e} collisions"
        if min(job.round_work, _core.GROUPS * job.columns) > max(_FEWEST, job.block) * job.work:
            cause = f"even a few take long to add to {job.columns:,} outputs. Ask for fewer points"
        raise TimeoutError(
            f"timeout = {options.timeout:g} s passed before the first trajectories finished: "
            + cause
        )
    try:
        finished = result(stop_reason)
    except KeyboardInterrupt:
        raise interrupted(stop_reason) from None
    warn_of_doubts(finished)
    return finished
