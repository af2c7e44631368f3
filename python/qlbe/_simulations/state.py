"""The quantum state along one axis: its Wigner function, its density matrix and its purity."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.call import simulation
from .._base.checks import MAX_SPEED, Complex, Real
from .._base.dimensions import LENGTH, MOMENTUM
from .._base.quantities import scaled, scaled_state
from .._compile.model import CompiledModel
from .._compile.wigner import MAX_STATE_PACKETS
from .._describe.flight import Flight
from .._describe.levels import refuse_levels
from .._describe.model import AnyModel, check_model, hbar_of
from .._describe.packet_state import MAX_LENGTH, WavePackets
from .._describe.states import check_kind
from .._describe.steps import check_experiment_times, check_steps
from .._describe.trap import TrapState, check_trap_state
from .._forecast.approximations import warn_of_approximations
from .._forecast.state import StateForecast
from .._running import columns, ensemble
from .._running.doubt import Estimates, Risk
from .._running.options import Options
from .._running.result import Ensemble
from .._running.state_sums import StateSums, free_sums, grid_of, state_of
from .._running.sums import Sums
from .._storage.fields import described, given
from .samples import steps_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

# The values of `wigner` and `density_matrix` together. Their sums take 512 bytes each.
MAX_VALUES = 2_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateResult(Ensemble):
    """The state of the motion along `axis` against time, over the share `survival` that is left.

    Attributes:
        wigner: The Wigner function. Its integral over X and U is 1.
        density_matrix: The complex ⟨Xᵢ|ρ|Xⱼ⟩, for each pair of `positions`. The integral of its
            diagonal over X is 1.
        purity: Tr ρ², which does not depend on the points.
        survival: The share that has not been lost.
        times: The times of the output, in the order given. [1/Γ₀]
        steps: The flights, in the scaled units. [-]
        axis: The axis of the motion: "x", "y" or "z". [-]
        positions: The values of X in `wigner` and `density_matrix`. [v_mp/Γ₀]
        momenta: The values of U in `wigner`. [M v_mp]
    """

    times: Real = given()
    steps: tuple[Flight, ...] = given()
    axis: str = given()
    positions: Real = given()
    momenta: Real = given()
    wigner: Real = described(
        "time", "position", "momentum", name="Wigner function", units="Gamma_0/(M v_mp^2)"
    )
    density_matrix: Complex = described(
        "time", "position", "other_position", name="density matrix", units="Gamma_0/v_mp"
    )
    purity: Real = described("time", name="purity")
    survival: Real = described("time", name="survival")
    wigner_err: Real
    density_matrix_err: Real
    purity_err: Real
    survival_err: Real

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the Wigner function, or the purity if there is only one position or one momentum.

        `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        has_plane = np.ptp(self.positions) and np.ptp(self.momenta)
        return (plot.wigner if has_plane else plot.purity)(self, ax=ax, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        return StateSums(setup, sums).estimates()

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        return StateForecast(StateSums(setup, sums), estimates).risks()

    def _meets(self, rtol: float) -> bool:
        peaks, errors = (np.abs(each).max(axis=(1, 2)) for each in (self.wigner, self.wigner_err))
        pairs = (errors, peaks), (self.purity_err, self.purity), (self.survival_err, self.survival)
        return all(np.all(error <= rtol * value) for error, value in pairs)

    def _summary(self) -> dict[str, str]:
        grid = f"{len(self.positions):,} positions, {len(self.momenta):,} momenta along {self.axis}"
        return super()._summary() | {"steps": steps_in_words(self.steps), "points": grid}


class _StateJob(ensemble.Job[StateResult]):
    result_type = StateResult

    def __init__(self, **setup: Any) -> None:
        self.setup, self.model, state = setup, setup["model"], state_of(setup)
        self.times, (self.collisions, self.work) = state.experiment.times, state.plan()
        self.block = _core.GROUPS * state.block
        self.columns = len(self.times) * columns.count([grid_of(setup)])
        self.round_work = _core.GROUPS * self.columns * math.sqrt(len(state.terms))
        if isinstance(initial := setup["initial"], WavePackets):
            initial = TrapState(0, 0, initial.width, state.hbar / (2 * initial.width))
        warn_of_approximations(self.model, initial, state.experiment)

    @property
    def compiled(self) -> CompiledModel:
        return state_of(self.setup).experiment.model

    def explaining(self) -> Any:
        return state_of(self.setup).experiment.explaining()

    def run(self, batch: _core.Batch) -> Sums:
        state, grid = state_of(self.setup), grid_of(self.setup)
        parts = state.core_plan, grid, free_sums(state, grid)
        return Sums.from_core(state.experiment.run(lambda core: batch.state(core, *parts)))


def _check_initial(model: AnyModel, initial: object) -> TrapState | WavePackets:
    if isinstance(initial, TrapState):
        return check_trap_state(model, initial)
    example = "a TrapState, such as trap.ground_state(model), or WavePackets"
    packets = scaled_state(check_kind("initial", initial, WavePackets, example), model.units)
    if len(packets.centres) > MAX_STATE_PACKETS:
        raise ValueError(
            f"initial must have at most {MAX_STATE_PACKETS} packets here, got "
            f"{len(packets.centres)}. simulate_wave_packets takes more"
        )
    return packets


def _check_flights(model: AnyModel, steps: object) -> tuple[Flight, ...]:
    flights = []
    for i, step in enumerate(check_steps(model, steps)):
        if not isinstance(step, Flight):
            raise TypeError(
                f"steps[{i}] must be a Flight, because simulate_state cannot take a Pulse or an "
                f"Aperture, got {checks.show(step)}: use simulate_experiment"
            )
        flights.append(step)
    return tuple(flights)


def _check_size(times: int, positions: int, momenta: int) -> None:
    if (values := times * positions * (positions + momenta)) > MAX_VALUES:
        raise ValueError(
            f"times × positions × (positions + momenta) must be at most {MAX_VALUES:,}, got "
            f"{times:,} × {positions:,} × ({positions:,} + {momenta:,}) = {values:,}: ask for fewer"
        )


@simulation
def simulate_state(
    model: AnyModel,
    initial: TrapState | WavePackets,
    steps: Sequence[Flight],
    positions: ArrayLike,
    momenta: ArrayLike,
    times: ArrayLike | None = None,
    axis: str = "z",
    *,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> StateResult:
    """The Wigner function, the density matrix and the purity of the motion along one axis.

    What nothing has hit is in closed form, so a vacuum has no noise, even with `heating`.
    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model` or a `Mixture`, with `hbar` and without levels. [-]
        initial: The state at time 0, as a `TrapState` or `WavePackets`. [-]
        steps: One or more `Flight` steps, in order. [-]
        positions: The values of X for the Wigner function and the density matrix. They may be any
            points: each value is that at the point itself. [v_mp/Γ₀, or a length]
        momenta: The values of U for the Wigner function, which may be any points too.
            [M v_mp, or a velocity or a momentum]
        times: The times of the output, from the start of the first step to the end of the last.
            `None` is the end alone. [1/Γ₀, or a time]
        axis: The axis of the motion: "x", "y" or "z". [-]
        rtol: The run stops once `purity`, `survival` and `wigner` have this relative standard error
            at every time. That of `wigner` is relative to its largest modulus at that time. [1]

    Returns:
        A `StateResult`.

    >>> cat = WavePackets([(0, 0, -2e-5), (0, 0, 2e-5)], width=7e-6)
    >>> state = simulate_state(Model(1e-5, hbar=1e-10), cat, [Flight(0.6)], [0], [0], [0, 0.6])
    >>> state.purity.round(1)
    array([1. , 0.5])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    refuse_levels(model, "simulate_state")
    hbar_of(model, "simulate_state")
    axis = checks.axis(axis)
    flights = _check_flights(model, steps)
    setup: dict[str, Any] = {"model": model, "initial": _check_initial(model, initial)}
    setup |= {"steps": flights, "times": check_experiment_times(model, flights, times)}
    for name, points, kind, limit in (
        ("positions", positions, LENGTH, MAX_LENGTH),
        ("momenta", momenta, MOMENTUM, MAX_SPEED),
    ):
        setup[name] = checks.series(name, scaled(name, points, kind, model.units), -limit, limit)
    _check_size(*(len(setup[name]) for name in ("times", "positions", "momenta")))
    return ensemble.run(_StateJob(**setup, axis=axis), options)
