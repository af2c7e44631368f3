"""What the sample of a quantum state may have missed, and what its method may be off by."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Real
from .._running import doubt
from .._running.doubt import Estimates, Risk
from .._running.state_sums import StateSums
from . import tails
from .classical import left_out
from .edge import edge_of

# An empty bin has the error of this many trajectories.
_EMPTY = math.sqrt(2)
# Counts and shares here are rough. This factor puts them on the safe side.
_ROUGH = 3
# The share of the peak by which the kernels may change what collisions have made.
_KERNELS = 1e-4
# A kernel is 25 times as tall as the Gaussian that it draws. One that is `_TALL` is far too narrow.
_KERNEL_HEIGHT, _TALL = 25, 250
# Less rounding than this is not worth an error bar on a closed form.
_VISIBLE = 1e-8
# The shares of the peak from which it warns: of an approximation, of an edge, and of noise.
_TOLERATED, _TOLERATED_AT_EDGE, _BURIED = 0.01, 0.02, 0.3

_SPARSE = (
    "{names}: from t = {first}, a few hard collisions have scattered the tracer over far more than "
    "the size of the free state. Too few of the {count} trajectories reach any one point, so the "
    "noise buries the values. Use more trajectories"
)
_EDGE = (
    "{names}: from t = {first}, a trap's depth has cut a sharp edge into the state, which the run "
    "smooths over about a tenth of the state's width. The error bars are those at that edge, and "
    "too large elsewhere"
)
_FEW_PAIRS = (
    "{names}: it needs pairs of trajectories, and {count} make too few, so its value means "
    "nothing. Use 200 or more"
)


class _Spots(NamedTuple):
    """Those that collisions have made, in bins from the tallest down. Each is shaped (T, bin)."""

    heights: Real
    shares: Real  # of the survivors

    def are_tall(self, peak: Real) -> Any:
        return (self.heights * self.shares).sum(axis=1) > _TALL * peak


def _lacking(one: Real, mean: Real) -> Real:
    """For what one event of each kind would add, and what all of that kind add on average."""
    is_unseen = mean < _EMPTY * one
    seen = np.linalg.norm(np.where(is_unseen, 0, _EMPTY * one), axis=1)
    return np.asarray(np.hypot(seen, np.where(is_unseen, mean, 0).sum(axis=1)))


class StateForecast:
    """The floors under the errors of a quantum state. Its own arrays are shaped (T,)."""

    def __init__(self, sums: StateSums, estimates: Estimates) -> None:
        self._sums, self._estimates = sums, estimates
        state, self._count = sums.state, sums.sums.count
        self._survivors = np.maximum(sums.alive.sum(axis=0), 1)
        self._are_enough = sums.is_random & (self._survivors >= doubt.HANDFUL)
        #: The share of the survivors that nothing has hit.
        self._unkicked = np.where(
            sums.is_random, np.minimum(sums.total("unkicked") / self._survivors, 1), 1
        )
        one, most = _EMPTY / self._survivors, _ROUGH * state.collisions[state.outputs]
        kicks = np.where(sums.may_be_lost, one, np.minimum(one, most))
        rounding = state.rounding[state.outputs]
        #: The floor that is in proportion to the whole state.
        self._relative = (kicks + _KERNELS * (1 - self._unkicked)) * sums.is_random
        self._relative += rounding * (rounding > _VISIBLE)
        fewest = state.fewest_collisions[state.outputs]
        chance = (1 + fewest) ** 2 * np.exp(-fewest) * (self._count / self._survivors)
        #: The share of tracers with next to no kicks that a sample with none may lack.
        self._misses = np.minimum(one, _ROUGH * chance) * sums.is_random
        self._peaks = self._find_peaks()

    def _find_peaks(self) -> dict[str, Real]:
        state, purity = self._sums.state, self._estimates["purity"][0].clip(0, 1)
        own, largest = state.shapes, 1 / (math.pi * state.hbar)
        x, u, weights = (each[state.outputs] for each in (own.x, own.u, own.weight))
        density = weights.clip(0, 1).sum(axis=1) / (math.sqrt(math.tau) * x[:, 0])
        height = np.minimum(density / (math.sqrt(math.tau) * u[:, 0]), largest)
        diagonal = self._estimates["density_matrix"][0].real.diagonal(0, 1, 2).max(axis=1)
        kept = np.maximum(self._unkicked, purity / self._sums.free_purity).clip(0, 1)
        return {
            # A Gaussian's peak is its purity over πħ.
            "wigner": np.maximum(purity * largest, self._unkicked * height),
            "density_matrix": np.maximum(diagonal, kept * density),
            "purity": purity,
        }

    def _spots(self, name: str, unit: Real) -> _Spots:
        """`unit` is the height that the bins count in, shaped as the state's shapes."""
        counts = self._sums.parts[name].sum(axis=0)
        middles = 4.0 ** (np.arange(counts.shape[1]) - _core.WignerGrid.UNIT_BIN - 0.5)
        heights = unit[self._sums.state.outputs, :1] * middles * (counts > 0)
        return _Spots(heights[:, ::-1], counts[:, ::-1] / self._survivors[:, None])

    def _largest_error(self, name: str) -> Real:
        error = self._estimates[name][1]
        return np.asarray(error.reshape(len(error), -1).max(axis=1))

    def _everywhere(self, name: str, floor: Real) -> Any:
        return floor.reshape(-1, *[1] * (self._estimates[name][1].ndim - 1))

    def _on_grid(self, name: str, spots: _Spots, free: Real) -> Risk:
        """A point may lack a spot of any height, though no more than a minority of them holds."""
        peak, is_minority = self._peaks[name], spots.shares.cumsum(axis=1) < 1 / _ROUGH
        held = np.where(is_minority, _ROUGH * spots.shares * peak[:, None], np.inf)
        unseen = _lacking(spots.heights / self._survivors[:, None], held)
        floor = self._everywhere(name, self._relative * peak + unseen)
        is_buried = np.maximum(unseen, self._largest_error(name)) > _BURIED * peak
        is_sparse = self._are_enough & is_buried & spots.are_tall(peak)
        return Risk(
            name, _SPARSE, floor + self._everywhere(name, self._misses) * free, 0, is_sparse
        )

    def _of_pairs(self, spots: _Spots) -> Iterator[Risk]:
        """The purity may rest on a few pairs of trajectories that happen to meet."""
        sums, purity = self._sums, self._peaks["purity"]
        pairs = np.maximum(sums.total("pairs") * (self._survivors / self._count) ** 2, 1)
        meeting = math.tau * sums.state.hbar * spots.heights
        own = np.minimum(_ROUGH * meeting / (2 * _KERNEL_HEIGHT), 1)
        # Two spots meet with the wider kernel.
        chances = np.diff(np.minimum(spots.shares.cumsum(axis=1), 1) ** 2, prepend=0)
        meetings = _lacking(meeting / pairs[:, None], chances * own)
        unkicked = np.minimum(_EMPTY / pairs, (self._unkicked + self._misses) ** 2)
        floor = 2 * self._relative * purity + meetings
        floor += unkicked * sums.free_purity * (self._unkicked < 0.5)
        is_sparse = (meetings > _BURIED * purity) & spots.are_tall(self._peaks["wigner"])
        are_few = sums.is_random & (sums.total("paired") < 5 * doubt.HANDFUL)
        yield Risk("purity", _SPARSE, floor, doubted=self._are_enough & is_sparse & ~are_few)
        yield Risk("purity", _FEW_PAIRS, np.where(are_few, np.inf, 0), doubted=are_few)

    def _of_edge(self) -> Iterator[Risk]:
        height, missed = edge_of(self._sums.state)
        height = height * (1 - np.minimum(self._survivors / self._count, 1))
        # An integral across the edge evens out most of what is missed.
        for name, factor in {"wigner": 1, "density_matrix": 1 / 3, "purity": height / 3}.items():
            share = factor * height * missed
            floor = share * self._peaks[name]
            is_doubted = (share > _TOLERATED_AT_EDGE) & (floor > 2 * self._largest_error(name))
            yield Risk(name, _EDGE, self._everywhere(name, floor), doubted=is_doubted)

    def _of_classical_steps(self) -> Iterator[Risk]:
        sums, hbar = self._sums, self._sums.state.hbar
        for message, share, changes_losses in left_out(sums.state):
            is_doubted, over_survivors = share > _TOLERATED, share * self._count / self._survivors
            # Fringes that the run has lost may be there in truth, at their first height.
            height = np.maximum(self._peaks["wigner"], share * sums.free_purity / (math.pi * hbar))
            purity = np.maximum(np.abs(self._estimates["purity"][0]), share * sums.free_purity)
            for name, peak in (self._peaks | {"wigner": height, "purity": purity}).items():
                floor = self._everywhere(name, (over_survivors if changes_losses else share) * peak)
                yield Risk(name, message, floor, doubted=is_doubted)
            if changes_losses:
                floor = share * sums.may_be_lost
                yield Risk("survival", message, floor, doubted=is_doubted & sums.may_be_lost)

    def risks(self) -> Iterator[Risk]:
        sums, own = self._sums, self._sums.state.shapes
        spots = self._spots("heights", 1 / (own.x * own.u))
        yield self._on_grid("wigner", spots, np.abs(sums.plane(sums.free["wigner"][0])))
        free = sums.matrix(np.hypot(sums.free["real"][0], sums.free["imaginary"][0])).real
        yield self._on_grid("density_matrix", self._spots("densities", 1 / own.x), free)
        yield from self._of_pairs(spots)
        yield from self._of_edge()
        yield from self._of_classical_steps()

        yield Risk("survival", floor=sums.may_be_lost * _EMPTY / self._count)
        depth = max(flight.depth for flight in sums.state.experiment.flights)
        escaped = tails.escape_message(depth)
        yield Risk("survival", escaped, doubted=sums.has_escaped)
        for name in self._peaks:
            yield Risk(name, doubt.FEW_SURVIVE, doubted=self._survivors < doubt.HANDFUL)
