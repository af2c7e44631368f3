"""The core's quadrature of what collisions do to the coherence between two levels."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .._describe.amplitudes import VanDerWaals
from .accuracy import SHARP, gas_features_of, noise_of, tolerance_of, warn_if_poor
from .channels import Channel
from .law import CompiledLaw
from .model import CompiledModel

# It keeps the moments of both amplitudes, which take a second to find for a large potential.
_cached_core = cached(_core.Mismatch)
# Van der Waals levels may miss the width or the shift of the bare tails by this share.
_CORE_MATTERS = 0.05


def core_of(
    first: Channel, second: Channel, transitions: tuple[Channel, ...], top: float
) -> _core.Mismatch:
    one, other = first.for_core_to(top), second.for_core_to(top)
    return _cached_core(one, other, tuple(each.for_core_to(0) for each in transitions))


def refined_rates(core: _core.Mismatch, channels: list[Channel], speeds: Real) -> Real:
    """Shaped (speed, 5): the elastic width, the shift, the quenching, then two errors."""
    laws = [each.law for each in channels if isinstance(each.law, CompiledLaw)]
    accuracy = max(map(tolerance_of, laws)), max(map(noise_of, laws))
    return core.refined(speeds, accuracy, *gas_features_of(laws[0])).reshape(-1, 5)


def warn_of_errors(rows: Real) -> None:
    """For summed `refined_rates`. A shift may pass through 0, so it counts beside the width."""
    width = rows[:, 0] + rows[:, 2]
    cause = f"the levels are too alike for their tables to tell apart, or {SHARP}"
    warn_if_poor("the width", rows[:, 3], width, cause)
    warn_if_poor("the shift", rows[:, 4], np.hypot(width, rows[:, 1]), cause)


class CompiledMismatch:
    """The sum of each species' `_core.Mismatch`, for tracers no faster than `top`.

    The model is that of `compile_pair` for these levels.
    """

    def __init__(self, model: CompiledModel, levels: tuple[int, int], top: float) -> None:
        self._top = top
        #: The elastic channels of the two levels with each species, and their quadratures.
        self.elastic = [
            [next(c for _, c in model.elastic if (c.species, c.source) == (i, k)) for k in levels]
            for i in sorted({each.species for each in model.channels})
            if levels[0] != levels[1]
        ]
        self.cores = [
            core_of(a, b, tuple(c for c in model.transitions if c.species == a.species), top)
            for a, b in self.elastic
        ]

    def rows(self, speeds: Real) -> Real:
        """The sum of the species' `refined_rates`."""
        both = zip(self.cores, self.elastic, strict=True)
        return sum((refined_rates(*each, speeds) for each in both), np.zeros((len(speeds), 5)))

    def survey(self, speeds: Real, spread: float) -> Real:
        """For forecasts. Shaped (speed, row, 3), as in `src/python/mismatch.rs`."""
        tables = (core.at(speeds, spread).reshape(len(speeds), -1, 3) for core in self.cores)
        return np.asarray(sum(tables) if self.cores else np.zeros((len(speeds), 1, 3)))

    @property
    def has_two_tails(self) -> bool:
        """Whether some species meets both levels as `VanDerWaals`."""
        return any(all(map(_tail_size, both)) for both in self.elastic)

    def dimming(self, speed: float) -> float:
        """The rate at which the modulus of a pair's weight falls."""
        (table,) = self.survey(np.array([speed]), 0)
        return float(table[0, 2] + table[1:, 1].sum())

    def core_bias(self, speed: float, spread: float, slope: complex) -> complex:
        """What the isotropic core of van der Waals levels adds to `slope`, where that matters.

        Two bare tails dephase as their difference alone would scatter (Lindholm and Foley). If it
        is small, that takes collisions so close that the core has them.
        """
        speeds, bias = np.array([speed], float), 0j
        for (first, second), core in zip(self.elastic, self.cores, strict=True):
            if not all(sizes := [_tail_size(first), _tail_size(second)]):
                continue
            excess = (sizes[1] / sizes[0]) ** 5 - 1
            alone = core_of(first._replace(rate=0.0), first, (), self._top).at(speeds, spread)
            tails = alone[:2] * abs(excess) ** 0.4 * np.array([1, np.sign(excess)])
            bias += complex(*(core.at(speeds, spread)[:2] - tails))
        true = slope - bias
        matters = abs(bias.real) > _CORE_MATTERS * abs(true.real)
        return bias * (matters or abs(bias.imag) > _CORE_MATTERS * abs(true.imag))


def _tail_size(channel: Channel) -> float:
    scattering = channel.law.scattering if isinstance(channel.law, CompiledLaw) else None
    return scattering.size if isinstance(scattering, VanDerWaals) else 0
