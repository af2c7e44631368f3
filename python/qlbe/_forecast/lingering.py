"""What a width and a shift, given against the speed, do to the tracers that keep a rare speed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Complex, Real
from .._compile.broadening import Broadening
from .._compile.flow import Flow
from .._compile.friction import friction
from .._compile.states import Momenta
from .._core import speed_density
from .._running.events import Unseen, few_of, unseen_events
from .kicks import RareKicks
from .mismatch import REACH, Timeline, of_stays, relative_sizes

# Speeds are followed in at least so many cells.
_CELLS = 160
# The members of a list of momenta that stand for it.
_MOST_MEMBERS = 2000


class _Epoch(NamedTuple):
    """Those of the tracers at some time."""

    speeds: Real
    chances: Real
    rates: Complex  # the width, plus i times the shift

    @property
    def mean(self) -> complex:
        # Measured from one of them, so that equal rates have no excess at all.
        return complex(self.rates[0] + self.chances @ (self.rates - self.rates[0]))


def mean_exponential(first: Complex, last: Complex) -> Complex:
    """The mean of exp(−z) along the straight line between two values of z."""
    is_rising = first.real <= last.real
    least, gap = np.where(is_rising, first, last), np.where(is_rising, last - first, first - last)
    gap = np.where(np.abs(gap) < 1e-100, 1e-100, gap)
    return np.asarray(np.exp(-least) * -np.expm1(-gap) / gap)


class Lingering:
    """For pairs that follow a flow up to `end`, whose midpoints start at `start` + `half` ẑ."""

    def __init__(
        self, added: Broadening, flow: Flow, start: Momenta, half: float, end: float
    ) -> None:
        self._added, self._flow, self._timeline = added, flow, Timeline(flow, end)
        centres = np.sort(np.linalg.norm(start.centres + np.array([0, 0, half]), axis=1))
        if len(centres) > 1:
            first = self._listed(centres)
        else:
            first = self._gaussian(float(centres[0]), math.sqrt(start.spread @ start.spread / 3))
        later = zip(*flow.at(self._timeline.middles), strict=True)
        self._epochs = [first] + [
            self._gaussian(math.sqrt(mean), math.sqrt(max(square - mean, 0) / 3))
            for square, mean in later
        ]

    def _listed(self, speeds: Real) -> _Epoch:
        """The slowest and the fastest of the sorted speeds each stand for themselves."""
        ranks = np.geomspace(1, len(speeds) / 2 + 1, _MOST_MEMBERS // 2).astype(int) - 1
        edges = np.union1d(ranks, len(speeds) - ranks)
        speeds = speeds[(edges[1:] + edges[:-1]) // 2]
        return _Epoch(speeds, np.diff(edges) / edges[-1], self._added.at(speeds))

    def _gaussian(self, speed: float, spread: float) -> _Epoch:
        speeds, chances = np.array([speed]), np.ones(1)
        if spread > 1e-9 * speed + 1e-100:
            ends = max(speed - REACH * spread, 0), speed + REACH * spread
            edges = self._added.resolving(np.linspace(*ends, _CELLS))
            speeds = (edges[1:] + edges[:-1]) / 2
            chances = speed_density(speeds, speed, spread) * np.diff(edges)
        return _Epoch(speeds, chances / chances.sum(), self._added.at(speeds))

    @property
    def slope(self) -> complex:
        """The rate of decay at first, plus i times the shift."""
        return self._epochs[0].mean

    @property
    def scatter(self) -> float:
        """The standard deviation of the shift at first."""
        first = self._epochs[0]
        return math.sqrt(first.chances @ (first.rates.imag - first.mean.imag) ** 2)

    @property
    def largest_shift(self) -> float:
        """Roughly, the fastest that the signal turns."""
        common = (e.rates.imag[e.chances >= 1e-5 * e.chances.max()] for e in self._epochs)
        return max(float(np.abs(shifts).max()) for shifts in common)

    def _usual(self, epoch: _Epoch) -> float:
        return math.sqrt(epoch.chances @ epoch.speeds**2)

    def unseen(self, times: Real, count: float, echo: bool = False) -> Unseen:
        """The stays at an unusual speed, as in `MismatchForecast.unseen`."""
        few, chances, changes = few_of(times), [], []
        for epoch, span in zip(self._epochs, self._timeline.spans(few)[..., None], strict=True):
            cooling = friction(self._flow.model, self._usual(epoch)).cooling
            dwell = np.minimum(1 / cooling, span) + 0 * epoch.speeds
            excess = epoch.rates - epoch.mean
            chances += [epoch.chances * span / np.maximum(dwell, 1e-300)]
            changes += [of_stays(excess, dwell)]
            if echo:  # it undoes the shift of a tracer that has kept its speed
                kept = np.exp(-cooling * few[:, None])
                chances += [chances[-1] * kept]
                changes += [of_stays(excess.real.astype(complex), dwell)]
                chances[-2] = chances[-2] * (1 - kept)
        sizes = relative_sizes(np.concatenate(changes, axis=-1))
        return unseen_events(np.hstack(chances), sizes, count).between(few, times)

    def log_spread(self, times: Real) -> Real:
        """ln[E W²/(E W)²] for the weights W that the width alone gives, on the safe side.

        It grows as if each tracer kept its speed for a while, and then drew another.
        """
        total = np.zeros(len(few := few_of(times)))
        for epoch, spans in zip(self._epochs, self._timeline.spans(few), strict=True):
            whiles = np.minimum(spans, self._while(epoch))
            first, second = (_log_mean(epoch, power * whiles) for power in (1, 2))
            total += np.maximum(second - 2 * first, 0) * spans / np.maximum(whiles, 1e-300)
        return np.asarray(np.interp(times, few, total))

    def _while(self, epoch: _Epoch) -> float:
        """Soft kicks soon take a tracer out of the narrow range of speeds that a width spares."""
        rates = friction(self._flow.model, self._usual(epoch))
        longest = min(2 / rates.cooling, 1e100)
        whiles, squares = longest * 2.0 ** -np.arange(60), epoch.speeds**2
        weights = _weights(epoch, whiles)
        weights /= weights.sum(axis=1, keepdims=True)
        ranges = np.sqrt((weights * (squares - (weights @ squares)[:, None]) ** 2).sum(axis=1))
        is_left = whiles / longest * rates.steady_square >= ranges
        shortest = whiles[np.logical_and.accumulate(is_left)].min(initial=longest)
        return min(max(2 * float(shortest), 1 / (rates.collisions + 1e-300)), longest)

    def spared(self, times: Real, count: float) -> Unseen:
        """What the tracers that keep their first speed do to the signal, if nothing else dims it.

        That is not relative to the signal, because a few of them may be all that is left.
        """
        few, first = few_of(times), self._epochs[0]
        cooling = friction(self._flow.model, self._usual(first)).cooling
        weights = np.exp(-np.outer(few, first.rates.real))
        excess = np.maximum(weights - 2 * (weights @ first.chances)[:, None], 0)
        chances = np.outer(np.exp(-cooling * few), first.chances)
        return unseen_events(chances, excess[None], count).between(few, times).of(0)

    def rare_kicks(self, times: Real, count: float) -> Unseen:
        """What rare changes of the speed do to it, likewise."""
        kicks = RareKicks(self._flow, times, count, forgets=False)
        ages = kicks.ages[:, None, None]
        lasting = np.minimum(math.sqrt(3) * kicks.lever, ages)
        before, after = (
            self._added.at(np.sqrt(np.maximum(kicks.speed**2 + gain, 0)))
            for gain in (0, kicks.energy)
        )
        kept, changed = (np.asarray((z - 1j * before.imag) * lasting) for z in (before, after))
        widths = np.array([epoch.mean.real for epoch in self._epochs])
        earlier = (widths @ self._timeline.spans(kicks.ages))[:, None, None] * (1 - lasting / ages)
        changes = np.abs(mean_exponential(kept, changed) - np.exp(-kept)) * np.exp(-earlier)
        return kicks.unseen(changes[None]).of(0)


def _weights(epoch: _Epoch, times: Real) -> Real:
    """The chances, times what the width leaves of each over the most: shaped (T, speed)."""
    excess = epoch.rates.real - epoch.rates.real.min()
    return np.asarray(epoch.chances * np.exp(-np.minimum(np.outer(times, excess), 1e3)))


def _log_mean(epoch: _Epoch, times: Real) -> Real:
    return np.asarray(np.log(_weights(epoch, times).sum(axis=1)))
