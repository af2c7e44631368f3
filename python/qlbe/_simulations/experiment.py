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
from .._running import ensemble
from .._running.options import Options
from .._storage.fields import described, given, setup_of
from .bins import OF_MOMENTUM, OF_POSITION, check_bins, check_observable, per_unit_of_bins
from .experiment_job import ExperimentJob
from .interference import Interference
from .samples import Samples, check_experiment, steps_in_words
from .survivors import OverSurvivors, experiment_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExperimentResult(OverSurvivors):
    """An experiment against time. `survival` is the share that has not been lost, shaped (T,).

    All else is over the survivors. `mean_position`, `mean_momentum`, `position_variance`,
    `momentum_variance` and their `covariance` are shaped (T, 3). `energy` is in k_BT, shaped (T,).
    It is that of the motion about the forced orbit, and on a free or an inverted axis it is the
    kinetic energy. `phonons` is shaped (T, 3), and is `None` without `hbar`. `populations` is
    shaped (T, L), and is `None` without levels or pulses. With `bins`, `density` is the probability
    density of `of`, shaped (T, B), and `outside` is the share beyond the bins.

    `signal` is the complex coherence between the levels of the latest pulse, shaped (T,). A last
    π/2 pulse that is ahead of that one in phase by ψ would leave (1 + Re[signal exp(−iψ)])/2 in the
    second level. It is 0 before the first pulse, and `None` without one.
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
        """Draw the first that there is of the histogram, the contrast or the fringes, a survival
        that falls, and the energy."""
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

    `initial` is a `TrapState`, the `Samples` of an earlier experiment, or any initial momenta,
    which start at X = 0. `times` count from the start, and are by default the end alone. A time
    sees the steps that take no time and fall on it. `bins` are ascending edges for the `density`
    of `of`, which is "energy", "speed", a component "x", "y" or "z" of U, or one of X, such as
    "position_x".

    The options are those of `simulate_relaxation`; `rtol` applies to `energy`, `survival` and
    `signal`, the last relative to the largest contrast.

    >>> steps = [Flight(30, Trap(2.0)), Flight(1, density=0), Aperture(x=(-0.8, 0.8))]
    >>> simulate_experiment(Model(1.0), TrapState(), steps, seed=1).survival.round(1)
    array([0.7])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    of = check_observable(of, OF_MOMENTUM + OF_POSITION)
    setup = check_experiment(model, initial, steps, times, level)
    edges = None if bins is None else check_bins(model, bins, of)
    return ensemble.run(ExperimentJob(ExperimentResult, **setup, bins=edges, of=of), options)
