"""What the sample of a Ramsey signal or a line shape may have missed."""

from __future__ import annotations

import functools
import math

import numpy as np

from .._base.checks import MAX_SPEED, Real
from .._compile.flow import Flow, course_of, flow_of
from .._compile.probe import Probe
from .._compile.states import DEVIATIONS, Recoiling
from .._describe.states import GaussianState
from .._running.events import Unseen
from .kicks import RareKicks, recoil_changes
from .lingering import Lingering
from .mismatch import MismatchForecast, mismatch_of
from .pair_weights import WeightSpread, weights_of


class ProbeForecast(Probe):
    """Rough rates of its signal, and the rare events that change it."""

    @functools.cached_property
    def _typical(self) -> Recoiling:
        mean = self.start.mean
        spread = math.sqrt(max(self.start.mean_square - float(mean @ mean), 0) / 3)
        # A Gaussian in place of a list of momenta must not reach beyond them.
        spread = min(
            spread, max(self.start.top_speed - float(np.linalg.norm(mean)), 0) / DEVIATIONS + 1
        )
        return Recoiling(GaussianState(mean, min(spread, MAX_SPEED / 10)), self.recoil, self.levels)

    def _flow(self, end: float) -> Flow:
        return flow_of(course_of(self.compiled, self.start.mean_square, self.start.mean), 2 * end)

    def mismatch(self, end: float = 0) -> MismatchForecast:
        """What collisions do to the coherence, up to this time."""
        return mismatch_of(self._flow(end), self.levels, end, self.compiled.reach(self.speeds.top))

    def lingering(self, end: float = 0) -> Lingering:
        """The same for the added width and shift."""
        return Lingering(self.added, self._flow(end), self.start, self.recoil / 2, end)

    def slope(self, end: float = 0) -> complex:
        """The first rate of decay, plus i times the shift, without the Doppler effect."""
        added = self.lingering().slope if self.added.tables else self.added.at(np.zeros(1))[0]
        return self.mismatch(end).slope + complex(added)

    @property
    def fastest(self) -> float:
        """Roughly, the rate at which the modulus of the signal first falls."""
        scatter = self.lingering().scatter if self.added.tables else 0
        return max(self.slope().real, 0) + scatter + abs(self.wavenumber) * self.speeds.typical

    def largest_shift(self, end: float) -> float:
        """Roughly, the fastest that the signal turns."""
        added = self.lingering(end).largest_shift if self.added.shift else 0
        return self.mismatch(end).largest_shift + added + abs(self.doppler_shift)

    def unseen(self, times: Real, count: int, end: float = 0, echo: bool = False) -> Unseen:
        """`MismatchForecast.unseen`, with the stays at an unusual added width or shift."""
        unseen = self.mismatch(end).unseen(times, count, start=self.start)
        if self.added.tables:
            return unseen.plus(self.lingering(end).unseen(times, count, echo))
        return unseen

    def weights(self, times: Real, force: Real | None = None) -> WeightSpread:
        """The weights of close pairs in one level hardly spread."""
        if self.levels[0] == self.levels[1] and abs(self.recoil) <= 0.1:
            return WeightSpread(np.zeros(len(times)), 1.0)
        return weights_of(self.compiled, self._typical, times, force)

    def rare_kicks(self, times: Real, count: int, lever: float = 1, order: int = 1) -> Unseen:
        """What rare changes of velocity do to the signal, relative to it.

        Their Doppler phase is `lever` times that of a plain signal, and counts to this `order`.
        """
        if not self.wavenumber:
            return Unseen(*np.zeros((2, len(times))))
        alignment = self.start.alignments[2]
        kicks = RareKicks(self._flow(times[-1]), times, count, forgets=False)
        kicked = self.weights(times).kicked
        change = recoil_changes(kicks, lever * self.wavenumber, self.recoil, alignment, kicked)
        return kicks.unseen(change[None] ** order / order).of(0)
