"""The shape of a spectral line, from the scattering itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.call import simulation
from .._base.checks import Complex, Real
from .._compile.broadening import check_broadening
from .._compile.model import CompiledModel
from .._compile.probe import Probe, check_light
from .._describe.broadening import Added
from .._describe.model import AnyModel, check_model
from .._describe.probe import check_detunings, check_probe
from .._forecast.line_tail import SlowTail
from .._forecast.probe import ProbeForecast
from .._running import doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.events import Unseen
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums
from .._storage.fields import described, given
from .line_nodes import ERROR, Nodes
from .line_plan import LinePlan, plan_line
from .ramsey import summary_of_probe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

# The shares of the duration at which the signal itself is summed.
_CHECKS = np.array([0.5, 0.75, 1])
# About the most terms that the core adds in a row. Equal ones all round the same way.
_LONGEST_SUM = 1e4
_UNRESOLVED = (
    "{names}: the line is so narrow that {count} trajectories do not fix its width and centre, so "
    "it may be wrong by more than its error bar. Use more trajectories"
)
_CUT_OFF = (
    "{names}: the signal has a slow tail that is not one exponential, so the line is less certain "
    "from the detuning {first} to {last}. The error bar there includes an estimate of that"
)
_RARE = (
    "{names}: only a handful of the {count} trajectories have the collisions that shape the line "
    "from the detuning {first} to {last}, so the error bar there is a forecast from the model. "
    "Use more trajectories"
)


class _ExponentialTail:
    """The signal beyond the run, S(T) exp[−λ(t − T)], with λ from the run's second half."""

    def __init__(self, setup: dict[str, Any], sums: Sums) -> None:
        assert sums.centres is not None
        self.plan, self.detunings = LinePlan(*sums.centres[0]), np.unique(setup["detunings"])
        self.sums = np.ascontiguousarray(sums.values).view(complex)
        self.signals, errors = sums.jackknife(self.sums[:, : len(_CHECKS)])
        # Once the signal is lost in its noise, so is the tail, and the plan's rough λ serves.
        size = abs(self.signals[-1])
        self.trust = 1 / (1 + min(4 * errors[-1] / size, 1e9) ** 2) if size else 0.0

    def rate(self, means: Complex) -> Complex:
        """λ, for means shaped (n, column)."""
        rough, span = complex(self.plan.rate, self.plan.shift), self.plan.duration / 2
        if not self.trust:
            return np.full(len(means), rough)
        # The rough λ counts the whole turns of the phase.
        ratio = (means[:, 2] + 1e-300) / (means[:, 0] + 1e-300) * np.exp(1j * rough.imag * span)
        measured = 1j * rough.imag - np.log(ratio) / span
        rate = measured + (1 - self.trust) * (rough - measured)
        return np.asarray(np.maximum(rate.real, rough.real / 20) + 1j * rate.imag)

    def transform(self, means: Complex) -> Complex:
        waves = np.exp(1j * self.detunings * self.plan.duration)
        return np.asarray(means[:, 2:3] * waves / (self.rate(means)[:, None] - 1j * self.detunings))

    def profile(self, means: Complex) -> Complex:
        return (means[:, len(_CHECKS) :] + self.transform(means)) / math.pi

    def bend(self, means: Complex) -> Complex:
        """How far the signal between the two ends is from the exponential through them."""
        return np.asarray(
            means[:, 1] - means[:, 0] * np.exp(-self.rate(means) * self.plan.duration / 4)
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineShapeResult(Ensemble):
    """A spectral line against the detuning from the bare transition.

    Attributes:
        profile: The complex (1/π) ∫ signal(t) exp(i detuning t) dt. Its real part is the
            absorption, of area 1, and its imaginary part the dispersion.
        detunings: The angular frequencies from the bare transition, in the order given. [Γ₀]
        levels: The two levels that the light couples. [-]
        wavenumber: The wavenumber of the light along z. [Γ₀/v_mp]
        width: The added width: a number, the table of a function of the speed, or `None` for 0.
            [Γ₀]
        shift: The added shift, in the same forms as `width`. [Γ₀]
    """

    _axis = "detunings"

    detunings: Real = given()
    levels: tuple[int, int] = given()
    wavenumber: float = given()
    width: Added = given(optional=True)
    shift: Added = given(optional=True)
    profile: Complex = described("detuning", name="line profile", units="1/Gamma_0")
    profile_err: Real

    def plot(self, ax: Axes | None = None, si: bool = False, *, exact: bool = False) -> Axes:
        """Draw the absorption and the dispersion.

        `ax` and `si` are as in `Result.plot`.

        Args:
            exact: Whether to draw `theory.line_shape` too. [-]
        """
        from .. import plot

        return plot.line_shape(self, ax=ax, exact=exact, si=si)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        tail = _ExponentialTail(setup, sums)
        return {"profile": sums.jackknife(tail.sums, tail.profile)}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        tail, probe, (profile, error) = (
            _ExponentialTail(setup, sums),
            ProbeForecast(setup),
            estimates["profile"],
        )
        duration, signals = tail.plan.duration, tail.sums[:, : len(_CHECKS)]
        rate, rate_err = sums.jackknife(signals, tail.rate)
        distance = np.abs(rate - 1j * tail.detunings)
        # What an error of λ does to the profile.
        leverage = abs(tail.signals[-1]) / distance**2 / math.pi

        def of_profile(unseen: Unseen, reach: Real | float) -> Unseen:
            """Events change λ, and the signal itself. `reach` is how that fades in the wings."""
            by_rate, direct = 2 * leverage / duration, reach / (math.pi * distance)
            return Unseen(*(np.hypot(part[0] * by_rate, part[1] * direct) for part in unseen))

        lives = np.array([0.5, 1]) * min(1 / rate.real, duration)
        unseen = of_profile(probe.unseen(lives, sums.count).of(1), 1)
        # A kick bends the signal and does not break it. The mirrored path cancels its first order.
        kicks = probe.rare_kicks(lives, sums.count, order=2)
        yield Risk("profile", _RARE, *unseen.plus(of_profile(kicks, rate.real / distance)))

        if probe.added.tables:
            slow = SlowTail(probe)
            yield Risk("profile", _RARE, *slow.unseen(duration, tail.detunings, sums.count))
            bias = slow.beyond(duration, tail.detunings)
            yield Risk("profile", _CUT_OFF, bias, doubted=bias > error + 1e-3 * np.abs(profile))

        if core := probe.mismatch().core_bias:
            # The difference of two Lorentzians.
            floor = np.abs(profile * core / (rate - core - 1j * tail.detunings))
            yield Risk("profile", doubt.CORE, floor, doubted=floor > 0)

        is_unresolved = abs(tail.signals[-1]) > 0.1 and rate_err > 0.15 * rate.real
        yield Risk("profile", _UNRESOLVED, doubted=np.full(len(distance), is_unresolved))
        bend, bend_err = sums.jackknife(signals, tail.bend)
        rounding = doubt.phase_rounding(1 + abs(rate.imag) * duration)
        if tail.trust > 0.5 and abs(bend) > 5 * bend_err + 1e-11 + rounding:
            bias = leverage * 8 * abs(bend / tail.signals[1]) / duration
            yield Risk("profile", _CUT_OFF, bias, doubted=bias > error + 1e-4 * np.abs(profile))
        interpolation = Nodes(tail.detunings, duration).is_interpolated * ERROR * duration
        # The rounding of the signal counts most where the tail is nearly all of the line.
        summing = doubt.phase_rounding(np.minimum(sums.count / _core.GROUPS, _LONGEST_SUM) / 4)
        digits = np.maximum(rounding + 2 * (rounding + summing) / (distance * duration), 1e-8)
        yield Risk("profile", floor=interpolation + digits * np.abs(profile))

    @classmethod
    def _pooled(cls, setup: dict[str, Any], parts: list[Sums]) -> Sums:
        durations = {part.centres[0, 0] for part in parts if part.centres is not None}
        # A plan's last digits depend on the machine and the release, and change no integral.
        if max(durations) > (1 + 1e-9) * min(durations):
            raise ValueError(
                f"the runs followed their paths for the different times {sorted(durations)}: "
                "they must come from one release"
            )
        return super()._pooled(setup, parts)

    def _meets(self, rtol: float) -> bool:
        return bool(self.profile_err.max() <= rtol * np.abs(self.profile).max())

    def _summary(self) -> dict[str, str]:
        return super()._summary() | summary_of_probe(self)


class _LineShapeJob(ensemble.Job[LineShapeResult]):
    result_type = LineShapeResult

    def __init__(self, options: Options, **setup: Any) -> None:
        self.probe = Probe(setup)
        self.plan = plan_line(ProbeForecast(setup), options)
        super().__init__(setup, self.probe.speeds, self.plan.duration)
        detunings = np.unique(setup["detunings"])
        self.nodes = Nodes(detunings, self.plan.duration)
        each = 6 * self.compiled.effort + len(self.nodes.nodes) / 3
        self.work = (1 + bool(self.probe.wavenumber)) * each * (self.collisions + 2)
        self.columns = 2 * (len(_CHECKS) + len(detunings))

    @property
    def compiled(self) -> CompiledModel:
        return self.probe.compiled

    def run(self, batch: _core.Batch) -> Sums:
        flight, probe = self.flight(self.plan.duration * _CHECKS), self.probe.for_core()
        added = self.probe.added.for_core()
        raw = batch.line_shape(flight, probe, added, self.nodes.nodes, bool(self.probe.wavenumber))
        sums = Sums.from_core(raw, np.array([self.plan]))
        signals, found = np.split(sums.values.view(complex), [len(_CHECKS)], axis=1)
        values = np.ascontiguousarray(np.hstack([signals, self.nodes.spread(found)]))
        return replace(sums, values=values.view(float))


@simulation
def simulate_line_shape(
    model: AnyModel,
    detunings: ArrayLike,
    levels: tuple[int, int] = (0, 1),
    wavenumber: float = 0,
    *,
    width: Any = 0,
    shift: Any = 0,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> LineShapeResult:
    """The spectral line between two levels of a tracer in equilibrium.

    Doppler broadening, Dicke narrowing, and the width and shift with their dependence on the speed
    all follow from the model. The call chooses how long its paths run, and refuses a line that
    never decays.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        detunings: The angular frequencies of the light, counted from the bare transition.
            [Γ₀, or an angular frequency]
        levels: The two levels that the light couples. A model without levels has the levels 0 and
            1, which scatter alike. [-]
        wavenumber: The wavenumber 2π/λ of the light along z. It adds the Doppler effect, and the
            recoil if the model has `hbar`. [Γ₀/v_mp, or a wavenumber, a wavelength, a frequency or
            a photon's energy]
        width: A half width at half maximum, added to that of the scattering. It is a number, or a
            function that gives one for each of an array of the tracer's scaled speeds.
            [Γ₀, or an angular frequency]
        shift: A rise of the line's frequency, added to that of the scattering. It takes the same
            forms as `width`. [Γ₀, or an angular frequency]
        rtol: The run stops once each standard error of `profile` is within this share of its
            largest modulus. [1]

    Returns:
        A `LineShapeResult`.

    >>> simulate_line_shape(Model(1.0), [0], wavenumber=2, seed=1).profile.real.round(2)
    array([0.36])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    setup = {"detunings": check_detunings(model, detunings)}
    setup |= check_probe(model, levels, wavenumber)
    check_light(model, setup, "simulate_line_shape")
    start = model.equilibrium()
    setup |= check_broadening(model, setup, start, width, shift)._asdict()
    return ensemble.run(_LineShapeJob(options, model=model, initial=start, **setup), options)
