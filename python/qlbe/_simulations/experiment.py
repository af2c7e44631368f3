"""A whole experiment: flights through traps, fields and clouds, with pulses and apertures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.call import simulation
from .._base.checks import Complex, Real
from .._describe.model import AnyModel
from .._describe.states import GaussianState
from .._describe.steps import AnyStep
from .._describe.trap import TrapState
from .._forecast.interference import Interference
from .._running import ensemble
from .._running.options import Options
from .._storage.fields import described, given, setup_of
from .bins import OF_MOMENTUM, OF_POSITION, check_bins, check_observable, per_unit_of_bins
from .experiment_job import ExperimentJob
from .samples import Samples, check_experiment, steps_in_words
from .survivors import OverSurvivors, experiment_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExperimentResult(OverSurvivors):
    """An experiment against time. All estimates but `survival` are over the survivors.

    Attributes:
        survival: The share that has not been lost to a trap's depth, a `loss` or an aperture.
        mean_position: ⟨X⟩.
        mean_momentum: ⟨U⟩.
        position_variance: The variance of X on each axis.
        momentum_variance: The variance of U on each axis.
        covariance: The covariance of X and U on each axis.
        energy: The mean energy of the motion about the trap's minimum or the forced orbit. In a
            Paul trap it is the secular energy. A free or an inverted axis counts only its kinetic
            energy.
        phonons: The energy of each axis over ħω, less ½. It is 0 on a free or an inverted axis, and
            `None` without `hbar`.
        populations: The share in each level, or `None` without levels or pulses.
        signal: The complex coherence between the levels of the latest pulse. A last π/2 pulse that
            is ahead of that one in phase by ψ would leave (p + Re[signal exp(−iψ)])/2 in the second
            level, where p is the population of the two levels together. So its modulus is the
            contrast only if the steps leave that last pulse out. It is 0 before the first pulse,
            and `None` without one.
        density: The probability density of `of` in each bin, or `None` without `bins`.
            [1 over the unit of `bin`]
        outside: The share beyond the first or the last edge, or `None` without `bins`.
        bin: The centre of each bin, or `None` without `bins`. [k_BT for the energy, v_mp for a
            speed or a component of U, v_mp/Γ₀ for a position]
        bin_width: The width of each bin, or `None` without `bins`. [the unit of `bin`]
        times: The times of the output, in the order given. [1/Γ₀]
        steps: The steps, in the scaled units. [-]
        level: The probability of each level at time 0, or `None` without levels or pulses. [1]
        of: What the histogram counts. [-]
        bins: The edges of the bins, or `None`. [the unit of `bin`]
    """

    steps: tuple[AnyStep, ...] = given()
    of: str = given()
    position_variance: Real = described(
        "time", "axis", name="variance of the position", units="(v_mp/Gamma_0)^2"
    )
    momentum_variance: Real = described(
        "time", "axis", name="variance of the momentum", units="(M v_mp)^2"
    )
    covariance: Real = described(
        "time", "axis", name="covariance of position and momentum", units="M v_mp^2/Gamma_0"
    )
    density: Real | None = described(
        "time", "bin", name="probability density", units=per_unit_of_bins
    )
    outside: Real | None = described("time", name="share outside the bins")
    signal: Complex | None = described("time", name="signal", optional=True)
    position_variance_err: Real
    momentum_variance_err: Real
    covariance_err: Real
    density_err: Real | None
    outside_err: Real | None
    signal_err: Real | None = None

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the histogram, if there is one.

        Otherwise it draws the contrast or the fringes if there are pulses, or else the survival if
        it falls, or else the energy. `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        if self.bins is not None:
            return plot.distribution(self, ax=ax, si=si)
        if self.signal is not None:
            return (plot.ramsey if np.ptp(self.times) else plot.fringes)(self, ax=ax, si=si)
        return (plot.survival if self.survival.min() < 1 else plot.trap_energy)(self, ax=ax, si=si)

    def _meets(self, rtol: float) -> bool:
        if self.signal is None or self.signal_err is None or self.populations is None:
            return super()._meets(rtol)
        order = np.unique(self.times, return_index=True)[1]
        interference = Interference(experiment_of(setup_of(self)))
        largest = interference.contrast(self.signal[order], self.populations[order]).max()
        is_met = largest == 0 or self.signal_err.max() <= rtol * largest
        return super()._meets(rtol) and bool(is_met)

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"steps": steps_in_words(self.steps)}


@simulation
def simulate_experiment(
    model: AnyModel,
    initial: TrapState | Samples | GaussianState | ArrayLike,
    steps: Sequence[AnyStep],
    times: ArrayLike | None = None,
    bins: ArrayLike | None = None,
    of: str = "energy",
    *,
    level: ArrayLike = 0,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> ExperimentResult:
    """The survival, the moments, the populations and the coherence of a tracer after these steps.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        initial: The state at time 0. It is a `TrapState`, the `Samples` of an earlier experiment,
            or momenta that start at X = 0: a 3-vector, an (n, 3) array of equally likely momenta,
            or a `GaussianState`. [M v_mp, or a velocity or a momentum]
        steps: The `Flight`, `Pulse` and `Aperture` steps, in order. At least one is a flight. [-]
        times: The times of the output, from the start of the first step to the end of the last.
            `None` is the end alone. At the very time of a pulse or an aperture, the output is that
            just after it. [1/Γ₀, or a time]
        bins: Ascending edges for a histogram of `of`. `None` makes no histogram. [k_BT, v_mp or
            v_mp/Γ₀, as `of` says, or a quantity of that kind]
        of: What the histogram counts: "energy", "speed", a component "x", "y" or "z" of U, or a
            component "position_x", "position_y" or "position_z" of X. [-]
        level: The level at time 0, or the probability of each level. `Samples` bring their own. [-]
        rtol: The run stops once `energy`, `survival` and `signal` have this relative standard error
            at every time. That of `signal` is relative to the largest contrast. [1]

    Returns:
        An `ExperimentResult`.

    >>> steps = [Flight(30, Trap(2.0)), Flight(1, density=0), Aperture(x=(-0.8, 0.8))]
    >>> simulate_experiment(Model(1.0), TrapState(), steps, seed=1).survival.round(1)
    array([0.7])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    of = check_observable(of, OF_MOMENTUM + OF_POSITION)
    setup = check_experiment(model, initial, steps, times, level)
    edges = None if bins is None else check_bins(model, bins, of)
    return ensemble.run(ExperimentJob(ExperimentResult, **setup, bins=edges, of=of), options)
