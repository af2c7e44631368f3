"""A tracer in a trap: how it cools, heats and is lost."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks
from .._base.call import simulation
from .._base.checks import Real
from .._base.errors import warn
from .._base.wording import say
from .._compile.model import compile_model
from .._compile.states import Momenta
from .._compile.trap import CompiledTrap, compile_trap
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import GaussianState
from .._describe.trap import Trap, TrapState, check_trap_state, scaled_trap
from .._running import doubt, ensemble, tails
from .._running.doubt import Estimates, Risk
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums, binomial, over
from .._storage.fields import derived, described, given
from .distribution import check_bins
from .trap_forecast import TrapForecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

_MOMENTS = 17
_BY_AXIS = ("mean_position", "mean_momentum", "position_square", "momentum_square")
_FEW_SURVIVE = (
    "{names}: fewer than 20 of the {count} trajectories survive from t = {first}, so averages over "
    "them mean little. Use more trajectories, or earlier times"
)
_ESCAPED = (
    "{names}: from t = {first}, some trajectories have heated beyond the speeds that the run can "
    "follow. They count as lost, and the means that they would carry have infinite error "
    "bars. "
)


class _Columns(NamedTuple):
    """The sums of `src/simulation/trapped.rs`, each shaped (group, time, ...)."""

    moments: Real  # of X, U, X², U² and the energy, by axis
    alive: Real
    escaped: Real
    histogram: Real
    tail: Real


def _table(setup: dict[str, Any], sums: Sums) -> Real:
    return sums.values.reshape(_core.GROUPS, len(np.unique(setup["times"])), -1)


def _columns(setup: dict[str, Any], sums: Sums) -> _Columns:
    bins = 0 if setup["bins"] is None else len(setup["bins"])
    return _Columns(*np.split(_table(setup, sums), [15, 16, _MOMENTS, _MOMENTS + bins], axis=2))


def _compiled(setup: dict[str, Any]) -> CompiledTrap:
    model = compile_model(setup["model"], setup["level"])
    return compile_trap(model, setup["trap"], setup["initial"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrapResult(Ensemble):
    """A trapped tracer against time. `survival` is the share that has not been lost, shaped (T,).

    All else is over the survivors. `mean_position`, `mean_momentum`, `position_square` and
    `momentum_square` are shaped (T, 3). `energy` is the kinetic and potential energy in k_BT,
    shaped (T,); in a Paul trap it is the secular energy. `phonons` is shaped (T, 3), and is `None`
    without `hbar`. `energy_density` is shaped (T, B), and is `None` without `bins`.

    Collisions bring each axis to the classical k_BT, so `phonons` ends below 0 if ħω exceeds 2k_BT,
    where the equation does not hold.
    """

    times: Real = given()
    level: Real | None = given(optional=True)
    trap: Trap = given()
    bins: Real | None = given()
    survival: Real = described("time", name="survival")
    mean_position: Real = described("time", "axis", name="mean position", units="v_mp/Gamma_0")
    mean_momentum: Real = described("time", "axis", name="mean momentum", units="M v_mp")
    position_square: Real = described(
        "time", "axis", name="mean square position", units="(v_mp/Gamma_0)^2"
    )
    momentum_square: Real = described(
        "time", "axis", name="mean square momentum", units="(M v_mp)^2"
    )
    energy: Real = described("time", name="mean energy", units="k_BT")
    phonons: Real | None = described("time", "axis", name="mean number of phonons")
    energy_density: Real | None = described(
        "time", "bin", name="probability density of the energy", units="1/k_BT"
    )
    survival_err: Real
    mean_position_err: Real
    mean_momentum_err: Real
    position_square_err: Real
    momentum_square_err: Real
    energy_err: Real
    phonons_err: Real | None
    energy_density_err: Real | None

    @derived("bin", name="centre of the bin", units="k_BT")
    def bin(self) -> Real | None:
        """The centre of each bin."""
        return None if self.bins is None else (self.bins[1:] + self.bins[:-1]) / 2

    @derived("bin", name="width of the bin", units="k_BT")
    def bin_width(self) -> Real | None:
        """The width of each bin."""
        return None if self.bins is None else np.diff(self.bins)

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the energy's distribution with `bins`, or else the survival with a depth, or else
        the energy."""
        from .. import plot

        if self.bins is not None:
            return plot.energy_density(self, ax=ax, si=si)
        return (plot.trap_energy if self.trap.depth is None else plot.survival)(self, ax=ax, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        _, alive, _, histogram, _ = _columns(setup, sums)

        def over_survivors(means: Real) -> Real:
            energy = means[:, :, 12:15].sum(axis=2, keepdims=True) / setup["model"].mass_ratio
            return over(np.dstack([means[:, :, :15], energy]), means[:, :, 15:])

        means, errors = sums.jackknife(_table(setup, sums)[:, :, :16], over_survivors)
        survivors = alive.sum(axis=0)
        errors = np.where(np.count_nonzero(alive, axis=0) < 2, np.inf, errors)
        parts = zip(
            np.split(means[:, :15], 5, axis=1), np.split(errors[:, :15], 5, axis=1), strict=True
        )
        estimates: Estimates = dict(zip((*_BY_AXIS, "phonons"), parts, strict=True))
        estimates |= {"energy": (means[:, 15], errors[:, 15]), "energy_density": (None, None)}
        if setup["model"].hbar:
            (energies, spread), scale = (
                estimates["phonons"],
                _compiled(setup).per_phonon(setup["model"].hbar),
            )
            phonons = (energies * scale - 0.5) * (scale > 0) * (survivors > 0)
            estimates["phonons"] = phonons, np.where(scale > 0, spread, 0) * (scale + (scale == 0))
        else:
            estimates["phonons"] = None, None
        if setup["bins"] is not None:
            shares = binomial(histogram.sum(axis=0)[:, :-1], survivors)
            estimates["energy_density"] = tuple(each / np.diff(setup["bins"]) for each in shares)
        return {"survival": sums.shares_of(alive[:, :, 0]), **estimates}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        trap, times, columns = _compiled(setup), np.unique(setup["times"]), _columns(setup, sums)
        survivors, ratio = columns.alive.sum(axis=0), trap.model.mass_ratio
        if trap.depth < math.inf:
            floor = sums.shares_of(columns.alive[:, :, 0], added=2)[1]
            has_spread = (setup["initial"].position_std + setup["initial"].momentum_std).any()
            yield Risk("survival", floor=floor * ((times > 0) | has_spread))
        if setup["bins"] is not None:
            floor = binomial(columns.histogram.sum(axis=0)[:, :-1], survivors, added=2)[1]
            yield Risk("energy_density", floor=floor / np.diff(setup["bins"]))
        for name in (name for name, pair in estimates.items() if pair[0] is not None):
            if name != "survival":
                yield Risk(name, _FEW_SURVIVE, doubted=survivors[:, 0] < doubt.HANDFUL)

        # A mean over few survivors weighs each of them more.
        forecast, weight = (
            TrapForecast(setup, trap, estimates),
            np.sqrt(sums.count / np.maximum(survivors, 1)),
        )
        yield from (kicks := list(forecast.of_kicks(sums.count, weight)))
        yield from (strays := list(forecast.of_strays(sums.count, weight)))
        yield from forecast.of_phase()
        if trap.is_driven:
            yield from forecast.of_tail(tails.tail_of(columns.tail.sum(axis=0)))
        else:
            known = sum(risk.floor for risk in kicks + strays if risk.estimate == "energy") * ratio
            yield doubt.from_outliers("energy", sums, columns.moments[:, :, 12:].sum(axis=2), known)
        has_escaped = np.cumsum(columns.escaped.sum(axis=0), axis=0) > 0
        escaped = _ESCAPED + tails.cure_by_depth(trap.depth).capitalize()
        yield Risk("survival", escaped, doubted=has_escaped[:, 0])
        if setup["bins"] is not None:
            yield Risk("energy_density", escaped, doubted=has_escaped)
        for name in forecast.sizes:
            where = has_escaped[:, 0] if name == "energy" else has_escaped
            yield Risk(name, escaped, floor=np.where(where, np.inf, 0), doubted=where)

    def _meets(self, rtol: float) -> bool:
        pairs = (self.energy_err, self.energy), (self.survival_err, self.survival)
        return all(np.all(error <= rtol * value) for error, value in pairs)

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"trap": repr(self.trap)}


class _Trapped(ensemble.Job[TrapResult]):
    result_type = TrapResult

    def __init__(self, **setup: Any) -> None:
        trap, state = _compiled(setup), setup["initial"]
        trap.check_phase(float(setup["times"].max()))
        trap.model.core(trap.speeds.top)
        super().__init__(setup, trap.speeds._replace(top=trap.speeds.typical))
        self.speeds = trap.speeds
        self.start = Momenta(GaussianState(state.momentum, state.momentum_std), setup["level"])
        self.edges = [] if setup["bins"] is None else [setup["bins"] * self.model.mass_ratio]
        self.edges += [tails.EDGES * trap.model.hottest] * trap.is_driven
        effort = (trap.model.effort + 1) * (3 if trap.is_driven else 1.5)
        self.work = effort * (self.collisions + 3) + len(self.times)
        self.columns = (_MOMENTS + sum(map(len, self.edges))) * len(self.times)

    def run(self, batch: _core.Batch) -> Sums:
        core, state = self.core, self.setup["initial"]
        first = self.start.compiled(), (state.position.tolist(), state.position_std.tolist())
        trap = _compiled(self.setup).core(core)
        return Sums.from_core(batch.trapped(core, trap, *first, self.times, self.edges))


def _warn_of_blur(model: AnyModel, trap: Trap, state: TrapState, coldest: float) -> None:
    """Collisions blur the position by about `hbar`, which the run leaves out."""
    if not model.hbar:
        return
    if (quantum := 2 * model.hbar * float(trap.frequencies.max()) / coldest) > 0.2:
        warn(
            f"a phonon of the trap has {quantum:.2g} k_BT, and the master equation needs far less. "
            "The tracer is treated as classical in each collision, and ends with k_BT on each axis"
        )
    if (width := float(state.position_std.min()) / model.hbar) < 10:
        warn(
            f"initial is only {say(width * model.hbar, 'm', '.2g')} wide in position. Collisions "
            f"blur the position by about hbar/(M v_mp) = {say(model.hbar, 'm', '.2g')}, and the "
            "run leaves that out, so it heats such a state too slowly"
        )


@simulation
def simulate_trap(
    model: AnyModel,
    trap: Trap,
    initial: TrapState,
    times: ArrayLike,
    bins: ArrayLike | None = None,
    *,
    level: ArrayLike = 0,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> TrapResult:
    """The moments, the energy and the survival of a tracer in a harmonic or a Paul trap.

    `bins` are ascending edges of the energy in k_BT, for `energy_density`. The options are those
    of `simulate_relaxation`; `rtol` applies to `energy` and `survival`.

    >>> result = simulate_trap(Model(1.0), Trap(2.0), TrapState(position=1), [0, 30], seed=1)
    >>> result.energy.round(1)
    array([12.,  3.])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    trap = scaled_trap(
        checks.instance("trap", trap, Trap, "a Trap, such as Trap(2.0)"), model.units
    )
    state = check_trap_state(model, initial)
    job = _Trapped(
        model=model,
        initial=state,
        times=check_times(model, times),
        level=check_level(model, level),
        trap=trap,
        bins=None if bins is None else check_bins(model, bins, "energy"),
    )
    _warn_of_blur(model, trap, state, job.compiled.coldest)
    return ensemble.run(job, options)
