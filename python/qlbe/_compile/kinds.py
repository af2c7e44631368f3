"""Channels that forecasts treat together, so that their cost does not grow with the levels."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .channels import Channel

# The levels that a tracer keeps to; by default, all.
Within = tuple[int, ...] | None


class Kind:
    """Channels that have the kicks of `channel`, which has the rate 1, or nearly those kicks."""

    def __init__(self, channel: Channel, members: list[Channel], levels: int) -> None:
        self.channel, self.is_elastic = channel, members[0].source == members[0].target
        self.sources = np.array([each.source for each in members])
        self.targets = np.array([each.target for each in members])
        self._levels, self._factors = levels, np.array([each.rate for each in members])
        self._laws = [each.law for each in members]
        self._is_alike = all(law is channel.law for law in self._laws)
        self._cores: list[_core.Model] = []

    def rates(self, speed: float, spread: float) -> Real:
        """That of each member, as a mean over a Gaussian of velocities."""
        laws, unit = self._laws[:1] if self._is_alike else self._laws, self.channel.speed
        self._cores = self._cores or [law.tables_to(0) for law in laws]
        means = _core.Model.mean_rates(self._cores, speed / unit, spread / unit)
        return np.asarray(self._factors * means)

    def weights(self, speed: float, within: Within = None) -> Real:
        """How many times `channel` each member counts at this speed, if it ends `within`."""
        weights = self._factors if self._is_alike else _over_stand_in(self, speed)
        if within is None:
            return weights
        return np.asarray(weights * np.bincount(within, minlength=self._levels)[self.targets])

    def by_level(self, speed: float, within: Within = None) -> Real:
        """Those weights, added up for the level that they leave."""
        return np.asarray(np.bincount(self.sources, self.weights(speed, within), self._levels))


@cached
def _over_stand_in(kind: Kind, speed: float) -> Real:
    own = kind.channel.rate_at(speed)
    return kind.rates(speed, 0) / own if own > 1e-200 else np.zeros(len(kind.sources))


def kinds_of(channels: Iterable[Channel], levels: int) -> list[Kind]:
    """The channels that have a rate, sorted into kinds."""
    members: dict[Channel, list[Channel]] = {}
    for each in (each for each in channels if each.rate):
        shared = Channel(each.law.stand_in or each.law, 1, each.speed, each.temperature)
        members.setdefault(shared, []).append(each)
    return [Kind(channel, own, levels) for channel, own in members.items()]
