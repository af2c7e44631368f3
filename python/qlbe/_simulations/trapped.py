"""A tracer in a trap: how it cools, heats and is lost."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.call import simulation
from .._base.checks import Real
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model, check_times
from .._describe.trap import Trap, TrapState, check_trap_state, scaled_trap
from .._running import columns, ensemble
from .._running.options import Options
from .._running.sums import Sums
from .._storage.fields import described, given
from .bins import check_bins
from .experiment_job import ExperimentJob
from .survivors import OverSurvivors, experiment_of, tallies_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrapResult(OverSurvivors):
    """A trapped tracer against time. `survival` is the share that has not been lost, shaped (T,).

    All else is over the survivors. `mean_position`, `mean_momentum`, `position_square` and
    `momentum_square` are shaped (T, 3). `energy` is the kinetic and potential energy in k_BT,
    shaped (T,); in a Paul trap it is the secular energy. `phonons` is shaped (T, 3), and is `None`
    without `hbar`. `energy_density` is shaped (T, B), and is `None` without `bins`.
    `populations` is shaped (T, L), and is `None` for a model without levels.

    Collisions bring each axis to the classical k_BT, so `phonons` ends below 0 if ħω exceeds 2k_BT,
    where the equation does not hold.
    """

    trap: Trap = given()
    position_square: Real = described(
        "time", "axis", name="mean square position", units="(v_mp/Gamma_0)^2"
    )
    momentum_square: Real = described(
        "time", "axis", name="mean square momentum", units="(M v_mp)^2"
    )
    energy_density: Real | None = described(
        "time", "bin", name="probability density of the energy", units="1/k_BT"
    )
    position_square_err: Real
    momentum_square_err: Real
    energy_density_err: Real | None

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the energy's distribution with `bins`, or else the survival with a depth, or else
        the energy."""
        from .. import plot

        if self.bins is not None:
            return plot.energy_density(self, ax=ax, si=si)
        return (plot.trap_energy if self.trap.depth is None else plot.survival)(self, ax=ax, si=si)

    @classmethod
    def _current(cls, setup: dict[str, Any], sums: Sums) -> Sums:
        """Up to format 3, the columns of each time were together, and moments were about 0."""
        if sums.centres is not None:
            return sums
        experiment, bins = experiment_of(setup), setup["bins"]
        centres = np.zeros((len(experiment.times), 6))
        old = sums.values.reshape(len(sums.sizes), len(centres), -1)
        tallies = tallies_of(setup, experiment, centres)
        values = np.zeros((len(old), columns.count(tallies) * len(centres)))
        names = ("x", "u", "xx", "uu", "energies", "alive", "escaped", "histogram", "tail")
        edges = [3, 6, 9, 12, 15, 16, 17, 17 + (0 if bins is None else len(bins))]
        saved = dict(zip(names, np.split(old, edges, axis=2), strict=True))
        for name, part in columns.split(values, tallies).items():
            part[:] = saved.get(name, 0)
        return dataclasses.replace(sums, values=values, centres=centres)

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"trap": repr(self.trap)}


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
    job = ExperimentJob(
        TrapResult,
        model=model,
        initial=state,
        times=check_times(model, times),
        level=check_level(model, level),
        trap=trap,
        bins=None if bins is None else check_bins(model, bins, "energy"),
    )
    return ensemble.run(job, options)
