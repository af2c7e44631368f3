"""The coherence between two levels against time: Ramsey fringes and their echo."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.call import public, simulation
from .._base.checks import Complex, Real
from .._base.errors import warn
from .._base.threads import all_threads
from .._compile.broadening import check_broadening
from .._compile.model import CompiledModel
from .._compile.probe import Probe, check_light
from .._describe.broadening import Added, SpeedTable
from .._describe.model import AnyModel, check_model, check_times
from .._describe.probe import check_probe
from .._describe.states import GaussianState, check_initial
from .._forecast.pair_weights import risk_of_weights
from .._forecast.probe import ProbeForecast
from .._running import doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.events import Unseen
from .._running.options import Options, key_of
from .._running.result import Ensemble
from .._running.sums import Sums
from .._storage.fields import described, given, setup_of
from .decay import Decay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed

# In radians: a turn that cannot be mistaken, and a miss of the predicted phase that may be one.
_SAFE_TURN, _SURPRISE = 1, 2
# Trajectories, and times for each, that count the turns of the phase.
_FOLLOWED, _MOST_BETWEEN = 4096, 10_000
_SPARED = (
    "{names}: a handful of the {count} trajectories keep a speed at which the width spares them, "
    "or would if there were more. {span} the error bar is a forecast from the model. Use more "
    "trajectories"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RamseyResult(Ensemble):
    """The coherence between two levels against time, in the frame of the bare levels.

    It counts every tracer, also one that a collision has thrown out of the beam or the trap.

    Attributes:
        signal: The complex coherence over its first value. Its modulus is the contrast of the
            fringes. A gas that raises the frequency of the transition by δ turns it as exp(−iδt).
        times: The times of the output, in the order given. [1/Γ₀]
        levels: The two levels that the light couples. [-]
        wavenumber: The wavenumber of the light along z. [Γ₀/v_mp]
        echo: Whether the levels were swapped at half of each time. [-]
        width: The added width: a number, the table of a function of the speed, or `None` for 0.
            [Γ₀]
        shift: The added shift, in the same forms as `width`. [Γ₀]
    """

    times: Real = given()
    levels: tuple[int, int] = given()
    wavenumber: float = given()
    echo: bool = given()
    width: Added = given(optional=True)
    shift: Added = given(optional=True)
    signal: Complex = described("time", name="Ramsey signal")
    signal_err: Real

    def plot(self, ax: Axes | None = None, si: bool = False, *, exact: bool = False) -> Axes:
        """Draw the contrast and the fringe.

        `ax` and `si` are as in `Result.plot`.

        Args:
            exact: Whether to draw `theory.ramsey` too. [-]
        """
        from .. import plot

        return plot.ramsey(self, ax=ax, exact=exact, si=si)

    @public
    def fit(self, floor: float = 0.05) -> tuple[tuple[float, float], tuple[float, float]]:
        """The rate and the shift, from a least-squares fit of ln signal = −(rate + i shift)t.

        The errors account for the correlation between the times. If the decay is not exponential,
        both numbers depend on the times.

        Args:
            floor: The fit takes the distinct times before the contrast first falls below this, or
                into its noise. It lies between 0 and 1. [1]

        Returns:
            `((rate, error), (shift, error))`, as angular frequencies in Γ₀.
        """
        contrast = np.abs(self.signal)
        decay = Decay(self, "signal", np.where(contrast > 4 * self.signal_err, contrast, 0), floor)
        times, signal, probe = decay.times, decay.pick(self.signal), ProbeForecast(setup_of(self))
        phases, is_sure = self._phases(probe, times, signal)
        if not is_sure:
            warn(
                "the times are too far apart to count the turns of the phase, so the shift may be "
                "wrong by whole turns, and its error is infinite: add times between them"
            )
        logarithm, planes = np.log(np.abs(signal)) + 1j * phases, _planes(self._sums)
        sums = (planes[0] + 1j * planes[1])[:, decay.used]

        def slopes(means: Any) -> Real:
            slope = (logarithm + np.log(means / signal)) @ decay.weights
            return np.stack([slope.real, slope.imag], axis=-1)

        sampled = self._estimate(setup_of(self), self._sums)["signal"][1]
        unseen = decay.unseen(contrast, self.signal_err, sampled)
        (rate, shift), errors = self._sums.jackknife(sums, slopes)
        floors, rarest = (-decay.weights @ part for part in self._rare_events(probe, times))
        core = probe.mismatch(self.times.max()).core_bias
        known = [abs(core.real), abs(core.imag) if is_sure else np.inf]
        errors = np.maximum(np.maximum(errors, floors), np.maximum(known, unseen))
        if doubt.rests_on_few(floors, rarest, errors).any() and not decay.doubts:
            warn(
                f"the fit rests on a handful of the {self.n_trajectories:,} trajectories, which "
                "collide in a way that tells the two levels apart, or would if there were more. "
                "Its error bars are a forecast from the model. Use more trajectories"
            )
        rate_err, shift_err = errors.tolist()
        return (float(rate) + 0.0, rate_err), (float(shift) + 0.0, shift_err)

    def _rare_events(self, probe: ProbeForecast, times: Real) -> Unseen:
        """What they do to the logarithm of the contrast, and to the phase, shaped (T, 2).

        The noise of one may hide those of the other in the error of the complex signal.
        """
        count, lever = self.n_trajectories, 0.5 if self.echo else 1
        kicks = [probe.rare_kicks(times, count, lever, order) for order in (2, 1)]
        mismatch = probe.unseen(times, count, self.times.max(), self.echo)
        return mismatch.of(slice(2, 0, -1)).plus(Unseen(*np.transpose(kicks, (1, 2, 0))))

    def _phases(self, probe: ProbeForecast, times: Real, signal: Complex) -> tuple[Real, bool]:
        """The phases with their whole turns, and whether those could be counted.

        Where the signal may turn far between two times, the run's first trajectories are followed
        again, at times between them.
        """
        fastest = probe.largest_shift(self.times.max())
        if fastest * np.diff(times, prepend=0).max() < _SAFE_TURN:
            phases, surprise = unwrapped_phases(times, signal, 0)
            return phases, surprise < _SURPRISE
        # From one time to the next, the phase must bend by far less than a turn.
        octaves = math.log2(max(4 * fastest * times[-1], 2))
        per_octave = min(8 + 2 * math.sqrt(fastest * times[-1]), _MOST_BETWEEN / octaves)
        between = times[-1] * 2 ** (-np.arange(int(octaves * per_octave)) / per_octave)
        job = _RamseyJob(**setup_of(self) | {"times": np.union1d(times, between)})
        count = min(self.n_trajectories, _FOLLOWED)
        batch = _core.Batch(key_of(self.seeds[0]), 0, count, all_threads(), None)
        with job.explaining():
            real, imaginary, _ = _planes(job.run(batch)).sum(axis=1)
        followed, surprise = unwrapped_phases(job.times, real + 1j * imaginary, 0)
        followed = followed[job.times.searchsorted(times)]
        misses = np.angle(signal * np.exp(-1j * followed))
        return followed + misses, max(surprise, np.abs(misses).max()) < _SURPRISE

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        real, imaginary, squares = _planes(sums)
        return {"signal": sums.mean(real + 1j * imaginary, squares)}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        probe, times, (value, error) = (
            ProbeForecast(setup),
            np.unique(setup["times"]),
            estimates["signal"],
        )
        weights, mismatch = probe.weights(times), probe.mismatch(times[-1])
        if probe.added.tables:
            lingering = probe.lingering(times[-1])
            weights = weights._replace(log_spread=weights.log_spread + lingering.log_spread(times))
            dimmed = np.exp(-max(mismatch.slope.real, 0) * times)
            yield doubt.from_events("signal", lingering.rare_kicks(times, sums.count).times(dimmed))
            yield doubt.from_events(
                "signal", lingering.spared(times, sums.count).times(dimmed), _SPARED
            )
        yield risk_of_weights("signal", abs(value), weights, sums.count)
        # An echo undoes half of the way that a kick sends the tracer.
        unseen = probe.rare_kicks(times, sums.count, lever=0.5 if setup["echo"] else 1)
        yield doubt.from_events("signal", unseen.times(abs(value)))
        unseen = probe.unseen(times, sums.count, times[-1], setup["echo"]).of(1)
        yield doubt.from_events("signal", unseen.times(abs(value)), doubt.MISMATCH)
        if mismatch.core_bias:
            yield doubt.from_core("signal", abs(value), mismatch.core_bias * times)
        turning = abs(probe.doppler_shift) + abs(probe.slope(times[-1]).imag)
        phase = turning * times * (not setup["echo"])
        yield doubt.from_phase("signal", value, error, phase, "only its modulus means something")

    def _meets(self, rtol: float) -> bool:
        return bool(np.all(self.signal_err <= rtol * np.abs(self.signal).max()))

    def _summary(self) -> dict[str, str]:
        return super()._summary() | summary_of_probe(self, self.echo)


def summary_of_probe(result: Any, echo: bool = False) -> dict[str, str]:
    """The rows of a result's summary for its light, and for a width or a shift that was given."""
    levels = f"{result.levels[0]} and {result.levels[1]}" + ", with an echo" * echo
    return {"levels": levels, "wavenumber": f"{result.wavenumber:g}"} | {
        name: "a function of the speed" if isinstance(each, SpeedTable) else f"{each:g}"
        for name, each in (("width", result.width), ("shift", result.shift))
        if each is not None
    }


def _planes(sums: Sums) -> Real:
    return sums.values.reshape(_core.GROUPS, 3, -1).swapaxes(0, 1)


def unwrapped_phases(times: Real, signal: Complex, shift: float) -> tuple[Real, float]:
    """The phases at ascending times, each nearest to what those before it predict.

    `shift` is the first guess. Also gives the largest miss of those predictions.
    """
    phases, earlier, last, phase, surprise = [], collections.deque([(0.0, 0.0)], 8), 0.0, 0.0, 0.0
    for time, angle in zip(times.tolist(), np.angle(signal).tolist(), strict=True):
        expected = phase - shift * (time - last)
        miss = (angle - expected + np.pi) % (2 * np.pi) - np.pi
        last, phase, surprise = time, expected + miss, max(surprise, abs(miss))
        # Over a few times, so that the noise of one does not mislead.
        shift = (earlier[0][1] - phase) / (time - earlier[0][0])
        earlier.append((time, phase))
        phases.append(phase)
    return np.array(phases), surprise


class _RamseyJob(ensemble.Job[RamseyResult]):
    result_type = RamseyResult

    def __init__(self, **setup: Any) -> None:
        self.probe = Probe(setup)
        super().__init__(setup, self.probe.speeds)
        self.outputs = np.union1d(self.times, self.times / 2) if setup["echo"] else self.times
        self.work = 6 * self.compiled.effort * self.collisions + len(self.outputs) / 4 + 10
        self.columns = 3 * len(self.outputs)

    @property
    def compiled(self) -> CompiledModel:
        return self.probe.compiled

    def run(self, batch: _core.Batch) -> Sums:
        halves = (
            self.outputs.searchsorted(self.outputs / 2).tolist() if self.setup["echo"] else None
        )
        probe, added = self.probe.for_core(), self.probe.added.for_core()
        sums = Sums.from_core(batch.ramsey(self.flight(self.outputs), probe, added, halves))
        asked = sums.values.reshape(_core.GROUPS, 3, -1)[..., self.outputs.searchsorted(self.times)]
        return replace(sums, values=asked.reshape(_core.GROUPS, -1))


@simulation
def simulate_ramsey(
    model: AnyModel,
    times: ArrayLike,
    levels: tuple[int, int] = (0, 1),
    wavenumber: float = 0,
    initial: ArrayLike | GaussianState | None = None,
    echo: bool = False,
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
) -> RamseyResult:
    """The coherence between two levels, at each time after a pulse has made it.

    `n_trajectories`, `seed`, `threads`, `progress`, `timeout` and `executor` are as in
    `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        times: The times after the pulse, from 0 up and in any order. [1/Γ₀, or a time]
        levels: The two levels that the light couples. A model without levels has the levels 0 and
            1, which scatter alike. [-]
        wavenumber: The wavenumber 2π/λ of the light along z. It adds the Doppler effect, and the
            recoil if the model has `hbar`. [Γ₀/v_mp, or a wavenumber, a wavelength, a frequency or
            a photon's energy]
        initial: The momentum at time 0: a 3-vector, an (n, 3) array of equally likely momenta, or a
            `GaussianState`. `None` is equilibrium. [M v_mp, or a velocity or a momentum]
        echo: Whether to swap the levels at half of each time. [-]
        width: A rate of decay, added to that of the scattering. It is a number, or a function that
            gives one for each of an array of the tracer's scaled speeds.
            [Γ₀, or an angular frequency]
        shift: A rise of the line's frequency, added to that of the scattering. It takes the same
            forms as `width`. [Γ₀, or an angular frequency]
        rtol: The run stops once each standard error of `signal` is within this share of its largest
            modulus. [1]

    Returns:
        A `RamseyResult`.

    >>> qubit = Levels([Model(1.0, SWave(0.5)), Model(1.0, SWave(-1.2))])
    >>> simulate_ramsey(qubit, [0, 0.5], seed=1).signal.real.round(1)
    array([1. , 0.5])
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    model = check_model(model)
    start = model.equilibrium() if initial is None else check_initial(initial, model.units)
    setup = {"times": check_times(model, times), "echo": checks.flag("echo", echo)}
    setup |= check_probe(model, levels, wavenumber)
    check_light(model, setup, "simulate_ramsey")
    setup |= check_broadening(model, setup, start, width, shift)._asdict()
    return ensemble.run(_RamseyJob(model=model, initial=start, **setup), options)
