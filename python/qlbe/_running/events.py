"""From rare events to a floor under an error.

An event that changes one trajectory's value by x, and is expected c times in the whole ensemble of
n, adds c x²/n² to the variance of a mean. The sample's own error sees that only if c is large. The
sum over the rarest events is therefore a floor under the error. It is part of the true variance,
so where the sample is ample it changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real

# Expected counts in the ensemble: events that it probably lacks, a handful, and enough.
_BANDS = np.array([0, 0.5, 5, 30])
ENOUGH = float(_BANDS[-1])
# An event that is probably absent leaves a bias of c x/n. The floor is this multiple of it.
_ABSENT = 1.5
# A group that holds this much of the ensemble is no rarity.
COMMON = 0.2
_MOST_TIMES = 24


class Unseen(NamedTuple):
    """A floor under an error, and the part of it that rests on a handful of events."""

    floor: Real
    rarest: Real

    def times(self, factor: Real | float) -> Unseen:
        return Unseen(self.floor * factor, self.rarest * factor)

    def plus(self, other: Unseen) -> Unseen:
        return Unseen(np.hypot(self.floor, other.floor), np.hypot(self.rarest, other.rarest))

    def or_larger(self, other: Unseen) -> Unseen:
        """For two accounts of the same events."""
        is_larger = other.floor > self.floor
        return Unseen(*(np.where(is_larger, b, a) for a, b in zip(self, other, strict=True)))

    def of(self, index: int | slice | NDArray[np.intp]) -> Unseen:
        return Unseen(self.floor[:, index], self.rarest[:, index])

    def between(self, known: Real, times: Real) -> Unseen:
        """From the `known` times, which are positive but for the first, to any between them."""
        logs = np.log(np.array(self) + 1e-300).swapaxes(1, 2)
        known, wanted = (np.log(np.clip(each, 1e-300, 1e300)) for each in (known, times))
        found = np.exp([np.interp(wanted, known, row) for row in logs.reshape(-1, len(known))])
        found *= found > 2e-300
        return Unseen(*found.reshape(2, -1, len(times)).swapaxes(1, 2))


def few_of(times: Real) -> Real:
    """Some of the sorted times, between which a floor changes smoothly."""
    if len(times) <= _MOST_TIMES:
        return times
    geometric = np.geomspace(times[1], times[-1], _MOST_TIMES // 2)
    wanted = np.append(geometric, np.linspace(times[0], times[-1], _MOST_TIMES // 2))
    return np.unique(times[times.searchsorted(wanted).clip(0, len(times) - 1)])


def by_band(counts: Real) -> Real:
    """Splits expected counts, rarest first along the last axis, among the bands."""
    running = np.minimum(np.cumsum(counts, axis=-1), _BANDS.reshape(-1, *[1] * counts.ndim))
    return np.asarray(np.diff(np.diff(running, axis=-1, prepend=0), axis=0))


def from_bands(bias: Real, few: Real, more: Real) -> Unseen:
    """From Σ c|x| over the first band, and Σ c x² over each of the others."""
    rarest = (_ABSENT * bias) ** 2 + few
    return Unseen(np.sqrt(rarest + more), np.sqrt(rarest))


def unseen_events(chances: Real, changes: Real, count: float) -> Unseen:
    """For how often one trajectory has each event, shaped (T, event), and what that changes, shaped
    (estimate, T, event). The result is shaped (T, estimate)."""
    chances, sizes = np.broadcast_arrays(np.minimum(chances, 1e200), np.abs(changes))
    order = np.argsort(-sizes, axis=-1)
    chances, sizes = (np.take_along_axis(each, order, -1) for each in (chances, sizes))
    scale = np.maximum(sizes.max(axis=-1, initial=0), 1e-300)
    sizes = sizes / scale[..., None]  # so that their squares stay in range
    absent, *present = by_band(count * chances)
    few, more = ((band * sizes**2).sum(axis=-1).T for band in present)
    return from_bands((absent * sizes).sum(axis=-1).T, few, more).times(scale.T / count)
