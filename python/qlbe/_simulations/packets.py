"""Wave packets in position space."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import checks, labels
from .._base.call import simulation
from .._base.checks import Complex, Real
from .._base.dimensions import LENGTH
from .._base.quantities import scaled, scaled_state
from .._base.wording import say
from .._compile import motion
from .._compile.flow import course_of, flow_of
from .._compile.model import CompiledModel, compile_model
from .._compile.packets import PacketFrame
from .._compile.states import Speeds
from .._describe.force import check_force
from .._describe.levels import refuse_levels
from .._describe.model import AnyModel, check_model, check_times, hbar_of
from .._describe.packet_state import MAX_LENGTH, WavePackets
from .._describe.states import check_kind
from .._forecast.kicks import RareKicks, phase_change, rounded_down
from .._running import doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums, over
from .._storage.fields import described, given
from .density_plan import DensityPlan, choose_plan, least_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

# The density joins momenta that differ by up to this many of a packet's standard deviations.
_SPREADS = 12
_NOTHING = np.empty(0)


def _frame(setup: dict[str, Any]) -> PacketFrame:
    hbar = hbar_of(setup["model"], "simulate_wave_packets")
    return PacketFrame(setup["initial"], hbar, setup["axis"], setup["force"])


def _moments(frame: PacketFrame, times: Real, sums: Sums) -> tuple[Real, Real]:
    """The mean (from the frame's origin) and variance of position, stacked; and their errors."""

    def moments(means: Real) -> Real:
        weighted = over(means[:, 1:], means[:, :1])
        start, (moved, product, square) = weighted[:, :1], np.split(weighted[:, 1:], 3, axis=1)
        growth = 2 * (product - start * moved) + (square - moved**2) * sums.bessel
        return np.stack([moved, growth], axis=1)

    (moved, growth), errors = sums.jackknife(sums.values[:, : 2 + 3 * len(times)], moments)
    falls = 0 if sums.centres is None else sums.centres[:, 0]
    mean = frame.mean + frame.drift * times + falls + moved
    return np.stack([mean, frame.variance + growth]), errors


def _about(sums: Sums, centres: Real | None) -> Sums:
    """The sums for other falls. Those of two machines or releases may differ."""
    if sums.centres is None or centres is None:
        return sums
    values, shift, count = sums.values.copy(), (sums.centres - centres)[:, 0], len(centres)
    moved, product, square = np.split(values[:, 2 : 2 + 3 * count], 3, axis=1)
    square += shift * (2 * moved + shift * values[:, :1])
    moved += shift * values[:, :1]
    product += shift * values[:, 1:2]
    return replace(sums, values=values, centres=centres)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WavePacketResult(Ensemble):
    """Wave packets against time, along `axis`.

    The width of `spatial_coherence` is not the coherence length. It is the Fourier transform of the
    distribution of momenta, and does not grow as a free packet spreads.

    Attributes:
        density: The probability density at each position, or `None` without `positions`.
        spatial_coherence: The complex ∫ρ(X + s/2, X − s/2) dX at each separation s, or `None`
            without `separations`.
        mean_position: ⟨X⟩.
        position_variance: The variance of X.
        times: The times of the output, in the order given. [1/Γ₀]
        force: The uniform force as a 3-vector, or `None` without one. [M v_mp Γ₀]
        axis: The unit vector along which X is measured. [1]
        positions: The points of `density`, or `None`. [v_mp/Γ₀]
        separations: The points of `spatial_coherence`, or `None`. [v_mp/Γ₀]
    """

    times: Real = given()
    force: Real | None = given(optional=True)
    axis: Real = given()
    positions: Real | None = given()
    separations: Real | None = given()
    density: Real | None = described("time", "position", name="density", units="Gamma_0/v_mp")
    spatial_coherence: Complex | None = described("time", "separation", name="spatial coherence")
    mean_position: Real = described("time", name="mean position", units="v_mp/Gamma_0")
    position_variance: Real = described(
        "time", name="variance of position", units="(v_mp/Gamma_0)^2"
    )
    density_err: Real | None
    spatial_coherence_err: Real | None
    mean_position_err: Real
    position_variance_err: Real

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the density, or else the spatial coherence, or else the variance of position.

        `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        if self.density is not None:
            return plot.density(self, ax=ax, si=si)
        draw = plot.position_variance if self.separations is None else plot.spatial_coherence
        return draw(self, ax=ax, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        frame, times = _frame(setup), np.unique(setup["times"])
        (mean, variance), errors = _moments(frame, times, sums)
        estimates: Estimates = {
            "mean_position": (frame.origin + mean, errors[0]),
            "position_variance": (variance, errors[1]),
            "spatial_coherence": (None, None),
            "density": (None, None),
        }
        first = last = 2 + 3 * len(times)
        if setup["separations"] is not None:
            last += 2 * len(times) * len(setup["separations"])
            turned = np.exp(1j * np.outer(frame.pull * times / frame.hbar, setup["separations"]))

            def coherence(means: Real) -> Complex:
                parts = means[:, first:].reshape(len(means), len(times), 2, -1)
                return over((parts[:, :, 0] + 1j * parts[:, :, 1]) * turned, means[:, :1, None])

            estimates["spatial_coherence"] = sums.jackknife(sums.values[:, :last], coherence)
        if setup["positions"] is not None:
            shape = _core.GROUPS, len(times), -1
            estimates["density"] = sums.jackknife(sums.values[:, last:].reshape(shape))
        return estimates

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        model, frame, times = setup["model"], _frame(setup), np.unique(setup["times"])
        momentum = frame.momenta[np.abs(frame.amplitudes).argmax()]
        square = float(momentum @ momentum)
        course = course_of(
            compile_model(model), square + 3 * frame.spread**2, momentum, setup["force"]
        )
        flow = flow_of(course, 2 * times[-1])
        alignment = float(momentum @ frame.axis) ** 2 / square if square else 1 / 3
        kicks = RareKicks(flow, times, sums.count, forgets=False)
        moved = np.sqrt(kicks.square * kicks.projected(alignment)) * kicks.lever
        blurred = (frame.hbar * kicks.gas) ** 2 * kicks.projected(alignment)
        unseen = kicks.unseen(np.array([moved, moved**2 + blurred]))
        yield doubt.from_events("mean_position", unseen.of(0))
        yield doubt.from_events("position_variance", unseen.of(1))
        displacements = sums.values[:, 2 : 2 + len(times)]
        yield doubt.from_outliers("mean_position", sums, displacements, unseen.floor[:, 0])

        if (separations := setup["separations"]) is not None:
            rungs, rung_of = np.unique(rounded_down(separations), return_inverse=True)
            kicks = RareKicks(flow, times, sums.count)
            turned = kicks.square * kicks.projected(alignment) / frame.hbar**2
            unseen = kicks.unseen(np.array([phase_change(s**2 * turned) for s in rungs]))
            size = np.abs(estimates["spatial_coherence"][0])
            yield doubt.from_events("spatial_coherence", unseen.of(rung_of).times(size))
            phase = np.outer(frame.fastest(times), np.abs(separations)) / frame.hbar
            yield Risk("spatial_coherence", floor=size * doubt.phase_rounding(phase))
        if setup["positions"] is not None:
            floor = least_error(model, frame, times, sums.count)[:, None]
            yield Risk("density", floor=np.hypot(estimates["density"][1], floor))
            density, reach = estimates["density"][0], np.abs(setup["positions"] - frame.origin)
            phase = frame.wavenumber * (reach + (frame.fastest(times) * times)[:, None])
            height = np.abs(density).max(axis=1, keepdims=True)
            yield Risk("density", floor=height * doubt.phase_rounding(phase))

    @classmethod
    def _pooled(cls, setup: dict[str, Any], parts: list[Sums]) -> Sums:
        return sum((_about(part, parts[0].centres) for part in parts[1:]), parts[0])

    def _meets(self, rtol: float) -> bool:
        if self.density is None or self.density_err is None:
            return bool(np.all(self.position_variance_err <= rtol * self.position_variance))
        return bool(np.all(self.density_err.max(axis=1) <= rtol * self.density.max(axis=1)))


def _check_separation(model: CompiledModel, frame: PacketFrame, has_density: bool) -> float:
    """How far apart the momenta are whose coherence the run follows. Only a density has any."""
    # Even the moments need an amplitude, for the blur of each collision.
    model.refuse_backward("simulate_wave_packets")
    span = float(np.ptp(frame.momenta @ frame.axis))
    separation = (span + _SPREADS * frame.spread) * has_density
    cause = (
        f"the momenta of packets span {say(span, 'm/s')} along the axis, which becomes {{}} with "
        f"{_SPREADS} times the spread {say(frame.spread, 'm/s')} that their width gives each"
    )
    model.check_separation(separation, "simulate_wave_packets", cause, "leave out positions")
    return separation


class _PacketsJob(ensemble.Job[WavePacketResult]):
    result_type = WavePacketResult

    def __init__(self, **setup: Any) -> None:
        self.frame = frame = _frame(setup)
        given = (setup["positions"], setup["separations"])
        self.positions, self.separations = (_NOTHING if p is None else p for p in given)
        self.positions = self.positions - frame.origin
        apart = _check_separation(compile_model(setup["model"]), frame, bool(self.positions.size))
        typical = float(np.linalg.norm(frame.momenta, axis=1).mean()) + frame.spread
        super().__init__(setup, Speeds(typical, frame.top_speed, apart))
        reach = np.abs([*frame.free_range(self.times[-1]), *self.positions]).max()
        frame.check_phases(
            reach if self.positions.size else 0,
            np.abs(self.separations).max(initial=0),
            self.times[-1],
        )
        self.columns = 2 + len(self.times) * (3 + 2 * len(self.separations) + len(self.positions))
        self.plan = DensityPlan()
        flights = min(self.collisions + 1, len(self.times))
        self.falls = np.zeros(len(self.times))
        if self.force is not None:
            mean = np.average(frame.momenta, axis=0, weights=np.abs(frame.amplitudes) ** 2)
            mean += frame.axis * (frame.drift - mean @ frame.axis)
            course = course_of(self.compiled, float(mean @ mean), mean, self.force)
            flow = flow_of(course, self.times[-1])
            moved = flow.displacement(flow.state(self.times))
            self.falls = moved @ frame.axis - frame.drift * self.times
        steps = self.collisions
        if self.positions.size:
            steps += motion.strides(self.compiled, self.force, self.times)
        self.path_work = 4 * self.compiled.effort * steps + len(self.times) / 3 + 10
        self.work = self.path_work + flights * len(self.separations) / 4 + len(frame.centres)

    def _sums(self, batch: _core.Batch, points: tuple[Real, Real]) -> Sums:
        state, centre = self.frame.compiled(), (self.frame.drift, self.falls)
        sums = batch.packets(self.flight(), state, centre, points, self.plan)
        return Sums.from_core(sums, None if self.force is None else self.falls[:, None])

    def _period(self, pilot: Callable[[int], _core.Batch]) -> float:
        """A length that holds the positions and every sharp feature of the density."""
        low, high = self.frame.free_range(self.times[-1])
        near = [*self.frame.free_range(0), self.positions.min(), self.positions.max()]
        if high - low > 3 * np.ptp(near):  # friction may stop the packets long before that
            (mean, variance), _ = _moments(
                self.frame, self.times, self._sums(pilot(256), (_NOTHING,) * 2)
            )
            margin = 6 * np.sqrt(np.abs(variance))
            low, high = max(low, (mean - margin).min()), min(high, (mean + margin).max())
        return 1.5 * float(np.ptp([low, high, *near]))

    def prepare(self, pilot: Callable[[int], _core.Batch]) -> None:
        if not self.positions.size:
            return
        period = self._period(pilot)
        plan, modes = choose_plan(self.model, self.frame, self.times, self.collisions, period)
        self.plan, values = plan, len(self.times) * len(self.positions)
        self.work += plan.paths * self.path_work
        if plan.anchor is not None:
            self.work += min(self.collisions, 1) * len(self.frame.centres) * values / 5
        self.round_work = _core.GROUPS * modes * values / 20

    def run(self, batch: _core.Batch) -> Sums:
        return self._sums(batch, (self.positions, self.separations))


def _points(name: str, value: ArrayLike | None, model: AnyModel) -> Real | None:
    value = scaled(name, value, LENGTH, model.units)
    return None if value is None else checks.series(name, value, -MAX_LENGTH, MAX_LENGTH)


@simulation
def simulate_wave_packets(
    model: AnyModel,
    packets: WavePackets,
    times: ArrayLike,
    positions: ArrayLike | None = None,
    separations: ArrayLike | None = None,
    axis: ArrayLike = (0, 0, 1),
    *,
    force: ArrayLike | None = None,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> WavePacketResult:
    """The density, the spatial coherence and the moments of position of wave packets on one axis.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model` or a `Mixture`, with `hbar` and without levels. [-]
        packets: The `WavePackets` at time 0. [-]
        times: The times of the output, from 0 up and in any order. [1/Γ₀, or a time]
        positions: The points at which to find the density. They may be any points: there is no
            spatial grid, and a packet that leaves them does not come back on the other side.
            [v_mp/Γ₀, or a length]
        separations: The distances over which to find the spatial coherence. [v_mp/Γ₀, or a length]
        axis: The direction along which all is measured, as a 3-vector of any length but 0. [1]
        force: A uniform dU/dt, as a 3-vector. [v_mp Γ₀, or a force or an acceleration]
        rtol: The run stops once each standard error of `density` is within this share of its peak
            at that time. Without `positions`, it is the relative error of `position_variance`. [1]

    Returns:
        A `WavePacketResult`.

    >>> packet = WavePackets([(0, 0, 0)], width=0.5)
    >>> result = simulate_wave_packets(Model(0.1, hbar=0.2), packet, [0], [0], n_trajectories=1e4)
    >>> result.density.round(1)
    array([[0.8]])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    direction = checks.vector("axis", labels.vectors(axis), 1e100)
    if np.abs(direction).max() < 1e-100:
        raise ValueError(f"axis must not be the zero vector, got {checks.show(axis)}")
    model = check_model(model)
    refuse_levels(model, "simulate_wave_packets")
    packets = check_kind("packets", packets, WavePackets, "WavePackets")
    job = _PacketsJob(
        model=model,
        initial=scaled_state(packets, model.units),
        times=check_times(model, times),
        force=check_force(model, force),
        axis=direction / np.linalg.norm(direction),
        positions=_points("positions", positions, model),
        separations=_points("separations", separations, model),
    )
    return ensemble.run(job, options)
