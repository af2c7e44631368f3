"""The steady drift and diffusion of a tracer under a uniform force."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .. import _core
from .._base.call import simulation
from .._base.checks import Real
from .._base.errors import warn
from .._compile import cost, motion
from .._compile.flow import course_of, flow_of
from .._compile.friction import friction, steady_shares
from .._compile.model import compile_model
from .._compile.states import Momenta, Speeds
from .._compile.steady import BARELY_HELD, Steady, check_steady, steady_under
from .._compile.table_doubts import warn_of_tables
from .._describe.force import check_strength
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model
from .._forecast.kicks import RareKicks
from .._forecast.strays import Deviation, detours_of
from .._running import doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.events import unseen_events
from .._running.options import Options
from .._running.result import Ensemble, sums_of
from .._running.sums import Sums
from .._storage.fields import derived, described, given

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

# A trajectory is cut into blocks of time, and forgets its past within `_LAGS` of them. It settles
# during the first few. Two more lags are measured, only to check that they add nothing.
_LAGS, _CHECKED_LAGS = 4, 6
SETTLING, BLOCKS = 6, 38
_FIRST_PRODUCT = SETTLING + _CHECKED_LAGS
_NAMES = ("drift", "mean_square", "diffusion_along", "diffusion_across")
_UNSETTLED = (
    "{names}: the tracer remembers its past for longer than the model foresaw, so the error bar "
    "has been widened and may still be too small. Follow it with simulate_relaxation(force=...)"
)
_RARE = (
    "{names}: a handful of the {count} trajectories carry the result, so the error bar may be too "
    "small. Use more trajectories"
)
_DETOURS = (
    "{names}: a handful of the {count} trajectories stay in a level with an unusual friction, or "
    "are thrown far from the rest, or would be if there were more. The error bar is a forecast "
    "from the model. Use more trajectories"
)


def _changes_by(deviation: Deviation) -> Real:
    """What a detour adds to each estimate, times the time over which they are measured."""
    along = deviation.displacement[2] ** 2 + deviation.scatter
    return np.array([np.sqrt(along), deviation.heat, along / 2, deviation.scatter / 2])


def _measured(means: Real, block: float) -> Real:
    """The four estimates, and then for each what must be 0 if the tracer has settled."""
    moved, squares, along, across = np.split(
        means, [BLOCKS, 2 * BLOCKS, 2 * BLOCKS + _CHECKED_LAGS + 1], axis=1
    )
    count = BLOCKS - _FIRST_PRODUCT
    earlier = np.transpose(
        [
            moved[:, _FIRST_PRODUCT - lag : BLOCKS - lag].mean(axis=1)
            for lag in range(along.shape[1])
        ]
    )
    by_block = np.array([moved, squares])[:, :, SETTLING:] / block
    covariances = np.array([along / count - earlier[:, :1] * earlier, across / (2 * count)]) / block
    covariances[:, :, 0] /= 2
    steady, early = by_block.mean(axis=2), by_block[:, :, :_LAGS].mean(axis=2)
    diffusion, left = (part.sum(axis=2) for part in np.split(covariances, [_LAGS + 1], axis=2))
    return np.vstack([steady, diffusion, early - steady, left]).T


def _with_errors(setup: dict[str, Any], sums: Sums) -> tuple[Real, Real]:
    block = setup["settling_time"] / SETTLING
    return sums.jackknife(sums.values, lambda means: _measured(means, block))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TransportResult(Ensemble):
    """The steady state under a force. Each estimate is one number.

    A cloud's variance on an axis grows as 2Dt, where D is the diffusion constant of that axis.

    Attributes:
        drift: The mean velocity along the force.
        mean_square: ⟨U²⟩.
        diffusion_along: D along the force.
        diffusion_across: D on each axis across the force.
        initial: `None`, because the steady state has forgotten its start. [-]
        level: The probability of each level at time 0, or `None` without levels. [1]
        force: The size of the force. [M v_mp Γ₀]
        settling_time: The time that each trajectory was given to settle. [1/Γ₀]
    """

    _axis: ClassVar[None] = None

    level: Real | None = given(optional=True)
    force: float = given()
    settling_time: float = given()
    drift: float = described(name="drift velocity", units="v_mp")
    mean_square: float = described(name="mean square momentum", units="(M v_mp)^2")
    diffusion_along: float = described(name="diffusion along the force", units="v_mp^2/Gamma_0")
    diffusion_across: float = described(name="diffusion across the force", units="v_mp^2/Gamma_0")
    drift_err: float
    mean_square_err: float
    diffusion_along_err: float
    diffusion_across_err: float

    @derived(name="mean kinetic energy", units="k_BT")
    def energy(self) -> float:
        """The mean kinetic energy in k_BT, which is ⟨U²⟩ over m/M."""
        return self.mean_square / self.model.mass_ratio

    @property
    def energy_err(self) -> float:
        return self.mean_square_err / self.model.mass_ratio

    def plot(self, ax: Axes | None = None, si: bool = False, *, exact: bool = False) -> Axes:
        """Draw the mean velocity against time, beside the drift, to show that it is steady.

        `ax` and `si` are as in `Result.plot`.

        Args:
            exact: Whether to draw `theory.transport` too. [-]
        """
        from .. import plot

        return plot.transport(self, ax=ax, exact=exact, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        values, errors = _with_errors(setup, sums)
        return {name: (values[i : i + 1], errors[i : i + 1]) for i, name in enumerate(_NAMES)}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        rests, errors = (np.abs(each[len(_NAMES) :, None]) for each in _with_errors(setup, sums))
        for name, rest, error in zip(_NAMES, rests, errors, strict=True):
            is_off = rest > 6 * error
            yield Risk(name, _UNSETTLED, floor=rest * is_off, doubted=is_off)

        model = compile_model(setup["model"], setup["level"])
        square, drift = (float(estimates[name][0][0]) for name in ("mean_square", "drift"))
        window = np.array([setup["settling_time"] * (BLOCKS / SETTLING - 1)])
        along_z = np.array([0, 0, 1.0])
        course = course_of(model, square, drift * along_z, setup["force"] * along_z)
        course = course._replace(shares=tuple(steady_shares(model, square**0.5).tolist()))
        flow = flow_of(course, 0)  # it stays as it is
        kicks, rates = RareKicks(flow, window, sums.count, False), friction(model, square**0.5)
        moved = np.sqrt(kicks.square / 3) / rates.drag
        changes = np.array([moved, kicks.energy / rates.cooling, moved**2 / 2]) / window
        unseen = kicks.unseen(changes)
        for name, column in zip(_NAMES, (0, 1, 2, 2), strict=True):
            yield doubt.from_events(name, unseen.of(column), _RARE)
        steady = steady_under(model, setup["force"])
        if steady and (held := [e for e in steady.tail.excursions if e.duration < math.inf]):
            speed, chance, duration, moved = np.transpose(held)
            changes = np.array([moved, speed**2 * duration, moved**2 / 2, moved**2 / 12]) / window
            unseen = unseen_events(chance / duration * window, changes[:, None], sums.count)
            for column, name in enumerate(_NAMES):
                yield doubt.from_events(name, unseen.of(column), doubt.RUNAWAYS)
        if not model.is_plain and (
            detours := detours_of(flow_of(course, 2 * window[0]), window[0])
        ):
            unseen = detours.unseen(window, sums.count, _changes_by, forgets=False)
            for column, name in enumerate(_NAMES):
                yield doubt.from_events(name, unseen.of(column).times(1 / window), _DETOURS)
        products = sums.values[:, 2 * BLOCKS, None]
        outliers = doubt.from_outliers("diffusion_along", sums, products)
        yield outliers._replace(message=_RARE)

    def _meets(self, rtol: float) -> bool:
        if self.force:
            return bool(self.drift_err <= rtol * self.drift)
        return bool(self.diffusion_across_err <= rtol * self.diffusion_across)

    def _summary(self) -> dict[str, str]:
        summary = super()._summary()
        del summary["arrays"], summary["initial"]
        for name in _NAMES:
            summary[name] = f"{getattr(self, name):.6g} ± {getattr(self, f'{name}_err'):.2g}"
        return summary


def velocities_of(result: TransportResult) -> tuple[Real, Real, Real]:
    """The middle of each block of time, and the mean velocity in it with its error."""
    block, sums = result.settling_time / SETTLING, sums_of(result)
    return (np.arange(BLOCKS) + 0.5) * block, *sums.jackknife(sums.values[:, :BLOCKS] / block)


class _TransportJob(ensemble.Job[TransportResult]):
    result_type = TransportResult

    def __init__(self, steady: Steady, **setup: Any) -> None:
        self.setup, self.model = setup, setup["model"]
        self.speeds = Speeds(math.sqrt(steady.square), steady.tail.speed)
        self.may_run_away = bool(steady.tail.excursions)
        self.force = np.array([0, 0, setup["force"]]) if setup["force"] else None
        self.times = np.arange(1, BLOCKS + 1) * (setup["settling_time"] / SETTLING)
        across = math.sqrt(max(steady.square - steady.drift**2, 0))
        self.start = Momenta(np.array([across, 0, steady.drift]), setup["level"])
        self.compiled.core(self.speeds.top)
        warn_of_tables(self.compiled, (self.speeds.typical,))
        count = friction(self.compiled, self.speeds.typical).collisions * self.times[-1]
        if count > cost.MAX_COLLISIONS_EACH:
            raise ValueError(
                f"this tracer takes about {count:.1e} collisions to settle and be measured, and "
                f"the limit is {cost.MAX_COLLISIONS_EACH:.0e}. For a weak force, "
                "qlbe.theory.diffusion and Einstein's relation give the drift with no such limit"
            )
        self.collisions, self.columns = count, 2 * (BLOCKS + _CHECKED_LAGS + 1)
        self.work = (self.compiled.effort + 1) * count + 2 * BLOCKS

    def explaining(self) -> contextlib.AbstractContextManager[None]:
        if not self.may_run_away:
            return motion.explaining(self.compiled, self.force)
        return self.compiled.explaining(
            "and runs away: the friction cannot hold the force there, so there is no steady state. "
            "Use a weaker force, or follow it with simulate_relaxation(force=...)"
        )

    def run(self, batch: _core.Batch) -> Sums:
        top = self.compiled.reach(self.speeds.top)
        flight = motion.one_flight(self.compiled, self.speeds, self.force, self.times, top)
        lags = _FIRST_PRODUCT, _CHECKED_LAGS + 1
        return Sums.from_core(batch.transport(flight, self.start.compiled(), *lags))


@simulation
def simulate_transport(
    model: AnyModel,
    force: ArrayLike,
    *,
    level: ArrayLike = 0,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> TransportResult:
    """The drift, ⟨U²⟩ and both diffusion constants in the steady state under a uniform force.

    Each trajectory settles, and is then measured for about 100 relaxation times. If the friction
    cannot hold the force, the call raises a `ValueError`.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        force: The uniform dU/dt, as one number or a 3-vector. Only its size counts.
            [v_mp Γ₀, or a force or an acceleration]
        level: With `Levels`, the level at time 0, or the probability of each level. Transitions
            must join all the levels that it populates. [-]
        rtol: The run stops once `drift` has this relative standard error, or with no force
            `diffusion_across`. [1]

    Returns:
        A `TransportResult`.

    >>> result = simulate_transport(Model(1.0), 0.33, seed=1)
    >>> bool(abs(result.drift - 0.30507) < 5 * result.drift_err < 0.002)
    True
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    strength, chances = check_strength(model, force), check_level(model, level)
    steady = check_steady(compile_model(model, chances), strength, level)
    # Two digits, so that runs on different machines can be merged.
    settling = float(f"{steady.tail.memory * SETTLING / _LAGS:.1e}")
    setup = {"initial": None, "level": chances, "force": strength, "settling_time": settling}
    result = ensemble.run(_TransportJob(steady, model=model, **setup), options)
    if steady.is_barely_held:
        warn(f"{BARELY_HELD}, and the error bars may be too small. Use a weaker force")
    return result
