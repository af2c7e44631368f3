"""Two-time correlation functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.call import public, simulation
from .._base.checks import MAX_SPEED, Complex, Real
from .._base.dimensions import WAVENUMBER
from .._base.errors import warn
from .._base.quantities import scaled, speak_in
from .._base.wording import say
from .._compile.flow import Flow, FlowCourse, course_of, flow_of
from .._compile.friction import (
    TINY,
    frictions,
    populations_after,
    shares_after,
    steady_square,
    transition_rates,
)
from .._compile.model import CompiledModel, compile_model
from .._compile.states import Momenta, Recoiling
from .._describe.levels import check_level, refuse_levels
from .._describe.model import AnyModel, check_model, check_time, check_times, hbar_of
from .._describe.states import GaussianState, check_initial
from .._forecast.kicks import RareKicks, recoil_changes, rounded_down
from .._forecast.pair_weights import WeightSpread, risk_of_weights, weights_of
from .._forecast.strays import Deviation, Stragglers, detours_of
from .._running import doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.events import Unseen
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums
from .._storage.fields import described, given, setup_of
from ..theory._exact import steady_mean_square

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationResult(Ensemble):
    """Correlations between the time `start` and each lag τ after it.

    Attributes:
        momentum: ⟨U(start + τ)·U(start)⟩.
        energy: The covariance of U² at the two times.
        scattering_function: The complex ⟨exp(ikZ(τ)) exp(−ikZ(0))⟩, for the position Z along z and
            each wavenumber k. It is `None` if no wavenumbers were given.
        times: The lags, in the order given. [1/Γ₀]
        level: The probability of each level at time 0, or `None` without levels. [1]
        start: The time from which the lags count. [1/Γ₀]
        wavenumbers: The wavenumbers that were given, or `None`. [Γ₀/v_mp]
    """

    times: Real = given()
    level: Real | None = given(optional=True)
    start: float = given()
    wavenumbers: Real | None = given()
    momentum: Real = described("time", name="momentum autocorrelation", units="(M v_mp)^2")
    energy: Real = described("time", name="autocovariance of U^2", units="(M v_mp)^4")
    scattering_function: Complex | None = described(
        "time", "wavenumber", name="intermediate scattering function"
    )
    momentum_err: Real
    energy_err: Real
    scattering_function_err: Real | None

    @property
    def lags(self) -> Real:
        """Another name for `times`, in 1/Γ₀."""
        return self.times

    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the autocorrelations of momentum and energy.

        `ax` and `si` are as in `Result.plot`.
        """
        from .. import plot

        return plot.correlation(self, ax=ax, si=si)

    @public
    def diffusion(self) -> tuple[float, float]:
        """The diffusion constant D = ∫ `momentum` dτ/3, and its standard error.

        Each trajectory is integrated exactly up to the last lag, so the other lags do not matter.
        It warns if the correlation has not died out by then, or if the tracer was not in
        equilibrium, and the error then includes what that may cost. Quantum diffusion, of order
        hbar², is not included.

        Returns:
            `(value, error)`, in v_mp²/Γ₀.
        """
        sums, last = self._sums, int(self.times.argmax())
        integral, spread = sums.mean(sums.values[:, 1:2], sums.values[:, 2:3])
        value, error = float(integral[0]) / 3, float(spread[0]) / 3
        square, square_err = sums.jackknife(sums.values[:, :1])
        at_start = float(square[0]) + _energy_centres(setup_of(self), sums)[0]
        compiled = compile_model(self.model, self.level)
        compiled.refuse_free_flight()
        speak_in(self.model.units)
        thermal = steady_mean_square(compiled)
        # What is left of the integral: by the model's own drag, or if more, as measured.
        left, memory = _tail(compiled, float(self.times[last]))
        left = max(left, (self.momentum[last] - 3 * self.momentum_err[last]) * memory / 3)
        now, in_the_end = (shares_after(compiled, thermal, time) for time in (self.start, math.inf))
        drift = float(np.abs(in_the_end - now).sum()) / 2
        course, lag = _of_one_tracer(_flow(setup_of(self)), self.start), self.times[last : last + 1]
        is_rare = False
        if detours := detours_of(flow_of(course, 2 * lag[0]), lag[0]):
            moved = detours.unseen(lag, sums.count, lambda d: d.displacement[2:], forgets=False)
            floor, rarest = (float(part[0, 0]) * math.sqrt(course.square) / 3 for part in moved)
            error, is_rare = max(error, floor), doubt.rests_on_few(floor, rarest, max(error, floor))
        left = math.inf if left > 1e100 else left
        bias = left if left >= error / 2 else 0
        if abs(at_start - thermal) > 5 * square_err[0] + 1e-3 * thermal:
            bias += abs(value) * abs(math.log(max(at_start, TINY) / thermal))
            warn(
                f"a diffusion constant needs equilibrium, but the energy at the start is "
                f"{at_start / thermal:.3g} times the thermal one: leave out initial, or start later"
            )
        elif drift * abs(value) > error:
            bias += drift * abs(value)
            warn(
                "a diffusion constant needs equilibrium, but the populations still change by about "
                f"{drift:.1%} after the start: pass the steady ones as level, or start later"
            )
        elif bias:
            warn(
                f"the correlation has not died out at the last lag, "
                f"{say(self.times[last], 's', 'g')}, so the diffusion constant may be too small by "
                f"{say(left, 'm**2/s', '.1e')}: use a longer lag"
            )
        elif is_rare:
            warn(
                "a handful of the trajectories stay in a level with an unusual friction and carry "
                "the diffusion constant, or would if there were more. Its error bar is a forecast "
                "from the model: use more trajectories, or theory.diffusion"
            )
        return value, math.hypot(error, bias)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        count = len(np.unique(setup["times"]))
        totals, classical, curves = np.split(sums.values, [3, 3 + 4 * count], axis=1)
        product, square, energy, both = np.moveaxis(classical.reshape(-1, count, 4), 2, 0)
        first = np.broadcast_to(totals[:, :1], energy.shape)
        scattering: tuple[Any, Any] = (None, None)
        if setup["wavenumbers"] is not None:
            real, imaginary, norm = curves.reshape(_core.GROUPS, -1, 3, count).transpose(2, 0, 3, 1)
            scattering = sums.mean(real + 1j * imaginary, norm)
        return {
            "momentum": sums.mean(product, square),
            "energy": sums.jackknife(
                np.stack([both, energy, first], axis=1),
                lambda means: sums.bessel * (means[:, 0] - means[:, 1] * means[:, 2]),
            ),
            "scattering_function": scattering,
        }

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        model, start = setup["model"], np.array([setup["start"]])
        begin = Momenta(setup["initial"], setup["level"])
        lags, count = np.unique(setup["times"]), sums.count
        flow = _flow(setup)
        later = flow_of(flow.course_from(start[0]), 2 * lags[-1])
        before, after = (RareKicks(*each, count) for each in ((flow, start), (later, lags)))
        speed = math.sqrt(flow.at(start)[0][0])

        # A kick before the start changes both factors, for as long as it is remembered.
        first = before.unseen(np.array([before.energy, before.energy**2]))
        second = after.unseen(np.array([after.along * speed, after.energy]))
        state = later.state(lags)
        cooled, remembered = np.exp(-state.cooled), np.exp(-state.dragged)
        scatter = first.floor[0, 0] * math.sqrt(count)  # of U² at the start, at least
        scatter = math.hypot(scatter, 0 if start[0] else begin.energy_spread)
        momentum = first.of(0).times(remembered).plus(second.of(0))
        energy = first.of(1).times(cooled).plus(second.of(1).times(scatter))
        yield doubt.from_events("momentum", momentum)
        yield Risk("energy", floor=energy.floor)
        # A Gaussian's own tails carry the variance of that covariance too.
        variances = flow.gaussian_variances(begin.spread, start + np.append(0, lags))
        spreads = math.sqrt(2) * np.linalg.norm(variances, axis=1)
        tails = 0.9 * spreads[0] * spreads[1:] * np.sqrt((1 + 5 * cooled**2) / count)
        yield Risk("energy", floor=tails)
        if Stragglers.matter(flow.model, begin, count):
            rare = Stragglers(flow.course, begin, np.append(start, start + lags), count)
            products = rare.speed[0] * rare.speed - flow.at(start)[0]
            squares = np.append(flow.at(start)[0], later.at(lags)[0])[:, None]
            energies = np.maximum(rare.speed**2 - squares, 0)
            products = np.maximum(products, 0) * (model.mass_ratio <= 1)  # a light one turns round
            straying = rare.unseen(np.array([products, energies * energies[0]]))
            unseen = Unseen(*(part[1:] for part in straying))
            yield doubt.from_events("momentum", unseen.of(0), doubt.STRAGGLERS)
            yield Risk("energy", floor=unseen.floor[:, 1])
            momentum = momentum.plus(unseen.of(0))
        for unseen in _detours(setup, flow, count):
            yield doubt.from_events("momentum", unseen.of(0), doubt.DETOURS)
            yield Risk("energy", floor=unseen.floor[:, 1])
            momentum = momentum.plus(unseen.of(0))
        products = sums.values[:, 3 : 3 + 4 * len(lags) : 4]
        yield doubt.from_outliers("momentum", sums, products, momentum.floor)
        if setup["wavenumbers"] is not None:
            yield from _scattering_risks(setup, estimates, later, count)

    @classmethod
    def _pooled(cls, setup: dict[str, Any], parts: list[Sums]) -> Sums:
        centred = [part.centres for part in parts if part.centres is not None]
        if centred:
            parts = [_about(setup, part, centred[0]) for part in parts]
        return sum(parts[1:], parts[0])

    def _meets(self, rtol: float) -> bool:
        return bool(np.all(self.momentum_err <= rtol * np.abs(self.momentum).max()))


def _flow(setup: dict[str, Any]) -> Flow:
    begin, model = Momenta(setup["initial"]), compile_model(setup["model"], setup["level"])
    end = 2 * (setup["start"] + setup["times"].max())
    return flow_of(course_of(model, begin.mean_square, begin.mean), end)


def _of_one_tracer(flow: Flow, start: float) -> FlowCourse:
    """From the start on, for a typical tracer that moves along z."""
    course = flow.course_from(start)
    return course._replace(mean=(0.0, 0.0, math.sqrt(course.square)))


def _detours(setup: dict[str, Any], flow: Flow, count: int) -> Iterator[Unseen]:
    """What they do to the correlations of the momentum and of the energy."""
    lags, start = np.unique(setup["times"]), setup["start"]
    course = _of_one_tracer(flow, start)
    own = flow_of(course, 2 * lags[-1])
    # U² itself scatters, and its deviations are forgotten with those of U, or later.
    scale = math.sqrt(course.square)

    def since_start(deviation: Deviation) -> Real:
        return np.array([deviation.mean[2] * scale, deviation.mean[2] * scale**3])

    if detours := detours_of(own, lags[-1]):
        yield detours.unseen(lags, count, since_start)
    # One that is under way at the start is in both factors.
    if start and (detours := detours_of(flow, start + lags[-1])):
        yield detours.unseen(start + lags, count, lambda d: np.array([d.square, d.square**2]))


def _scattering_risks(
    setup: dict[str, Any], estimates: Estimates, flow: Flow, count: int
) -> Iterator[Risk]:
    name, model, lags = "scattering_function", flow.model, np.unique(setup["times"])
    (value, error), begin = estimates[name], Momenta(setup["initial"])
    # Forecasts are made for a ladder of wavenumbers, and each takes that of the rung below it.
    rungs, rung_of = np.unique(rounded_down(setup["wavenumbers"]), return_inverse=True)
    (square,), (squared_mean,) = flow.at(np.zeros(1))
    mean = begin.mean * math.sqrt(squared_mean / max(float(begin.mean @ begin.mean), 1e-300))
    spread = min(math.sqrt(max(square - squared_mean, 0) / 3), MAX_SPEED / 10)
    state, recoils = GaussianState(mean, spread), setup["model"].hbar * rungs
    # The weights of close pairs hardly spread, beyond what rare kicks do to them.
    forecasts = [
        weights_of(model, Recoiling(state, -recoil), lags)
        if recoil > 0.1
        else WeightSpread(np.zeros(len(lags)), 1.0)
        for recoil in recoils.tolist()
    ]
    spreads = np.transpose([weights.log_spread for weights in forecasts])[:, rung_of]
    yield risk_of_weights(name, abs(value), WeightSpread(spreads, 1.0), count)

    kicks, alignment = RareKicks(flow, lags, count, forgets=False), begin.alignments[2]
    changes = [
        recoil_changes(kicks, k, recoil, alignment, weights.kicked)
        for k, recoil, weights in zip(rungs, recoils, forecasts, strict=True)
    ]
    unseen = kicks.unseen(np.array(changes)).of(rung_of)
    yield doubt.from_events(name, unseen.times(abs(value)))
    k = setup["wavenumbers"]
    phase = np.outer(lags, np.abs(k) * abs(mean[2]) + setup["model"].hbar * k**2 / 2)
    yield doubt.from_phase(name, value, error, phase, "only its modulus means something")


def _tail(model: CompiledModel, lag: float) -> tuple[float, float]:
    """What lies beyond `lag` of the diffusion constant, and the memory time of that part.

    Each speed and level forgets its direction at its own drag. Where some feel little, they keep a
    tail that is far from exponential. Leaving out the changes of speed errs on the safe side.
    """
    reduced, square = np.arange(0.25, 5, 0.25), steady_square(model)
    weights = reduced**4 * np.exp(-(reduced**2))
    rates, shares = transition_rates(model, square), shares_after(model, square, math.inf)
    left, memories = square / 3 * weights / weights.sum(), np.zeros(len(reduced))
    for i, speed in enumerate((reduced * math.sqrt(square / 1.5)).tolist()):
        drags = frictions(model, speed)[:, 0]
        later = populations_after(rates, drags, shares, lag)
        # The margin keeps the matrix regular where no level has a drag.
        losses = np.diag(rates.sum(axis=0) * (1 + 1e-14) + drags + 1e-200) - rates
        left[i] *= math.exp(-later.hazard)
        memories[i] = np.linalg.solve(losses, later.last).sum()
    return float(left @ memories), float((left + TINY) @ memories / (left + TINY).sum())


def _energy_centres(setup: dict[str, Any], sums: Sums) -> tuple[float, float]:
    """What the sums measure U² from, at the start and at the lags."""
    if sums.centres is None:  # in format 1
        return 0.0 if setup["start"] else Momenta(setup["initial"]).mean_square, 0.0
    square = float(sums.centres[0] @ sums.centres[0])
    return square, square


def _about(setup: dict[str, Any], sums: Sums, centres: Real) -> Sums:
    """The same sums, with U² measured from another centre."""
    if sums.centres is None:
        first, later = np.subtract(_energy_centres(setup, sums), centres[0] @ centres[0])
    else:
        first = later = (sums.centres[0] - centres[0]) @ (sums.centres[0] + centres[0])
    values, sizes = sums.values.copy(), sums.sizes[:, None]
    end = 3 + 4 * len(np.unique(setup["times"]))
    at_start, energy, both = values[:, :1], values[:, 5:end:4], values[:, 6:end:4]
    both += first * energy + later * at_start + first * later * sizes
    energy += later * sizes
    at_start += first * sizes
    return replace(sums, values=values, centres=centres)


class _CorrelationJob(ensemble.Job[CorrelationResult]):
    result_type = CorrelationResult

    def __init__(self, **setup: Any) -> None:
        self.begin = Momenta(setup["initial"], setup["level"])
        self.hbar, self.wavenumbers = 0.0, np.empty(0)
        if setup["wavenumbers"] is not None:
            refuse_levels(setup["model"], "simulate_correlation with wavenumbers")
            self.hbar, self.wavenumbers = (
                hbar_of(setup["model"], "wavenumbers"),
                setup["wavenumbers"],
            )
        recoils = self.hbar * np.abs(self.wavenumbers)
        rule = f"give a recoil hbar × k of at most {say(MAX_SPEED, 'm/s', 'g')}"
        checks.require("wavenumbers", self.wavenumbers, recoils <= MAX_SPEED, rule)
        speeds = self.begin.speeds.recoiling(float(recoils.max(initial=0)))
        compile_model(setup["model"], setup["level"]).check_separation(
            speeds.separation,
            "simulate_correlation",
            "wavenumbers give a recoil hbar × k of up to {}",
            "leave out wavenumbers",
        )
        super().__init__(setup, speeds, setup["start"])
        each = 2 * self.compiled.effort * self.collisions + 5
        self.work = each + len(self.wavenumbers) * (2 * each + len(self.times) / 3)
        self.columns = 3 + len(self.times) * (4 + 3 * len(self.wavenumbers))

    def prepare(self, pilot: Callable[[int], _core.Batch]) -> None:
        start = np.array([self.setup["start"]])
        momenta = self.paths(pilot, 15, self.begin, start)[:, 0]
        self.centre = momenta[np.argsort((momenta**2).sum(axis=1))[len(momenta) // 2]]

    def run(self, batch: _core.Batch) -> Sums:
        start = self.setup["start"]
        arguments = ((start, self.centre.tolist()), self.hbar, self.wavenumbers)
        sums = batch.correlation(self.flight(), self.begin.points(), *arguments)
        return Sums.from_core(sums, self.centre[None])


@simulation
def simulate_correlation(
    model: AnyModel,
    lags: ArrayLike,
    initial: ArrayLike | GaussianState | None = None,
    start: float = 0,
    wavenumbers: ArrayLike | None = None,
    *,
    level: ArrayLike = 0,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> CorrelationResult:
    """Correlations between the time `start` and each of `lags` after it.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        lags: The times after `start`, from 0 up and in any order. [1/Γ₀, or a time]
        initial: The momentum at time 0: a 3-vector, an (n, 3) array of equally likely momenta, or a
            `GaussianState`. `None` is equilibrium. [M v_mp, or a velocity or a momentum]
        start: The time from which the lags count. [1/Γ₀, or a time]
        wavenumbers: The wavenumbers along z at which to find the intermediate scattering function.
            They need a model with `hbar` and without levels.
            [Γ₀/v_mp, or a wavenumber or a wavelength]
        level: With `Levels`, the level at time 0, or the probability of each level. It holds even
            if the momentum starts in equilibrium. [-]
        rtol: The run stops once each standard error of `momentum` is within this share of its
            largest modulus. [1]

    Returns:
        A `CorrelationResult`.

    >>> value, error = simulate_correlation(Model(1.0), [0, 10], seed=1).diffusion()
    >>> round(value, 1)
    0.5
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    wavenumbers = scaled("wavenumbers", wavenumbers, WAVENUMBER, model.units)
    job = _CorrelationJob(
        model=model,
        initial=model.equilibrium() if initial is None else check_initial(initial, model.units),
        times=check_times(model, lags, "lags"),
        level=check_level(model, level),
        start=check_time(model, start, "start"),
        wavenumbers=None if wavenumbers is None else checks.series("wavenumbers", wavenumbers),
    )
    return ensemble.run(job, options)
