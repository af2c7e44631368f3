"""The distribution of the speed, the energy or a component of the velocity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import _core
from .._base.call import simulation
from .._base.checks import Real
from .._compile.states import Momenta
from .._describe.force import check_force
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import GaussianState, check_initial
from .._running import ensemble
from .._running.doubt import Estimates, Risk
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums
from .._storage.fields import described, given
from .bins import OF_MOMENTUM, Binned, check_bins, check_observable, per_unit_of_bins

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed


def _per_bin(shares: Real, setup: dict[str, Any]) -> tuple[Real, Real]:
    """Shares shaped (T, B + 1), as the density in the bins and the share outside."""
    return shares[:, :-1] / np.diff(setup["bins"]), shares[:, -1]


def _shares(setup: dict[str, Any], sums: Sums, added: int = 0) -> tuple[Real, Real]:
    return sums.shares_of(sums.values.reshape(_core.GROUPS, -1, len(setup["bins"])), added)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistributionResult(Binned, Ensemble):
    """A histogram at each time.

    Attributes:
        density: The probability density in each bin. [1/v_mp, or 1/k_BT for the energy]
        outside: The share of the trajectories beyond the first or the last edge.
        bin: The centre of each bin. [v_mp, or k_BT for the energy]
        bin_width: The width of each bin. [v_mp, or k_BT for the energy]
        times: The times of the output, in the order given. [1/Γ₀]
        level: The probability of each level at time 0, or `None` without levels. [1]
        force: The uniform force as a 3-vector, or `None` without one. [M v_mp Γ₀]
        of: What was counted: "speed", "energy", "x", "y" or "z". [-]
        bins: The edges of the bins, in ascending order.
            [v_mp, or k_BT for the energy]
    """

    times: Real = given()
    level: Real | None = given(optional=True)
    force: Real | None = given(optional=True)
    of: str = given()
    bins: Real = given()
    density: Real = described("time", "bin", name="probability density", units=per_unit_of_bins)
    outside: Real = described("time", name="share outside the bins")
    density_err: Real
    outside_err: Real

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the histograms at up to six times, beside Maxwell's distribution.

        `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        return plot.distribution(self, ax=ax, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        values, errors = (_per_bin(part, setup) for part in _shares(setup, sums))
        return {"density": (values[0], errors[0]), "outside": (values[1], errors[1])}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        density, outside = _per_bin(_shares(setup, sums, added=2)[1], setup)
        yield Risk("density", floor=density)
        yield Risk("outside", floor=outside)

    def _meets(self, rtol: float) -> bool:
        shares, errors = self.density * np.diff(self.bins), self.density_err * np.diff(self.bins)
        return bool(np.all(errors.max(axis=1) <= rtol * shares.max(axis=1)))

    def _summary(self) -> dict[str, str]:
        edges = f"{len(self.bins) - 1:,} from {self.bins[0]:g} to {self.bins[-1]:g}"
        return super()._summary() | {"bins": f"{edges}, of {self.of}"}


class _DistributionJob(ensemble.Job[DistributionResult]):
    result_type = DistributionResult

    def __init__(self, **setup: Any) -> None:
        self.start = Momenta(setup["initial"], setup["level"])
        super().__init__(setup, self.start.speeds)
        self.work = self.compiled.effort * (self.collisions + 3) + self.forced_work
        self.columns = len(setup["bins"]) * len(self.times)

    def run(self, batch: _core.Batch) -> Sums:
        tally = _core.Tally.histogram(self.setup["bins"], self.setup["of"], self.model.mass_ratio)
        return Sums.from_core(batch.points(self.flight(), self.start.points(), [tally]))


@simulation
def simulate_distribution(
    model: AnyModel,
    initial: ArrayLike | GaussianState,
    times: ArrayLike,
    bins: ArrayLike,
    of: Literal["speed", "energy", "x", "y", "z"] = "speed",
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
) -> DistributionResult:
    """The distribution of the speed, the kinetic energy or one component of U at the given times.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        initial: The momentum at time 0: a 3-vector, an (n, 3) array of equally likely momenta, or a
            `GaussianState`. [M v_mp, or a velocity or a momentum]
        times: The times of the output, from 0 up and in any order. [1/Γ₀, or a time]
        bins: Two or more edges, in ascending order. As in `numpy.histogram`, a bin holds its lower
            edge, and the last one its upper edge too. [v_mp, or a velocity or a momentum; for the
            energy k_BT, or an energy or a temperature]
        of: What to count: "speed", "energy", or the component "x", "y" or "z" of U. [-]
        level: With `Levels`, the level at time 0, or the probability of each level. [-]
        force: A uniform dU/dt, as a 3-vector. [v_mp Γ₀, or a force or an acceleration]
        rtol: The run stops once the standard error of each bin's share is within this fraction of
            the largest share at that time. [1]

    Returns:
        A `DistributionResult`.

    >>> result = simulate_distribution(Model(1.0), (4, 0, 0), [20], [0, 1, 2], seed=1)
    >>> result.density.round(1)
    array([[0.4, 0.5]])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    observable = check_observable(of, OF_MOMENTUM)
    model = check_model(model)
    job = _DistributionJob(
        model=model,
        initial=check_initial(initial, model.units),
        times=check_times(model, times),
        level=check_level(model, level),
        force=check_force(model, force),
        of=observable,
        bins=check_bins(model, bins, of),
    )
    return ensemble.run(job, options)
