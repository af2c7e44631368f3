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

    Collisions conserve probability, so `own[0]` nearly annuls a constant. `constant` holds that
    vector and its exact product with `own[0]`, which takes the place of a column.
    """

    def __init__(
        self,
        own: Blocks,
        above: Blocks,
        below: Blocks,
        constant: tuple[NDArray[Any], NDArray[Any]] | None = None,
    ) -> None:
        self._below, self._constant = below, constant
        self._inverses: list[NDArray[Any]] = []
        self._folds: list[NDArray[Any]] = []
        for order in reversed(range(len(own))):
            check_stop()
            block, coupled = own[order].copy(), np.zeros_like(own[order])
            if self._inverses:
                self._folds.insert(0, above[order] @ self._inverses[0])
                coupled = self._folds[0] @ below[order]
            block -= coupled
            if order == 0 and constant:
                block[:, constant[0].argmax()] = constant[1] - coupled @ constant[0]
            self._inverses.insert(0, np.linalg.inv(block))

    def solve(self, sources: NDArray[Any]) -> NDArray[Any]:
        """Both are shaped (order, node)."""
        values = sources.astype(self._inverses[0].dtype)
        for order in reversed(range(len(self._folds))):
            values[order] -= self._folds[order] @ values[order + 1]
        values[0] = self._inverses[0] @ values[0]
        if self._constant:
            vector, place = self._constant[0], self._constant[0].argmax()
            share, values[0, place] = values[0, place], 0
            values[0] += share * vector
        for order in range(1, len(values)):
            lowered = self._below[order - 1] @ values[order - 1]
            values[order] = self._inverses[order] @ (values[order] - lowered)
        return values
