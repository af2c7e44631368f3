"""Initial states as the core needs them, with their speeds and moments."""

from __future__ import annotations

import functools
import weakref
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Real
from .._describe.states import GaussianState, Superposition
from .._describe.transition import MAX_LEVELS
from .model import CompiledModel

# A Gaussian gives no value beyond this many standard deviations.
DEVIATIONS = 7


class Speeds(NamedTuple):
    """How fast a state is, and how far apart its branches are at most."""

    typical: float
    top: float
    separation: float = 0

    def recoiling(self, recoil: float) -> Speeds:
        return Speeds(self.typical, self.top + recoil, recoil)


class PairClass(NamedTuple):
    """Pairs of branches that are about equally far apart."""

    momentum: Real  # of a typical one's faster branch
    half: Real  # Δ
    share: float  # of the initial coherence
    chance: float  # that a trajectory follows one of them
    levels: tuple[int, int]


def variance_of_square(means: Real, spreads: Real) -> float:
    """That of the sum of the squares of independent Gaussians."""
    return float((spreads**2 * (4 * means**2 + 2 * spreads**2)).sum())


class Momenta:
    """Any checked `initial`, as equally likely centres with one Gaussian spread."""

    def __init__(self, initial: Real | GaussianState, level: Real | None = None) -> None:
        self.level = level
        if isinstance(initial, GaussianState):
            self.centres, self.spread = initial.mean[None], initial.std
        else:
            self.centres, self.spread = initial.reshape(-1, 3), np.zeros(3)
        squares = np.einsum("ij,ij->i", self.centres, self.centres)
        self.mean: Real = self.centres.mean(axis=0)
        self.mean_square = float(squares.mean() + self.spread @ self.spread)
        self.top_speed = float(np.sqrt(squares.max()) + DEVIATIONS * self.spread.max())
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
        return float(np.sqrt(squares.var() + variance_of_square(self.mean, self.spread)))

    def groups(self) -> tuple[Real, Real]:
        """Groups of doubling size from the outermost in: a momentum for each, and its share."""
        if len(self.centres) == 1:
            axis = self.mean if self.mean.any() else np.ones(3)
            axis = axis / np.abs(axis).max()
            return axis[None] * np.sqrt(self.mean_square / (axis @ axis)), np.ones(1)
        first = 2 ** np.arange(len(self.centres).bit_length())
        sizes = np.minimum(first, len(self.centres) + 1 - first)
        offsets, ranks = self.centres - self.mean, first + sizes // 2 - 1
        distances = np.einsum("ij,ij->i", offsets, offsets)
        return self.centres[np.argpartition(-distances, ranks)[ranks]], sizes / len(self.centres)

    def compiled(self) -> _core.Momenta:
        level = None if self.level is None else self.level.tolist()
        return _core.Momenta(self.centres, self.spread.tolist(), level)

    def points(self) -> _core.Points:
        """These momenta at X = 0."""
        return _core.Points.drawn(self.compiled(), [0, 0, 0], [0, 0, 0])


# The momenta, the first and the second level, the wavenumber and hbar.
ProbeArguments = tuple[_core.Momenta, tuple[int, int], float, float]


class Recoiling(NamedTuple):
    """The pairs between (second level, U + `recoil` ẑ) and (first level, U), for a forecast."""

    state: GaussianState
    recoil: float
    levels: tuple[int, int] = (0, 0)

    @property
    def speeds(self) -> Speeds:
        return Momenta(self.state).speeds.recoiling(abs(self.recoil))

    def compiled(self) -> ProbeArguments:
        return Momenta(self.state).compiled(), self.levels, self.recoil, 1.0


class Branches:
    """A superposition, or a mixture of them."""

    def __init__(self, state: Superposition) -> None:
        self.momenta, self.amplitudes = state.momenta, state.amplitudes
        self._shape = np.broadcast_shapes(self.momenta.shape[:-1], self.amplitudes.shape)
        self.count = int(self.momenta.shape[-2])
        self.levels = np.zeros(self.count, int) if state.levels is None else state.levels
        speeds = np.linalg.norm(self.momenta, axis=-1)
        separation = np.linalg.norm(np.ptp(self.momenta, axis=-2), axis=-1).max()
        self.speeds = Speeds(float(speeds.mean()), float(speeds.max()), float(separation))

    def check_separation(self, model: CompiledModel, call: str, name: str) -> None:
        """For the argument `name` of this call."""
        cause = f"the momenta of {name} span {{}}"
        model.check_separation(self.speeds.separation, call, cause, "use equal momenta")

    def populations(self, n_levels: int) -> Real:
        """The share of the branches that each level has. A faint one is followed as often."""
        return np.bincount(self.levels, minlength=n_levels) / self.count

    @functools.cached_property
    def pair_classes(self) -> list[PairClass]:
        """Its pairs, or a sample of the brightest, pooled by their separation and levels."""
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
        levels = np.sort([self.levels[brightest[states][:, k]].ravel() for k in (i, j)], axis=0)
        lower, upper = levels[:, products > 0]
        kinds, classes = sizes + 100 * (lower + MAX_LEVELS * upper), []
        for members in (kinds == kind for kind in np.unique(kinds)):
            k, share = np.argmax(shares * members), float(shares[members].sum())
            faster = max(first[k], second[k], key=lambda momentum: momentum @ momentum)
            chance = 0.8 * share + 0.2 * float(members.mean())
            half, own = (first[k] - second[k]) / 2, (int(lower[k]), int(upper[k]))
            classes.append(PairClass(faster, half, share, chance, own))
        return classes

    @functools.cached_property
    def core(self) -> _core.Superposed:
        shape = self._shape
        momenta = np.broadcast_to(self.momenta, (*shape, 3)).flatten()
        amplitudes = np.broadcast_to(self.amplitudes, shape).flatten()
        return _core.Superposed(momenta, amplitudes, self.levels.tolist())


def branches_of(state: Superposition) -> Branches:
    """Found once for each state, and freed with it: a mixture may be large."""
    return _found.get(state) or _found.setdefault(state, Branches(state))


_found = weakref.WeakKeyDictionary[Superposition, Branches]()
