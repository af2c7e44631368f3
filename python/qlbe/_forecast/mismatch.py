"""What collisions do to the coherence between two levels, from the core's quadrature."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._base.cache import cached
from .._base.checks import Complex, Real
from .._compile.flow import Flow
from .._compile.friction import friction
from .._compile.mismatch import CompiledMismatch
from .._compile.states import Momenta
from .._core import speed_density
from .._running.events import Unseen, few_of, unseen_events
from .kicks import phase_change

_MOST_EPOCHS = 6
# Speeds are followed to this many standard deviations.
REACH = 8


class Timeline:
    """A flow up to `end`, cut into a few spans of time in each of which it changes little."""

    def __init__(self, flow: Flow, end: float) -> None:
        self._edges = flow.epochs(end, _MOST_EPOCHS)
        #: The first epoch stands for the start, and each later one for these times.
        self.middles: Real = (self._edges[1:-1] + self._edges[2:]) / 2

    def spans(self, times: Real) -> Real:
        """The time spent in each epoch by each of these times, shaped (epoch, T)."""
        edges = np.append(self._edges[:-1], np.inf)
        return np.asarray(np.diff(np.minimum(edges, times[:, None])).T)


class _DephasingBySpeed(NamedTuple):
    """The speeds of the tracers at some time, and what happens at each."""

    chances: Real
    decay: Complex  # the rate, plus i times the shift
    quenching: Real  # the part of that rate from transitions
    dwell: Real  # how long a tracer keeps its speed
    # Over all speeds: each octave's rate of collisions, and that times their two changes.
    collisions: Real


def _speeds(square: float, squared_mean: float, gas: float) -> tuple[Real, Real, float]:
    """A Gaussian of velocities as narrower ones: their mean speeds, their chances, their spread.

    They are narrow enough to tell a feature as wide as the `gas`'s speed, or else 3% of the whole.
    """
    speed, spread = math.sqrt(squared_mean), math.sqrt(max(square - squared_mean, 0) / 3)
    if spread <= 1e-4 * max(speed, gas):
        return np.array([speed]), np.ones(1), spread
    own = min(spread / 4, max(gas / 3, spread / 30))
    rest = math.sqrt(spread**2 - own**2)
    speeds = np.arange(max(speed - REACH * rest, 0) + 0.75 * own, speed + REACH * rest, 1.5 * own)
    chances = speed_density(speeds, speed, rest)
    return speeds, chances / chances.sum(), own


class MismatchForecast:
    """For pairs of these levels that follow a flow up to `end`, and are no faster than `top`."""

    def __init__(self, flow: Flow, levels: tuple[int, int], end: float, top: float) -> None:
        model, self._flow, self._top = flow.model, flow, top
        self._mismatch = CompiledMismatch(model, levels, top)
        self._timeline = Timeline(flow, end)
        times = np.append(0, self._timeline.middles)
        self._epochs = [self._at(*each) for each in zip(*flow.at(times), strict=True)]

    def _at(self, square: float, squared_mean: float) -> _DephasingBySpeed:
        speeds, chances, spread = _speeds(square, squared_mean, self._flow.model.gas_speed)
        return self._by_speed(speeds, chances, spread, math.sqrt(square))

    def _by_speed(
        self, speeds: Real, chances: Real, spread: float, usual: float
    ) -> _DephasingBySpeed:
        table, model = self._mismatch.survey(speeds, spread), self._flow.model
        (elastic, shift, quenching), some = table[:, 0].T, np.minimum([usual, 3 * usual], self._top)
        cooling = np.interp(speeds, some, [friction(model, each).cooling for each in some])
        collisions = np.maximum(np.tensordot(chances, table[:, 1:], 1), 0)
        return _DephasingBySpeed(
            chances, elastic + quenching + 1j * shift, quenching, 1 / cooling, collisions
        )

    @property
    def slope(self) -> complex:
        """The rate of decay at first, plus i times the shift."""
        return complex(self._epochs[0].chances @ self._epochs[0].decay)

    @property
    def largest_shift(self) -> float:
        """Roughly, the fastest that the signal turns."""
        return max(float(np.abs(e.decay.imag[e.chances > 1e-4]).max()) for e in self._epochs)

    @functools.cached_property
    def core_bias(self) -> complex:
        """What the isotropic core of van der Waals levels adds to `slope`, where that matters."""
        (square,), (squared_mean,) = self._flow.at(np.zeros(1))
        spread = math.sqrt((square - squared_mean) / 3)
        return self._mismatch.core_bias(math.sqrt(squared_mean), spread, self.slope)

    def unseen(
        self,
        times: Real,
        count: float,
        by_jumps: bool = False,
        start: Momenta | None = None,
        shared: bool = False,
    ) -> Unseen:
        """Relative to the coherence, shaped (T, 3): for the moduli of the pairs, for their complex
        mean, and for the modulus of that mean.

        The events are single collisions, and stays at an unusual speed. Only the method of jumps
        draws the transitions: a pair takes them as a steady loss, which depends on its speed. On a
        path that is `shared` with the populations, a collision shifts those in first order.
        """
        few, chances, changes = few_of(times), [], []
        spans = self._timeline.spans(few)[..., None]
        for epoch, span in zip(self._epochs, spans, strict=True):
            rates, *sums = epoch.collisions.T
            rates = np.append(rates, by_jumps * epoch.chances @ epoch.quenching)
            sizes = np.column_stack([np.minimum(sums / (rates[:-1] + 1e-300), 2), np.ones(2)])
            if shared:
                sizes[1] = np.maximum(sizes[1], np.sqrt(np.minimum(2 * sizes[0], 1)))
            dwell = np.minimum(epoch.dwell, span)
            chances += [rates * span, epoch.chances * span / np.maximum(dwell, 1e-300)]
            changes += [np.broadcast_to(sizes[:, None], (2, len(few), len(rates)))]
            changes += [of_stays(epoch.decay - epoch.chances @ epoch.decay, dwell)]
        if start is not None and len(start.centres) > 1:
            momenta, shares = start.groups()
            speeds = np.linalg.norm(momenta, axis=1)
            rare = self._by_speed(speeds, shares, 0, start.speeds.typical)
            chances += [np.broadcast_to(shares, (len(few), len(shares)))]
            changes += [of_stays(rare.decay - self.slope, np.minimum(rare.dwell, few[:, None]))]
        sizes = relative_sizes(np.concatenate(changes, axis=-1))
        unseen = unseen_events(np.hstack(chances), sizes, count)
        return unseen.between(few, times)


mismatch_of = cached(MismatchForecast)


def relative_sizes(changes: Real) -> Real:
    """From the changes of one pair's modulus and of its complex weight, the rows of `unseen`."""
    dimmed, whole = changes
    return np.array([dimmed, whole, np.minimum(dimmed + whole**2 / 2, whole)])


def of_stays(excess: Complex, durations: Real) -> Real:
    """What a stay at this excess of the decay does to the modulus, and with the phase."""
    exponents = np.minimum(np.abs([excess.real, excess])[:, None] * durations, 1e10)
    return np.array([-np.expm1(-exponents[0]), phase_change(exponents[1] ** 2)])
