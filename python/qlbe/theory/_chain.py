"""Linear equations in Legendre orders, each of which is coupled to its two neighbours alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import check_stop

Blocks = Sequence[NDArray[Any]] | NDArray[Any]


class Chain:
    """own[l] xₗ + above[l] xₗ₊₁ + below[l − 1] xₗ₋₁ = yₗ, eliminated from the highest order down.

    Collisions conserve probability, so `own[0]` nearly annuls a constant. Each of the `constants`
    is such a vector with its exact product with `own[0]`, which takes the place of the column where
    the vector is first largest.
    """

    def __init__(
        self,
        own: Blocks,
        above: Blocks,
        below: Blocks,
        constants: Sequence[tuple[NDArray[Any], NDArray[Any]]] = (),
    ) -> None:
        self._below, self._constants = below, constants
        self._inverses: list[NDArray[Any]] = []
        self._folds: list[NDArray[Any]] = []
        for order in reversed(range(len(own))):
            check_stop()
            block, coupled = own[order].copy(), np.zeros_like(own[order])
            if self._inverses:
                self._folds.insert(0, above[order] @ self._inverses[0])
                coupled = self._folds[0] @ below[order]
            block -= coupled
            for vector, product in constants if order == 0 else ():
                block[:, vector.argmax()] = product - coupled @ vector
            self._inverses.insert(0, np.linalg.inv(block))

    def solve(self, sources: NDArray[Any]) -> NDArray[Any]:
        """Both are shaped (order, node)."""
        values = sources.astype(self._inverses[0].dtype)
        for order in reversed(range(len(self._folds))):
            values[order] -= self._folds[order] @ values[order + 1]
        values[0] = self._inverses[0] @ values[0]
        places = [vector.argmax() for vector, _ in self._constants]
        shares, values[0, places] = values[0, places], 0
        for share, (vector, _) in zip(shares, self._constants, strict=True):
            values[0] += share * vector
        for order in range(1, len(values)):
            lowered = self._below[order - 1] @ values[order - 1]
            values[order] = self._inverses[order] @ (values[order] - lowered)
        return values
