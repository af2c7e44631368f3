"""The first momenta of a tracer, as the solver's grid of speeds sees them."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from .._base.checks import Real
from .._base.quadrature import gauss
from .._compile.states import Momenta
from ._generator import SpeedGrid

_STARTS_AT_ONCE = 500_000


class StartOnGrid:
    def __init__(self, momenta: Momenta, grid: SpeedGrid) -> None:
        self._momenta, self._grid = momenta, grid

    @functools.cached_property
    def rows(self) -> Real:
        """The means of U ψ and of ψ, as four rows."""
        parts = [
            self._grid.mean_rows((momenta**2).sum(axis=0), np.vstack([momenta * chances, chances]))
            for momenta, chances in _samples(self._momenta, self._grid)
        ]
        return np.asarray(np.sum(parts, axis=0))

    @functools.cached_property
    def covariance(self) -> Real:
        """The matrix G for which ψ G ψ is the variance of U ψ."""
        from scipy import sparse

        grid, mean = self._grid, self._momenta.mean
        second, first = np.zeros((grid.count, grid.count)), np.zeros((3, grid.count))
        # Steps from the mean momentum keep their digits, however narrow the state is.
        centre = grid.interpolation(np.array([(mean**2).sum()]))
        for momenta, chances in _samples(self._momenta, grid):
            rows = grid.interpolation((momenta**2).sum(axis=0))
            centres = centre[np.zeros(len(chances), int)]
            for axis in range(3):
                steps = sparse.diags_array(momenta[axis]) @ rows - mean[axis] * centres
                second += (steps.T @ sparse.diags_array(chances) @ steps).toarray()
                first[axis] += chances @ steps
        return second - first.T @ first


def _samples(start: Momenta, grid: SpeedGrid) -> Iterator[tuple[Real, Real]]:
    """Momenta, shaped (3, n), and their probabilities, a part at a time."""
    if not start.spread.any():
        for first in range(0, len(start.centres), _STARTS_AT_ONCE):
            some = start.centres[first : first + _STARTS_AT_ONCE]
            yield some.T, np.full(len(some), 1 / len(start.centres))
        return
    points, chances = [], []
    for mean, std in zip(start.mean, start.spread, strict=True):
        nodes, weights = np.zeros(1), np.ones(1)
        if std:
            # A wide Gaussian meets the finer structure that ψ has near rest.
            near = 2 * grid.scale * 4.0 ** np.arange(4)
            edges = (np.outer([-1, 1], near[near < std]).ravel() - mean) / std
            edges = np.union1d(np.linspace(-6.5, 6.5, 7), edges.clip(-6.5, 6.5))
            nodes, weights = gauss(edges, 7 + int(math.log2(grid.fineness)))
            weights *= np.exp(-(nodes**2) / 2)
            weights /= weights.sum()
            nodes -= weights @ nodes
            nodes /= math.sqrt(weights @ nodes**2)
        points.append(mean + std * nodes)
        chances.append(weights)
    momenta = np.reshape(np.meshgrid(*points, indexing="ij"), (3, -1))
    yield momenta, np.einsum("i,j,k->ijk", *chances).ravel()
