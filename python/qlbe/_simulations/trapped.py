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
    """A trapped tracer against time. All estimates but `survival` are over the survivors.

    Collisions bring each axis to the classical k_BT, so `phonons` ends below 0 if ħω exceeds 2k_BT,
    where the equation does not hold.

    Attributes:
        survival: The share that has not been lost.
        mean_position: ⟨X⟩.
        mean_momentum: ⟨U⟩.
        position_square: ⟨X²⟩ on each axis, with any micromotion.
        momentum_square: ⟨U²⟩ on each axis, with any micromotion.
        energy: The mean kinetic and potential energy. In a Paul trap it is the secular energy. An
            inverted axis counts only its kinetic energy.
        phonons: The energy of each axis over ħω, less ½. It is 0 on a free or an inverted axis, and
            `None` without `hbar`.
        populations: The share in each level, or `None` for a model without levels.
        energy_density: The probability density of the energy in each bin, or `None` without `bins`.
        bin: The centre of each bin, or `None` without `bins`. [k_BT]
        bin_width: The width of each bin, or `None` without `bins`. [k_BT]
        times: The times of the output, in the order given. [1/Γ₀]
        trap: The trap, in the scaled units. [-]
        level: The probability of each level at time 0, or `None` without levels. [1]
        bins: The edges of the bins, or `None`. [k_BT]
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
        """Draw the distribution of the energy, if there are `bins`.

        Otherwise it draws the survival if the trap has a depth, or else the energy. `ax` and `si`
        are as in `Result.plot`.
        """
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

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        trap: The `Trap`. [-]
        initial: The `TrapState` at time 0, such as `trap.thermal(model)`. [-]
        times: The times of the output, from 0 up and in any order. [1/Γ₀, or a time]
        bins: Ascending edges of the energy, for `energy_density`. `None` makes no histogram.
            [k_BT, or an energy or a temperature]
        level: With `Levels`, the level at time 0, or the probability of each level. [-]
        rtol: The run stops once `energy` and `survival` have this relative standard error at every
            time. [1]

    Returns:
        A `TrapResult`.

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
