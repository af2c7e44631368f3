"""Linear equations in Legendre orders, each of which is coupled to its two neighbours alone."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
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
        self._constants, inverses = constants, list[NDArray[Any]]()
        self._places = [vector.argmax() for vector, _ in constants]
        #: What each order takes from the one above it on the way down, and the reverse.
        self._downs: list[NDArray[Any]] = []
        self._ups: list[NDArray[Any]] = []
        for order in reversed(range(len(own))):
            check_stop()
            coupled = np.zeros_like(own[order])
            if inverses:
                self._downs.append(above[order] @ inverses[0])
                self._ups.insert(0, inverses[0] @ below[order])
                coupled = self._downs[-1] @ below[order]
            block = own[order] - coupled
            for vector, product in constants if order == 0 else ():
                block[:, vector.argmax()] = product - coupled @ vector
            inverses.insert(0, np.linalg.inv(block))
        self._inverses = np.array(inverses)

    def solve(self, sources: NDArray[Any]) -> NDArray[Any]:
        """Both are shaped (order, node)."""
        values = sources.astype(self._inverses.dtype)
        for down, (upper, row) in zip(self._downs, pairwise(values[::-1]), strict=True):
            row -= down.dot(upper)
        values = np.asarray(self._inverses @ values[..., None])[..., 0]
        shares, values[0, self._places] = values[0, self._places], 0
        for share, (vector, _) in zip(shares, self._constants, strict=True):
            values[0] += share * vector
        for up, (lower, row) in zip(self._ups, pairwise(values), strict=True):
            row -= up.dot(lower)
        return values
