"""What a run has added up, and the errors that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Real


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over the trajectories of each group. The groups are independent and alike."""

    values: Real  # shaped (group, column)
    sizes: NDArray[np.int64]
    collisions: int
    centres: Real | None = None  # what powers of the momentum are taken about, by time

    @classmethod
    def from_core(
        cls, raw: tuple[Real, NDArray[np.uint64], int], centres: Real | None = None
    ) -> Sums:
        values, sizes, collisions = raw
        return cls(values.reshape(len(sizes), -1), sizes.astype(np.int64), collisions, centres)

    @property
    def count(self) -> int:
        return int(self.sizes.sum())

    @property
    def bessel(self) -> float:
        """n/(n − 1), which makes a sample's variance or covariance unbiased."""
        return self.count / max(self.count - 1, 1)

    def __add__(self, other: Sums) -> Sums:
        values = other.values
        if self.centres is not None and not np.array_equal(self.centres, other.centres):  # type: ignore[arg-type]
            values = other._about(self.centres)
        collisions = self.collisions + other.collisions
        return Sums(self.values + values, self.sizes + other.sizes, collisions, self.centres)

    def _about(self, centres: Real) -> Real:
        """The sums of powers of U − c and U² − c² for other centres c, by the binomial theorem."""
        assert self.centres is not None
        offset = self.centres - centres
        shift = np.column_stack([offset, (offset * (self.centres + centres)).sum(axis=1)])
        table = self.values.reshape(len(self.sizes), -1, 4, 4)
        powers = [self.sizes[:, None, None], *np.moveaxis(table, 2, 0)]
        moved = [
            sum(math.comb(p, j) * powers[j] * shift ** (p - j) for j in range(p + 1))
            for p in range(1, 5)
        ]
        return np.stack(moved, axis=2).reshape(self.values.shape)

    def jackknife(
        self, sums: NDArray[Any], function: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
    ) -> tuple[NDArray[Any], Real]:
        """A function of the means of `sums`, shaped (group, ...), and its standard error.

        `function` must accept a leading axis. The weights are those for groups of unequal size
        (Busing, Meijer and van der Leeden 1999).
        """
        count, filled = self.count, self.sizes > 0
        total = sums.sum(axis=0)
        value = function(total[None] / count)[0]
        if filled.sum() < 2:
            return value, np.full(value.shape, np.inf)
        sizes = self.sizes[filled]
        without = function((total - sums[filled]) / (count - sizes).reshape(-1, *[1] * total.ndim))
        change = np.abs(without - value)
        # Squares of very small coherences would underflow.
        scale = np.maximum(change.max(axis=0, initial=0), np.finfo(float).tiny)
        weights = (count / sizes - 1) / len(sizes)
        return value, scale * np.sqrt(np.einsum("g,g...->...", weights, (change / scale) ** 2))

    def mean(self, sums: NDArray[Any], squares: Real) -> tuple[NDArray[Any], Real]:
        """A plain mean and its standard error, given the sums of the squared moduli too."""
        count = self.count
        mean, mean_square = sums.sum(axis=0) / count, squares.sum(axis=0) / count
        if count < 2:
            return mean, np.full(mean.shape, np.inf)
        variance = mean_square - np.abs(mean) ** 2
        error = np.sqrt(np.maximum(variance, 0) / (count - 1))
        # Where the squares cancel or underflow, the scatter between groups still tells.
        lost = (variance < 1e-10 * mean_square) | (mean_square < 1e-290)
        if lost.any():
            error[lost] = self.jackknife(sums[:, lost])[1]
        return mean, error
