"""The core's quadrature of what collisions do to the coherence between two levels."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .channels import Channel
from .model import CompiledModel

# It keeps the moments of both amplitudes, which take a second to find for a large potential.
_cached_core = cached(_core.Mismatch)


def core_of(
    first: Channel, second: Channel, transitions: tuple[Channel, ...], top: float
) -> _core.Mismatch:
    one, other = (each.for_core(each.law.tables_to(top / each.speed)) for each in (first, second))
    changes = tuple(each.for_core(each.law.tables_to(0)) for each in transitions)
    return _cached_core(one, other, changes)


class Dephasing:
    """For a model from `compile_pair` with these levels, and tracers no faster than `top`."""

    def __init__(self, model: CompiledModel, levels: tuple[int, int], top: float) -> None:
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

    def table(self, speeds: Real, spread: float) -> Real:
        """Shaped (speed, row, 3), as in `src/python/mismatch.rs`."""
        tables = (core.at(speeds, spread).reshape(len(speeds), -1, 3) for core in self.cores)
        return np.asarray(sum(tables) if self.cores else np.zeros((len(speeds), 1, 3)))

    def dimming(self, speed: float) -> float:
        """The rate at which the modulus of a pair's weight falls."""
        (table,) = self.table(np.array([speed]), 0)
        return float(table[0, 2] + table[1:, 1].sum())
