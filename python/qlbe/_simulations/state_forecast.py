"""What the sample of a quantum state may have missed, and what its kernels may be off by."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._base.checks import Real
from .._running import doubt, tails
from .._running.doubt import Estimates, Risk
from .._running.sums import over
from .edge import edge_of
from .state_sums import StateSums
from .survivors import ESCAPED, FEW_SURVIVE

# An empty bin has the error of this many trajectories.
_EMPTY = math.sqrt(2)
# The count of collisions is rough. This factor puts it on the safe side.
_ROUGH = 3
# The share of the peak by which the kernels may change what collisions have made.
_KERNELS = 1e-4
# Less rounding than this is not worth an error bar on a closed form.
_VISIBLE = 1e-8
_SPARSE = (
    "{names}: from t = {first}, collisions have scattered the tracer over far more than the size "
    "of the free state, and too few of the {count} trajectories reach any one point. The error bar "
    "is that of one more. Use more trajectories"
)
_EDGE = (
    "{names}: from t = {first}, a trap's depth has cut a sharp edge into the state, which the run "
    "smooths over about a tenth of the state's width. The error bars are those at that edge, and "
    "too large elsewhere"
)
_TOLERATED = 0.02
_OVER_SURVIVORS = ("wigner", "density_matrix", "purity")


class StateForecast:
    """All arrays of its own are shaped (T,)."""

    def __init__(self, sums: StateSums, estimates: Estimates) -> None:
        self._sums, self._estimates, self._state = sums, estimates, sums.state
        state, self._count = sums.state, sums.sums.count
        self._survivors = np.maximum(sums.alive.sum(axis=0), 1)
        collisions, one = state.collisions[state.outputs], _EMPTY / self._survivors
        #: The share of the survivors that nothing has hit.
        self._unkicked = np.minimum(sums.total("unkicked") / self._survivors, 1)
        #: The shares of kicked and of unkicked trajectories that a sample with none may lack.
        self._rare_kicks = np.where(sums.may_be_lost, one, np.minimum(one, _ROUGH * collisions))
        has_cloud = state.experiment.after(lambda flight: any(gas.cloud for gas in flight.gases))
        chance = np.where(has_cloud | sums.may_be_lost, 1, 1.5 * np.exp(-collisions / _ROUGH))
        self._rare_misses = np.minimum(one, chance)
        rounding = state.rounding[state.outputs]
        self._rounding = rounding * (rounding > _VISIBLE)
        height, missed = edge_of(state)
        lost = 1 - np.minimum(self._survivors / self._count, 1)
        #: The height of a depth's edge, and what a kernel may be off by there, each over the peak.
        self._edge, self._at_edge = height * lost, height * lost * missed

    def _spots(self, first: str, second: str) -> tuple[Real, Real]:
        """The height of the spots that carry the noise, and their share of the trajectories."""
        heights, squares = self._sums.total(first), self._sums.total(second)
        height = over(squares, heights)
        return height, np.minimum(over(heights, height) / self._survivors, 1)

    def _relative(self) -> Real:
        """The floor that is in proportion to the whole state."""
        random = self._rare_kicks + _KERNELS * (1 - self._unkicked)
        return np.asarray(random * self._sums.is_random + self._rounding)

    def _on_grid(
        self, name: str, peak: Real, spots: tuple[Real, Real], free: Real
    ) -> Iterator[Risk]:
        (height, share), is_random = spots, self._sums.is_random
        unseen = np.minimum(
            _EMPTY * height / self._survivors, np.where(share < 0.1, 3 * share * peak, np.inf)
        )
        even = self._relative() * peak + unseen * is_random
        floor = even[:, None, None] + (self._rare_misses * is_random)[:, None, None] * free
        yield Risk(name, _SPARSE, floor, doubted=is_random & (unseen > 0.5 * peak))

    def _of_edge(self, name: str, share: Real, peak: Real) -> Risk:
        error = self._estimates[name][1]
        floor, largest = share * peak, error.reshape(len(error), -1).max(axis=1)
        is_doubted = (share > _TOLERATED) & (floor > 2 * largest)
        return Risk(name, _EDGE, floor.reshape(-1, *[1] * (error.ndim - 1)), doubted=is_doubted)

    def risks(self) -> Iterator[Risk]:
        sums, state, hbar = self._sums, self._state, self._state.hbar
        shapes = state.shapes
        x, u, weights = (each[state.outputs] for each in (shapes.x, shapes.u, shapes.weight))
        density = weights.sum(axis=1) / (math.sqrt(math.tau) * x[:, 0])
        height = np.minimum(density / (math.sqrt(math.tau) * u[:, 0]), 1 / (math.pi * hbar))
        unkicked = np.where(sums.is_random, self._unkicked, 1)
        purity, spots = (
            self._estimates["purity"][0].clip(0, 1),
            self._spots("heights", "height_squares"),
        )

        # A Gaussian's peak is its purity over πħ.
        peak = np.maximum(purity / (math.pi * hbar), unkicked * height)
        yield self._of_edge("wigner", self._at_edge, peak)
        yield from self._on_grid("wigner", peak, spots, np.abs(sums.plane(sums.free["wigner"][0])))
        diagonal = self._estimates["density_matrix"][0].real.diagonal(0, 1, 2).max(axis=1)
        peak = np.maximum(diagonal, np.maximum(unkicked, purity / sums.free_purity) * density)
        # An integral across the edge evens out most of that.
        yield self._of_edge("density_matrix", self._at_edge / 3, peak)
        yield self._of_edge("purity", self._at_edge * self._edge / 3, purity)
        free = sums.matrix(np.hypot(sums.free["real"][0], sums.free["imaginary"][0])).real
        yield from self._on_grid(
            "density_matrix", peak, self._spots("densities", "density_squares"), free
        )

        # The purity may rest on a few pairs of trajectories that happen to meet.
        pairs = np.maximum(sums.total("pairs") * (self._survivors / self._count) ** 2, 1)
        (tallest, share), whole = spots, sums.free_purity
        meetings = np.minimum(
            _EMPTY * math.tau * hbar * tallest / pairs, share * (share * whole + 2 * purity)
        )
        missed = np.minimum(_EMPTY / pairs, (self._unkicked + self._rare_misses) ** 2) * whole
        floor = (
            2 * self._relative() * purity + (meetings + missed * (unkicked < 0.5)) * sums.is_random
        )
        yield Risk("purity", _SPARSE, floor, doubted=sums.is_random & (meetings > 0.5 * purity))

        yield Risk("survival", floor=sums.may_be_lost * _EMPTY / self._count)
        depth = max(flight.depth for flight in state.experiment.flights)
        escaped = ESCAPED + tails.cure_by_depth(depth).capitalize()
        yield Risk("survival", escaped, doubted=sums.has_escaped)
        for name in _OVER_SURVIVORS:
            yield Risk(name, FEW_SURVIVE, doubted=sums.alive.sum(axis=0) < doubt.HANDFUL)
