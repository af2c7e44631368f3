"""The power-law tail of the energy in a Paul trap, read off the sample.

A collision multiplies a high energy by a random factor, so the chance of exceeding E falls as E^−ν.
The mean needs ν > 1, and an error bar ν > 2. The logarithm of that chance bends downwards, so the
ν of the sample's hottest trajectories is a lower bound on that of the part that it lacks.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real
from .doubt import HANDFUL, Risk

_STEP = math.log(2) / 3
#: The edges of a histogram of the energy, over k_BT. They are even in ln(1 + E).
EDGES = np.expm1(_STEP * np.arange(128))
# With margins for the noise of ν.
_DOUBTFUL, _DIVERGENT = 2.5, 1.4

_HEAVY = (
    "{names}: micromotion has given the energy a power-law tail. {span} a handful of the {count} "
    "trajectories carry the mean, which is probably too low. Use energy_density, or "
)
_DIVERGES = (
    "{names}: the energy's tail is so heavy that its mean diverges or nearly so, as above the "
    "critical mass ratio. {span} the error bar is infinite. Use energy_density, or "
)


def cure_by_depth(depth: float) -> str:
    return "give the trap its depth" if depth == math.inf else "give the trap a smaller depth"


class Tail(NamedTuple):
    """For each time."""

    exponent: Real
    share: Real  # of one trajectory among the survivors
    hottest: Real  # the typical E of that trajectory

    def risks(
        self, name: str, power: float, size: Real, may_diverge: NDArray[np.bool_], depth: float
    ) -> list[Risk]:
        """For a mean that grows as E to this power, and has this `size` at E = 1."""
        column = (-1, *[1] * (size.ndim - 1))
        exponent = (self.exponent / power).reshape(column)
        beyond = (self.share * self.hottest**power).reshape(column) * size
        diverges = (exponent < _DIVERGENT) & may_diverge.reshape(column) & (size > 0)
        is_heavy = (exponent < _DOUBTFUL) & ~diverges & (size > 0)
        # The mean of all that lies beyond the hottest trajectory.
        floor = beyond * exponent / np.maximum(exponent - 1, _DIVERGENT - 1) * (exponent < 4)
        return [
            Risk(name, _HEAVY + cure_by_depth(depth), floor=floor, doubted=is_heavy),
            Risk(
                name,
                _DIVERGES + cure_by_depth(depth),
                floor=np.where(diverges, np.inf, 0),
                doubted=diverges,
            ),
        ]


def tail_of(counts: Real) -> Tail:
    """Hill's estimator, from counts between the `EDGES` that are shaped (time, bin)."""
    above = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    total, rows = np.maximum(above[:, 0], 1), np.arange(len(counts))
    wanted = np.clip(np.sqrt(total), HANDFUL, 200)
    first = np.maximum((above >= wanted[:, None]).sum(axis=1) - 1, 0)
    used = np.maximum(above[rows, first], 1)
    excess = (counts * np.maximum(np.arange(counts.shape[1]) - first[:, None], 0)).sum(axis=1)
    # The excess in bins has a geometric distribution.
    exponent = np.log1p(used / np.maximum(excess, 1e-100)) / _STEP
    hottest = np.expm1(np.minimum(_STEP * first + np.log(used) / exponent, 100))
    return Tail(exponent, 1 / total, hottest)
