"""Initial states as the core needs them, with their speeds and moments."""

from __future__ import annotations

import functools
import weakref
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Real
from .._describe.states import GaussianState, Superposition

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Speeds(NamedTuple):
    """How fast a state is, and how far apart its branches are at most."""

    typical: float
    top: float
    separation: float = 0


class PairClass(NamedTuple):
    """Pairs of branches that are about equally far apart."""

    momentum: Real  # of a typical one's faster branch
    half: Real  # Δ
    share: float  # of the initial coherence
    chance: float  # that a trajectory follows one of them


class Momenta:
    """Any checked `initial`, as equally likely centres with one Gaussian spread."""

    def __init__(self, initial: Real | GaussianState) -> None:
        if isinstance(initial, GaussianState):
            self.centres, self.spread = initial.mean[None], initial.std
        else:
            self.centres, self.spread = initial.reshape(-1, 3), np.zeros(3)
        squares = np.einsum("ij,ij->i", self.centres, self.centres)
        self.mean: Real = self.centres.mean(axis=0)
        self.mean_square = float(squares.mean() + self.spread @ self.spread)
        self.top_speed = float(np.sqrt(squares.max()) + 7 * self.spread.max())
        self.speeds = Speeds(float(np.sqrt(self.mean_square)), self.top_speed)
        if (self.centres == self.centres[0]).all():  # the mean of equal numbers may round
            self.mean = self.centres[0]

    @property
    def alignments(self) -> list[float]:
        """The squared cosine of each axis to the mean."""
        square = float(self.mean @ self.mean)
        return [x * x / square if square else 1 / 3 for x in self.mean.tolist()]

    @property
    def energy_spread(self) -> float:
        """The standard deviation of U²."""
        squares = np.einsum("ij,ij->i", self.centres, self.centres)
        gaussian = (4 * self.mean**2 + 2 * self.spread**2) @ self.spread**2
        return float(np.sqrt(squares.var() + gaussian))

    def outermost(self, ranks: NDArray[np.intp]) -> Real:
        """The centres of these ranks, by their distance from the mean."""
        offsets = self.centres - self.mean
        distances = np.einsum("ij,ij->i", offsets, offsets)
        return self.centres[np.argpartition(-distances, ranks)[ranks]]

    def compiled(self) -> _core.Momenta:
        return _core.Momenta(self.centres, self.spread.tolist())


class Branches:
    """A superposition, or a mixture of them."""

    def __init__(self, state: Superposition) -> None:
        self.momenta, self.amplitudes = state.momenta, state.amplitudes
        self._shape = np.broadcast_shapes(self.momenta.shape[:-1], self.amplitudes.shape)
        self.count = int(self.momenta.shape[-2])
        speeds = np.linalg.norm(self.momenta, axis=-1)
        separation = np.linalg.norm(np.ptp(self.momenta, axis=-2), axis=-1).max()
        self.speeds = Speeds(float(speeds.mean()), float(speeds.max()), float(separation))

    @functools.cached_property
    def pair_classes(self) -> list[PairClass]:
        """Its pairs, or a sample of the brightest, pooled by their separation."""
        shape = self._shape
        momenta = np.broadcast_to(self.momenta, (*shape, 3)).reshape(-1, self.count, 3)
        moduli = np.abs(np.broadcast_to(self.amplitudes, shape)).reshape(-1, self.count)
        brightest = np.argsort(-moduli, axis=1)[:, :24]
        moduli = np.take_along_axis(moduli, brightest, axis=1)
        states = np.flatnonzero(moduli[:, 0] * moduli[:, 1])
        states = states[:: -(-len(states) // 1000)]
        momenta = np.take_along_axis(momenta[states], brightest[states, :, None], axis=1)
        i, j = np.triu_indices(brightest.shape[1], 1)
        products = (moduli[states][:, i] * moduli[states][:, j]).ravel()
        first, second = (momenta[:, k].reshape(-1, 3)[products > 0] for k in (i, j))
        shares = products[products > 0] / products.sum()
        sizes = np.floor(np.log(np.linalg.norm(first - second, axis=1).clip(1e-4, 4)))
        classes = []
        for members in (sizes == size for size in np.unique(sizes)):
            k, share = np.argmax(shares * members), float(shares[members].sum())
            faster = max(first[k], second[k], key=lambda momentum: momentum @ momentum)
            chance = 0.8 * share + 0.2 * float(members.mean())
            classes.append(PairClass(faster, (first[k] - second[k]) / 2, share, chance))
        return classes

    @functools.cached_property
    def core(self) -> _core.Mixture:
        shape = self._shape
        momenta = np.broadcast_to(self.momenta, (*shape, 3)).flatten()
        amplitudes = np.broadcast_to(self.amplitudes, shape).flatten()
        return _core.Mixture(momenta, amplitudes, self.count)


def branches_of(state: Superposition) -> Branches:
    """Found once for each state, and freed with it: a mixture may be large."""
    return _found.get(state) or _found.setdefault(state, Branches(state))


_found = weakref.WeakKeyDictionary[Superposition, Branches]()
