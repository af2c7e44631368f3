"""The trajectories of an experiment themselves, and the states from which one can start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.call import simulation
from .._base.checks import Real
from .._base.errors import warn
from .._base.units import conversion
from .._base.value import Value
from .._compile import cost
from .._compile.experiment import compile_experiment
from .._describe.flight import Aperture, Flight
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model
from .._describe.states import GaussianState, check_initial, wrong_state
from .._describe.steps import AnyStep, Pulse, check_experiment_times, check_steps, n_levels_of
from .._describe.survivors import Survivors
from .._describe.trap import TrapState, check_trap_state
from .._forecast.approximations import warn_of_approximations
from .._forecast.experiment import unseen_by
from .._running import columns, sampling
from .._running.derive import Replicas
from .._running.options import Options
from .._running.replicas import OfPaths
from .._running.result import Result
from .._storage.fields import described, given

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray

    from .._running.options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Samples(Result):
    """Each trajectory of an experiment at each time.

    As the `initial` of another experiment, the samples stand for their survivors at the latest
    time.

    Attributes:
        position: The position X, or 0 where the trajectory is not `alive`.
        momentum: The momentum U, or 0 where the trajectory is not `alive`.
        level: The level, or 0 where the trajectory is not `alive`.
        alive: True as long as the trajectory has not been lost.
        times: The times of the output, in the order given. [1/Γ₀]
        steps: The steps, in the scaled units. [-]
        initial_level: The probability of each level at time 0, or `None` without levels. [1]
    """

    times: Real = given()
    steps: tuple[Flight | Aperture, ...] = given()
    initial_level: Real | None = given(optional=True)
    position: Real = described("trajectory", "time", "axis", name="position", units="v_mp/Gamma_0")
    momentum: Real = described("trajectory", "time", "axis", name="momentum", units="M v_mp")
    level: NDArray[np.int64] = described("trajectory", "time", name="level")
    alive: NDArray[np.bool_] = described("trajectory", "time", name="alive")

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the survivors in the phase space of the z axis.

        `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        return plot.phase_space(self, ax=ax, si=si)

    def _replicas(self) -> Replicas:
        return OfPaths(self, ("position", "momentum", "level", "alive"))

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"steps": steps_in_words(self.steps)}


def steps_in_words(steps: Sequence[AnyStep]) -> str:
    return ", ".join(map(repr, steps[:4])) + f", … ({len(steps):,} steps)" * (len(steps) > 4)


def _survivors(model: AnyModel, samples: Samples, may_see_light: bool) -> Survivors:
    """In the scaled units of this model."""
    last, old, new = int(samples.times.argmax()), samples.model.units, model.units
    if not (alive := samples.alive[:, last].astype(bool)).any():
        raise ValueError(
            "initial must be Samples with some survivors at their latest time, got none"
        )
    if (old is None) != (new is None):
        raise ValueError(
            "initial must come from a model with units if this one has them, and otherwise not: "
            "get both models from a Lab"
        )
    time, speed = conversion(old, new, "samples") if old and new else (1, 1)
    before = samples.initial.clock if isinstance(samples.initial, Survivors) else 0
    position, momentum = samples.position[alive, last], samples.momentum[alive, last]
    experiment = compile_experiment(
        samples.model, samples.initial_level, samples.initial, samples.steps, samples.times[[last]]
    )
    unseen = unseen_by(experiment, position, momentum, samples.n_trajectories)
    scales = np.array([[time * speed], [speed]])
    return Survivors(
        position * (time * speed),
        momentum * speed,
        samples.level[alive, last],
        (before + float(samples.times[last])) * time,
        None if unseen is None else unseen * [scales, scales**2],
        # Without light it is left out, so that the setup equals one that 0.5.0 has saved.
        may_see_light and not experiment.start.has_position,
    )


def _check_start(
    model: AnyModel, initial: Any, level: Any, n_levels: int, may_see_light: bool
) -> tuple[Any, Real | None]:
    chances = check_level(model, level, n_levels)
    if isinstance(initial, (Samples, Survivors)):
        if chances is not None and chances[0] < 1:
            raise ValueError("level does not apply to Samples, which have their own levels")
        start = (
            _survivors(model, initial, may_see_light) if isinstance(initial, Samples) else initial
        )
        if (highest := int(start.level.max())) >= n_levels:
            raise ValueError(f"initial has the level {highest}, which the model does not have")
        counts = np.bincount(start.level.astype(int), minlength=n_levels)
        return start, None if chances is None else counts / counts.sum()
    if isinstance(initial, TrapState):
        return check_trap_state(model, initial), chances
    if isinstance(initial, (Value, Result)) and not isinstance(initial, GaussianState):
        raise wrong_state("initial", initial, "a TrapState, Samples, a GaussianState or momenta")
    return check_initial(initial, model.units), chances


def check_experiment(
    model: Any, initial: Any, steps: Any, times: Any, level: Any, may_go_on: bool = False
) -> dict[str, Any]:
    """The setup that all experiments have. One that `may_go_on` may be the start of another."""
    model = check_model(model)
    steps = check_steps(model, steps)
    may_see_light = may_go_on or any(isinstance(step, Pulse) for step in steps)
    initial, level = _check_start(model, initial, level, n_levels_of(model, steps), may_see_light)
    times = check_experiment_times(model, steps, times)
    return {"model": model, "initial": initial, "steps": steps, "times": times, "level": level}


@simulation
def sample_experiment(
    model: AnyModel,
    initial: TrapState | Samples | GaussianState | ArrayLike,
    steps: Sequence[Flight | Aperture],
    times: ArrayLike | None = None,
    *,
    level: ArrayLike = 0,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Samples:
    """The position, the momentum and the level of each trajectory of an experiment.

    These are the very paths that `simulate_experiment` averages with the same seed and times.
    `n_trajectories`, `seed`, `threads` and `progress` are as in `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        initial: The state at time 0. It is a `TrapState`, the `Samples` of an earlier experiment,
            or momenta that start at X = 0: a 3-vector, an (n, 3) array of equally likely momenta,
            or a `GaussianState`. [M v_mp, or a velocity or a momentum]
        steps: The `Flight` and `Aperture` steps, in order. At least one is a flight, and none may
            be a `Pulse`. [-]
        times: The times of the output, from the start of the first step to the end of the last.
            `None` is the end alone. [1/Γ₀, or a time]
        level: The level at time 0, or the probability of each level. `Samples` bring their own. [-]

    Returns:
        `Samples`.

    >>> sample_experiment(Model(1.0), (4, 0, 0), [Flight(1)], n_trajectories=10).position.shape
    (10, 1, 3)
    """
    options = Options(n_trajectories, seed, threads, progress)
    setup = check_experiment(model, initial, steps, times, level, may_go_on=True)
    count = options.n_trajectories
    for i, step in enumerate(setup["steps"]):
        if isinstance(step, Pulse):
            raise TypeError(
                f"steps[{i}] must not be a Pulse, after which a tracer is in no single place or "
                "level: use simulate_experiment"
            )
    distinct, order = np.unique(setup["times"], return_inverse=True)
    sampling.check_size(count, len(order), 57)
    chances = setup.pop("level")
    experiment = compile_experiment(model, chances, setup["initial"], setup["steps"], distinct)
    each, work = experiment.plan()
    cost.check_total(each, count)
    warn_of_approximations(model, setup["initial"], experiment)
    tallies = [_core.Tally.position(), _core.Tally.momentum(), _core.Tally.survivors()]
    tallies += columns.of_levels(model)
    row, shape, totals = (
        columns.count(tallies) * len(distinct),
        (count, len(order)),
        np.zeros(2, int),
    )
    arrays: dict[str, Any] = {"position": np.empty((*shape, 3)), "momentum": np.empty((*shape, 3))}
    arrays |= {"level": np.zeros(shape, np.int64), "alive": np.empty(shape, bool)}

    def fill(batch: _core.Batch, rows: slice) -> None:
        out, points = np.empty((batch.count, row)), experiment.start.points
        collisions = experiment.run(lambda core: batch.samples(core, points, tallies, out))
        parts = columns.split(out, tallies)
        for name in ("position", "momentum"):
            arrays[name][rows] = parts[name][:, order]
        arrays["alive"][rows] = parts["alive"][:, order, 0] > 0
        if "populations" in parts:
            arrays["level"][rows] = parts["populations"].argmax(axis=2)[:, order]
        totals[:] += collisions, int(parts["escaped"].sum())

    def first(done: int) -> Samples:
        return Samples(
            **setup,
            **{name: array[:done] for name, array in arrays.items()},
            initial_level=chances,
            seeds=(options.seed,),
            n_trajectories=done,
            n_collisions=int(totals[0]),
            stop_reason="n_trajectories" if done == count else "interrupted",
        )

    with experiment.explaining():
        sampling.run(options, work, 8 * row, fill, first)
    if totals[1]:
        warn(
            f"{totals[1]:,} of the {count:,} trajectories have heated beyond the speeds that the "
            "run can follow, and count as lost. Give the trap a depth"
        )
    return first(count)
