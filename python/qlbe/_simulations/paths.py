"""Trajectories themselves, not their averages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._base.call import simulation
from .._base.checks import Complex, Real
from .._base.wording import say
from .._compile import cost, motion
from .._compile.model import compile_model
from .._compile.states import Momenta, branches_of
from .._describe.force import check_force
from .._describe.levels import check_level, scaled_superposition
from .._describe.model import AnyModel, check_model, check_time, check_times
from .._describe.states import GaussianState, Superposition, check_initial
from .._running import sampling
from .._running.ensemble import threads_for
from .._running.options import Options, check_seed, key_of
from .._running.result import Result
from .._storage.fields import described, given

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray

    from .._running.options import Seed

_MAX_STORED_JUMPS = 5e7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectory(Result):
    """One realisation: the state at time 0 and just after each jump.

    Only a superposition has the dimension `branch`. Under a `force`, the momenta change by `force`
    × t between the jumps.

    Attributes:
        momenta: The momentum U, or that of each branch.
        amplitudes: The complex amplitude of each branch, or `None` without a superposition. They
            carry the kinetic phase if the model has `hbar`.
        levels: The level, or that of each branch. It is `None` for a model without levels.
        times: 0, and then the time of each jump. [1/Γ₀]
        level: The probability of each level at time 0, or `None` without levels and for a
            superposition. [1]
        force: The uniform force as a 3-vector, or `None` without one. [M v_mp Γ₀]
        duration: The time at which the trajectory ends. [1/Γ₀]
    """

    times: Real = given()
    level: Real | None = given(optional=True)
    force: Real | None = given(optional=True)
    duration: float = given()
    momenta: Real = described("time", "branch", "axis", name="momentum", units="M v_mp")
    amplitudes: Complex | None = described("time", "branch", name="amplitude")
    levels: NDArray[np.int64] | None = described("time", "branch", name="level", optional=True)

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the path in momentum space.

        `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        return plot.trajectory(self, ax=ax, si=si)


@simulation
def simulate_trajectory(
    model: AnyModel,
    initial: ArrayLike | GaussianState | Superposition,
    duration: float,
    *,
    level: ArrayLike = 0,
    force: ArrayLike | None = None,
    seed: Seed = None,
) -> Trajectory:
    """One quantum-jump trajectory from time 0 to `duration`.

    From a mixture of momenta, it is the first of those that `simulate_relaxation` averages with the
    same seed. `seed` is as in that call.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        initial: The state at time 0: a 3-vector, an (n, 3) array of equally likely momenta, a
            `GaussianState` or a `Superposition`. [M v_mp, or a velocity or a momentum]
        duration: The time at which the trajectory ends. [1/Γ₀, or a time]
        level: With `Levels`, the level at time 0, or the probability of each level. A
            `Superposition` has its own levels. [-]
        force: A uniform dU/dt, as a 3-vector. [v_mp Γ₀, or a force or an acceleration]

    Returns:
        A `Trajectory`.

    >>> simulate_trajectory(Model(1.0), (4, 0, 0), 5.0, seed=1).momenta[0]
    array([4., 0., 0.])
    """
    seed, model = check_seed(seed), check_model(model)
    duration = check_time(model, duration, "duration")
    chances = check_level(model, level)
    state: _core.Momenta | _core.Superposed
    if isinstance(initial, Superposition):
        if chances is not None and chances[0] < 1:
            raise ValueError("level does not apply to a Superposition: give it its own levels")
        initial, chances = scaled_superposition(model, initial), None
        mixture = branches_of(initial)
        compiled = compile_model(model, mixture.populations(model.n_levels))
        mixture.check_separation(compiled, "simulate_trajectory", "initial")
        state, speeds, branches = mixture.core, mixture.speeds, mixture.count
    else:
        initial = check_initial(initial, model.units)
        start, compiled = Momenta(initial, chances), compile_model(model, chances)
        state, speeds, branches = start.compiled(), start.speeds, 1
    pull = check_force(model, force)
    speeds, collisions = motion.plan_flights(compiled, speeds, pull, duration)
    if branches > 1:
        motion.strides(compiled, pull, np.array([duration]))
    if collisions * branches > _MAX_STORED_JUMPS:
        raise ValueError(
            f"duration = {say(duration, 's', 'g')} needs about {collisions:.1e} collisions, and at "
            f"most {_MAX_STORED_JUMPS / branches:.0e} can be stored: use sample_momenta"
        )
    threads = threads_for(10 * branches * collisions, 1)
    batch = _core.Batch(key_of(seed), 0, 1, threads, None)
    with motion.explaining(compiled, pull):
        flight = motion.one_flight(compiled, speeds, pull, np.array([duration]))
        times, momenta, alpha, levels = _core.history(batch, flight, state, model.hbar)
    shape = (-1, branches) if branches > 1 else (-1,)
    return Trajectory(
        model=model,
        initial=initial,
        times=times,
        seeds=(seed,),
        n_trajectories=1,
        n_collisions=len(times) - 1,
        stop_reason="n_trajectories",
        level=chances,
        force=pull,
        duration=duration,
        momenta=momenta.reshape(*shape, 3),
        amplitudes=alpha.reshape(-1, branches) if branches > 1 else None,
        levels=levels.astype(np.int64).reshape(shape) if model.n_levels > 1 else None,
    )


@simulation
def sample_momenta(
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
) -> Real:
    """The momentum of each trajectory at each time.

    These are the very paths that `simulate_relaxation` averages with the same seed.
    `n_trajectories`, `seed`, `threads` and `progress` are as in that call.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        initial: The momentum at time 0: a 3-vector, an (n, 3) array of equally likely momenta, or a
            `GaussianState`. [M v_mp, or a velocity or a momentum]
        times: The times of the output, from 0 up and in any order. [1/Γ₀, or a time]
        level: With `Levels`, the level at time 0, or the probability of each level. [-]
        force: A uniform dU/dt, as a 3-vector. [v_mp Γ₀, or a force or an acceleration]

    Returns:
        An array shaped (trajectory, time, 3), in M v_mp.

    >>> sample_momenta(Model(1.0), (4, 0, 0), [0, 1], n_trajectories=10).shape
    (10, 2, 3)
    """
    options = Options(n_trajectories, seed, threads, progress)
    chances = check_level(check_model(model), level)
    start = Momenta(check_initial(initial, model.units), chances)
    compiled, asked = compile_model(model, chances), check_times(model, times)
    count = options.n_trajectories
    sampling.check_size(count, len(asked), 24)
    distinct, order = np.unique(asked, return_inverse=True)
    pull = check_force(model, force)
    speeds, collisions = motion.plan_flights(compiled, start.speeds, pull, distinct[-1])
    cost.check_total(collisions, count)
    work, is_sorted = compiled.effort * collisions + len(asked), np.array_equal(distinct, asked)
    flight, points = motion.one_flight(compiled, speeds, pull, distinct), start.points()
    paths = np.empty((count, len(asked), 3))

    def fill(batch: _core.Batch, rows: slice) -> None:
        out = paths[rows] if is_sorted else np.empty((batch.count, len(distinct), 3))
        batch.samples(flight, points, [_core.Tally.momentum()], out)
        if not is_sorted:
            out.take(order, axis=1, out=paths[rows], mode="clip")

    with motion.explaining(compiled, pull):
        sampling.run(options, work, 24 * len(asked), fill, lambda done: paths[:done])
    return paths
