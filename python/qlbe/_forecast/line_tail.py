"""The slow tail that a width or a shift, given against the speed, can leave in a line's signal.

It comes from the tracers that keep a speed at which the width is small or the shift is level. It
may be a power law, and too faint for a pilot run to see.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Complex, Real
from .._compile.friction import friction
from .._compile.mismatch import CompiledMismatch
from .._core import speed_density
from .._running.events import COMMON, Unseen, unseen_events
from .lingering import mean_exponential
from .probe import ProbeForecast

# In most probable speeds.
_EDGES = np.concatenate([[0], np.geomspace(1e-5, 0.1, 120), np.linspace(0.1, 5, 500)[1:]])
_SURVEYED = np.array([0.02, 0.3, 1, 2, 4])
# The times, over that in which the signal first decays.
_LADDER = 2.0 ** np.arange(-2, 50, 0.5)
# A tail is followed while a run of so many trajectories would see it above its noise.
_AMPLE = 1e6


class SlowTail:
    """The late signal of a tracer in equilibrium, as a sum over the speeds that it may keep."""

    def __init__(self, probe: ProbeForecast) -> None:
        model, thermal = probe.compiled, math.sqrt(probe.compiled.hottest)
        edges = probe.added.resolving(thermal * _EDGES)
        speeds, steps, some = (edges[1:] + edges[:-1]) / 2, np.diff(edges), thermal * _SURVEYED
        chances = (
            speed_density(speeds, abs(probe.recoil) / 2, thermal / math.sqrt(2)) * steps + 1e-300
        )
        chances /= chances.sum()
        mismatch = CompiledMismatch(model, probe.levels, model.reach(probe.speeds.top))
        elastic, shift, quenching = mismatch.survey(some, 0)[:, 0].T
        rates = probe.added.at(edges) + np.interp(edges, some, elastic + quenching + 1j * shift)
        usual = chances @ (rates[1:] + rates[:-1]) / 2
        rates -= 1j * usual.imag
        drag, cooling = (
            np.interp(speeds, some, each)
            for each in np.transpose([friction(model, speed)[:2] for speed in some.tolist()])
        )
        doppler, middles = probe.wavenumber * speeds, (rates[1:] + rates[:-1]) / 2
        # A tracer that has turned keeps its phase only in Dicke's limit.
        narrowed = np.minimum(doppler**2 / 3, 1e100 * drag) / drag

        def signal(times: Real) -> Complex:
            flying = np.sinc(doppler * times / np.pi) * np.sinc(
                probe.wavenumber * steps * times / (2 * np.pi)
            )
            turned = -np.expm1(-drag * times) * np.exp(-(cooling + narrowed) * times)
            shares = np.exp(-np.maximum(drag, cooling) * times) * flying + turned
            kept = mean_exponential(rates[:-1] * times, rates[1:] * times)
            return np.asarray(kept * shares @ chances)

        # No tracer keeps its speed, or its coherence, for longer.
        times = _LADDER / probe.fastest
        times = times[: 1 + np.count_nonzero(times * (cooling + middles.real).min() < 40)]
        now, later = signal(times[:, None]), signal(times[:, None] * (1 + 1e-6))
        self._times, self._sizes = times, np.abs(now)
        self._spans = times * (math.sqrt(2) - 1)
        turning = np.angle(later * now.conj()) / (1e-6 * times)
        self._frequencies = usual.imag + probe.doppler_shift - turning
        moduli = np.exp(-middles.real * times[:, None])
        left = chances * np.exp(-cooling * times[:, None]) * moduli
        total, self._squares = left.sum(axis=1) + 1e-300, (left * moduli).sum(axis=1)
        #: The typical modulus of a weight, and how far it is from the usual one, as a share of it.
        self._moduli = self._squares / total
        excess = np.sqrt(left @ np.abs(middles - usual.real) ** 2 / total)
        self._unusual = np.minimum(excess * times, 1)

    def end(self, left: float) -> float:
        """When all but this share of the signal's area has passed, or the rest is lost in noise."""
        areas = self._sizes * self._spans
        rest = np.cumsum((areas * self._unusual)[::-1])[::-1]
        counts = (rest > left * areas.sum()) & (_AMPLE * self._sizes**2 > self._squares)
        return float((self._times + self._spans)[counts].max(initial=0))

    def _reach(self, detunings: Real, used: NDArray[np.bool_]) -> Real:
        """What a signal of 1 in each of these spans adds to the profile, shaped (D, span)."""
        spans, beats = self._spans[used], detunings[:, None] - self._frequencies[used]
        # The spans' ends cancel in the wings, so they count as one octave does.
        return np.asarray(self._unusual[used] / np.hypot(1 / spans, 2 * beats) / math.pi)

    def beyond(self, duration: float, detunings: Real) -> Real:
        """Roughly, what the signal after the run would add to the profile."""
        used = (self._times + self._spans / 2 > duration) & (self._sizes > 1e-12)
        return np.asarray(self._reach(detunings, used) @ self._sizes[used])

    def unseen(self, duration: float, detunings: Real, count: int) -> Unseen:
        """The few trajectories that carry the signal late in the run."""
        chances = self._sizes / (self._moduli + 1e-300)
        used = (self._times < duration) & (chances < COMMON) & (self._sizes > 1e-12)
        # An event is a trajectory that does so up to one of the spans, and no further.
        chances = -np.diff(np.maximum.accumulate(chances[used][::-1])[::-1], append=0)
        each = self._reach(detunings, used) * self._moduli[used]
        beats = np.abs(detunings[:, None] - self._frequencies[used]) + 1e-300
        changes = np.minimum(np.cumsum(each, axis=1), self._unusual[used] / (math.pi * beats))
        return unseen_events(chances, changes[None], count).of(0)
