"""How the momentum distribution relaxes."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.call import simulation
from .._base.checks import Real
from .._compile.flow import course_of, flow_of
from .._compile.model import compile_model
from .._compile.states import Momenta
from .._describe.force import check_force
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import GaussianState, check_initial
from .._forecast.kicks import RareKicks
from .._forecast.strays import Deviation, Runaways, Stragglers, detours_of
from .._running import columns, doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.events import Unseen
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums
from .._storage.fields import derived, described, given

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

# Fourth powers about a centre this many spreads away still keep nine digits.
_REACH = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RelaxationResult(Ensemble):
    """Moments of U against time, free of small-sample bias.

    Attributes:
        mean: The mean momentum ⟨U⟩.
        squared_mean: ⟨U⟩², the square of the mean.
        mean_square: ⟨U²⟩, the mean of the square.
        kappa2: The variance of U, summed over the axes.
        kappa3: The third cumulant of U, summed over the axes. It is 0 for a Gaussian.
        kappa4: The fourth cumulant of U, summed over the axes. It is 0 for a Gaussian.
        populations: The share in each level, or `None` for a model without levels.
        times: The times of the output, in the order given. [1/Γ₀]
        level: The probability of each level at time 0, or `None` without levels. [1]
        force: The uniform force as a 3-vector, or `None` without one. [M v_mp Γ₀]
    """

    times: Real = given()
    level: Real | None = given(optional=True)
    force: Real | None = given(optional=True)
    mean: Real = described("time", "axis", name="mean momentum", units="M v_mp")
    squared_mean: Real = described("time", name="squared mean momentum", units="(M v_mp)^2")
    mean_square: Real = described("time", name="mean square momentum", units="(M v_mp)^2")
    kappa2: Real = described("time", name="second cumulant", units="(M v_mp)^2")
    kappa3: Real = described("time", name="third cumulant", units="(M v_mp)^3")
    kappa4: Real = described("time", name="fourth cumulant", units="(M v_mp)^4")
    populations: Real | None = described("time", "level", name="population", optional=True)
    mean_err: Real
    squared_mean_err: Real
    mean_square_err: Real
    kappa2_err: Real
    kappa3_err: Real
    kappa4_err: Real
    populations_err: Real | None = None

    @derived("time", name="mean kinetic energy", units="k_BT")
    def energy(self) -> Real:
        """The mean kinetic energy in k_BT, which is ⟨U²⟩ over m/M."""
        return self.mean_square / self.model.mass_ratio

    @property
    def energy_err(self) -> Real:
        return self.mean_square_err / self.model.mass_ratio

    def plot(self, ax: Axes | None = None, si: bool = False, *, exact: bool = False) -> Axes:
        """Draw ⟨U⟩² and ⟨U²⟩ beside the theory.

        `ax` and `si` are as in `Result.plot`.

        Args:
            exact: Whether to draw `theory.relaxation`, in place of the exponentials that hold for a
                slow, heavy tracer. [-]
        """
        from .. import plot

        return plot.relaxation(self, ax=ax, exact=exact, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        assert sums.centres is not None
        parts = _split(setup["model"], sums)
        table = _core.cumulants(parts["powers"], sums.sizes.tolist(), sums.centres).reshape(
            -1, 2, 8
        )
        places: list[slice | int] = [slice(3), *range(3, 8)]
        names = ("mean", "squared_mean", "mean_square", "kappa2", "kappa3", "kappa4")
        named = zip(names, places, strict=True)
        moments: Estimates = {name: (table[:, 0, each], table[:, 1, each]) for name, each in named}
        counts = parts.get("populations")
        return moments | {"populations": (None, None) if counts is None else sums.shares_of(counts)}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        model, times = setup["model"], np.unique(setup["times"])
        start, parts = Momenta(setup["initial"], setup["level"]), _split(model, sums)
        if start.level is not None:
            is_random = compile_model(model, start.level).has_random_levels(times)
            floor = sums.shares_of(parts["populations"], added=2)[1]
            yield Risk("populations", floor=floor * is_random)
        mean, mean_square = estimates["mean"][0], estimates["mean_square"][0]
        compiled = compile_model(model, start.level)
        course = course_of(compiled, start.mean_square, start.mean, setup["force"])
        flow = flow_of(course, 2 * times[-1])
        # The tails of a Gaussian, the first one or the thermal one, carry the variance of κ₄.
        variances = flow.gaussian_variances(start.spread, times)
        yield Risk(
            "kappa4", floor=np.linalg.norm(variances**2, axis=1) * math.sqrt(20 / sums.count)
        )
        kicks = RareKicks(flow, times, sums.count)
        steps = np.sqrt(kicks.square * kicks.projected(np.reshape(start.alignments, (3, 1, 1, 1))))
        # How much further from the mean a kick leaves the tracer, squared.
        further = np.maximum(kicks.square + 2 * kicks.spread * kicks.speed * kicks.along, 0)
        unseen = kicks.unseen(_changes(steps, kicks.energy, further))
        yield from _risks_of(unseen, mean, doubt.RARE_KICKS)
        groups: dict[str, Stragglers | Runaways] = {}
        if Stragglers.matter(compiled, start, sums.count):
            groups[doubt.STRAGGLERS] = Stragglers(course, start, times, sums.count)
        if setup["force"] is not None:
            groups[doubt.RUNAWAYS] = Runaways(compiled, start, setup["force"], times, sums.count)
        for message, rare in groups.items():
            steps = np.moveaxis(rare.speed[..., None] * rare.direction - mean[:, None], 2, 0)
            further = np.maximum(np.square(steps).sum(0) - 2 * estimates["kappa2"][0][:, None], 0)
            changes = _changes(steps, np.maximum(rare.speed**2 - mean_square[:, None], 0), further)
            yield from _risks_of(straying := rare.unseen(changes), mean, message)
            unseen = unseen.plus(straying)
        if detours := detours_of(flow, times[-1]):
            straying = detours.unseen(times, sums.count, _changes_by)
            yield from _risks_of(straying, mean, doubt.DETOURS)
            unseen = unseen.plus(straying)
        squares = parts["powers"][:, :, 3]
        yield doubt.from_outliers("mean_square", sums, squares, unseen.floor[:, 3])

    @classmethod
    def _pooled(cls, setup: dict[str, Any], parts: list[Sums]) -> Sums:
        moved = (_about(setup["model"], part, parts[0].centres) for part in parts[1:])
        return sum(moved, parts[0])

    def _meets(self, rtol: float) -> bool:
        return bool(np.all(self.mean_square_err <= rtol * self.mean_square))


def _tallies(model: AnyModel, centres: Real) -> list[_core.Tally]:
    return [_core.Tally.powers(centres), *columns.of_levels(model)]


def _split(model: AnyModel, sums: Sums) -> dict[str, Real]:
    assert sums.centres is not None
    return columns.split(sums.values, _tallies(model, sums.centres[:1]))


def _changes(steps: Real, energy: Real, further: Real) -> Real:
    """What an event adds to ⟨U⟩ on each axis, to ⟨U²⟩, and to κ₂, κ₃ and κ₄ in any direction."""
    third = 0.6 * further * np.sqrt(further)
    return np.array([*steps, energy, further, third, 0.6 * further**2])


def _changes_by(deviation: Deviation) -> Real:
    return _changes(steps := deviation.steps, deviation.square, np.square(steps).sum(axis=0))


def _risks_of(unseen: Unseen, mean: Real, message: str) -> Iterator[Risk]:
    yield doubt.from_events("mean", unseen.of(slice(3)), message)
    yield doubt.from_events("mean_square", unseen.of(3), message)
    yield doubt.from_events("kappa2", unseen.of(4), message)
    # Higher cumulants always rest on the few largest kicks at first, so these do not warn.
    yield Risk("kappa3", floor=unseen.floor[:, 5])
    yield Risk("kappa4", floor=unseen.floor[:, 6])
    yield Risk("squared_mean", floor=2 * np.linalg.norm(mean * unseen.floor[:, :3], axis=1))


def _about(model: AnyModel, sums: Sums, centres: Real | None) -> Sums:
    """The sums of powers of U − c and U² − c² for other centres c, by the binomial theorem."""
    assert sums.centres is not None and centres is not None
    if np.array_equal(sums.centres, centres):
        return sums
    offset = sums.centres - centres
    shift = np.column_stack([offset, (offset * (sums.centres + centres)).sum(axis=1)])
    parts = _split(model, sums)
    table = parts["powers"].reshape(len(sums.sizes), -1, 4, 4)
    powers = [sums.sizes[:, None, None], *np.moveaxis(table, 2, 0)]
    moved = [
        sum(math.comb(p, j) * powers[j] * shift ** (p - j) for j in range(p + 1))
        for p in range(1, 5)
    ]
    sums = dataclasses.replace(sums, values=sums.values.copy(), centres=centres)
    _split(model, sums)["powers"][:] = np.concatenate(moved, axis=2)
    return sums


def _centres_from(paths: Real) -> Real:
    """A centre for each time that stays near the sample, and changes as seldom as it can."""
    middle = np.median(paths, axis=0)
    spread = np.sqrt(((paths - middle) ** 2).sum(axis=2).mean(axis=0))
    centres, start = np.empty_like(middle), 0
    while start < len(middle):
        ahead = np.linalg.norm(middle[start:] - middle[start], axis=1) + spread[start:]
        # The running sum remembers the rounding error of the largest term that it has held.
        strayed = np.maximum.accumulate(ahead) > _REACH * spread[start:]
        end = start + int(strayed.argmax()) if strayed.any() else len(middle)
        centres[start:end], start = middle[start], end
    return centres


class _RelaxationJob(ensemble.Job[RelaxationResult]):
    result_type = RelaxationResult

    def __init__(self, **setup: Any) -> None:
        self.start = Momenta(setup["initial"], setup["level"])
        super().__init__(setup, self.start.speeds)
        self.work = self.compiled.effort * (self.collisions + 3) + self.forced_work
        self.centres = np.tile(self.start.mean, (len(self.times), 1))
        self.columns = columns.count(_tallies(self.model, self.centres)) * len(self.times)

    def prepare(self, pilot: Callable[[int], _core.Batch]) -> None:
        if self.speeds.top > _REACH * math.sqrt(self.compiled.coldest):
            self.centres = _centres_from(self.paths(pilot, 16, self.start, self.times))

    def run(self, batch: _core.Batch) -> Sums:
        tallies = _tallies(self.model, self.centres)
        sums = batch.points(self.flight(), self.start.points(), tallies)
        return Sums.from_core(sums, self.centres)


@simulation
def simulate_relaxation(
    model: AnyModel,
    initial: ArrayLike | GaussianState,
    times: ArrayLike,
    *,
    level: ArrayLike = 0,
    force: ArrayLike | None = None,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> RelaxationResult:
    """The moments and cumulants of the momentum U at the given times.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        initial: The momentum at time 0, whatever `times` holds: a 3-vector, an (n, 3) array of
            equally likely momenta, or a `GaussianState`. [M v_mp, or a velocity or a momentum]
        times: The times of the output, from 0 up and in any order. [1/Γ₀, or a time]
        level: With `Levels`, the level at time 0, or the probability of each level. [-]
        force: A uniform dU/dt, as a 3-vector. [v_mp Γ₀, or a force or an acceleration]
        n_trajectories: The number of trajectories, as any whole number such as `1e6`. With `rtol`
            or `timeout` it is the most that are run. [1]
        seed: The seed of the random numbers: an integer, a `SeedSequence` or a `Generator`. `None`
            takes a new one. A result's `seed` replays its run. [-]
        threads: The number of threads, which never changes the result. `None` takes all cores, or
            `RAYON_NUM_THREADS` if that is set, or one for each task of an `executor`. [1]
        progress: Whether to show a progress bar. `None` shows one after a second, in a terminal or
            a notebook. [-]
        rtol: The run stops once `mean_square` has this relative standard error at every time. [1]
        timeout: The run stops after this time on the clock, which includes the building of tables.
            It raises `TimeoutError` if no trajectories have finished by then. [s, or a time]
        executor: A `concurrent.futures.Executor` or a Dask client, over whose workers the
            trajectories are spread. [-]

    Returns:
        A `RelaxationResult`.

    >>> result = simulate_relaxation(Model(1.0), (4, 0, 0), [1.0], seed=1)
    >>> bool(abs(result.mean_square[0] - 3.93275) < 5 * result.mean_square_err[0] < 0.06)
    True
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    job = _RelaxationJob(
        model=model,
        initial=check_initial(initial, model.units),
        times=check_times(model, times),
        level=check_level(model, level),
        force=check_force(model, force),
    )
    return ensemble.run(job, options)
