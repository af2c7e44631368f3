"""What a run has added up, and the errors that follow from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real

_STRIP_BYTES = 2**23
# A smaller survival counts as none, because its square would leave the range of doubles.
NOTHING = 1e-150


def over(sums: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    """A ratio. In a tiny sample, all the weights may be 0."""
    return np.asarray(sums / np.maximum(weights.real, 1e-200))


def binomial(counts: Real, total: Real | int, added: int = 0) -> tuple[Real, Real]:
    """The share of `total` trajectories that are in a bin, and its error.

    `added` trajectories in the bin and out of it allow for an empty one that was expected to hold a
    few (Agresti and Coull 1998).
    """
    shares = (counts + added) / np.maximum(total + 2 * added, 1)
    errors = np.sqrt(shares * (1 - shares) / np.maximum(total - 1, 1))
    return shares, np.where(total < 2, np.inf, errors)


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over the trajectories of each group. The groups are independent and alike."""

    values: Real  # shaped (group, column)
    sizes: NDArray[np.int64]
    collisions: int
    centres: Real | None = None  # what powers of the momentum are taken about, by time
    weights: Real | None = None  # the sum in each group, unless all trajectories weigh 1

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
        """For sums about the same centres."""
        return replace(self, values=self.values.copy()).take_in(other)

    def take_in(self, other: Sums) -> Sums:
        """The same, in the memory of these sums, which must not be used again."""
        weights = None
        if self.weights is not None or other.weights is not None:
            weights = self._weights + other._weights
        sizes, collisions = self.sizes + other.sizes, self.collisions + other.collisions
        values = np.add(
            self.values, other.values, self.values if self.values.flags.writeable else None
        )
        return Sums(values, sizes, collisions, self.centres, weights)

    def without(self, group: int) -> Sums:
        """The group stays in its place, and is empty."""
        is_kept = np.arange(len(self.sizes)) != group
        values = self.values.copy()
        values[group] = 0
        weights = None if self.weights is None else self.weights * is_kept
        return replace(self, values=values, sizes=self.sizes * is_kept, weights=weights)

    @property
    def shares(self) -> Real:
        """Each group's share of the weight."""
        return over(self._weights, self._weights.sum())

    @property
    def _weights(self) -> Real:
        return self.sizes.astype(float) if self.weights is None else self.weights

    def _jackknife_weight(self, groups: Any) -> Any:
        """For groups of unequal size (Busing, Meijer and van der Leeden 1999)."""
        return (self.count / self.sizes[groups] - 1) / np.count_nonzero(self.sizes)

    def jackknife(
        self, sums: NDArray[Any], function: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
    ) -> tuple[NDArray[Any], Real]:
        """A function of the means of `sums`, shaped (group, ...), and its standard error.

        `function` must accept a leading axis.
        """
        count, filled = self.count, self.sizes > 0
        total = sums.sum(axis=0)
        value = function(total[None] / count)[0]
        if filled.sum() < 2:
            return value, np.full(value.shape, np.inf)
        groups, error = np.flatnonzero(filled), np.zeros(value.shape)
        # A few groups at a time, because each step copies them.
        for some in np.array_split(groups, min(1 + sums.nbytes // _STRIP_BYTES, len(groups))):
            sizes = self.sizes[some]
            others = (count - sizes).reshape(-1, *[1] * total.ndim)
            change = np.abs(function((total - sums[some]) / others) - value)
            # Squares of very small coherences would underflow.
            scale = np.maximum(change.max(axis=0, initial=0), np.finfo(float).tiny)
            weights = self._jackknife_weight(some)
            squares = np.einsum("g,g...->...", weights, (change / scale) ** 2)
            error = np.hypot(error, scale * np.sqrt(squares))
        return value, error

    def weighted(
        self, sums: NDArray[Any], function: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
    ) -> tuple[NDArray[Any], Real]:
        """The jackknife of a function of weighted means, for `sums` shaped (group, column)."""
        both = np.column_stack([sums, self._weights])
        return self.jackknife(both, lambda means: function(over(means[:, :-1], means[:, -1:])))

    def is_left(self, alive: Real) -> Any:
        """Whether there are survivors to divide by, also without any one group."""
        whole = alive.sum(axis=0)
        # The weights of pathways have both signs, and may cancel.
        return (whole > NOTHING * self.count) & (whole - alive.max(axis=0) >= 0)

    def ratio(self, sums: NDArray[Any], alive: Real) -> tuple[NDArray[Any], Real]:
        """A mean over the survivors and its error. It is 0 where none is left.

        `sums` is shaped (group, time, column), and `alive` (group, time, 1).
        """
        is_left = self.is_left(alive)
        both = np.dstack([sums, alive])
        both *= is_left
        value, error = self.jackknife(both, lambda means: over(means[..., :-1], means[..., -1:]))
        return value, np.where(is_left & (np.count_nonzero(alive, axis=0) > 1), error, np.inf)

    def large_ratio(self, sums: Real, alive: Real) -> tuple[Real, Real]:
        """The same for sums that are too large to copy, with `alive` shaped (group, time).

        Its survivors must weigh about 1 each, and may not be faint, as those of `ratio` may.
        """
        left = alive.sum(axis=0)[:, None]
        value = sums.sum(axis=0) / np.where(left > 0, left, np.inf)
        variance, change = np.zeros(value.shape), np.empty(value.shape)
        for group in np.flatnonzero(self.sizes):
            own = alive[group][:, None]
            np.subtract(sums[group], np.multiply(value, own, out=change), out=change)
            change *= np.sqrt(self._jackknife_weight(group)) / np.maximum(left - own, 0.1)
            variance += np.square(change, out=change)
        is_known = (left > 0) & (np.count_nonzero(alive, axis=0) > 1)[:, None]
        return value, np.where(is_known, np.sqrt(variance), np.inf)

    def shares_of(self, counts: Real, added: int = 0) -> tuple[Real, Real]:
        """`binomial`, for counts shaped (group, ...)."""
        return binomial(counts.sum(axis=0), self.count, added)

    def mean(self, sums: NDArray[Any], squares: Real) -> tuple[NDArray[Any], Real]:
        """A plain mean and its standard error, given the sums of the squared moduli too."""
        if self.weights is not None:
            return self.weighted(sums)
        count = self.count
        mean, mean_square = sums.sum(axis=0) / count, squares.sum(axis=0) / count
        if count < 2:
            return mean, np.full(mean.shape, np.inf)
        variance = mean_square - np.abs(mean) ** 2
        error = np.sqrt(np.maximum(variance, 0) / (count - 1))
        # Where the squares cancel or underflow, the scatter between groups still tells.
        lost = (variance < 1e-10 * mean_square) | (mean_square < 1e-290)
        if lost.any():
            scatter = self.jackknife(sums[:, lost])[1]
            # Adding up nearly equal terms rounds them all the same way.
            error[lost] = np.maximum(scatter, 1e-13 * np.abs(mean[lost]) * (scatter > 0))
        return mean, error
